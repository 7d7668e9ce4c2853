"""One random variable of the model turned into a basic variable."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bayrel._bridge import distribution_spec as _recipes
from bayrel._bridge import graph as _graph
from bayrel._bridge.distribution_spec import DistributionSpec, Parameter, RefusedError
from bayrel._bridge.expressions import Expressions
from bayrel._bridge.model_view import ModelView
from bayrel._dims import Dims, first_where
from bayrel._distributions.base import describe_values
from bayrel._distributions.marginals.closed_form import Marginal, NormalMarginal
from bayrel._distributions.marginals.pymc_only import CholeskyMarginal
from bayrel._errors import ModelError
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic, Conditional, Correlated, Variable, is_random
from bayrel._types import Array

# Transforms that only help the sampler. Any other changes the distribution.
_HARMLESS_TRANSFORMS = {"log", "logodds", "interval", "circular"}
_UNBOUNDED = {"Normal", "StudentT", "Gumbel", "Cauchy", "Laplace", "Logistic", "SkewNormal", "MvNormal"}


def read_distribution(name: str, view: ModelView) -> DistributionSpec:
    rv = (view.free | view.observed)[name]
    family, transform = _recipes.family_of(rv), view.model.rvs_to_transforms.get(rv)
    try:
        if transform is not None and family in _UNBOUNDED:
            raise RefusedError(
                f"its transform, {transform.name}, changes its distribution. Use pm.Truncated for bounds."
            )
        if family == "MvNormal":
            mu, cov = rv.owner.op.dist_params(rv.owner)
            moments = (Parameter("mu", mu, core=1), Parameter("cov", cov, core=2))
            return DistributionSpec(family, moments, NormalMarginal, _recipes.size_of(rv))
        spec = _recipes.read(rv, view.names, uncensor=name in view.observed)
        if transform is not None and transform.name not in _HARMLESS_TRANSFORMS:
            raise RefusedError(f"its transform, {transform.name}, changes its distribution. Leave it out of var_names.")
        parameters = tuple(
            replace(each, expression=_graph.without_draws(each.expression, view.names)) for each in spec.parameters
        )
        size = None if spec.size is None else _graph.without_draws(spec.size, view.names)
        return replace(spec, parameters=parameters, size=size)
    except RefusedError as error:
        raise ModelError(f"{name!r} cannot be a basic variable: {error}") from None


def expressions_of(spec: DistributionSpec) -> list[object]:
    return [each.expression for each in spec.parameters] + ([] if spec.size is None else [spec.size])


def typical_values(names: Sequence[str], known: Mapping[str, Variable]) -> tuple[Dims, list[Array]]:
    """Variables with their own axes first and then those of their batch. Random ones are at their medians."""
    needed = Transform.of(known, None, 1).restrict(names).variables
    frame = Dims.merge((repr(name), each.batch) for name, each in needed.items())
    transform = Transform.of({name: each.flattened(frame) for name, each in needed.items()}, None, frame.size)
    values = transform.physical(np.zeros((transform.dimension, 1, frame.size)))
    spread = transform.arguments(names, values, 1)
    return frame, [spread[name].reshape(known[name].elements.shape + frame.shape) for name in names]


def convert(name: str, spec: DistributionSpec, view: ModelView, known: Mapping[str, Variable]) -> Variable:
    function = Expressions(f"The distribution of {name!r}", expressions_of(spec), view, known)
    frame, parents = typical_values(function.parents, known)
    tail, count = len(frame.dims), len(spec.parameters)
    results = function(*parents, tail=tail)
    stated = (
        tuple(results[count].reshape(len(results[count]), -1)[:, 0])
        if len(results) > count and len(results[count])
        else ()
    )
    multivariate = spec.family == "MvNormal"
    axes = (view.free | view.observed)[name].ndim - multivariate
    arrays = _core_first(spec, results, axes, tail)
    shape, one_new = _shape(name, spec, arrays, axes, stated, function, view)
    arrays = _first_observation(spec, arrays) if one_new else arrays
    elements = view.elements(
        name, (*shape, len(arrays[0] if len(arrays[0]) > 1 else arrays[1])) if multivariate else shape
    )
    conditions = [parent for parent in function.parents if is_random(known[parent])]
    try:
        if not conditions:
            _validate(name, spec, arrays, frame)
        marginal, matrix = _multivariate(arrays, shape) if multivariate else (spec.make(*arrays), None)
    except RefusedError as error:
        raise ModelError(f"{name!r} cannot be a basic variable: {error}") from None
    if conditions:
        make_marginal = partial(_conditional_marginal, spec, function, axes, one_new, shape)
        text = f"{spec.family} given {', '.join(conditions)}"
        return Conditional(
            make_marginal=make_marginal, parents=function.parents, elements=elements, text=text, discrete=spec.discrete
        )
    _check_marginal(name, spec, marginal, frame)
    shown = [
        f"{each.name}={describe_values(array, frame)}"
        for each, array in zip(spec.parameters, arrays, strict=True)
        if each.name
    ]
    correlation = None if matrix is None else Correlated(matrix, frame, "normal")
    return Basic(
        marginal=marginal,
        batch=frame,
        elements=elements,
        correlation=correlation,
        text=f"{spec.family}({', '.join(shown)})",
    )


def _core_first(spec: DistributionSpec, results: Sequence[Array], axes: int, tail: int) -> list[Array]:
    """Each parameter with the axes (*core, *variable, *batch)."""
    arrays = []
    for parameter, array in zip(spec.parameters, results, strict=False):
        core = parameter.core
        array = array.astype(float).reshape((1,) * (axes + core + tail - array.ndim) + array.shape)
        arrays.append(np.moveaxis(array, range(axes, axes + core), range(core)))
    return arrays


def _first_observation(spec: DistributionSpec, arrays: Sequence[Array]) -> list[Array]:
    return [array.take(0, axis=each.core) for each, array in zip(spec.parameters, arrays, strict=True)]


def _shape(
    name: str,
    spec: DistributionSpec,
    arrays: Sequence[Array],
    axes: int,
    stated: tuple[int, ...],
    function: Expressions,
    view: ModelView,
) -> tuple[tuple[int, ...], bool]:
    """The variable's shape, and whether its first axis has gone because it stands for one new observation."""
    own = [array.shape[each.core : each.core + axes] for each, array in zip(spec.parameters, arrays, strict=True)]
    varying = np.broadcast_shapes((1,) * axes, *own)
    stated = tuple(map(int, stated)) if len(stated) == axes else varying
    shape = tuple(size if size > 1 else given for size, given in zip(varying, stated, strict=True))
    if name not in view.observed or not axes:
        one_new = bool(axes) and function.has_new_observation and shape[0] == 1
        return shape[one_new:], one_new
    count = len(view.observations(name))
    along = [each for each in function.parents if each in view.old_data and view.old_data[each].shape[:1] == (count,)]
    if given := [each for each in along if each in view.new_data]:
        length = len(view.data_value(given[0]))
        lacking = [
            each
            for each in along
            if len(view.data_value(each)) != length and each in view.parents(expressions_of(spec)[: len(arrays)])
        ]
        if lacking or varying[0] not in (1, length):
            raise ModelError(
                f"data= gives {length} new values of {given[0]!r}, but {name!r} also depends on "
                f"{', '.join(lacking) or 'arrays'} of another length. Make each a pm.Data, and give it in data= too."
            )
        one_new = view.new_data[given[0]].ndim < view.old_data[given[0]].ndim
        return (length, *shape[1:])[one_new:], one_new
    for each, array in zip(spec.parameters, arrays, strict=True):
        if not np.allclose(array, array.take([0], axis=each.core), rtol=1e-12, atol=0, equal_nan=True):
            example = f"data={{{along[0]!r}: [...]}}" if along else "data=, after declaring the predictors with pm.Data"
            raise ModelError(
                f"The {each.name} of {name!r} differs between its observations, so one new instance is not defined. "
                f"Say where to predict with {example}. Or add an unobserved variable for the quantity that you need, "
                "and list the basic variables in var_names=."
            )
    return shape[1:], True


def _validate(name: str, spec: DistributionSpec, arrays: Sequence[Array], frame: Dims) -> None:
    for each, array in zip(spec.parameters, arrays, strict=True):
        bad = np.isnan(array) if each.bound else ~np.isfinite(array) | (each.positive & (array <= 0))
        if bad.any():
            raise ModelError(
                f"{name!r}: {spec.family}'s {each.name} is {first_where(array, bad):g}{_where(bad, frame)}. It must "
                f"be {'positive' if each.positive else 'finite'}. Check the model, and that the draws belong to it."
            )


def _check_marginal(name: str, spec: DistributionSpec, marginal: Marginal, frame: Dims) -> None:
    """Parameters that are valid one by one may contradict each other, as bounds in the wrong order do."""
    if any(each.name in ("lower", "w", "p", "parameter 1") for each in spec.parameters):
        low, high = marginal.from_normal(np.float64(-1.0)), marginal.from_normal(np.float64(1.0))
        bad = ~((low <= high) if spec.discrete or "Censored" in spec.family else (low < high))
        if np.any(bad):
            raise ModelError(
                f"{name!r}: the parameters of its {spec.family} contradict each other{_where(bad, frame)}."
            )


def _where(bad: Array, frame: Dims) -> str:
    own = np.ndim(bad) - len(frame.dims)
    return frame.locate(np.any(bad, axis=tuple(range(own)))) if own >= 0 and np.size(bad) > 1 else ""


def _block_diagonal(cov: Array, shape: tuple[int, ...]) -> Array:
    """(k, k, *shape, *batch) as one matrix over all the elements, with the axes (element, element, *batch)."""
    k, count, batch = len(cov), int(np.prod(shape)), cov.shape[2 + len(shape) :]
    blocks = np.broadcast_to(cov, (k, k, *shape, *batch)).reshape(k, k, count, *batch)
    return np.einsum("ijp...,pq->piqj...", blocks, np.eye(count)).reshape(count * k, count * k, *batch)


def _multivariate(arrays: Sequence[Array], shape: tuple[int, ...]) -> tuple[Marginal, Array]:
    mu, cov = arrays
    sd = np.sqrt(cov[np.diag_indices(len(cov))])
    correlation = (cov + cov.swapaxes(0, 1)) / (2 * sd[:, None] * sd)
    return NormalMarginal(np.moveaxis(mu, 0, len(shape)), np.moveaxis(sd, 0, len(shape))), _block_diagonal(
        correlation, shape
    )


def _conditional_marginal(
    spec: DistributionSpec, function: Expressions, axes: int, one_new: bool, shape: tuple[int, ...], *parents: Array
) -> Marginal:
    arrays = _core_first(spec, function(*parents), axes, 2)
    arrays = _first_observation(spec, arrays) if one_new else arrays
    if spec.family == "MvNormal":
        mu, cov = arrays
        mean = np.moveaxis(np.broadcast_to(mu, (len(cov), *shape, *mu.shape[-2:])), 0, len(shape))
        matrices = np.moveaxis(_block_diagonal(cov, shape), (0, 1), (-2, -1))
        valid = np.linalg.eigvalsh(np.nan_to_num(matrices))[..., :1, None] > 0
        factor = np.linalg.cholesky(np.where(valid, matrices, np.eye(matrices.shape[-1])))
        return CholeskyMarginal(mean.reshape(-1, *mu.shape[-2:]), np.where(valid, factor, np.nan))
    flat = []
    for each, array in zip(spec.parameters, arrays, strict=True):
        core, batch = array.shape[: each.core], array.shape[-2:]
        array = np.broadcast_to(array, (*core, *shape, *batch)).reshape(*core, -1, *batch)
        flat.append(np.where(array > 0, array, np.nan) if each.positive else array)
    return spec.make(*flat)
