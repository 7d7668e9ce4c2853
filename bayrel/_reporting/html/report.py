"""One self-contained HTML page about a result."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr

from bayrel._analysis.result import printable
from bayrel._errors import check_target, warn
from bayrel._inputs import display
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._posterior.arviz_compat import groups_of
from bayrel._posterior.draws import as_draws, quality_warnings
from bayrel._reporting.arguments import as_analysed, as_result, verify_source
from bayrel._reporting.files import write_whole
from bayrel._reporting.html.figures import beta_figures, diagnostic_figures, shows_sources
from bayrel._reporting.html.verdicts import verdicts
from bayrel._reporting.parameters import parameter_groups, unrelated_warnings
from bayrel._reporting.plots.diagnostics import status_words
from bayrel._reporting.predictive import PredictiveValues, predictive_values
from bayrel._reporting.tables import summarise_index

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
_COLUMNS_WITHOUT_DRAWS = {"predictive_beta": ("β", ".2f"), "predictive_pf": ("pf", ".2e")}
_DIAGNOSTIC_COLUMNS = {
    "beta_mcse": ("MCSE of β", ".3f"),
    "pareto_k": ("Pareto k", ".2f"),
    "beta_der_kiureghian": ("μ/√(1 + σ²)", ".2f"),
    "ess_bulk": ("ESS", ".0f"),
    "r_hat": ("R-hat", ".3f"),
    "n_failed": ("Failed draws", ".0f"),
}
_SAMPLING_METHODS = ("reliability", "monte_carlo", "importance_sampling", "line_sampling", "subset_simulation")
_UNVERIFIED = (
    "The result does not record its inputs, so those shown cannot be verified. "
    "Run the analysis again and report its result, or leave out inputs=."
)


@dataclass(frozen=True)
class _Table:
    """Formatted cells, with each row's name. `named` says whether any row has one."""

    heads: list[str]
    rows: list[tuple[str, list[str]]]
    named: bool


@dataclass(frozen=True)
class _Tables:
    results: _Table
    diagnostics: _Table | None
    warnings: list[str]
    component_warnings: list[str]


def report(
    result: Any,
    path: str | os.PathLike[str],
    *,
    title: str = "Reliability report",
    target: float | None = None,
    inputs: Inputs | None = None,
    idata: Any = None,
    ci_prob: float = 0.95,
) -> Path:
    """Write a page with the verdict, the inputs, figures and diagnostics. It needs no network, and prints well.

    Args:
        result: From any method.
        path: The HTML file, which is returned.
        title: The page's heading.
        target: The β that the predictive index is judged against.
        inputs: Adds the table of inputs. Others than those that the result came from are refused.
        idata: Adds the sources of uncertainty and the sampler's warnings.
        ci_prob: The probability of the credible intervals.

    Examples:
        >>> import tempfile
        >>> mean = xr.DataArray([2.9, 3.0, 3.1], dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page = br.report(result, f"{folder}/report.html", target=2).read_text("utf-8")
        >>> "The target β of 2 is met." in page
        True
    """
    result = as_result(result)
    inputs = None if inputs is None else as_analysed(result, inputs)
    verified = inputs is None or verify_source(result, inputs)
    check_target(target)
    predictive = predictive_values(result)
    components = predictive_values(result, "component_beta") if "component_beta" in result else None
    sample = predictive.sample
    group = _group_of_draws(idata)

    tables = _tables(result, predictive, components, target, ci_prob)
    earlier_warnings = _earlier_warnings(result, idata, group)
    warnings = list(tables.warnings) if verified else [_UNVERIFIED, *tables.warnings]
    if shows_sources(sample, idata):
        parameters = parameter_groups(idata, sample, None, group, check=False)
        warnings += unrelated_warnings(sample, list(parameters.values()))
    figures = beta_figures(predictive, components, target, ci_prob)
    figures += diagnostic_figures(result, sample, ci_prob, idata, group)
    page = _template().render(
        title=title,
        verdicts=verdicts(predictive, target, verified),
        warnings=list(dict.fromkeys([*earlier_warnings, *tables.component_warnings, *warnings])),
        results=tables.results,
        checks=tables.diagnostics,
        inputs=None if inputs is None else display.rows(joint_of(inputs)),
        figures=figures,
        draws=sample.draws.size,
        percent=f"{100 * ci_prob:g}",
        **_method_fields(result, groups_of(idata).get(group, xr.Dataset())),
    )
    write_whole(path, printable(page).encode())
    warn(warnings)
    return Path(path)


def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader("bayrel._reporting.html", ".")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template("report.html")


def _group_of_draws(idata: Any) -> str:
    groups = groups_of(idata)
    return "prior" if "prior" in groups and "posterior" not in groups else "posterior"


def _earlier_warnings(result: xr.Dataset, idata: Any, group: str) -> list[str]:
    """Those of the analysis and of the sampler. The page lists them, and the call does not repeat them."""
    warnings = [line for line in result.attrs.get("warnings", "").splitlines() if line]
    if idata is not None and group == "posterior":
        posterior = as_draws(idata)
        warnings += quality_warnings(idata, posterior, map(str, posterior.data_vars))
    return warnings


def _tables(
    result: xr.Dataset,
    predictive: PredictiveValues,
    components: PredictiveValues | None,
    target: float | None,
    ci_prob: float,
) -> _Tables:
    sample = predictive.sample
    summary = summarise_index(result, "beta", predictive, target, ci_prob)
    table = summary.table.set_axis(sample.titles())
    results = table
    component_warnings = []
    if components is not None:
        parts = summarise_index(result, "component_beta", components, target, ci_prob)
        results = pd.concat([table.set_axis(sample.row_names("system")), parts.table.set_axis(parts.sample.titles())])
        component_warnings = parts.warnings
    if sample.draws.size == 1:
        return _Tables(_formatted(results, _COLUMNS_WITHOUT_DRAWS), None, summary.warnings, component_warnings)
    diagnostics = _formatted(table.assign(**predictive.columns()), _DIAGNOSTIC_COLUMNS)
    return _Tables(_formatted(results, _RESULT_COLUMNS), diagnostics, summary.warnings, component_warnings)


def _formatted(table: pd.DataFrame, columns: dict[str, tuple[str, str]]) -> _Table:
    heads = [head for name, (head, _) in columns.items() if name in table]
    formats = {name: spec for name, (_, spec) in columns.items() if name in table}
    rows = []
    for title, row in table.iterrows():
        cells = ["–" if np.isnan(row[name]) else format(row[name], spec) for name, spec in formats.items()]
        rows.append((str(title), cells))
    return _Table(heads, rows, named=any(table.index))


def _method_fields(result: xr.Dataset, draws: xr.Dataset) -> dict[str, object]:
    """The template's variables that say how the result was computed."""
    options = json.loads(result.attrs.get("options", "{}"))
    seed = options.pop("random_seed", None)
    counts = np.bincount(result["status"].values.ravel().astype(int)).tolist() if "status" in result else []
    return {
        "method": result.attrs.get("method", "unknown"),
        "approximate": result.attrs.get("method") not in _SAMPLING_METHODS,
        "seed": seed,
        "options": options,
        "statuses": [(status_words(code), count) for code, count in enumerate(counts) if count],
        "errors": result.attrs.get("errors", "").splitlines(),
        "weighted": "log_weight" in result,
        "calls": int(result["n_calls"].sum()) if "n_calls" in result else None,
        "versions": result.attrs.get("versions", "unknown"),
        "sampler": {key: value for key, value in draws.attrs.items() if key.startswith("inference_library")},
    }
