"""Plots of costs and of the worth of tests."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayrel._decisions.choice import Choice
from bayrel._dims import Dims
from bayrel._errors import ModelError
from bayrel._posterior.weighted_draws import case_titles
from bayrel._reporting.plots import style
from bayrel._types import FloatArray

# Tuned by eye: the cost axis ends at this multiple of the range that matters.
_HEADROOM = 2.5


def plot_cost(decision: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The expected total cost of each design from `optimal_design`, within its credible band, and the best design.

    Args:
        decision: From `optimal_design`.
        ax: The axes to draw on.

    Examples:
        >>> size = xr.DataArray([1.0, 2.0, 3.0, 4.0], dims="size")
        >>> mu = xr.DataArray(np.random.default_rng(1).uniform(-1, 1, 1000), dims="draw")
        >>> result = br.form(lambda S, R: R - S, br.Inputs({"S": br.Normal(mean=mu, sd=1), "R": size}))
        >>> decision = br.optimal_design(result.assign_coords(size=size), cost=size, failure_cost=100)
        >>> br.plot_cost(decision).get_xlabel()
        'size'
    """
    choice = Choice.of(decision)
    dim = decision.attrs["design_dim"]
    titles = case_titles(choice.cases)
    labels = choice.layout.labels(dim)
    x = np.asarray(labels) if labels.dtype.kind in "fiu" else np.array([style.text(label) for label in labels])
    expected = _curves(decision["expected_cost"], choice.cases, dim)
    lower = _curves(decision["cost_lower"], choice.cases, dim)
    upper = _curves(decision["cost_upper"], choice.cases, dim)
    ax = style.axes(ax)
    for case, title in enumerate(titles):
        shade = style.colour(case, len(titles))
        band = _once("credible band", case)
        ax.plot(x, expected[case], color=shade, label=style.text(title or "expected total cost"))
        ax.fill_between(x, lower[case], upper[case], color=shade, alpha=0.2, linewidth=0, label=band)
        ax.plot(x, choice.cost[case], color=style.GREY, linestyle=":", label=_once("cost of building", case))
        refused = ~choice.admitted[case]
        if refused.any():
            ax.plot(x[refused], expected[case, refused], "x", color=style.RED, label=_once("β too low", case))
    best = choice.best(expected)
    least = expected[np.arange(len(best)), best]
    ax.plot(x[best], least, "D", color=style.INK, label="best")
    _limit_cost_axis(ax, choice.cost, least, upper)
    return _finish(ax, style.text(dim), "cost")


def _limit_cost_axis(ax: Axes, building_cost: FloatArray, least: FloatArray, upper: FloatArray) -> None:
    """Weak designs cost orders of magnitude more, and would flatten the minimum."""
    bottom = float(building_cost.min())
    must_show = float(max(least.max(), building_cost.max()))
    top = min(float(upper.max()), bottom + _HEADROOM * (must_show - bottom))
    if top > bottom:
        padding = 0.05 * (top - bottom)
        ax.set_ylim(bottom - padding, top + padding)


def plot_value_of_tests(value: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The saving and the net benefit from `value_of_tests` against the number of tests.

    Args:
        value: From `value_of_tests`.
        ax: The axes to draw on.

    Examples:
        >>> import pymc as pm
        >>> size = xr.DataArray([1.0, 2.0, 3.0, 4.0], dims="size")
        >>> mu = xr.DataArray(np.random.default_rng(1).uniform(-1, 1, 1000), dims="draw")
        >>> result = br.form(lambda S, R: R - S, br.Inputs({"S": br.Normal(mean=mu, sd=1), "R": size}))
        >>> decision = br.optimal_design(result.assign_coords(size=size), cost=size, failure_cost=100)
        >>> with pm.Model() as model:
        ...     load = pm.Normal("S", pm.Uniform("mu", -1, 1), 1, observed=[0.0])
        >>> value = br.value_of_tests(decision, model, xr.Dataset({"mu": mu}), var_names="S", n=[5, 50], random_seed=1)
        >>> ax = br.plot_value_of_tests(value)
    """
    if not isinstance(value, xr.Dataset) or "net_benefit" not in value:
        raise ModelError(f"This {type(value).__name__} has no net_benefit. Give what br.value_of_tests returns.")
    cases = Dims.of(value["evsi"]).without(["n"])
    titles = case_titles(cases)
    net_benefit = _curves(value["net_benefit"], cases, "n")
    saving = _curves(value["evsi"], cases, "n")
    ax = style.axes(ax)
    for case, title in enumerate(titles):
        shade = style.colour(case, len(titles))
        ax.plot(
            value["n"], net_benefit[case], "o-", color=shade, markersize=4, label=style.text(title or "net benefit")
        )
        ax.plot(value["n"], saving[case], "--", color=shade, linewidth=1, label=_once("saving before test costs", case))
    if len(titles) == 1:
        ax.axhline(value["evpi"].item(), color=style.GREY, linestyle=":", label="with perfect information")
    ax.axhline(0, color=style.INK, linewidth=0.8)
    return _finish(ax, "number of further tests", "expected value")


def _curves(array: xr.DataArray, cases: Dims, dim: str) -> FloatArray:
    """A row along `dim` for each case."""
    return array.transpose(*cases.dims, dim).values.reshape(cases.size, -1)


def _once(label: str, case: int) -> str:
    """A label that all cases share, and that the legend shows once."""
    return label if case == 0 else ""


def _finish(ax: Axes, x_label: str, y_label: str) -> Axes:
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid(alpha=0.25)
    style.legend(ax)
    return ax
