"""A PyMC random variable read as the expressions of its parameters, and a rule that builds a marginal from them.

Plain families come from the table in `families`. Censored, truncated, mixed and custom ones are read recursively.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import ancestors
from pytensor.tensor.elemwise import Elemwise

from bayrel._bridge import bounds, graph, pymc_compat
from bayrel._bridge.custom_dist import Elementwise, marginal_from_logcdf, monotone_marginal
from bayrel._bridge.expressions import RefusedError
from bayrel._bridge.families import BOUNDS, FAMILIES, REFUSED, Parameter
from bayrel._bridge.from_logp import marginal_from_density, marginal_from_mass
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._distributions.marginals.atoms import SteppedMixtureMarginal, ZeroInflatedMarginal
from bayrel._distributions.marginals.chains import AutoregressiveChain, StudentChain, WalkChain
from bayrel._distributions.marginals.closed_form import Marginal, NormalMarginal
from bayrel._distributions.marginals.composite import MixtureMarginal, TransformedMarginal, TruncatedMarginal
from bayrel._distributions.marginals.pymc_only import PolygonMarginal
from bayrel._types import FloatArray

# Chosen: how far a mixture's weights may sum from 1.
_WEIGHT_TOLERANCE = 1e-4
_SCALAR_REMEDY = "Write it with variables of one number each, such as pm.Gamma, and a Deterministic of those."


@dataclass(frozen=True)
class DistributionSpec:
    """The distribution of one random variable, before its parameters have values.

    Attributes:
        family: Its name in messages.
        parameters: What each parameter is.
        expressions: How the model computes each parameter.
        build: Takes one array for each parameter, with its core axes first, and gives the marginal.
        size: The shape that the model states, if any.
        discrete: Whether it takes integers only.
        has_atoms: Whether some value has a probability of its own, so that g has no design point.
        multivariate: Whether one value of it is a vector. `build` then gives a `ChainMarginal`.
    """

    family: str
    parameters: tuple[Parameter, ...]
    expressions: tuple[Tensor, ...]
    build: Callable[..., Marginal]
    size: Tensor | None = None
    discrete: bool = False
    has_atoms: bool = False
    multivariate: bool = False

    @property
    def expressions_and_size(self) -> list[Tensor]:
        return [*self.expressions] if self.size is None else [*self.expressions, self.size]

    def with_expressions(self, expressions_and_size: Sequence[Tensor]) -> DistributionSpec:
        expressions = tuple(expressions_and_size[: len(self.expressions)])
        return replace(self, expressions=expressions, size=None if self.size is None else expressions_and_size[-1])

    @property
    def is_stepped(self) -> bool:
        return self.discrete or self.has_atoms


def read_distribution(name: str, view: ModelView) -> DistributionSpec:
    """That of a random variable of the model. An observed, censored variable stands for the uncensored quantity."""
    rv = view.random_variable(name)
    try:
        uncensor = _family_of(rv) == "Censored" and name in view.observed
        spec = _read_any(rv.owner.inputs[0] if uncensor else rv, view.names)
        if view.tying_transform(name) or (spec.multivariate and view.imposed_ranges(name)):
            raise RefusedError(
                f"its {'transform' if view.tying_transform(name) else 'bound'} changes its distribution. "
                "Give the draws of pm.sample, or write it as a chain of pm.Truncated variables."
            )
        if view.imposed_ranges(name):
            own = bounds.intersection(view.imposed_ranges(name))
            spec = _bounded("Truncated", spec, own.lower, own.upper, TruncatedMarginal)
    except RefusedError as error:
        raise error.about(name) from None
    return spec.with_expressions([graph.without_draws(each, view.names) for each in spec.expressions_and_size])


def _read_any(rv: Tensor, named: Collection[Tensor]) -> DistributionSpec:
    family = _family_of(rv)
    if family in ("MvNormal", "MvStudentT"):
        parameters = (Parameter("mu", core_axes=1), Parameter("cov", core_axes=2))
        if family == "MvNormal":
            return DistributionSpec(
                family, parameters, _expressions_of(rv), NormalMarginal, _size_of(rv), multivariate=True
            )
        parameters_of_t = (Parameter("nu", positive=True), *parameters)
        return DistributionSpec(
            family, parameters_of_t, _expressions_of(rv), StudentChain.of, _size_of(rv), multivariate=True
        )
    if family == "RandomWalk":
        start, step, steps = rv.owner.inputs[:3]
        return _random_walk(_read(start, named), _read(step, named), steps, rv.ndim)
    if family == "AutoRegressive":
        rho, sigma, start, steps = rv.owner.inputs[:4]
        return _autoregression(rho, sigma, _read(start, named), steps, rv.owner.op.constant_term)
    return _read(rv, named)


def _read(rv: Tensor, named: Collection[Tensor]) -> DistributionSpec:
    """A distribution of one number. `named` are the model's own variables, where the search for inner ones stops."""
    op = rv.owner.op
    family = _family_of(rv)
    classes = {each.__name__ for each in type(op).__mro__}
    if op.ndim_supp:
        title = "a CustomDist" if family.startswith("CustomDist") else family
        raise RefusedError(f"its distribution, {title}, ties several numbers together. {_SCALAR_REMEDY}")
    if "CustomSymbolicDistRV" in classes:
        return _read_symbolic_custom(rv, named)
    if family == "Censored":
        base, lower, upper = rv.owner.inputs[:3]
        return _bounded(family, _read(base, named), lower, upper, _censored_marginal)
    if family == "Truncated":
        *base_inputs, lower, upper = rv.owner.inputs
        base = op.base_rv_op.make_node(*base_inputs).outputs[-1]
        return _bounded(family, _read(base, named), lower, upper, TruncatedMarginal)
    if family in ("Mixture", "_Hurdle"):
        weights, *components = _expressions_of(rv)
        return _mixture(weights, [_with_whole_steps(_read(each, named), "mixed") for each in components])
    if family == "Interpolated":
        x, density, _ = (np.ravel(graph.value_of(each)) for each in _expressions_of(rv))
        return DistributionSpec(family, (), (), partial(PolygonMarginal, x, density), _size_of(rv))
    if family in REFUSED:
        raise RefusedError(f"its distribution, {family}, {REFUSED[family]}")
    if family not in FAMILIES:
        return _read_functions(rv)
    known = FAMILIES[family]
    # The strict zip fails if a release of PyMC changes the number of parameters.
    expressions = tuple(each for _, each in zip(known.parameters, _expressions_of(rv), strict=True))
    title = known.title or family
    return DistributionSpec(title, tuple(known.parameters), expressions, known.build, _size_of(rv), known.discrete)


def _random_walk(start: DistributionSpec, step: DistributionSpec, steps: Tensor, axes: int) -> DistributionSpec:
    """PyMC gives both distributions a first axis over time, along which their parameters do not vary."""
    count = len(start.parameters)

    def build(length: FloatArray, *arrays: FloatArray) -> Marginal:
        return WalkChain(int(length.flat[0]) + 1, start.build(*arrays[:count]), step.build(*arrays[count:]))

    parameters = (*(replace(each, name="") for each in start.parameters), *step.parameters)
    expressions = [
        each[0] if each.ndim == axes + parameter.core_axes else each
        for each, parameter in zip((*start.expressions, *step.expressions), parameters, strict=True)
    ]
    return DistributionSpec(
        f"Random walk with {step.family} steps",
        (Parameter("steps"), *parameters),
        (steps, *expressions),
        build,
        None if start.size is None else start.size[1:],
        has_atoms=start.is_stepped or step.is_stepped,
        multivariate=True,
    )


def _autoregression(
    rho: Tensor, sigma: Tensor, start: DistributionSpec, steps: Tensor, constant: bool
) -> DistributionSpec:
    """The last axis of `start` runs over the first values, of which there are as many as lags."""

    def build(rho: FloatArray, sigma: FloatArray, length: FloatArray, *arrays: FloatArray) -> Marginal:
        lags = rho[1:] if constant else rho
        first = tuple(start.build(*row) for row in _unstacked(arrays, len(lags)))
        return AutoregressiveChain(int(length.flat[0]) + len(lags), first, rho[0] if constant else 0.0, lags, sigma)

    stacked = [replace(each, name="", core_axes=each.core_axes + 1) for each in start.parameters]
    parameters = (Parameter("rho", core_axes=1), Parameter("sigma", positive=True), Parameter("steps"), *stacked)
    size = None if start.size is None else start.size[:-1]
    expressions = (rho, sigma, steps, *start.expressions)
    return DistributionSpec("AR", parameters, expressions, build, size, has_atoms=start.is_stepped, multivariate=True)


def _unstacked(arrays: Sequence[FloatArray], count: int) -> list[list[FloatArray]]:
    """The parameters of each of several distributions along a first axis. One that all share has length 1."""
    return [[array[min(index, len(array) - 1)] for array in arrays] for index in range(count)]


def _family_of(rv: Tensor) -> str:
    return type(rv.owner.op).__name__.removesuffix("RV")


def _expressions_of(rv: Tensor) -> tuple[Tensor, ...]:
    return tuple(rv.owner.op.dist_params(rv.owner))


def _size_of(rv: Tensor) -> Tensor | None:
    size = rv.owner.op.size_param(rv.owner)
    return size if isinstance(getattr(size, "type", None), pt.TensorType) else None


def _with_whole_steps(spec: DistributionSpec, adjective: str) -> DistributionSpec:
    """A Categorical's score at a level is not that of its distribution function."""
    if spec.family == "Categorical":
        raise RefusedError(
            f"it is a {adjective} Categorical. Write it as one Categorical, with the probabilities that result."
        )
    return spec


def _censored_marginal(base: Marginal, lower: FloatArray, upper: FloatArray) -> Marginal:
    marginal = TransformedMarginal(base, np.clip, None, (lower, upper))
    marginal.discrete = base.discrete
    return marginal


def _bounded(
    title: str, base: DistributionSpec, lower: Tensor, upper: Tensor, apply_bounds: Callable[..., Marginal]
) -> DistributionSpec:
    _with_whole_steps(base, title.lower())

    def build(*arrays: FloatArray) -> Marginal:
        return apply_bounds(base.build(*arrays[:-2]), *arrays[-2:])

    parameters = (*base.parameters, *BOUNDS)
    expressions = (*base.expressions, lower, upper)
    return replace(base, family=f"{title} {base.family}", parameters=parameters, expressions=expressions, build=build)


def _mixture(weights: Tensor, components: Sequence[DistributionSpec]) -> DistributionSpec:
    """PyMC takes a list of components, or one stacked distribution whose last axis runs over them."""
    stacked = len(components) == 1
    is_point = [each.family == "DiracDelta" for each in components]
    is_zero_inflated = is_point == [True, False] and graph.number_in(components[0].expressions[0]) == 0
    has_atoms = any(is_point) or any(each.is_stepped for each in components)
    discrete = all(each.discrete for each in components[is_zero_inflated:])

    def build(w: FloatArray, *arrays: FloatArray) -> Marginal:
        if stacked:
            marginals = [components[0].build(*row) for row in _unstacked(arrays, len(w))]
        else:
            remaining = iter(arrays)
            marginals = [each.build(*(next(remaining) for _ in each.parameters)) for each in components]
        total = w.sum(axis=0)
        normalised = np.where((np.abs(total - 1) < _WEIGHT_TOLERANCE) & (w >= 0), w / total, np.nan)
        if is_zero_inflated:
            return ZeroInflatedMarginal(marginals[1], normalised[1])
        if has_atoms:
            return SteppedMixtureMarginal(tuple(marginals), tuple(normalised), discrete)
        return MixtureMarginal(tuple(marginals), tuple(normalised))

    parameters = [Parameter("w", core_axes=1, constrained=True)]
    expressions = [weights]
    for component in components:
        parameters += [replace(each, core_axes=each.core_axes + stacked) for each in component.parameters]
        expressions += component.expressions
    size = components[-1].size
    if stacked and size is not None:
        size = size[:-1]
    title = f"Mixture of {', '.join(each.family for each in components)}"
    return DistributionSpec(title, tuple(parameters), tuple(expressions), build, size, discrete, has_atoms)


def _read_symbolic_custom(rv: Tensor, named: Collection[Tensor]) -> DistributionSpec:
    """A `CustomDist(dist=...)`: another distribution, an elementwise transform of one, or else known by its logcdf."""
    op = rv.owner.op
    outer_inputs = dict(zip(op.inner_inputs, rv.owner.inputs, strict=True))
    (body,) = graph.substitute([op.inner_outputs[rv.index]], outer_inputs, whole=True)
    sources = graph.stray_random([body], named)
    if sources == [body]:
        parameters = [graph.without_draws(each, named) for each in graph.parameters_of(body, named)]
        has_random_parameter = graph.stray_random(parameters, named) or (
            _family_of(body) in FAMILIES and graph.stray_random(_expressions_of(body), named)
        )
        return _read_functions(rv) if has_random_parameter else _read(body, named)
    if len(sources) == 1:
        (source,) = sources
        path = {each for each in ancestors([body], blockers=[source, *named]) if graph.reached([each], sources)}
        if all(each is source or isinstance(each.owner.op, Elemwise) for each in path):
            return _transformed(body, source, path, _read(source, named))
    return _read_functions(rv)


def _transformed(body: Tensor, source: Tensor, path: set[Tensor], base: DistributionSpec) -> DistributionSpec:
    """`path` holds the tensors from `source` to `body`. Whatever else enters along it becomes a parameter."""
    steps = [each for each in ancestors([body]) if each in path and each is not source]
    operands = list(dict.fromkeys(given for step in steps for given in step.owner.inputs if given not in path))
    forward = graph.compile_elementwise(body, [source, *operands])
    count = len(base.parameters)

    def build(*arrays: FloatArray) -> Marginal:
        marginal = monotone_marginal(base.build(*arrays[:count]), forward, arrays[count:])
        if marginal is None:
            raise RefusedError(
                f"its transform of {base.family} is not monotone. Make that one basic, and transform it in g."
            )
        marginal.discrete = base.is_stepped
        return marginal

    parameters = base.parameters + (Parameter("", may_be_infinite=True),) * len(operands)
    return DistributionSpec(
        f"transformed {base.family}",
        parameters,
        (*base.expressions, *operands),
        build,
        base.size,
        has_atoms=base.is_stepped,
    )


def _read_functions(rv: Tensor) -> DistributionSpec:
    """A distribution known by its logcdf, or else by its logp alone."""
    family = "CustomDist" if "Custom" in _family_of(rv) else _family_of(rv)
    expressions = _expressions_of(rv)
    if any(getattr(rv.owner.op, "ndims_params", None) or ()):
        raise RefusedError(f"its distribution, {family}, has vector parameters. Give it each element as a parameter.")
    discrete = not rv.dtype.startswith("float")
    logp = _compile_measure(pm.logp, rv)
    logcdf = None if discrete else _compile_measure(pymc_compat.logcdf, rv)
    if logcdf is not None:
        build = partial(marginal_from_logcdf, logcdf, logp)
    elif logp is not None:
        build = partial(marginal_from_mass if discrete else marginal_from_density, logp)
    else:
        raise RefusedError(
            f"its distribution, {family}, has neither a logp nor a logcdf. Give it one. If it combines several "
            "distributions, make each a variable of the model, and combine them in a Deterministic."
        )
    parameters = tuple(Parameter(f"parameter {index + 1}", constrained=True) for index in range(len(expressions)))
    return DistributionSpec(family, parameters, expressions, build, _size_of(rv), discrete)


def _compile_measure(measure: Callable[[Tensor, Tensor], Tensor], rv: Tensor) -> Elementwise | None:
    """logp or logcdf as a function of x and the parameters. None if PyMC cannot derive it."""
    parameters = _expressions_of(rv)
    value = pt.tensor(dtype="float64", shape=(1,) * rv.ndim)
    try:
        with warnings.catch_warnings(action="ignore"):
            expression = graph.without_draws(measure(rv, value), [value, *parameters])
        # For a sum of two variables, PyMC gives the distribution of one at a random draw of the other.
        if graph.stray_random([expression], parameters):
            return None
        return graph.compile_elementwise(expression, [value, *parameters])
    except (NotImplementedError, TypeError, RuntimeError, ValueError):
        return None
