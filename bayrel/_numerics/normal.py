"""The standard normal distribution in log space, accurate in both tails."""

import numpy as np
from scipy import special

from bayrel._types import Array

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
# Below exp(-40), -log(1 - p) equals p to machine precision.
_NEGLIGIBLE_LOG = -40.0
_NEGLIGIBLE_Z = 9.0
_ANGLE_NODES, _ANGLE_WEIGHTS = np.polynomial.legendre.leggauss(32)


def log_pdf(z: Array) -> Array:
    return -0.5 * z * z - LOG_ROOT_2PI


def hazard(z: Array) -> Array:
    """φ(z)/Φ(−z), the mean of a standard normal truncated to [z, ∞)."""
    return np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))


def log1mexp(log_p: Array) -> Array:
    """log(1 − p) from log p."""
    return np.where(log_p > -0.7, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def from_log_tails(log_cdf: Array, log_sf: Array) -> Array:
    """The z with these tail probabilities, read from the smaller tail."""
    z = special.ndtri_exp(np.minimum(log_cdf, log_sf))
    return np.where(log_cdf < log_sf, z, -z)


def to_log_exponential(z: Array) -> Array:
    """log(−log Φ(−z)): the logarithm of the unit exponential variable at the same quantile."""
    size = np.abs(z)
    tail = special.ndtr(-size)  # with NumPy's logarithms, a little faster than log_ndtr
    result = np.log(-np.where(z < 0, np.log1p(-tail), np.log(tail)))
    if np.any(far := size > _NEGLIGIBLE_Z):
        return np.where(far, np.where(z < 0, special.log_ndtr(z), np.log(-special.log_ndtr(-z))), result)
    return result


def from_log_exponential(log_e: Array) -> Array:
    """The inverse of `to_log_exponential`."""
    return np.where(log_e < _NEGLIGIBLE_LOG, special.ndtri_exp(log_e), -special.ndtri_exp(-np.exp(log_e)))


def log_mass(lower: Array, upper: Array) -> Array:
    """log P(lower < Z < upper)."""
    mirrored = lower > -upper
    log_far = special.log_ndtr(np.where(mirrored, -upper, lower))
    log_near = special.log_ndtr(np.where(mirrored, -lower, upper))
    return np.where(lower >= upper, -np.inf, log_near + log1mexp(np.minimum(log_far - log_near, 0.0)))


def truncated_quantile(log_p: Array, log_q: Array, lower: Array, upper: Array) -> Array:
    """The point of [lower, upper] with the shares p below it and q = 1 − p above it."""
    mass = log_mass(lower, upper)
    log_cdf = np.logaddexp(special.log_ndtr(lower), log_p + mass)
    log_sf = np.logaddexp(special.log_ndtr(-upper), log_q + mass)
    return np.clip(from_log_tails(log_cdf, log_sf), lower, upper)


def both_exceed(a: Array, b: Array, rho: Array) -> Array:
    """P(Z₁ > a, Z₂ > b), by integrating the density over the correlation (Plackett's identity)."""
    span = np.arcsin(np.clip(rho, -1.0, 1.0))
    squares, product = 0.5 * (a * a + b * b), a * b
    total = 0.0
    for node, weight in zip(_ANGLE_NODES, _ANGLE_WEIGHTS, strict=True):
        sine = np.sin(0.5 * span * (node + 1))
        total = total + weight * np.exp(np.minimum((product * sine - squares) / (1 - sine * sine), 0.0))
    first, second = special.ndtr(-a), special.ndtr(-b)
    return np.clip(first * second + total * span / (4 * np.pi), 0.0, np.minimum(first, second))
