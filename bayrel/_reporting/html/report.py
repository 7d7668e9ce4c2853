"""One self-contained HTML page about a result."""

import base64
import io
import json
import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.special import ndtri

from bayrel._errors import ModelError, ReliabilityWarning, warn
from bayrel._inputs import display as _display
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._posterior.arviz_compat import groups_of
from bayrel._posterior.draws import as_draws, quality_notes
from bayrel._reporting.netcdf import replacing
from bayrel._reporting.plots import beta as _beta_plots
from bayrel._reporting.plots import diagnostics as _cause_plots
from bayrel._reporting.plots import style as _drawing
from bayrel._reporting.predictive import predictive_values
from bayrel._reporting.regression import parameter_groups, unrelated_notes
from bayrel._reporting.tables import row_names, summarise
from bayrel._reporting.weighted_draws import WeightedDraws, as_result, check_source
from bayrel._solvers.status import Status

_COLUMNS = {
    "predictive_beta": ("Predictive β", ".2f"), "predictive_pf": ("Predictive pf", ".2e"), "mean": ("Mean β", ".2f"),
    "sd": ("sd", ".2f"), "ci_lower": ("Interval from", ".2f"), "ci_upper": ("to", ".2f"),
    "p_below_target": ("P(β < target)", ".1%"), "form_is_enough": ("FORM enough", ".0%"),
}  # fmt: skip
_CHECKS = {
    "beta_mcse": ("MCSE of β", ".3f"), "pareto_k": ("Pareto k", ".2f"), "beta_der_kiureghian": ("μ/√(1 + σ²)", ".2f"),
    "ess_bulk": ("ESS", ".0f"), "r_hat": ("R-hat", ".3f"), "n_failed": ("Failed draws", ".0f"),
}  # fmt: skip
_SAMPLED = ("reliability", "monte_carlo", "importance_sampling", "line_sampling", "subset_simulation")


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
        inputs: Adds the table of inputs.
        idata: Adds the sources of uncertainty and the sampler's warnings.
        ci_prob: The probability of the credible intervals.
    """
    result = as_result(result)
    if inputs is not None and not isinstance(inputs, Inputs):
        raise ModelError(f"inputs is {inputs!r:.60}. Give the br.Inputs that the result came from.")
    if inputs is not None and "design_point" in result and dict(inputs.sizes) == dict(result["beta"].sizes):
        check_source(result, inputs)
    sample, (table, notes) = WeightedDraws.of(result), summarise(result, target, "beta", ci_prob)
    table = table.set_axis(sample.titles()).assign(**predictive_values(result, sample)[0])
    groups = groups_of(idata)
    group = "prior" if "prior" in groups and "posterior" not in groups else "posterior"
    recorded = [line for line in result.attrs.get("warnings", "").splitlines() if line]
    if idata is not None and group == "posterior":
        recorded += quality_notes(idata, as_draws(idata), map(str, as_draws(idata).data_vars))
    if _shows_sources(sample, idata):
        notes += unrelated_notes(sample, list(parameter_groups(idata, sample, None, group, check=False).values()))
    with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):  # the plots would repeat the notes
        plots = _figures(result, sample, target, ci_prob, idata, group)
        figures = [(caption, _picture(plot, rows)) for caption, plot, rows in plots]
    shown = table
    if "component_beta" in result:
        parts, about_parts = summarise(result, target, "component_beta", ci_prob)
        parts = parts.set_axis(WeightedDraws.of(result, "component_beta").titles())
        shown, recorded = pd.concat([table.set_axis(row_names("system", sample)), parts]), recorded + about_parts
    counts: Any = np.bincount(result["status"].values.ravel().astype(int)) if "status" in result else []
    options = json.loads(result.attrs.get("options", "{}"))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayrel._reporting.html", "."), autoescape=True, trim_blocks=True
    )
    page = environment.get_template("report.html").render(
        title=title,
        verdicts=[_verdict(str(name), row, target, sample.draws.size) for name, row in table.iterrows()],
        warnings=list(dict.fromkeys([*recorded, *notes])),
        errors=result.attrs.get("errors", "").splitlines(),
        results=_cells(shown, _COLUMNS, sample),
        checks=_cells(table, _CHECKS, None) if sample.draws.size > 1 else None,
        inputs=None if inputs is None else _display.rows(joint_of(inputs)),
        figures=figures,
        statuses=[(Status(code).name.lower().replace("_", " "), count) for code, count in enumerate(counts) if count],
        method=result.attrs.get("method", "unknown"),
        approximate=result.attrs.get("method") not in _SAMPLED,
        seed=options.pop("random_seed", None),
        options=options,
        draws=sample.draws.size,
        weighted="log_weight" in result,
        calls=int(result["n_calls"].sum()) if "n_calls" in result else None,
        percent=f"{100 * ci_prob:g}",
        versions=result.attrs.get("versions", "unknown"),
        sampler={
            key: value
            for key, value in groups.get(group, xr.Dataset()).attrs.items()
            if key.startswith("inference_library")
        },
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
    warn(notes)
    return Path(path)


def _verdict(name: str, row: pd.Series, target: float | None, draws: int) -> tuple[str, str, str]:
    """A style, a heading and a sentence. A target is met only if neither failed draws nor the MCSE could undo that."""
    lead, beta, index = f"{name}: " if name else "", row["beta"], "predictive β" if draws > 1 else "index β"
    worst, best = -ndtri(row["pf_upper"]), -ndtri(row["pf_lower"])
    words = f"The {index} is {beta:.2f} (pf {row['pf']:.2e})." if np.isfinite(beta) else "No β could be computed."
    if row["pf"] == 0 and row["n_failed"] == draws:
        words = f"No sample failed, so pf is below {row['pf_upper']:.1e} with 95 % confidence."
    elif row["n_failed"]:
        words += f" {row['n_failed']:.0f} of {draws} draws have no β,"
        words += f" so pf may be from {row['pf_lower']:.1e} to {row['pf_upper']:.1e}."
    if target is None:
        return "plain", f"{lead}No target was given.", words
    if draws > 1 and np.isfinite(beta):
        words += f" The probability that β is below {target:g} is {row['p_below_target']:.1%}."
    margin = 2 * np.nan_to_num(row["beta_mcse"])
    if best + margin < target:
        return "missed", f"{lead}The target β of {target:g} is not met.", words
    if worst - margin >= target and not row["unreliable"]:
        return "met", f"{lead}The target β of {target:g} is met.", words
    cause = (
        "A few draws carry the estimate."
        if row["unreliable"]
        else ""
        if row["n_failed"]
        else "The gap is within the sampling error."
    )
    return "unclear", f"{lead}It is unclear whether the target β of {target:g} is met.", f"{words} {cause}"


def _cells(table: pd.DataFrame, columns: dict[str, tuple[str, str]], sample: WeightedDraws | None) -> dict[str, Any]:
    if sample is not None and sample.draws.size == 1:
        columns = {"predictive_beta": ("β", ".2f"), "predictive_pf": ("pf", ".2e")}
    shown = {name: each for name, each in columns.items() if name in table}
    rows = [
        (name, [format(row[key], form) if not np.isnan(row[key]) else "–" for key, (_, form) in shown.items()])
        for name, row in table.iterrows()
    ]
    return {"heads": [head for head, _ in shown.values()], "rows": rows, "named": any(table.index)}


def _figures(
    result: xr.Dataset, sample: WeightedDraws, target: float | None, ci_prob: float, idata: Any, group: str
) -> Iterator[tuple[str, Callable[..., Any], int]]:
    """Each figure's caption, plot and number of rows."""
    cases, options = sample.cases.size, dict[str, Any](target=target, ci_prob=ci_prob)
    lanes = -(-cases // 3)
    if cases > 2 and any(sample.cases.labels(dim).dtype.kind in "fiu" for dim in sample.cases.dims):
        yield "β along the sweep.", partial(_beta_plots.plot_sweep, result, **options), 0
    elif cases > 1 or sample.draws.size > 1:
        yield "The posterior of β.", partial(_beta_plots.plot_beta, result, **options), cases * (cases > 1)
    if "component" in result.dims and (rows := cases * (result.sizes["component"] + 1)) <= 40:
        yield "β of the system and of its components.", partial(_beta_plots.plot_components, result, **options), rows
    if "importance" in result and cases <= 12:
        rows = min(result.sizes["input"], _cause_plots.MOST_ROWS) * lanes
        yield (
            "Which variables' scatter drives failure.",
            partial(_cause_plots.plot_importance, result, ci_prob=ci_prob),
            rows,
        )
    if _shows_sources(sample, idata):
        rows = min(len(as_draws(idata, group).data_vars) + 1, _cause_plots.MOST_ROWS) * lanes
        caption = "Which parameters make β uncertain. More data on the largest would narrow it most."
        yield caption, partial(_cause_plots.plot_sources, result, idata, group=group), rows
    if idata is not None and sample.draws.size > 1 and "status" in result and result["status"].any():
        yield "Where the failed draws lie.", partial(_cause_plots.plot_failed, result, idata, group=group), 0


def _shows_sources(sample: WeightedDraws, idata: Any) -> bool:
    return idata is not None and sample.draws.size > 1 and sample.cases.size <= 12


def _picture(plot: Callable[..., Any], rows: int) -> str:
    figure, buffer = Figure(figsize=(7.2, _drawing.height(rows) if rows else 3.3), layout="constrained"), io.BytesIO()
    plot(ax=figure.subplots())
    figure.savefig(buffer, format="png", dpi=180, metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode()
