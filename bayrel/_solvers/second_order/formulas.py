"""Second-order indices from the principal curvatures at a design point."""

import numpy as np
from scipy import special

from bayrel._numerics import normal as _normal
from bayrel._numerics.quadratic_form import quadratic_index
from bayrel._solvers.design_point import curvature as _curvature
from bayrel._solvers.design_point.optimality import KINK
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.problem import Problem, dot, norm
from bayrel._types import Array

FORMULAS = ("paraboloid", "breitung", "hohenbichler", "tvedt")
_FORM_ACCURACY = 0.05
_WIDE = 0.5


def tangent_hessian(problem: Problem, u: Array, alpha: Array, kind: Array) -> tuple[Array, Array]:
    """∇²G/|∇G| shaped (member, direction, direction), NaN where the surface has no curvature.

    Second, how much log pf would change if the curvatures were taken over a wider span.
    """
    n, size = u.shape
    matrix, departure = np.full((size, n - 1, n - 1), np.nan), np.zeros(size)
    rough, at = kind == SurfaceKind.ROUGH, np.flatnonzero(kind == SurfaceKind.SMOOTH)
    if len(at) and n > 1:
        point = problem.take(at), u[:, at], alpha[:, at]
        matrix[at] = _curvature.tangent_hessian(*point).matrix
        close, wide = (
            np.einsum("mii->im", each)
            for each in (matrix[at], _curvature.tangent_hessian(*point, _WIDE, mixed=False).matrix)
        )
        kinked = np.any(np.abs(close) * _curvature.STEP > KINK, axis=0)
        # Curvature that vanishes from further away is noise in G.
        rough[at] = (norm(close) > 2 * norm(wide) + 0.05) & ~kinked
        matrix[at[kinked]], reach = np.nan, _normal.hazard(norm(point[1])) * np.sign(dot(*point[1:]))
        ratio = np.maximum(1 + reach * wide, 0.1) / np.maximum(1 + reach * close, 0.1)
        departure[at] = np.where(rough[at], 0.0, 0.5 * np.abs(np.log(ratio).sum(axis=0)))
    at = np.flatnonzero(rough)
    if len(at) and n > 1:
        matrix[at] = _curvature.tangent_hessian(problem.take(at), u[:, at], alpha[:, at], _WIDE).matrix
    return matrix, departure


def principal(matrix: Array) -> Array:
    """The eigenvalues in rising order, shaped (direction, member)."""
    finite = np.isfinite(matrix).all(axis=(1, 2))
    return np.where(finite, np.linalg.eigvalsh(np.where(finite[:, None, None], matrix, 0.0)).T, np.nan)


def second_order_index(beta: Array, curvature: Array, formula: str) -> Array:
    """The generalised index, or NaN where the formula is undefined."""
    if formula == "paraboloid":
        along = np.zeros((len(curvature) + 1, len(beta)))
        along[0] = 1.0
        return quadratic_index(beta, along, np.concatenate([0 * along[:1], curvature / 2]))
    # The asymptotic formulas hold for the side away from the origin.
    origin_sign = np.where(beta < 0, -1.0, 1.0)
    b, kappa = origin_sign * beta, origin_sign * curvature

    def log_product(at: Array) -> Array:
        return -0.5 * np.sum(np.log(1 + at * kappa), axis=0)

    log_factor = log_product(_normal.hazard(b) if formula == "hohenbichler" else b)
    if formula == "tvedt":
        second, third = (1 - np.exp(log_product(b + shift) - log_factor).real for shift in (1, 1j))
        log_factor = log_factor + np.log(1 + (b - _normal.hazard(b)) * (second + (b + 1) * third))
    index = -origin_sign * special.ndtri_exp(special.log_ndtr(-b) + log_factor)
    return np.where(np.isfinite(index), index, np.nan)


def form_is_enough(first: Array, second: Array) -> Array:
    """Whether the smaller tail probabilities of two indices agree within 5 %."""
    origin_sign = np.where(second < 0, 1.0, -1.0)
    return (
        np.abs(np.expm1(special.log_ndtr(origin_sign * first) - special.log_ndtr(origin_sign * second)))
        <= _FORM_ACCURACY
    )
