"""A scan of G along rays from the origin, which shows where the surface is and where to start local searches.

1. Send rays up and down each axis, and in further directions spread over the sphere.
2. Evaluate G at a ladder of radii on each. Go on to the far radii only in members where no ray has crossed.
3. Bracket each ray's first crossing of the surface. On a ray without one, note its *closest approach*: the radius at
   which G comes nearest to zero. A small region of failure may lie beside it.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayrel._numerics.budgets import CACHE_SIZED
from bayrel._solvers.problem import Problem, crossed, direction_of, dot
from bayrel._types import FloatArray, IndexArray, Mask

# Derived: Φ(−37) is near the least positive float.
FARTHEST_RADIUS = 37.0
# Derived: successive multiples of this angle cover the circle evenly, however many are taken.
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
# The other constants are tuned.
_NEAR_RADII = np.array([0.5, 1.1, 1.7, 2.3, 3.0, 3.7, 4.5, 5.5, 7.0, 9.0])
_FAR_RADII = np.array([12.0, 16.0, 21.0, 28.0, FARTHEST_RADIUS])
RADII_OF_A_RAY = len(_NEAR_RADII) + len(_FAR_RADII)
# A random ray meets a plane at about √n times its distance. The first pass reaches planes with this β.
_USUAL_BETA = 4.5
# A ray's radii lag behind the ladder's by up to this share of a step.
_MOST_LAG = 0.9
# Rays besides the axes. Members get different ones and share what they find, so each needs fewer in a batch.
_RAYS_IN_ALL = 96
_FEWEST_RAYS = 12
# Up to this many variables, every member scans every axis.
_FEWEST_AXES = 50
# Rays with a cosine above this, 37°, would lead to the same design point.
_NEIGHBOUR_COSINE = 0.8
# Where in its bracket a crossing is put: no nearer to an end than the margin, and at the default if G gives no hint.
_BRACKET_MARGIN = 0.05
_BRACKET_DEFAULT = 0.9
_BRACKET_DIVISIONS = 8
# Any number above every radius will do: it puts the rays that never cross after those that do.
_AFTER_ALL_CROSSINGS = 1000


@dataclass(frozen=True)
class RayIndex:
    """Some rays, as pairs of a ray's number and its member."""

    ray: IndexArray
    member: IndexArray

    @classmethod
    def join(cls, parts: list["RayIndex"]) -> "RayIndex":
        return cls(np.concatenate([part.ray for part in parts]), np.concatenate([part.member for part in parts]))

    def __len__(self) -> int:
        return len(self.ray)

    def __getitem__(self, chosen: IndexArray | Mask) -> "RayIndex":
        return RayIndex(self.ray[chosen], self.member[chosen])

    def of(self, array: FloatArray) -> FloatArray:
        """These rays' entries in an array shaped (…, ray, member)."""
        return array[..., self.ray, self.member]


@dataclass
class Rays:
    """What the scan saw. The arrays end in the axes (ray, member), but `undefined` has one entry a member.

    Attributes:
        directions: Unit vectors, with the coordinates first.
        inner: The last radius short of the surface.
        outer: The first radius beyond it, or infinity.
        radius: The estimated radius of the crossing, or that of the closest approach.
        priority: The order in which to start from the rays, least first. It is infinite for those used up.
        undefined: The least radius at which G was NaN.
    """

    directions: FloatArray
    inner: FloatArray
    outer: FloatArray
    radius: FloatArray
    priority: FloatArray
    undefined: FloatArray

    @property
    def crosses(self) -> Mask:
        return np.isfinite(self.outer)

    @property
    def crossing_radius(self) -> FloatArray:
        return np.where(self.crosses, self.radius, np.inf)

    def start(self, problem: Problem, chosen: RayIndex, origin_sign: FloatArray) -> FloatArray:
        """At the closest approach, or just beyond the surface, where the mode met governs G whatever its scale."""
        start = chosen.of(self.directions) * chosen.of(self.radius)
        crosses = np.isfinite(chosen.of(self.outer))
        if crosses.any():
            crossing = chosen[crosses]
            start[:, crosses] = just_beyond(
                problem.take(crossing.member),
                crossing.of(self.directions),
                crossing.of(self.inner),
                crossing.of(self.outer),
                origin_sign[crossing.member],
            )
        return start

    def pick(self, count: int, allowed: Mask) -> RayIndex:
        """Up to `count` allowed rays of each member, by priority. This uses them up, and their neighbours too."""
        members = np.flatnonzero(np.any(allowed & np.isfinite(self.priority), axis=0))
        if not len(members):
            return RayIndex(members, members)
        every = np.arange(len(members))
        directions = self.directions[..., members]
        priority = self.priority[:, members]
        allowed = allowed[:, members]
        picked = []
        for _ in range(count):
            choices = np.where(allowed, priority, np.inf)
            best = np.argmin(choices, axis=0)
            exists = np.isfinite(choices[best, every])
            picked.append(RayIndex(best[exists], members[exists]))
            is_neighbour = dot(directions, directions[:, best, every][:, None]) > _NEIGHBOUR_COSINE
            priority[is_neighbour & exists] = np.inf
        self.priority[:, members] = priority
        return RayIndex.join(picked)


def spread_directions(n: int, count: int, size: int, seed: int = 0) -> FloatArray:
    """`count` unit vectors for each of `size` members, all different, shaped (coordinate, direction, member)."""
    if n == 2:
        angles = _GOLDEN_ANGLE * (1 + seed + np.arange(size * count)).reshape(size, count).T
        return np.stack([np.cos(angles), np.sin(angles)])
    rng = np.random.default_rng(seed)
    if n > _FEWEST_AXES:  # among so many coordinates a cube serves as well as a ball, and is several times faster
        return direction_of(rng.uniform(-1.0, 1.0, (n, count, size)))
    return direction_of(rng.standard_normal((n, count, size)))


def fixed_direction(n: int) -> FloatArray:
    """A unit vector on no axis or diagonal, shaped (coordinate, 1)."""
    return spread_directions(n, 1, 1)[:, 0]


def fewest_rays(n: int) -> int:
    """How many rays each member of a large batch gets."""
    return 2 * n + _FEWEST_RAYS


def scan(problem: Problem, origin_value: FloatArray, origin_sign: FloatArray, *, share_axes: bool = False) -> Rays:
    """With `share_axes`, members that will share their modes divide the axes among them, if there are very many."""
    directions, radii = _lay_out_rays(problem.dimension, problem.size, share_axes)
    values, undefined = _evaluate_rays(problem, directions, radii[1:], origin_sign)
    values = np.concatenate([np.broadcast_to(origin_value, values[:1].shape), values])

    beyond = crossed(values, origin_sign)
    crosses = beyond.any(axis=0)
    first_beyond = np.argmax(beyond, axis=0)
    last_short = np.maximum(first_beyond - 1, 0)
    inner = _at_step(radii, last_short)
    outer = np.where(crosses, _at_step(radii, first_beyond), np.inf)
    inner_value = _at_step(values, last_short)
    share = np.nan_to_num(inner_value / (inner_value - _at_step(values, first_beyond)), nan=_BRACKET_DEFAULT)
    crossing_radius = inner + (outer - inner) * np.clip(share, _BRACKET_MARGIN, 1 - _BRACKET_MARGIN)

    heights = np.nan_to_num(values[1 : len(_NEAR_RADII) + 1] / origin_value, nan=np.inf)
    lowest = heights.min(axis=0)
    approach_radius = _at_step(radii, 1 + np.argmin(heights, axis=0))
    approach_priority = np.where(lowest < 1, _AFTER_ALL_CROSSINGS + lowest, np.inf)

    radius = np.where(crosses, crossing_radius, approach_radius)
    priority = np.where(crosses, crossing_radius, approach_priority)
    return Rays(directions, inner, outer, radius, priority, undefined)


def _lay_out_rays(n: int, size: int, share_axes: bool) -> tuple[FloatArray, FloatArray]:
    """The directions, and the radii from 0 outwards, shaped (step, ray, member)."""
    own_axes = min(n, max(math.ceil(n / size), _FEWEST_AXES)) if share_axes else n
    axis = (np.arange(own_axes)[:, None] + own_axes * np.arange(size)) % n
    up = (np.arange(n)[:, None, None] == axis).astype(float)
    count = max(_FEWEST_RAYS, _RAYS_IN_ALL // size) if n > 1 else 0
    directions = np.concatenate([up, -up, spread_directions(n, count, size)], axis=1)

    # Each ray has its own radii, so that together they leave no ring unseen in which small regions could hide.
    ray_number = np.arange(size * count).reshape(size, count).T
    lag = np.concatenate([np.zeros((2 * own_axes, size)), _MOST_LAG * (ray_number * np.sqrt(2) % 1)])
    ladder = np.concatenate([[0.0], _NEAR_RADII, _FAR_RADII])
    steps = np.diff(ladder, prepend=0.0)
    return directions, ladder[:, None, None] - steps[:, None, None] * lag


def _evaluate_rays(
    problem: Problem, directions: FloatArray, radii: FloatArray, origin_sign: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """G shaped (step, ray, member), NaN where it was not needed, and the least radius at which it is undefined."""
    first_pass = len(_NEAR_RADII) + np.count_nonzero(_USUAL_BETA * np.sqrt(problem.dimension) >= _FAR_RADII)
    near = radii[:first_pass]
    far = radii[first_pass:]
    values = _values_along(problem, directions, near)
    undefined = np.min(np.where(np.isnan(values), near, np.inf), axis=(0, 1))
    uncrossed = np.flatnonzero(~crossed(values, origin_sign).any(axis=(0, 1)))
    if len(uncrossed) and len(far):
        far_values = np.full(far.shape, np.nan)
        far_values[..., uncrossed] = _values_along(
            problem.take(uncrossed), directions[..., uncrossed], far[..., uncrossed]
        )
        values = np.concatenate([values, far_values])
    return values, undefined


def _at_step(array: FloatArray, step: IndexArray) -> FloatArray:
    return np.take_along_axis(array, step[None], axis=0).squeeze(axis=0)


def _values_along(problem: Problem, directions: FloatArray, radii: FloatArray) -> FloatArray:
    n, count, size = directions.shape
    values = np.empty(radii.shape)
    step = max(1, CACHE_SIZED // (n * len(radii) * size))
    for first in range(0, count, step):
        rays = slice(first, first + step)
        u = directions[:, None, rays] * radii[:, rays]
        values[:, rays] = problem.value(u.reshape(n, -1, size)).reshape(len(radii), -1, size)
    return values


def just_beyond(
    problem: Problem, direction: FloatArray, inner: FloatArray, outer: FloatArray, origin_sign: FloatArray
) -> FloatArray:
    """On one ray a member, which crosses between two radii, a point barely beyond the surface."""
    radii = inner + (outer - inner) * np.linspace(0, 1, _BRACKET_DIVISIONS + 1)[1:-1, None]
    beyond = crossed(problem.value(direction[:, None] * radii), origin_sign)
    radius: FloatArray = np.minimum(outer, np.min(np.where(beyond, radii, np.inf), axis=0))
    return direction * radius
