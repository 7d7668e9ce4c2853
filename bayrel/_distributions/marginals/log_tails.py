"""ln F and ln(1 − F) for the distributions that have no quantile function. `NumericalInverseMarginal` inverts them."""

import itertools

import numpy as np
from scipy import special

from bayrel._numerics.normal import log1mexp
from bayrel._types import FloatArray, FloatLike

_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = special.roots_laguerre(24)
# Tuned: below this α·s, the skew normal's F is taken by quadrature.
_THIN_TAIL = -3.0
# The tanh-sinh rule on (0, 1). Its nodes crowd both ends, where a monotone density has its mass.
_STEPS = np.linspace(-3.0, 3.0, 73)
_TANH_SINH_NODES = special.expit(np.pi * np.sinh(_STEPS))
_TANH_SINH_WEIGHTS = (_STEPS[1] - _STEPS[0]) * np.pi * np.cosh(_STEPS) * _TANH_SINH_NODES * (1 - _TANH_SINH_NODES)


def ex_gaussian(x: FloatArray, mu: FloatLike, sigma: FloatLike, nu: FloatLike) -> tuple[FloatArray, FloatArray]:
    """F = Φ(s) − exp(r²/2 − rs)·Φ(s − r), with s = (x − μ)/σ and r = σ/ν."""
    s = (x - mu) / sigma
    r = sigma / nu
    # The logarithm of the second term, in whichever form does not cancel.
    by_erfcx = np.log(special.erfcx((r - s) / np.sqrt(2)) / 2) - s * s / 2
    direct = r * (r / 2 - s) + special.log_ndtr(s - r)
    second = np.where(s < r, by_erfcx, direct)
    return _log_difference(special.log_ndtr(s), second), np.logaddexp(special.log_ndtr(-s), second)


def wald(x: FloatArray, mu: FloatLike, lam: FloatLike, shift: FloatLike) -> tuple[FloatArray, FloatArray]:
    """F = Φ(a) + exp(2λ/μ)·Φ(−b), with a, b = √(λ/y)·(y/μ ∓ 1) and y = x − shift."""
    y = x - shift
    root = np.sqrt(lam / y)
    a = root * (y / mu - 1)
    b = root * (y / mu + 1)
    second = np.log(special.erfcx(b / np.sqrt(2)) / 2) - a * a / 2  # its logarithm, without the overflow
    return np.logaddexp(special.log_ndtr(a), second), _log_difference(special.log_ndtr(-a), second)


def skew_normal(x: FloatArray, mu: FloatLike, sigma: FloatLike, alpha: FloatLike) -> tuple[FloatArray, FloatArray]:
    """F = Φ(s) − 2T(s, α), with s = (x − μ)/σ and Owen's T."""
    s = (x - mu) / sigma
    return _skew_normal_log_cdf(s, alpha), _skew_normal_log_cdf(-s, -alpha)


def _skew_normal_log_cdf(s: FloatArray, skew: FloatLike) -> FloatArray:
    s, alpha = np.broadcast_arrays(s, skew)
    cdf = special.ndtr(s) - 2 * special.owens_t(s, alpha)
    log_cdf = np.array(np.log(np.maximum(cdf, 0.0)))
    thin = (alpha > 0) & (s * alpha < _THIN_TAIL)  # there that difference cancels
    log_cdf[thin] = _skew_normal_thin_tail(s[thin], alpha[thin])
    return log_cdf


def _skew_normal_thin_tail(s: FloatArray, alpha: FloatArray) -> FloatArray:
    """ln F, from F = ∫ exp(−s²(1 + t²)/2)/(π(1 + t²)) dt from α to ∞, by Gauss–Laguerre in s²(t² − α²)/2."""
    t_squared = alpha**2 + 2 * _LAGUERRE_NODES[:, None] / s**2
    integral = _LAGUERRE_WEIGHTS @ (1 / ((1 + t_squared) * np.sqrt(t_squared)))
    return np.log(integral / (np.pi * s**2)) - s**2 * (1 + alpha**2) / 2


def von_mises(x: FloatArray, mu: FloatLike, kappa: FloatLike) -> tuple[FloatArray, FloatArray]:
    """On (−π, π), as in PyMC, wherever the mode is."""
    mode = (mu + np.pi) % (2 * np.pi) - np.pi
    return _von_mises_log_cdf(x, mode, kappa), _von_mises_log_cdf(-x, -mode, kappa)


def _von_mises_log_cdf(x: FloatArray, mode: FloatLike, kappa: FloatLike) -> FloatArray:
    """The density integrated from −π, in pieces on which it is monotone."""
    trough = mode - np.copysign(np.pi, mode)
    turning_points = (np.minimum(mode, trough), np.maximum(mode, trough))
    edges: list[FloatLike] = [-np.pi, *(np.minimum(edge, x) for edge in (*turning_points, np.pi))]
    total: FloatLike = 0.0
    for start, end in itertools.pairwise(edges):
        width = end - start
        for node, weight in zip(_TANH_SINH_NODES, _TANH_SINH_WEIGHTS, strict=True):
            total = total + weight * width * np.exp(kappa * (np.cos(start + node * width - mode) - 1))
    return np.log(np.maximum(total, 0.0) / (2 * np.pi * special.i0e(kappa)))


def _log_difference(larger: FloatArray, smaller: FloatArray) -> FloatArray:
    """ln(exp(larger) − exp(smaller))."""
    return larger + log1mexp(np.minimum(smaller - larger, 0.0))
