"""A PyMC random variable read as a spec: the expressions of its parameters, and how they make a law."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import ancestors
from pytensor.tensor.elemwise import Elemwise

from bayrel._bridge import graph as _graph
from bayrel._bridge.custom_dist import marginal_from_logcdf, monotone_marginal
from bayrel._bridge.families import FAMILIES, REFUSED
from bayrel._bridge.graph import Tensor
from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._distributions.marginals.composite import MixtureMarginal, TransformedMarginal, TruncatedMarginal
from bayrel._distributions.marginals.pymc_only import PolygonMarginal
from bayrel._errors import ModelError
from bayrel._types import Array

_ALTERNATIVE = "Leave it out of var_names, or sample it and give the draws to br.from_draws."


@dataclass(frozen=True)
class Parameter:
    """Its last `core` axes belong to one value of the variable, such as a mixture's weights."""

    name: str
    expression: Tensor
    positive: bool = False
    core: int = 0
    bound: bool = False


@dataclass(frozen=True)
class DistributionSpec:
    """`make` takes one array for each parameter, with its core axes first. `size` is any stated shape."""

    family: str
    parameters: tuple[Parameter, ...]
    make: Callable[..., Marginal]
    size: Tensor | None = None
    discrete: bool = False


class RefusedError(ModelError):
    """The reason why a distribution cannot be a basic variable. The caller adds the variable's name."""


def family_of(rv: Tensor) -> str:
    return type(rv.owner.op).__name__.removesuffix("RV")


def read(rv: Tensor, registered: Collection[Tensor], *, uncensor: bool = False) -> DistributionSpec:
    """`registered` are the model's own random variables, where the search for inner distributions stops."""
    op, inputs, family = rv.owner.op, rv.owner.inputs, family_of(rv)
    kinds = {each.__name__ for each in type(op).__mro__}
    if kinds & {"CustomDistRV", "CustomSymbolicDistRV"} and rv.owner.op.ndim_supp == 0:
        return _custom(rv, registered, symbolic="CustomSymbolicDistRV" in kinds)
    if family == "Censored":
        base = read(inputs[0], registered)
        return (
            base
            if uncensor
            else _bounded(
                "Censored",
                base,
                inputs[1],
                inputs[2],
                lambda marginal, *ends: TransformedMarginal(marginal, np.clip, None, ends),
            )
        )
    if family == "Truncated":
        base = read(op.base_rv_op.make_node(*inputs[:-2]).default_output(), registered)
        return _bounded("Truncated", base, inputs[-2], inputs[-1], TruncatedMarginal)
    if family == "Mixture" and op.ndim_supp == 0:
        return _mixture(*op.dist_params(rv.owner), registered=registered)
    if family == "Interpolated":
        x, density, _ = (np.ravel(each.eval(mode="FAST_COMPILE")) for each in op.dist_params(rv.owner))
        return DistributionSpec(family, (), partial(PolygonMarginal, x, density), size_of(rv))
    if family not in FAMILIES:
        raise RefusedError(f"its distribution, {family}, {REFUSED.get(family, 'is not supported')}. {_ALTERNATIVE}")
    known = FAMILIES[family]
    parameters = tuple(
        Parameter(word.rstrip("+*?"), expression, word.endswith("+"), int(word.endswith("*")), word.endswith("?"))
        for word, expression in zip(known.parameters.split(), op.dist_params(rv.owner), strict=True)
    )
    return DistributionSpec(known.title or family, parameters, known.make, size_of(rv), known.discrete)


def size_of(rv: Tensor) -> Tensor | None:
    size = rv.owner.op.size_param(rv.owner)
    return size if isinstance(getattr(size, "type", None), pt.TensorType) else None


def _continuous(spec: DistributionSpec, inside: str) -> DistributionSpec:
    if spec.discrete:
        raise RefusedError(f"it is a {inside} form of the discrete {spec.family}. {_ALTERNATIVE}")
    return spec


def _bounded(
    title: str, base: DistributionSpec, lower: Tensor, upper: Tensor, wrap: Callable[..., Marginal]
) -> DistributionSpec:
    def make(*arrays: Array) -> Marginal:
        return wrap(base.make(*arrays[:-2]), *arrays[-2:])

    ends = (Parameter("lower", lower, bound=True), Parameter("upper", upper, bound=True))
    return DistributionSpec(
        f"{title} {_continuous(base, title.lower()).family}", base.parameters + ends, make, base.size
    )


def _mixture(weights: Tensor, *components: Tensor, registered: Collection[Tensor]) -> DistributionSpec:
    parts = [_continuous(read(each, registered), "mixed") for each in components]
    stacked, size = len(parts) == 1, parts[0].size

    def make(w: Array, *arrays: Array) -> Marginal:
        if stacked:  # one distribution whose last axis runs over the components
            closed_form = [parts[0].make(*(array[min(at, len(array) - 1)] for array in arrays)) for at in range(len(w))]
        else:
            given = iter(arrays)
            closed_form = [part.make(*(next(given) for _ in part.parameters)) for part in parts]
        return MixtureMarginal(
            tuple(closed_form), tuple(np.where(np.abs(w.sum(axis=0) - 1) < 1e-4, w / w.sum(axis=0), np.nan))
        )

    inner = tuple(replace(each, core=each.core + stacked) for part in parts for each in part.parameters)
    title = f"Mixture of {', '.join(part.family for part in parts)}"
    return DistributionSpec(
        title, (Parameter("w", weights, core=1), *inner), make, size[:-1] if stacked and size is not None else size
    )


def _custom(rv: Tensor, registered: Collection[Tensor], *, symbolic: bool) -> DistributionSpec:
    if symbolic:
        op = rv.owner.op
        (body,) = _graph.substitute(
            [op.inner_outputs[rv.index]], dict(zip(op.inner_inputs, rv.owner.inputs, strict=True)), whole=True
        )
        sources = _graph.stray_random([body], registered)
        if sources == [body]:
            return read(body, registered)
        path = [each for each in ancestors([body], blockers=[*sources, *registered]) if _graph.reached([each], sources)]
        if len(sources) == 1 and all(each is sources[0] or isinstance(each.owner.op, Elemwise) for each in path):
            return _transformed(body, sources[0], set(path), _continuous(read(sources[0], registered), "transformed"))
    return _by_logcdf(rv)


def _transformed(body: Tensor, source: Tensor, path: set[Tensor], base: DistributionSpec) -> DistributionSpec:
    ordered = [each for each in ancestors([body]) if each in path and each is not source]
    others = list(dict.fromkeys(given for each in ordered for given in each.owner.inputs if given not in path))

    forward, own = _graph.compile_elementwise(body, [source, *others]), len(base.parameters)

    def make(*arrays: Array) -> Marginal:
        marginal = monotone_marginal(base.make(*arrays[:own]), forward, arrays[own:])
        if marginal is None:
            raise RefusedError(
                f"its transform of {base.family} is not monotone. Make that one basic, and transform it in g."
            )
        return marginal

    extra = tuple(Parameter("", each, bound=True) for each in others)
    return DistributionSpec(f"transformed {base.family}", base.parameters + extra, make, base.size)


def _by_logcdf(rv: Tensor) -> DistributionSpec:
    op = rv.owner.op
    given = list(op.dist_params(rv.owner))
    if not rv.dtype.startswith("float") or any(getattr(op, "ndims_params", None) or ()):
        raise RefusedError(f"it is a CustomDist that is discrete or has vector parameters. {_ALTERNATIVE}")

    def compiled(measure: Callable[..., Tensor]) -> Callable[..., Array] | None:
        value = pt.tensor(dtype="float64", shape=(1,) * rv.ndim)
        try:
            with warnings.catch_warnings(action="ignore"):
                expression = measure(rv, value)
            # For a sum of two variables, PyMC gives the law of one at a random draw of the other.
            conditional = _graph.stray_random([expression], given)
            return None if conditional else _graph.compile_elementwise(expression, [value, *given])
        except (NotImplementedError, TypeError, RuntimeError, ValueError):
            return None

    logcdf = compiled(_graph.logcdf)
    if logcdf is None:
        raise RefusedError(
            "it is a CustomDist without a logcdf, and no elementwise transform of one distribution. Give it logcdf=."
        )
    parameters = tuple(Parameter(f"parameter {at + 1}", each) for at, each in enumerate(given))
    return DistributionSpec(
        "CustomDist", parameters, partial(marginal_from_logcdf, logcdf, compiled(pm.logp)), size_of(rv)
    )
