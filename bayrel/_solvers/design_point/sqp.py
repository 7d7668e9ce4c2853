"""The local search for a design point on a smooth surface: SQP for min ½|u|² subject to G(u) = 0.

It works with the normal a = ∇G/|∇G| and the gap c = G/|∇G|, so the scale of G drops out.

1. Step to the minimum of a quadratic model of the Lagrangian on the tangent plane, c + a·d = 0. With the identity
   for the model's Hessian, this is the step of Hasofer, Lind, Rackwitz and Fiessler (HL-RF).
2. Accept the step if an augmented Lagrangian falls enough, and otherwise try a shorter one.
3. Update the model's inverse Hessian by damped BFGS. Steps 2 and 3 make it converge where HL-RF cycles.
4. Stop when u is on the surface and parallel to the normal.

See Nocedal and Wright (2006), Numerical Optimization, 2nd edition, chapter 18.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.design_point.inverse_hessian import InverseHessian
from bayrel._solvers.design_point.points import NEAR_ORIGIN, DesignPoints, SurfaceKind
from bayrel._solvers.problem import Problem, dot, norm, unit
from bayrel._types import FloatArray, IndexArray, Mask

# Cited, from Nocedal and Wright: Powell's damping keeps at least this share of the model's curvature along a step.
_DAMPING = 0.2
# Derived: where round-off in G stalls the search, this residual still leaves an error in β near 1e-6.
_STALLED_RESIDUAL = 2e-3
# The other constants are tuned.
_TOLERANCE = 1e-5
_MAX_STEPS = 100
# The last step, which is taken unchecked, may be this many tolerances long.
_LAST_STEP = 3
# No step is longer than this plus |u|.
_LONGEST_FIRST_STEP = 4.0
# ρ in the merit function, the share of its expected fall that a step must achieve, and its round-off.
_PENALTY = 4.0
_SUFFICIENT_FALL = 1e-3
_MERIT_ROUND_OFF = 1e-13
# The line search's share of the full step grows after a success, and shrinks within these bounds after a failure.
_GROWTH = 4
_STRONGEST_SHRINK = 0.2
_MILDEST_SHRINK = 0.5
_SHORTEST_SHARE = 2e-4

Linearise = Callable[[Problem, FloatArray], tuple[FloatArray, FloatArray]]


@dataclass
class _State(MemberArrays):
    """The searches still running. `slope` is |∇G|, and `share` the part of the full step to try next."""

    member: IndexArray
    u: FloatArray
    normal: FloatArray
    gap: FloatArray
    slope: FloatArray
    share: FloatArray


@dataclass
class _Step(MemberArrays):
    """The full step d, its length, and the Lagrange multiplier μ."""

    full: FloatArray
    length: FloatArray
    multiplier: FloatArray


@dataclass(frozen=True)
class _Trial:
    """A `move` of some `share` of the full step, and G there. `model_change` is the model's Hessian times the move."""

    share: FloatArray
    move: FloatArray
    model_change: FloatArray
    u: FloatArray
    value: FloatArray
    normal: FloatArray
    slope: FloatArray


def sqp(
    problem: Problem,
    start: FloatArray,
    *,
    tolerance: float = _TOLERANCE,
    inverse_hessian: FloatArray | None = None,
    linearise: Linearise = lambda problem, u: problem.gradient(u),
    max_steps: int = _MAX_STEPS,
) -> DesignPoints:
    """One point a member, from `start` shaped (coordinate, member). An unconverged point is the last iterate.

    The error in β is of the order of `tolerance` squared. `inverse_hessian` is a first estimate for all members, and
    `linearise` gives G and ∇G.
    """
    size = start.shape[1]
    found = DesignPoints.unconverged(start)
    value, gradient = linearise(problem, start)
    normal, slope = unit(gradient)
    state = _State(np.arange(size), start, normal, value / slope, slope, np.ones(size))
    inverse = InverseHessian.of(inverse_hessian)
    for steps_left in range(max_steps, -1, -1):
        step = _newton_step(state, inverse)
        residual = _residual(state, step)
        stuck = ~np.isfinite(residual) | (state.share < _SHORTEST_SHARE) | (steps_left == 0)
        finished = stuck | (residual < tolerance)
        if finished.any():
            _record(found, state, step, finished, converged=residual < max(_STALLED_RESIDUAL, 2 * tolerance))
            going = np.flatnonzero(~finished)
            if not len(going):
                break
            problem = problem.take(going)
            state = state.take(going)
            step = step.take(going)
            inverse = inverse.take(going)
        trial = _try_step(problem, linearise, state, step)
        accepted, next_share = _line_search(state, step, trial)
        inverse = _bfgs_update(inverse, state, trial, accepted)
        state = _advance(state, trial, accepted, next_share)
    return found


def _newton_step(state: _State, inverse: InverseHessian) -> _Step:
    """d = −H⁻¹(u + μa), with μ such that the step lands on the tangent plane."""
    inverse_u = inverse.times(state.u)
    inverse_normal = inverse.times(state.normal)
    multiplier = (state.gap - dot(state.normal, inverse_u)) / dot(state.normal, inverse_normal)
    full = -(inverse_u + multiplier * inverse_normal)
    return _Step(full, norm(full), multiplier)


def _residual(state: _State, step: _Step) -> FloatArray:
    """The largest of the distance from the normal through the origin, that from the surface, and the step left."""
    off_normal = state.u - dot(state.normal, state.u) * state.normal
    return np.maximum(norm(off_normal), np.maximum(np.abs(state.gap), step.length / _LAST_STEP))


def _try_step(problem: Problem, linearise: Linearise, state: _State, step: _Step) -> _Trial:
    share = state.share * np.minimum(1.0, (_LONGEST_FIRST_STEP + norm(state.u)) / step.length)
    move = share * step.full
    model_change = -share * (state.u + step.multiplier * state.normal)
    u = state.u + move
    value, gradient = linearise(problem, u)
    normal, slope = unit(gradient)
    return _Trial(share, move, model_change, u, value, normal, slope)


def _line_search(state: _State, step: _Step, trial: _Trial) -> tuple[Mask, FloatArray]:
    """Where the merit ½|u|² + μc + ½ρc² falls enough (Armijo's rule), and the share of the step to try next."""
    trial_gap = trial.value / state.slope
    expected_fall = dot(trial.model_change, trial.move) / trial.share + _PENALTY * trial.share * state.gap**2
    change = dot(trial.move, state.u + 0.5 * trial.move)
    change += (trial_gap - state.gap) * (step.multiplier + 0.5 * _PENALTY * (trial_gap + state.gap))
    has_slope = (trial.slope > 0) & (trial.slope < np.inf)
    accepted = (change <= -_SUFFICIENT_FALL * expected_fall + _MERIT_ROUND_OFF) & has_slope

    longer = np.minimum(1.0, _GROWTH * state.share)
    if accepted.all():
        return accepted, longer
    # The minimum of the parabola through the merit. NaN, where G is undefined, shrinks the step most.
    shrink = np.fmin(np.fmax(0.5 * expected_fall / (change + expected_fall), _STRONGEST_SHRINK), _MILDEST_SHRINK)
    return accepted, np.where(accepted, longer, shrink * state.share)


def _bfgs_update(inverse: InverseHessian, state: _State, trial: _Trial, accepted: Mask) -> InverseHessian:
    """BFGS with Powell's damping, which keeps the model convex and so leads away from saddles.

    In the textbook's letters, s is the move and y the change in the Lagrangian's gradient.
    """
    s = trial.move
    y = s - dot(trial.normal, trial.u) * (trial.normal - state.normal)
    curvature = dot(y, s)
    model_curvature = dot(trial.model_change, s)
    too_flat = curvature < _DAMPING * model_curvature
    if too_flat.any():
        weight = np.where(too_flat, (1 - _DAMPING) * model_curvature / (model_curvature - curvature), 1.0)
        y = weight * y + (1 - weight) * trial.model_change
        curvature = dot(y, s)

    # The update is s·vᵀ + v·sᵀ.
    inverse_y = inverse.times(y)
    v = (0.5 * (1 + dot(y, inverse_y) / curvature) * s - inverse_y) / curvature
    skipped = ~(accepted & (curvature > 0))
    v[:, skipped] = 0.0
    return inverse.updated(s, v)


def _advance(state: _State, trial: _Trial, accepted: Mask, share: FloatArray) -> _State:
    moved = _State(state.member, trial.u, trial.normal, trial.value / trial.slope, trial.slope, share)
    if accepted.all():
        return moved
    return _State(
        member=state.member,
        u=np.where(accepted, moved.u, state.u),
        normal=np.where(accepted, moved.normal, state.normal),
        gap=np.where(accepted, moved.gap, state.gap),
        slope=np.where(accepted, moved.slope, state.slope),
        share=share,
    )


def _record(found: DesignPoints, state: _State, step: _Step, finished: Mask, converged: Mask) -> None:
    stalled = np.flatnonzero(finished & ~converged)
    found.u[:, state.member[stalled]] = state.u[:, stalled]

    at = np.flatnonzero(finished & converged)
    normal = state.normal
    u = state.u + step.full  # the last Newton step costs no call
    if len(at) < len(finished):
        normal = normal.take(at, axis=1)
        u = u.take(at, axis=1)
    # A variable that G does not depend on gets no importance at all.
    u[normal == 0] = 0.0
    beta = np.copysign(norm(u), -dot(normal, u))
    alpha = np.where(np.abs(beta) > NEAR_ORIGIN, u / beta, -normal)
    is_whole = len(at) == len(found)
    found.set_converged(slice(None) if is_whole else state.member[at], beta, alpha, SurfaceKind.SMOOTH)
