"""The year in which a service life falls below its target."""

from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.result import provenance
from bayrel._errors import ModelError, check_choice, check_number, warn
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._reporting.arguments import as_result
from bayrel._reporting.predictive import PredictiveValues, predictive_values
from bayrel._solvers.lifetime.years import MEASURES
from bayrel._types import FloatArray


def of_measure(result: xr.Dataset, measure: str | None) -> tuple[xr.Dataset, str]:
    """One measure of a lifetime result, and its name. By default it is the one selected already, or the cumulative."""
    if "year" not in result.dims or "measure" not in result.coords:
        raise ModelError("The result has no years and measures. Give that of br.lifetime, with all its years.")
    held = [str(each) for each in np.atleast_1d(result["measure"].values)]
    measure = measure or (MEASURES[0] if MEASURES[0] in held else held[0])
    check_choice("measure", measure, held)
    return result.sel(measure=measure) if "measure" in result.dims else result, measure


def service_life(result: Any, target: float, *, measure: str | None = None) -> xr.Dataset:
    """Until which year the predictive β stays at or above the target.

    Args:
        result: From `lifetime`.
        target: The target β. It must be for the same reference period as the measure.
        measure: `"cumulative"`, the default, for a target over the whole remaining life, or `"annual"` or `"hazard"`
            for a target for one year.

    Returns:
        Over the other dimensions: `last_year`, up to which every year meets the target, and `remaining`, which is
        that less the survived years. `crossed` is 0 where the target is still met in the result's final year, so that
        the life is longer than these say. `earliest` and `latest` are `last_year` with two standard errors taken off β
        or added to it. Failed draws count as failures in `earliest`.

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=10, sd=1), "S": br.Gumbel(mean=4, sd=0.5)})
        >>> life = br.lifetime(lambda R, S, t: R - 0.02 * t - S, inputs, years=50, renewed=["S"], random_seed=1)
        >>> int(br.service_life(life, target=3.8)["last_year"])
        15
    """
    check_number("target", target)
    result, measure = of_measure(as_result(result), measure)
    predictive = predictive_values(result)
    life = crossing(predictive, target)
    warnings = predictive.warnings()
    if not life["crossed"].all():
        warnings.append(
            "The target is still met in the final year, so the life is longer. Give br.lifetime more years."
        )
    warn(warnings)
    return life.assign_attrs(provenance("service_life", {"target": target, "measure": measure}, warnings))


def crossing(predictive: PredictiveValues, target: float) -> xr.Dataset:
    """The variables of `service_life`, for one measure."""
    sample = predictive.sample

    def last_year(beta: FloatArray) -> xr.DataArray:
        meets = sample.labelled(beta >= target).sortby("year")
        so_far = meets.cumprod("year")
        return (so_far * meets["year"]).max("year")

    last = last_year(predictive.beta)
    return xr.Dataset(
        {
            "last_year": last,
            "remaining": np.maximum(last - survived_years(sample), 0),
            "crossed": (last < sample.cases.labels("year").max()).astype(np.int8),
            "earliest": last_year(predictive.least_beta),
            "latest": last_year(predictive.greatest_beta),
        }
    )


def survived_years(sample: WeightedDraws) -> int:
    """The last year in which failure is ruled out."""
    ruled_out = np.broadcast_to(sample.ruled_out, sample.values.shape).all(axis=1)
    by_year = sample.labelled(ruled_out)
    return int((by_year * by_year["year"]).max())
