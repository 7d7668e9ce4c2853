"""Plots of what lies behind β: the inputs, the parameters, the limit state and the draws that failed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayrel._analysis.analysis import Analysis
from bayrel._errors import ModelError, unknown_name
from bayrel._inputs.inputs import Inputs, inputs_of
from bayrel._inputs.labels import Labels
from bayrel._posterior.weighted_draws import WeightedDraws, case_titles
from bayrel._reporting.arguments import as_result, check_source
from bayrel._reporting.parameters import ParameterNames, parameter_groups
from bayrel._reporting.plots import style
from bayrel._reporting.variance_shares import uncertainty_sources
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask, NumericArray

# Tuned by eye.
MOST_ROWS = 15
_GRID_SIZE = 120
_MOST_POINTS = 1500
_PADDING = 0.12
# The plot of g shows each variable over z = ±2 at least, and its padding stops at z = ±6.
_Z_SHOWN = 2.0
_Z_FARTHEST = 6.0


def _result_with(result: Any, name: str) -> xr.Dataset:
    result = as_result(result)
    if name not in result:
        raise ModelError(f"The result has no {name}. Give that of a design-point method, such as br.form.")
    return result


def plot_importance(result: Any, *, ci_prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Each basic variable's share in the scatter of g, with credible intervals. The largest 15 are shown.

    Args:
        result: From a design-point method.
        ci_prob: The probability of the credible intervals.
        ax: The axes to draw on.

    Examples:
        >>> mean = xr.DataArray([2.9, 3.0, 3.1], dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> ax = br.plot_importance(result)
    """
    result = _result_with(result, "importance")
    sample = WeightedDraws.weighted(result["importance"].transpose(..., "input"), result.get("log_weight"))
    titles = case_titles(sample.cases.without(["input"]))
    interval = sample.interval(ci_prob).reshape(3, len(titles), -1)
    shown = _largest(interval[1])
    ax = style.axes(ax, style.rows_needed(len(shown), len(titles)))
    for series, title in enumerate(titles):
        rows = style.row_positions(len(shown), series, len(titles))
        label = style.text(title or style.interval_words(ci_prob))
        style.intervals(ax, rows, interval[:, series, shown], style.colour(series, len(titles)), label)
    return _finish_shares(ax, "importance", np.asarray(sample.cases.labels("input")), shown, result)


def plot_sources(
    result: Any, idata: Any, *, var_names: ParameterNames = None, group: str = "posterior", ax: Axes | None = None
) -> Axes:
    """The shares that `uncertainty_sources` gives. The largest 15 are shown.

    Args:
        result: From any method.
        idata: The draws that its inputs came from.
        var_names: The parameters, or named groups of them. By default, all.
        group: The group of `idata` that holds the draws.
        ax: The axes to draw on.

    Examples:
        >>> mean = xr.DataArray(np.linspace(2, 4, 100), dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> ax = br.plot_sources(result, xr.Dataset({"mu": mean}))
    """
    shares = uncertainty_sources(result, idata, var_names=var_names, group=group)
    sample = WeightedDraws.of(as_result(result))
    titles = sample.titles()
    values = shares.values.reshape(len(titles), -1)
    shown = _largest(values)
    ax = style.axes(ax, style.rows_needed(len(shown), len(titles)))
    for series, title in enumerate(titles):
        rows = style.row_positions(len(shown), series, len(titles))
        shade = style.colour(series, len(titles))
        ax.barh(rows, values[series, shown], height=0.7 / len(titles), color=shade, label=style.text(title))
    return _finish_shares(ax, "share of the variance of β", shares["parameter"].values, shown, as_result(result))


def _largest(shares: FloatArray) -> IndexArray:
    """The columns with the largest share in any case, the largest first."""
    return np.argsort(-np.nan_to_num(shares).max(axis=0), kind="stable")[:MOST_ROWS]


def _finish_shares(ax: Axes, words: str, names: NumericArray, shown: IndexArray, result: xr.Dataset) -> Axes:
    style.name_rows(ax, [Labels.of(result).on_row(str(name)) for name in names[shown]])
    ax.set_xlim(left=-0.01 * ax.get_xlim()[1])
    if len(shown) < len(names):
        words += f", the largest {len(shown)} of {len(names)}"
    style.label_x(ax, words, WeightedDraws.of(result))
    style.legend(ax)
    return ax


def plot_limit_state(
    g: Any, inputs: Inputs, result: Any, *, var_names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """The draws' design points in two variables, and the curve g = 0 of the draw with the median β.

    The other variables stay at that draw's design point.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        result: From a design-point method on these two.
        var_names: The two basic variables. By default, the most important ones.
        ax: The axes to draw on.

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=9, sd=2), "S": br.Normal(mean=3, sd=1)})
        >>> g = lambda R, S: R - S
        >>> br.plot_limit_state(g, inputs, br.form(g, inputs)).get_xlabel()
        'R'
    """
    result = _result_with(result, "design_point")
    analysis = Analysis(g, inputs)
    check_source(result, inputs_of(analysis.joint))
    result = result.transpose(*analysis.batch.dims, ..., "input")
    labels = analysis.transform.labels
    pair = _pair_to_show(result, labels, var_names)
    rows = [labels.index(name) for name in pair]
    points = result["design_point"].sel(input=labels).values.reshape(analysis.batch.size, -1, len(labels))
    beta = result["beta"].values.ravel()
    typical = int(np.nanargmin(np.abs(beta - np.nanmedian(beta))))
    shown = points[_resampled(result.get("log_weight"), len(points))].reshape(-1, len(labels))[:, rows]

    ax = style.axes(ax)
    medians = _draw_failure_region(ax, analysis, typical, points[typical, 0], rows, shown)
    opacity = 1.0 if len(shown) < 50 else 0.3
    ax.plot(*shown.T, ".", color=style.BLUE, alpha=opacity, markeredgewidth=0, label="design points")
    ax.plot(*medians, "+", color=style.INK, markersize=10, label="medians")
    ax.set_ylabel(style.text(Labels.of(result).on_axis(pair[1])))
    style.label_x(ax, style.text(Labels.of(result).on_axis(pair[0])), WeightedDraws.of(result))
    style.legend(ax)
    return ax


def _pair_to_show(result: xr.Dataset, labels: list[str], var_names: Sequence[str] | None) -> list[str]:
    importance = np.nan_to_num(result["importance"].sel(input=labels).values).reshape(-1, len(labels)).sum(axis=0)
    pair = list(var_names or [labels[row] for row in np.argsort(-importance)[:2]])
    for name in pair:
        if name not in labels:
            raise unknown_name("The variable of g", name, labels)
    if len(set(pair)) != 2 or result["beta"].isnull().all():
        raise ModelError("The plot needs two basic variables of g, and a draw with a design point. Use br.plot_beta.")
    return pair


def _draw_failure_region(
    ax: Axes, analysis: Analysis, member: int, design_point: FloatArray, rows: list[int], shown: FloatArray
) -> FloatArray:
    """Shade g ≤ 0 of one member, around the points `shown`. Returns the medians of the two variables in `rows`."""
    problem = analysis.problem.take(np.array([member]))
    levels = np.array([0.0, -_Z_SHOWN, _Z_SHOWN, -_Z_FARTHEST, _Z_FARTHEST])
    with np.errstate(all="ignore"):
        z = np.tile(levels[:, None], (len(design_point), 1, 1))
        medians, low, high, lowest, highest = problem.transform.stacked(z)[rows, :, 0].T
        covered = np.vstack([shown, medians, low, high])
        low = np.nanmin(covered, axis=0)
        high = np.nanmax(covered, axis=0)
        padding = _PADDING * (high - low)
        start = np.fmax(low - padding, np.fmin(lowest, low))
        stop = np.fmin(high + padding, np.fmax(highest, high))
        mesh = np.meshgrid(*np.linspace(start, stop, _GRID_SIZE).T)
        x = np.tile(design_point[:, None, None], (1, _GRID_SIZE**2, 1))
        x[rows] = np.reshape(mesh, (2, -1, 1))
        values = problem.at(problem.transform.given(x), _GRID_SIZE**2).reshape(_GRID_SIZE, _GRID_SIZE)
    ax.contourf(*mesh, values, levels=[-np.inf, 0], colors=[style.RED], alpha=0.12)
    ax.contour(*mesh, values, levels=[0], colors=[style.RED], linewidths=1.5)
    ax.plot([], [], color=style.RED, label="g = 0 (failure shaded)")
    return medians


def _resampled(log_weight: xr.DataArray | None, size: int) -> IndexArray:
    """Evenly spaced members, each as often as its weight says."""
    weights = np.ones(size)
    if log_weight is not None:
        weights = np.exp((log_weight - log_weight.max()).fillna(-np.inf).values.ravel())
    count = min(size, _MOST_POINTS)
    return np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + 0.5) / count)


def plot_failed(
    result: Any, idata: Any, *, var_names: Sequence[str] | None = None, group: str = "posterior", ax: Axes | None = None
) -> Axes:
    """The draws in two parameters, marked by status.

    Args:
        result: From any method.
        idata: The draws that its inputs came from.
        var_names: The parameters. By default, the two that set the failed draws apart most.
        group: The group of `idata` that holds the draws.
        ax: The axes to draw on.

    Examples:
        >>> mean = xr.DataArray([2.9, 3.0, 3.1], dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> br.plot_failed(result, xr.Dataset({"mu": mean})).get_xlabel()
        'mu'
    """
    sample = WeightedDraws.of(as_result(result), "status")
    status = sample.values.max(axis=0).astype(int)
    failed = status != Status.OK
    parameters = {}
    for name, rows in parameter_groups(idata, sample, var_names, group, check=False).items():
        for element, row in enumerate(rows):
            parameters[f"{name}[{element}]" if len(rows) > 1 else name] = row
    candidates = list(parameters.items())
    if var_names is None and failed.any():
        candidates.sort(key=lambda candidate: -_separation(candidate[1], failed))
    candidates.append(("draw", np.arange(len(status), dtype=float)))
    x_name, x = candidates[0]
    y_name, y = candidates[1]

    ax = style.axes(ax)
    colours = (style.RED, *style.COLOURS)
    for series, code in enumerate(np.unique(status)):
        chosen = status == code
        label = f"{status_words(code)} ({chosen.sum()})"
        if code == Status.OK:
            ax.plot(x[chosen], y[chosen], ".", color=style.GREY, alpha=0.35, markersize=4, label=label)
        else:
            ax.plot(x[chosen], y[chosen], "x", color=colours[(series - 1) % len(colours)], markersize=4, label=label)
    ax.set(xlabel=style.text(x_name), ylabel=style.text(y_name))
    style.legend(ax)
    return ax


def _separation(parameter: FloatArray, failed: Mask) -> float:
    """How far the failed draws lie towards one end of a parameter, or towards both."""
    scores = ((parameter - parameter.mean()) / parameter.std())[failed]
    return float(abs(scores.mean()) + abs(np.mean(scores**2) - 1))


def status_words(code: int) -> str:
    return Status(code).name.lower().replace("_", " ")
