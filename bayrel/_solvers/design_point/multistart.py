"""The search for every design point of each member, without help from the others."""

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.design_point import nonsmooth as _rough
from bayrel._solvers.design_point import rays as _rays
from bayrel._solvers.design_point.cutting_plane import cutting_plane
from bayrel._solvers.design_point.optimality import validate
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.design_point.sqp import sqp
from bayrel._solvers.problem import Problem, crossed, dot, norm
from bayrel._solvers.status import Status
from bayrel._types import Array

MOST_MODES = 48
_FIRST_STARTS, _LATER_STARTS, _ROUNDS = 3, 8, 8
# A start this much further out than the best point is still worth the slower solvers.
_WORTH_RESCUE = 1.5
_RESCUES = 4
_FARTHEST = 40.0
_NEAR_ENOUGH_TO_MATTER = 7.0


@dataclass
class SearchResult:
    """Distinct design points, and for each member its status and the nearest distance at which G was NaN."""

    points: DesignPoints
    status: Array
    undefined: Array


def multistart_search(problem: Problem, origin: Array) -> SearchResult:
    """Descend from the origin and from where rays cross the surface, for as long as that gives new modes."""
    size, origin_sign = problem.size, np.where(origin > 0, 1.0, -1.0)
    every, rays = np.arange(size), _rays.scan(problem, origin, origin_sign)
    points = DesignPoints.unconverged(np.zeros((problem.dimension, 0)))
    extra = DesignPoints.unconverged(np.zeros((problem.dimension, size)))
    # Dips are tried only where no ray crosses.
    usable = np.isfinite(rays.outer) | np.isinf(rays.outer).all(axis=0)
    ray, member = rays.pick(every, _FIRST_STARTS, usable)
    trouble = []
    for round_ in range(_ROUNDS):
        starts = DesignPoints.join(
            [DesignPoints.unconverged(rays.start(problem, ray, member, origin_sign)).of_members(member), extra]
        )
        before = np.bincount(points.member, minlength=size)
        points, ends, extra = _grow(problem, points, starts, origin_sign)
        # A descent that ends further out than a crossing on its own ray has walked over a jump.
        strayed = ~(np.abs(ends.beta[: len(ray)]) <= rays.outer[ray, member])
        trouble.append((ray[strayed], member[strayed]))
        # Where G is flat beyond the surface, as max(g, 0) is, a descent has to come from the near side.
        flat = np.flatnonzero(strayed & np.all(ends.u == starts.u, axis=0)[: len(ray)] & (rays.inner[ray, member] > 0))
        short = rays.directions[:, ray[flat], member[flat]] * rays.inner[ray[flat], member[flat]]
        extra = DesignPoints.join([extra, DesignPoints.unconverged(short).of_members(member[flat])])
        modes = np.bincount(points.member, minlength=size)
        fruitful = (modes > np.maximum(before, 1)) | (modes == 0) & (round_ == 0)
        ray, member = _next_rays(rays, points, fruitful, usable & (modes < MOST_MODES), round_)
        if not len(ray) and not len(extra):
            break
    ray, member = map(np.concatenate, zip(*trouble, strict=True))
    points = _cross_jumps(problem, points, rays, ray, member, origin_sign)

    nowhere = np.where(origin_sign > 0, Status.NO_FAILURE_REGION, Status.NO_SAFE_REGION)
    nowhere = np.where(rays.undefined < _NEAR_ENOUGH_TO_MATTER, Status.UNDEFINED, nowhere)
    failure = np.where(np.isfinite(rays.outer).any(axis=0), Status.NOT_CONVERGED, nowhere)
    return SearchResult(points, np.where(np.isfinite(points.distances(size)), Status.OK, failure), rays.undefined)


def search_from_origin(problem: Problem, origin: Array) -> SearchResult:
    """One descent, and the checks on where it ends. This finds a design point, but perhaps not the nearest."""
    n, size, origin_sign = problem.dimension, problem.size, np.where(origin > 0, 1.0, -1.0)
    points, ends, escapes = _grow(
        problem, DesignPoints.unconverged(np.zeros((n, 0))), DesignPoints.unconverged(np.zeros((n, size))), origin_sign
    )
    flat = np.flatnonzero(~ends.converged & (norm(ends.u) == 0))
    aside = DesignPoints.unconverged(np.repeat(_rays.spread_directions(n, 1, 1)[:, 0], len(flat), axis=1)).of_members(
        flat
    )
    starts = DesignPoints.join([escapes, aside])
    for _ in range(_ROUNDS):
        if len(starts):
            points, _, starts = _grow(problem, points, starts, origin_sign)
    failure = np.full(size, Status.NOT_CONVERGED)
    failure[flat] = Status.FLAT
    return SearchResult(
        points, np.where(np.isfinite(points.distances(size)), Status.OK, failure), np.full(size, np.inf)
    )


def _grow(
    problem: Problem, known: DesignPoints, starts: DesignPoints, origin_sign: Array
) -> tuple[DesignPoints, DesignPoints, DesignPoints]:
    """The known points with those reached from `starts`; where each start ended; and starts that leave saddles."""
    ends = sqp(problem.take(starts.member), starts.u).of_members(starts.member)
    reach = DesignPoints.join([known, ends.facing(origin_sign)]).distances(problem.size)[ends.member] + _WORTH_RESCUE
    stalled = np.flatnonzero(~ends.converged & (norm(ends.u) > 0) & (norm(ends.u) < np.minimum(reach, _FARTHEST)))
    stalled = stalled[np.lexsort((norm(ends.u[:, stalled]), ends.member[stalled]))]
    stalled = stalled[ends[stalled].ranks() < _RESCUES]
    if len(stalled):
        rescued = _rescue(problem.take(ends.member[stalled]), ends.u[:, stalled], origin_sign[ends.member[stalled]])
        ends.replace(stalled[rescued.converged], rescued[rescued.converged])
    new = ends.facing(origin_sign).distinct()
    if len(known):
        beta, alpha, _ = known.padded(problem.size)
        new = new[~np.any(norm((beta * alpha)[..., new.member] - new.u[:, None]) < 1e-3, axis=0)]
    validated = validate(problem, new, origin_sign)
    return DesignPoints.join([known, validated.points]).distinct(), ends, validated.escapes


def _rescue(problem: Problem, start: Array, origin_sign: Array) -> DesignPoints:
    """A descent stalls at a corner or in noise. Each has its solver, and the nearer answer tells which it was."""
    corner, rough = (
        cutting_plane(problem, start, origin_sign),
        _rough.wide_difference_search(problem, start, origin_sign),
    )
    noisy = rough.converged & ~(np.abs(corner.beta) < np.abs(rough.beta) + 1e-5)
    corner.replace(noisy, rough[noisy])
    return corner


def _next_rays(
    rays: _rays.Rays, points: DesignPoints, fruitful: Array, usable: Array, round_: int
) -> tuple[Array, Array]:
    """Rays that cross where no known mode's half-space explains it."""
    beta, alpha, _ = points.padded(len(fruitful))
    depth = np.einsum("irm,ism->rsm", rays.directions, alpha / beta) * rays.radius[:, None]
    explained = np.max(np.nan_to_num(depth, nan=-np.inf), axis=1)
    nearest = np.min(np.where(np.isfinite(rays.outer), rays.radius, np.inf), axis=0)
    foreign = (explained < 0.4) & (rays.radius < np.maximum(nearest + 3, 1.6 * nearest)) & (round_ < 3)
    allowed = usable & (foreign | (explained < 0.9) & fruitful) & np.isfinite(rays.promise)
    members = np.flatnonzero(allowed.any(axis=0))
    return rays.pick(members, _LATER_STARTS, allowed[:, members]) if len(members) else (members, members)


def _cross_jumps(
    problem: Problem, points: DesignPoints, rays: _rays.Rays, ray: Array, member: Array, origin_sign: Array
) -> DesignPoints:
    """A point beyond the surface and nearer than every design point proves them incomplete. Search without slopes."""
    size = problem.size
    best = points.distances(size)
    # The nearest crossing of each member is a witness. So is its nearest crossing from which a descent went wrong.
    nearest = np.argmin(np.where(np.isfinite(rays.outer), rays.radius, np.inf), axis=0)
    members = np.flatnonzero(np.any(np.isfinite(rays.outer) & (rays.inner < best), axis=0))
    open_ = np.isfinite(rays.outer[ray, member]) & (rays.radius[ray, member] < best[member] + _WORTH_RESCUE)
    troubled = np.arange(len(members) + open_.sum()) >= len(members)
    ray, member = np.concatenate([nearest[members], ray[open_]]), np.concatenate([members, member[open_]])
    if not len(ray):
        return points
    witness = rays.start(problem, ray, member, origin_sign)
    coarse = np.bincount(points.member, points.kind == SurfaceKind.ROUGH, minlength=size) > 0
    bound = np.full(size, np.inf)
    np.minimum.at(bound, member, norm(witness) + np.where(coarse, 0.03, 1e-3)[member])
    at = np.flatnonzero((bound < best)[member] | troubled & ~coarse[member])
    at = at[np.lexsort((norm(witness[:, at]), member[at]))]
    at = at[DesignPoints.unconverged(witness[:, at]).of_members(member[at]).ranks() < 2]
    if len(at):
        part, signs = problem.take(member[at]), origin_sign[member[at]]
        evolved = (
            _polish(part, _rough.differential_evolution(part, witness[:, at], signs), signs)
            .of_members(member[at])
            .facing(origin_sign)
        )
        points = DesignPoints.join([points, evolved]).distinct()
    return points[(points.distances(size) <= bound)[points.member]]


def _polish(problem: Problem, points: DesignPoints, origin_sign: Array) -> DesignPoints:
    """Where G proves smooth at an evolved point after all, the descent's more precise answer replaces it."""
    again = sqp(problem, points.u, max_steps=10)
    same = points.converged & (np.abs(again.beta - points.beta) < 1e-4) & (dot(again.alpha, points.alpha) > 0.999)
    same &= crossed(problem.value((again.u + 1e-3 * origin_sign * again.alpha)[:, None])[0], origin_sign)
    points.replace(same, again[same])
    return points
