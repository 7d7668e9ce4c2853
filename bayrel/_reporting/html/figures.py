"""The figures that suit a result, as pictures to embed in the report."""

import base64
import importlib
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayrel._errors import ReliabilityWarning
from bayrel._inputs.inputs import Inputs
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.labels import Labels
from bayrel._posterior.draws import as_draws
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._reporting.html.basis import Parameter
from bayrel._reporting.html.case import GoverningCase
from bayrel._reporting.physical_inputs import MixedInputs
from bayrel._reporting.plots import style
from bayrel._reporting.plots.beta import draw_components, draw_posterior, draw_sweep
from bayrel._reporting.plots.calibration import draw_prior_and_posterior, draw_probability_paper
from bayrel._reporting.plots.diagnostics import MOST_ROWS, plot_failed, plot_importance, plot_sources
from bayrel._reporting.plots.lifetime import draw_lifetime
from bayrel._reporting.predictive import PredictiveValues

# Tuned by eye: a figure with more than this is left out.
_MOST_CASES = 12
_MOST_COMPONENT_ROWS = 40
_MOST_PANELS = 6
_PANELS_A_ROW = 3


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


def lifetime_figures(predictive: PredictiveValues, measure: str, target: float | None, ci_prob: float) -> list[Picture]:
    return [_picture("β over the years.", partial(draw_lifetime, predictive, measure, target, ci_prob))]


def section_figures(functions: list[dict[str, Any]], result: xr.Dataset, inputs: Inputs | None) -> list[Picture]:
    """Of limit states that can draw themselves. `bayrel.geo` lies above this package, so it is looked up by name."""
    pictures = []
    for rebuild in filter(None, (each.get("rebuild") for each in functions)):
        geo = importlib.import_module("bayrel.geo")
        if (
            rebuild["class"] in geo.__all__
            and isinstance(kind := getattr(geo, rebuild["class"]), type)
            and hasattr(kind, "plot")
        ):
            alone = len(functions) == 1 and inputs is not None and "design_point" in result
            plot = partial(kind(**rebuild["arguments"]).plot, *((result, inputs) if alone else ()))
            pictures.append(
                _picture("The section, with what is critical at the design point." if alone else "The section.", plot)
            )
    return pictures


def probability_papers(
    joint: JointModel, mixed: MixedInputs, case: GoverningCase, labels: Labels, ci_prob: float
) -> list[Picture]:
    """Probability paper for each scalar input that the model has observations of."""
    assert joint.provenance.calibration is not None
    design_points = case.by_input("design_point")
    pictures: list[Picture] = []
    for name in joint.transform.rows:
        is_comparable = joint.variables[name].elements.size == 1 and name not in joint.provenance.assigned
        tests = joint.provenance.calibration.tests(name) if is_comparable and len(pictures) < _MOST_PANELS else None
        if tests is None:
            continue
        design_value = case.median(design_points[name], case.pf_shares) if name in design_points else np.nan
        caption = f"The {len(tests.values)} tests of {name} against its calibrated distribution."
        if tests.probabilities is not None:
            caption += " Their conditions differ, so each is moved to the same quantile for the design's."
        if np.isfinite(design_value):
            caption += " Between the outermost test and the design value, the distribution is an assumption."
        plot = partial(draw_probability_paper, mixed, name, labels.on_axis(name), tests, design_value, ci_prob)
        pictures.append(_picture(caption, plot))
    return pictures


def prior_figures(parameters: list[Parameter], labels: Labels) -> list[Picture]:
    shown = [each for each in parameters if each.prior is not None and np.ptp(each.draws.values)][:_MOST_PANELS]
    if not shown:
        return []
    rows = -(-len(shown) // _PANELS_A_ROW)
    figure = Figure(figsize=(7.2, 0.3 + 1.5 * rows), layout="constrained")
    for at, each in enumerate(shown):
        ax = figure.add_subplot(rows, min(len(shown), _PANELS_A_ROW), at + 1)
        draw_prior_and_posterior(labels.on_axis(each.label), each.prior, each.draws.values.ravel(), ax)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False, fontsize="small")
    return [_encoded("Priors and posteriors. Where the two are alike, the data say little.", figure)]


def shows_sources(sample: WeightedDraws, idata: Any) -> bool:
    return idata is not None and sample.draws.size > 1 and sample.cases.size <= _MOST_CASES


def _picture(caption: str, plot: Callable[..., Axes], rows: int = 0) -> Picture:
    figure = Figure(figsize=(7.2, style.height(rows) if rows else 3.3), layout="constrained")
    with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):  # the report gives them once
        plot(ax=figure.subplots())
    return _encoded(caption, figure)


def _encoded(caption: str, figure: Figure) -> Picture:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=180, metadata={"Software": None})
    return Picture(caption, base64.b64encode(buffer.getvalue()).decode())
