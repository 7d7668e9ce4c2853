"""Laws from the user's own functions: a monotone transform, or a log distribution function."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._distributions.marginals.composite import NumericalInverseMarginal, TransformedMarginal
from bayrel._numerics.normal import log1mexp
from bayrel._types import Array

_SCORES = np.linspace(-8, 8, 65)
_MAGNITUDES = np.logspace(-9, 15, 97)
_PLACES = np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])
_LOG_OFFSETS = np.linspace(-32.0, 16.0, 161)
# Below this, 1 − F from a rounded F has lost half its digits.
_THIN = 1e-7
_ROUNDING = 1e-15


def _along_new_axis(values: Array, arrays: Sequence[Array]) -> Array:
    return values.reshape(-1, *(1,) * max(map(np.ndim, arrays), default=0))


def monotone_marginal(base: Marginal, forward: Callable[..., Array], parameters: Sequence[Array]) -> Marginal | None:
    """None where `forward` both rises and falls over the bulk of `base`."""
    steps = np.diff(
        forward(base.from_normal(_along_new_axis(_SCORES, [*base.arrays(), *parameters])), *parameters), axis=0
    )
    rises, falls = np.any(steps > 0, axis=0), np.any(steps < 0, axis=0)
    return (
        None
        if np.any(rises & falls)
        else TransformedMarginal(base, forward, None, tuple(parameters), np.where(falls, -1.0, 1.0))
    )


class _CheckedMarginal(NumericalInverseMarginal):
    """Gives NaN, and so a status, where rounding in the user's function leaves the quantile unknown."""

    def from_normal(self, z: Array) -> Array:
        x = super().from_normal(z)
        return np.where((z < 5) | (np.abs(self.to_normal(x) - z) < 1e-3), x, np.nan)


def marginal_from_logcdf(
    logcdf: Callable[..., Array], logp: Callable[..., Array] | None, *parameters: Array
) -> Marginal:
    """Users' formulas are often wrong or NaN outside the support, so its ends are found on a grid first."""
    places = _along_new_axis(_PLACES, parameters)
    values = logcdf(places, *parameters)
    defined = values <= 0
    below_median = np.max(np.where(defined & (values < np.log(0.5)), places, -np.inf), axis=0)
    anchor = np.where(np.isfinite(below_median), below_median, np.min(np.where(defined, places, np.inf), axis=0))
    lower = np.max(np.where((places <= anchor) & ~(defined & (values > -np.inf)), places, -np.inf), axis=0)
    upper = np.min(np.where((places > anchor) & ~defined, places, np.inf), axis=0)
    return _CheckedMarginal(partial(_log_tails, logcdf, logp), (anchor, *parameters), lower, upper)


def _log_tails(
    logcdf: Callable[..., Array], logp: Callable[..., Array] | None, x: Array, anchor: Array, *parameters: Array
) -> tuple[Array, Array]:
    log_cdf = logcdf(x, *parameters)
    log_cdf = np.where(np.isnan(log_cdf), np.where(x < anchor, -np.inf, 0.0), np.minimum(log_cdf, 0.0))
    log_sf = np.array(log1mexp(log_cdf))
    thin = log_cdf > -_THIN
    if logp is not None and thin.any():
        # The density's integral restores the lost digits, and counts where it agrees with those that are left.
        start, *given = (np.broadcast_to(each, thin.shape)[thin] for each in (x, *parameters))
        offsets = np.log(np.abs(start) + 1e-300) + _LOG_OFFSETS[:, None]
        terms = np.nan_to_num(logp(start + np.exp(offsets), *given), nan=-np.inf, neginf=-np.inf) + offsets
        integral = special.logsumexp(terms, axis=0) + np.log(_LOG_OFFSETS[1] - _LOG_OFFSETS[0])
        rounded = np.exp(log_sf[thin])
        on_grid = np.abs(rounded * 2**53 - np.round(rounded * 2**53)) < 0.05 + 2**53 * rounded**2
        log_sf[thin] = np.where(on_grid & (np.abs(np.exp(integral) - rounded) < _ROUNDING), integral, log_sf[thin])
    return log_cdf, log_sf
