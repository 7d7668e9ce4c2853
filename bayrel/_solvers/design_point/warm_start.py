"""The representatives' failure modes, solved in the other members of the batch from predicted starts.

1. `select_members`: for each mode, choose the members in which it may matter.
2. `solve_mode`: run one local search in each of them, from the predicted design point.
3. `check_captured`: after the last mode, make sure that in no mode's direction the surface is nearer than the nearest
   point found.

Where G is the least of several functions, a local search follows whichever is least at its start. If their scales
differ, that need not be the mode that it was meant for. Such a search is *captured* by the other mode. The cure is to
start beyond the surface, where the mode that fails is the least whatever its scale.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bayrel._numerics.budgets import CACHE_SIZED
from bayrel._solvers.design_point.curvature import tangent_axes, tangent_hessian
from bayrel._solvers.design_point.cutting_plane import cutting_plane
from bayrel._solvers.design_point.failure_modes import SAME_MODE_COSINE, FailureMode
from bayrel._solvers.design_point.multistart import SearchResult
from bayrel._solvers.design_point.nonsmooth import differential_evolution, wide_difference_search
from bayrel._solvers.design_point.points import RELEVANT_GAP, DesignPoints, SurfaceKind
from bayrel._solvers.design_point.rays import fixed_direction, just_beyond
from bayrel._solvers.design_point.sqp import sqp
from bayrel._solvers.problem import Problem, crossed, direction_of, dot, is_beyond, norm, unit
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask

# Derived: the error of β is of the order of the square of this, 1e-6.
_TOLERANCE = 1e-3
# The other constants are tuned.
_MAX_STEPS = 40
# A start is moved by this much, to break a symmetry that could hold the search on a saddle.
_NUDGE = 0.02
# A search at a jump starts at this multiple of the predicted point, since it must start beyond the surface.
_PAST_A_JUMP = 1.03
# A mode is solved as rough, or as a corner, if more than this share of its points are.
_SHARE_NOT_SMOOTH = 0.25
# A representative whose β in a mode is this multiple of the median may have missed a nearer region there.
_FAR_OUT = 1.3
# A prediction this much nearer than a member's nearest point is always tried.
_CLEARLY_NEARER = 2e-3
# The check for captured searches looks this far inside the sphere of radius β.
_JUST_INSIDE = 5e-4
# A shared Hessian costs about n² calls, which takes some members for each variable to repay.
_MEMBERS_PER_DIMENSION_FOR_HESSIAN = 4
_MOST_DIMENSIONS_FOR_HESSIAN = 40
# The least eigenvalue that the shared Hessian is given, which bounds the first step at five of HL-RF's.
_LEAST_EIGENVALUE = 0.2


@dataclass(frozen=True)
class Batch:
    """A problem with what is known of each member before any search: G(0), its sign, and standardised features."""

    problem: Problem
    origin_value: FloatArray
    origin_sign: FloatArray
    features: FloatArray


@dataclass(frozen=True)
class BatchState:
    """What the modes solved so far have given.

    Attributes:
        points: All the design points, in parts and with repeats.
        nearest: The position among them of each member's nearest.
        distance: Its |β|, or infinity.
        stalled_distance: The least distance at which a search stopped unconverged, or infinity.
        unexplained: Whether the surface is known to be nearer than `distance`.
    """

    points: tuple[DesignPoints, ...]
    nearest: IndexArray
    distance: FloatArray
    stalled_distance: FloatArray
    unexplained: Mask

    @classmethod
    def of(cls, points: DesignPoints, size: int) -> "BatchState":
        empty = cls((), np.zeros(size, dtype=int), np.full(size, np.inf), np.full(size, np.inf), np.zeros(size, bool))
        return empty.with_points(points)

    def nearest_u(self, members: IndexArray) -> FloatArray:
        """The nearest design point of each of these members, all of which must have one."""
        return np.concatenate([part.u for part in self.points], axis=1).take(self.nearest[members], axis=1)

    def with_points(self, new: DesignPoints) -> "BatchState":
        distance = np.minimum(self.distance, new.distances(len(self.distance)))
        new_distance = np.abs(new.beta)
        nearer = np.flatnonzero((new_distance == distance[new.member]) & (new_distance < self.distance[new.member]))
        nearest = self.nearest.copy()
        nearest[new.member[nearer]] = sum(map(len, self.points)) + nearer
        return replace(self, points=(*self.points, new), nearest=nearest, distance=distance)


@dataclass(frozen=True)
class WarmStartResult:
    """The search's result with the new points, and the members in which the warm start cannot be trusted."""

    found: SearchResult
    is_doubted: Mask


def warm_start_batch(
    batch: Batch, found: SearchResult, modes: list[FailureMode], recipients: Mask, *, trust_common_modes: bool
) -> WarmStartResult:
    """Solve each of the `modes` in the `recipients`, and add the points to those `found` before.

    With `trust_common_modes`, one that most representatives have is solved in all of them without a probe.
    """
    # A member whose own search met the surface but found no design point on it keeps that status.
    recipients = recipients & (found.status != Status.NOT_CONVERGED)
    several_modes = len(modes) > 1

    state = BatchState.of(found.points, batch.problem.size)
    for mode in modes:
        starts = select_members(batch, state, mode, recipients, everywhere=mode.common and trust_common_modes)
        if len(starts):
            state = solve_mode(batch, state, mode, starts, may_be_captured=several_modes)
    if several_modes:
        for mode in modes:
            state = check_captured(batch, state, mode, recipients)

    points = DesignPoints.join(state.points).distinct()
    status = found.status.copy()
    status[points.member] = Status.OK
    stalled_nearby = state.stalled_distance < state.distance + RELEVANT_GAP
    return WarmStartResult(SearchResult(points, status, found.undefined), state.unexplained | stalled_nearby)


def select_members(
    batch: Batch, state: BatchState, mode: FailureMode, recipients: Mask, *, everywhere: bool
) -> DesignPoints:
    """The members in which to solve `mode`, each with its predicted design point as a start.

    Unless it is wanted `everywhere`, a member that has a point already is left out if G shows no sign of the mode.
    """
    own_distance = np.abs(mode.points.beta)
    has_it_already = mode.points.member[own_distance < _FAR_OUT * np.median(own_distance)]
    wanted = recipients.copy()
    wanted[has_it_already] = False
    members = np.flatnonzero(wanted)
    starts = DesignPoints.starts(mode.predict(batch.features, members), members)
    if everywhere:
        return starts

    distance = state.distance[members]
    has_point = np.isfinite(distance)
    selected = norm(starts.u) < distance - _CLEARLY_NEARER
    if has_point.any() and not mode.is_jump:
        probed = starts[has_point]
        origin_sign = batch.origin_sign[probed.member]
        # Where the origin has changed sides, the surface lies in the opposite direction.
        direction = direction_of(probed.u) * origin_sign * np.sign(mode.points.beta.mean())
        nearest = state.nearest_u(probed.member)
        selected[has_point] |= mode_may_exist(batch.problem.take(probed.member), direction, nearest, origin_sign)
    return starts[selected]


def solve_mode(
    batch: Batch, state: BatchState, mode: FailureMode, starts: DesignPoints, *, may_be_captured: bool
) -> BatchState:
    """The state with the points that are reached from `starts`, and with the searches that stalled."""
    ends = solve_from_prediction(batch, mode, starts)
    if may_be_captured:
        ends = DesignPoints.join([ends, restart_captured(batch, mode, starts, ends)])
    stalled = ends[~ends.converged]
    stalled_distance = state.stalled_distance.copy()
    np.fmin.at(stalled_distance, stalled.member, norm(stalled.u))
    return replace(state.with_points(ends.on_near_side(batch.origin_sign)), stalled_distance=stalled_distance)


def check_captured(batch: Batch, state: BatchState, mode: FailureMode, recipients: Mask) -> BatchState:
    """Probe just inside the sphere of radius β in the mode's directions, and search from probes beyond the surface."""
    members = np.flatnonzero(recipients & np.isfinite(state.distance))
    if not len(members):
        return state
    radius = np.maximum(state.distance - _JUST_INSIDE, 0.0)
    probes = mode.directions(batch.features, members) * radius[members]
    which_probe, column = np.nonzero(crossed(batch.problem.take(members).value(probes), batch.origin_sign[members]))
    if not len(column):
        return state

    captured = members[column]
    ends = sqp(batch.problem.take(captured), probes[:, which_probe, column]).of_members(captured)
    is_nearer = np.abs(ends.beta) < radius[captured]
    unexplained = state.unexplained.copy()
    unexplained[captured[~is_nearer]] = True
    return replace(state.with_points(ends.on_near_side(batch.origin_sign)), unexplained=unexplained)


def mode_may_exist(problem: Problem, direction: FloatArray, nearest: FloatArray, origin_sign: FloatArray) -> Mask:
    """Whether a mode that matters, other than that of the `nearest` design point, may lie in `direction`.

    The surface must be crossed within `RELEVANT_GAP` of β. That crossing may only be the flank of the nearest mode, so
    it must also be nearer than β, or G must come back towards the surface halfway between the two directions.

    In the sketch the hatched side fails. The probe `ahead` is at the distance β + `RELEVANT_GAP` in the direction
    asked about, and `halfway` is as far out, between that and the nearest point ●.

        the flank of the nearest mode:           another mode:
        G is lower at halfway than ahead         G is higher at halfway than ahead

        ///////// halfway //////                 ///////////    halfway
        /////////////////// ahead                ─────●─────
        ───────●────────────────                                 │///////
                                                                 │ ahead
             origin                                 origin       │///////
    """
    nearest_direction, distance = unit(nearest)
    reach = distance + RELEVANT_GAP
    value_ahead = problem.value((direction * reach)[:, None])[0]
    may_exist = crossed(value_ahead, origin_sign)
    at = np.flatnonzero(may_exist)
    if len(at):
        halfway = direction_of(direction + nearest_direction) * reach
        probes = np.stack([halfway, direction * distance], axis=1).take(at, axis=2)
        value_halfway, value_at_beta = problem.take(at).value(probes)
        is_flank = origin_sign[at] * value_halfway <= origin_sign[at] * value_ahead[at]
        may_exist[at] = ~is_flank | crossed(value_at_beta, origin_sign[at])
    return may_exist


def solve_from_prediction(batch: Batch, mode: FailureMode, starts: DesignPoints) -> DesignPoints:
    """The end of one local search from each start, by the solver that suits the mode's kind of surface."""
    inverse_hessian = None
    if not mode.is_jump:
        inverse_hessian = _shared_inverse_hessian(batch.problem, mode.points, len(starts))
    parts = np.array_split(np.arange(len(starts)), math.ceil(starts.u.size / CACHE_SIZED))
    return DesignPoints.join([_local_searches(batch, mode, starts[part], inverse_hessian) for part in parts])


def _local_searches(
    batch: Batch, mode: FailureMode, starts: DesignPoints, inverse_hessian: FloatArray | None
) -> DesignPoints:
    problem = batch.problem.take(starts.member)
    origin_sign = batch.origin_sign[starts.member]
    nudged = starts.u + _NUDGE * fixed_direction(problem.dimension)
    if mode.is_jump:
        ends = _solve_at_jump(problem, starts.u, origin_sign)
    elif mode.share_of(SurfaceKind.ROUGH) > _SHARE_NOT_SMOOTH:
        ends = wide_difference_search(problem, nudged, origin_sign)
    elif mode.share_of(SurfaceKind.CORNER) > _SHARE_NOT_SMOOTH:
        ends = cutting_plane(problem, nudged, origin_sign)
    else:
        ends = sqp(problem, nudged, tolerance=_TOLERANCE, inverse_hessian=inverse_hessian, max_steps=_MAX_STEPS)
        stalled = np.flatnonzero(~ends.converged)
        if len(stalled) and mode.share_of(SurfaceKind.CORNER) > 0:
            corners = cutting_plane(problem.take(stalled), ends.u[:, stalled], origin_sign[stalled])
            ends.replace(stalled[corners.converged], corners[corners.converged])
    return ends.of_members(starts.member)


def _solve_at_jump(problem: Problem, predicted: FloatArray, origin_sign: FloatArray) -> DesignPoints:
    ends = DesignPoints.unconverged(predicted)
    start = _PAST_A_JUMP * predicted
    at = np.flatnonzero(is_beyond(problem, start, origin_sign))
    if len(at):
        ends.replace(at, differential_evolution(problem.take(at), start[:, at], origin_sign[at]))
    return ends


def restart_captured(batch: Batch, mode: FailureMode, starts: DesignPoints, ends: DesignPoints) -> DesignPoints:
    """Repeat from just beyond the surface the searches that ended in another mode's direction."""
    direction = direction_of(starts.u)
    at = np.flatnonzero(ends.converged & (dot(direction, direction_of(ends.u)) < SAME_MODE_COSINE))
    if len(at):
        members = ends.member[at]
        at = at[
            mode_may_exist(batch.problem.take(members), direction[:, at], ends.u[:, at], batch.origin_sign[members])
        ]
    if not len(at):
        return DesignPoints.empty(batch.problem.dimension)

    members = ends.member[at]
    outer = np.abs(ends.beta[at]) + RELEVANT_GAP
    inner = np.zeros_like(outer)
    start = just_beyond(batch.problem.take(members), direction[:, at], inner, outer, batch.origin_sign[members])
    return solve_from_prediction(batch, mode, DesignPoints.starts(start, members))


def _shared_inverse_hessian(problem: Problem, points: DesignPoints, search_count: int) -> FloatArray | None:
    """The inverse of the Lagrangian's Hessian at the most typical of a mode's points, if it will repay its cost.

    Its eigenvalues are 1 + βκ along the principal axes of the surface, and 1 along the normal.
    """
    n = problem.dimension
    if not 1 < n <= _MOST_DIMENSIONS_FOR_HESSIAN or search_count <= _MEMBERS_PER_DIMENSION_FOR_HESSIAN * n:
        return None
    offsets = points.u - points.u.mean(axis=1, keepdims=True)
    typical = points[np.argmin(dot(offsets, offsets), keepdims=True)]
    matrix = tangent_hessian(problem.take(typical.member), typical.u, typical.alpha)[0]
    if not np.all(np.isfinite(matrix)):
        return None
    curvatures, eigenvectors = np.linalg.eigh(matrix)
    principal_axes = tangent_axes(typical.alpha)[..., 0] @ eigenvectors
    eigenvalues = np.maximum(1 + typical.beta * curvatures, _LEAST_EIGENVALUE)
    inverse: FloatArray = np.eye(n) + (principal_axes * (1 / eigenvalues - 1)) @ principal_axes.T
    return inverse
