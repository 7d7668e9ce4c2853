"""The joint design point of components that must all fail, and their tangent planes there.

The linearisation at that point follows Hohenbichler, Gollwitzer, Kruse and Rackwitz (Structural Safety 4, 1987).

1. Start at the nearest point within the planes at the components' own design points.
2. Linearise every component at the current point, and find the nearest point within those planes.
3. Move towards it, with Aitken's damping and a limit on the step, and repeat from 2 until it stays.
4. Give each component that is not active there its own plane back.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.polyhedra import nearest_point
from bayrel._numerics.roots import damping
from bayrel._solvers.design_point.curvature import from_tangent_frame
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.problem import Problem, dot, norm, unit
from bayrel._solvers.second_order.principal_curvatures import principal_curvatures, surface_hessian
from bayrel._solvers.systems.planes import ON_ORIGIN, JointPoint, Planes
from bayrel._types import FloatArray, IndexArray, Mask

# Tuned, with lengths in standard deviations.
_TOLERANCE = 1e-3
_MOST_STEPS = 60
_LONGEST_STEP = 2.0
# Derived: the probability beyond this distance is 0 in floats, so such a region counts as empty.
_FARTHEST = 40.0
# Tuned: curved surfaces may meet where their planes do not, so it takes this many empty regions in a row to give up.
_TRIES_WHEN_EMPTY = 6
# Tuned: active normals that differ by less than about this angle count as one.
_PARALLEL = 1e-3


@dataclass
class _Iterate(MemberArrays):
    """The members that are still moving, with the last move proposed and the share of it that was taken."""

    member: IndexArray
    u: FloatArray
    move: FloatArray
    share: FloatArray
    times_empty: IndexArray


def joint_point(problems: Sequence[Problem], own: Planes) -> JointPoint:
    """`own` holds the plane at each component's own design point."""
    first = JointPoint.of(own)
    members = np.flatnonzero((first.beta > ON_ORIGIN) & (own.beta.max(axis=0) < _FARTHEST))
    if len(problems) == 1 or not len(members):
        return first

    tangent = Planes(own.alpha.copy(), own.beta.copy())
    converged = np.ones(len(first.beta), dtype=bool)
    converged[members] = False
    state = _start(first, members)
    for _ in range(_MOST_STEPS):
        lost = _linearise(problems, state, tangent)
        target = nearest_point(tangent.alpha[..., state.member], tangent.beta[:, state.member])[0]
        move = target - state.u
        times_empty = np.where(norm(target) > _FARTHEST, state.times_empty + 1, 0)
        done = (norm(move) < _TOLERANCE) | (times_empty >= _TRIES_WHEN_EMPTY)
        converged[state.member[done & ~lost]] = True

        share = damping(state.share, state.move, move)
        share = np.minimum(share, _LONGEST_STEP / norm(move))
        state = _Iterate(state.member, state.u + share * move, move, share, times_empty).take(~done & ~lost)
        if not len(state.member):
            break
    return JointPoint.of(_restore_inactive(tangent, own, converged), converged)


def _start(first: JointPoint, members: IndexArray) -> _Iterate:
    """Where the components' own planes do not meet, the start is the mean of their design points."""
    own = first.planes
    mean = np.nanmean(np.where(own.beta > 0, own.beta * own.alpha, np.nan)[..., members], axis=1)
    u = np.where(first.beta[members] < _FARTHEST, first.u[:, members], mean)
    size = len(members)
    return _Iterate(members, u, move=np.zeros(u.shape), share=np.ones(size), times_empty=np.zeros(size, dtype=int))


def _linearise(problems: Sequence[Problem], state: _Iterate, tangent: Planes) -> Mask:
    """Update `tangent` at the iterates. True is returned where a component has no plane there and has not failed."""
    lost = np.zeros(len(state.member), dtype=bool)
    for j, problem in enumerate(problems):
        value, gradient = problem.take(state.member).gradient(state.u)
        alpha, slope = unit(-gradient)
        beta = value / slope + dot(alpha, state.u)
        usable = np.isfinite(beta) & np.isfinite(tangent.beta[j, state.member])
        tangent.alpha[:, j, state.member[usable]] = alpha[:, usable]
        tangent.beta[j, state.member[usable]] = beta[usable]
        lost |= ~usable & ~(value <= 0)
    return lost


def _restore_inactive(tangent: Planes, own: Planes, converged: Mask) -> Planes:
    """An inactive component is better described by its own plane, provided that this does not cut off the point."""
    point = JointPoint.of(tangent)
    inactive = (point.weights == 0) & (dot(own.alpha, point.u[:, None]) >= own.beta)
    restored = inactive | ~converged
    return Planes(np.where(restored, own.alpha, tangent.alpha), np.where(restored, own.beta, tangent.beta))


def joint_curvatures(problems: Sequence[Problem], point: JointPoint, kinds: IndexArray) -> FloatArray:
    """The curvatures of the Lagrangian along the edge where the active surfaces meet, shaped (direction, member).

    `kinds` holds the `SurfaceKind` at each component's own design point.
    """
    n, size = point.alpha.shape
    normals = np.nan_to_num(point.planes.alpha) * (point.weights > 0)
    multipliers = point.weights / norm(np.sum(normals * point.weights, axis=1))
    hessian = np.zeros((size, n, n))
    for j, problem in enumerate(problems):
        active = (point.weights[j] > 0) & (np.abs(point.beta) < _FARTHEST) & point.converged
        # Noise is everywhere in a G, but a corner at its own design point says nothing about this point.
        kind = np.where(kinds[j] == SurfaceKind.ROUGH, SurfaceKind.ROUGH, SurfaceKind.SMOOTH)
        on_plane = surface_hessian(problem, point.u, normals[:, j], np.where(active, kind, SurfaceKind.UNSETTLED))
        tangents = from_tangent_frame(normals[:, j], np.eye(n)[:, 1:, None]).transpose(2, 0, 1)
        in_space = tangents @ on_plane.matrix @ tangents.swapaxes(1, 2)
        hessian[active] += (multipliers[j, :, None, None] * in_space)[active]
    onto_edge = np.eye(n) - np.linalg.pinv(normals.T, rcond=_PARALLEL) @ normals.T
    return principal_curvatures(onto_edge @ hessian @ onto_edge)
