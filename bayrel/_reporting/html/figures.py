"""The figures that suit a result, as pictures to embed in the report."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayrel._errors import ReliabilityWarning
from bayrel._posterior.draws import as_draws
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._reporting.plots import style
from bayrel._reporting.plots.beta import draw_components, draw_posterior, draw_sweep
from bayrel._reporting.plots.diagnostics import MOST_ROWS, plot_failed, plot_importance, plot_sources
from bayrel._reporting.predictive import PredictiveValues

# Tuned by eye: a figure with more than this is left out.
_MOST_CASES = 12
_MOST_COMPONENT_ROWS = 40


@dataclass(frozen=True)
class Picture:
    caption: str
    png: str  # in base 64


def beta_figures(
    predictive: PredictiveValues, components: PredictiveValues | None, target: float | None, ci_prob: float
) -> list[Picture]:
    pictures = []
    cases = predictive.sample.cases
    if cases.size > 2 and any(cases.labels(dim).dtype.kind in "fiu" for dim in cases.dims):
        pictures.append(_picture("β along the sweep.", partial(draw_sweep, predictive, target, ci_prob)))
    elif cases.size > 1 or predictive.sample.draws.size > 1:
        rows = cases.size if cases.size > 1 else 0
        pictures.append(_picture("The posterior of β.", partial(draw_posterior, predictive, target, ci_prob), rows))
    if components is not None:
        rows = cases.size + components.sample.cases.size
        if rows <= _MOST_COMPONENT_ROWS:
            plot = partial(draw_components, predictive, components, target, ci_prob)
            pictures.append(_picture("β of the system and of its components.", plot, rows))
    return pictures


def diagnostic_figures(
    result: xr.Dataset, sample: WeightedDraws, ci_prob: float, idata: Any, group: str
) -> list[Picture]:
    pictures = []
    if "importance" in result and sample.cases.size <= _MOST_CASES:
        rows = style.rows_needed(min(result.sizes["input"], MOST_ROWS), sample.cases.size)
        caption = "Which variables' scatter drives failure."
        pictures.append(_picture(caption, partial(plot_importance, result, ci_prob=ci_prob), rows))
    if shows_sources(sample, idata):
        rows = style.rows_needed(min(len(as_draws(idata, group).data_vars) + 1, MOST_ROWS), sample.cases.size)
        caption = "Which parameters make β uncertain. More data on the largest would narrow it most."
        pictures.append(_picture(caption, partial(plot_sources, result, idata, group=group), rows))
    if idata is not None and sample.draws.size > 1 and "status" in result and result["status"].any():
        pictures.append(_picture("Where the failed draws lie.", partial(plot_failed, result, idata, group=group)))
    return pictures


def shows_sources(sample: WeightedDraws, idata: Any) -> bool:
    return idata is not None and sample.draws.size > 1 and sample.cases.size <= _MOST_CASES


def _picture(caption: str, plot: Callable[..., Axes], rows: int = 0) -> Picture:
    figure = Figure(figsize=(7.2, style.height(rows) if rows else 3.3), layout="constrained")
    with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):  # the report gives them once
        plot(ax=figure.subplots())
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=180, metadata={"Software": None})
    return Picture(caption, base64.b64encode(buffer.getvalue()).decode())
