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
from bayrel._solvers.design_point.curvature import from_tangent_frame
from bayrel._solvers.lifetime.problem import Structures
from bayrel._solvers.lifetime.roots import HIGHEST, Lines, RootTracker
from bayrel._solvers.problem import dot
from bayrel._types import FloatArray, FloatLike

# Chosen: failure is rare on a line whose root lies beyond this.
_RARE_ROOT = 2.0
# Chosen: the strata are narrow where probabilities matter.
_EDGES = np.concatenate([[-np.inf, -4, -3], np.arange(-2, 8, 0.5), [8, 9, 10, 12, 14, 17, 20, 25, HIGHEST]])


@dataclass(frozen=True)
class YearEstimate:
    """For each sample, the probabilities that G ≤ 0 and that it is NaN.

    `spread` is the first of those, times the mean square of the line's offset.
    """

    failed: FloatArray
    undefined: FloatArray
    spread: FloatArray

    @classmethod
    def zeros(cls, size: int) -> YearEstimate:
        return cls(*np.zeros((3, size)))


class YearEstimator(Protocol):
    """Made from `Structures` and a `LineSampler`. The years come in order."""

    def __call__(self, year: int) -> YearEstimate: ...


@dataclass(frozen=True)
class LineSampler:
    """Random lines, one for each sample.

    Attributes:
        directions: Shaped (coordinate, direction, sample).
        width: The standard deviation of the offsets where failure is rare. A surface that bends towards the origin,
            as for a sum of skewed loads, needs more than 1.
        layout: The samples' groups, points and members. The offsets of a group's points form a Latin hypercube.
        rng: The random stream.
    """

    directions: FloatArray
    width: float
    layout: tuple[int, int, int]
    rng: np.random.Generator

    def central(self, own: int) -> Lines:
        return self._within_cone(own, None, 1.0)

    def random(self, own: int, width: FloatLike = 1.0) -> Lines:
        direction = self.directions[:, own]
        dimension = len(direction)
        if dimension == 1:
            return self.central(own)
        groups, points, members = self.layout
        strata = self.rng.permuted(np.tile(np.arange(points), (dimension, groups, 1)), axis=2)[..., None]
        normals = special.ndtri((strata + self.rng.random((dimension, groups, points, members))) / points)
        normals = normals.reshape(dimension, -1)
        normals[0] = 0.0
        offset = width * from_tangent_frame(direction, normals[:, None])[:, 0]
        weight = width ** (dimension - 1) * np.exp(0.5 * (1 - np.square(width)) * dot(normals, normals))
        return self._within_cone(own, offset, weight)

    def _within_cone(self, own: int, offset: FloatArray | None, weight: FloatLike) -> Lines:
        direction = self.directions[:, own]
        start = np.full(direction.shape[1], -np.inf)
        for other in range(self.directions.shape[1]):
            if other != own:
                lead = 0.0 if offset is None else dot(self.directions[:, other], offset)
                start = np.fmax(start, lead / np.maximum(1 - dot(self.directions[:, other], direction), 1e-12))
        return Lines(direction, offset, start, weight)


class Strata:
    """One random point in each stretch of the line."""

    def __init__(self, structures: Structures, sampler: LineSampler):
        self._structures = structures
        self._sampler = sampler

    def __call__(self, year: int) -> YearEstimate:
        dimension, count, size = self._sampler.directions.shape
        total = YearEstimate.zeros(size)

        def add(values: FloatArray, weight: FloatLike) -> None:
            total.failed[:] += weight * (values <= 0)
            total.undefined[:] += weight * np.isnan(values)

        if not dimension:
            add(self._structures.value(year, np.zeros((0, size))), 1.0)
            return total
        for own in range(count):
            lines = self._sampler.random(own)
            for lower, upper in pairwise(_EDGES):
                if upper > lines.start.min():
                    share = self._sampler.rng.random(size)
                    r = truncated_quantile(np.log(share), np.log1p(-share), lower, upper)
                    add(self._structures.value(year, lines.at(r)), np.exp(log_mass(lower, upper)) * (r >= lines.start))
        return total


class Roots:
    """The root of each line. With one renewed variable, that takes one or two calls."""

    def __init__(self, structures: Structures, sampler: LineSampler):
        self._sampler = sampler
        _, count, size = sampler.directions.shape
        self._random = [RootTracker(structures, size) for _ in range(count)]
        self._central = [RootTracker(structures, size) for _ in range(count if sampler.width > 1 else 0)]

    def __call__(self, year: int) -> YearEstimate:
        dimension, count, size = self._sampler.directions.shape
        total = YearEstimate.zeros(size)
        for own in range(count):
            width: FloatLike = 1.0
            if self._central:  # a weight above 1 must not meet a probability near 1
                central_root, _ = self._central[own].roots(year, self._sampler.central(own))
                width = np.where(central_root > _RARE_ROOT, self._sampler.width, 1.0)
            lines = self._sampler.random(own, width)
            root, ends_in_nan = self._random[own].roots(year, lines)
            beyond = special.ndtr(-root) * (root < HIGHEST) * lines.weight
            total.undefined[ends_in_nan] += beyond[ends_in_nan]
            beyond[ends_in_nan] = 0.0
            total.failed[:] += beyond
            if lines.offset is not None:
                total.spread[:] += beyond * dot(lines.offset, lines.offset) / (dimension - 1)
        return total
