"""Where G turns negative along a line, for many lines at once and from one year to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.lifetime.problem import Structures
from bayrel._types import FloatArray, FloatLike, IndexArray, Mask

# Derived: Φ(9) rounds to 1, and the marginals are accurate up to 30.
_LOWEST = -9.0
HIGHEST = 30.0
# Chosen: where the first year's search starts, and its longest step without a bracket.
_START = 3.0
_LONGEST_STEP = 3.0
# Chosen: a last step this short is taken on trust. With the slope off by a third, it changes a pf of 1e-4 by 1 %.
_TOLERANCE = 0.008
_SAME_SLOPE = 0.3
# The slope is measured anew this often, as the scale of G may drift.
_YEARS_A_SLOPE = 6
_MOST_STEPS = 60


@dataclass(frozen=True)
class Lines:
    """The points offset + r·direction for r ≥ start. `weight` makes up for offsets that were spread wider."""

    direction: FloatArray
    offset: FloatArray | None
    start: FloatArray
    weight: FloatLike = 1.0

    def at(self, r: FloatArray, chosen: IndexArray | slice = slice(None)) -> FloatArray:
        points = r * self.direction[:, chosen]
        return points if self.offset is None else points + self.offset[:, chosen]


class RootTracker:
    """Roots by secant steps, from where the years before predict them."""

    def __init__(self, structures: Structures, size: int):
        self._structures = structures
        self._root = np.full(size, _START)
        self._drift: FloatLike = 0.0
        self._slope = np.full(size, np.nan)  # NaN unless two secants have agreed on it

    def roots(self, year: int, lines: Lines) -> tuple[FloatArray, IndexArray]:
        """Also the lines on which G turns NaN, rather than negative."""
        root, ends_in_nan = self._search(year, lines)
        if year and lines.offset is None:  # other lines differ from year to year
            self._drift = root - self._root
        self._root = root
        return root, ends_in_nan

    def _search(self, year: int, lines: Lines) -> tuple[FloatArray, IndexArray]:
        lowest = np.clip(lines.start, _LOWEST, HIGHEST)
        r = np.clip(self._root + self._drift, lowest, HIGHEST)
        values = self._structures.value(year, lines.at(r))
        slope = self._slope
        step = -values / slope
        root = np.clip(r + step, lowest, HIGHEST)
        found = np.abs(step) < (_TOLERANCE if year % _YEARS_A_SLOPE else 0.0)
        rest = np.flatnonzero(~found)
        search = _Search.first(r[rest], values[rest], slope[rest], lowest[rest])
        ends_in_nan = [rest[:0]]
        for steps in range(_MOST_STEPS):
            if not len(rest):
                break
            done, estimate = search.estimate(may_trust_slope=steps > 0)
            root[rest] = estimate
            slope[rest] = np.where(search.is_smooth, search.slope, np.nan)
            ends_in_nan.append(rest[done & search.upper_is_nan])
            going = np.flatnonzero(~done)
            rest = rest[going]
            search = search.take(going)
            if len(rest):
                r = search.next_point()
                search.record(r, self._structures.value(year, lines.at(r, rest), rest))
        return root, np.concatenate(ends_in_nan)


@dataclass
class _Search:
    """The secant method within a bracket, for G > 0 below the root.

    Attributes:
        r: The latest point.
        values: G there.
        slope: The latest secant's.
        is_smooth: Whether the secant before agreed with it. At a jump they never do, and the bracket decides.
        lower: The highest safe point so far, or −∞.
        upper: The lowest other point, or ∞.
        upper_is_nan: Whether G is undefined there.
        lowest: Where the line starts.
    """

    r: FloatArray
    values: FloatArray
    slope: FloatArray
    is_smooth: Mask
    lower: FloatArray
    upper: FloatArray
    upper_is_nan: Mask
    lowest: FloatArray

    @classmethod
    def first(cls, r: FloatArray, values: FloatArray, slope: FloatArray, lowest: FloatArray) -> _Search:
        safe = values > 0
        bracket = np.where(safe, r, -np.inf), np.where(safe, np.inf, r)
        return cls(r, values, slope, ~np.isnan(slope), *bracket, np.isnan(values), lowest)

    def take(self, chosen: IndexArray) -> _Search:
        return _Search(*(array[chosen] for array in vars(self).values()))

    def record(self, r: FloatArray, values: FloatArray) -> None:
        slope = (values - self.values) / (r - self.r)
        self.is_smooth = (slope < 0) & (np.abs(slope / self.slope - 1) < _SAME_SLOPE)
        self.r = r
        self.values = values
        self.slope = slope
        safe = values > 0
        self.lower = np.where(safe, r, self.lower)
        self.upper = np.where(safe, self.upper, r)
        self.upper_is_nan = np.where(safe, self.upper_is_nan, np.isnan(values))

    def estimate(self, may_trust_slope: bool) -> tuple[Mask, FloatArray]:
        """Where the search is done, and the root."""
        step = -self.values / self.slope
        converged = self.is_smooth & (np.abs(step) < _TOLERANCE) & may_trust_slope
        self.upper_is_nan &= ~converged
        closed = self.upper - self.lower < _TOLERANCE
        at_an_end = (self.lower >= HIGHEST) | (self.upper <= self.lowest)
        root = np.where(converged, self.r + step, (self.lower + self.upper) / 2)
        return converged | closed | at_an_end, np.clip(root, self.lowest, HIGHEST)

    def next_point(self) -> FloatArray:
        onwards = np.where(self.values > 0, 1.0, -1.0)
        length = np.where(self.slope < 0, np.abs(self.values / self.slope), np.inf)
        r = self.r + onwards * np.fmin(np.maximum(length, _TOLERANCE / 2), _LONGEST_STEP)
        middle = (self.lower + self.upper) / 2
        in_doubt = ~((self.lower < r) & (r < self.upper)) | (~self.is_smooth & np.isfinite(middle))
        return np.clip(np.where(in_doubt, middle, r), self.lowest, HIGHEST)
