"""Lines of straight segments across a section: the ground, the base of a layer, the water line."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from bayrel._types import FloatArray, FloatLike


@dataclass(frozen=True, eq=False)
class Line:
    """The level y at each x, which rises strictly. Beyond its ends the line is level."""

    x: FloatArray
    y: FloatArray

    def __call__(self, x: FloatLike) -> FloatArray:
        return np.asarray(np.interp(x, self.x, self.y))

    def between(self, left: float, right: float) -> Line:
        """Cut or continued to these ends."""
        x = np.concatenate([[left], self.x[(self.x > left) & (self.x < right)], [right]])
        return Line(x, self(x))

    def crossings(self, other: Line) -> FloatArray:
        """The x at which the two lines cross, meet or part."""
        x = np.union1d(self.x, other.x)
        gap = self(x) - other(x)
        changes = np.flatnonzero(np.sign(gap[:-1]) != np.sign(gap[1:]))
        share = gap[changes] / (gap[changes] - gap[changes + 1])
        return np.where(share == 1, x[changes + 1], x[changes] + share * np.diff(x)[changes])

    def lower(self, other: Line) -> Line:
        """The lower of the two at each x."""
        x = self.joint_vertices(other)
        return Line(x, np.minimum(self(x), other(x)))

    def upper(self, other: Line) -> Line:
        x = self.joint_vertices(other)
        return Line(x, np.maximum(self(x), other(x)))

    def joint_vertices(self, other: Line) -> FloatArray:
        """The x between which both lines are straight, and one stays above the other."""
        return np.unique(np.concatenate([self.x, other.x, self.crossings(other)]))

    @property
    def gradients(self) -> FloatArray:
        return np.diff(self.y) / np.diff(self.x)

    @cached_property
    def area(self) -> PPoly:
        """∫y dx from the left end."""
        return PPoly([self.gradients, self.y[:-1]], self.x).antiderivative()

    @cached_property
    def moment(self) -> PPoly:
        """∫x·y dx from the left end."""
        return integral_of_product(self.x, (self.gradients, self.y[:-1]), (np.ones(len(self.x) - 1), self.x[:-1]))

    def corners(self, most: int, tolerance: float) -> FloatArray:
        """The x of the ends and of the vertices that shape the line most, by Douglas and Peucker's rule."""
        kept = np.array([0, len(self.x) - 1])
        while len(kept) < most:
            outline = Line(self.x[kept], self.y[kept])
            segment = np.clip(np.searchsorted(outline.x, self.x) - 1, 0, len(kept) - 2)
            distance = np.abs(self.y - outline(self.x)) / np.hypot(1, outline.gradients[segment])
            if distance.max() <= tolerance:
                break
            kept = np.union1d(kept, [distance.argmax()])
        return self.x[kept]


def integral_of_product(
    x: FloatArray, first: tuple[FloatArray, FloatArray], second: tuple[FloatArray, FloatArray]
) -> PPoly:
    """∫f·g dx from x[0], for two functions given on each interval by their gradient and their value at its start."""
    (a, b), (c, d) = first, second
    return PPoly([a * c, a * d + b * c, b * d], x).antiderivative()
