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

from bayrel._bridge import graph, pymc_compat
from bayrel._bridge.custom_dist import Elementwise, marginal_from_logcdf, monotone_marginal
from bayrel._bridge.families import BOUNDS, FAMILIES, REFUSED, Parameter
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._distributions.marginals.closed_form import Marginal, NormalMarginal
from bayrel._distributions.marginals.composite import MixtureMarginal, TransformedMarginal, TruncatedMarginal
from bayrel._distributions.marginals.pymc_only import PolygonMarginal
from bayrel._errors import ModelError
from bayrel._types import FloatArray

_ALTERNATIVE = "Leave it out of var_names, or sample it and give the draws to br.from_draws."
# Transforms that only help the sampler. Any other changes the distribution, as does any of an unbounded family.
_HARMLESS_TRANSFORMS = {"log", "logodds", "interval", "circular"}
_UNBOUNDED = {"Normal", "StudentT", "Gumbel", "Cauchy", "Laplace", "Logistic", "SkewNormal", "MvNormal"}
# Chosen: how far a mixture's weights may sum from 1.
_WEIGHT_TOLERANCE = 1e-4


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
    """

    family: str
    parameters: tuple[Parameter, ...]
    expressions: tuple[Tensor, ...]
    build: Callable[..., Marginal]
    size: Tensor | None = None
    discrete: bool = False

    @property
    def expressions_and_size(self) -> list[Tensor]:
        return [*self.expressions] if self.size is None else [*self.expressions, self.size]

    @property
    def multivariate(self) -> bool:
        return self.family == "MvNormal"

    @property
    def has_point_masses(self) -> bool:
        return self.discrete or "Censored" in self.family


class RefusedError(ModelError):
    """The reason why a distribution cannot be a basic variable."""

    def about(self, name: str) -> RefusedError:
        return RefusedError(f"{name!r} cannot be a basic variable: {self}")


def read_distribution(name: str, view: ModelView) -> DistributionSpec:
    """That of a random variable of the model. An observed, censored variable stands for the uncensored quantity."""
    rv = view.random_variable(name)
    family = _family_of(rv)
    transform = view.model.rvs_to_transforms.get(rv)
    try:
        if transform is not None and family in _UNBOUNDED:
            raise RefusedError(
                f"its transform, {transform.name}, changes its distribution. Use pm.Truncated for bounds."
            )
        if family == "MvNormal":
            parameters = (Parameter("mu", core_axes=1), Parameter("cov", core_axes=2))
            return DistributionSpec(family, parameters, _expressions_of(rv), NormalMarginal, _size_of(rv))
        uncensor = family == "Censored" and name in view.observed
        spec = _read(rv.owner.inputs[0] if uncensor else rv, view.names)
        if transform is not None and transform.name not in _HARMLESS_TRANSFORMS:
            raise RefusedError(f"its transform, {transform.name}, changes its distribution. Leave it out of var_names.")
    except RefusedError as error:
        raise error.about(name) from None
    expressions = tuple(graph.without_draws(each, view.names) for each in spec.expressions)
    size = None if spec.size is None else graph.without_draws(spec.size, view.names)
    return replace(spec, expressions=expressions, size=size)


def _read(rv: Tensor, named: Collection[Tensor]) -> DistributionSpec:
    """`named` are the model's own variables, where the search for inner distributions stops."""
    op = rv.owner.op
    family = _family_of(rv)
    classes = {each.__name__ for each in type(op).__mro__}
    if "CustomSymbolicDistRV" in classes and op.ndim_supp == 0:
        return _read_symbolic_custom(rv, named)
    if "CustomDistRV" in classes and op.ndim_supp == 0:
        return _read_logcdf(rv)
    if family == "Censored":
        base, lower, upper = rv.owner.inputs[:3]
        return _bounded(family, _read(base, named), lower, upper, _censored_marginal)
    if family == "Truncated":
        *base_inputs, lower, upper = rv.owner.inputs
        base = op.base_rv_op.make_node(*base_inputs).default_output()
        return _bounded(family, _read(base, named), lower, upper, TruncatedMarginal)
    if family == "Mixture" and op.ndim_supp == 0:
        weights, *components = _expressions_of(rv)
        return _mixture(weights, [_require_continuous(_read(each, named), "mixed") for each in components])
    if family == "Interpolated":
        x, density, _ = (np.ravel(each.eval(mode="FAST_COMPILE")) for each in _expressions_of(rv))
        return DistributionSpec(family, (), (), partial(PolygonMarginal, x, density), _size_of(rv))
    if family not in FAMILIES:
        raise RefusedError(f"its distribution, {family}, {REFUSED.get(family, 'is not supported')}. {_ALTERNATIVE}")
    known = FAMILIES[family]
    # The strict zip fails if a release of PyMC changes the number of parameters.
    expressions = tuple(each for _, each in zip(known.parameters, _expressions_of(rv), strict=True))
    title = known.title or family
    return DistributionSpec(title, tuple(known.parameters), expressions, known.build, _size_of(rv), known.discrete)


def _family_of(rv: Tensor) -> str:
    return type(rv.owner.op).__name__.removesuffix("RV")


def _expressions_of(rv: Tensor) -> tuple[Tensor, ...]:
    return tuple(rv.owner.op.dist_params(rv.owner))


def _size_of(rv: Tensor) -> Tensor | None:
    size = rv.owner.op.size_param(rv.owner)
    return size if isinstance(getattr(size, "type", None), pt.TensorType) else None


def _require_continuous(spec: DistributionSpec, adjective: str) -> DistributionSpec:
    if spec.discrete:
        raise RefusedError(f"it is a {adjective} form of the discrete {spec.family}. {_ALTERNATIVE}")
    return spec


def _censored_marginal(base: Marginal, lower: FloatArray, upper: FloatArray) -> Marginal:
    return TransformedMarginal(base, np.clip, None, (lower, upper))


def _bounded(
    title: str, base: DistributionSpec, lower: Tensor, upper: Tensor, apply_bounds: Callable[..., Marginal]
) -> DistributionSpec:
    _require_continuous(base, title.lower())

    def build(*arrays: FloatArray) -> Marginal:
        return apply_bounds(base.build(*arrays[:-2]), *arrays[-2:])

    expressions = (*base.expressions, lower, upper)
    return DistributionSpec(f"{title} {base.family}", (*base.parameters, *BOUNDS), expressions, build, base.size)


def _mixture(weights: Tensor, components: Sequence[DistributionSpec]) -> DistributionSpec:
    """PyMC takes a list of components, or one stacked distribution whose last axis runs over them."""
    stacked = len(components) == 1

    def build(w: FloatArray, *arrays: FloatArray) -> Marginal:
        if stacked:
            # A parameter that all components share has length 1.
            rows = [[array[min(index, len(array) - 1)] for array in arrays] for index in range(len(w))]
            marginals = [components[0].build(*row) for row in rows]
        else:
            remaining = iter(arrays)
            marginals = [each.build(*(next(remaining) for _ in each.parameters)) for each in components]
        total = w.sum(axis=0)
        normalised = np.where(np.abs(total - 1) < _WEIGHT_TOLERANCE, w / total, np.nan)
        return MixtureMarginal(tuple(marginals), tuple(normalised))

    parameters = [Parameter("w", core_axes=1, constrained=True)]
    expressions = [weights]
    for component in components:
        parameters += [replace(each, core_axes=each.core_axes + stacked) for each in component.parameters]
        expressions += component.expressions
    size = components[0].size
    if stacked and size is not None:
        size = size[:-1]
    title = f"Mixture of {', '.join(each.family for each in components)}"
    return DistributionSpec(title, tuple(parameters), tuple(expressions), build, size)


def _read_symbolic_custom(rv: Tensor, named: Collection[Tensor]) -> DistributionSpec:
    """A `CustomDist(dist=...)`: another distribution, an elementwise transform of one, or else known by its logcdf."""
    op = rv.owner.op
    outer_inputs = dict(zip(op.inner_inputs, rv.owner.inputs, strict=True))
    (body,) = graph.substitute([op.inner_outputs[rv.index]], outer_inputs, whole=True)
    sources = graph.stray_random([body], named)
    if sources == [body]:
        return _read(body, named)
    if len(sources) == 1:
        (source,) = sources
        path = {each for each in ancestors([body], blockers=[source, *named]) if graph.reached([each], sources)}
        if all(each is source or isinstance(each.owner.op, Elemwise) for each in path):
            return _transformed(body, source, path, _require_continuous(_read(source, named), "transformed"))
    return _read_logcdf(rv)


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
        return marginal

    parameters = base.parameters + (Parameter("", may_be_infinite=True),) * len(operands)
    return DistributionSpec(f"transformed {base.family}", parameters, (*base.expressions, *operands), build, base.size)


def _read_logcdf(rv: Tensor) -> DistributionSpec:
    expressions = _expressions_of(rv)
    if not rv.dtype.startswith("float") or any(getattr(rv.owner.op, "ndims_params", None) or ()):
        raise RefusedError(f"it is a CustomDist that is discrete or has vector parameters. {_ALTERNATIVE}")
    logcdf = _compile_measure(pymc_compat.logcdf, rv)
    if logcdf is None:
        raise RefusedError(
            "it is a CustomDist without a logcdf, and no elementwise transform of one distribution. Give it logcdf=."
        )
    parameters = tuple(Parameter(f"parameter {index + 1}", constrained=True) for index in range(len(expressions)))
    build = partial(marginal_from_logcdf, logcdf, _compile_measure(pm.logp, rv))
    return DistributionSpec("CustomDist", parameters, expressions, build, _size_of(rv))


def _compile_measure(measure: Callable[[Tensor, Tensor], Tensor], rv: Tensor) -> Elementwise | None:
    """logp or logcdf as a function of x and the parameters. None if PyMC cannot derive it."""
    parameters = _expressions_of(rv)
    value = pt.tensor(dtype="float64", shape=(1,) * rv.ndim)
    try:
        with warnings.catch_warnings(action="ignore"):
            expression = measure(rv, value)
        # For a sum of two variables, PyMC gives the distribution of one at a random draw of the other.
        if graph.stray_random([expression], parameters):
            return None
        return graph.compile_elementwise(expression, [value, *parameters])
    except (NotImplementedError, TypeError, RuntimeError, ValueError):
        return None
