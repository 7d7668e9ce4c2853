"""A PyMC model of the scale of fluctuation along a sounding."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayrel._errors import ModelError, check_choice
from bayrel._types import FloatArray
from bayrel.geo._models.builder import Priors, Tensor, building, distribution_of
from bayrel.geo._models.measurements import Measurements, Table, complete_rows, measurements
from bayrel.geo._spatial.autocorrelation import CLOSED_FORM_NU, KERNELS, closed_form_correlation

if TYPE_CHECKING:
    import pymc as pm

# A chosen limit. With a smooth kernel, every step of NUTS factors a matrix of this order.
_MAX_READINGS = 400
# Chosen: this share of the variance, added to the diagonal, keeps a smooth kernel's matrix positive definite.
_JITTER = 1e-6


def sounding_model(
    table: Table,
    column: str,
    depth: str = "depth",
    *,
    name: str | None = None,
    family: str = "lognormal",
    kernel: str = "exponential",
    nu: float = 1.5,
    priors: Priors | None = None,
) -> pm.Model:
    """Readings within one layer as a linear trend plus correlated scatter, whose `<name>_scale` is inferred.

    The variable `name` is the value at a point of another sounding, at mid-depth or at `data={"depth": ...}`.
    Priors: `mu` and `slope` as in `trend_model`; `sigma` ~ HalfNormal(2s); `scale` is lognormal, 95 % of it between
    the spacing and the length. The smooth kernels also have a measurement error, `noise` ~ HalfNormal(s/2).

    Args:
        table: A DataFrame or a dict of columns.
        column: The readings. The smooth kernels take at most 400.
        depth: The column of depths.
        name: As in `property_model`.
        family: As in `property_model`.
        kernel: As in `correlation`.
        nu: For the Matérn kernel: 1.5 or 2.5.
        priors: As in `property_model`.

    Returns:
        The model of the enclosing `with pm.Model():`, or else a new one.

    Examples:
        >>> cone = {"qc": [2.1, 2.3, 2.2, 1.8, 1.9], "depth": [3.0, 3.1, 3.2, 3.3, 3.4]}
        >>> [variable.name for variable in br.geo.sounding_model(cone, "qc").free_RVs]
        ['qc_mu', 'qc_slope', 'qc_sigma', 'qc_scale', 'qc']
    """
    import pymc as pm

    check_choice("kernel", kernel, KERNELS)
    check_choice("nu", nu, CLOSED_FORM_NU)
    rows = complete_rows(table, column, depth).sort_values(depth)
    readings = measurements(rows, column, family)
    depths = measurements(rows, depth, "normal")
    spacings = np.diff(depths.values)
    _check_sounding(readings, spacings, kernel)
    z = depths.values - depths.mean

    with building(name or column, priors) as builder:
        mu = builder.location(readings)
        slope = builder.slope(readings, depths)
        sigma = builder.prior("sigma", pm.HalfNormal.dist(2 * readings.sd), readings)
        log_range = np.log([np.median(spacings), np.ptp(z)])  # taken as the mean ± 2 sd
        scale = builder.prior("scale", pm.LogNormal.dist(log_range.mean(), np.ptp(log_range) / 4))
        residuals = readings.y - mu - slope * z
        if kernel == "exponential":
            likelihood = _given_reading_above(residuals, spacings, sigma, scale)
        else:
            noise = builder.prior("noise", pm.HalfNormal.dist(readings.sd / 2))
            lags = np.abs(z[:, None] - z) / scale
            covariance = sigma**2 * closed_form_correlation(lags, kernel, nu, pm.math.exp)
            nugget = (noise**2 + _JITTER * sigma**2) * np.eye(len(z))
            likelihood = pm.MvNormal.dist(np.zeros(len(z)), covariance + nugget)
        pm.Potential(f"{builder.name}_readings", pm.logp(likelihood, residuals).sum())
        trend = mu + slope * (builder.depth(depths.mean, depths.values) - depths.mean)
        distribution_of(readings)(builder.name, trend, sigma)
    return builder.model


def _check_sounding(readings: Measurements, spacings: FloatArray, kernel: str) -> None:
    if readings.is_censored or np.any(spacings <= 0):
        raise ModelError("A depth comes twice, or a reading is censored. Give one sounding, with one value a depth.")
    count = len(readings.values)
    if kernel != "exponential" and count > _MAX_READINGS:
        raise ModelError(
            f"{count} readings exceed the limit of {_MAX_READINGS}. Thin them, or use the exponential kernel."
        )


def _given_reading_above(residuals: Tensor, spacings: FloatArray, sigma: Tensor, scale: Tensor) -> Tensor:
    """Each residual's distribution, given the one above. The exponential kernel is Markov, so it needs no matrix."""
    import pymc as pm

    rho = pm.math.concatenate([[0.0], pm.math.exp(-2 * spacings / scale)])
    above = pm.math.concatenate([[0.0], residuals[:-1]])
    return pm.Normal.dist(rho * above, sigma * (1 - rho**2) ** 0.5)
