"""Tables of β, and results joined to their posterior."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._dims import DRAW_DIMS, Dims
from bayrel._errors import ModelError, check_target, warn
from bayrel._posterior.arviz_compat import groups_of, with_groups
from bayrel._posterior.draws import as_draws
from bayrel._reporting.predictive import draw_notes, predictive_values
from bayrel._reporting.weighted_draws import WeightedDraws, as_result

INDICES = ("beta", "beta_form", "component_beta", "component_beta_form")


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
    """
    table, notes = summarise(as_result(result), target, var_names, ci_prob)
    warn(notes)
    return table


def summarise(
    result: xr.Dataset, target: float | None, var_names: str | Sequence[str], ci_prob: float
) -> tuple[pd.DataFrame, list[str]]:
    check_target(target)
    names, tables, notes = [var_names] if isinstance(var_names, str) else list(var_names), [], []
    for name in names:
        sample = WeightedDraws.of(result, name)
        (mean, sd), (lower, _, upper) = sample.moments(), sample.interval(ci_prob)
        columns = {"mean": mean, "sd": sd, "ci_lower": lower, "ci_upper": upper}
        columns |= {"ess_bulk": sample.diagnostic("ess"), "r_hat": sample.diagnostic("rhat")}
        if name in INDICES:
            values, own = predictive_values(result, sample, own=name == "beta")
            notes += own if name == "beta" else [f"{name}: {note}" for note in own]
            columns |= {"predictive_beta": values["beta"], "predictive_pf": values["pf"], "mcse": values["mcse"]}
            if target is not None:
                columns["p_below_target"] = sample.share_below(target)
        else:
            notes += draw_notes(WeightedDraws.of(result))
        if name == "beta" and "form_is_enough" in result:
            columns["form_is_enough"] = np.sum(sample.weights * sample.flat(result["form_is_enough"]), axis=1)
        columns["n_failed"] = np.sum(~np.isfinite(sample.values), axis=1)
        rows = [f"{name}[{title}]" if title else name for title in sample.titles()]
        tables.append(pd.DataFrame(columns, index=sample.index(name) if len(names) == 1 else rows))
    return pd.concat(tables), notes


def named_results(results: Mapping[Any, Any]) -> dict[str, xr.Dataset]:
    if not isinstance(results, Mapping) or isinstance(results, xr.Dataset) or not results:
        raise ModelError("Give the results by name, as in {'prior': a, '12 tests': b}.")
    return {str(name): as_result(result) for name, result in results.items()}


def compare(results: Mapping[Any, Any], target: float | None = None, *, ci_prob: float = 0.95) -> pd.DataFrame:
    """The `summary` of several named results in one table: stages, designs or methods. `plot_compare` draws it."""
    tables, notes = [], []
    for name, result in named_results(results).items():
        table, own = summarise(result, target, "beta", ci_prob)
        tables.append(table.set_axis(row_names(name, WeightedDraws.of(result))))
        notes += [f"{name}: {note}" for note in own]
    warn(notes)
    return pd.concat(tables)


def row_names(name: str, sample: WeightedDraws) -> list[str]:
    return [f"{name}, {title}" if title else name for title in sample.titles()]


def attach(idata: Any, result: Any) -> Any:
    """A copy of the DataTree or InferenceData with the result as its `reliability` group, for ArviZ's functions."""
    result, groups = as_result(result), groups_of(idata)
    added = {"reliability": result} if groups else {"posterior": as_draws(idata), "reliability": result}
    own = Dims.of(result).only(dim for dim in DRAW_DIMS if dim in result.dims)
    sources = [each for name, each in {**groups, **added}.items() if name in ("posterior", "prior")]
    if sources and not any(_holds(each, own) for each in sources):
        raise ModelError(
            f"The result's draws {dict(own.sizes)} are not among those of idata. Give the idata that it came from."
        )
    if "log_weight" in result:
        warn(["ArviZ ignores log_weight, so it shows the draws before survival. Use br.summary and bayrel's plots."])
    return with_groups(idata, added)


def _holds(group: xr.Dataset, draws: Dims) -> bool:
    frame = Dims.of(group)
    return all(
        dim in frame.sizes and draws.labels(dim).isin(frame.labels(dim)).all() for dim in draws.dims if dim != "sample"
    )
