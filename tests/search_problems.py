"""Limit states in standard normal space whose β is known in closed form, for the tests of the design point search.

Each builder draws its geometry from a seed. `draws` is the size of the batch.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayrel._solvers.design_point.batch import find_design_points

STEP = 1e-6


@dataclass(frozen=True)
class Limit:
    """The solvers' `Problem`: G = g(u, p), with the members' parameters p shaped (parameter, 1, member).

    `beta` is the right answer. If the parameters are `hidden`, the search has no features to regress on.
    """

    g: Callable
    dimension: int
    p: np.ndarray
    beta: np.ndarray | float = np.nan
    hidden: bool = False

    @property
    def size(self):
        return self.p.shape[-1]

    def take(self, members):
        return replace(self, p=self.p[:, members])

    def value(self, u):
        return self.g(u, self.p[:, None]) + np.zeros(u.shape[1:])

    def gradient(self, u):
        offsets = STEP * np.eye(self.dimension + 1)[1:, :, None]
        values = self.value(u[:, None] + offsets)
        return values[0], (values[1:] - values[0]) / STEP

    def features(self):
        return self.p[:0] if self.hidden else self.p

    def search(self, **options):
        with np.errstate(all="ignore"):
            return find_design_points(self, **options)

    def error(self, **options):
        """The largest error of |β| in the batch. It is infinite if a member has no design point."""
        return np.max(np.abs(self.search(**options).points.distances(self.size) - self.beta))


def single(g, dimension, beta=np.nan):
    return Limit(lambda u, p: g(u), dimension, np.zeros((1, 1)), beta)


def along(normals, u):
    return np.tensordot(normals, u, axes=1)


def _normals(rng, count, n):
    normals = rng.normal(size=(count, n))
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def _around(rng, means, draws, sd=0.4):
    return np.maximum(rng.normal(np.reshape(means, (-1, 1)), sd, (np.size(means), draws)), 0.6)


def islands(seed, n, draws):
    """A series system of a plane and of balls that fail inside."""
    rng = np.random.default_rng(seed)
    normals = _normals(rng, 4, n)
    radius = rng.uniform(0.2, 1.5)
    betas = _around(rng, [4.0, 3.2, 3.2, 3.2], draws)

    def g(u, p):
        depth = along(normals, u)
        centre = p[1:] + radius
        balls = np.sum(u**2, axis=0) - 2 * centre * depth[1:] + centre**2 - radius**2
        return np.minimum(p[0] - depth[0], balls.min(axis=0))

    return Limit(g, n, betas, betas.min(axis=0))


def corner(seed, n, draws):
    """A parallel system of paraboloids at right angles, each with its vertex at the corner."""
    rng = np.random.default_rng(seed)
    rotation = _rotation(rng, n)
    count = min(n, 2 + seed % 3)
    scales = 10 ** rng.uniform(-1.5, 1.5, (count, 1, 1))
    curvature = rng.uniform(-0.1, 0.4)
    betas = _around(rng, np.full(count, 1.8), draws, 0.3)

    def g(u, p):
        v = along(rotation, u)
        short = p - v[:count]
        across = np.sum(short**2, axis=0) + np.sum(v[count:] ** 2, axis=0) - short**2
        return np.max(scales * (short + curvature / 2 * across), axis=0)

    return Limit(g, n, betas, np.linalg.norm(betas, axis=0))


def plane_and_jump(seed, n, draws):
    """A plane in series with another, at which G jumps to failure without warning."""
    rng = np.random.default_rng(seed)
    normals = _normals(rng, 2, n)
    betas = _around(rng, [3.3, 3.0], draws)

    def g(u, p):
        margins = p - along(normals, u)
        return np.where(margins[1] > 0, margins[0], margins[0] - 10)

    return Limit(g, n, betas, betas.min(axis=0))


def planes(seed, n, draws):
    """A series system of three planes of unlike scales, two of them less than 60° apart."""
    rng = np.random.default_rng(seed)
    normals = _normals(rng, 3, n)
    normals[1] = normals[0] + rng.uniform(0.4, 1.0) * normals[1]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    scales = 10 ** rng.uniform(-1.5, 1.5, (3, 1, 1))
    betas = _around(rng, [3.0, rng.uniform(3.2, 4.2), rng.uniform(3.5, 5.0)], draws, 0.5)
    return Limit(lambda u, p: np.min(scales * (p - along(normals, u)), axis=0), n, betas, betas.min(axis=0))


def rough(seed, n, draws):
    """A plane that is rounded, or has ripples. Every third one passes close to the origin."""
    rng = np.random.default_rng(seed)
    normal, across = _normals(rng, 2, n)
    betas = _around(rng, 3.0, draws) / (20 if seed % 3 == 0 else 1)

    def g(u, p):
        margin = p[0] - along(normal, u)
        return np.round(margin, 2) if seed % 2 else margin + 4e-3 * np.sin(900 * along(across, u))

    return Limit(g, n, betas, betas[0])


def moving_slab(seed, n, draws):
    """Safe between two parallel planes, which lie on one side of the origin in some draws."""
    rng = np.random.default_rng(seed)
    normal = _normals(rng, 1, n)[0]
    centres = rng.normal(0, 1.5, (1, draws))
    beta = np.abs(2 - np.abs(centres[0]))
    return Limit(lambda u, p: 2 - np.abs(along(normal, u) - p[0]), n, centres, beta)


def partly_cornered(seed, n, draws):
    """A parallel system whose second plane is active in about a sixth of the draws."""
    rng = np.random.default_rng(seed)
    rotation = _rotation(rng, n)
    p = rng.normal(-1, 1, (1, draws))

    def g(u, p):
        v = along(rotation, u)
        return np.maximum(3 - v[0], p[0] - v[1])

    return Limit(g, n, p, np.hypot(3, np.maximum(p[0], 0)))


def nearly_a_sphere(seed, n, draws):
    """The outside of an ellipsoid whose shortest axis is barely shorter than the others."""
    rng = np.random.default_rng(seed)
    stretch = np.r_[1, 1 + 10 ** rng.uniform(-4, -1.5) * rng.uniform(1, 2, n - 1)][:, None, None]
    rotation = _rotation(rng, n)
    betas = _around(rng, 3.0, draws)
    return Limit(lambda u, p: p[0] ** 2 - np.sum((along(rotation, u) / stretch) ** 2, axis=0), n, betas, betas[0])


def jumps_only(seed, n, draws):
    """Pass or fail, beyond either of two planes."""
    rng = np.random.default_rng(seed)
    normals = _normals(rng, 2, n)
    betas = _around(rng, [3.3, 3.0], draws)
    return Limit(lambda u, p: np.where(np.all(p > along(normals, u), axis=0), 1.0, -1.0), n, betas, betas.min(axis=0))


def cost_of(limit):
    """The largest error of |β|, the calls of G a member, and the design points a member."""
    calls = []

    def counted(u, p):
        calls.append(u[0].size)
        return limit.g(u, p)

    points = replace(limit, g=counted).search().points
    return np.max(np.abs(points.distances(limit.size) - limit.beta)), sum(calls) / limit.size, len(points) / limit.size


@dataclass
class Copies:
    """A batch in which every member has the same G, and which counts its calls."""

    function: object
    dimension: int
    members: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, function, dimension, size=1):
        return cls(function, dimension, np.arange(size), np.zeros(size, dtype=int))

    @property
    def size(self):
        return len(self.members)

    @property
    def calls(self):
        return self.counts[self.members]

    def take(self, members):
        return replace(self, members=self.members[members])

    def value(self, u):
        np.add.at(self.counts, self.members, u.shape[1])
        return self.function(u)
