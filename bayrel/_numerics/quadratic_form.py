"""The probability that a sum of squares of normals is negative, by inverting its moment generating function.

P(Y > 0) = (1/2πi)∫exp(K(s))/s ds. On a contour through the saddle point nothing cancels, so tiny values stay accurate.
"""

import numpy as np
from scipy import special

from bayrel._numerics.roots import increasing_root
from bayrel._types import Array

_ACCURACY = 2e-4
# Bend, reach and nodes. Where the integrand only oscillates on the vertical line, one of the bent contours damps it.
_CONTOURS = (
    (0.0, None, 24), (0.0, None, 96), (0.5, 7.0, 96), (-0.5, 7.0, 96),
    (0.5, 30.0, 1200), (-0.5, 30.0, 1200), (0.0, 30.0, 1200),
)  # fmt: skip
_NUMBERS_AT_ONCE = 100_000


def quadratic_index(constant: Array, linear: Array, square: Array) -> Array:
    """−Φ⁻¹ of P(constant + Σ linearⱼ·uⱼ + Σ squareⱼ·uⱼ² ≤ 0), with the terms on the first axis. NaN if inaccurate."""
    sd = np.sqrt(np.sum(linear**2 + 2 * square**2, axis=0))
    side = np.where(constant + square.sum(axis=0) > 0, 1.0, -1.0)
    return -side * special.ndtri_exp(_log_exceedance(-side * constant / sd, (linear / sd) ** 2, -side * square / sd))


def _log_exceedance(a: Array, g2: Array, lam: Array) -> Array:
    """K(s) = as + Σ[γ²s²/(2(1 − 2λs)) − ½log(1 − 2λs)], for a Y of unit variance and negative mean."""

    def slope(log_s: Array) -> Array:
        s = np.exp(log_s)
        rest = 1 - 2 * lam * s
        return a + np.sum((g2 * s * (1 - lam * s) / rest + lam) / rest, axis=0) - 1 / s

    pole = 0.5 / np.maximum(lam.max(axis=0), 1e-12)
    c = np.exp(increasing_root(slope, np.full(len(a), -3.0), np.log(pole) - 1e-9, xtol=1e-4))
    rest = 1 - 2 * lam * c
    width = (np.sum(g2 / rest**3 + 2 * (lam / rest) ** 2, axis=0) + 1 / c**2) ** -0.5
    peak = a * c + np.sum(g2 * c**2 / (2 * rest) - 0.5 * np.log(rest), axis=0) - np.log(c)
    result = np.where(c > 1e11, -np.inf, np.nan)  # no saddle: Y is never positive
    gaussian_reach = np.arcsinh(6 / (width * np.sqrt(np.sum(g2 / rest**3, axis=0) + 1e-12)))
    for bend, reach, nodes in _CONTOURS:
        left = np.flatnonzero(np.isnan(result) & np.isfinite(peak))
        step = max(1, _NUMBERS_AT_ONCE // nodes)
        for at in (left[start : start + step] for start in range(0, len(left), step)):
            spacing = (gaussian_reach[at] if reach is None else reach) / nodes
            x = np.arange(nodes + 1)[:, None] * spacing
            sinh, cosh = np.sinh(x), np.cosh(x)
            s = c[at] + width[at] * (1j * sinh + bend * (cosh - 1))
            terms = np.exp(_cumulant(s, a[at], g2[:, at], lam[:, at]) - peak[at]) * (cosh - 1j * bend * sinh) / s
            terms[0] *= 0.5
            fine, coarse = terms.real.sum(axis=0), 2 * terms.real[::2].sum(axis=0)
            # The trapezoidal rule converges geometrically, so the finer sum is far better than this gap suggests.
            error = 0.2 * np.abs(fine - coarse) + np.abs(terms[-2:]).sum(axis=0) / spacing
            value = peak[at] + np.log(fine * spacing * width[at] / np.pi)
            result[at] = np.where(error < _ACCURACY * fine, value, np.nan)
    return result


def _cumulant(s: Array, a: Array, g2: Array, lam: Array) -> Array:
    total = a * s
    for own_g2, own_lam in zip(g2, lam, strict=True):
        rest = 1 - 2 * own_lam * s
        if own_g2.any():
            total += 0.5 * own_g2 * s * s / rest
        if own_lam.any():  # several times faster than the complex logarithm
            total.real -= 0.25 * np.log(rest.real**2 + rest.imag**2)
            total.imag -= 0.5 * np.arctan2(rest.imag, rest.real)
    return total
