"""The joint design point of components that must all fail, and their tangent planes there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayrel._numerics.polyhedra import nearest_point
from bayrel._numerics.roots import damping
from bayrel._solvers.design_point import curvature as _curvature
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.problem import Problem, dot, norm, unit
from bayrel._solvers.second_order import formulas as _sorm
from bayrel._solvers.systems.series import Planes
from bayrel._types import Array

_TOLERANCE, _MOST_STEPS, _LONGEST_STEP = 1e-3, 60, 2.0
_FARTHEST, _TRIES_WHEN_EMPTY = 40.0, 6


@dataclass(frozen=True)
class Joint:
    """The planes, and the nearest point βα within them. `pull` is each plane's share in holding that point."""

    planes: Planes
    beta: Array
    alpha: Array
    pull: Array
    converged: Array

    @classmethod
    def of(cls, planes: Planes, converged: Array = True) -> "Joint":
        """Where the origin lies within, the plane nearest to it stands for the point."""
        size, nearest = planes.beta.shape[1], np.argmax(planes.beta, axis=0)
        beta, alpha = planes.beta.max(axis=0), planes.alpha[:, nearest, np.arange(size)]
        pull = (np.arange(len(planes.beta))[:, None] == nearest).astype(float)
        at = np.flatnonzero((beta > 1e-6) & (beta < np.inf) & (len(planes.beta) > 1))
        if len(at):
            u, weights = nearest_point(planes.alpha[..., at], planes.beta[:, at])
            (alpha[:, at], radius), pull[:, at] = unit(u), weights / weights.sum(axis=0)
            beta[at] = np.where(weights.sum(axis=0) > 1e7, np.inf, radius)
        return cls(planes, beta, alpha, pull, np.broadcast_to(converged, size))


def joint_point(problems: Sequence[Problem], own: Planes) -> Joint:
    """Linearise all components at the point and move to the nearest one within their planes, with Aitken's damping."""
    first = Joint.of(own)
    alpha, beta, converged = own.alpha.copy(), own.beta.copy(), np.ones(len(first.beta), dtype=bool)
    going = np.flatnonzero((first.beta > 1e-6) & (own.beta.max(axis=0) < _FARTHEST) & (len(problems) > 1))
    if not len(going):
        return first
    middle = np.nanmean(np.where(own.beta > 0, own.beta * own.alpha, np.nan)[..., going], axis=1)
    u = np.where(first.beta[going] < _FARTHEST, (first.beta * first.alpha)[:, going], middle)
    share, previous, empty = np.ones(len(going)), np.zeros(u.shape), np.zeros(len(going))
    converged[going] = False
    for _ in range(_MOST_STEPS):
        lost = np.zeros(len(going), dtype=bool)
        for j, problem in enumerate(problems):
            value, gradient = problem.take(going).gradient(u)
            normal, slope = unit(-gradient)
            distance = value / slope + dot(normal, u)
            usable = np.isfinite(distance) & np.isfinite(own.beta[j, going])
            alpha[:, j, going[usable]], beta[j, going[usable]] = normal[:, usable], distance[usable]
            lost |= ~usable & ~(value <= 0)
        target = nearest_point(alpha[..., going], beta[:, going])[0]
        move = target - u
        empty = np.where(norm(target) > _FARTHEST, empty + 1, 0)
        done = (norm(move) < _TOLERANCE) | (empty >= _TRIES_WHEN_EMPTY)
        converged[going[done & ~lost]] = True
        share = np.minimum(damping(share, previous, move), _LONGEST_STEP / norm(move))
        keep = ~done & ~lost
        u, previous = (u + share * move)[:, keep], move[:, keep]
        going, share, empty = going[keep], share[keep], empty[keep]
        if not len(going):
            break
    # A component that does not hold the point is better described by the plane at its own design point.
    joint = Joint.of(Planes(alpha, beta))
    idle = (joint.pull == 0) & (dot(own.alpha, (joint.beta * joint.alpha)[:, None]) >= own.beta) | ~converged
    return Joint.of(Planes(np.where(idle, own.alpha, alpha), np.where(idle, own.beta, beta)), converged)


def joint_curvatures(problems: Sequence[Problem], joint: Joint, kinds: Array) -> Array:
    """The curvatures of the Lagrangian along the edge where the holding surfaces meet, shaped (direction, member)."""
    (n, size), normals = joint.alpha.shape, np.nan_to_num(joint.planes.alpha) * (joint.pull > 0)
    multipliers = joint.pull / norm(np.sum(normals * joint.pull, axis=1))
    total = np.zeros((size, n, n))
    for j, problem in enumerate(problems):
        holds = (joint.pull[j] > 0) & (np.abs(joint.beta) < _FARTHEST) & joint.converged
        kind = np.where(
            holds, np.where(kinds[j] == SurfaceKind.ROUGH, SurfaceKind.ROUGH, SurfaceKind.SMOOTH), SurfaceKind.UNSETTLED
        )
        matrix = _sorm.tangent_hessian(problem, joint.beta * joint.alpha, normals[:, j], kind)[0]
        axes = _curvature.from_tangent_frame(normals[:, j], np.eye(n)[:, 1:, None]).transpose(2, 0, 1)
        total[holds] += (multipliers[j, :, None, None] * (axes @ matrix @ axes.swapaxes(1, 2)))[holds]
    edge = np.eye(n) - np.linalg.pinv(normals.T, rcond=1e-3) @ normals.T
    return _sorm.principal(edge @ total @ edge)
