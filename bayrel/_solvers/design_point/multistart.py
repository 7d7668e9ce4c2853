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
    size, side = problem.size, np.where(origin > 0, 1.0, -1.0)
    every, rays = np.arange(size), _rays.scan(problem, origin, side)
    points = DesignPoints.unsettled(np.zeros((problem.dimension, 0)))
    extra = DesignPoints.unsettled(np.zeros((problem.dimension, size)))
    # Dips are tried only where no ray crosses.
    usable = np.isfinite(rays.outer) | np.isinf(rays.outer).all(axis=0)
    ray, owner = rays.pick(every, _FIRST_STARTS, usable)
    trouble = []
    for round_ in range(_ROUNDS):
        starts = DesignPoints.join(DesignPoints.unsettled(rays.start(problem, ray, owner, side)).owned_by(owner), extra)
        before = np.bincount(points.owner, minlength=size)
        points, ends, extra = _grow(problem, points, starts, side)
        # A descent that ends further out than a crossing on its own ray has walked over a jump.
        strayed = ~(np.abs(ends.beta[: len(ray)]) <= rays.outer[ray, owner])
        trouble.append((ray[strayed], owner[strayed]))
        # Where G is flat beyond the surface, as max(g, 0) is, a descent has to come from the near side.
        flat = np.flatnonzero(strayed & np.all(ends.u == starts.u, axis=0)[: len(ray)] & (rays.inner[ray, owner] > 0))
        short = rays.directions[:, ray[flat], owner[flat]] * rays.inner[ray[flat], owner[flat]]
        extra = DesignPoints.join(extra, DesignPoints.unsettled(short).owned_by(owner[flat]))
        modes = np.bincount(points.owner, minlength=size)
        fruitful = (modes > np.maximum(before, 1)) | (modes == 0) & (round_ == 0)
        ray, owner = _next_rays(rays, points, fruitful, usable & (modes < MOST_MODES), round_)
        if not len(ray) and not len(extra):
            break
    ray, owner = map(np.concatenate, zip(*trouble, strict=True))
    points = _cross_jumps(problem, points, rays, ray, owner, side)

    nowhere = np.where(side > 0, Status.NO_FAILURE_REGION, Status.NO_SAFE_REGION)
    nowhere = np.where(rays.undefined < _NEAR_ENOUGH_TO_MATTER, Status.UNDEFINED, nowhere)
    failure = np.where(np.isfinite(rays.outer).any(axis=0), Status.NOT_CONVERGED, nowhere)
    return SearchResult(points, np.where(np.isfinite(points.distances(size)), Status.OK, failure), rays.undefined)


def search_from_origin(problem: Problem, origin: Array) -> SearchResult:
    """One descent, and the checks on where it ends. This finds a design point, but perhaps not the nearest."""
    n, size, side = problem.dimension, problem.size, np.where(origin > 0, 1.0, -1.0)
    points, ends, escapes = _grow(
        problem, DesignPoints.unsettled(np.zeros((n, 0))), DesignPoints.unsettled(np.zeros((n, size))), side
    )
    flat = np.flatnonzero(~ends.settled & (norm(ends.u) == 0))
    aside = DesignPoints.unsettled(np.repeat(_rays.spread_directions(n, 1, 1)[:, 0], len(flat), axis=1)).owned_by(flat)
    starts = DesignPoints.join(escapes, aside)
    for _ in range(_ROUNDS):
        if len(starts):
            points, _, starts = _grow(problem, points, starts, side)
    failure = np.full(size, Status.NOT_CONVERGED)
    failure[flat] = Status.FLAT
    return SearchResult(
        points, np.where(np.isfinite(points.distances(size)), Status.OK, failure), np.full(size, np.inf)
    )


def _grow(
    problem: Problem, known: DesignPoints, starts: DesignPoints, side: Array
) -> tuple[DesignPoints, DesignPoints, DesignPoints]:
    """The known points with those reached from `starts`; where each start ended; and starts that leave saddles."""
    ends = sqp(problem.take(starts.owner), starts.u).owned_by(starts.owner)
    reach = DesignPoints.join(known, ends.facing(side)).distances(problem.size)[ends.owner] + _WORTH_RESCUE
    stalled = np.flatnonzero(~ends.settled & (norm(ends.u) > 0) & (norm(ends.u) < np.minimum(reach, _FARTHEST)))
    stalled = stalled[np.lexsort((norm(ends.u[:, stalled]), ends.owner[stalled]))]
    stalled = stalled[ends[stalled].ranks() < _RESCUES]
    if len(stalled):
        rescued = _rescue(problem.take(ends.owner[stalled]), ends.u[:, stalled], side[ends.owner[stalled]])
        ends.replace(stalled[rescued.settled], rescued[rescued.settled])
    new = ends.facing(side).distinct()
    if len(known):
        beta, alpha, _ = known.padded(problem.size)
        new = new[~np.any(norm((beta * alpha)[..., new.owner] - new.u[:, None]) < 1e-3, axis=0)]
    validated = validate(problem, new, side)
    return DesignPoints.join(known, validated.points).distinct(), ends, validated.escapes


def _rescue(problem: Problem, start: Array, side: Array) -> DesignPoints:
    """A descent stalls at a corner or in noise. Each has its solver, and the nearer answer tells which it was."""
    corner, rough = cutting_plane(problem, start, side), _rough.wide_difference_search(problem, start, side)
    noisy = rough.settled & ~(np.abs(corner.beta) < np.abs(rough.beta) + 1e-5)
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
    problem: Problem, points: DesignPoints, rays: _rays.Rays, ray: Array, owner: Array, side: Array
) -> DesignPoints:
    """A point beyond the surface and nearer than every design point proves them incomplete. Search without slopes."""
    size = problem.size
    best = points.distances(size)
    # The nearest crossing of each member is a witness. So is its nearest crossing from which a descent went wrong.
    nearest = np.argmin(np.where(np.isfinite(rays.outer), rays.radius, np.inf), axis=0)
    members = np.flatnonzero(np.any(np.isfinite(rays.outer) & (rays.inner < best), axis=0))
    open_ = np.isfinite(rays.outer[ray, owner]) & (rays.radius[ray, owner] < best[owner] + _WORTH_RESCUE)
    troubled = np.arange(len(members) + open_.sum()) >= len(members)
    ray, owner = np.concatenate([nearest[members], ray[open_]]), np.concatenate([members, owner[open_]])
    if not len(ray):
        return points
    witness = rays.start(problem, ray, owner, side)
    coarse = np.bincount(points.owner, points.kind == SurfaceKind.ROUGH, minlength=size) > 0
    bound = np.full(size, np.inf)
    np.minimum.at(bound, owner, norm(witness) + np.where(coarse, 0.03, 1e-3)[owner])
    at = np.flatnonzero((bound < best)[owner] | troubled & ~coarse[owner])
    at = at[np.lexsort((norm(witness[:, at]), owner[at]))]
    at = at[DesignPoints.unsettled(witness[:, at]).owned_by(owner[at]).ranks() < 2]
    if len(at):
        part, signs = problem.take(owner[at]), side[owner[at]]
        evolved = (
            _polish(part, _rough.differential_evolution(part, witness[:, at], signs), signs)
            .owned_by(owner[at])
            .facing(side)
        )
        points = DesignPoints.join(points, evolved).distinct()
    return points[(points.distances(size) <= bound)[points.owner]]


def _polish(problem: Problem, points: DesignPoints, side: Array) -> DesignPoints:
    """Where G proves smooth at an evolved point after all, the descent's more precise answer replaces it."""
    again = sqp(problem, points.u, max_steps=10)
    same = points.settled & (np.abs(again.beta - points.beta) < 1e-4) & (dot(again.alpha, points.alpha) > 0.999)
    same &= crossed(problem.value((again.u + 1e-3 * side * again.alpha)[:, None])[0], side)
    points.replace(same, again[same])
    return points
