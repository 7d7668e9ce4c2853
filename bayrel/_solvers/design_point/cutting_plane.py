"""The local search for a design point where smooth pieces of G meet: a cutting-plane method.

Each call adds the tangent plane of the piece that governs there, and the next iterate is the nearest point beyond
all the planes. It ends when that point is on the surface and every plane that holds it was taken close by.
"""

import numpy as np

from bayrel._numerics.polyhedra import nearest_point
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.problem import Problem, dot, norm, unit
from bayrel._types import Array

_MOST_PLANES = 32
_ON_SURFACE = 2e-5
_FRESH = 0.01
# Differences taken on the kink itself would mix the pieces.
_JITTER = 3e-5
_FARTHEST = 60.0
_ONE_PLANE, _OTHER_PIECE = 0.9995, 0.98


def cutting_plane(problem: Problem, start: Array, origin_sign: Array) -> DesignPoints:
    n, size = start.shape
    slots = min(2 * n + 3, _MOST_PLANES)
    found, index, rng = DesignPoints.unconverged(start), np.arange(size), np.random.default_rng(0)
    alpha, taken_at, beta = np.zeros((n, slots, size)), np.zeros((n, slots, size)), np.full((slots, size), -np.inf)
    weights, age = np.zeros((slots, size)), np.zeros((slots, size))
    u = probe = start
    reach = np.full(size, _FRESH / 4)
    refreshing, slot = np.zeros(size, dtype=bool), np.zeros(size, dtype=int)
    for _ in range(60 + 8 * slots):
        every = np.arange(len(index))
        probe = probe + _JITTER * unit(rng.standard_normal((n, 1)))[0]
        value, gradient = problem.gradient(probe)
        normal, slope = unit(-origin_sign * gradient)
        distance = origin_sign * value / slope + dot(normal, probe)
        gap = distance - dot(normal, u)

        # Inside the region, the planes that led there cut off too much: the most alike one gives way.
        alike = np.argmax(np.where(weights > 0, dot(alpha, normal[:, None]), -2.0), axis=0)
        spare = np.argmax(np.where(weights > 0, 0, 1000) + np.where(np.isinf(beta), 1000, age), axis=0)
        inside = (gap < -_ON_SURFACE) & np.any(weights > 0, axis=0)
        # A probe meant to refresh one plane may land on another's piece. Then the next one reaches further.
        missed = refreshing & (alike != slot) & (dot(alpha[:, slot, every], normal) < _OTHER_PIECE) & (reach < 0.5)
        reach, distance = np.where(missed, 4 * reach, _FRESH / 4), np.where(missed, -_FARTHEST, distance)
        slot = np.where(missed, spare, slot)
        slot = np.where(refreshing, slot, np.where(inside, alike, spare))
        alpha[:, slot, every], taken_at[:, slot, every] = normal, probe
        beta[slot, every], age[slot, every] = np.nan_to_num(distance, nan=-np.inf, posinf=-np.inf, neginf=-np.inf), 0
        age += 1

        nearest, weights = nearest_point(alpha, beta)
        staleness = np.where(weights > 0, norm(taken_at - nearest[:, None]), 0.0)
        on_surface = (refreshing | (np.abs(gap) < _ON_SURFACE)) & (norm(nearest - u) < _FRESH / 4)
        refreshing = on_surface & (staleness.max(axis=0) > _FRESH)
        # A refreshed plane is followed by a call at the point itself, which confirms it.
        converged = on_surface & ~refreshing & (norm(probe - u) < 2 * _JITTER)
        radius = norm(nearest)
        lost = ~np.isfinite(distance) | ~(radius < _FARTHEST) | (radius == 0)
        direction = nearest / radius
        one_plane = np.all((weights == 0) | (dot(alpha, direction[:, None]) > _ONE_PLANE), axis=0)
        done = converged & ~lost
        kind = np.where(one_plane, SurfaceKind.SMOOTH, SurfaceKind.CORNER)
        found.set_converged(index[done], (origin_sign * radius)[done], (origin_sign * direction)[:, done], kind[done])

        slot, u, probe = np.argmax(staleness, axis=0), nearest, nearest.copy()
        if len(at := np.flatnonzero(refreshing & ~lost)):
            probe[:, at] += reach[at] * _onto_piece(alpha[..., at] * (weights[:, at] > 0), slot[at])

        going = np.flatnonzero(~(converged | lost))
        if not len(going):
            break
        if len(going) < len(index):
            problem, reach = problem.take(going), reach[going]
            state = (index, origin_sign, u, probe, refreshing, slot, alpha, taken_at, beta, weights, age)
            index, origin_sign, u, probe, refreshing, slot, alpha, taken_at, beta, weights, age = (
                a[..., going] for a in state
            )
    return found


def _onto_piece(normals: Array, slot: Array) -> Array:
    """A direction that leaves one plane's half-space and goes deeper into the others, so that its piece governs."""
    normals, slots = np.nan_to_num(normals).T, normals.shape[1]
    signs = np.where(np.arange(slots) == slot[:, None], -1.0, 1.0)
    mix = np.linalg.solve(normals @ normals.swapaxes(1, 2) + 1e-4 * np.eye(slots), signs[..., None])
    return unit(np.sum(mix * normals, axis=1).T)[0]
