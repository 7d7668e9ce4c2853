"""Slip circles, each given by its two ends on the ground and by half the angle ω that its arc spans.

The arcs between two ends are nested, and deepen as ω grows. So every limit on a slip is a limit on ω: it must pass
under the ground, stay above the firm base, and not overhang.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._types import FloatArray, IndexArray, Mask
from bayrel.geo._slope.lines import Line
from bayrel.geo._slope.section import Section

# Chosen: an arc as flat as this is a plane to 1e-4, and a flatter one would lose digits to its radius.
_LEAST_ANGLE = 0.01
# Chosen: an arc that is to touch a line passes it by this share of ω, so that rounding does not take it across.
_CLEARANCE = 1e-6


@dataclass
class Circles(MemberArrays):
    """The x of each one's ends, ω in radians, and the `direction` along x in which its mass slides, −1 or 1."""

    left: FloatArray
    right: FloatArray
    half_angle: FloatArray
    direction: IndexArray


class Chords:
    """The straight lines between pairs of points on the ground. An arc's centre lies on its chord's normal."""

    def __init__(self, section: Section, left: FloatArray, right: FloatArray):
        self._section = section
        self._left = left[:, None]
        self._right = right[:, None]
        left_level, right_level = section.ground(self._left), section.ground(self._right)
        self._middle = ((self._left + self._right) / 2, (left_level + right_level) / 2)
        self._half_length = np.hypot(self._right - self._left, right_level - left_level) / 2
        self._inclination = np.arctan2(right_level - left_level, self._right - self._left)
        self._normal = (-np.sin(self._inclination), np.cos(self._inclination))

    def arcs(self, half_angle: FloatArray) -> Arcs:
        omega = half_angle[:, None]
        offset = self._half_length / np.tan(omega)
        x, y = (middle + offset * normal for middle, normal in zip(self._middle, self._normal, strict=True))
        return Arcs(x, y, self._half_length / np.sin(omega), self._inclination - omega, self._inclination + omega)

    @np.errstate(all="ignore")
    def angle_limits(self) -> tuple[FloatArray, FloatArray]:
        """The least and the greatest ω of a slip. Where there is none, the least is the greater."""
        section = self._section
        firm = section.bases[-1]
        # The arc is convex, so it is under the ground if it is under each of its vertices.
        under_ground = np.fmax.reduce(self._through_vertices(section.ground), axis=1, initial=_LEAST_ANGLE)
        least = np.maximum(under_ground, self._deep_enough())
        greatest = np.minimum(np.pi / 2 - np.abs(self._inclination[:, 0]), self.touching(firm))

        ends = np.concatenate([self._left, self._right], axis=1)
        ends_in_rock = np.any(firm(ends) > section.ground(ends) + section.rounding, axis=1)
        rock_above_chord = np.any(self._spans(firm.x) & (self._above(firm.x, firm.y) >= 0), axis=1)
        return least, np.where(ends_in_rock | rock_above_chord, 0.0, greatest)

    @np.errstate(all="ignore")
    def touching(self, line: Line) -> FloatArray:
        """The ω at which the deepening arc first touches a line from above, or infinity."""
        secant = np.hypot(1, line.gradients)
        up = (-line.gradients / secant, 1 / secant)
        distance = (self._middle[0] - line.x[:-1]) * up[0] + (self._middle[1] - line.y[:-1]) * up[1]
        cosine = self._normal[0] * up[0] + self._normal[1] * up[1]
        # A centre at the offset h from the chord is one radius from a segment's line if d + h·cos = √(h² + a²).
        ends_distances = distance**2 - (1 - cosine**2) * self._half_length**2  # the product of the two
        root = np.sqrt(np.maximum(ends_distances, 0.0))
        offset = (self._half_length**2 - distance**2) / (distance * cosine + root)
        contact = self._middle[0] + offset * self._normal[0] - np.hypot(offset, self._half_length) * up[0]

        rounding = self._section.rounding
        start, stop = np.maximum(line.x[:-1], self._left), np.minimum(line.x[1:], self._right)
        ends_above = (distance > -rounding) & (ends_distances > -rounding * self._half_length)
        on_segment = (stop > start + rounding) & (contact > start - rounding) & (contact < stop + rounding)
        tangent = np.where(ends_above & on_segment, np.abs(np.arctan2(self._half_length, offset)), np.nan)
        angles = np.concatenate([tangent, self._through_vertices(line)], axis=1)
        return np.fmin.reduce(angles, axis=1, initial=np.inf) * (1 - _CLEARANCE)

    def _deep_enough(self) -> FloatArray:
        """The least ω at which the arc is `least_depth` under the ground, at a vertex or at some points between."""
        ground = self._section.ground
        between = self._left + (self._right - self._left) * np.linspace(0, 1, 9)[1:-1]
        x = np.concatenate([between, np.broadcast_to(ground.x, (len(between), len(ground.x)))], axis=1)
        y = ground(x) - self._section.least_depth
        angles = np.where(self._above(x, y) >= 0, 0.0, self._through(x, y))
        return np.min(np.where(self._spans(x), angles, np.inf), axis=1)

    def _through_vertices(self, line: Line) -> FloatArray:
        """The ω of the arc through each vertex, or NaN for those that are not under the chord."""
        under = self._spans(line.x) & (self._above(line.x, line.y) < 0)
        return np.where(under, self._through(line.x, line.y), np.nan)

    def _through(self, x: FloatArray, y: FloatArray) -> FloatArray:
        squared_distance = (x - self._middle[0]) ** 2 + (y - self._middle[1]) ** 2
        return np.arctan2(-2 * self._half_length * self._above(x, y), self._half_length**2 - squared_distance)

    def _above(self, x: FloatArray, y: FloatArray) -> FloatArray:
        return (x - self._middle[0]) * self._normal[0] + (y - self._middle[1]) * self._normal[1]

    def _spans(self, x: FloatArray) -> Mask:
        return (x > self._left) & (x < self._right)


@dataclass(frozen=True)
class Arcs:
    """The centre and the radius, and the arc's inclination α at its left and right end. Each is a column."""

    x: FloatArray
    y: FloatArray
    radius: FloatArray
    start: FloatArray
    stop: FloatArray

    def point_at(self, alpha: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.x + self.radius * np.sin(alpha), self.y - self.radius * np.cos(alpha)

    @np.errstate(invalid="ignore")
    def crossings(self, line: Line) -> FloatArray:
        """α wherever each arc crosses a line, in rising order and filled up with NaN."""
        inclination = np.arctan(line.gradients)
        distance = (self.y - line.y[:-1]) * np.cos(inclination) - (self.x - line.x[:-1]) * np.sin(inclination)
        spread = np.arccos(distance / self.radius)
        found = []
        for alpha in (inclination - spread, inclination + spread):
            x = self.x + self.radius * np.sin(alpha)
            on_both = (x >= line.x[:-1]) & (x <= line.x[1:]) & (alpha > self.start) & (alpha < self.stop)
            found.append(np.where(on_both, alpha, np.nan))
        ordered = np.sort(np.concatenate(found, axis=1), axis=1)
        return ordered[:, ~np.all(np.isnan(ordered), axis=0)]
