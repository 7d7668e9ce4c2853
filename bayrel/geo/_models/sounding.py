"""A PyMC model of the scale of fluctuation along a sounding."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayrel._errors import ModelError, check_choice
from bayrel.geo._models.builder import Table, building, complete_rows, measured
from bayrel.geo._spatial.autocorrelation import KERNELS, closed_form

_MOST_READINGS = 400


def sounding_model(
    table: Table,
    column: str,
    depth: str = "depth",
    *,
    name: str | None = None,
    family: str = "lognormal",
    kernel: str = "exponential",
    nu: float = 1.5,
    priors: Mapping[str, Any] | None = None,
) -> Any:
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
    """
    check_choice("kernel", kernel, KERNELS)
    check_choice("nu", nu, (1.5, 2.5))
    frame = complete_rows(table, column, depth).sort_values(depth)
    tests, depths = measured(frame, column, family), measured(frame, depth, "normal")
    z, gaps = depths.values - depths.centre, np.diff(depths.values)
    if tests.sides.any() or np.any(gaps <= 0):
        raise ModelError("A depth comes twice, or a reading is censored. Give one sounding, with one value a depth.")
    if kernel != "exponential" and len(z) > _MOST_READINGS:
        raise ModelError(
            f"{len(z)} readings exceed the limit of {_MOST_READINGS}. Thin them, or use the exponential kernel."
        )
    with building(name or column, priors) as build:
        pm, ends = build.pm, np.log([np.median(gaps), np.ptp(z)])
        mu, slope = build.location(tests), build.prior("slope", pm.Normal.dist(0, 10 * tests.spread / depths.spread))
        sigma = build.prior("sigma", pm.HalfNormal.dist(2 * tests.spread))
        scale = build.prior("scale", pm.LogNormal.dist(ends.mean(), np.ptp(ends) / 4))
        residual = tests.scores - mu - slope * z
        if kernel == "exponential":  # a Markov process, so no matrix is needed
            rho = pm.math.concatenate([[0.0], pm.math.exp(-2 * gaps / scale)])
            marginal = pm.Normal.dist(rho * pm.math.concatenate([[0.0], residual[:-1]]), sigma * (1 - rho**2) ** 0.5)
        else:
            noise = build.prior("noise", pm.HalfNormal.dist(tests.spread / 2))
            covariance = sigma**2 * closed_form(np.abs(z[:, None] - z) / scale, kernel, nu, pm.math.exp)
            marginal = pm.MvNormal.dist(0 * z, covariance + (noise**2 + 1e-6 * sigma**2) * np.eye(len(z)))
        pm.Potential(f"{build.name}_readings", pm.logp(marginal, residual).sum())
        build.family(tests)(build.name, mu + slope * (build.data("depth", depths.centre) - depths.centre), sigma)
    return build.model
