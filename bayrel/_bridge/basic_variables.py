"""One random variable of the model turned into a basic variable.

If its parameters depend only on data and draws, it is a `Basic`, whose marginal is built once. If they depend on other
basic variables, it is a `Conditional`, whose marginal is built anew at every point. So is a vector whose elements
follow each other, as those of a time series do.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayrel._bridge import graph
from bayrel._bridge.distribution_spec import DistributionSpec
from bayrel._bridge.expressions import SOLVER_AXES, Expressions, RefusedError, usual_values
from bayrel._bridge.long_vectors import LongNormal
from bayrel._bridge.shapes import VariableShape
from bayrel._dims import Dims, first_where
from bayrel._distributions.base import describe_values
from bayrel._distributions.marginals.chains import ChainMarginal, cholesky_or_nan
from bayrel._distributions.marginals.closed_form import Marginal, NormalMarginal
from bayrel._distributions.marginals.pymc_only import CholeskyMarginal
from bayrel._errors import ModelError
from bayrel._inputs.variables import Basic, Conditional, Constant, Correlated, Variable
from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._types import FloatArray, Mask, NumericArray

# Chosen: from this length on, a vector is worth a matrix product for each member.
_LONG_VECTOR = 25


def basic_variable(
    name: str,
    spec: DistributionSpec,
    function: Expressions,
    shape: VariableShape,
    known: Mapping[str, Variable],
    label: Callable[[tuple[int, ...]], Dims],
) -> Variable:
    """`function` computes the spec's expressions from the `known` variables. `label` names the variable's axes."""
    batch, parents = usual_values(function.parents, known)
    random_parents = [parent for parent in function.parents if not isinstance(known[parent], Constant)]
    if spec.family == "MvNormal" and not random_parents and math.prod(shape.kept) == 1:
        long = _long_normal(function, parents, batch)
        if long is not None:
            length, make_marginal = long
            elements = label((*shape.kept, length))

            def as_basic() -> Basic:
                whole = shape.arrange(spec, function(*parents, batch_axes=len(batch.dims)), len(batch.dims))
                marginal, within = _build(name, spec, shape, whole, batch)
                return Basic(marginal=marginal, batch=batch, elements=elements, correlation=within, text="MvNormal")

            return Conditional(
                make_marginal=make_marginal,
                parents=function.parents,
                elements=elements,
                text="MvNormal",
                as_basic=as_basic,
            )

    arrays = shape.arrange(spec, function(*parents, batch_axes=len(batch.dims)), len(batch.dims))
    if not random_parents:
        _check_parameters(name, spec, arrays, batch)
    marginal, correlation = _build(name, spec, shape, arrays, batch)  # so that a refusal comes before the analysis
    if isinstance(marginal, ChainMarginal):
        elements = label((*shape.kept, marginal.length))
    else:  # the mean of a multivariate normal may be a single number for all of it
        elements = label((*shape.kept, max(map(len, arrays))) if spec.multivariate else shape.kept)
    text = f"{spec.family} given {', '.join(random_parents)}" if random_parents else _describe(spec, arrays, batch)
    if random_parents or isinstance(marginal, ChainMarginal):
        return Conditional(
            make_marginal=partial(_conditional_marginal, spec, function, shape),
            parents=function.parents,
            elements=elements,
            text=text,
            discrete=spec.is_stepped,
        )
    _check_quantiles(name, spec, marginal, batch)
    return Basic(marginal=marginal, batch=batch, elements=elements, correlation=correlation, text=text)


def _first_member(parents: Sequence[NumericArray], batch: Dims) -> list[NumericArray]:
    """Values over a batch, at its first member."""
    first: tuple[Any, ...] = (..., *(slice(1),) * len(batch.dims))
    return [each[first] for each in parents]


def _long_normal(function: Expressions, parents: Sequence[NumericArray], batch: Dims) -> tuple[int, LongNormal] | None:
    """None if the covariance matrices of all members are few enough to be held at once."""
    cov = function(*_first_member(parents, batch), batch_axes=len(batch.dims))[1]
    length = math.isqrt(cov.size)
    varies = {
        name for name, each in zip(function.inputs, parents, strict=True) if each.size > math.prod(name.type.shape)
    }
    if (
        not graph.reached([function.outputs[1]], varies)
        or length < _LONG_VECTOR
        or cov.size * batch.size < WORKING_ARRAY
    ):
        return None
    return length, LongNormal(function, length)


def _build(
    name: str, spec: DistributionSpec, shape: VariableShape, arrays: Sequence[FloatArray], batch: Dims
) -> tuple[Marginal, Correlated | None]:
    """The marginal, and any correlation among its elements."""
    if spec.family != "MvNormal":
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
    ordered = np.less_equal(low, high) if spec.is_stepped or "Censored" in spec.family else np.less(low, high)
    if not np.all(ordered):
        where = _where(~ordered, batch)
        raise ModelError(
            f"{name!r}: the parameters of its {spec.family} contradict each other{where}. "
            "Check its bounds and probabilities."
        )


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
    if spec.family == "MvNormal":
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
    return CholeskyMarginal(mean.reshape(-1, *batch), cholesky_or_nan(matrices))
