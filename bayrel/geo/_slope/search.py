"""The trial circles of a section: a few hundred among which any soil finds its critical one, or very nearly.

A search for each sample would be slow, and would leave noise in F that the search for a design point cannot bear. The
least F over a fixed set is continuous. So the section is searched once, for many soils together:

1. Draw trial soils, from sand to soft clay in each layer, with and without pore pressure and surcharge.
2. Scatter circles of all sizes over the section. Many end at a *landmark*, such as a toe, an outcrop or the edge of a
   surcharge, or touch the base of a layer, since the least F often lies at such a kink.
3. Start each trial soil on its best circle within one *mechanism*: a direction of sliding and a deepest layer. So a
   mechanism is searched even if it seldom governs.
4. Improve each circle by random steps that shrink, and that often stop at landmarks and bases.
5. Drop the circles that others can stand in for, on a larger number of trial soils.

In a random field the weakest path can lie anywhere, so scattered circles are added, most densely near critical ones.
The random numbers have a fixed seed, so a section always has the same circles.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bayrel._errors import ModelError
from bayrel._types import FloatArray, IndexArray, Mask
from bayrel.geo._slope.bishop import Equilibrium, Soils
from bayrel.geo._slope.circles import Chords, Circles
from bayrel.geo._slope.screening import CircleSet
from bayrel.geo._slope.section import Section
from bayrel.geo._slope.slices import Slices, cut
from bayrel.geo._slope.zones import Zones

# All are tuned, against a dense search on unlike sections (tests/benchmarks/slopes.py).
_SLICES = 12
_MOST_CORNERS = 24
_CHORDS = 1500
_ANGLES_A_CHORD = 2
_SOILS_A_MECHANISM = 200
_MOST_SOILS = 1600
_STEP_SIZES = np.geomspace(0.25, 0.01, 14)
_MOVES_A_STEP = 4
_STEPS_BETWEEN_SHARING = 5
_SOILS_FOR_THINNING = 4
# One circle stands in for another if its F is higher by less than this share.
_TOLERANCE = 2e-4
_FIELD_CIRCLES = 2500
# In a field, a circle is e times less likely to be kept for each such share by which its F exceeds the least.
_FIELD_SPREAD = 0.12
# Chosen: a usual unit weight, in kN/m³, which with the height sets the scale of trial cohesions and surcharges.
_UNIT_WEIGHT = 19.0
_SECTIONS_KEPT = 64


@lru_cache(maxsize=_SECTIONS_KEPT)
def trial_circles(section: Section, for_field: bool) -> Circles:
    """The module's steps."""
    search = _Search(section)
    scattered = search.scatter(_CHORDS)  # 2
    pool = _Pool(section, scattered)
    soils = search.trial_soils(min(_SOILS_A_MECHANISM * len(np.unique(pool.mechanism)), _MOST_SOILS))  # 1
    circles = scattered.take(pool.best_in_mechanisms(soils, search.rng).argmax(axis=1))  # 3
    circles = search.improved(circles, soils)  # 4

    pool = _Pool(section, circles)
    more_soils = search.trial_soils(_SOILS_FOR_THINNING * len(soils))
    shares = [pool.best_in_mechanisms(soils, pool.mechanism), pool.best_in_mechanisms(more_soils, search.rng)]
    circles = circles.take(_cover(np.concatenate(shares) >= 1 - _TOLERANCE))  # 5
    if not for_field:
        return circles

    scattered = search.scatter(3 * _CHORDS)
    nearness = _Pool(section, scattered).nearness(search.trial_soils(_SOILS_A_MECHANISM))
    priority = nearness / _FIELD_SPREAD + search.rng.gumbel(size=len(nearness))
    return Circles.join([circles, scattered.take(np.argsort(-priority)[:_FIELD_CIRCLES])])


class _Pool:
    """Circles to choose from, in uniform layers."""

    def __init__(self, section: Section, circles: Circles):
        slices = cut(section, circles, _SLICES)
        self._set = CircleSet(slices, Zones.uniform(len(section.layers)))
        self.mechanism = _mechanisms(circles, slices)

    def best_in_mechanisms(self, soils: Soils, wanted: IndexArray | np.random.Generator) -> FloatArray:
        """For each soil and circle, the least F in the soil's mechanism over the circle's, or 0 if it is in another.

        The mechanisms are given, or else drawn.
        """
        if isinstance(wanted, np.random.Generator):
            wanted = wanted.choice(np.unique(self.mechanism), len(soils))
        shares = np.zeros((len(soils), len(self.mechanism)), np.float32)
        factor = np.ones(len(soils))
        for mechanism in np.unique(wanted):
            rows, columns = np.flatnonzero(wanted == mechanism), np.flatnonzero(self.mechanism == mechanism)
            best = columns[self._set.utilisation(soils[rows], factor[rows])[:, columns].argmax(axis=1)]
            own_factor = self._set.factors(best, soils, rows, factor[rows])
            shares[np.ix_(rows, columns)] = _over_greatest(self._set.utilisation(soils[rows], own_factor)[:, columns])
        return shares

    def nearness(self, soils: Soils) -> FloatArray:
        """For each circle, the least F over its own, in the soil that suits it best."""
        factor, _ = self._set.least_factor(soils)
        return _over_greatest(self._set.utilisation(soils, factor)).max(axis=0)


def _over_greatest(utilisation: FloatArray) -> FloatArray:
    return np.maximum(utilisation, 0) / np.maximum(utilisation.max(axis=1, keepdims=True), 1e-20)


def _mechanisms(circles: Circles, slices: Slices) -> IndexArray:
    return 2 * np.max(slices.layer * (slices.length > 0), axis=1) + (circles.direction > 0)


def _cover(serves: Mask) -> IndexArray:
    """Few columns among which every row that can has one that serves it, chosen greedily."""
    counts = np.count_nonzero(serves, axis=0)
    waiting = np.ones(len(serves), dtype=bool)
    chosen = []
    while counts.max() > 0:
        chosen.append(counts.argmax())
        served = np.flatnonzero(waiting & serves[:, chosen[-1]])
        counts -= np.count_nonzero(serves[served], axis=0)
        waiting[served] = False
    return np.sort(chosen)


class _Search:
    """Draws soils and circles for one section. An end is moved by its *station*, the distance along the ground."""

    def __init__(self, section: Section):
        self.rng = np.random.default_rng(0)
        self._section = section
        ground = section.ground
        self._stations = np.concatenate([[0], np.cumsum(np.hypot(np.diff(ground.x), np.diff(ground.y)))])
        lines = [*section.bases, *filter(None, [section.water_line])]
        landmarks = [ground.corners(_MOST_CORNERS, section.least_depth / 4), section.load_edges.ravel()]
        self._landmarks = self._station(np.unique(np.concatenate([*landmarks, *map(ground.crossings, lines)])))

    def trial_soils(self, count: int) -> Soils:
        section, rng = self._section, self.rng
        shape = (count, len(section.layers))
        stress = _UNIT_WEIGHT * section.height
        undrained, cohesionless, strong, wet = rng.random((4, *shape)) < np.reshape([0.3, 0.15, 0.12, 0.2], (4, 1, 1))
        drained_c = np.where(cohesionless, 0.0, _log_uniform(rng, 0.002, 0.4, shape))
        c = stress * np.where(undrained, _log_uniform(rng, 0.05, 0.6, shape), drained_c)
        tan_phi = np.where(undrained, 0.0, np.tan(np.radians(rng.uniform(8, 42, shape))))
        pressures = stress * _log_uniform(rng, 0.03, 2.0, (count, len(section.surcharges)))
        pressures *= rng.random(pressures.shape) < 0.8
        light = rng.random(shape) < 0.1
        unit_weights = np.where(light, rng.uniform(10.5, 15, shape), rng.uniform(15, 22, shape))
        loads = np.concatenate([unit_weights, pressures, np.ones((count, 1))], axis=1)
        return Soils(c + strong * stress, tan_phi, wet * rng.uniform(0, 0.5, shape), loads)

    def scatter(self, count: int) -> Circles:
        """Circles on about `count` chords, each in every direction in which it can be driven."""
        section, rng = self._section, self.rng
        # Each chord spans a landmark or a point of sloping ground, and half of them end there.
        relief = np.concatenate([[0], np.cumsum(np.abs(np.diff(section.ground.y)))]) + 1e-3 * self._stations
        sloping = np.interp(rng.uniform(0, relief[-1], count), relief, self._stations)
        inner_landmarks = self._landmarks[1:-1] if len(self._landmarks) > 2 else self._landmarks
        anchor = np.where(rng.random(count) < 0.6, rng.choice(inner_landmarks, count), sloping)
        total = self._stations[-1]
        shortest = np.where(rng.random(count) < 0.3, 2 * section.least_depth, section.height)
        length = _log_uniform(rng, np.minimum(shortest, total / 2), total, (count,))
        start = anchor - length * np.clip(rng.uniform(-0.4, 1.4, count), 0, 1)
        pairs = np.array(list(itertools.combinations(self._landmarks, 2)))
        left, right = (self._x(np.concatenate(each)) for each in ((start, pairs[:, 0]), (start + length, pairs[:, 1])))
        left, right = left[right > left], right[right > left]

        chords = Chords(section, left, right)
        least, greatest = chords.angle_limits()
        shares = (np.arange(_ANGLES_A_CHORD)[:, None] + rng.random((_ANGLES_A_CHORD, len(left)))) / _ANGLES_A_CHORD
        free = least + (greatest - least) * np.maximum(1.2 * shares - 0.2, 0)
        angles = np.array([*free, *map(chords.touching, section.bases[:-1]), greatest])
        kind, chord = np.nonzero((angles >= least) & (angles <= greatest))
        circles = Circles(left[chord], right[chord], angles[kind, chord], np.ones(len(chord), dtype=int))
        return self._driven(circles)

    def improved(self, circles: Circles, soils: Soils) -> Circles:
        """Each of `circles` moved towards a least F for its row of `soils`."""
        section = self._section
        zones = Zones.uniform(len(section.layers))
        every = np.arange(len(soils))
        factor: FloatArray = np.ones(len(soils))
        for number, size in enumerate(_STEP_SIZES, start=1):
            rows = np.tile(every, _MOVES_A_STEP)
            tried = Circles.join([circles, self._moved(circles.take(rows), size)])
            rows = np.concatenate([every, rows])
            zoned = zones.locate(cut(section, tried, _SLICES))
            factor = Equilibrium(zoned, every, soils, every).factor(factor)
            utilisation = Equilibrium(zoned, np.arange(len(rows)), soils, rows).utilisation(factor[rows])
            circles = tried.take(utilisation.reshape(-1, len(soils)).argmax(axis=0) * len(soils) + every)
            if number % _STEPS_BETWEEN_SHARING == 0:  # a soil takes another's circle where that is better
                pool = _Pool(section, circles)
                circles = circles.take(pool.best_in_mechanisms(soils, pool.mechanism).argmax(axis=1))
        return circles

    def _moved(self, circles: Circles, size: float) -> Circles:
        """A random step, whose `size` is a share of each circle's length. One that leads to no slip is not taken."""
        section, rng = self._section, self.rng
        ends = self._station(np.array([circles.left, circles.right]))
        step = size * (ends[1] - ends[0])
        moved = ends + step * rng.standard_normal(ends.shape) * (rng.random(ends.shape) < 0.75)
        landmark = self._landmarks[np.abs(moved[..., None] - self._landmarks).argmin(axis=-1)]
        left, right = self._x(np.where(np.abs(landmark - moved) < step * rng.random(ends.shape), landmark, moved))
        in_order = right > left
        left, right = np.where(in_order, left, circles.left), np.where(in_order, right, circles.right)

        chords = Chords(section, left, right)
        angle = circles.half_angle * np.exp(1.5 * size * rng.standard_normal(len(left)))
        reach = 4 * size * rng.random(len(left))
        for base in section.bases[:-1]:
            touching = chords.touching(base)
            angle = np.where(np.abs(touching - angle) < reach * angle, touching, angle)
        least, greatest = chords.angle_limits()
        angle = np.where(greatest - angle < reach * angle / 2, greatest, np.maximum(angle, least))
        result = Circles(left, right, angle, circles.direction.copy())
        no_slip = np.flatnonzero(least > greatest)
        result.put(no_slip, circles.take(no_slip))
        return result

    def _driven(self, circles: Circles) -> Circles:
        """Each circle in those directions in which some trial soil drives it."""
        section = self._section
        both = Circles.join([circles, replace(circles, direction=-circles.direction)])
        driven = np.zeros(0, dtype=bool)
        if len(both.left):
            slices = cut(section, both, 1)
            driving = self.trial_soils(32).loads @ slices.driving
            driven = driving.max(axis=0) > _UNIT_WEIGHT * section.rounding * slices.length.sum(axis=1)
        if not driven.any():
            raise ModelError(
                f"No slip {section.least_depth:g} m deep fits between the ground and the last layer's base, where "
                "anything would drive it. Lower that base or min_depth, or lengthen the surface."
            )
        return both.take(np.flatnonzero(driven))

    def _station(self, x: FloatArray) -> FloatArray:
        return np.interp(x, self._section.ground.x, self._stations)

    def _x(self, station: FloatArray) -> FloatArray:
        return np.interp(station, self._stations, self._section.ground.x)


def _log_uniform(rng: np.random.Generator, low: float | FloatArray, high: float, shape: tuple[int, ...]) -> FloatArray:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))
