"""The sections on what the calculation found: β, the design point, and what lies behind the predictive pf."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayrel._inputs.labels import Labels
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._reporting.html.case import GoverningCase
from bayrel._reporting.html.table import Table, formatted, number
from bayrel._reporting.model_parts import parts_of
from bayrel._reporting.predictive import PredictiveValues, carried_by, predictive_values
from bayrel._reporting.tables import summarise_index
from bayrel._reporting.tail_summary import tail_summary

# The heading and the number format of each column.
_RESULT_COLUMNS = {
    "predictive_beta": ("Predictive β", ".2f"),
    "predictive_pf": ("Predictive pf", ".2e"),
    "mean": ("Mean β", ".2f"),
    "sd": ("sd", ".2f"),
    "ci_lower": ("Interval from", ".2f"),
    "ci_upper": ("to", ".2f"),
    "p_below_target": ("P(β < target)", ".1%"),
    "form_is_enough": ("FORM enough", ".0%"),
}
_COLUMNS_WITHOUT_DRAWS = {"predictive_beta": ("β", ".2f"), "predictive_pf": ("pf", ".2e"), "pf_cv": ("cv of pf", ".1%")}
_DIAGNOSTIC_COLUMNS = {
    "beta_mcse": ("MCSE of β", ".3f"),
    "pareto_k": ("Pareto k", ".2f"),
    "beta_der_kiureghian": ("μ/√(1 + σ²)", ".2f"),
    "ess_bulk": ("ESS", ".0f"),
    "r_hat": ("R-hat", ".3f"),
    "n_failed": ("Failed draws", ".0f"),
}
_TAIL_COLUMNS = {
    "median": ("Median of draws", ".4g"),
    "at_failure": ("Median at failure", ".4g"),
    "shift": ("Shift, in sd", "+z.1f"),
    "weaker_prior": ("Change in β: prior^0.8", "+z.2f"),
    "stronger_prior": ("prior^1.25", "+z.2f"),
}
# Chosen: the years of a service life that its tables list.
_YEARS_LISTED = 8


@dataclass(frozen=True)
class ResultTables:
    results: Table
    diagnostics: Table | None
    warnings: list[str]
    component_warnings: list[str]


def result_tables(
    result: xr.Dataset,
    predictive: PredictiveValues,
    components: PredictiveValues | None,
    target: float | None,
    ci_prob: float,
) -> ResultTables:
    sample = predictive.sample
    summary = summarise_index(result, "beta", predictive, target, ci_prob)
    table = summary.table.set_axis(sample.titles())
    if sample.draws.size == 1 and "pf_cv" in result:
        table["pf_cv"] = sample.flat(result["pf_cv"])[:, 0]
    results = table
    component_warnings = []
    if components is not None:
        parts = summarise_index(result, "component_beta", components, target, ci_prob)
        results = pd.concat([table.set_axis(sample.row_names("system")), parts.table.set_axis(parts.sample.titles())])
        component_warnings = parts.warnings
    if predictive.models:
        own = [
            (name, summarise_index(result, "beta", each, target, ci_prob))
            for name, each in predictive.models.items()
            if "form_is_enough" not in result
        ]
        results = pd.concat(
            [
                table.set_axis(sample.row_names("average")),
                *(each.table.set_axis(each.sample.row_names(name)) for name, each in own),
            ]
        )
    if sample.draws.size == 1:
        return ResultTables(formatted(results, _COLUMNS_WITHOUT_DRAWS), None, summary.warnings, component_warnings)
    diagnostics = formatted(table.assign(**predictive.columns()), _DIAGNOSTIC_COLUMNS)
    return ResultTables(formatted(results, _RESULT_COLUMNS), diagnostics, summary.warnings, component_warnings)


def some_years(result: xr.Dataset, survived: int, also: list[int]) -> list[int]:
    """The first and the last that are to come, round ones between, and `also`."""
    years = [year for year in result["year"].values.tolist() if year > survived] or result["year"].values.tolist()
    step = next((each for each in (1, 2, 5, 10, 20, 50, 100) if len(years) <= each * _YEARS_LISTED), len(years))
    return [year for year in years if year in (years[0], years[-1], *also) or year % step == 0]


def measures(result: xr.Dataset) -> Table:
    """The predictive β of a service life by every measure."""
    columns = {}
    for measure in np.atleast_1d(result["measure"].values).tolist():
        predictive = predictive_values(result.sel(measure=measure) if "measure" in result.dims else result)
        columns[measure] = pd.Series(predictive.beta, predictive.sample.titles())
    return formatted(pd.DataFrame(columns), {name: (f"{name.capitalize()} β", ".2f") for name in columns})


def design_values(case: GoverningCase, labels: Labels) -> Table | None:
    """The most important inputs first."""
    points, importance, alpha = (case.by_input(name) for name in ("design_point", "importance", "alpha"))
    rows = []
    for name, values in points.items():
        share = case.median(importance[name], case.pf_shares) if name in importance else np.nan
        if share != 0 and np.isfinite(values).any():
            cells = {"Units": labels[name].units, "Design value": number(case.median(values, case.pf_shares))}
            cells["α"] = number(case.median(alpha[name], case.pf_shares), "+z.2f") if name in alpha else ""
            cells["Importance"] = number(share, ".1%")
            if len(values) > 1 and name in importance:
                cells["Typical draw: value"] = number(case.median(values))
                cells["importance"] = number(case.median(importance[name]), ".1%")
            rows.append((share, name, cells))
    rows.sort(key=lambda row: -np.nan_to_num(row[0]))
    return Table.of("Input", [row[1:] for row in rows], words=["Units"]) if rows else None


def form_comparison(case: GoverningCase) -> str:
    """FORM's pf beside the method's own, over the draws that have both."""
    if "beta_form" not in case.result:
        return ""
    sample = WeightedDraws.of(case.result)
    own, first = sample.values[0], sample.flat(case.result["beta_form"])[0]
    both = np.isfinite(own) & np.isfinite(first)
    if not both.any():
        return ""
    weights = sample.weights_over(both)[0, both]
    log_own, log_first = (special.logsumexp(special.log_ndtr(-each[both]), b=weights) for each in (own, first))
    lead = "With pf averaged over the draws alone, without the posterior's tail, FORM" if len(own) > 1 else "FORM"
    return (
        f"{lead} gives β = {-special.ndtri_exp(log_first):.2f} where this method gives "
        f"{-special.ndtri_exp(log_own):.2f}. FORM's pf is {np.exp(log_first - log_own):.2f} times as large."
    )


@dataclass(frozen=True)
class TailSection:
    """`table` is None where the tail was not refined, and `words` then says why."""

    words: list[str]
    table: Table | None


def tail_section(case: GoverningCase) -> TailSection | None:
    predictive = case.predictive
    if predictive.sample.draws.size == 1:
        return None
    words = carried_by(case.result, WeightedDraws.of(case.result)) if predictive.tail.applies[case.index] else []
    if not words:
        return TailSection([], None)
    table = tail_summary(case.result)
    if parts_of(case.result):
        table = table.set_axis([": ".join(each) for each in table.index])
    return TailSection(words, formatted(table, _TAIL_COLUMNS))


def parameters_at_failure(case: GoverningCase, draws: dict[str, np.ndarray]) -> Table | None:
    """The same from the draws alone, weighted by their pf."""
    rows = []
    for label, values in draws.items():
        if len(values) == len(case.pf_shares) and np.ptp(values):
            median, at_failure = case.median(values), case.median(values, case.pf_shares)
            rows.append((label, median, at_failure, (at_failure - median) / values.std()))
    table = pd.DataFrame(rows, columns=["label", "median", "at_failure", "shift"]).set_index("label")
    return formatted(table.sort_values("shift", key=abs, ascending=False).head(12), _TAIL_COLUMNS) if rows else None
