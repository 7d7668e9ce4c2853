"""A scan of G along rays from the origin, which shows where the surface is and where to start."""

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.problem import Problem, crossed, dot, unit
from bayrel._types import Array

_NEAR_RADII = np.array([0.5, 1.1, 1.7, 2.3, 3.0, 3.7, 4.5, 5.5, 7.0, 9.0])
_FAR_RADII = np.array([12.0, 16.0, 21.0, 28.0, 37.0])
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
# Members get different rays and share what they find, so each needs fewer in a batch.
_RAYS_IN_ALL, _FEWEST_RAYS = 96, 12
_NEIGHBOURS = 0.8


@dataclass
class Rays:
    """`directions` is shaped (coordinate, ray, member), and the rest (ray, member).

    A ray first lies beyond the surface at `outer`, infinite if never, and was last short of it at `inner`. `radius`
    is where to start on it. `promise` orders the rays, least first. `undefined` is the nearest radius with NaN.
    """

    directions: Array
    inner: Array
    outer: Array
    radius: Array
    promise: Array
    undefined: Array

    def start(self, problem: Problem, ray: Array, member: Array, origin_sign: Array) -> Array:
        """Just beyond the surface, where the mode that the ray met governs G whatever its scale, or at the dip."""
        direction, inner, outer = self.directions[:, ray, member], self.inner[ray, member], self.outer[ray, member]
        start, at = direction * self.radius[ray, member], np.flatnonzero(np.isfinite(outer))
        if len(at):
            start[:, at] = just_beyond(
                problem.take(member[at]), direction[:, at], inner[at], outer[at], origin_sign[member[at]]
            )
        return start

    def pick(self, members: Array, count: int, allowed: Array) -> tuple[Array, Array]:
        """Up to `count` promising rays of each member, well apart, as indices of ray and member. None comes twice."""
        directions, every = self.directions[..., members], np.arange(len(members))
        promise, rays, owners = self.promise[:, members], [], []
        for _ in range(count):
            choices = np.where(allowed, promise, np.inf)
            best = np.argmin(choices, axis=0)
            exists = np.isfinite(choices[best, every])
            rays.append(best[exists])
            owners.append(members[exists])
            promise[(dot(directions, directions[:, best, every][:, None]) > _NEIGHBOURS) & exists] = np.inf
        self.promise[:, members] = promise
        return np.concatenate(rays), np.concatenate(owners)


def spread_directions(n: int, count: int, size: int, seed: int = 0) -> Array:
    if n == 2:
        angles = _GOLDEN_ANGLE * (1 + seed + np.arange(size * count)).reshape(size, count).T
        return np.stack([np.cos(angles), np.sin(angles)])
    return unit(np.random.default_rng(seed).standard_normal((n, count, size)))[0]


def scan(problem: Problem, origin: Array, origin_sign: Array) -> Rays:
    n, size = problem.dimension, problem.size
    axes = np.repeat(np.concatenate([np.eye(n), -np.eye(n)], axis=1)[..., None], size, axis=2)
    others = spread_directions(n, max(_FEWEST_RAYS, _RAYS_IN_ALL // size) * (n > 1), size)
    directions = np.concatenate([axes, others], axis=1)
    # A random ray meets a plane at about √n times its distance.
    count = len(_NEAR_RADII) + np.count_nonzero(4.5 * np.sqrt(n) >= _FAR_RADII)
    # Each ray has its own steps, so that together they leave no ring unseen in which small regions could hide.
    ladder, turns = np.concatenate([[0.0], _NEAR_RADII, _FAR_RADII]), np.arange(others.size // n).reshape(size, -1).T
    lag = np.concatenate([np.zeros((2 * n, size)), 0.9 * (turns * np.sqrt(2) % 1)])
    radii = ladder[:, None, None] - np.diff(ladder, prepend=0.0)[:, None, None] * lag
    values = _along(problem, directions, radii[1 : count + 1])
    unseen = np.flatnonzero(~crossed(values, origin_sign).any(axis=(0, 1)))
    undefined = np.min(np.where(np.isnan(values), radii[1 : count + 1], np.inf), axis=(0, 1))
    if len(unseen) and count + 1 < len(ladder):
        extra = np.full(radii[count + 1 :].shape, np.nan)
        extra[..., unseen] = _along(problem.take(unseen), directions[..., unseen], radii[count + 1 :, :, unseen])
        values = np.concatenate([values, extra])

    values = np.concatenate([np.broadcast_to(origin, values[:1].shape), values])
    beyond = crossed(values, origin_sign)
    first, crosses = np.argmax(beyond, axis=0), beyond.any(axis=0)
    short, past, inner, outer = (_at(each, at) for each in (values, radii) for at in (np.maximum(first - 1, 0), first))
    outer = np.where(crosses, outer, np.inf)
    between = inner + (outer - inner) * np.clip(np.nan_to_num(short / (short - past), nan=0.9), 0.05, 0.95)
    # A ray that only dips towards the surface may pass a narrow region, so it is started from its lowest point.
    heights = np.nan_to_num(values[1 : len(_NEAR_RADII) + 1] / origin, nan=np.inf)
    dip = np.where(heights.min(axis=0) < 1, 1000 + heights.min(axis=0), np.inf)
    lowest = _at(radii, 1 + np.argmin(heights, axis=0))
    return Rays(
        directions, inner, outer, np.where(crosses, between, lowest), np.where(crosses, between, dip), undefined
    )


def _at(steps: Array, index: Array) -> Array:
    return np.take_along_axis(steps, index[None], axis=0)[0]


def _along(problem: Problem, directions: Array, radii: Array) -> Array:
    n, count, size = directions.shape
    u = directions[:, None] * radii
    return problem.value(u.reshape(n, -1, size)).reshape(len(radii), count, size)


def just_beyond(problem: Problem, direction: Array, inner: Array, outer: Array, origin_sign: Array) -> Array:
    """On one ray a member, which crosses between two radii, a point barely beyond the surface."""
    radii = inner + (outer - inner) * np.linspace(0, 1, 9)[1:-1, None]
    beyond = crossed(problem.value(direction[:, None] * radii), origin_sign)
    return direction * np.minimum(outer, np.min(np.where(beyond, radii, np.inf), axis=0))
