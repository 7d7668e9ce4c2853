"""Roots of many functions at once, where every evaluation is a whole analysis.

1. Among the trials so far, find each member's first change of sign.
2. Guess the root by inverse quadratic interpolation through the three trials nearest to zero.
3. Try the guess if it lies in the bracket, and otherwise the bracket's middle. Repeat until a trial is near enough.
4. Return the last guess, which costs no further evaluation.

The safeguards are those of Brent, "Algorithms for Minimization without Derivatives", 1973. Unlike his method, this one
starts from any number of trials, and bears with values that are NaN or infinite.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask

# Tuned: the most evaluations, and how often a step halves the bracket, in case interpolation only creeps.
_MOST_STEPS = 12
_BISECT_EVERY = 4


@dataclass(frozen=True)
class Roots:
    """`value` is NaN unless `status` is OK."""

    value: FloatArray
    status: IndexArray


@dataclass(frozen=True)
class _Bracket:
    low: FloatArray
    high: FloatArray
    found: Mask


@np.errstate(all="ignore")
def find_roots(
    x: FloatArray,
    gap: FloatArray,
    evaluate: Callable[[FloatArray], FloatArray],
    tolerance: FloatArray,
    fails_at_bounds: Mask,
) -> Roots:
    """Solve evaluate(x) = 0 for each member.

    Args:
        x: The trials so far, shaped (trial, member).
        gap: The function's values at them.
        evaluate: The function, for one x of each member.
        tolerance: The gap that is near enough.
        fails_at_bounds: The members without a value at a bound, of which it is unknown whether they have a root.
    """
    for step in range(_MOST_STEPS + 1):
        bracket = _first_bracket(x, gap)
        nearest = np.argsort(np.nan_to_num(np.abs(gap), nan=np.inf), axis=0)[:3]
        nearest_x = np.take_along_axis(x, nearest, axis=0)
        nearest_gap = np.take_along_axis(gap, nearest, axis=0)
        guess = _inverse_interpolation(nearest_x, nearest_gap)
        inside = (bracket.low <= guess) & (guess <= bracket.high)
        converged = np.abs(nearest_gap[0]) < tolerance
        if step == _MOST_STEPS or np.all(converged | ~bracket.found):
            break
        must_bisect = (step + 1) % _BISECT_EVERY == 0
        trial = np.where(inside & (not must_bisect), guess, (bracket.low + bracket.high) / 2)
        trial = np.where(converged, nearest_x[0], trial)
        # A repeated x would make the interpolation divide by zero.
        trial_gap = np.where(np.any(trial == x, axis=0), np.nan, evaluate(trial))
        x = np.vstack([x, trial])
        gap = np.vstack([gap, trial_gap])
    status = np.select(
        [converged, bracket.found | fails_at_bounds], [Status.OK, Status.NOT_CONVERGED], Status.NOT_BRACKETED
    )
    value = np.where(inside, guess, nearest_x[0])
    return Roots(np.where(converged, value, np.nan), status.astype(np.int8))


def _first_bracket(x: FloatArray, gap: FloatArray) -> _Bracket:
    """The least neighbouring trials between which the gap changes sign. Trials without a gap are passed over."""
    order = np.argsort(np.where(np.isnan(gap), np.inf, x), axis=0, kind="stable")
    x = np.take_along_axis(x, order, axis=0)
    gap = np.take_along_axis(gap, order, axis=0)
    is_above = np.where(np.isnan(gap), np.nan, gap > 0)
    changes_sign = np.abs(np.diff(is_above, axis=0)) == 1
    first = np.argmax(changes_sign, axis=0)
    members = np.arange(x.shape[1])
    return _Bracket(x[first, members], x[first + 1, members], np.any(changes_sign, axis=0))


def _inverse_interpolation(x: FloatArray, gap: FloatArray) -> FloatArray:
    """Newton's form of x(gap) at 0: the secant, and the quadratic term where that is finite."""
    a, b, c = x
    fa, fb, fc = gap
    secant = a - fa * (b - a) / (fb - fa)
    quadratic = fa * fb / (fc - fa) * ((c - b) / (fc - fb) - (b - a) / (fb - fa))
    return secant + np.nan_to_num(quadratic, posinf=0, neginf=0)
