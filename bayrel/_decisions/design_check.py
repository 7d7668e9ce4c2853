"""Checking FORM's design by sampling, and correcting it.

1. Sample at FORM's value, or at the best value tried if FORM found none.
2. Keep FORM's value, which has no noise, where the sampled β agrees with the target.
3. Elsewhere, step along FORM's slope until the sampled β has crossed the target, and solve within that bracket.

Sampling at the bounds is avoided, since a design that hardly ever fails takes the most calls.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayrel._decisions.design_search import ERRORS_A_CASE, TOLERANCE, Criterion, Search
from bayrel._decisions.root_search import Roots, find_roots
from bayrel._decisions.trials import Trial, Trials
from bayrel._types import FloatArray, Mask

# Chosen: FORM's design stands if its sampled β is within this many standard errors of the target, or within these
# gaps below and above it. Targets are stated to a tenth.
_AGREEING_ERRORS = 2.5
_MAY_FALL_SHORT = 0.02
_MAY_EXCEED = 0.06
# Chosen: a step aims this far past the target, and each further step is this many times as long.
_OVERSHOOT = 1.15
_GROWTH = 2.5
_MOST_STEPS = 8
# The step, in β, that is taken where sampling gives an infinite one.
_LONGEST_STEP = 1.5
# The share of the draws, nearest to the target, whose FORM error stands for that of a draw on the target.
_NEAREST_SHARE = 0.1


@dataclass(frozen=True)
class Checked:
    """The outcome of the check.

    Attributes:
        roots: FORM's where they stand, and the corrected ones elsewhere.
        corrected: Where they are FORM's no longer.
        final: The last sampled run, which is at the roots.
        form_error: By how much FORM's β exceeds the sampled one in a draw that is on the target.
    """

    roots: Roots
    corrected: Mask
    final: Trial
    form_error: FloatArray


@np.errstate(all="ignore")
def check_design(
    trials: Trials, search: Search, by_form: Roots, bounds: Sequence[float], criterion: Criterion
) -> Checked:
    """`trials` runs the sampler, and `search` holds FORM's runs."""
    values: list[FloatArray] = []
    runs: list[Trial] = []

    def gaps_at(trial: FloatArray) -> FloatArray:
        values.append(trial)
        runs.append(trials.run(search.sample.labelled(trial)))
        return criterion.gap(runs[-1])

    def tolerance() -> FloatArray:
        return TOLERANCE + ERRORS_A_CASE * criterion.noise(runs[-1])

    start, slope = _start_and_slope(search, by_form)
    gaps = [gaps_at(start)]
    noise = _AGREEING_ERRORS * np.hypot(criterion.noise(runs[0]), criterion.noise(search.runs[-1]))
    agrees = (gaps[0] > -np.maximum(noise, _MAY_FALL_SHORT)) & (gaps[0] < np.maximum(noise, _MAY_EXCEED))
    stands = by_form.solved & agrees

    step = -_OVERSHOOT * np.clip(gaps[0], -_LONGEST_STEP, _LONGEST_STEP) / slope
    for _ in range(_MOST_STEPS):
        still_short = np.all(np.array(gaps) * gaps[0] > 0, axis=0) & (np.abs(gaps[-1]) > tolerance()) & ~stands
        trial = np.where(still_short, np.clip(values[-1] + step, bounds[0], bounds[1]), values[-1])
        if np.array_equal(trial, values[-1]):
            break
        gaps.append(gaps_at(trial))
        step = step * _GROWTH

    known = np.where(stands, 0.0, gaps)
    roots = find_roots(np.array(values), known, gaps_at, tolerance, np.isnan(gaps[0]))
    value = np.where(stands, by_form.value, roots.value)
    form_error = np.where(stands, 0.0, _form_error(runs[-1], criterion.target))
    return Checked(Roots(value, roots.status), ~stands, runs[-1], form_error)


def _start_and_slope(search: Search, by_form: Roots) -> tuple[FloatArray, FloatArray]:
    """FORM's root or best trial, and dβ/dvalue from there to the nearest trial whose β is clearly another."""
    values = np.array(search.values)
    gaps = search.gaps
    cases = np.arange(values.shape[1])
    best = np.argmin(np.nan_to_num(np.abs(gaps), nan=np.inf), axis=0)
    start = np.where(by_form.solved, by_form.value, values[best, cases])
    rise = np.clip(gaps - gaps[best, cases], -10.0, 10.0)
    run = values - values[best, cases]
    other = np.argmin(np.where(np.abs(rise) > 0.1, np.abs(run), np.inf), axis=0)
    return start, rise[other, cases] / run[other, cases]


def _form_error(run: Trial, target: float) -> FloatArray:
    beta = run.sample.values
    error = run.sample.flat(run.result["beta_form"]) - beta
    distance = np.where(np.isfinite(error), np.abs(beta - target), np.inf)
    nearest = np.argsort(distance, axis=1)[:, : 1 + int(_NEAREST_SHARE * beta.shape[1])]
    return np.nan_to_num(np.take_along_axis(error, nearest, axis=1).mean(axis=1), posinf=0.0, neginf=0.0)
