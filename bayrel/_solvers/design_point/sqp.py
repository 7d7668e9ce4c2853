"""The local search for a design point on a smooth surface: SQP for min ½|u|² subject to G(u) = 0.

It works with a = ∇G/|∇G| and c = G/|∇G|, so the scale of G drops out. With the identity for its inverse Hessian, its
step is that of HL-RF. The BFGS update and the line search make it converge where HL-RF cycles.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.problem import Problem, dot, norm, unit
from bayrel._types import Array

TIGHT = 1e-5
_MAX_STEPS = 100
_PENALTY = 4.0
_LONGEST_FIRST_STEP = 4.0
_SHORTEST_SHARE = 2e-4
# Where round-off in G stalls the search, this residual still leaves an error in β near 1e-6.
_STALLED = 2e-3

Linearise = Callable[[Problem, Array], tuple[Array, Array]]


@dataclass
class _State:
    index: Array
    u: Array
    normal: Array
    gap: Array
    slope: Array
    share: Array
    inverse: Array

    def take(self, at: Array) -> "_State":
        size = len(self.index)
        return _State(*(each.take(at, axis=-1) if each.shape[-1] == size else each for each in vars(self).values()))


def sqp(
    problem: Problem,
    start: Array,
    *,
    tolerance: float = TIGHT,
    inverse: Array | None = None,
    linearise: Linearise = lambda problem, u: problem.gradient(u),
    max_steps: int = _MAX_STEPS,
) -> DesignPoints:
    """One point a member. `inverse` estimates the inverse of the Lagrangian's Hessian for all of them.

    The error in β is of the order of `tolerance` squared.
    """
    n, size = start.shape
    found = DesignPoints.unconverged(start)
    value, gradient = linearise(problem, start)
    normal, slope = unit(gradient)
    inverse = np.eye(n) if inverse is None else inverse
    state = _State(np.arange(size), start, normal, value / slope, slope, np.ones(size), inverse[..., None])
    for steps_left in range(max_steps, -1, -1):
        step, multiplier = _newton_step(state)
        length = norm(step)
        across = state.u - dot(state.normal, state.u) * state.normal
        residual = np.maximum(norm(across), np.maximum(np.abs(state.gap), length / 3))
        stuck = ~np.isfinite(residual) | (state.share < _SHORTEST_SHARE) | (steps_left == 0)
        finished = stuck | (residual < tolerance)
        if finished.any():
            _record(found, state, step, finished, residual < max(_STALLED, 2 * tolerance))
            going = np.flatnonzero(~finished)
            if not len(going):
                break
            state, problem = state.take(going), problem.take(going)
            step, multiplier, length = step.take(going, axis=1), multiplier[going], length[going]
        share = state.share * np.minimum(1.0, (_LONGEST_FIRST_STEP + norm(state.u)) / length)
        state = _advance(state, share * step, share, multiplier, *linearise(problem, state.u + share * step))
    return found


def _times(matrix: Array, vectors: Array) -> Array:
    return matrix[..., 0] @ vectors if matrix.shape[-1] == 1 else np.einsum("ijm,jm->im", matrix, vectors)


def _newton_step(state: _State) -> tuple[Array, Array]:
    """d = −H(u + μa), with μ such that the step lands on the tangent plane: c + a·d = 0."""
    towards_origin, along_normal = _times(state.inverse, state.u), _times(state.inverse, state.normal)
    multiplier = (state.gap - dot(state.normal, towards_origin)) / dot(state.normal, along_normal)
    return -(towards_origin + multiplier * along_normal), multiplier


def _record(found: DesignPoints, state: _State, step: Array, finished: Array, converged: Array) -> None:
    lost = np.flatnonzero(finished & ~converged)
    found.u[:, state.index[lost]] = state.u[:, lost]
    at = np.flatnonzero(finished & converged)
    # The last Newton step costs no call.
    u, normal = (state.u + step).take(at, axis=1), state.normal.take(at, axis=1)
    u[normal == 0] = 0.0
    beta = np.copysign(norm(u), -dot(normal, u))
    # Near the origin, only the gradient gives the direction.
    found.set_converged(state.index[at], beta, np.where(np.abs(beta) > 0.5, u / beta, -normal), SurfaceKind.SMOOTH)


def _advance(state: _State, step: Array, share: Array, multiplier: Array, value: Array, gradient: Array) -> _State:
    """Accept the trial point where the merit ½|u|² + μc + ½ρc² falls enough. Elsewhere shorten the step."""
    normal, slope = unit(gradient)
    trial, trial_gap = state.u + step, value / state.slope
    pull = -share * (state.u + multiplier * state.normal)  # the model's Hessian times the step
    bend = dot(pull, step)
    expected = bend / share + _PENALTY * share * state.gap**2
    change = dot(step, state.u + 0.5 * step)
    change += (trial_gap - state.gap) * (multiplier + 0.5 * _PENALTY * (trial_gap + state.gap))
    accepted = (change <= -1e-3 * expected + 1e-13) & (slope > 0) & (slope < np.inf)

    # BFGS with Powell's damping, which keeps the model convex and so leads away from saddles.
    turn = step - dot(normal, trial) * (normal - state.normal)
    curving = dot(turn, step)
    if np.any(weak := curving < 0.2 * bend):
        weight = np.where(weak, 0.8 * bend / (bend - curving), 1.0)
        turn = weight * turn + (1 - weight) * pull
        curving = dot(turn, step)
    mapped = _times(state.inverse, turn)
    update = (0.5 * (1 + dot(turn, mapped) / curving) * step - mapped) / curving
    update[:, ~(accepted & (curving > 0))] = 0.0
    outer = step[:, None] * update
    inverse = outer + outer.swapaxes(0, 1)
    inverse += state.inverse

    if accepted.all():
        return _State(state.index, trial, normal, value / slope, slope, np.minimum(1.0, 4 * state.share), inverse)
    # The minimum of the parabola through the merit. NaN, where g is undefined, gives the shortest cut.
    cut = np.fmin(np.fmax(0.5 * expected / (change + expected), 0.2), 0.5)
    return _State(
        state.index,
        np.where(accepted, trial, state.u),
        np.where(accepted, normal, state.normal),
        np.where(accepted, value / slope, state.gap),
        np.where(accepted, slope, state.slope),
        np.where(accepted, np.minimum(1.0, 4 * state.share), cut * state.share),
        inverse,
    )
