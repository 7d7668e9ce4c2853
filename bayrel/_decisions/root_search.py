"""Roots of many functions at once, where every evaluation is a whole analysis.

1. Among the trials so far, find each member's first change of sign.
2. Guess the root by inverse quadratic interpolation through the three trials nearest to zero.
3. Try the guess if it lies in the bracket and the last step halved the gap, and otherwise split the bracket. Repeat
   until a trial is near enough.
4. Return the last guess, which costs no further evaluation.

The safeguards are those of Brent, "Algorithms for Minimization without Derivatives", 1973. Unlike his method, this one
starts from any number of trials, and bears with values that are NaN or infinite.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask

# Enough halvings to take any bracket to the precision of floats.
_MOST_STEPS = 70
_NARROWEST = 1e-13
# Where the bracket is split, in turn, so that a value at which the method fails is not tried twice.
_SPLITS = (0.5, 0.42, 0.58)
# Chosen: ends of one sign that differ by more than this factor are split at their geometric mean.
_WIDE_RATIO = 8.0
# The search for a member ends after this many values in a row at which the method failed.
_MOST_FAILURES = 4


@dataclass(frozen=True)
class Roots:
    """`value` is NaN unless `status` is OK."""

    value: FloatArray
    status: IndexArray

    @property
    def solved(self) -> Mask:
        return self.status == Status.OK


@dataclass(frozen=True)
class _Bracket:
    low: FloatArray
    high: FloatArray
    found: Mask

    @property
    def is_open(self) -> Mask:
        """Whether there is room for another trial."""
        return self.found & (self.high - self.low > _NARROWEST * np.maximum(np.abs(self.low), np.abs(self.high)))

    def split(self, share: float) -> FloatArray:
        """A point inside. Bounds such as (0, 1000) say little more than the sign, so there it goes by magnitudes."""
        lesser = np.minimum(np.abs(self.low), np.abs(self.high))
        greater = np.maximum(np.abs(self.low), np.abs(self.high))
        is_wide = (self.low * self.high >= 0) & (greater > _WIDE_RATIO * lesser)
        floor = np.where(lesser > 0, lesser, greater / _WIDE_RATIO**2)
        by_magnitude = np.sign(self.low + self.high) * floor * (greater / floor) ** share
        return np.where(is_wide, by_magnitude, self.low + share * (self.high - self.low))


@np.errstate(all="ignore")
def find_roots(
    x: FloatArray,
    gap: FloatArray,
    evaluate: Callable[[FloatArray], FloatArray],
    tolerance: Callable[[], FloatArray],
    fails_at_bounds: Mask,
) -> Roots:
    """Solve evaluate(x) = 0 for each member.

    Args:
        x: The trials so far, shaped (trial, member).
        gap: The function's values at them.
        evaluate: The function, for one x of each member.
        tolerance: Gives the gap that is near enough, which may follow the noise of the trials.
        fails_at_bounds: The members without a value at a bound, of which it is unknown whether they have a root.
    """
    # The interpolation needs three trials, and passes over those without a gap.
    x = np.vstack([x, x[0], x[0]])
    gap = np.vstack([gap, np.full((2, gap.shape[1]), np.nan)])
    last_least = np.full(x.shape[1], np.inf)
    failures = np.zeros(x.shape[1], dtype=int)
    for step in range(_MOST_STEPS + 1):
        bracket = _first_bracket(x, gap)
        nearest = np.argsort(np.where(np.isnan(gap), np.inf, np.minimum(np.abs(gap), 1e300)), axis=0, kind="stable")[:3]
        nearest_x = np.take_along_axis(x, nearest, axis=0)
        nearest_gap = np.take_along_axis(gap, nearest, axis=0)
        least = np.abs(nearest_gap[0])
        guess = _inverse_interpolation(nearest_x, nearest_gap)
        inside = (bracket.low <= guess) & (guess <= bracket.high)
        converged = least < tolerance()
        running = ~converged & bracket.is_open & (failures < _MOST_FAILURES)
        if step == _MOST_STEPS or not running.any():
            break
        trial = np.where(inside & (least < last_least / 2), guess, bracket.split(_SPLITS[step % len(_SPLITS)]))
        trial = np.where(running, trial, nearest_x[0])
        # A repeated x would make the interpolation divide by zero.
        trial_gap = np.where(np.any(trial == x, axis=0), np.nan, evaluate(trial))
        failures = np.where(np.isnan(trial_gap), failures + 1, 0)
        x = np.vstack([x, trial])
        gap = np.vstack([gap, trial_gap])
        last_least = least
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
