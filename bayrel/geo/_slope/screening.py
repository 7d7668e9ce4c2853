"""The least factor of safety over a fixed set of circles, for many sets of soil properties.

Solving Bishop's equation on every circle would take a millisecond for each set. But at a trial F, the equation is
linear in the properties, except that m depends on the mobilised friction angle atan(tan φ/F). So:

1. Tabulate each circle's resistance, for a unit value of each property, at a few mobilised angles.
2. Interpolate in that table, which is one matrix product for all circles and sets, to rank the circles at F = 1.
3. Solve the equation on the first of them. Its F bounds the least one from above.
4. Rank again at that F. A circle has a lower F only if its driving moment now exceeds its resistance.
5. Solve the equation on all that do or nearly do, and take the least.

The table only selects. Every F that is returned is the root of Bishop's equation on one circle.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bayrel._numerics.budgets import CACHE_SIZED
from bayrel._types import FloatArray, IndexArray
from bayrel.geo._slope.bishop import LEAST_M, Equilibrium, Soils
from bayrel.geo._slope.slices import Slices
from bayrel.geo._slope.zones import Zones

# Tuned: the mobilised friction angles of the table, closest where soils usually are.
_ANGLES = np.radians([0, 3, 8, 14, 20, 25, 30, 35, 41, 49, 60, 75, 89.9])
# Tuned: a circle is solved if it is within this share of the first. The table errs less than that between circles.
_MARGIN = 0.003
# Tuned: rows are ranked again, up to this many times, while more circles than this would have to be solved.
_RANKINGS = 3
_FEW_CIRCLES = 24
# Tuned: so many sets of properties are ranked at once.
_ROWS = 512


class CircleSet:
    """Sliced circles with their table."""

    def __init__(self, slices: Slices, zones: Zones):
        self.zoned = zones.locate(slices)
        self._friction_of_cohesion = zones.friction_of_cohesion()
        self._layer_of_friction = zones.layer_of_friction()
        self._driving = slices.driving.astype(np.float32)
        # Shaped (angle, zone, circle) and (angle, zone, load, circle).
        by_cohesion = _summing(self.zoned.cohesion_zone, len(self._friction_of_cohesion))
        by_friction = _summing(self.zoned.friction_zone, len(self._layer_of_friction))
        loads, count, _ = slices.weight.shape
        self._cohesion = np.empty((len(_ANGLES), len(self._friction_of_cohesion), count), np.float32)
        self._friction = np.empty((len(_ANGLES), len(self._layer_of_friction), loads, count), np.float32)
        for index, angle in enumerate(_ANGLES):
            m = np.maximum(1 + np.tan(angle) * slices.tan_alpha, LEAST_M)
            self._cohesion[index] = (by_cohesion @ (slices.length / m).ravel()).reshape(-1, count)
            for load, weight in enumerate(slices.weight):
                self._friction[index, :, load] = (by_friction @ (weight / m).ravel()).reshape(-1, count)
        # Shaped (zone, load). No layer bears on those above it, so most of the table of a field is 0.
        self._bears = self._friction[0].any(axis=-1)

    def least_factor(self, soils: Soils) -> tuple[FloatArray, IndexArray]:
        """The least F for each set of properties, and the circle that has it."""
        factor = np.empty(len(soils))
        circle = np.empty(len(soils), dtype=np.intp)
        for start in range(0, len(soils), _ROWS):
            rows = slice(start, start + _ROWS)
            factor[rows], circle[rows] = self._least_factor(soils[rows])
        return factor, circle

    def factors(self, circles: IndexArray, soils: Soils, rows: IndexArray, start: FloatArray) -> FloatArray:
        """F for pairs of a circle and a row of `soils`, each from a first guess."""
        result = np.empty(len(rows))
        step = CACHE_SIZED // (4 * self.zoned.cohesion_zone.shape[1])
        for first in range(0, len(rows), step):
            some = slice(first, first + step)
            result[some] = Equilibrium(self.zoned, circles[some], soils, rows[some]).factor(start[some])
        return result

    @np.errstate(all="ignore")
    def utilisation(self, soils: Soils, factor: FloatArray) -> FloatArray:
        """From the table, the driving moment over the full resistance with m at a trial F: (row, circle)."""
        position = np.interp(np.arctan(soils.tan_phi / factor[:, None]), _ANGLES, np.arange(len(_ANGLES)))
        angle, zone, shares = _interpolation(position[:, self._friction_of_cohesion], soils.c)
        resisting = shares @ self._cohesion[angle, zone]

        angle, zone, shares = _interpolation(position, soils.tan_phi)
        if len(zone):
            values = shares[:, :, None] * soils.loads[:, None, :].astype(np.float32)
            values[:, :, : soils.ru.shape[1]] *= 1 - np.minimum(soils.ru[:, self._layer_of_friction[zone], None], 1)
            entry, load = np.nonzero(self._bears[zone])
            resisting += values[:, entry, load] @ self._friction[angle[entry], zone[entry], load]
        np.maximum(resisting, 1e-20, out=resisting)
        return np.divide(soils.loads.astype(np.float32) @ self._driving, resisting, out=resisting)

    def _least_factor(self, soils: Soils) -> tuple[FloatArray, IndexArray]:
        every = np.arange(len(soils))
        factor: FloatArray = np.ones(len(soils))
        ranked = self.utilisation(soils, factor)  # 2
        first = ranked.argmax(axis=1)
        factor = self.factors(first, soils, every, factor)  # 3
        if soils.tan_phi.any():
            ranked = self.utilisation(soils, factor)  # 4
        close = ranked >= (1 - _MARGIN) * ranked[every, first, None]

        for _ in range(_RANKINGS):
            rows = np.flatnonzero(np.count_nonzero(close, axis=1) > _FEW_CIRCLES)
            best = ranked[rows].argmax(axis=1)
            lower = self.factors(best, soils, rows, factor[rows])
            is_lower = lower < factor[rows]
            rows, best, lower = rows[is_lower], best[is_lower], lower[is_lower]
            if not len(rows):
                break
            first[rows], factor[rows] = best, lower
            ranked[rows] = self.utilisation(soils[rows], lower)
            close[rows] = ranked[rows] >= (1 - _MARGIN) * ranked[rows, best, None]

        close[every, first] = False  # 5
        rows, circles = np.divmod(np.flatnonzero(close), close.shape[1])
        others = self.factors(circles, soils, rows, factor[rows])
        np.minimum.at(factor, rows, others)
        least = others == factor[rows]
        first[rows[least]] = circles[least]
        return factor, first


def _summing(zone: IndexArray, zone_count: int) -> sparse.csc_array:
    """The matrix that sums values by (circle, slice) into values by (zone, circle), both flattened."""
    target = zone * len(zone) + np.arange(len(zone))[:, None]
    entries = (np.ones(zone.size), target.ravel(), np.arange(zone.size + 1))
    return sparse.csc_array(entries, shape=(zone_count * len(zone), zone.size))


def _interpolation(position: FloatArray, values: FloatArray) -> tuple[IndexArray, IndexArray, FloatArray]:
    """The angles and zones of the table's entries that any row needs, and each row's share of its value in them.

    `position` is that of each row and zone among the angles.
    """
    index = np.arange(len(_ANGLES))[:, None]
    needed = (index > position.min(axis=0) - 1) & (index < position.max(axis=0) + 1) & values.any(axis=0)
    angle, zone = np.nonzero(needed)
    shares = np.maximum(1 - np.abs(position[:, zone] - angle), 0.0) * values[:, zone]
    return angle, zone, shares.astype(np.float32)
