"""Checks that a point where a descent stopped is a design point."""

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.design_point import curvature as _curvature
from bayrel._solvers.design_point import nonsmooth as _rough
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.problem import Problem
from bayrel._types import Array

# The Hessian takes n² calls. Above this, only the scattered starts guard against saddles.
_MOST_DIMENSIONS = 150
_NOISE_WIDTH, _NOISE_DEPARTURE = 0.05, 3e-3
_STEP_WIDTH, _STEP_DEPARTURE = 0.3, 0.15
_SADDLE = -2e-3
_ESCAPE = 0.5
# A kink of this angle, in radians, shows as a curvature of angle/step.
KINK = 0.1


@dataclass(frozen=True)
class Validated:
    """The points that stand, and new starts on both sides of each saddle."""

    points: DesignPoints
    escapes: DesignPoints


def validate(problem: Problem, points: DesignPoints, origin_sign: Array) -> Validated:
    points = _see_past_noise(problem, points, origin_sign)
    smooth = points.kind == SurfaceKind.SMOOTH
    n, checked = problem.dimension, points[smooth]
    if not len(checked) or n > _MOST_DIMENSIONS:
        return Validated(points, DesignPoints.unconverged(np.zeros((n, 0))))
    tangent_hessian = _curvature.tangent_hessian(problem.take(checked.member), checked.u, checked.alpha)
    # G may touch zero without changing sign.
    keep = ~((tangent_hessian.before <= 0) | (tangent_hessian.beyond > 0))
    curvature, directions = np.linalg.eigh(np.where(np.isfinite(tangent_hessian.matrix), tangent_hessian.matrix, 0.0))
    stiffness = 1 + checked.beta[:, None] * curvature
    checked.kind[np.any(np.abs(curvature) * _curvature.STEP > KINK, axis=1)] = SurfaceKind.CORNER
    at = np.flatnonzero(keep & np.any(stiffness < _SADDLE, axis=1))
    keep[at] = False
    softest = np.zeros((n, 1, len(at)))
    if len(at):
        softest[1:, 0] = directions[at, :, np.argmin(stiffness[at], axis=1)].T
    move = _ESCAPE * _curvature.from_tangent_frame(checked.alpha[:, at], softest)[:, 0]
    starts = np.concatenate([checked.u[:, at] + move, checked.u[:, at] - move], axis=1)
    escapes = DesignPoints.unconverged(starts).of_members(np.tile(checked.member[at], 2))
    return Validated(DesignPoints.join([points[~smooth], checked[keep]]), escapes)


def _see_past_noise(problem: Problem, points: DesignPoints, origin_sign: Array) -> DesignPoints:
    """Where the slope close up is not the slope over a wider range, take the wider view if it is no further away."""
    for width, limit, gain in ((_NOISE_WIDTH, _NOISE_DEPARTURE, -1e-4), (_STEP_WIDTH, _STEP_DEPARTURE, 1e-3)):
        at = np.flatnonzero(points.kind == SurfaceKind.SMOOTH)
        if len(at):
            at = at[_rough.departure(problem.take(points.member[at]), points[at], width) > limit]
        if len(at):
            member = points.member[at]
            rough = _rough.wide_difference_search(
                problem.take(member), points.u[:, at], origin_sign[member], max(_rough.WIDTH, 2 * width)
            )
            # From a true mode, the widest view may slide into a neighbour that is known already.
            to_beat = np.abs(points.beta[at]) if gain < 0 else points.distances(problem.size)[member]
            better = np.abs(rough.beta) < to_beat - gain
            points.replace(at[better], rough[better])
    return points
