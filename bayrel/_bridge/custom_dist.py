"""Marginals from the user's own functions: a monotone transform, or a log distribution function."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._distributions.marginals.composite import NumericalInverseMarginal, TransformedMarginal
from bayrel._numerics.normal import log1mexp
from bayrel._types import FloatArray, FloatLike, Mask

Elementwise = Callable[..., FloatArray]

# Chosen grids: the scores at which a transform must be monotone, the x at which a support is looked for, and the
# logarithms of the relative distances beyond x over which a density is integrated.
_SCORES = np.linspace(-8, 8, 65)
_MAGNITUDES = np.logspace(-9, 15, 97)
_SUPPORT_GRID = np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])
_LOG_OFFSETS = np.linspace(-32.0, 16.0, 161)
# Chosen: above this score, a quantile must map back to its score within the tolerance.
_CHECKED_FROM_SCORE = 5
_SCORE_TOLERANCE = 1e-3
# Derived from double precision: below 1e-7, 1 − F from a rounded F has lost half its digits. It is then a multiple of
# 2⁻⁵³, and off by a few of those.
_THIN_TAIL = 1e-7
_STEPS_IN_ONE = 2**53
_ROUNDING = 1e-15
_STEP_TOLERANCE = 0.05
_TINY = 1e-300


def _along_new_axis(grid: FloatArray, arrays: Sequence[FloatLike]) -> FloatArray:
    """The grid along a first axis, ahead of all the axes of `arrays`."""
    return grid.reshape(-1, *(1,) * max(map(np.ndim, arrays), default=0))


def monotone_marginal(base: Marginal, forward: Elementwise, parameters: Sequence[FloatArray]) -> Marginal | None:
    """That of `forward(X, *parameters)`, or None if it both rises and falls over the bulk of `base`."""
    x = base.from_normal(_along_new_axis(_SCORES, [*base.arrays(), *parameters]))
    steps = np.diff(forward(x, *parameters), axis=0)
    rises = np.any(steps > 0, axis=0)
    falls = np.any(steps < 0, axis=0)
    if np.any(rises & falls):
        return None
    return TransformedMarginal(base, forward, None, tuple(parameters), np.where(falls, -1.0, 1.0))


class _CheckedMarginal(NumericalInverseMarginal):
    """Gives NaN, and so a status, where rounding in the user's function leaves the quantile unknown."""

    def from_normal(self, z: FloatArray) -> FloatArray:
        x = super().from_normal(z)
        trusted = (z < _CHECKED_FROM_SCORE) | (np.abs(self.to_normal(x) - z) < _SCORE_TOLERANCE)
        return np.where(trusted, x, np.nan)


def marginal_from_logcdf(logcdf: Elementwise, logp: Elementwise | None, *parameters: FloatArray) -> Marginal:
    """Users' formulas are often wrong or NaN outside the support, so its ends are found on a grid first."""
    x = _along_new_axis(_SUPPORT_GRID, parameters)
    log_cdf = logcdf(x, *parameters)
    defined = log_cdf <= 0

    def last(where: Mask) -> FloatArray:
        return np.max(np.where(where, x, -np.inf), axis=0)

    def first(where: Mask) -> FloatArray:
        return np.min(np.where(where, x, np.inf), axis=0)

    below_median = last(log_cdf < np.log(0.5))
    anchor = np.where(np.isfinite(below_median), below_median, first(defined))
    has_mass_below = defined & (log_cdf > -np.inf)
    lower = last((x <= anchor) & ~has_mass_below)
    upper = first((x > anchor) & ~defined)
    return _CheckedMarginal(partial(_log_tails, logcdf, logp), (anchor, *parameters), lower, upper)


def _log_tails(
    logcdf: Elementwise, logp: Elementwise | None, x: FloatArray, anchor: FloatArray, *parameters: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """ln F and ln(1 − F). Where the formula gives NaN, F is 0 below the `anchor` and 1 above it."""
    log_cdf = logcdf(x, *parameters)
    outside_support = np.where(x < anchor, -np.inf, 0.0)
    log_cdf = np.where(np.isnan(log_cdf), outside_support, np.minimum(log_cdf, 0.0))
    log_sf = np.array(log1mexp(log_cdf))
    thin = log_cdf > -_THIN_TAIL
    if logp is not None and thin.any():
        selected = [np.broadcast_to(each, thin.shape)[thin] for each in (x, *parameters)]
        log_sf[thin] = _restore_digits(log_sf[thin], _log_tail_integral(logp, *selected))
    return log_cdf, log_sf


def _log_tail_integral(logp: Elementwise, x: FloatArray, *parameters: FloatArray) -> FloatArray:
    """The logarithm of the density's integral from x to ∞, by the trapezoidal rule in t with x' = x + eᵗ."""
    t = np.log(np.abs(x) + _TINY) + _LOG_OFFSETS[:, None]
    log_density = np.nan_to_num(logp(x + np.exp(t), *parameters), nan=-np.inf, neginf=-np.inf)
    return special.logsumexp(log_density + t, axis=0) + np.log(_LOG_OFFSETS[1] - _LOG_OFFSETS[0])


def _restore_digits(log_sf: FloatArray, log_integral: FloatArray) -> FloatArray:
    """The integral replaces 1 − F where that shows rounding, and the two agree in the digits that are left."""
    sf = np.exp(log_sf)
    steps = sf * _STEPS_IN_ONE
    was_rounded = np.abs(steps - np.round(steps)) < _STEP_TOLERANCE + _STEPS_IN_ONE * sf**2
    agrees = np.abs(np.exp(log_integral) - sf) < _ROUNDING
    return np.where(was_rounded & agrees, log_integral, log_sf)
