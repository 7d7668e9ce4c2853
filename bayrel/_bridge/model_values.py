"""The numbers of a PyMC model that a report shows: its observations, and draws from its priors."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph import ancestors

from bayrel._bridge import graph
from bayrel._bridge.graph import Tensor
from bayrel._inputs.calibration import Tests
from bayrel._types import FloatArray, NumericArray

_PRIOR_DRAWS = 20_000
_DRAWS_FOR_TESTS = 200


def parameters_of(rv: Tensor) -> list[Tensor]:
    with suppress(ValueError, AttributeError):  # an operation without a signature
        return list(rv.owner.op.dist_params(rv.owner))
    return [each for each in rv.owner.inputs if hasattr(each.type, "dtype")]


def with_data(model: Any, data: Mapping[str, NumericArray]) -> dict[Tensor, Tensor]:
    return {model[name]: pt.as_tensor(value).astype(model[name].dtype) for name, value in data.items()}


def observed_values(model: Any, rv: Tensor, data: Mapping[str, NumericArray]) -> NumericArray | None:
    with suppress(Exception):  # a user's model can hold any operation
        values = graph.substitute([model.rvs_to_values[rv]], with_data(model, data))
        return graph.compile_batched(values, [])()[0][0]
    return None


def prior_draws(model: Any, data: Mapping[str, NumericArray], name: str) -> FloatArray | None:
    """Shaped (draw, element). None for an improper prior, and for a lower level of a hierarchy."""
    with suppress(Exception):
        (rv,) = graph.substitute([model[name]], with_data(model, data))
        if set(model.basic_RVs).isdisjoint(ancestors(rv.owner.inputs)):
            many = change_dist_size(rv, _PRIOR_DRAWS, expand=True)
            return np.reshape(pm.draw(many, random_seed=0, mode="FAST_COMPILE"), (_PRIOR_DRAWS, -1))
    return None


def tests_of(model: Any, data: Mapping[str, NumericArray], name: str, draws: Mapping[str, FloatArray]) -> Tests | None:
    """The observations of a variable. `draws` are those of the parameters, shaped (draw, *elements)."""
    rv = model.named_vars.get(name)
    values = observed_values(model, rv, data) if rv in set(model.observed_RVs) else None
    if values is None:
        return None
    base = rv.owner.inputs[0] if graph.operation(rv) == "CensoredRV" else rv
    is_bound = np.zeros(values.shape, dtype=bool)
    with suppress(Exception):
        limits = (
            graph.compile_batched(graph.substitute(rv.owner.inputs[1:3], with_data(model, data)), [])()
            if base is not rv
            else []
        )
        for limit in limits:
            is_bound |= values == limit[0]
    # Tests differ in their distributions if some array, other than the tests of another variable, goes into them.
    sources = _leaves(base, model)
    if all(
        np.size(draws[each.name][0] if each.name in draws else data.get(each.name, getattr(each, "data", 0))) == 1
        for each in sources
    ):
        return Tests(values.ravel().astype(float), is_bound.ravel(), None)
    with suppress(Exception):
        free = [each for each in model.free_RVs if each.name in draws]
        inputs = [graph.placeholder(each, draws[each.name].shape[1:]) for each in free]
        given = dict(zip(free, inputs, strict=True)) | {
            each: model.rvs_to_values[each] for each in model.observed_RVs if each is not rv
        }
        log_cdf = graph.substitute([pm.logcdf(base, values, warn_rvs=False)], given)
        function = graph.compile_batched(
            [graph.without_draws(graph.substitute(log_cdf, with_data(model, data))[0], inputs)], inputs
        )
        step = max(1, len(draws[free[0].name]) // _DRAWS_FOR_TESTS)
        probabilities = np.exp(function(*(draws[each.name][::step] for each in free))[0]).mean(axis=0)
        return Tests(values.ravel().astype(float), is_bound.ravel(), probabilities.ravel())
    return None


def _leaves(rv: Tensor, model: Any) -> list[Tensor]:
    """The free variables, data and constants that go into the parameters of a variable."""
    found = ancestors(parameters_of(rv), blockers=model.basic_RVs)
    return [
        each for each in found if each in set(model.free_RVs) or (each.owner is None and hasattr(each.type, "dtype"))
    ]
