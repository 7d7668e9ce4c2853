"""A check of marginals and a copula that were fitted to draws: whether those draws give the same pf."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.call_log import CallLog
from bayrel._inputs.fitted import Fitted, fitted_among, pairs_without
from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._types import FloatArray

# Chosen, to limit the time: the members that are checked, and the calls for each, by whether g takes arrays.
_MEMBERS = 3
_CALLS = {True: 200_000, False: 20_000}
_FEWEST_CALLS = 1000
# The fit gives this many times as many points as the draws, so that its own error hardly counts.
_FIT_POINTS = 3
# Chosen: a difference is worth a warning beyond this many standard errors, and this ratio.
_CLEAR = 3.0
_NOTABLE_RATIO = 1.2


@np.errstate(all="ignore")
def fit_warnings(analysis: Analysis, pf: FloatArray, u: FloatArray | None, max_calls: float) -> list[str]:
    """`u` holds the design points, if there are any, shaped (coordinate, member)."""
    fitted = fitted_among(analysis.joint, analysis.transform.rows)
    if not fitted or analysis.is_costly or len({each.scores.shape[1] for each in fitted.values()}) > 1:
        return []
    if pairs_without(analysis.joint, fitted_among(analysis.joint, analysis.joint.variables)) is None:
        return []
    if u is None:
        u = np.zeros((analysis.transform.dimension, len(pf)))

    takes_arrays = all(each.vectorized for each in analysis.evaluators)
    ranks = np.unique(np.linspace(len(pf) - 1, 0, _MEMBERS if takes_arrays else 1).astype(int))
    rng = np.random.default_rng(0)
    for member in np.argsort(np.nan_to_num(pf))[ranks[::-1], None]:
        calls = min(_CALLS[takes_arrays], max_calls - analysis.call_log.calls[member[0]])
        if calls < _FEWEST_CALLS:
            continue
        own_log = CallLog(len(pf))  # errors of g at these points are not the result's
        problem = replace(analysis.problem, call_log=own_log).take(member)
        of_draws, of_fit, differ = _compare(problem, fitted, np.nan_to_num(u[:, member]), calls, rng)
        analysis.call_log.calls += own_log.calls
        if differ:
            where = analysis.batch.locate((np.arange(len(pf)) == member).reshape(analysis.batch.shape))
            remedy = "Try other families, or fit variables that are closer to normal, such as logarithms"
            if analysis.joint.provenance.calibration is not None:
                remedy = "Use br.reliability, which takes the model's own density where it has one"
            return [
                f"The draws of {', '.join(fitted)} themselves give a pf of {of_draws:.2g}{where}, but the fit to them "
                f"gives {of_fit:.2g}, and the result rests on the fit. {remedy}."
            ]
    return []


def _compare(
    problem: BoundProblem, fitted: Mapping[str, Fitted], centre: FloatArray, calls: float, rng: np.random.Generator
) -> tuple[float, float, bool]:
    """For one member: pf by the draws and by the fit, and whether they clearly differ."""
    transform = problem.transform
    rows = transform.rows_of(fitted)
    scores = np.concatenate([each.scores for each in fitted.values()])
    scores = scores[:, :: 1 + int(scores.shape[1] * (1 + _FIT_POINTS) / calls)]
    count = scores.shape[1]
    effective = min(count, *(each.effective_size for each in fitted.values()))
    repeats = 1 if len(rows) == problem.dimension else max(1, int(calls / (1 + _FIT_POINTS)) // count)
    centre[rows] = 0.0

    def pf_given(own: FloatArray | None) -> FloatArray:
        """For each of `count` draws, or points from the fit, over the other variables."""
        total = np.zeros(count)
        step = max(1, WORKING_ARRAY // sum(each.elements.size for each in transform.variables.values()))
        for part in np.array_split(np.arange(count), 1 + count // step) * repeats:
            u = rng.standard_normal((problem.dimension, len(part)))
            u += centre * (rng.random(len(part)) < 0.5)
            weight = 2 / (1 + np.exp(np.sum(centre * (u - centre / 2), axis=0)))
            z = transform.correlate(u[..., None])
            if own is not None:
                z[rows, :, 0] = own[:, part]
            total[part] += weight * (problem.at(transform.physical(z), len(part))[:, 0] <= 0)
        return total / repeats

    of_draws = pf_given(scores)
    of_fit = np.concatenate([pf_given(None) for _ in range(_FIT_POINTS)])
    error = np.sqrt(max(of_draws.var(), of_fit.var()) / effective + of_fit.var() / len(of_fit))
    less, more = sorted([of_draws.mean(), of_fit.mean()])
    return float(of_draws.mean()), float(of_fit.mean()), bool(more > max(less + _CLEAR * error, _NOTABLE_RATIO * less))
