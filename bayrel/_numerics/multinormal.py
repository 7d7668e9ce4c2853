"""The standard normal probability of a polyhedron {u: normalⱼ·u ≥ βⱼ}, for many at once. The member axis is first.

1. Choose an orthonormal basis in which each plane bounds one variable, given the earlier ones. This is Genz's
   separation of variables (Journal of Computational and Graphical Statistics 1, 1992). A plane that depends linearly
   on others narrows the range of the last variable that it involves.
2. Shift each variable's mean by Botev's minimax tilting (Journal of the Royal Statistical Society B 79, 2017), which
   keeps the relative error small however rare the event.
3. Draw the variables in turn within their bounds, from Sobol points, and average the weights.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.normal import hazard
from bayrel._numerics.polyhedra import nearest_point
from bayrel._numerics.quasi_monte_carlo import by_replicate, integrate
from bayrel._types import FloatArray, FloatLike, IndexArray, Mask

# Derived: Φ(−37) is about the smallest probability that a float holds in full precision.
FARTHEST = 37.0
# Tuned: a unit normal with less than this outside the span of the earlier ones depends on them.
_DEPENDENT = 1e-3
# Tuned: with a smaller coefficient of its own variable, a plane's bound is nearly a step in the earlier variables.
_STEEP = 0.15
# Stands in for an infinite bound or mean.
_HUGE = 1e3
# Derived: the least and greatest probabilities whose normal quantiles are finite.
_LEAST_P = 1e-320
_GREATEST_P = 1 - 1e-16
# Tuned: Newton's steps for the tilt, and the residual at which it counts as converged.
_TILT_STEPS = 12
_TILT_TOLERANCE = 0.1
# A slope of the hazard function of exactly 1 could make Newton's matrix singular.
_GREATEST_SLOPE = 1 - 1e-6


@dataclass(frozen=True)
class Polyhedron:
    """The planes in the basis of step 1, sorted by the variable that they bound.

    Attributes:
        rows: The planes' normals in that basis, shaped (member, plane, variable).
        beta: Their distances, shaped (member, plane).
        bounded: The variable that each plane bounds, or −1 if it is absent.
        basis: Shaped (member, variable, coordinate).
        tilt: The means of the sampled variables, shaped (member, variable).
        may_jump: Whether a member's weights are nearly discontinuous.
    """

    rows: FloatArray
    beta: FloatArray
    bounded: IndexArray
    basis: FloatArray
    tilt: FloatArray
    may_jump: Mask

    @classmethod
    def of(cls, normals: FloatArray, beta: FloatArray, *, tilted: bool) -> Polyhedron:
        """`normals` is shaped (member, plane, coordinate). A plane with β = −∞ is absent."""
        normals = np.where(np.isneginf(beta[..., None]), 0.0, normals)
        beta = clip_to_finite(beta)
        multipliers = nearest_point(normals.T, beta.T)[1].T if tilted else np.zeros(beta.shape)
        factor = _separate_variables(normals, beta, multipliers > 0)
        tilt = _minimax_tilt(factor, beta, multipliers) if tilted else np.zeros(factor.pivots.shape)

        bounded = factor.bounded
        present = bounded >= 0
        own_coefficient = np.abs(np.take_along_axis(factor.rows, bounded[..., None], axis=2)[..., 0])
        has_steep_plane = np.any((own_coefficient < _STEEP) & present, axis=1)
        has_dependent_plane = present.sum(axis=1) > bounded.max(axis=1) + 1
        at = np.arange(len(beta))[:, None], np.argsort(bounded, axis=1, kind="stable")
        return cls(factor.rows[at], beta[at], bounded[at], factor.basis, tilt, has_steep_plane | has_dependent_plane)

    @property
    def rank(self) -> int:
        return self.tilt.shape[1]

    def sample(self, members: IndexArray, uniform: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Points inside, shaped (member, variable, point), and weights whose mean is the probability."""
        rows = self.rows[members]
        beta = self.beta[members]
        bounded = self.bounded[members]
        tilt = self.tilt[members]
        y = np.empty((len(members), self.rank, uniform.shape[1]))
        weight = np.ones((len(members), uniform.shape[1]))
        for variable in range(self.rank):
            planes = np.flatnonzero(np.any(bounded == variable, axis=0))
            coefficient = np.where(bounded[:, planes] == variable, rows[:, planes, variable], 0.0)[..., None]
            bound = (beta[:, planes, None] - rows[:, planes, :variable] @ y[:, :variable]) / coefficient
            mass, y[:, variable] = _draw_within(bound, coefficient, tilt[:, variable, None], uniform[variable])
            weight *= mass
        if tilt.any():
            weight = np.exp(np.log(weight) + 0.5 * np.sum(tilt**2, axis=1)[:, None] - (tilt[:, None] @ y)[:, 0])
        return y, weight

    def probability(self, allowed_error: FloatLike = 0.0, jump: FloatLike = 0.0, seed: int = 0) -> FloatArray:
        """The arguments are those of `integrate`. `jump` counts only for members whose weights may jump."""

        def mean_weights(members: IndexArray, uniform: FloatArray) -> FloatArray:
            return by_replicate(self.sample(members, uniform)[1]).mean(axis=2)[:, None]

        return integrate(
            mean_weights,
            dimension=self.rank,
            numbers_a_point=self.rank + self.beta.shape[1],
            allowed_error=allowed_error,
            jump=np.where(self.may_jump, jump, 0.0),
            seed=seed,
        )[:, 0]


def clip_to_finite(beta: FloatArray) -> FloatArray:
    """Distances without infinities, whose probabilities are the same in floats."""
    return np.clip(beta, -2 * FARTHEST, 2 * FARTHEST)


@dataclass(frozen=True)
class _Factor:
    """The fields of `Polyhedron` before sorting. `pivots` holds the plane that gave each vector of the basis."""

    rows: FloatArray
    bounded: IndexArray
    basis: FloatArray
    pivots: IndexArray


def _separate_variables(normals: FloatArray, beta: FloatArray, active: Mask) -> _Factor:
    """Gram–Schmidt with pivoting. The planes that are `active` at the nearest point go first, least likely first."""
    every = np.arange(len(beta))
    residual = normals.copy(order="K")
    expected = np.zeros(beta.shape)  # normal·u, with the earlier variables at their conditional means
    bounded = np.full(beta.shape, -1)
    columns, axes, pivots = [], [], []
    for variable in range(min(normals.shape[1:])):
        length = np.sqrt(np.einsum("mpn,mpn->mp", residual, residual))
        independent = length > _DEPENDENT
        if variable and not independent.any():
            break
        threshold = np.where(independent, (beta - expected) / length, -np.inf)
        pivot = np.argmax(np.minimum(threshold, _HUGE) + 10 * _HUGE * active, axis=1)
        axis = np.where(independent[every, pivot, None], residual[every, pivot] / length[every, pivot, None], 0.0)
        column = np.einsum("mpn,mn->mp", residual, axis) * independent
        residual -= column[..., None] * axis[:, None]
        expected += column * hazard(threshold[every, pivot])[:, None]
        bounded[independent] = variable
        columns.append(column)
        axes.append(axis)
        pivots.append(pivot)
    return _Factor(np.stack(columns, axis=2), bounded, np.stack(axes, axis=1), np.stack(pivots, axis=1))


def _minimax_tilt(factor: _Factor, beta: FloatArray, multipliers: FloatArray) -> FloatArray:
    """Newton's method on Botev's saddle-point equations, from the nearest point's multipliers. Any tilt is unbiased."""
    at = np.arange(len(beta))[:, None], factor.pivots
    identity = np.eye(factor.pivots.shape[1])
    triangle = factor.rows[at]
    diagonal = np.diagonal(triangle, axis1=1, axis2=2)
    used = diagonal > 0
    below = np.where(used[..., None], np.tril(triangle, -1) / diagonal[..., None], 0.0)
    bound = np.where(used, beta[at] / diagonal, -FARTHEST)
    coupling = (below + identity) @ (below + identity).swapaxes(1, 2) - identity

    start = np.minimum(multipliers[at] * diagonal, _HUGE)
    mean = start
    for _ in range(_TILT_STEPS):
        edge = bound - (coupling @ mean[..., None])[..., 0]
        truncated_mean = hazard(edge)
        slope = np.clip(truncated_mean * (truncated_mean - edge), 0, _GREATEST_SLOPE)
        step = np.linalg.solve(identity + slope[..., None] * coupling, (mean - truncated_mean)[..., None])[..., 0]
        mean = np.clip(mean - step, 0.0, _HUGE)
    converged = np.all(np.abs(mean - truncated_mean) < _TILT_TOLERANCE, axis=1, keepdims=True)
    return np.clip((np.where(converged, mean, start)[:, None] @ below)[:, 0], -FARTHEST, FARTHEST)


def _draw_within(
    bound: FloatArray, coefficient: FloatArray, mean: FloatArray, uniform: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The mass of N(mean, 1) within the bounds, and draws from it. A positive coefficient marks a lower bound."""
    if bound.shape[1] == 1 and np.all(coefficient > 0):
        mass = special.ndtr(mean - bound[:, 0])
        return mass, mean - special.ndtri(np.maximum(uniform * mass, _LEAST_P))
    lower = np.max(np.where(coefficient > 0, bound, -np.inf), axis=1, initial=-np.inf) - mean
    upper = np.min(np.where(coefficient < 0, bound, np.inf), axis=1, initial=np.inf) - mean
    # Work in the tail in which the interval lies, where Φ is accurate.
    tail_sign = np.where(lower > -upper, 1.0, -1.0)
    beyond_near_end = special.ndtr(-np.maximum(lower, -upper))
    beyond_far_end = special.ndtr(-np.where(tail_sign > 0, upper, -lower))
    mass = np.maximum(beyond_near_end - beyond_far_end, 0.0)
    share = np.where(tail_sign > 0, uniform, 1 - uniform)
    return mass, mean - tail_sign * special.ndtri(np.clip(beyond_far_end + share * mass, _LEAST_P, _GREATEST_P))
