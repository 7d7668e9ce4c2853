"""Tables of β, and results joined to their posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._dims import DRAW_DIMS, Dims
from bayrel._errors import ModelError, check_target, warn
from bayrel._posterior.arviz_compat import groups_of, with_groups
from bayrel._posterior.draws import as_draws
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._reporting.arguments import as_result, named_results
from bayrel._reporting.predictive import PredictiveValues, draw_warnings, predictive_values
from bayrel._reporting.shown_table import ShownTable
from bayrel._types import NumericArray

# The variables that are reliability indices, and so have predictive values.
_INDICES = ("beta", "beta_form", "component_beta", "component_beta_form")


@dataclass(frozen=True)
class Summary:
    """The table of one variable, with a row for each case of `sample`."""

    table: pd.DataFrame
    sample: WeightedDraws
    warnings: list[str]


def summary(
    result: Any, target: float | None = None, *, var_names: str | Sequence[str] = "beta", ci_prob: float = 0.95
) -> pd.DataFrame:
    """The posterior of β and its predictive value, with a row for each case of the other dimensions.

    Args:
        result: From any method.
        target: Adds `p_below_target`, the posterior probability that β is less than this.
        var_names: Other variables of the result, such as `"component_beta"` or `"importance"`.
        ci_prob: The probability of the equal-tailed interval from `ci_lower` to `ci_upper`.

    Returns:
        `mean`, `sd`, the interval, `ess_bulk`, `r_hat`, `predictive_beta`, `predictive_pf`, the latter's `mcse`, and
        `n_failed`. A SORM result adds `form_is_enough`, as a share of the draws.

    Examples:
        >>> mean = xr.DataArray([2.9, 3.0, 3.1], dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> br.summary(result)[["mean", "predictive_beta"]].round(2).values.tolist()
        [[3.0, 2.99]]
    """
    result = as_result(result)
    check_target(target)
    names = [var_names] if isinstance(var_names, str) else list(var_names)
    tables = []
    warnings = []
    for name in names:
        if name in _INDICES:
            part = summarise_index(result, name, predictive_values(result, name), target, ci_prob)
        else:
            part = _summarise_other(result, name, ci_prob)
        rows = [f"{name}[{title}]" if title else name for title in part.sample.titles()]
        tables.append(part.table if len(names) == 1 else part.table.set_axis(rows))
        warnings += part.warnings
    warn(warnings)
    return ShownTable(pd.concat(tables))


def summarise_index(
    result: xr.Dataset, name: str, predictive: PredictiveValues, target: float | None, ci_prob: float
) -> Summary:
    """The table of the index `name`, given its predictive values."""
    sample = predictive.sample
    values = predictive.columns()
    columns = _posterior_columns(sample, ci_prob)
    if predictive.models:  # the draws of different models are no chains of one posterior
        samples = [each.sample for each in predictive.models.values()]
        columns["ess_bulk"] = np.fmin.reduce([each.diagnostic("ess") for each in samples])
        columns["r_hat"] = np.fmax.reduce([each.diagnostic("rhat") for each in samples])
    columns["predictive_beta"] = values["beta"]
    columns["predictive_pf"] = values["pf"]
    columns["mcse"] = values["mcse"]
    if target is not None:
        columns["p_below_target"] = sample.share_below(target)
    if name == "beta" and "form_is_enough" in result:
        columns["form_is_enough"] = np.sum(sample.weights * sample.flat(result["form_is_enough"]), axis=1)
    columns["n_failed"] = values["n_failed"]
    prefix = "" if name == "beta" else f"{name}: "
    warnings = [prefix + warning for warning in predictive.warnings()]
    return Summary(pd.DataFrame(columns, index=sample.index(name)), sample, warnings)


def _summarise_other(result: xr.Dataset, name: str, ci_prob: float) -> Summary:
    sample = WeightedDraws.of(result, name)
    columns = _posterior_columns(sample, ci_prob)
    columns["n_failed"] = sample.failed.sum(axis=1)
    if name == "design_point" and "units" in result.coords:
        columns["units"] = sample.flat(result["units"])[:, 0]
    return Summary(pd.DataFrame(columns, index=sample.index(name)), sample, draw_warnings(WeightedDraws.of(result)))


def _posterior_columns(sample: WeightedDraws, ci_prob: float) -> dict[str, NumericArray]:
    mean, sd = sample.moments()
    lower, _, upper = sample.interval(ci_prob)
    return {
        "mean": mean,
        "sd": sd,
        "ci_lower": lower,
        "ci_upper": upper,
        "ess_bulk": sample.diagnostic("ess"),
        "r_hat": sample.diagnostic("rhat"),
    }


def compare(results: Mapping[Any, Any], target: float | None = None, *, ci_prob: float = 0.95) -> pd.DataFrame:
    """The `summary` of several named results in one table: stages, designs or methods. `plot_compare` draws it.

    Args:
        results: The results, by name.
        target: Adds `p_below_target`.
        ci_prob: The probability of the intervals.

    Returns:
        The columns of `summary`, with a row for each result and case.

    Examples:
        >>> inputs = br.Inputs({"S": br.Normal(mean=0, sd=1)})
        >>> results = {"old": br.form(lambda S: 2 - S, inputs), "new": br.form(lambda S: 3 - S, inputs)}
        >>> br.compare(results)["predictive_beta"].round(2).to_dict()
        {'old': 2.0, 'new': 3.0}
    """
    named = named_results(results)
    check_target(target)
    tables = []
    warnings = []
    for name, result in named.items():
        part = summarise_index(result, "beta", predictive_values(result), target, ci_prob)
        tables.append(part.table.set_axis(part.sample.row_names(name)))
        warnings += [f"{name}: {warning}" for warning in part.warnings]
    warn(warnings)
    return ShownTable(pd.concat(tables))


def attach(idata: Any, result: Any) -> Any:
    """A copy of the DataTree or InferenceData with the result as its `reliability` group, for ArviZ's functions.

    Args:
        idata: The draws that the result's inputs came from.
        result: From any method.

    Returns:
        A container of the same kind as `idata`.

    Examples:
        >>> mean = xr.DataArray([2.9, 3.0, 3.1], dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> br.attach(xr.Dataset({"mu": mean}), result)["reliability"]["beta"].values.round(2).tolist()
        [2.9, 3.0, 3.1]
    """
    result = as_result(result)
    groups = groups_of(idata)
    added = {"reliability": result} if groups else {"posterior": as_draws(idata), "reliability": result}
    draws = Dims.of(result).only(dim for dim in DRAW_DIMS if dim in result.dims)
    sources = [group for name, group in {**groups, **added}.items() if name in ("posterior", "prior")]
    if sources and not any(_holds_draws(group, draws) for group in sources):
        raise ModelError(
            f"The result's draws {dict(draws.sizes)} are not among those of idata. Give the idata that it came from."
        )
    if "log_weight" in result:
        warn(["ArviZ ignores log_weight, so it shows the draws before survival. Use br.summary and bayrel's plots."])
    return with_groups(idata, added)


def _holds_draws(group: xr.Dataset, draws: Dims) -> bool:
    held = Dims.of(group)
    return all(
        dim in held.sizes and draws.labels(dim).isin(held.labels(dim)).all() for dim in draws.dims if dim != "sample"
    )
