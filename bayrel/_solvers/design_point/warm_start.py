"""Modes found on pilot members, carried to all the others."""

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.design_point import curvature as _curvature
from bayrel._solvers.design_point.cutting_plane import cutting_plane
from bayrel._solvers.design_point.multistart import MOST_MODES
from bayrel._solvers.design_point.nonsmooth import differential_evolution, wide_difference_search
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.design_point.rays import just_beyond, spread_directions
from bayrel._solvers.design_point.sqp import sqp
from bayrel._solvers.problem import Problem, crossed, dot, unit
from bayrel._types import Array

# A mode further than this beyond the nearest one adds only a few percent to pf.
RELEVANT_GAP = 1.0
_TOLERANCE = 1e-3
_SAME_TRACK, _ONE_MODE = 0.75, 0.998
_RIDGE = 0.3
_MOST_DIMENSIONS_FOR_HESSIAN = 40
# Breaks the symmetry that could hold a descent on a saddle.
_NUDGE = 0.02
_PAST_A_JUMP = 1.03


@dataclass(frozen=True)
class FailureMode:
    """One mode, as seen on some pilots. A `common` one is followed in every member, the others where it shows."""

    points: DesignPoints
    common: bool

    @property
    def jumps(self) -> bool:
        return bool(np.mean(self.points.kind == SurfaceKind.JUMP) > 0.5)

    def predict(self, features: Array, members: Array) -> Array:
        """The design point of `members`, by ridge regression on standardised features."""
        known, u = features[:, self.points.member], self.points.u
        centre, middle = known.mean(axis=1, keepdims=True), u.mean(axis=1, keepdims=True)
        known = known - centre
        slopes = (u - middle) @ np.linalg.solve(known.T @ known + _RIDGE * np.eye(u.shape[1]), known.T)
        low, high = u.min(axis=1, keepdims=True), u.max(axis=1, keepdims=True)
        guess = middle + slopes @ (features.take(members, axis=1) - centre)
        return np.clip(guess, low - 0.25 * (high - low), high + 0.25 * (high - low))

    def directions(self, features: Array, members: Array) -> Array:
        """The predicted direction, and where the track mixes two modes those too, as (coordinate, point, member)."""
        own, predicted = unit(self.points.u)[0], unit(self.predict(features, members))[0][:, None]
        odd = np.argmin(fit := dot(own, unit(self.predict(features, self.points.member))[0]))
        if not fit[odd] < _ONE_MODE:
            return predicted
        ends = own[:, [odd, np.argmin(own[:, odd] @ own)], None]
        return np.concatenate([predicted, np.repeat(ends, len(members), axis=2)], axis=1)


def cluster_modes(points: DesignPoints, size: int, pilots: int) -> list[FailureMode]:
    """Group the pilots' points by direction, at most one to a pilot, with the governing modes first."""
    gap = points.gaps(size)
    left, tracks = np.ones(len(points), dtype=bool), list[FailureMode]()
    while left.any() and len(tracks) < MOST_MODES:
        leading = np.flatnonzero(left & (gap <= gap[left].min()))
        seed = leading[np.argmax(points.alpha[:, leading].sum(axis=1) @ points.alpha[:, leading])]
        likeness = np.where(left, points.alpha[:, seed] @ points.alpha, -1.0)
        order = np.argsort(-likeness, kind="stable")[: np.count_nonzero(likeness > _SAME_TRACK)]
        chosen = order[np.unique(points.member[order], return_index=True)[1]]
        left[chosen] = False
        tracks.append(FailureMode(points[chosen], bool(2 * np.sum(gap[chosen] < RELEVANT_GAP) > pilots)))
    return tracks


def shows(problem: Problem, direction: Array, nearest: Array, origin_sign: Array) -> Array:
    """Whether a mode may lie in `direction`: the surface is nearer there, or close and behind a ridge."""
    towards, distance = unit(nearest)
    far = distance + RELEVANT_GAP
    ahead = problem.value((direction * far)[:, None])[0]
    result = crossed(ahead, origin_sign)
    at = np.flatnonzero(result)
    if len(at):
        between = unit(direction + towards)[0] * far
        values = problem.take(at).value(np.stack([between, direction * distance], axis=1).take(at, axis=2))
        result[at] = ~(origin_sign[at] * values[0] <= origin_sign[at] * ahead[at]) | crossed(values[1], origin_sign[at])
    return result


def follow(problem: Problem, members: Array, track: FailureMode, start: Array, origin_sign: Array) -> DesignPoints:
    """The point that each of `members` reaches from its predicted start. `origin_sign` belongs to them."""
    part, kinds = problem.take(members), track.points.kind
    if track.jumps:
        at = np.flatnonzero(crossed(part.value(_PAST_A_JUMP * start[:, None])[0], origin_sign))
        points = DesignPoints.unconverged(start)
        if len(at):
            points.replace(at, differential_evolution(part.take(at), _PAST_A_JUMP * start[:, at], origin_sign[at]))
        return points.of_members(members)
    start = start + _NUDGE * spread_directions(problem.dimension, 1, 1)[:, 0]
    if np.mean(kinds == SurfaceKind.ROUGH) > 0.25:
        return wide_difference_search(part, start, origin_sign).of_members(members)
    if np.mean(kinds == SurfaceKind.CORNER) > 0.25:
        return cutting_plane(part, start, origin_sign).of_members(members)
    inverse = _shared_inverse(problem, track.points) if len(members) > 4 * problem.dimension else None
    points = sqp(part, start, tolerance=_TOLERANCE, inverse=inverse, max_steps=40)
    stalled = np.flatnonzero(~points.converged)
    if len(stalled) and np.any(kinds == SurfaceKind.CORNER):
        corners = cutting_plane(part.take(stalled), points.u[:, stalled], origin_sign[stalled])
        points.replace(stalled[corners.converged], corners[corners.converged])
    return points.of_members(members)


def regain(problem: Problem, track: FailureMode, start: Array, ends: DesignPoints, origin_sign: Array) -> DesignPoints:
    """Descents that another mode drew away, tried again from beyond the surface. `origin_sign` covers the whole problem."""
    direction = unit(start)[0]
    at = np.flatnonzero(ends.converged & (dot(direction, unit(ends.u)[0]) < _SAME_TRACK))
    if len(at):
        part, signs = problem.take(ends.member[at]), origin_sign[ends.member[at]]
        at = at[shows(part, direction[:, at], ends.u[:, at], signs)]
    if not len(at):
        return ends[at]
    members, reach = ends.member[at], np.abs(ends.beta[at]) + RELEVANT_GAP
    again = just_beyond(problem.take(members), direction[:, at], 0 * reach, reach, origin_sign[members])
    return follow(problem, members, track, again, origin_sign[members])


def _shared_inverse(problem: Problem, points: DesignPoints) -> Array | None:
    """The inverse of the Lagrangian's Hessian, I + βκ on the tangent plane, at the track's most typical point."""
    n = problem.dimension
    if not 1 < n <= _MOST_DIMENSIONS_FOR_HESSIAN:
        return None
    offsets = points.u - points.u.mean(axis=1, keepdims=True)
    typical = points[np.argmin(dot(offsets, offsets), keepdims=True)]
    matrix = _curvature.tangent_hessian(problem.take(typical.member), typical.u, typical.alpha).matrix[0]
    if not np.all(np.isfinite(matrix)):
        return None
    curvature, directions = np.linalg.eigh(matrix)
    axes = _curvature.from_tangent_frame(typical.alpha, np.eye(n)[:, 1:, None])[..., 0] @ directions
    return np.eye(n) + (axes * (1 / np.maximum(1 + typical.beta * curvature, 0.2) - 1)) @ axes.T
