"""The standard normal probability of a polyhedron {u: normalⱼ·u ≥ βⱼ}, for many at once. The member axis is first.

1. Choose an orthonormal basis in which each plane bounds one variable, given the earlier ones. This is Genz's
   separation of variables (Journal of Computational and Graphical Statistics 1, 1992). A plane that depends linearly
   on others narrows the range of the last variable that it involves.
2. Shift each variable's mean by Botev's minimax tilting (Journal of the Royal Statistical Society B 79, 2017), which
   keeps the relative error small however rare the event. A thin polyhedron, such as the wedge between two nearly
   opposite planes, needs shifts as large as 1/width. They come from the multipliers of its central point.
3. Draw the variables in turn within their bounds, from Sobol points, and average the weights.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.normal import hazard, log_pdf
from bayrel._numerics.polyhedra import central_clearances, nearest_point
from bayrel._numerics.quasi_monte_carlo import by_replicate, integrate
from bayrel._types import FloatArray, IndexArray, Mask

# Derived: Φ(−37) is about the smallest probability that a float holds in full precision.
FARTHEST = 37.0
# Tuned: a unit normal with less than this outside the span of the earlier ones depends on them. In a thin polyhedron
# it is this share of the width.
_DEPENDENT = 1e-3
# Tuned: a polyhedron may be thin if a plane has a smaller coefficient of its own variable than this, or has none.
_STEEP = 0.3
# Tuned: it is thin if the pulls of the planes on its central point cancel to less than this share of their sum.
_CANCELLING = 0.3
# Derived: `central_clearances` resolves no smaller width, so a thinner polyhedron counts as empty.
_LEAST_CLEARANCE = 2e-7
# Stands in for an infinite bound or mean.
_HUGE = 1e3
# Derived: the least and greatest probabilities whose normal quantiles are finite.
_LEAST_P = 1e-320
_GREATEST_P = 1 - 1e-16
# Derived: this far out, a normal tail is exponential to about 1/30², and a little further Φ underflows.
_EXPONENTIAL_TAIL = 30.0
# Tuned: Newton's steps for the tilt, and the residual at which it counts as converged.
_TILT_STEPS = 12
_TILT_TOLERANCE = 0.02
# A slope of the hazard function of exactly 1 could make Newton's matrix singular.
_GREATEST_SLOPE = 1 - 1e-6


@dataclass(frozen=True)
class Probability:
    """`unmet_error` is 0 where the precision was reached. Elsewhere it is the standard error, or a bound on `value`."""

    value: FloatArray
    unmet_error: FloatArray


@dataclass(frozen=True)
class Polyhedron:
    """The planes in the basis of step 1, sorted by the variable that they bound.

    Attributes:
        rows: The planes' normals in that basis, shaped (member, plane, variable).
        beta: Their distances, shaped (member, plane).
        bounded: The variable that each plane bounds, or −1 if it is absent.
        basis: Shaped (member, variable, coordinate).
        tilt: The means of the sampled variables, shaped (member, variable).
        distance: From the origin to the polyhedron. It is ∞ where that is empty.
    """

    rows: FloatArray
    beta: FloatArray
    bounded: IndexArray
    basis: FloatArray
    tilt: FloatArray
    distance: FloatArray

    @classmethod
    def of(cls, normals: FloatArray, beta: FloatArray) -> Polyhedron:
        """`normals` is shaped (member, plane, coordinate). A plane with β = −∞ is absent, and β = ∞ leaves nothing."""
        empty = np.isposinf(beta).any(axis=1)
        normals = np.where(np.isinf(beta[..., None]), 0.0, normals)
        beta = np.where(np.isinf(beta), -2 * FARTHEST, clip_to_finite(beta))
        point, multipliers = nearest_point(normals.T, beta.T)
        active = multipliers.T > 0
        factor = _separate_variables(normals, beta, active, np.full(len(beta), _DEPENDENT))

        thin, clearances = _thin_members(normals, beta, factor)
        if len(thin):
            width = np.ones(len(beta))
            width[thin] = np.minimum(clearances.min(axis=1), 1.0)
            empty |= width < _LEAST_CLEARANCE
            factor = _separate_variables(normals, beta, active, _DEPENDENT * np.maximum(width, _LEAST_CLEARANCE))
        tilt = _minimax_tilt(factor, beta, multipliers.T)
        tilt[thin] = _central_tilt(factor.rows[thin], factor.bounded[thin], clearances)

        distance = np.where(empty, np.inf, np.linalg.norm(point, axis=0))
        at = np.arange(len(beta))[:, None], np.argsort(factor.bounded, axis=1, kind="stable")
        return cls(factor.rows[at], beta[at], factor.bounded[at], factor.basis, tilt, distance)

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
        log_weight = np.zeros((len(members), uniform.shape[1]))
        for variable in range(self.rank):
            planes = np.flatnonzero(np.any(bounded == variable, axis=0))
            coefficient = np.where(bounded[:, planes] == variable, rows[:, planes, variable], 0.0)[..., None]
            earlier = rows[:, planes, :variable] @ y[:, :variable] if variable else 0.0
            bound = (beta[:, planes, None] - earlier) / coefficient
            y[:, variable], log_ratio = _draw_within(bound, coefficient, tilt[:, variable, None], uniform[variable])
            log_weight += log_ratio
        return y, np.exp(log_weight)

    def rough_probability(self) -> FloatArray:
        """The weight at the median of every variable. Tilting makes all the weights much alike."""
        weight = self.sample(np.arange(len(self.beta)), np.full((self.rank, 1), 0.5))[1][:, 0]
        return np.where(self.distance < FARTHEST, np.minimum(weight, special.ndtr(-self.beta.max(axis=1))), 0.0)

    def probability(self, precision: FloatArray, seed: int = 0) -> Probability:
        """`precision` is the standard error aimed at for each member, as a share of the probability."""
        value = np.zeros(len(self.beta))
        unmet_error = np.zeros(len(self.beta))
        at = np.flatnonzero(self.distance < FARTHEST)
        if not len(at):
            return Probability(value, unmet_error)

        def mean_weights(members: IndexArray, uniform: FloatArray) -> FloatArray:
            return by_replicate(self.sample(at[members], uniform)[1]).mean(axis=2)[:, None]

        numbers = 4 * (self.rank + self.beta.shape[1])
        found = integrate(
            mean_weights, dimension=self.rank, numbers_a_point=numbers, precision=precision[at], seed=seed
        )
        value[at] = np.minimum(found.mean[:, 0], 1.0)
        # Where no point fell inside, all that is known is that the polyhedron lies beyond its nearest point.
        unmet_error[at] = np.where(value[at] > 0, found.unmet_error, special.ndtr(-self.distance[at]))
        return Probability(value, unmet_error)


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


def _separate_variables(normals: FloatArray, beta: FloatArray, active: Mask, tolerance: FloatArray) -> _Factor:
    """Gram–Schmidt with pivoting. The planes that are `active` at the nearest point go first, least likely first."""
    every = np.arange(len(beta))
    residual = normals.copy(order="K")
    expected = np.zeros(beta.shape)  # normal·u, with the earlier variables at their conditional means
    bounded = np.full(beta.shape, -1)
    columns, axes, pivots = [], [], []
    for variable in range(min(normals.shape[1:])):
        length = np.sqrt(np.einsum("mpn,mpn->mp", residual, residual))
        independent = length > tolerance[:, None]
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


def _thin_members(normals: FloatArray, beta: FloatArray, factor: _Factor) -> tuple[IndexArray, FloatArray]:
    """Those whose planes close in from opposite sides, and the clearances of their central points."""
    present = factor.bounded >= 0
    own_coefficient = np.abs(np.take_along_axis(factor.rows, factor.bounded[..., None], axis=2)[..., 0])
    has_steep_plane = np.any((own_coefficient < _STEEP) & present, axis=1)
    has_dependent_plane = present.sum(axis=1) > factor.bounded.max(axis=1) + 1
    suspects = np.flatnonzero(has_steep_plane | has_dependent_plane)
    clearances = central_clearances(normals[suspects], beta[suspects])
    centre = np.einsum("mpn,mp->mn", normals[suspects], 1 / clearances)
    thin = np.linalg.norm(centre, axis=1) < _CANCELLING * np.sum(_pulls(clearances), axis=1)
    return suspects[thin], clearances[thin]


def _pulls(clearances: FloatArray) -> FloatArray:
    """The multipliers 1/s of the central point, faded like the normal density for planes too far off to cut."""
    return np.exp(-0.5 * clearances**2) / clearances


def _central_tilt(rows: FloatArray, bounded: IndexArray, clearances: FloatArray) -> FloatArray:
    """As in Botev's equations, a variable is pulled by the planes that bound later variables."""
    is_later = bounded[..., None] > np.arange(rows.shape[2])
    return np.einsum("mp,mpv->mv", _pulls(clearances), rows * is_later)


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
    mean = start.copy()
    going = np.arange(len(beta))
    for _ in range(_TILT_STEPS):
        edge = bound[going] - np.einsum("mij,mj->mi", coupling[going], mean[going])
        truncated_mean = hazard(edge)
        residual = mean[going] - truncated_mean
        unsettled = ~np.all(np.abs(residual) < _TILT_TOLERANCE, axis=1)
        going = going[unsettled]
        if not len(going):
            break
        slope = np.clip(truncated_mean * (truncated_mean - edge), 0, _GREATEST_SLOPE)[unsettled]
        step = np.linalg.solve(identity + slope[..., None] * coupling[going], residual[unsettled, :, None])[..., 0]
        mean[going] = np.clip(mean[going] - step, 0.0, _HUGE)
    mean[going] = start[going]
    return np.einsum("mp,mpv->mv", mean, below)


def _draw_within(
    bound: FloatArray, coefficient: FloatArray, mean: FloatArray, uniform: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Draws from N(mean, 1) within the bounds, and the log of φ over their density.

    A positive coefficient marks a lower bound.
    """
    if bound.shape[1] == 1 and np.all(coefficient > 0) and np.max(bound[:, 0] - mean) < _EXPONENTIAL_TAIL:
        mass = special.ndtr(mean - bound[:, 0])
        y = mean - special.ndtri(np.maximum(uniform * mass, _LEAST_P))
        return y, np.log(mass) + mean * (0.5 * mean - y)

    lower = np.max(np.where(coefficient > 0, bound, -np.inf), axis=1, initial=-np.inf)
    upper = np.min(np.where(coefficient < 0, bound, np.inf), axis=1, initial=np.inf)
    # Work in the tail in which the interval lies, where Φ is accurate.
    in_upper_tail = lower - mean > mean - upper
    sign = np.where(in_upper_tail, 1.0, -1.0)
    near_end = np.where(in_upper_tail, lower, upper)
    start = sign * (near_end - mean)
    width = np.maximum(upper - lower, 0.0)
    share = np.where(in_upper_tail, uniform, 1 - uniform)

    beyond_far_end = special.ndtr(sign * (mean - np.where(in_upper_tail, upper, lower)))
    mass = np.maximum(special.ndtr(-start) - beyond_far_end, 0.0)
    y = mean - sign * special.ndtri(np.clip(beyond_far_end + share * mass, _LEAST_P, _GREATEST_P))
    log_ratio = np.log(mass) + mean * (0.5 * mean - y)

    start, width, near_end, sign, _ = np.broadcast_arrays(start, width, near_end, sign, y)
    far = start >= _EXPONENTIAL_TAIL
    if far.any():
        rate = start[far]
        within = -np.expm1(-rate * width[far])
        excess = -np.log1p((share[far] - 1) * within) / rate
        y[far] = near_end[far] + sign[far] * excess
        log_ratio[far] = log_pdf(y[far]) + rate * excess + np.log(within / rate)
    return y, log_ratio
