"""Whether some draws could have come from the model as it now stands. Where that cannot be told, they could."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayrel._bridge import bounds, graph
from bayrel._bridge.draws import WRONG_MODEL, ModelDraws
from bayrel._bridge.expressions import RefusedError, values_per_draw
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._errors import ModelError
from bayrel._types import NumericArray

# Chosen: the draws that are looked at, how many of them count as one independent draw, and the standard errors by which
# their normal scores must be off.
_DRAWS_TESTED = 200
_DRAWS_FOR_ONE = 4
_STANDARD_ERRORS = 5
_LARGEST_SCORE = 30
# Chosen: no data move a latent variable this far from its own parents, as those would move too.
_WILD_SCORE = 6
# Samplers may work in single precision.
_ROUNDING = 1e-4


def is_recomputed(name: str, view: ModelView, draws: ModelDraws) -> bool:
    """Whether a Deterministic's draws are what the model computes from the other draws."""
    values = _evaluated([view.deterministics[name]], view, draws)
    if values is None:
        return True
    stored = draws.spread(_DRAWS_TESTED).parameter(name).values
    try:
        return bool(np.allclose(values[0], stored, rtol=_ROUNDING, atol=_ROUNDING * np.abs(stored).max()))
    except ValueError:
        return False


def may_follow(name: str, view: ModelView, draws: ModelDraws) -> bool:
    """The normal scores of a variable's draws must be standard, or for a calibrated one not wildly off."""
    rv = view.free[name]
    if not rv.dtype.startswith("float") or name in view.restricted:
        return True
    value = rv.type()
    try:
        log_cdf = graph.substitute([pm.logcdf(rv, value, warn_rvs=False)], {value: rv}, stops=view.names)
    except (NotImplementedError, TypeError):
        return True
    values = _evaluated(log_cdf, view, draws)
    if values is None:
        return True
    scores = np.clip(np.nan_to_num(special.ndtri_exp(values[0])), -_LARGEST_SCORE, _LARGEST_SCORE)
    if name in view.calibrated:
        return bool(np.median(np.abs(scores)) < _WILD_SCORE)
    error = _STANDARD_ERRORS / np.sqrt(max(1, len(np.unique(scores)) / _DRAWS_FOR_ONE))
    return bool(abs(scores.mean()) < error and scores.std() < 1 + error)


def check_within_support(
    names: Sequence[str], view: ModelView, draws: ModelDraws, fit_data: Mapping[str, NumericArray]
) -> None:
    """Refuse draws that the model rules out: those of another model with the same names, as a rule."""
    for name in names:
        tests = _impossible(name, view, draws)
        data = {view.containers[each]: pt.constant(fit_data[each]) for each in view.parents(tests) if each in fit_data}
        try:
            found = values_per_draw(graph.substitute(tests, data, stops=view.names), view, draws) if tests else None
        except RefusedError:
            continue
        if found is None:
            continue
        batch, (impossible,) = found
        if impossible.any():
            raise ModelError(f"The model rules out the draws of {name!r}{batch.locate(impossible)}, {WRONG_MODEL}")


def _impossible(name: str, view: ModelView, draws: ModelDraws) -> list[Tensor]:
    """An expression for whether a variable's value lies outside its support, if that has any end."""
    rv = view.free[name]
    if not rv.dtype.startswith("float"):
        value = rv.type()
        try:
            logp = graph.without("CheckParameterValue", pm.logp(rv, value, warn_rvs=False), view.names)
        except (NotImplementedError, TypeError):
            return []
        tests = graph.substitute([pt.any(pt.isneginf(logp))], {value: rv}, stops=view.names)
        return [] if graph.stray_random(tests, view.names) else tests
    # PyMC's prior draws ignore transforms and Potentials.
    natural = (
        bounds.Range(pt.zeros(()), pt.ones(())) if graph.operation(rv) == "DirichletRV" else bounds.natural_range(rv)
    )
    ranges = [each for each in (natural, *view.imposed_ranges(name) * draws.is_posterior) if each]
    if not ranges or graph.stray_random([end for each in ranges for end in (each.lower, each.upper)], view.names):
        return []
    own = bounds.intersection(ranges)
    slack = _ROUNDING**2 * pt.abs(rv)
    return [pt.any((rv + slack < own.lower) | (rv - slack > own.upper))]


def _evaluated(expressions: Sequence[Tensor], view: ModelView, draws: ModelDraws) -> list[NumericArray] | None:
    try:
        found = values_per_draw(expressions, view, draws.spread(_DRAWS_TESTED))
    except ModelError:
        return None
    return None if found is None else found[1]
