"""A PyMC model of annual maxima."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayrel._errors import check_choice, check_positive
from bayrel.geo._models.builder import Builder, Measured, Table, building, complete_rows, measured


def maxima_model(
    table: Table,
    column: str,
    *,
    years: float,
    name: str | None = None,
    family: str = "gumbel",
    priors: Mapping[str, Any] | None = None,
) -> Any:
    """The largest value in a design life, from independent annual maxima. The record itself is `<name>_annual`.

    Priors for the Gumbel: the location `mu` ~ Normal(ȳ, 10s), and the scale `sigma` ~ LogNormal(log s, 2). For the
    GEV: the shape `xi` ~ Normal(0, 0.3). Its location and scale follow from the Gumbel variate of the least value,
    `low` ~ Normal(−1, 3), and the rise in that variate to the largest, `span` ~ LogNormal(log 5, 1). That keeps every
    value within the distribution's range, where NUTS does not diverge.

    Args:
        table: A DataFrame or a dict of columns. A column `<column>_censored` marks bounds with 1 or −1.
        column: One maximum a year.
        years: The design life.
        name: The variable's name, by default the column's.
        family: `"gumbel"` or `"gev"`.
        priors: As in `property_model`.
    """
    check_choice("family", family, ("gumbel", "gev"))
    check_positive("years", years)
    record = measured(complete_rows(table, column), column, "normal")
    with building(name or column, priors) as build:
        if family == "gev":
            _add_gev(build, record, years)
        else:
            mu, sigma = build.location(record), build.scatter(record)
            build.observe(f"{build.name}_annual", record, build.pm.Gumbel, mu, sigma)
            build.pm.Gumbel(build.name, mu + sigma * np.log(years), sigma)
    return build.model


def _add_gev(build: Builder, record: Measured, years: float) -> None:
    import pytensor.tensor as pt

    pm, name = build.pm, build.name
    shape = build.prior("xi", pm.Normal.dist(0, 0.3))
    xi = pt.switch(abs(shape) < 1e-8, 1e-8, shape)
    low, span = build.prior("low", pm.Normal.dist(-1, 3)), build.prior("span", pm.LogNormal.dist(np.log(5), 1))
    sigma = pm.Deterministic(f"{name}_sigma", np.ptp(record.values) * xi / (pt.exp(xi * low) * pt.expm1(xi * span)))
    mu = pm.Deterministic(f"{name}_mu", record.values.min() - sigma * pt.expm1(xi * low) / xi)

    def variate(x: Any, mu: Any, sigma: Any, xi: Any) -> Any:
        return pt.log1p(pt.maximum(xi * (x - mu) / sigma, -1 + 1e-15)) / xi

    def logp(x: Any, mu: Any, sigma: Any, xi: Any, **_: Any) -> Any:
        y = variate(x, mu, sigma, xi)
        return -pt.log(sigma) - (1 + xi) * y - pt.exp(-y)

    functions = {"logp": logp, "logcdf": lambda x, *rest, **_: -pt.exp(-variate(x, *rest)), "random": _draw_gev}
    build.observe(f"{name}_annual", record, pm.CustomDist, mu, sigma, xi, **functions)
    pm.Deterministic(name, mu + sigma * pt.expm1(xi * pm.Gumbel(f"{name}_variate", np.log(years), 1)) / xi)


def _draw_gev(mu: Any, sigma: Any, xi: Any, rng: Any = None, size: Any = None) -> Any:
    return mu + sigma * np.expm1(xi * rng.gumbel(size=size)) / xi
