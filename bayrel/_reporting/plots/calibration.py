"""Plots of a calibration: the tests on probability paper, and a prior beside its posterior."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayrel._inputs.calibration import Tests
from bayrel._reporting.physical_inputs import MixedInputs
from bayrel._reporting.plots import style
from bayrel._types import FloatArray

# Tuned by eye: the scores that the paper always covers, the points of a curve, and the ticks of probability.
_LEAST_SCORE = 3.0
_CURVE_POINTS = 120
_TICKS = np.array([1e-12, 1e-9, 1e-6, 1e-4, 0.01, 0.1])
_LARGEST_SCORE = 7.5


def draw_probability_paper(
    mixed: MixedInputs, name: str, axis_label: str, tests: Tests, design_value: float, ci_prob: float, ax: Axes
) -> Axes:
    """The calibrated distribution is a straight line where it is normal, or lognormal on a logarithmic axis."""
    style.axes(ax)
    values = tests.values
    if tests.probabilities is not None:  # each test is moved to the same quantile of the distribution that g takes
        values = mixed.quantiles(name, np.clip(tests.probabilities, 1e-9, 1 - 1e-9))
    order = np.argsort(values)
    # Blom's plotting positions
    scores = special.ndtri((np.arange(1, len(values) + 1) - 0.375) / (len(values) + 0.25))
    ends = mixed.quantiles(name, special.ndtr(np.array([-_LEAST_SCORE, 0.0, _LEAST_SCORE])))
    is_skewed = ends[0] > 0 and values.min() > 0 and ends[2] - ends[1] > 1.2 * (ends[1] - ends[0])
    is_logarithmic = is_skewed and not design_value <= 0
    covered = np.array([*ends, *values, design_value])
    least, greatest = np.nanmin(covered), np.nanmax(covered)
    if is_logarithmic:
        x = np.geomspace(least / 1.08, greatest * 1.08, _CURVE_POINTS)
    else:
        x = np.linspace(least - 0.04 * (greatest - least), greatest + 0.04 * (greatest - least), _CURVE_POINTS)

    cdf = mixed.cdf(name, x)
    if cdf.shape[1] > 1:
        band = _scores(np.quantile(cdf, [(1 - ci_prob) / 2, (1 + ci_prob) / 2], axis=1))
        ax.fill_between(x, *band, color=style.BLUE, alpha=0.2, linewidth=0, label=f"{100 * ci_prob:g} % band")
    predictive = _scores(cdf.mean(axis=1))
    ax.plot(x, np.where(np.abs(predictive) < _LARGEST_SCORE, predictive, np.nan), color=style.INK, label="predictive")
    is_bound = tests.is_bound[order]
    ax.plot(values[order][~is_bound], scores[~is_bound], "o", color=style.BLUE, markersize=4, label="tests")
    if is_bound.any():
        ax.plot(
            values[order][is_bound],
            scores[is_bound],
            "o",
            color=style.BLUE,
            markersize=4,
            fillstyle="none",
            label="bounds",
        )
    if np.isfinite(design_value):
        ax.axvline(design_value, color=style.RED, linestyle="--", label=f"design value {design_value:.4g}")

    low, high = predictive.min(initial=-_LEAST_SCORE) - 0.5, predictive.max(initial=_LEAST_SCORE) + 0.5
    ticks = [*special.ndtri(_TICKS), 0.0, *-special.ndtri(_TICKS[::-1])]
    ax.set_yticks(
        ticks, [*(f"{p:g}" for p in _TICKS), "0.5", *(f"{1 - p:g}" if p > 1e-5 else f"1 − {p:g}" for p in _TICKS[::-1])]
    )
    ax.set(ylim=(max(low, -_LARGEST_SCORE), min(high, _LARGEST_SCORE)), ylabel="probability of a lower value")
    if is_logarithmic:
        style.logarithmic_x(ax)
    ax.set_xlim(x[0], x[-1])
    ax.set_xlabel(style.text(axis_label))
    ax.grid(alpha=0.25)
    style.legend(ax)
    return ax


def _scores(p: FloatArray) -> FloatArray:
    return np.clip(special.ndtri(p), -_LARGEST_SCORE, _LARGEST_SCORE)


def draw_prior_and_posterior(axis_label: str, prior: FloatArray | None, posterior: FloatArray, ax: Axes) -> Axes:
    """Both as densities, over the posterior's range and as much again on either side."""
    low, high = np.quantile(posterior, [0.002, 0.998])
    start, stop = low - (high - low), high + (high - low)
    if prior is not None:
        start, stop = max(start, min(low, prior.min())), min(stop, max(high, prior.max()))
    edges = np.linspace(start, stop, 46)
    for draws, shade, label in ((prior, style.GREY, "prior"), (posterior, style.BLUE, "posterior")):
        if draws is not None:
            density = np.histogram(draws, edges)[0] / len(draws) / np.diff(edges)
            ax.stairs(density, edges, fill=True, color=shade, alpha=0.55, label=label)
    ax.set(xlabel=style.text(axis_label), yticks=[])
    ax.spines[["top", "right", "left"]].set_visible(False)
    return ax
