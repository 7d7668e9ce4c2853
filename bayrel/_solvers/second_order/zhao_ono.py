"""Zhao and Ono's general procedure (Structural Safety 21, 1999): point fitting, total curvature, then one of three."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import special

from bayrel._numerics import normal as _normal
from bayrel._numerics.quadratic_form import quadratic_index
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.design_point.sqp import sqp
from bayrel._solvers.problem import Problem, axis_offsets, dot, norm
from bayrel._types import Array

_SPACING, _ROUGH_SPACING = 0.1, 0.5
_SETTLED, _MOST_FITS = 0.02, 8
_DIAGONALS = 3
# The effect on log pf, β²/4·Σ(κ − κ̄)², beyond which curvatures are too uneven for their sum to stand for them.
_UNEVEN = 0.1


class Branch(IntEnum):
    NONE = -1
    FORM = 0
    EMPIRICAL = 1
    INVERSION = 2


@dataclass
class Fit:
    """G′(u) = constant + Σ linearⱼ·uⱼ + Σ squareⱼ·uⱼ², as a `Problem`."""

    constant: Array
    linear: Array
    square: Array

    @property
    def dimension(self) -> int:
        return len(self.linear)

    @property
    def size(self) -> int:
        return len(self.constant)

    def take(self, members: Array) -> Fit:
        return Fit(self.constant[members], self.linear[:, members], self.square[:, members])

    def value(self, u: Array) -> Array:
        return self.constant + dot(self.linear[:, None] + self.square[:, None] * u, u)

    def gradient(self, u: Array) -> tuple[Array, Array]:
        return self.value(u[:, None])[0], self.linear + 2 * self.square * u

    def features(self) -> Array:
        return self.linear


def zhao_ono(problem: Problem, beta: Array, alpha: Array, kind: Array) -> dict[str, Array]:
    """From first-order design points. `missed` is the effect on log pf of what the fit cannot hold."""
    spacing = np.where(kind == SurfaceKind.ROUGH, _ROUGH_SPACING, _SPACING)
    fit, beta, u = _settle(problem, beta * alpha, spacing, (kind == SurfaceKind.SMOOTH) | (kind == SurfaceKind.ROUGH))
    slopes, n = fit.gradient(u)[1], problem.dimension
    length = norm(slopes)
    share, bends = (slopes / length) ** 2, 2 * fit.square / length
    total = dot(bends, 1 - share)
    uneven = dot(bends**2, 1 - 2 * share) + dot(bends, share) ** 2 - total**2 / max(n - 1, 1)

    origin_sign = np.where(beta < 0, -1.0, 1.0)
    b, k, root = origin_sign * beta, origin_sign * total, np.sqrt(n - 1)
    in_range = (-((2 + 0.6 * b) * root + 3) / 10 <= k) & (k <= 0.4 * (root + 3 * b))
    # Near β = 0 the published limit 1/(10β) has no bound, although curvature still moves pf.
    flat = np.abs(k) <= 0.1 / np.maximum(b, 0.8)
    branch = np.select([b**2 / 4 * uneven > _UNEVEN, flat, in_range], [Branch.INVERSION, Branch.FORM, Branch.EMPIRICAL])
    branch = np.where(np.isnan(beta), Branch.NONE, np.where(flat | in_range, branch, Branch.INVERSION))
    index = np.where(branch == Branch.EMPIRICAL, origin_sign * _empirical(b, k, n), beta)
    at = np.flatnonzero(branch == Branch.INVERSION)
    index[at] = quadratic_index(fit.constant[at], fit.linear[:, at], fit.square[:, at])

    missed, at = np.zeros(len(beta)), np.flatnonzero(np.isfinite(beta))
    if len(at):
        unseen = (
            _cross_terms(problem.take(at), u[:, at], (slopes / length)[:, at], fit.square[:, at], spacing[at])
            / length[at]
        )
        # Cross terms change the total by their tangent_hessian along the normal, and spread the curvatures along tangents.
        missed[at] = np.abs(unseen[0]) * _normal.hazard(b[at]) / 2 + b[at] ** 2 / 8 * np.mean(unseen[1:] ** 2, axis=0)
    # The inversion trusts the fit everywhere, so a fit through points further apart has to agree.
    if len(at := np.flatnonzero(branch == Branch.INVERSION)):
        wider = quadratic_index(*vars(_fit(problem.take(at), u[:, at], 1.0)).values())
        missed[at] = np.fmax(missed[at], np.abs(wider - index[at]) * _normal.hazard(np.abs(index[at])))
    return {"index": index, "curvature_sum": total, "branch": branch.astype(np.int8), "missed": missed}


def _settle(problem: Problem, u: Array, spacing: Array, usable: Array) -> tuple[Fit, Array, Array]:
    """Fit through 2n + 1 points and re-centre on the fit's design point until it stays. β is NaN where it does not."""
    n, size = u.shape
    fit = Fit(np.full(size, np.nan), np.full((n, size), np.nan), np.full((n, size), np.nan))
    beta, going = np.full(size, np.nan), np.flatnonzero(usable)
    for _ in range(_MOST_FITS):
        if not len(going):
            break
        centre, h = u[:, going], spacing[going]
        for name, values in vars(_fit(problem.take(going), centre, h)).items():
            getattr(fit, name)[..., going] = values
        point = sqp(fit.take(going), centre)
        stays = point.converged & (norm(point.u - centre) < _SETTLED * h / _SPACING)
        beta[going[stays]], u[:, going] = point.beta[stays], point.u
        going = going[point.converged & ~stays]
    return fit, beta, u


def _fit(problem: Problem, centre: Array, h: Array) -> Fit:
    n = problem.dimension
    values = problem.value(centre[:, None] + h * axis_offsets(n))
    middle, up, down = values[0], values[1 : n + 1], values[n + 1 :]
    slope, square = (up - down) / (2 * h), (up + down - 2 * middle) / (2 * h**2)
    return Fit(middle - dot(slope - square * centre, centre), slope - 2 * square * centre, square)


def _cross_terms(problem: Problem, u: Array, normal: Array, square: Array, h: Array) -> Array:
    """G's second derivative less the fit's, along the normal and along a few diagonals of the tangent plane."""
    diagonals = np.random.default_rng(0).choice([-1.0, 1.0], (len(u), _DIAGONALS, 1))
    tangents = diagonals - normal[:, None] * dot(normal[:, None], diagonals)
    lines = np.concatenate([normal[:, None], tangents], axis=1)
    values = problem.value(u[:, None] + h * np.concatenate([0 * lines[:, :1], lines, -lines], axis=1))
    ahead, behind = np.split(values[1:] - values[0], 2)
    return (ahead + behind) / h**2 - 2 * dot(square[:, None], lines**2)


def _empirical(beta: Array, total: Array, n: int) -> Array:
    radius = (n - 1) / total
    exponent = -(n - 1) / 2 * (1 + 2 * total / (10 * (1 + 2 * beta)))
    convex = -special.ndtri_exp(special.log_ndtr(-beta) + exponent * np.log1p(_normal.hazard(beta) / radius))
    stretch = 1 + 2.5 * total / (2 * n - 5 * radius + 25 * (23 - 5 * beta) / radius**2)
    return np.where(total >= 0, convex, stretch * beta + total / 2 * (1 + total / 40))
