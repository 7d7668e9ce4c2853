"""PyMC models of soil properties. The default priors are centred on the tests, and so wide that the tests decide."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, check_positive
from bayrel._inputs.pairs.copula import Copula
from bayrel._inputs.pairs.declared import declaration
from bayrel._types import IndexArray
from bayrel.geo._io.columns import CENSORED
from bayrel.geo._models.builder import Priors, Tensor, building, distribution_of, observe
from bayrel.geo._models.measurements import Measurements, Table, complete_rows, finite_numbers, measurements

if TYPE_CHECKING:
    import pymc as pm

# Chosen: a measurement error beyond this many times the tests' whole scatter is taken to be in the wrong unit.
_MAX_ERROR_RATIO = 2


def property_model(
    table: Table,
    column: str,
    *,
    name: str | None = None,
    family: str = "lognormal",
    error_sd: float | None = None,
    priors: Priors | None = None,
) -> pm.Model:
    """One property, from independent tests. Priors: `mu` ~ Normal(ȳ, 10s) and `sigma` ~ LogNormal(log s, 2).

    Here y is the values, or their logarithms for a lognormal, with mean ȳ and sd s.

    Args:
        table: A DataFrame or a dict of columns. A column `<column>_censored` marks bounds with 1 or −1.
        column: The measurements.
        name: The variable's name, by default the column's. Its parameters are named `<name>_mu` and so on.
        family: `"lognormal"` or `"normal"`.
        error_sd: The known sd of measurement error in y, so about a coefficient of variation for a lognormal. The
            tests are then `<name>_measured`, the variable `name` is free of that error, and `sigma` ~ Gamma(2, 1/s).
        priors: Others by parameter, each like `pm.Normal.dist(4, 1)`, or from `typical`, or a number to fix it.

    Returns:
        The model of the enclosing `with pm.Model():`, or else a new one.

    Examples:
        >>> model = br.geo.property_model({"su": [42, 55, 38, 61]}, "su")
        >>> [variable.name for variable in model.free_RVs]
        ['su_mu', 'su_sigma']
    """
    import pymc as pm

    tests = measurements(complete_rows(table, column), column, family)
    distribution = distribution_of(tests)
    with building(name or column, priors) as builder:
        mu = builder.location(tests)
        if error_sd is None:
            observe(builder.name, tests, distribution, mu, builder.scatter(tests))
        else:
            _check_error_sd(error_sd, tests)
            sigma = builder.prior("sigma", pm.Gamma.dist(2, 1 / tests.sd), tests)
            measured_sd = (sigma**2 + error_sd**2) ** 0.5
            observe(f"{builder.name}_measured", tests, distribution, mu, measured_sd)
            distribution(builder.name, mu, sigma)
    return builder.model


def _check_error_sd(error_sd: float, tests: Measurements) -> None:
    check_positive("error_sd", error_sd)
    if error_sd > _MAX_ERROR_RATIO * tests.sd:
        raise ModelError(
            f"error_sd is {error_sd:g}, but the tests scatter by only {tests.sd:.2g}. "
            "For a lognormal, give it as a share of the value."
        )


def strength_model(
    table: Table,
    c: str = "c",
    phi: str = "phi",
    *,
    copula: str = "gaussian",
    nu: float | None = None,
    zero_below: float | None = None,
    priors: Priors | None = None,
) -> pm.Model:
    """Correlated lognormal c′ and φ′, as the variables `c` and `phi`.

    Priors: `c_mu`, `phi_mu`, `c_sigma` and `phi_sigma` as in `property_model`. The correlation of the logarithms,
    `rho`, is uniform on (−1, 1). With another copula, Kendall's `tau` takes its place, with the same prior.

    Args:
        table: A DataFrame or a dict of columns.
        c: The column of cohesions.
        phi: The column of friction angles.
        copula: A family of `br.Copula`, for the pair (c, phi). `from_pymc` finds it in the model by itself. Any but
            the Gaussian is a Potential, which PyMC's pointwise log-likelihood and predictive samples leave out.
        nu: The degrees of freedom of Student's copula, which are fixed.
        zero_below: A cohesion of 0 is taken to be somewhere below this. By default, half the least positive one.
        priors: As in `property_model`.

    Returns:
        The model of the enclosing `with pm.Model():`, or else a new one.

    Examples:
        >>> model = br.geo.strength_model({"c": [12, 0, 20, 8], "phi": [27, 31, 24, 29]})
        >>> [variable.name for variable in model.free_RVs]
        ['c_mu', 'c_sigma', 'phi_mu', 'phi_sigma', 'rho']
    """
    import pymc as pm

    from bayrel.geo._models.copula_likelihood import copula_log_likelihood

    Copula(copula, tau=0.0, nu=nu)  # refuses an unknown family, and a nu that does not go with it
    if nu is not None:
        check_positive("nu", nu)
    rows = _with_zeros_censored(complete_rows(table, c, phi), c, phi, zero_below)
    cohesion = measurements(rows, c, "lognormal")
    friction = measurements(rows, phi, "lognormal")
    if friction.is_censored:
        raise ModelError(f"Some values of {phi!r} are only bounds, which this model cannot take. Leave out those rows.")
    with building("", priors) as builder:
        c_mu = builder.location(cohesion, "c_mu")
        c_sigma = builder.scatter(cohesion, "c_sigma")
        phi_mu = builder.location(friction, "phi_mu")
        phi_sigma = builder.scatter(friction, "phi_sigma")
        if copula == "gaussian":
            rho = builder.prior("rho", pm.Uniform.dist(-1, 1))
            # The joint density is written as p(φ)·p(c | φ), so that c can be censored.
            angle = observe("phi", friction, pm.LogNormal, phi_mu, phi_sigma)
            phi_score = (pm.math.log(angle) - phi_mu) / phi_sigma
            conditional_mu = c_mu + rho * c_sigma * phi_score
            conditional_sigma = c_sigma * (1 - rho**2) ** 0.5
            observe("c", cohesion, pm.LogNormal, conditional_mu, conditional_sigma)
        else:
            tau = builder.prior("tau", pm.Uniform.dist(-1, 1))
            observe("c", cohesion, pm.LogNormal, c_mu, c_sigma)
            observe("phi", friction, pm.LogNormal, phi_mu, phi_sigma)
            c_score = (cohesion.y - c_mu) / c_sigma
            phi_score = (friction.y - phi_mu) / phi_sigma
            log_likelihood = copula_log_likelihood(copula, c_score, phi_score, cohesion.censoring, tau, nu)
            pm.Potential(declaration(copula, ("c", "phi"), "tau", nu), log_likelihood)
    return builder.model


def _with_zeros_censored(rows: pd.DataFrame, c: str, phi: str, zero_below: float | None) -> pd.DataFrame:
    """No lognormal takes 0, so such a cohesion becomes "less than `zero_below`"."""
    values = finite_numbers(rows, c)
    positive = values[values > 0]
    if np.any(values < 0) or len(positive) < 2:
        raise ModelError(
            f"{c!r} needs two positive values and none negative. Without cohesion, use property_model on {phi!r}."
        )
    limit = positive.min() / 2 if zero_below is None else zero_below
    check_positive("zero_below", limit)
    is_zero = values == 0
    censoring = np.where(is_zero, -1, rows.get(c + CENSORED, 0))
    return rows.assign(**{c: np.where(is_zero, limit, values), c + CENSORED: censoring})


def trend_model(
    table: Table,
    column: str,
    depth: str = "depth",
    *,
    name: str | None = None,
    family: str = "lognormal",
    priors: Priors | None = None,
) -> pm.Model:
    """A property whose y changes linearly with depth. Predict with `from_pymc(..., data={"depth": 6.0})`.

    Priors: `mu`, which is y at the tests' mean depth, and `sigma` as in `property_model`; `slope` ~ Normal(0, 10s/sd
    of the depths).

    Args:
        table: As in `property_model`.
        column: The measurements.
        depth: The column of depths.
        name: As in `property_model`.
        family: As in `property_model`.
        priors: As in `property_model`.

    Returns:
        The model of the enclosing `with pm.Model():`, or else a new one.

    Examples:
        >>> model = br.geo.trend_model({"su": [30, 41, 44, 58], "depth": [2, 4, 6, 8]}, "su")
        >>> [variable.name for variable in model.free_RVs]
        ['su_slope', 'su_mu', 'su_sigma']
    """
    rows = complete_rows(table, column, depth)
    tests = measurements(rows, column, family)
    depths = measurements(rows, depth, "normal")
    with building(name or column, priors) as builder:
        slope = builder.slope(tests, depths)
        mu = builder.location(tests)
        trend = mu + slope * (builder.depth(depths.values, depths.values) - depths.mean)
        observe(builder.name, tests, distribution_of(tests), trend, builder.scatter(tests))
    return builder.model


def pooled_model(
    table: Table,
    column: str,
    by: str,
    *,
    site: Hashable | None = None,
    name: str | None = None,
    family: str = "lognormal",
    priors: Priors | None = None,
) -> pm.Model:
    """A property whose mean differs between sites. Predict with `from_pymc(..., var_names=[name])`.

    The tests are `<name>_tests`. Priors: `mu` and the scatter within a site, `sigma`, as in `property_model`; the
    scatter between sites, `tau` ~ HalfNormal(s). With few sites, sample with `target_accept=0.95` or more.

    Args:
        table: A DataFrame or a dict of columns.
        column: The measurements.
        by: The column that names each test's site.
        site: The site for which the variable `name` stands. By default a new one, whose own mean is integrated over.
        name: As in `property_model`.
        family: As in `property_model`.
        priors: As in `property_model`.

    Returns:
        The model of the enclosing `with pm.Model():`, or else a new one.

    Examples:
        >>> tests = {"su": [42, 55, 70, 81], "site": ["north", "north", "south", "south"]}
        >>> br.geo.pooled_model(tests, "su", "site").coords
        {'su_site': ('north', 'south')}
    """
    import pymc as pm

    rows = complete_rows(table, column, by)
    tests = measurements(rows, column, family)
    distribution = distribution_of(tests)
    site_of_test, sites = pd.factorize(rows[by])
    if len(sites) < 2 or (site is not None and site not in sites):
        raise ModelError(
            f"{by!r} holds the sites {list(sites)!r:.200}. Give two or more, and name one of them as site=, or none."
        )
    with building(name or column, priors) as builder:
        builder.model.add_coord(f"{builder.name}_site", list(sites))
        mu = builder.location(tests)
        sigma = builder.scatter(tests)
        tau = builder.prior("tau", pm.HalfNormal.dist(tests.sd))
        site_mu = _site_means(builder.name, tests, site_of_test, mu, sigma, tau)
        observe(f"{builder.name}_tests", tests, distribution, site_mu[site_of_test], sigma)
        if site is None:
            distribution(builder.name, mu, (sigma**2 + tau**2) ** 0.5)
        else:
            distribution(builder.name, site_mu[sites.get_loc(site)], sigma)
    return builder.model


def _site_means(
    name: str, tests: Measurements, site_of_test: IndexArray, mu: Tensor, sigma: Tensor, tau: Tensor
) -> Tensor:
    """The sites' means, each Normal(mu, tau).

    They are sampled as offsets from their conditional posterior mean, in units of its sd. The offsets are then nearly
    standard normal whatever tau is, which leaves NUTS no funnel.
    """
    import pymc as pm

    counts = np.bincount(site_of_test)
    sample_means = np.bincount(site_of_test, tests.y) / counts
    weight_of_tests = tau**2 / (tau**2 + sigma**2 / counts)
    shift = weight_of_tests * (sample_means - mu)
    posterior_sd = tau * (1 - weight_of_tests) ** 0.5
    offset = pm.Normal(f"{name}_offset", -shift / posterior_sd, tau / posterior_sd, dims=f"{name}_site")
    return pm.Deterministic(f"{name}_site_mu", mu + shift + posterior_sd * offset, dims=f"{name}_site")


def model_factor_model(
    table: Table,
    measured_column: str = "measured",
    predicted_column: str = "predicted",
    *,
    name: str = "model_factor",
    priors: Priors | None = None,
) -> pm.Model:
    """The lognormal ratio of measured to predicted values, by which g multiplies its prediction.

    Args:
        table: As in `property_model`.
        measured_column: The measured values. A load test that stopped before failure is censored.
        predicted_column: What the calculation gives for the same tests.
        name: The variable's name.
        priors: As in `property_model`, whose defaults these are too.

    Returns:
        The model of the enclosing `with pm.Model():`, or else a new one.

    Examples:
        >>> model = br.geo.model_factor_model({"measured": [900, 1320, 760], "predicted": [850, 1100, 800]})
        >>> [variable.name for variable in model.free_RVs]
        ['model_factor_mu', 'model_factor_sigma']
    """
    rows = complete_rows(table, measured_column, predicted_column)
    tests = measurements(rows, measured_column, "lognormal")
    predicted = finite_numbers(rows, predicted_column)
    if np.any(predicted <= 0):
        raise ModelError(f"{predicted_column!r} holds {predicted.min():g}. Give positive predictions.")
    ratios = {name: tests.values / predicted, name + CENSORED: tests.censoring}
    return property_model(ratios, name, priors=priors)
