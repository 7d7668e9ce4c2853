"""Checks that a point where a local search stopped is a design point.

1. Compare the slope at the point with that over a wider range. If they differ, the point may be an artefact of noise
   or of steps in G, so search again with wide differences.
2. Check that G changes sign at the point.
3. Check the second-order condition for a minimum of the distance: 1 + βκ ≥ 0 for every principal curvature κ. A point
   that fails it is a saddle. Drop it, and give starts on both its sides.

See Nocedal and Wright (2006), Numerical Optimization, 2nd edition, chapter 12.
"""

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.design_point.curvature import KINK, STEP, tangent_axes, tangent_hessian
from bayrel._solvers.design_point.lanczos import extreme_curvatures
from bayrel._solvers.design_point.nonsmooth import WIDTH, departure, wide_difference_search
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.problem import Problem
from bayrel._types import FloatArray

# All are tuned. The Hessian takes n² calls, so above this dimension only its extreme curvatures are found.
_MOST_FOR_HESSIAN = 40
# 1 + βκ is 0 on a sphere about the origin, so a saddle must be below that by more than the error of κ.
_SADDLE = -2e-3
_RESTART_DISTANCE = 0.5
# Where G is NaN beyond the point, its slope just before must bring it to 0 within this many steps.
_MOST_STEPS_TO_ZERO = 10


@dataclass(frozen=True)
class _RoughnessCheck:
    """A point whose normal over `width` departs by more than `most_departure` is searched for again.

    The new point must be nearer by `least_gain`: than the old one, or than all of its member's if `must_govern`.
    """

    width: float
    most_departure: float
    least_gain: float
    must_govern: bool


_NOISE = _RoughnessCheck(width=0.05, most_departure=3e-3, least_gain=-1e-4, must_govern=False)
# From a true mode, a search as wide as this may slide into a neighbour that is known already.
_STEPS = _RoughnessCheck(width=0.3, most_departure=0.15, least_gain=1e-3, must_govern=True)


@dataclass(frozen=True)
class Validated:
    """The points that stand, and new starts on both sides of each saddle."""

    points: DesignPoints
    saddle_restarts: DesignPoints


def validate(problem: Problem, points: DesignPoints, origin_sign: FloatArray) -> Validated:
    """Check converged `points`. Only the smooth ones can be checked, and the others stand."""
    for check in (_NOISE, _STEPS):
        _replace_rough_points(problem, points, origin_sign, check)
    is_smooth = points.kind == SurfaceKind.SMOOTH
    smooth = points[is_smooth]
    if not len(smooth):
        return Validated(points, DesignPoints.empty(problem.dimension))

    part = problem.take(smooth.member)
    before, beyond = part.value(smooth.u[:, None] + STEP * smooth.alpha[:, None] * [[-1.0], [1.0]])
    # At the edge of its domain 1 + √x is so steep that a search stops there, although G is nowhere near 0.
    ends_above_zero = np.isnan(beyond)
    edge = np.flatnonzero(ends_above_zero)
    if len(edge):
        (further,) = part.take(edge).value((smooth.u - 2 * STEP * smooth.alpha)[:, None, edge])
        ends_above_zero[edge] = before[edge] > _MOST_STEPS_TO_ZERO * (further - before[edge])
    keeps_its_sign = (before <= 0) | (beyond > 0) | ends_above_zero
    curvatures, axes = _curvatures_and_axes(part, smooth)
    smooth.kind[np.any(np.abs(curvatures) * STEP > KINK, axis=1)] = SurfaceKind.CORNER
    eigenvalues = 1 + smooth.beta[:, None] * curvatures
    is_saddle = ~keeps_its_sign & np.any(eigenvalues < _SADDLE, axis=1)

    standing = DesignPoints.join([points[~is_smooth], smooth[~(keeps_its_sign | is_saddle)]])
    return Validated(standing, saddle_restarts(smooth[is_saddle], eigenvalues[is_saddle], axes[is_saddle]))


def _curvatures_and_axes(problem: Problem, points: DesignPoints) -> tuple[FloatArray, FloatArray]:
    """The principal curvatures or the extreme ones, shaped (point, axis), and their axes (point, coordinate, axis)."""
    if problem.dimension > _MOST_FOR_HESSIAN:
        return extreme_curvatures(problem, points.u, points.alpha, (_SADDLE - 1) / points.beta)
    matrix = tangent_hessian(problem, points.u, points.alpha)
    curvatures, on_tangents = np.linalg.eigh(np.where(np.isfinite(matrix), matrix, 0.0))
    return curvatures, tangent_axes(points.alpha).transpose(2, 0, 1) @ on_tangents


def saddle_restarts(saddles: DesignPoints, eigenvalues: FloatArray, axes: FloatArray) -> DesignPoints:
    """Two starts for each saddle, along the principal axis on which the distance falls fastest."""
    n, count = saddles.u.shape
    if not count:
        return DesignPoints.empty(n)
    move = _RESTART_DISTANCE * axes[np.arange(count), :, np.argmin(eigenvalues, axis=1)].T
    return DesignPoints.starts(np.concatenate([saddles.u + move, saddles.u - move], axis=1), np.tile(saddles.member, 2))


def _replace_rough_points(
    problem: Problem, points: DesignPoints, origin_sign: FloatArray, check: _RoughnessCheck
) -> None:
    at = np.flatnonzero(points.kind == SurfaceKind.SMOOTH)
    if len(at):
        at = at[departure(problem.take(points.member[at]), points[at], check.width) > check.most_departure]
    if not len(at):
        return
    members = points.member[at]
    width = max(WIDTH, 2 * check.width)
    rough = wide_difference_search(problem.take(members), points.u[:, at], origin_sign[members], width)
    to_beat = points.distances(problem.size)[members] if check.must_govern else np.abs(points.beta[at])
    better = np.abs(rough.beta) < to_beat - check.least_gain
    points.replace(at[better], rough[better])
