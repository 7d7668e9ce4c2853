"""The search for every design point of each member, without help from the other members.

1. Scan G along rays from the origin.
2. Run SQP from the origin and from the three nearest crossings of the surface (`add_design_points`). Where it stalls,
   try the solvers for corners and for noise (`retry_nonsmooth`). Keep the points that pass the optimality checks.
3. Repeat from both sides of each saddle, and from the rays whose crossings the known modes do not explain.
4. A crossing bounds β from above. Where one is nearer than every design point, search from it without slopes
   (`search_from_nearer_crossings`). If that fails too, report no point rather than a wrong one.

On why one local search is not enough, see Der Kiureghian and Dakessian (1998), "Multiple design points in first and
second-order reliability", Structural Safety 20(1).
"""

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.design_point.cutting_plane import cutting_plane
from bayrel._solvers.design_point.nonsmooth import differential_evolution, wide_difference_search
from bayrel._solvers.design_point.optimality import validate
from bayrel._solvers.design_point.points import MOST_MODES, DesignPoints, SurfaceKind
from bayrel._solvers.design_point.rays import RayIndex, Rays, fixed_direction, scan
from bayrel._solvers.design_point.sqp import sqp
from bayrel._solvers.problem import Problem, dot, norm, sign_at_origin
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask

# All are tuned. Counts are for one member, and lengths are in standard normal space.
_ROUNDS = 8
_FIRST_STARTS = 3
_LATER_STARTS = 8
# A point this near to a known one has been validated already.
_KNOWN_POINT = 1e-3
# Where no surface is found, NaN within this radius is reported as the cause.
_UNDEFINED_MATTERS = 7.0

# A crossing's depth is α·u/β, which is 1 on a mode's tangent plane. Below the first depth in every known mode it is
# unexplained. Below the second it is tried only for as long as each round finds a new mode.
_UNEXPLAINED_DEPTH = 0.4
_EXPLAINED_DEPTH = 0.9
# Unexplained crossings are tried in the first rounds, if within the gap or the ratio of the nearest crossing.
_UNEXPLAINED_ROUNDS = 3
_UNEXPLAINED_GAP = 3
_UNEXPLAINED_RATIO = 1.6

# The slower solvers get a few starts, up to this much further out than the nearest design point.
_WORTH_RETRY = 1.5
_FARTHEST_RETRY = 40.0
_MOST_RETRIES = 4
_MOST_EVOLUTIONS = 2
# A corner must be further out than a rough point by this much to lose to it.
_CORNER_TIE = 1e-5
# By how much β may exceed the radius of a crossing, on a rough surface and on any other.
_ROUGH_SLACK = 0.03
_SLACK = 1e-3
# SQP's answer replaces an evolved point if it is reached in few steps, with nearly the same β and α.
_POLISH_STEPS = 10
_POLISH_BETA = 1e-4
_POLISH_COSINE = 0.999


@dataclass
class SearchResult:
    """Distinct design points, and for each member its `Status` and the least distance at which G was NaN."""

    points: DesignPoints
    status: IndexArray
    undefined: FloatArray

    @classmethod
    def nothing(cls, n: int, size: int) -> "SearchResult":
        """Before any search. A member that is never searched is one whose G is undefined at the origin."""
        return cls(DesignPoints.empty(n), np.full(size, Status.UNDEFINED), np.full(size, np.inf))

    @classmethod
    def of(cls, points: DesignPoints, status_if_none: IndexArray, undefined: FloatArray) -> "SearchResult":
        has_point = np.isfinite(points.distances(len(undefined)))
        return cls(points, np.where(has_point, Status.OK, status_if_none), undefined)


@dataclass(frozen=True)
class _Round:
    """All the design points known after a round, where each of its searches ended, and starts beside its saddles."""

    points: DesignPoints
    ends: DesignPoints
    saddle_restarts: DesignPoints


def multistart_search(problem: Problem, origin_value: FloatArray, *, share_axes: bool = False) -> SearchResult:
    """The module's algorithm. `origin_value` is G(0), and `share_axes` is for `scan`."""
    origin_sign = sign_at_origin(origin_value)
    rays = scan(problem, origin_value, origin_sign, share_axes=share_axes)
    # A ray that never crosses gives a start, at its closest approach, only if no ray of its member crosses.
    usable = rays.crosses | ~rays.crosses.any(axis=0)

    points = DesignPoints.empty(problem.dimension)
    chosen = rays.pick(_FIRST_STARTS, usable)
    other_starts = DesignPoints.unconverged(np.zeros((problem.dimension, problem.size)))
    strayed_rays = []
    for round_number in range(_ROUNDS):
        ray_starts = DesignPoints.starts(rays.start(problem, chosen, origin_sign), chosen.member)
        outcome = add_design_points(problem, points, DesignPoints.join([ray_starts, other_starts]), origin_sign)
        ray_ends = outcome.ends[np.arange(len(chosen))]

        # A search that fails, or ends further out than the crossing on its own ray, may have met a jump.
        strayed = ~(np.abs(ray_ends.beta) <= chosen.of(rays.outer))
        strayed_rays.append(chosen[strayed])
        never_moved = strayed & np.all(ray_ends.u == ray_starts.u, axis=0)
        other_starts = DesignPoints.join([outcome.saddle_restarts, _starts_short_of_surface(rays, chosen[never_moved])])

        chosen = _next_rays(rays, usable, points, outcome.points, round_number)
        points = outcome.points
        if not len(chosen) and not len(other_starts):
            break
    points = search_from_nearer_crossings(problem, points, rays, RayIndex.join(strayed_rays), origin_sign)
    return SearchResult.of(points, _status_without_point(rays, origin_sign), rays.undefined)


def search_from_origin(problem: Problem, origin_value: FloatArray) -> SearchResult:
    """One local search, and the checks on where it ends. This finds a design point, but perhaps not the nearest."""
    n = problem.dimension
    origin_sign = sign_at_origin(origin_value)
    origin = DesignPoints.unconverged(np.zeros((n, problem.size)))
    outcome = add_design_points(problem, DesignPoints.empty(n), origin, origin_sign)

    is_flat = ~outcome.ends.converged & (norm(outcome.ends.u) == 0)
    flat = np.flatnonzero(is_flat)
    beside_origin = DesignPoints.starts(np.repeat(fixed_direction(n), len(flat), axis=1), flat)
    starts = DesignPoints.join([outcome.saddle_restarts, beside_origin])
    for _ in range(_ROUNDS):
        if not len(starts):
            break
        outcome = add_design_points(problem, outcome.points, starts, origin_sign)
        starts = outcome.saddle_restarts
    status_if_none = np.where(is_flat, Status.FLAT, Status.NOT_CONVERGED)
    return SearchResult.of(outcome.points, status_if_none, np.full(problem.size, np.inf))


def add_design_points(problem: Problem, known: DesignPoints, starts: DesignPoints, origin_sign: FloatArray) -> _Round:
    """Run a local search from each start, and add the new points that pass the checks to the `known` ones."""
    ends = sqp(problem.take(starts.member), starts.u).of_members(starts.member)

    distance = DesignPoints.join([known, ends.on_near_side(origin_sign)]).distances(problem.size)
    radius = norm(ends.u)
    worth_retry = (radius > 0) & (radius < np.minimum(distance[ends.member] + _WORTH_RETRY, _FARTHEST_RETRY))
    stalled = _nearest_of_each_member(ends, ~ends.converged & worth_retry, _MOST_RETRIES)
    if len(stalled):
        members = ends.member[stalled]
        retried = retry_nonsmooth(problem.take(members), ends.u[:, stalled], origin_sign[members])
        ends.replace(stalled[retried.converged], retried[retried.converged])

    new = ends.on_near_side(origin_sign).distinct()
    if len(known):
        table = known.by_member(problem.size)
        known_u = (table.beta * table.alpha)[..., new.member]
        new = new[~np.any(norm(known_u - new.u[:, None]) < _KNOWN_POINT, axis=0)]
    validated = validate(problem, new, origin_sign)
    return _Round(DesignPoints.join([known, validated.points]).distinct(), ends, validated.saddle_restarts)


def retry_nonsmooth(problem: Problem, start: FloatArray, origin_sign: FloatArray) -> DesignPoints:
    """SQP stalls at a corner or in noise. Each has its solver, and the nearer answer tells which it was."""
    points = cutting_plane(problem, start, origin_sign)
    rough = wide_difference_search(problem, start, origin_sign)
    is_noise = rough.converged & ~(np.abs(points.beta) < np.abs(rough.beta) + _CORNER_TIE)
    points.replace(is_noise, rough[is_noise])
    return points


def _nearest_of_each_member(points: DesignPoints, candidates: Mask, count: int) -> IndexArray:
    """The indices of each member's `count` candidates nearest to the origin."""
    at = np.flatnonzero(candidates)
    at = at[np.lexsort((norm(points.u[:, at]), points.member[at]))]
    return at[points[at].ranks() < count]


def _starts_short_of_surface(rays: Rays, chosen: RayIndex) -> DesignPoints:
    """Where G is flat beyond the surface, as max(g, 0) is, a search has to come from the near side."""
    chosen = chosen[chosen.of(rays.inner) > 0]
    return DesignPoints.starts(chosen.of(rays.directions) * chosen.of(rays.inner), chosen.member)


def _next_rays(rays: Rays, usable: Mask, before: DesignPoints, points: DesignPoints, round_number: int) -> RayIndex:
    """Rays that cross where no known mode explains it. `before` and `points` are the points around the last round."""
    size = usable.shape[1]
    table = points.by_member(size)
    depths = np.einsum("irm,ism->rsm", rays.directions, table.alpha / table.beta) * rays.radius[:, None]
    depth = np.max(np.nan_to_num(depths, nan=-np.inf), axis=1)

    nearest = rays.crossing_radius.min(axis=0)
    near_enough = rays.radius < np.maximum(nearest + _UNEXPLAINED_GAP, _UNEXPLAINED_RATIO * nearest)
    unexplained = (depth < _UNEXPLAINED_DEPTH) & near_enough & (round_number < _UNEXPLAINED_ROUNDS)

    mode_count = np.bincount(points.member, minlength=size)
    # The first mode is no sign that there are more.
    found_new_mode = mode_count > np.maximum(np.bincount(before.member, minlength=size), 1)
    worth_trying = unexplained | ((depth < _EXPLAINED_DEPTH) & found_new_mode)
    return rays.pick(_LATER_STARTS, usable & worth_trying & (mode_count < MOST_MODES))


def _status_without_point(rays: Rays, origin_sign: FloatArray) -> IndexArray:
    status = np.where(origin_sign > 0, Status.NO_FAILURE_REGION, Status.NO_SAFE_REGION)
    status[rays.undefined < _UNDEFINED_MATTERS] = Status.UNDEFINED
    status[rays.crosses.any(axis=0)] = Status.NOT_CONVERGED
    return status


def search_from_nearer_crossings(
    problem: Problem, points: DesignPoints, rays: Rays, strayed: RayIndex, origin_sign: FloatArray
) -> DesignPoints:
    """Search without slopes from crossings nearer than every design point, and from those of the `strayed` rays.

    A member that still has a crossing nearer than all its points loses them, since the governing one is missing.
    """
    size = problem.size
    distance = points.distances(size)
    members = np.flatnonzero(np.any(rays.crosses & (rays.inner < distance), axis=0))
    nearest = RayIndex(np.argmin(rays.crossing_radius, axis=0)[members], members)
    strayed = strayed[strayed.of(rays.crossing_radius) < distance[strayed.member] + _WORTH_RETRY]
    chosen = RayIndex.join([nearest, strayed])
    if not len(chosen):
        return points

    crossings = DesignPoints.starts(rays.start(problem, chosen, origin_sign), chosen.member)
    is_rough = np.zeros(size, dtype=bool)
    is_rough[points.member[points.kind == SurfaceKind.ROUGH]] = True
    beta_upper_bound = np.full(size, np.inf)
    np.minimum.at(beta_upper_bound, crossings.member, norm(crossings.u))
    beta_upper_bound += np.where(is_rough, _ROUGH_SLACK, _SLACK)

    is_strayed = np.arange(len(chosen)) >= len(nearest)
    suspect = (beta_upper_bound < distance)[chosen.member] | (is_strayed & ~is_rough[chosen.member])
    starts = crossings[_nearest_of_each_member(crossings, suspect, _MOST_EVOLUTIONS)]
    if len(starts):
        part = problem.take(starts.member)
        evolved = differential_evolution(part, starts.u, origin_sign[starts.member])
        _polish(part, evolved)
        points = DesignPoints.join([points, evolved.of_members(starts.member).on_near_side(origin_sign)]).distinct()
    return points[(points.distances(size) <= beta_upper_bound)[points.member]]


def _polish(problem: Problem, points: DesignPoints) -> None:
    """Where G proves smooth at an evolved point after all, SQP's answer replaces it. SORM can then use the point."""
    smooth = sqp(problem, points.u, max_steps=_POLISH_STEPS)
    same_beta = np.abs(smooth.beta - points.beta) < _POLISH_BETA
    same_alpha = dot(smooth.alpha, points.alpha) > _POLISH_COSINE
    confirmed = points.converged & same_beta & same_alpha
    points.replace(confirmed, smooth[confirmed])
