"""A PyMC model of annual maxima.

Both families are maps of a standard Gumbel variate y: x = μ + σy, and for the GEV x = μ + σ(exp(ξy) − 1)/ξ.
The largest of n years has the variate y + log n.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayrel._errors import check_choice, check_positive
from bayrel._types import FloatLike
from bayrel.geo._models.builder import Builder, Priors, Tensor, building, observe
from bayrel.geo._models.measurements import Measurements, Table, complete_rows, measurements

if TYPE_CHECKING:
    import pymc as pm

# The GEV's formulas divide by ξ. Nearer to 0 than this, they take this value, and give the Gumbel's.
_MIN_SHAPE = 1e-8
# Keeps the logarithm finite outside the GEV's range. It is a few rounding errors above −1.
_LOWEST_LOG1P_ARGUMENT = -1 + 1e-15


def maxima_model(
    table: Table,
    column: str,
    *,
    years: float,
    name: str | None = None,
    family: str = "gumbel",
    priors: Priors | None = None,
) -> pm.Model:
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

    Returns:
        The model of the enclosing `with pm.Model():`, or else a new one.

    Examples:
        >>> model = br.geo.maxima_model({"flow": [310, 455, 280, 520, 390]}, "flow", years=50)
        >>> [variable.name for variable in model.free_RVs]
        ['flow_mu', 'flow_sigma', 'flow']
    """
    check_choice("family", family, ("gumbel", "gev"))
    check_positive("years", years)
    record = measurements(complete_rows(table, column), column, "normal")
    with building(name or column, priors) as builder:
        if family == "gev":
            _add_gev(builder, record, years)
        else:
            _add_gumbel(builder, record, years)
    return builder.model


def _add_gumbel(builder: Builder, record: Measurements, years: float) -> None:
    import pymc as pm

    mu = builder.location(record)
    sigma = builder.scatter(record)
    observe(f"{builder.name}_annual", record, pm.Gumbel, mu, sigma)
    pm.Gumbel(builder.name, mu + sigma * np.log(years), sigma)


def _add_gev(builder: Builder, record: Measurements, years: float) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    name = builder.name
    shape = builder.prior("xi", pm.Normal.dist(0, 0.3))
    xi = pt.switch(abs(shape) < _MIN_SHAPE, _MIN_SHAPE, shape)
    low = builder.prior("low", pm.Normal.dist(-1, 3))
    span = builder.prior("span", pm.LogNormal.dist(np.log(5), 1))
    # σ and μ are such that the variate `low` maps to the least value, and `low + span` to the largest.
    sigma = pm.Deterministic(f"{name}_sigma", np.ptp(record.values) * xi / (pt.exp(xi * low) * pt.expm1(xi * span)))
    mu = pm.Deterministic(f"{name}_mu", record.values.min() - sigma * pt.expm1(xi * low) / xi)
    observe(
        f"{name}_annual", record, pm.CustomDist, mu, sigma, xi, logp=_gev_logp, logcdf=_gev_logcdf, random=_gev_random
    )
    lifetime_variate = pm.Gumbel(f"{name}_variate", np.log(years), 1)
    pm.Deterministic(name, mu + sigma * pt.expm1(xi * lifetime_variate) / xi)


def _gumbel_variate(x: Tensor, mu: Tensor, sigma: Tensor, xi: Tensor) -> Tensor:
    import pytensor.tensor as pt

    return pt.log1p(pt.maximum(xi * (x - mu) / sigma, _LOWEST_LOG1P_ARGUMENT)) / xi


def _gev_logp(x: Tensor, mu: Tensor, sigma: Tensor, xi: Tensor, **_: object) -> Tensor:
    import pytensor.tensor as pt

    y = _gumbel_variate(x, mu, sigma, xi)
    return -pt.log(sigma) - (1 + xi) * y - pt.exp(-y)


def _gev_logcdf(x: Tensor, mu: Tensor, sigma: Tensor, xi: Tensor, **_: object) -> Tensor:
    import pytensor.tensor as pt

    return -pt.exp(-_gumbel_variate(x, mu, sigma, xi))


def _gev_random(
    mu: FloatLike, sigma: FloatLike, xi: FloatLike, rng: np.random.Generator, size: tuple[int, ...] | None = None
) -> FloatLike:
    return mu + sigma * np.expm1(xi * rng.gumbel(size=size)) / xi
