"""PyMC models of soil properties. The default priors are centred on the tests, and so wide that the tests decide."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, check_positive
from bayrel.geo._io.columns import CENSORED
from bayrel.geo._models.builder import Table, building, complete_rows, measured, numbers

Priors = Mapping[str, Any] | None


def property_model(
    table: Table,
    column: str,
    *,
    name: str | None = None,
    family: str = "lognormal",
    error_sd: float | None = None,
    priors: Priors = None,
) -> Any:
    """One property, from independent tests. Priors: `mu` ~ Normal(ȳ, 10s) and `sigma` ~ LogNormal(log s, 2).

    Here y is the values, or their logarithms for a lognormal, with mean ȳ and sd s.

    Args:
        table: A DataFrame or a dict of columns. A column `<column>_censored` marks bounds with 1 or −1.
        column: The measurements.
        name: The variable's name, by default the column's. Its parameters are named `<name>_mu` and so on.
        family: `"lognormal"` or `"normal"`.
        error_sd: The known sd of measurement error in y, so about a coefficient of variation for a lognormal. The
            tests are then `<name>_measured`, the variable `name` is free of that error, and `sigma` ~ Gamma(2, 1/s).
        priors: Others by parameter, each like `pm.Normal.dist(4, 1)`, or a number to fix it.
    """
    tests = measured(complete_rows(table, column), column, family)
    with building(name or column, priors) as build:
        mu = build.location(tests)
        if error_sd is None:
            build.observe(build.name, tests, build.family(tests), mu, build.scatter(tests))
        else:
            check_positive("error_sd", error_sd)
            if error_sd > 2 * tests.spread:
                raise ModelError(
                    f"error_sd is {error_sd:g}, but the tests scatter by only {tests.spread:.2g}. "
                    "For a lognormal, give it as a share of the value."
                )
            sigma = build.prior("sigma", build.pm.Gamma.dist(2, 1 / tests.spread))
            build.observe(f"{build.name}_measured", tests, build.family(tests), mu, (sigma**2 + error_sd**2) ** 0.5)
            build.family(tests)(build.name, mu, sigma)
    return build.model


def strength_model(
    table: Table, c: str = "c", phi: str = "phi", *, zero_below: float | None = None, priors: Priors = None
) -> Any:
    """Correlated lognormal c′ and φ′, as the variables `c` and `phi`.

    Priors: `c_mu`, `phi_mu`, `c_sigma` and `phi_sigma` as in `property_model`. The correlation of the logarithms,
    `rho`, is uniform on (−1, 1).

    Args:
        table: A DataFrame or a dict of columns.
        c: The column of cohesions.
        phi: The column of friction angles.
        zero_below: A cohesion of 0 is taken to be somewhere below this. By default, half the least positive one.
        priors: As in `property_model`.
    """
    frame = complete_rows(table, c, phi)
    values = numbers(frame, c)
    if np.any(values < 0) or np.sum(values > 0) < 2:
        raise ModelError(
            f"{c!r} needs two positive values and none negative. Without cohesion, use property_model on {phi!r}."
        )
    limit = values[values > 0].min() / 2 if zero_below is None else zero_below
    check_positive("zero_below", limit)
    flags = np.where(values == 0, -1, frame.get(c + CENSORED, 0))
    frame = frame.assign(**{c: np.where(values == 0, limit, values), c + CENSORED: flags})
    cohesion, friction = measured(frame, c, "lognormal"), measured(frame, phi, "lognormal")
    if friction.sides.any():
        raise ModelError(f"Some values of {phi!r} are only bounds, which this model cannot take. Leave out those rows.")
    with building("", priors) as build:
        pm = build.pm
        c_mu, c_sigma = build.location(cohesion, "c_mu"), build.scatter(cohesion, "c_sigma")
        phi_mu, phi_sigma = build.location(friction, "phi_mu"), build.scatter(friction, "phi_sigma")
        rho = build.prior("rho", pm.Uniform.dist(-1, 1))
        score = (pm.math.log(build.observe("phi", friction, pm.LogNormal, phi_mu, phi_sigma)) - phi_mu) / phi_sigma
        build.observe("c", cohesion, pm.LogNormal, c_mu + rho * c_sigma * score, c_sigma * (1 - rho**2) ** 0.5)
    return build.model


def trend_model(
    table: Table,
    column: str,
    depth: str = "depth",
    *,
    name: str | None = None,
    family: str = "lognormal",
    priors: Priors = None,
) -> Any:
    """A property whose y changes linearly with depth. Predict with `from_pymc(..., data={"depth": 6.0})`.

    Priors: `mu`, which is y at the tests' mean depth, and `sigma` as in `property_model`; `slope` ~ Normal(0, 10s/sd
    of the depths). The other arguments are those of `property_model`.
    """
    frame = complete_rows(table, column, depth)
    tests, depths = measured(frame, column, family), measured(frame, depth, "normal")
    with building(name or column, priors) as build:
        slope = build.prior("slope", build.pm.Normal.dist(0, 10 * tests.spread / depths.spread))
        mean = build.location(tests) + slope * (build.data("depth", depths.values) - depths.centre)
        build.observe(build.name, tests, build.family(tests), mean, build.scatter(tests))
    return build.model


def pooled_model(
    table: Table,
    column: str,
    by: str,
    *,
    site: Any = None,
    name: str | None = None,
    family: str = "lognormal",
    priors: Priors = None,
) -> Any:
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
    """
    frame = complete_rows(table, column, by)
    tests, (index, sites) = measured(frame, column, family), pd.factorize(frame[by])
    if len(sites) < 2 or (site is not None and site not in sites):
        raise ModelError(
            f"{by!r} holds the sites {list(sites)!r:.200}. Give two or more, and name one of them as site=, or none."
        )
    with building(name or column, priors) as build:
        pm, dim, counts = build.pm, f"{build.name}_site", np.bincount(index)
        build.model.add_coord(dim, list(sites))
        mu, sigma, tau = (
            build.location(tests),
            build.scatter(tests),
            build.prior("tau", pm.HalfNormal.dist(tests.spread)),
        )
        # The sites' means are centred and scaled as their tests would have them, which leaves NUTS no funnel.
        weight = tau**2 / (tau**2 + sigma**2 / counts)
        centre, width = weight * (np.bincount(index, tests.scores) / counts - mu), tau * (1 - weight) ** 0.5
        offset = pm.Normal(f"{build.name}_offset", -centre / width, tau / width, dims=dim)
        means = pm.Deterministic(f"{build.name}_site_mu", mu + centre + width * offset, dims=dim)
        build.observe(f"{build.name}_tests", tests, build.family(tests), means[index], sigma)
        own = (mu, (sigma**2 + tau**2) ** 0.5) if site is None else (means[sites.get_loc(site)], sigma)
        build.family(tests)(build.name, *own)
    return build.model


def model_factor_model(
    table: Table,
    measured_column: str = "measured",
    predicted_column: str = "predicted",
    *,
    name: str = "model_factor",
    priors: Priors = None,
) -> Any:
    """The lognormal ratio of measured to predicted values, by which g multiplies its prediction.

    A load test that stopped before failure is censored. The priors are those of `property_model`.
    """
    frame = complete_rows(table, measured_column, predicted_column)
    tests, predicted = measured(frame, measured_column, "lognormal"), numbers(frame, predicted_column)
    if np.any(predicted <= 0):
        raise ModelError(f"{predicted_column!r} holds {predicted.min():g}. Give positive predictions.")
    return property_model({name: tests.values / predicted, name + CENSORED: tests.sides}, name, priors=priors)
