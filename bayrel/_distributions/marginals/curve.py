"""A marginal through the points of the user's table, such as a hazard or a fragility curve.

1. Turn each probability into a normal score z, and each x into y: the logarithm of its distance from any bound.
   A lognormal is then a straight line, and a power law is nearly one.
2. Pass a natural cubic spline y(z) through the points. Limit its slopes to three times those of the neighbouring
   chords, which keeps it monotone (Fritsch and Carlson, SIAM Journal on Numerical Analysis 17, 1980).
3. Continue it with straight lines beyond both ends.

The tables have the axes (point, curve). Each member of the batch holds the index of its curve.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import Marginal
from bayrel._numerics.roots import increasing_root
from bayrel._types import FloatArray, FloatLike, IndexArray

# Chosen: a slope stays between these multiples of the lesser chord's. At 0 or 3, the density could be infinite.
_LEAST_SLOPE = 0.1
_GREATEST_SLOPE = 2.8


@dataclass(frozen=True)
class Splines:
    """y(z) and its `slope` at the points. Only those from `first` to `last` are finite, and count."""

    z: FloatArray
    y: FloatArray
    slope: FloatArray
    first: IndexArray
    last: IndexArray

    @classmethod
    def through(cls, z: FloatArray, y: FloatArray) -> Splines:
        finite = np.isfinite(z)
        first = finite.argmax(axis=0)
        return cls(z, y, _monotone_slopes(z, y), first, first + finite.sum(axis=0) - 1)

    def value(self, z: FloatArray, curve: IndexArray) -> FloatArray:
        cell = self._cell(self.z, z, curve)
        start = self.z[cell, curve]
        end = self.z[cell + 1, curve]
        inside = np.clip(z, start, end)
        cubic = self._cubic(cell, curve, (inside - start) / (end - start))
        return cubic + (z - inside) * self.slope[cell + (z > end), curve]

    def score(self, y: FloatArray, curve: IndexArray) -> FloatArray:
        """The inverse of `value`."""
        cell = self._cell(self.y, y, curve)
        inside = np.clip(y, self.y[cell, curve], self.y[cell + 1, curve])
        share = increasing_root(lambda share: self._cubic(cell, curve, share) - inside, 0.0, 1.0)
        start = self.z[cell, curve]
        width = self.z[cell + 1, curve] - start
        return start + share * width + (y - inside) / self.slope[cell + (y > inside), curve]

    def _cell(self, table: FloatArray, value: FloatArray, curve: IndexArray) -> IndexArray:
        """The first point of the cell that holds each value, or of the nearest cell."""
        low = self.first[curve]
        high = self.last[curve] - 1
        if table.shape[1] == 1:
            return np.clip(np.searchsorted(table[:, 0], value, side="right") - 1, low, high)
        for _ in range(len(table).bit_length()):
            middle = (low + high + 1) // 2
            reached = value >= table[middle, curve]
            low = np.where(reached, middle, low)
            high = np.where(reached, high, np.maximum(middle - 1, low))
        return low

    def _cubic(self, cell: IndexArray, curve: IndexArray, t: FloatArray) -> FloatArray:
        """Hermite's cubic at the share t of each cell."""
        width = self.z[cell + 1, curve] - self.z[cell, curve]
        start = self.y[cell, curve]
        rise = self.y[cell + 1, curve] - start
        bend_at_start = width * self.slope[cell, curve] - rise
        bend_at_end = rise - width * self.slope[cell + 1, curve]
        return start + t * rise + t * (1 - t) * ((1 - t) * bend_at_start + t * bend_at_end)


def _monotone_slopes(z: FloatArray, y: FloatArray) -> FloatArray:
    """Step 2. With the chords d and w = 1/Δz, the slopes m solve

    wᵢ₋₁(mᵢ₋₁ + 2mᵢ) + wᵢ(2mᵢ + mᵢ₊₁) = 3(wᵢ₋₁dᵢ₋₁ + wᵢdᵢ),

    where a cell that does not exist has w = 0. Each curve has its own matrix, so all are eliminated together.
    """
    width = np.pad(np.diff(z, axis=0), ((1, 1), (0, 0)), constant_values=np.inf)
    exists = np.isfinite(width)
    weight = np.where(exists, 1 / width, 0.0)
    chord = np.where(exists, np.pad(np.diff(y, axis=0), ((1, 1), (0, 0))) * weight, 0.0)
    before, after = weight[:-1], weight[1:]
    diagonal = np.where(np.isfinite(z), 2 * (before + after), 1.0)
    slope = 3 * (before * chord[:-1] + after * chord[1:])
    for row in range(1, len(z)):
        factor = before[row] / diagonal[row - 1]
        diagonal[row] -= factor * before[row]
        slope[row] -= factor * slope[row - 1]
    slope[-1] /= diagonal[-1]
    for row in reversed(range(len(z) - 1)):
        slope[row] = (slope[row] - after[row] * slope[row + 1]) / diagonal[row]

    chord = np.where(exists, chord, np.inf)
    lesser_chord = np.minimum(chord[:-1], chord[1:])
    return np.clip(slope, _LEAST_SLOPE * lesser_chord, _GREATEST_SLOPE * lesser_chord)


@dataclass
class CurveMarginal(Marginal):
    """Make one with `through`.

    Attributes:
        splines: Of all members.
        curve: The index of each member's.
        lower: The least value of the variable, which may be infinite.
        upper: The greatest.
        x_ends: The first and last x of the table, of those with a probability between 0 and 1.
        z_ends: Their scores. As parameters, they tell the solvers which members are alike.
    """

    splines: Splines
    curve: IndexArray
    lower: FloatArray
    upper: FloatArray
    x_ends: tuple[FloatArray, FloatArray]
    z_ends: tuple[FloatArray, FloatArray]

    @classmethod
    def through(cls, x: FloatArray, z: FloatArray) -> CurveMarginal:
        """Both rise along their first axis, and the others are the batch's. An infinite z makes its x a bound."""
        shape = x.shape[1:]
        x = x.reshape(len(x), -1)
        z = z.reshape(len(z), -1)
        lower = np.max(np.where(z == -np.inf, x, -np.inf), axis=0)
        lower = np.where(x[0] > 0, np.maximum(lower, 0.0), lower)
        upper = np.min(np.where(z == np.inf, x, np.inf), axis=0)
        splines = Splines.through(z, _to_line(x, lower, upper))
        curve = np.arange(x.shape[1]).reshape(shape)
        first = (splines.first[curve], curve)
        last = (splines.last[curve], curve)
        return cls(splines, curve, lower[curve], upper[curve], (x[first], x[last]), (z[first], z[last]))

    def from_normal(self, z: FloatArray) -> FloatArray:
        return _from_line(self.splines.value(z, self.curve), self.lower, self.upper)

    def to_normal(self, x: FloatArray) -> FloatArray:
        return self.splines.score(_to_line(x, self.lower, self.upper), self.curve)

    def table_ends(self) -> tuple[FloatLike, FloatLike]:
        return self.x_ends


def _to_line(x: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """y, which runs over the whole line as x runs from `lower` to `upper`."""
    from_lower = np.where(np.isfinite(lower), np.log(np.maximum(x - lower, 0.0)), 0.0)
    from_upper = np.where(np.isfinite(upper), np.log(np.maximum(upper - x, 0.0)), 0.0)
    return np.where(np.isfinite(lower) | np.isfinite(upper), from_lower - from_upper, x)


def _from_line(y: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    x = np.where(np.isfinite(lower), lower + np.exp(y), y)
    if np.all(np.isinf(upper)):
        return x
    bounded_above = np.where(np.isfinite(lower), lower + (upper - lower) * special.expit(y), upper - np.exp(-y))
    return np.where(np.isfinite(upper), bounded_above, x)
