"""Plots of β and pf."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayrel._errors import ModelError, check_choice, unknown_name
from bayrel._reporting.plots import style as draw
from bayrel._reporting.tables import named_results, row_names
from bayrel._reporting.weighted_draws import WeightedDraws, as_result, case_titles
from bayrel._types import Array

_BETA, _PF = "reliability index β", "probability of failure"


def plot_beta(result: Any, target: float | None = None, *, ci_prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """The posterior of β, with its credible interval, the predictive β and the target. Several cases get a row each."""
    return _distribution(WeightedDraws.of(as_result(result)), target, ci_prob, ax, as_pf=False)


def plot_pf(result: Any, target: float | None = None, *, ci_prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """As `plot_beta`, for pf on a logarithmic axis. `target` is still an index."""
    return _distribution(WeightedDraws.of(as_result(result)), target, ci_prob, ax, as_pf=True)


def plot_compare(
    results: Mapping[Any, Any], target: float | None = None, *, ci_prob: float = 0.95, ax: Axes | None = None
) -> Axes:
    """β of several named results, a row each."""
    samples = {name: WeightedDraws.of(result) for name, result in named_results(results).items()}
    names = [row for name, sample in samples.items() for row in row_names(name, sample)]
    return _rows(list(samples.values()), names, target, ci_prob, ax)


def plot_components(result: Any, target: float | None = None, *, ci_prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """β of a system and of each of its components."""
    result = as_result(result)
    if "component_beta" not in result:
        raise ModelError("The result has no components. Give that of br.form or br.sorm on a system.")
    system, parts = WeightedDraws.of(result), WeightedDraws.of(result, "component_beta")
    ax = _rows([system, parts], [*row_names("system", system), *parts.titles()], target, ci_prob, ax)
    ax.axhline(system.cases.size - 0.5, color=draw.GREY, linewidth=0.8)
    draw.label_x(ax, _BETA, system)
    return ax


def _scale(as_pf: bool) -> Callable[[Array], Array]:
    return (lambda beta: np.maximum(special.ndtr(-beta), 1e-300)) if as_pf else (lambda beta: beta)


def _rows(
    samples: list[WeightedDraws],
    names: list[str],
    target: float | None,
    ci_prob: float,
    ax: Axes | None,
    as_pf: bool = False,
) -> Axes:
    ax, rows, scale = draw.axes(ax, len(names)), np.arange(len(names)), _scale(as_pf)
    interval = np.concatenate([each.interval(ci_prob) for each in samples], axis=1)
    interval = scale(np.where(np.isfinite(interval), interval, np.nan))
    if any(each.draws.size > 1 for each in samples):
        draw.intervals(ax, rows, interval[::-1] if as_pf else interval, draw.BLUE, draw.interval_words(ci_prob))
    predictive = scale(np.concatenate([each.predictive_beta() for each in samples]))
    ax.plot(predictive, rows, "D", color=draw.INK, markersize=5, label="predictive")
    draw.name_rows(ax, names)
    return _finish(ax, target, as_pf, *samples)


def _finish(ax: Axes, target: float | None, as_pf: bool, *samples: WeightedDraws) -> Axes:
    draw.mark_target(ax.axvline, _scale(as_pf)(target or 0.0), target)
    if as_pf:
        ax.set_xscale("log")
    draw.label_x(ax, _PF if as_pf else _BETA, *samples)
    draw.legend(ax)
    return ax


def _distribution(sample: WeightedDraws, target: float | None, ci_prob: float, ax: Axes | None, *, as_pf: bool) -> Axes:
    shown = np.isfinite(sample.values[0]) & (sample.weights[0] > 0)
    if sample.cases.size > 1 or not shown.any() or np.ptp(sample.values[0, shown]) < 1e-6:
        return _rows([sample], sample.titles(), target, ci_prob, ax, as_pf)
    ax, scale = draw.axes(ax), _scale(as_pf)
    even = (lambda beta: np.log10(scale(beta))) if as_pf else scale
    values, weights = even(sample.values[0, shown]), sample.weights[0, shown]
    # On the logarithmic axis, the safest draws would stretch over many decades that do not matter.
    ends = np.sort(np.clip(even(sample.quantiles(0.0, 0.995 if as_pf else 0.9995)[:, 0]), values.min(), values.max()))
    bins = int(np.clip(np.sqrt(1 / np.sum(weights**2)) * 0.7, 5, 50))
    heights, edges = np.histogram(values, bins, tuple(ends), weights=weights)
    ax.stairs(heights, 10**edges if as_pf else edges, fill=True, color=draw.BLUE, alpha=0.45, label="posterior")
    lower, _, upper = np.clip(even(sample.interval(ci_prob)[:, 0]), *ends)
    span = 10 ** np.array([lower, upper]) if as_pf else [lower, upper]
    words = " to ".join(f"{each:.1e}" if as_pf else f"{each:.2f}" for each in sorted(span))
    ax.plot(span, [0, 0], color=draw.BLUE, linewidth=5, solid_capstyle="butt", clip_on=False, zorder=4,
            label=f"{100 * ci_prob:g} % interval {words}")  # fmt: skip
    predictive = scale(sample.predictive_beta()[0])
    ax.axvline(
        predictive,
        color=draw.INK,
        label=f"predictive pf {predictive:.2e}" if as_pf else f"predictive β {predictive:.2f}",
    )
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    return _finish(ax, target, as_pf, sample)


def plot_sweep(
    result: Any,
    dim: str | None = None,
    target: float | None = None,
    *,
    kind: str = "beta",
    ci_prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The predictive value against a swept dimension, within the credible band.

    Args:
        result: From any method.
        dim: The dimension along the x axis. By default, the longest. Any others give a curve each.
        target: A target β to mark.
        kind: `"beta"`, `"pf"` on a logarithmic axis, or `"fragility"` for pf on a linear one.
        ci_prob: The band's probability.
        ax: The axes to draw on.
    """
    check_choice("kind", kind, ("beta", "pf", "fragility"))
    sample, scale = WeightedDraws.of(as_result(result)), _scale(kind != "beta")
    if not sample.cases.dims:
        raise ModelError("The result has no swept dimension. Give an input as a DataArray, or use br.plot_beta.")
    dim = dim or max(sample.cases.dims, key=sample.cases.sizes.__getitem__)
    if dim not in sample.cases.dims:
        raise unknown_name("The dimension", dim, sample.cases.dims)
    ax, labels, titles = draw.axes(ax), sample.cases.labels(dim), case_titles(sample.cases.without([dim]))
    numeric = labels.dtype.kind in "fiuM"
    order = np.argsort(labels) if numeric else np.arange(len(labels))
    x = labels[order] if numeric else [draw.text(label) for label in labels]
    lower, median, upper, predictive = (
        scale(sample.labelled(each).transpose(..., dim).values.reshape(len(titles), -1)[:, order])
        for each in (*sample.interval(ci_prob), sample.predictive_beta())
    )
    for at, title in enumerate(titles):
        shade, alone = draw.colour(at, len(titles)), len(titles) == 1
        ax.plot(
            x,
            predictive[at],
            "o-",
            color=draw.INK if alone else shade,
            markersize=3,
            label=draw.text(title or "predictive"),
        )
        if sample.draws.size > 1:
            band = f"{100 * ci_prob:g} % band" if at == len(titles) - 1 else None
            ax.fill_between(
                x, lower[at], upper[at], color=shade, alpha=0.22 if alone else 0.13, linewidth=0, label=band
            )
            if alone:
                ax.plot(x, median[at], color=shade, linewidth=1, label="median")
    draw.mark_target(ax.axhline, scale(target or 0.0), target)
    if kind == "pf":
        ax.set_yscale("log")
    ax.set_ylabel(_BETA if kind == "beta" else _PF)
    ax.grid(alpha=0.25)
    draw.label_x(ax, draw.text(dim), sample)
    draw.legend(ax)
    return ax
