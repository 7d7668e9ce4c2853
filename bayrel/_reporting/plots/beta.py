"""Plots of β and pf."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayrel._errors import ModelError, check_choice, unknown_name
from bayrel._posterior.weighted_draws import WeightedDraws, case_titles
from bayrel._reporting.arguments import as_result, named_results
from bayrel._reporting.plots import style
from bayrel._reporting.predictive import PredictiveValues, predictive_values
from bayrel._types import FloatArray, FloatLike

_BETA_LABEL = "reliability index β"
_PF_LABEL = "probability of failure"
# Derived from the range of floats: a logarithmic axis cannot show 0.
_LEAST_PF = 1e-300
# Tuned by eye: the range of β that is worth a histogram, and the quantile at which a histogram ends. On the
# logarithmic axis, the safest draws would stretch over many decades that do not matter.
_LEAST_RANGE = 1e-6
_LAST_QUANTILE_OF_BETA = 0.9995
_LAST_QUANTILE_FOR_PF = 0.995


def plot_beta(result: Any, target: float | None = None, *, ci_prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """The posterior of β, with its credible interval, the predictive β and the target. Several cases get a row each.

    Args:
        result: From any method.
        target: A target β to mark.
        ci_prob: The probability of the credible intervals.
        ax: The axes to draw on.

    Examples:
        >>> mean = xr.DataArray([2.9, 3.0, 3.1], dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> ax = br.plot_beta(result, target=3.8)
    """
    return draw_posterior(predictive_values(as_result(result)), target, ci_prob, ax)


def plot_pf(result: Any, target: float | None = None, *, ci_prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """As `plot_beta`, for pf on a logarithmic axis. `target` is still an index.

    Args:
        result: From any method.
        target: A target β to mark.
        ci_prob: The probability of the credible intervals.
        ax: The axes to draw on.

    Examples:
        >>> mean = xr.DataArray([2.9, 3.0, 3.1], dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> br.plot_pf(result).get_xscale()
        'log'
    """
    return draw_posterior(predictive_values(as_result(result)), target, ci_prob, ax, as_pf=True)


def plot_compare(
    results: Mapping[Any, Any], target: float | None = None, *, ci_prob: float = 0.95, ax: Axes | None = None
) -> Axes:
    """β of several named results, a row each.

    Args:
        results: The results, by name.
        target: A target β to mark.
        ci_prob: The probability of the credible intervals.
        ax: The axes to draw on.

    Examples:
        >>> mean = xr.DataArray([2.9, 3.0, 3.1], dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> ax = br.plot_compare({"all": result, "lowest": result.isel(draw=0)})
    """
    named = {name: predictive_values(result) for name, result in named_results(results).items()}
    names = [row for name, predictive in named.items() for row in predictive.sample.row_names(name)]
    return _draw_rows(list(named.values()), names, target, ci_prob, ax)


def plot_components(result: Any, target: float | None = None, *, ci_prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """β of a system and of each of its components.

    Args:
        result: From `form` or `sorm` on a system.
        target: A target β to mark.
        ci_prob: The probability of the credible intervals.
        ax: The axes to draw on.

    Examples:
        >>> system = br.series(up=lambda S: 3 - S, down=lambda S: 4 + S)
        >>> ax = br.plot_components(br.form(system, br.Inputs({"S": br.Normal(mean=0, sd=1)})))
    """
    result = as_result(result)
    if "component_beta" not in result:
        raise ModelError("The result has no components. Give that of br.form or br.sorm on a system.")
    return draw_components(predictive_values(result), predictive_values(result, "component_beta"), target, ci_prob, ax)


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

    Examples:
        >>> inputs = br.Inputs({"S": br.Normal(mean=0, sd=1), "R": xr.DataArray([2.0, 3, 4], dims="size")})
        >>> br.plot_sweep(br.form(lambda R, S: R - S, inputs)).get_xlabel()
        'size'
    """
    check_choice("kind", kind, ("beta", "pf", "fragility"))
    return draw_sweep(predictive_values(as_result(result)), target, ci_prob, ax, dim, kind)


def draw_posterior(
    predictive: PredictiveValues, target: float | None, ci_prob: float, ax: Axes | None, as_pf: bool = False
) -> Axes:
    """A histogram for one case whose β varies, and otherwise a row for each case."""
    sample = predictive.sample
    shown = np.isfinite(sample.values[0]) & (sample.weights[0] > 0)
    beta = sample.values[0, shown]
    if sample.cases.size > 1 or not shown.any() or np.ptp(beta) < _LEAST_RANGE:
        return _draw_rows([predictive], sample.titles(), target, ci_prob, ax, as_pf)
    ax = style.axes(ax)
    _draw_histogram(ax, sample, beta, sample.weights[0, shown], ci_prob, as_pf)
    position = _on_axis(predictive.beta, as_pf)[0]
    label = f"predictive pf {position:.2e}" if as_pf else f"predictive β {position:.2f}"
    ax.axvline(position, color=style.INK, label=label)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    return _finish_x_axis(ax, target, as_pf, [sample])


def _draw_histogram(
    ax: Axes, sample: WeightedDraws, beta: FloatArray, weights: FloatArray, ci_prob: float, as_pf: bool
) -> None:
    """The bins, which are even in β or in log pf, and the credible interval beneath them."""

    def to_bins(indices: FloatArray) -> FloatArray:
        return np.log10(_on_axis(indices, as_pf)) if as_pf else indices

    def from_bins(positions: FloatArray) -> FloatArray:
        return 10**positions if as_pf else positions

    values = to_bins(beta)
    extremes = sample.quantiles(0.0, _LAST_QUANTILE_FOR_PF if as_pf else _LAST_QUANTILE_OF_BETA)[:, 0]
    first, last = np.sort(np.clip(to_bins(extremes), values.min(), values.max()))
    effective_draws = 1 / np.sum(weights**2)
    n_bins = int(np.clip(0.7 * np.sqrt(effective_draws), 5, 50))
    heights, edges = np.histogram(values, n_bins, (first, last), weights=weights)
    ax.stairs(heights, from_bins(edges), fill=True, color=style.BLUE, alpha=0.45, label="posterior")

    ends = from_bins(np.clip(to_bins(sample.interval(ci_prob)[[0, 2], 0]), first, last))
    words = " to ".join(f"{end:.1e}" if as_pf else f"{end:.2f}" for end in sorted(ends))
    label = f"{100 * ci_prob:g} % interval {words}"
    ax.plot(ends, [0, 0], color=style.BLUE, linewidth=5, solid_capstyle="butt", clip_on=False, zorder=4, label=label)


def draw_components(
    system: PredictiveValues, components: PredictiveValues, target: float | None, ci_prob: float, ax: Axes | None
) -> Axes:
    names = [*system.sample.row_names("system"), *components.sample.titles()]
    ax = _draw_rows([system, components], names, target, ci_prob, ax)
    ax.axhline(system.sample.cases.size - 0.5, color=style.GREY, linewidth=0.8)
    style.label_x(ax, _BETA_LABEL, system.sample)
    return ax


def _draw_rows(
    predictives: Sequence[PredictiveValues],
    names: list[str],
    target: float | None,
    ci_prob: float,
    ax: Axes | None,
    as_pf: bool = False,
) -> Axes:
    """For each case of each result, a row with its interval, its median and its predictive value."""
    ax = style.axes(ax, len(names))
    rows = np.arange(len(names))
    samples = [each.sample for each in predictives]
    interval = np.concatenate([sample.interval(ci_prob) for sample in samples], axis=1)
    interval = _on_axis(np.where(np.isfinite(interval), interval, np.nan), as_pf)
    if any(sample.draws.size > 1 for sample in samples):
        style.intervals(ax, rows, interval[::-1] if as_pf else interval, style.BLUE, style.interval_words(ci_prob))
    beta = np.concatenate([each.beta for each in predictives])
    ax.plot(_on_axis(beta, as_pf), rows, "D", color=style.INK, markersize=5, label="predictive")
    style.name_rows(ax, names)
    return _finish_x_axis(ax, target, as_pf, samples)


def _finish_x_axis(ax: Axes, target: float | None, as_pf: bool, samples: list[WeightedDraws]) -> Axes:
    if target is not None:
        style.mark_target(ax.axvline, float(_on_axis(target, as_pf)), target)
    if as_pf:
        ax.set_xscale("log")
    style.label_x(ax, _PF_LABEL if as_pf else _BETA_LABEL, *samples)
    style.legend(ax)
    return ax


def _on_axis(beta: FloatLike, as_pf: bool) -> FloatArray:
    """Where an index lies on an axis of β or of pf."""
    indices = np.asarray(beta, dtype=float)
    return np.maximum(special.ndtr(-indices), _LEAST_PF) if as_pf else indices


def draw_sweep(
    predictive: PredictiveValues,
    target: float | None,
    ci_prob: float,
    ax: Axes | None,
    dim: str | None = None,
    kind: str = "beta",
) -> Axes:
    dim = _swept_dim(predictive.sample, dim)
    as_pf = kind != "beta"
    ax = style.axes(ax)
    _draw_curves(ax, predictive, dim, ci_prob, as_pf)
    if target is not None:
        style.mark_target(ax.axhline, float(_on_axis(target, as_pf)), target)
    if kind == "pf":
        ax.set_yscale("log")
    ax.set_ylabel(_PF_LABEL if as_pf else _BETA_LABEL)
    ax.grid(alpha=0.25)
    style.label_x(ax, style.text(predictive.labels.on_axis(dim)), predictive.sample)
    style.legend(ax)
    return ax


def _swept_dim(sample: WeightedDraws, dim: str | None) -> str:
    if not sample.cases.dims:
        raise ModelError("The result has no swept dimension. Give an input as a DataArray, or use br.plot_beta.")
    dim = dim or max(sample.cases.dims, key=lambda name: sample.cases.sizes[name])
    if dim not in sample.cases.dims:
        raise unknown_name("The dimension", dim, sample.cases.dims)
    return dim


def _draw_curves(ax: Axes, predictive: PredictiveValues, dim: str, ci_prob: float, as_pf: bool) -> None:
    """Along `dim`, a curve and a band for each case of the other dimensions."""
    sample = predictive.sample
    labels = sample.cases.labels(dim)
    titles = case_titles(sample.cases.without([dim]))
    is_ordered = labels.dtype.kind in "fiuM"
    order = np.argsort(labels) if is_ordered else np.arange(len(labels))
    x = labels[order] if is_ordered else [style.text(label) for label in labels]

    def by_curve(beta: FloatArray) -> FloatArray:
        rows = sample.labelled(beta).transpose(..., dim).values.reshape(len(titles), -1)
        return _on_axis(rows[:, order], as_pf)

    lower, median, upper = map(by_curve, sample.interval(ci_prob))
    curves = by_curve(predictive.beta)
    alone = len(titles) == 1
    for series, title in enumerate(titles):
        shade = style.colour(series, len(titles))
        label = style.text(title or "predictive")
        ax.plot(x, curves[series], "o-", color=style.INK if alone else shade, markersize=3, label=label)
        if sample.draws.size == 1:
            continue
        band = f"{100 * ci_prob:g} % band" if series == len(titles) - 1 else None
        opacity = 0.22 if alone else 0.13
        ax.fill_between(x, lower[series], upper[series], color=shade, alpha=opacity, linewidth=0, label=band)
        if alone:
            ax.plot(x, median[series], color=shade, linewidth=1, label="median")
