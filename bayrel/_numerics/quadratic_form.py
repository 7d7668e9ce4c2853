"""The probability that a quadratic form in normal variables is negative, by inverting its moment generating function.

With K the cumulant generating function of Y, P(Y > 0) = (1/2πi)∫exp(K(s))/s ds along a contour in Re s > 0 (Rice,
SIAM Journal on Scientific and Statistical Computing 1, 1980).

1. Scale the form to unit variance, and choose its sign so that P(Y > 0) is the smaller tail.
2. Find the integrand's saddle point. On a contour through it nothing cancels, so tiny values stay accurate.
3. Integrate by the trapezoidal rule, on one contour after another, until the error estimate is small enough.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayrel._numerics.budgets import CACHE_SIZED
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.roots import increasing_root
from bayrel._types import FloatArray

# The relative error allowed in the probability.
_ACCURACY = 2e-4
# Tuned: the trapezoidal rule converges geometrically, so its error is at most this share of the gap to half the nodes.
_ERROR_SHARE = 0.2
# Derived: Y has unit variance, so the saddle point lies beyond s = exp(−3) unless Y's mean is far above zero.
_LEAST_LOG_SADDLE = -3.0
# Stands in for a coefficient of zero, which would put a pole or the end of a contour at infinity.
_NEARLY_ZERO = 1e-12
# Derived from `_NEARLY_ZERO`: a search that ends beyond this found no saddle point, so Y is never positive.
_NO_SADDLE = 1e11
# Derived: the integrand's Gaussian factor is 1.5e-8 at this many standard deviations.
_GAUSSIAN_REACH = 6


@dataclass(frozen=True)
class _Contour:
    """s = saddle + width·(i·sinh x + bend·(cosh x − 1)), for x from 0 to `reach`, or until the Gaussian factor ends."""

    bend: float
    reach: float | None
    nodes: int


# Tuned, cheapest first. Where the integrand only oscillates on the vertical line, one of the bent contours damps it.
_CONTOURS = (
    _Contour(bend=0.0, reach=None, nodes=24),
    _Contour(bend=0.0, reach=None, nodes=96),
    _Contour(bend=0.5, reach=7.0, nodes=96),
    _Contour(bend=-0.5, reach=7.0, nodes=96),
    _Contour(bend=0.5, reach=30.0, nodes=1200),
    _Contour(bend=-0.5, reach=30.0, nodes=1200),
    _Contour(bend=0.0, reach=30.0, nodes=1200),
)


@dataclass
class _Form(MemberArrays):
    """Y = a + Σ(γⱼuⱼ + λⱼuⱼ²), so that K(s) = as + Σ[γ²s²/(2(1 − 2λs)) − ½log(1 − 2λs)]."""

    a: FloatArray
    gamma_squared: FloatArray
    lam: FloatArray

    def cumulant(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        total = self.a * s
        for gamma_squared, lam in zip(self.gamma_squared, self.lam, strict=True):
            denominator = 1 - 2 * lam * s
            if gamma_squared.any():
                total += 0.5 * gamma_squared * s * s / denominator
            if lam.any():  # several times faster than the complex logarithm
                total.real -= 0.25 * np.log(denominator.real**2 + denominator.imag**2)
                total.imag -= 0.5 * np.arctan2(denominator.imag, denominator.real)
        return total


@dataclass
class _Saddle(MemberArrays):
    """The minimum of K(s) − log s over real s: its place, its value, and the scales of the contours through it."""

    s: FloatArray
    log_height: FloatArray
    width: FloatArray
    gaussian_reach: FloatArray


def quadratic_index(constant: FloatArray, linear: FloatArray, square: FloatArray) -> FloatArray:
    """−Φ⁻¹ of P(constant + Σ linearⱼ·uⱼ + Σ squareⱼ·uⱼ² ≤ 0), with the terms on the first axis. NaN if inaccurate."""
    sd = np.sqrt(np.sum(linear**2 + 2 * square**2, axis=0))
    mean_sign = np.where(constant + square.sum(axis=0) > 0, 1.0, -1.0)
    form = _Form(a=-mean_sign * constant / sd, gamma_squared=(linear / sd) ** 2, lam=-mean_sign * square / sd)
    return -mean_sign * special.ndtri_exp(_log_exceedance(form))


def _log_exceedance(form: _Form) -> FloatArray:
    """log P(Y > 0), for a Y of unit variance and negative mean."""
    saddle = _saddle_point(form)
    result = np.where(saddle.s > _NO_SADDLE, -np.inf, np.nan)
    for contour in _CONTOURS:
        unsolved = np.flatnonzero(np.isnan(result) & np.isfinite(saddle.log_height))
        step = max(1, CACHE_SIZED // contour.nodes)
        for start in range(0, len(unsolved), step):
            at = unsolved[start : start + step]
            result[at] = _log_integral(form.take(at), saddle.take(at), contour)
    return result


def _saddle_point(form: _Form) -> _Saddle:
    a, gamma_squared, lam = form.a, form.gamma_squared, form.lam

    def slope(log_s: FloatArray) -> FloatArray:
        s = np.exp(log_s)
        denominator = 1 - 2 * lam * s
        return a + np.sum((gamma_squared * s * (1 - lam * s) / denominator + lam) / denominator, axis=0) - 1 / s

    first_pole = 0.5 / np.maximum(lam.max(axis=0), _NEARLY_ZERO)
    just_below_pole = np.log(first_pole) - 1e-9
    s = np.exp(increasing_root(slope, np.full(len(a), _LEAST_LOG_SADDLE), just_below_pole, xtol=1e-4))

    denominator = 1 - 2 * lam * s
    gaussian_terms = gamma_squared / denominator**3
    width = (np.sum(gaussian_terms + 2 * (lam / denominator) ** 2, axis=0) + 1 / s**2) ** -0.5
    cumulant = a * s + np.sum(gamma_squared * s**2 / (2 * denominator) - 0.5 * np.log(denominator), axis=0)
    gaussian_reach = np.arcsinh(_GAUSSIAN_REACH / (width * np.sqrt(np.sum(gaussian_terms, axis=0) + _NEARLY_ZERO)))
    return _Saddle(s, cumulant - np.log(s), width, gaussian_reach)


def _log_integral(form: _Form, saddle: _Saddle, contour: _Contour) -> FloatArray:
    """NaN where this contour does not reach `_ACCURACY`. Its two halves are conjugate, so one is enough."""
    spacing = (saddle.gaussian_reach if contour.reach is None else contour.reach) / contour.nodes
    x = np.arange(contour.nodes + 1)[:, None] * spacing
    sinh, cosh = np.sinh(x), np.cosh(x)
    s = saddle.s + saddle.width * (1j * sinh + contour.bend * (cosh - 1))
    terms = np.exp(form.cumulant(s) - saddle.log_height) * (cosh - 1j * contour.bend * sinh) / s
    terms[0] *= 0.5

    fine = terms.real.sum(axis=0)
    coarse = 2 * terms.real[::2].sum(axis=0)
    truncation = np.abs(terms[-2:]).sum(axis=0) / spacing
    error = _ERROR_SHARE * np.abs(fine - coarse) + truncation
    log_integral = saddle.log_height + np.log(fine * spacing * saddle.width / np.pi)
    return np.where(error < _ACCURACY * fine, log_integral, np.nan)
