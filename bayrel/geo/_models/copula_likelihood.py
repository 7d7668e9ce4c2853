"""The likelihood that a copula adds to that of two marginals, as a PyTensor expression that NUTS can differentiate.

Each family gives ln c, its density, and ln h, where h = P(U ≤ u | V = v), for a positive τ and the normal scores z₁
and z₂ of u and v. The formulas go with those of `_distributions/pair_copulas.py`.
"""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayrel._distributions.marginals.gamma_beta_t import StudentMarginal
from bayrel._distributions.pair_copulas import PAIR_FAMILIES
from bayrel._types import FloatArray
from bayrel.geo._models.builder import Tensor

# The formulas are 0/0 at independence, where a chain may start.
_LEAST_TAU = 1e-6
# Chosen: no test lies this far out in a plausible draw, and up to here neither tail rounds away.
_LARGEST_SCORE = 8.0
# Functions that PyTensor cannot differentiate are interpolated on these grids, to about six digits.
_TAU_GRID = np.linspace(_LEAST_TAU, 1 - _LEAST_TAU, 2001)
_SCORE_GRID = np.linspace(-_LARGEST_SCORE, _LARGEST_SCORE, 8001)
_ARCSINH_GRID = np.linspace(-12.0, 12.0, 12001)


def copula_log_likelihood(
    family: str, first: Tensor, second: Tensor, censoring: FloatArray, tau: Tensor, nu: float | None
) -> Tensor:
    """For each test, from the normal scores of its two values. `censoring` is that of the first; `nu` is Student's.

    A bound counts with its probability given the second value, in place of the one that its marginal gave it.
    """
    side = pt.where(tau < 0, -1.0, 1.0)
    z1 = pt.clip(side * first, -_LARGEST_SCORE, _LARGEST_SCORE)
    z2 = pt.clip(second, -_LARGEST_SCORE, _LARGEST_SCORE)
    positive_tau = pt.clip(pt.abs(tau), _LEAST_TAU, 1 - _LEAST_TAU)
    if nu is None:
        terms = {"frank": _frank, "clayton": _clayton, "gumbel": _gumbel}[family]
        log_density, log_h = terms(z1, z2, positive_tau)
    else:
        log_density, log_h = _student(z1, z2, positive_tau, nu)
    if not censoring.any():
        return log_density
    log_h = pt.minimum(log_h, -np.finfo(float).eps)
    below = log_h - _log_cdf(z1)
    above = pt.log1mexp(log_h) - _log_cdf(-z1)
    return pt.where(censoring == 0, log_density, pt.where(side * censoring < 0, below, above))


def _clayton(z1: Tensor, z2: Tensor, tau: Tensor) -> tuple[Tensor, Tensor]:
    theta = 2 * tau / (1 - tau)
    a = -_log_cdf(z1)
    b = -_log_cdf(z2)
    log_both = pt.logaddexp(theta * a, theta * b)
    log_sum = log_both + pt.log1mexp(-log_both)  # ln(u^−θ + v^−θ − 1)
    log_density = pt.log1p(theta) + (1 + theta) * (a + b) - (2 + 1 / theta) * log_sum
    return log_density, (1 + theta) * b - (1 + 1 / theta) * log_sum


def _gumbel(z1: Tensor, z2: Tensor, tau: Tensor) -> tuple[Tensor, Tensor]:
    theta = 1 / (1 - tau)
    a = -_log_cdf(z1)
    b = -_log_cdf(z2)
    log_norm = pt.logaddexp(theta * pt.log(a), theta * pt.log(b)) / theta
    norm = pt.exp(log_norm)  # −ln C
    log_h = b - norm + (theta - 1) * (pt.log(b) - log_norm)
    return log_h + a + (theta - 1) * pt.log(a) - theta * log_norm + pt.log(norm + theta - 1), log_h


def _frank(z1: Tensor, z2: Tensor, tau: Tensor) -> tuple[Tensor, Tensor]:
    with np.errstate(all="ignore"):
        ratios = PAIR_FAMILIES["frank"].parameter(_TAU_GRID) * (1 - _TAU_GRID) / _TAU_GRID  # from 9 down to 4
    theta = _interpolated(tau, _TAU_GRID, ratios) * tau / (1 - tau)
    u = pt.exp(_log_cdf(z1))
    v = pt.exp(_log_cdf(z2))
    log_below = pt.log1mexp(-theta * u) - theta * v
    log_above = pt.log1mexp(-theta * pt.exp(_log_cdf(-z1))) - theta * u
    log_total = pt.logaddexp(log_below, log_above)
    return pt.log(theta) + pt.log1mexp(-theta) - theta * (u + v) - 2 * log_total, log_below - log_total


def _student(z1: Tensor, z2: Tensor, tau: Tensor, nu: float) -> tuple[Tensor, Tensor]:
    marginal = StudentMarginal(nu, 0.0, 1.0)
    conditional = StudentMarginal(nu + 1, 0.0, 1.0)
    with np.errstate(all="ignore"):
        arcsinh_t = np.arcsinh(marginal.from_normal(_SCORE_GRID))
        log_cdfs = special.log_ndtr(conditional.to_normal(np.sinh(_ARCSINH_GRID)))
    t1 = pt.sinh(_interpolated(z1, _SCORE_GRID, arcsinh_t))
    t2 = pt.sinh(_interpolated(z2, _SCORE_GRID, arcsinh_t))
    rho = pt.sin(np.pi * tau / 2)
    scale = pt.sqrt((nu + t2**2) * (1 - rho**2) / (nu + 1))
    standardised = (t1 - rho * t2) / scale
    log_density = _student_log_pdf(standardised, nu + 1) - pt.log(scale) - _student_log_pdf(t1, nu)
    return log_density, _interpolated(pt.arcsinh(standardised), _ARCSINH_GRID, log_cdfs)


def _student_log_pdf(t: Tensor, nu: float) -> Tensor:
    return -(nu + 1) / 2 * pt.log1p(t**2 / nu) - special.betaln(nu / 2, 0.5) - np.log(nu) / 2


def _log_cdf(z: Tensor) -> Tensor:
    tail = pt.erfc(pt.abs(z) / np.sqrt(2)) / 2
    return pt.where(z < 0, pt.log(tail), pt.log1p(-tail))


def _interpolated(x: Tensor, grid: FloatArray, values: FloatArray) -> Tensor:
    """Linear interpolation on an even grid."""
    position = pt.clip((x - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1)
    cell = pt.clip(pt.floor(position).astype("int64"), 0, len(grid) - 2)
    return pt.constant(values)[cell] + (position - cell) * pt.constant(np.diff(values))[cell]
