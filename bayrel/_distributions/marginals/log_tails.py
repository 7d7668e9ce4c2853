"""log F and log(1 − F) for the laws that have no quantile function."""

import itertools

import numpy as np
from scipy import special

from bayrel._numerics.normal import log1mexp
from bayrel._types import Array

_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = special.roots_laguerre(24)
# The tanh-sinh rule on (0, 1). Its nodes crowd both ends, where a monotone density has its mass.
_T = np.linspace(-3.0, 3.0, 73)
_ENDS = special.expit(np.pi * np.sinh(_T))
_END_WEIGHTS = (_T[1] - _T[0]) * np.pi * np.cosh(_T) * _ENDS * (1 - _ENDS)


def _log_difference(larger: Array, smaller: Array) -> Array:
    return larger + log1mexp(np.minimum(smaller - larger, 0.0))


def ex_gaussian(x: Array, mu: Array, sigma: Array, nu: Array) -> tuple[Array, Array]:
    s, ratio = (x - mu) / sigma, sigma / nu
    # exp(r²/2 − rs)·Φ(s − r), in the form that does not cancel.
    scaled = np.log(special.erfcx((ratio - s) / np.sqrt(2)) / 2) - s * s / 2
    delayed = np.where(s < ratio, scaled, ratio * (ratio / 2 - s) + special.log_ndtr(s - ratio))
    return _log_difference(special.log_ndtr(s), delayed), np.logaddexp(special.log_ndtr(-s), delayed)


def wald(x: Array, mu: Array, lam: Array, shift: Array) -> tuple[Array, Array]:
    root = np.sqrt(lam / (x - shift))
    near, far = root * ((x - shift) / mu - 1), root * ((x - shift) / mu + 1)
    mirror = np.log(special.erfcx(far / np.sqrt(2)) / 2) - near * near / 2  # exp(2λ/μ)·Φ(−far)
    return np.logaddexp(special.log_ndtr(near), mirror), _log_difference(special.log_ndtr(-near), mirror)


def skew_normal(x: Array, mu: Array, sigma: Array, alpha: Array) -> tuple[Array, Array]:
    s = (x - mu) / sigma
    return _skew_normal_log_cdf(s, alpha), _skew_normal_log_cdf(-s, -alpha)


def _skew_normal_log_cdf(s: Array, alpha: Array) -> Array:
    s, alpha = np.broadcast_arrays(s, alpha)
    result = np.array(np.log(np.maximum(special.ndtr(s) - 2 * special.owens_t(s, alpha), 0.0)))
    # In the thin tail that difference cancels. There F = ∫ exp(−s²(1 + t²)/2)/(π(1 + t²)) dt from α to ∞.
    thin = (alpha > 0) & (s * alpha < -3)
    s, alpha = s[thin], alpha[thin]
    squares = alpha**2 + 2 * _LAGUERRE_NODES[:, None] / s**2
    result[thin] = np.log(_LAGUERRE_WEIGHTS @ (1 / ((1 + squares) * np.sqrt(squares))) / (np.pi * s**2))
    result[thin] -= s**2 * (1 + alpha**2) / 2
    return result


def von_mises(x: Array, mu: Array, kappa: Array) -> tuple[Array, Array]:
    mode = (mu + np.pi) % (2 * np.pi) - np.pi
    return _von_mises_log_cdf(x, mode, kappa), _von_mises_log_cdf(-x, -mode, kappa)


def _von_mises_log_cdf(x: Array, mode: Array, kappa: Array) -> Array:
    """The density integrated from −π, in pieces on which it is monotone."""
    trough = mode - np.copysign(np.pi, mode)
    edges = [-np.pi, *(np.minimum(edge, x) for edge in (np.minimum(mode, trough), np.maximum(mode, trough), np.pi))]
    total = 0.0
    for start, end in itertools.pairwise(edges):
        for node, weight in zip(_ENDS, _END_WEIGHTS, strict=True):
            total = total + weight * (end - start) * np.exp(kappa * (np.cos(start + node * (end - start) - mode) - 1))
    return np.log(np.maximum(total, 0.0) / (2 * np.pi * special.i0e(kappa)))
