"""One random variable of the model turned into a basic variable.

If its parameters depend only on data and draws, it is a `Basic`, whose marginal is built once. If they depend on other
basic variables, it is a `Conditional`, whose marginal is built anew at every point.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from bayrel._bridge.distribution_spec import DistributionSpec, RefusedError
from bayrel._bridge.expressions import SOLVER_AXES, Expressions, median_values
from bayrel._bridge.model_view import ModelView
from bayrel._bridge.shapes import VariableShape, infer_shape
from bayrel._dims import Dims, first_where
from bayrel._distributions.base import describe_values
from bayrel._distributions.marginals.closed_form import Marginal, NormalMarginal
from bayrel._distributions.marginals.pymc_only import CholeskyMarginal
from bayrel._errors import ModelError
from bayrel._inputs.variables import Basic, Conditional, Correlated, Variable, is_random
from bayrel._types import FloatArray, Mask, NumericArray


def basic_variable(name: str, spec: DistributionSpec, view: ModelView, known: Mapping[str, Variable]) -> Variable:
    """`known` holds all the variables on which the spec depends."""
    function = Expressions(f"The distribution of {name!r}", spec.expressions_and_size, view, known)
    batch, parents = median_values(function.parents, known)
    batch_axes = len(batch.dims)
    results = function(*parents, batch_axes=batch_axes)
    shape = infer_shape(name, spec, function, results, batch_axes, view)
    arrays = shape.arrange(spec, results, batch_axes)
    # A multivariate normal has one more axis. Its mean may be a single number for all of it.
    last_axis = (max(map(len, arrays)),) if spec.multivariate else ()
    elements = view.elements(name, shape.kept + last_axis)

    random_parents = [parent for parent in function.parents if is_random(known[parent])]
    if random_parents:
        _build(name, spec, shape, arrays, batch)  # at the medians, so that a refusal comes before the analysis
        return Conditional(
            make_marginal=partial(_conditional_marginal, spec, function, shape),
            parents=function.parents,
            elements=elements,
            text=f"{spec.family} given {', '.join(random_parents)}",
            discrete=spec.discrete,
        )
    _check_parameters(name, spec, arrays, batch)
    marginal, correlation = _build(name, spec, shape, arrays, batch)
    _check_quantiles(name, spec, marginal, batch)
    text = _describe(spec, arrays, batch)
    return Basic(marginal=marginal, batch=batch, elements=elements, correlation=correlation, text=text)


def _build(
    name: str, spec: DistributionSpec, shape: VariableShape, arrays: Sequence[FloatArray], batch: Dims
) -> tuple[Marginal, Correlated | None]:
    """The marginal, and any correlation among its elements."""
    if not spec.multivariate:
        try:
            return spec.build(*arrays), None
        except RefusedError as error:
            raise error.about(name) from None
    mu, cov = arrays
    sd = np.sqrt(cov[np.diag_indices(len(cov))])
    correlation = (cov + cov.swapaxes(0, 1)) / (2 * sd[:, None] * sd)
    last_axis = len(shape.kept)
    marginal = NormalMarginal(np.moveaxis(mu, 0, last_axis), np.moveaxis(sd, 0, last_axis))
    return marginal, Correlated(_block_diagonal(correlation, shape.kept), batch, "normal")


def _describe(spec: DistributionSpec, arrays: Sequence[FloatArray], batch: Dims) -> str:
    shown = [
        f"{parameter.name}={describe_values(array, batch)}"
        for parameter, array in zip(spec.parameters, arrays, strict=True)
        if parameter.name
    ]
    return f"{spec.family}({', '.join(shown)})"


def _check_parameters(name: str, spec: DistributionSpec, arrays: Sequence[FloatArray], batch: Dims) -> None:
    for parameter, array in zip(spec.parameters, arrays, strict=True):
        bad = parameter.invalid(array)
        if bad.any():
            raise ModelError(
                f"{name!r}: {spec.family}'s {parameter.name} is {first_where(array, bad):g}{_where(bad, batch)}. "
                f"It must be {'positive' if parameter.positive else 'finite'}. "
                "Check the model, and that the draws belong to it."
            )


def _check_quantiles(name: str, spec: DistributionSpec, marginal: Marginal, batch: Dims) -> None:
    """Parameters that are valid one by one may contradict each other, as bounds in the wrong order do."""
    if not any(parameter.constrained for parameter in spec.parameters):
        return
    low = marginal.from_normal(np.array(-1.0))
    high = marginal.from_normal(np.array(1.0))
    ordered = np.less_equal(low, high) if spec.has_point_masses else np.less(low, high)
    if not np.all(ordered):
        where = _where(~ordered, batch)
        raise ModelError(f"{name!r}: the parameters of its {spec.family} contradict each other{where}.")


def _where(bad: Mask, batch: Dims) -> str:
    """Words for the members of the batch in which any element is bad."""
    own_axes = np.ndim(bad) - len(batch.dims)
    if own_axes < 0 or np.size(bad) <= 1:
        return ""
    return batch.locate(np.asarray(np.any(bad, axis=tuple(range(own_axes)))))


def _block_diagonal(matrices: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    """(k, k, *shape, *batch) as one matrix over all the elements, with the axes (element, element, *batch)."""
    k = len(matrices)
    count = math.prod(shape)
    batch = matrices.shape[2 + len(shape) :]
    blocks = np.broadcast_to(matrices, (k, k, *shape, *batch)).reshape(k, k, count, *batch)
    return np.einsum("ijp...,pq->piqj...", blocks, np.eye(count)).reshape(count * k, count * k, *batch)


def _conditional_marginal(
    spec: DistributionSpec, function: Expressions, shape: VariableShape, *parents: NumericArray
) -> Marginal:
    """The marginal over (element, point, member). It is NaN at points where a parameter is not valid."""
    arrays = shape.arrange(spec, function(*parents), SOLVER_AXES)
    if spec.multivariate:
        return _conditional_multivariate(arrays[0], arrays[1], shape.kept)
    flattened = []
    for parameter, array in zip(spec.parameters, arrays, strict=True):
        core = array.shape[: parameter.core_axes]
        batch = array.shape[-SOLVER_AXES:]
        flat = np.broadcast_to(array, (*core, *shape.kept, *batch)).reshape(*core, -1, *batch)
        flattened.append(np.where(flat > 0, flat, np.nan) if parameter.positive else flat)
    return spec.build(*flattened)


def _conditional_multivariate(mu: FloatArray, cov: FloatArray, shape: tuple[int, ...]) -> Marginal:
    batch = mu.shape[-SOLVER_AXES:]
    mean = np.moveaxis(np.broadcast_to(mu, (len(cov), *shape, *batch)), 0, len(shape))
    matrices = np.moveaxis(_block_diagonal(cov, shape), (0, 1), (-2, -1))
    # NumPy's Cholesky raises for the whole stack if one matrix is not positive definite.
    definite = np.linalg.eigvalsh(np.nan_to_num(matrices))[..., :1, None] > 0
    factor = np.linalg.cholesky(np.where(definite, matrices, np.eye(matrices.shape[-1])))
    return CholeskyMarginal(mean.reshape(-1, *batch), np.where(definite, factor, np.nan))
