"""Plots of what lies behind β: the inputs, the parameters, the limit state and the draws that failed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayrel._analysis.analysis import Analysis
from bayrel._errors import ModelError, unknown_name
from bayrel._inputs.inputs import Inputs, inputs_of
from bayrel._reporting.plots import style as draw
from bayrel._reporting.regression import parameter_groups
from bayrel._reporting.variance_shares import uncertainty_sources
from bayrel._reporting.weighted_draws import WeightedDraws, as_result, case_titles, check_source
from bayrel._solvers.status import Status
from bayrel._types import Array

MOST_ROWS = 15
_GRID, _MOST_POINTS = 120, 1500


def _with_points(result: Any, name: str) -> xr.Dataset:
    result = as_result(result)
    if name not in result:
        raise ModelError(f"The result has no {name}. Give that of a design-point method, such as br.form.")
    return result


def plot_importance(result: Any, *, ci_prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Each basic variable's share in the scatter of g, with credible intervals. The largest 15 are shown."""
    result = _with_points(result, "importance")
    sample = WeightedDraws.weighted(result["importance"].transpose(..., "input"), result.get("log_weight"))
    titles, names = case_titles(sample.cases.without(["input"])), sample.cases.labels("input")
    interval = sample.interval(ci_prob).reshape(3, len(titles), -1)
    shown = np.argsort(-np.nan_to_num(interval[1]).max(axis=0), kind="stable")[:MOST_ROWS]
    ax = draw.axes(ax, len(shown) * -(-len(titles) // 3))
    for at, title in enumerate(titles):
        lanes, shade = draw.lanes(len(shown), at, len(titles)), draw.colour(at, len(titles))
        draw.intervals(ax, lanes, interval[:, at, shown], shade, draw.text(title or draw.interval_words(ci_prob)))
    return _finish_shares(ax, "importance", names, shown, WeightedDraws.of(result))


def plot_sources(
    result: Any,
    idata: Any,
    *,
    var_names: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    group: str = "posterior",
    ax: Axes | None = None,
) -> Axes:
    """The shares that `uncertainty_sources` gives. The largest 15 are shown."""
    shares = uncertainty_sources(result, idata, var_names=var_names, group=group)
    sample = WeightedDraws.of(as_result(result))
    titles, values = sample.titles(), shares.values.reshape(sample.cases.size, -1)
    shown = np.argsort(-np.nan_to_num(values).max(axis=0), kind="stable")[:MOST_ROWS]
    ax = draw.axes(ax, len(shown) * -(-len(titles) // 3))
    for at, title in enumerate(titles):
        lanes, shade = draw.lanes(len(shown), at, len(titles)), draw.colour(at, len(titles))
        ax.barh(lanes, values[at, shown], 0.7 / len(titles), color=shade, label=draw.text(title))
    return _finish_shares(ax, "share of the variance of β", shares["parameter"].values, shown, sample)


def _finish_shares(ax: Axes, words: str, names: Any, shown: Array, sample: WeightedDraws) -> Axes:
    draw.name_rows(ax, names[shown])
    ax.set_xlim(left=-0.01 * ax.get_xlim()[1])
    draw.label_x(ax, words + (f", the largest {len(shown)} of {len(names)}" if len(shown) < len(names) else ""), sample)
    draw.legend(ax)
    return ax


def plot_limit_state(
    g: Any, inputs: Inputs, result: Any, *, var_names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """The draws' design points in two variables, and the curve g = 0 of the draw with the median β.

    The other variables stay at that draw's design point. By default the two are the most important ones.
    """
    result = _with_points(result, "design_point")
    analysis = Analysis(g, inputs)
    check_source(result, inputs_of(analysis.joint))
    result, used = result.transpose(*analysis.batch.dims, ..., "input"), analysis.transform.labels
    importance = np.nan_to_num(result["importance"].sel(input=used).values).reshape(-1, len(used)).sum(axis=0)
    pair = list(var_names or [used[at] for at in np.argsort(-importance)[:2]])
    for name in set(pair) - set(used):
        raise unknown_name("The variable of g", name, used)
    points, beta = (
        result["design_point"].sel(input=used).values.reshape(analysis.batch.size, -1, len(used)),
        result["beta"].values.ravel(),
    )
    if len(set(pair)) != 2 or np.isnan(beta).all():
        raise ModelError("The plot needs two basic variables of g, and a draw with a design point. Use br.plot_beta.")
    typical, rows = np.nanargmin(np.abs(beta - np.nanmedian(beta))), [used.index(name) for name in pair]
    problem, ax = analysis.problem.take(np.array([typical])), draw.axes(ax)
    cloud = points[_by_weight(result.get("log_weight"), len(points))].reshape(-1, len(used))[:, rows]
    with np.errstate(all="ignore"):
        marks = problem.transform.stacked(np.zeros((len(used), 1, 1)) + np.array([[0.0], [-2], [2], [-6], [6]]))[
            rows, :, 0
        ]
        low, high = (pick(np.concatenate([cloud.T, marks[:, :3]], axis=1), axis=1) for pick in (np.nanmin, np.nanmax))
        low, high = (
            np.fmax(low - 0.12 * (high - low), np.fmin(marks[:, 3], low)),
            np.fmin(high + 0.12 * (high - low), np.fmax(marks[:, 4], high)),
        )
        mesh = np.meshgrid(*np.linspace(low, high, _GRID).T)
        x = np.tile(points[typical, 0][:, None, None], (1, _GRID**2, 1))
        x[rows] = np.reshape(mesh, (2, -1, 1))
        values = problem.at(problem.transform.given(x), _GRID**2).reshape(_GRID, _GRID)
    ax.contourf(*mesh, values, levels=[-np.inf, 0], colors=[draw.RED], alpha=0.12)
    ax.contour(*mesh, values, levels=[0], colors=[draw.RED], linewidths=1.5)
    ax.plot([], [], color=draw.RED, label="g = 0 (failure shaded)")
    ax.plot(
        *cloud.T, ".", color=draw.BLUE, alpha=1.0 if len(cloud) < 50 else 0.3, markeredgewidth=0, label="design points"
    )
    ax.plot(*marks[:, 0], "+", color=draw.INK, markersize=10, label="medians")
    ax.set_ylabel(draw.text(pair[1]))
    draw.label_x(ax, draw.text(pair[0]), WeightedDraws.of(result))
    draw.legend(ax)
    return ax


def _by_weight(log_weight: xr.DataArray | None, size: int) -> Array:
    """Evenly spaced members, each as often as its weight says."""
    weights = (
        np.ones(size) if log_weight is None else np.exp((log_weight - log_weight.max()).fillna(-np.inf).values.ravel())
    )
    count = min(size, _MOST_POINTS)
    return np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + 0.5) / count)


def plot_failed(
    result: Any, idata: Any, *, var_names: Sequence[str] | None = None, group: str = "posterior", ax: Axes | None = None
) -> Axes:
    """The draws in two parameters, marked by status. By default, the two that set the failed draws apart most."""
    result = as_result(result)
    sample = WeightedDraws.of(result, "status")
    groups = parameter_groups(idata, sample, var_names, group, check=False)
    rows = {name + f"[{at}]" * (len(own) > 1): row for name, own in groups.items() for at, row in enumerate(own)}
    status = sample.values.max(axis=0).astype(int)
    if var_names is None and status.any():
        # Failures may lie at one end of a parameter, or at both.
        scores = {name: ((row - row.mean()) / row.std())[status > 0] for name, row in rows.items()}
        rows = {
            name: rows[name]
            for name in sorted(rows, key=lambda name: -abs(scores[name].mean()) - abs(np.mean(scores[name] ** 2) - 1))
        }
    (x_name, x), (y_name, y) = [*rows.items(), ("draw", np.arange(len(status)))][:2]
    ax = draw.axes(ax)
    for at, code in enumerate(np.unique(status)):
        chosen = status == code
        style = (
            {"marker": "x", "color": (draw.RED, *draw.COLOURS)[(at - 1) % 7]}
            if code
            else {"marker": ".", "color": draw.GREY, "alpha": 0.35}
        )
        words = f"{Status(code).name.lower().replace('_', ' ')} ({chosen.sum()})"
        ax.plot(x[chosen], y[chosen], linestyle="", markersize=4, label=words, **style)
    ax.set(xlabel=draw.text(x_name), ylabel=draw.text(y_name))
    draw.legend(ax)
    return ax
