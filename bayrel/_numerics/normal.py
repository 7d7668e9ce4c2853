"""The standard normal distribution in log space, accurate in both tails."""

import numpy as np
from scipy import special

from bayrel._types import FloatArray, FloatLike

LOG_ROOT_2PI = 0.5 * float(np.log(2 * np.pi))
# Derived: below p = exp(−40), −log(1 − p) equals p to machine precision.
_NEGLIGIBLE_LOG = -40.0
# Derived: the z of about that tail probability.
_NEGLIGIBLE_Z = 9.0
# Derived: about log ½, where the two forms of log(1 − p) are equally accurate.
_LOG_HALF = -0.7
_ANGLE_NODES, _ANGLE_WEIGHTS = np.polynomial.legendre.leggauss(32)


def log_pdf(z: FloatLike) -> FloatArray:
    return -0.5 * np.square(z) - LOG_ROOT_2PI


def hazard(z: FloatLike) -> FloatArray:
    """φ(z)/Φ(−z), the mean of a standard normal truncated to [z, ∞)."""
    return np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))


def log1mexp(log_p: FloatLike) -> FloatArray:
    """log(1 − p) from log p."""
    return np.where(log_p > _LOG_HALF, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def from_log_tails(log_cdf: FloatLike, log_sf: FloatLike) -> FloatArray:
    """The z with these tail probabilities, read from the smaller tail."""
    z = special.ndtri_exp(np.minimum(log_cdf, log_sf))
    return np.where(log_cdf < log_sf, z, -z)


def to_log_exponential(z: FloatLike) -> FloatArray:
    """log(−log Φ(−z)): the logarithm of the unit exponential variable at the same quantile."""
    magnitude = np.abs(z)
    tail = special.ndtr(-magnitude)  # with NumPy's logarithms, a little faster than log_ndtr
    central = np.log(-np.where(z < 0, np.log1p(-tail), np.log(tail)))
    far = magnitude > _NEGLIGIBLE_Z
    if not np.any(far):
        return central
    far_z = np.asarray(z)[far]
    log_tail = special.log_ndtr(-np.abs(far_z))
    result = np.asarray(central)
    result[far] = np.where(far_z < 0, log_tail, np.log(-log_tail))
    return result


def from_log_exponential(log_e: FloatLike) -> FloatArray:
    """The inverse of `to_log_exponential`."""
    return np.where(log_e < _NEGLIGIBLE_LOG, special.ndtri_exp(log_e), -special.ndtri_exp(-np.exp(log_e)))


def log_mass(lower: FloatLike, upper: FloatLike) -> FloatArray:
    """log P(lower < Z < upper). An interval in the upper tail is mirrored into the lower one, where Φ is accurate."""
    mirrored = lower > -upper
    log_far = special.log_ndtr(np.where(mirrored, -upper, lower))
    log_near = special.log_ndtr(np.where(mirrored, -lower, upper))
    return np.where(lower >= upper, -np.inf, log_near + log1mexp(np.minimum(log_far - log_near, 0.0)))


def truncated_quantile(log_p: FloatLike, log_q: FloatLike, lower: FloatLike, upper: FloatLike) -> FloatArray:
    """The point of [lower, upper] with the shares p below it and q = 1 − p above it."""
    log_inside = log_mass(lower, upper)
    log_cdf = np.logaddexp(special.log_ndtr(lower), log_p + log_inside)
    log_sf = np.logaddexp(special.log_ndtr(-upper), log_q + log_inside)
    return np.clip(from_log_tails(log_cdf, log_sf), lower, upper)


def both_exceed(a: FloatLike, b: FloatLike, rho: FloatLike) -> FloatArray:
    """P(Z₁ > a, Z₂ > b), by integrating the density over the correlation sin θ (Plackett's identity)."""
    last_angle = np.arcsin(np.clip(rho, -1.0, 1.0))
    half_squares = 0.5 * (a * a + b * b)
    product = a * b
    integral = 0.0
    for node, weight in zip(_ANGLE_NODES, _ANGLE_WEIGHTS, strict=True):
        sine = np.sin(0.5 * last_angle * (node + 1))
        exponent = (product * sine - half_squares) / (1 - sine * sine)
        integral = integral + weight * np.exp(np.minimum(exponent, 0.0))
    first = special.ndtr(-a)
    second = special.ndtr(-b)
    return np.clip(first * second + integral * last_angle / (4 * np.pi), 0.0, np.minimum(first, second))
