"""One year's probability of failure, given the lasting variables, from a line through the renewed ones.

Each direction of failure owns the cone of points that lie further along it than along the others. A line runs in
that direction through a random point, and the probability of failure on its part within the cone is an unbiased
estimate of that in the cone. Lines are independent from year to year, so products of these estimates are unbiased too.

`Roots` takes G to cross zero once on a line, and follows that root through the years. `Strata` assumes nothing.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy import special

from bayrel._numerics.normal import log_mass, truncated_quantile
from bayrel._solvers.lifetime.problem import Structures
from bayrel._solvers.problem import dot
from bayrel._types import FloatArray, IndexArray, Mask

# Derived: Φ(9) rounds to 1, and the marginals are accurate up to 30.
_LOWEST = -9.0
_HIGHEST = 30.0
# Chosen: where the first year's search starts, and its longest step without a bracket.
_START = 3.0
_LONGEST_STEP = 3.0
# Chosen: a last step this short is taken on trust. With the slope off by a third, it changes a pf of 1e-4 by 1 %.
_TOLERANCE = 0.008
_SAME_SLOPE = 0.3
# The slope is measured anew this often, as the scale of G may drift.
_YEARS_A_SLOPE = 6
_MOST_STEPS = 60
# Chosen: the strata are narrow where probabilities matter.
_EDGES = np.concatenate([[-np.inf, -4, -3], np.arange(-2, 8, 0.5), [8, 9, 10, 12, 14, 17, 20, 25, _HIGHEST]])


@dataclass(frozen=True)
class YearEstimate:
    """For each sample, the probabilities that G ≤ 0 and that it is NaN."""

    failed: FloatArray
    undefined: FloatArray


class YearEstimator(Protocol):
    """Made from `Structures`, directions shaped (coordinate, direction, sample) and a generator."""

    def __call__(self, year: int) -> YearEstimate: ...


@dataclass(frozen=True)
class _Lines:
    """The points offset + r·direction for r ≥ start."""

    direction: FloatArray
    offset: FloatArray | None
    start: FloatArray

    @classmethod
    def through_random_points(cls, directions: FloatArray, own: int, rng: np.random.Generator) -> _Lines:
        direction = directions[:, own]
        offset = None
        if len(direction) > 1:
            offset = rng.standard_normal(direction.shape)
            offset -= direction * dot(direction, offset)
        start = np.full(direction.shape[1], -np.inf)
        for other in range(directions.shape[1]):
            if other != own:
                lead = 0.0 if offset is None else dot(directions[:, other], offset)
                start = np.fmax(start, lead / np.maximum(1 - dot(directions[:, other], direction), 1e-12))
        return cls(direction, offset, start)

    def at(self, r: FloatArray, chosen: IndexArray | slice = slice(None)) -> FloatArray:
        points = r * self.direction[:, chosen]
        return points if self.offset is None else points + self.offset[:, chosen]


class Strata:
    """One random point in each stretch of the line."""

    def __init__(self, structures: Structures, directions: FloatArray, rng: np.random.Generator):
        self._structures = structures
        self._directions = directions
        self._rng = rng

    def __call__(self, year: int) -> YearEstimate:
        dimension, count, size = self._directions.shape
        if not dimension:
            values = self._structures.value(year, np.zeros((0, size)))
            return YearEstimate(1.0 * (values <= 0), 1.0 * np.isnan(values))
        failed, undefined = np.zeros((2, size))
        for own in range(count):
            lines = _Lines.through_random_points(self._directions, own, self._rng)
            for lower, upper in pairwise(_EDGES):
                if upper <= lines.start.min():
                    continue
                share = self._rng.random(size)
                r = truncated_quantile(np.log(share), np.log1p(-share), lower, upper)
                values = self._structures.value(year, lines.at(r))
                weight = np.exp(log_mass(lower, upper)) * (r >= lines.start)
                failed += weight * (values <= 0)
                undefined += weight * np.isnan(values)
        return YearEstimate(failed, undefined)


class Roots:
    """The root of each line, by secant steps from where the years before predict it. Most take one or two calls."""

    def __init__(self, structures: Structures, directions: FloatArray, rng: np.random.Generator):
        self._structures = structures
        self._directions = directions
        self._rng = rng
        shape = directions.shape[1:]
        self._root = np.full(shape, _START)
        self._drift = np.zeros(shape)
        self._slope = np.full(shape, np.nan)  # NaN unless two secants have agreed on it

    def __call__(self, year: int) -> YearEstimate:
        failed, undefined = np.zeros((2, self._directions.shape[2]))
        for own in range(len(self._root)):
            lines = _Lines.through_random_points(self._directions, own, self._rng)
            root, ends_in_nan = self._roots(year, own, lines)
            if year and lines.offset is None:  # other lines differ from year to year
                self._drift[own] = root - self._root[own]
            self._root[own] = root
            beyond = special.ndtr(-root) * (root < _HIGHEST)
            undefined[ends_in_nan] += beyond[ends_in_nan]
            beyond[ends_in_nan] = 0.0
            failed += beyond
        return YearEstimate(failed, undefined)

    def _roots(self, year: int, own: int, lines: _Lines) -> tuple[FloatArray, IndexArray]:
        """Also the lines on which G turns NaN, rather than negative."""
        lowest = np.clip(lines.start, _LOWEST, _HIGHEST)
        r = np.clip(self._root[own] + self._drift[own], lowest, _HIGHEST)
        values = self._structures.value(year, lines.at(r))
        slope = self._slope[own]
        step = -values / slope
        root = np.clip(r + step, lowest, _HIGHEST)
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
        at_an_end = (self.lower >= _HIGHEST) | (self.upper <= self.lowest)
        root = np.where(converged, self.r + step, (self.lower + self.upper) / 2)
        return converged | closed | at_an_end, np.clip(root, self.lowest, _HIGHEST)

    def next_point(self) -> FloatArray:
        onwards = np.where(self.values > 0, 1.0, -1.0)
        length = np.where(self.slope < 0, np.abs(self.values / self.slope), np.inf)
        r = self.r + onwards * np.fmin(np.maximum(length, _TOLERANCE / 2), _LONGEST_STEP)
        middle = (self.lower + self.upper) / 2
        in_doubt = ~((self.lower < r) & (r < self.upper)) | (~self.is_smooth & np.isfinite(middle))
        return np.clip(np.where(in_doubt, middle, r), self.lowest, _HIGHEST)
