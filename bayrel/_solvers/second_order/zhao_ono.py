"""Zhao and Ono's general procedure for FORM and SORM (Structural Safety 21, 1999).

1. Fit a quadratic without cross terms through 2n + 1 points, and move them to its design point until that stays.
2. Take the sum K of the fit's principal curvatures, which needs no eigenvalues.
3. Keep FORM's β where K is small. Use the empirical second-order index where K is in its range, and elsewhere the
   exact probability of the fit, by inversion.
4. Beyond the paper: estimate, from a few more values of G, what the fit leaves out.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import special

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.normal import hazard
from bayrel._numerics.quadratic_form import quadratic_index
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.design_point.sqp import sqp
from bayrel._solvers.problem import Problem, axis_offsets, dot, norm
from bayrel._solvers.second_order.principal_curvatures import WIDE_STEP
from bayrel._types import FloatArray, FloatLike, IndexArray, Mask

# Tuned: the distance between the fitted points, and that of the fit which checks an inversion.
_SPACING = 0.1
_CHECK_SPACING = 1.0
# Tuned: the fit has converged when its design point moves less than this, at the usual spacing.
_TOLERANCE = 0.02
_MOST_FITS = 8
# Tuned: the directions in the tangent plane along which cross terms are looked for.
_DIAGONALS = 3
# Tuned: the effect on log pf, β²/4·Σ(κ − κ̄)², beyond which curvatures are too uneven for their sum to stand for them.
_UNEVEN = 0.1
# Cited: FORM is enough where |K| ≤ 0.1/β.
_FORM_LIMIT = 0.1
# Derived: near β = 0 that limit has no bound, although curvature still moves pf in proportion to φ(0)/Φ(0) = 0.8.
_LEAST_BETA = 0.8


class Branch(IntEnum):
    """The choice in step 3. Result files store the names."""

    NONE = -1
    FORM = 0
    EMPIRICAL = 1
    INVERSION = 2


@dataclass(frozen=True)
class ZhaoOno:
    """The second-order index, K, the `Branch`, and the effect on log pf of what the fit cannot hold."""

    index: FloatArray
    curvature_sum: FloatArray
    branch: IndexArray
    misfit: FloatArray


@dataclass
class Fit(MemberArrays):
    """G′(u) = constant + Σ linearⱼ·uⱼ + Σ squareⱼ·uⱼ², as a `Problem`."""

    constant: FloatArray
    linear: FloatArray
    square: FloatArray

    @classmethod
    def around(cls, problem: Problem, centre: FloatArray, spacing: FloatLike) -> Fit:
        """Through the centre, and one point on each side of it along every axis."""
        n = problem.dimension
        values = problem.value(centre[:, None] + spacing * axis_offsets(n))
        middle, up, down = values[0], values[1 : n + 1], values[n + 1 :]
        slope = (up - down) / (2 * spacing)
        square = (up + down - 2 * middle) / (2 * spacing**2)
        return cls(middle - dot(slope - square * centre, centre), slope - 2 * square * centre, square)

    @property
    def dimension(self) -> int:
        return len(self.linear)

    @property
    def size(self) -> int:
        return len(self.constant)

    def value(self, u: FloatArray) -> FloatArray:
        return self.constant + dot(self.linear[:, None] + self.square[:, None] * u, u)

    def gradient(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.value(u[:, None])[0], self.linear + 2 * self.square * u

    def features(self) -> FloatArray:
        return self.linear

    def exact_index(self) -> FloatArray:
        return quadratic_index(self.constant, self.linear, self.square)


@dataclass
class _FittedPoint(MemberArrays):
    """The last fit, the spacing of its points, and its design point. β is NaN where that did not converge."""

    fit: Fit
    spacing: FloatArray
    u: FloatArray
    beta: FloatArray


def zhao_ono(problem: Problem, beta: FloatArray, alpha: FloatArray, kind: IndexArray) -> ZhaoOno:
    """The procedure, started from FORM's design points."""
    rough = kind == SurfaceKind.ROUGH
    spacing = np.where(rough, WIDE_STEP, _SPACING)
    point = _fit_at_design_point(problem, beta * alpha, spacing, rough | (kind == SurfaceKind.SMOOTH))
    curvature_sum, scatter = _curvature_sum_and_scatter(point)

    # The paper's formulas hold for the side away from the origin.
    origin_sign = np.where(point.beta < 0, -1.0, 1.0)
    distance = origin_sign * point.beta
    outward_sum = origin_sign * curvature_sum
    branch = _choose_branch(distance, outward_sum, scatter, problem.dimension)
    empirical = origin_sign * _empirical_index(distance, outward_sum, problem.dimension)
    index = np.where(branch == Branch.EMPIRICAL, empirical, point.beta)

    misfit = np.zeros(len(index))
    at = np.flatnonzero(np.isfinite(point.beta))
    if len(at):
        misfit[at] = _effect_of_cross_terms(problem.take(at), point.take(at))
    at = np.flatnonzero(branch == Branch.INVERSION)
    if len(at):
        index[at] = point.fit.take(at).exact_index()
        # The inversion trusts the fit everywhere, so a fit through points further apart has to agree.
        wider = Fit.around(problem.take(at), point.u[:, at], _CHECK_SPACING).exact_index()
        misfit[at] = np.fmax(misfit[at], np.abs(wider - index[at]) * hazard(np.abs(index[at])))
    return ZhaoOno(index, curvature_sum, branch, misfit)


def _fit_at_design_point(problem: Problem, start: FloatArray, spacing: FloatArray, usable: Mask) -> _FittedPoint:
    n, size = start.shape
    fit = Fit(np.full(size, np.nan), np.full((n, size), np.nan), np.full((n, size), np.nan))
    u = start.copy()
    beta = np.full(size, np.nan)
    going = np.flatnonzero(usable)
    for _ in range(_MOST_FITS):
        if not len(going):
            break
        centre = u[:, going]
        latest = Fit.around(problem.take(going), centre, spacing[going])
        fit.put(going, latest)
        point = sqp(latest, centre)
        stays = point.converged & (norm(point.u - centre) < _TOLERANCE * spacing[going] / _SPACING)
        beta[going[stays]] = point.beta[stays]
        u[:, going] = point.u
        going = going[point.converged & ~stays]
    return _FittedPoint(fit, spacing, u, beta)


def _curvature_sum_and_scatter(point: _FittedPoint) -> tuple[FloatArray, FloatArray]:
    """Σκ and Σ(κ − κ̄)², from the traces of the fit's Hessian on the tangent plane and of its square."""
    gradient = point.fit.gradient(point.u)[1]
    slope = norm(gradient)
    alpha_squared = (gradient / slope) ** 2
    hessian = 2 * point.fit.square / slope
    total = dot(hessian, 1 - alpha_squared)
    total_of_squares = dot(hessian**2, 1 - 2 * alpha_squared) + dot(hessian, alpha_squared) ** 2
    return total, total_of_squares - total**2 / max(point.fit.dimension - 1, 1)


def _choose_branch(beta: FloatArray, curvature_sum: FloatArray, scatter: FloatArray, n: int) -> IndexArray:
    # Cited: the range of K in which the empirical index holds.
    least = -((2 + 0.6 * beta) * np.sqrt(n - 1) + 3) / 10
    greatest = 0.4 * (np.sqrt(n - 1) + 3 * beta)
    in_range = (least <= curvature_sum) & (curvature_sum <= greatest)
    flat = np.abs(curvature_sum) <= _FORM_LIMIT / np.maximum(beta, _LEAST_BETA)
    uneven = beta**2 / 4 * scatter > _UNEVEN
    return np.select(
        [np.isnan(beta), uneven, flat, in_range],
        [Branch.NONE, Branch.INVERSION, Branch.FORM, Branch.EMPIRICAL],
        default=Branch.INVERSION,
    ).astype(np.int8)


def _empirical_index(beta: FloatArray, curvature_sum: FloatArray, n: int) -> FloatArray:
    """The paper's two formulas, for positive and for negative K, with its coefficients."""
    radius = (n - 1) / curvature_sum
    exponent = -(n - 1) / 2 * (1 + 2 * curvature_sum / (10 * (1 + 2 * beta)))
    if_positive = -special.ndtri_exp(special.log_ndtr(-beta) + exponent * np.log1p(hazard(beta) / radius))
    factor = 1 + 2.5 * curvature_sum / (2 * n - 5 * radius + 25 * (23 - 5 * beta) / radius**2)
    if_negative = factor * beta + curvature_sum / 2 * (1 + curvature_sum / 40)
    return np.where(curvature_sum >= 0, if_positive, if_negative)


def _effect_of_cross_terms(problem: Problem, point: _FittedPoint) -> FloatArray:
    """On log pf, from G's second derivative less the fit's, along the normal and a few diagonal tangents."""
    gradient = point.fit.gradient(point.u)[1]
    slope = norm(gradient)
    normal = (gradient / slope)[:, None]
    diagonals: FloatArray = np.random.default_rng(0).choice(np.array([-1.0, 1.0]), (problem.dimension, _DIAGONALS, 1))
    lines: FloatArray = np.concatenate([normal, diagonals - normal * dot(normal, diagonals)], axis=1)

    offsets = np.concatenate([np.zeros(normal.shape), lines, -lines], axis=1)
    values = problem.value(point.u[:, None] + point.spacing * offsets)
    ahead, behind = np.split(values[1:] - values[0], 2)
    of_fit = 2 * dot(point.fit.square[:, None], np.square(lines))
    unseen = ((ahead + behind) / point.spacing**2 - of_fit) / slope

    # What is unseen along the normal changes K. What is unseen along the tangents scatters the curvatures.
    beta = np.abs(point.beta)
    return np.abs(unseen[0]) * hazard(beta) / 2 + beta**2 / 8 * np.mean(unseen[1:] ** 2, axis=0)
