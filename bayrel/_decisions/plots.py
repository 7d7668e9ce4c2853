"""Plots of costs and of the worth of tests."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayrel._decisions.expected_cost import Choice
from bayrel._dims import Dims
from bayrel._errors import ModelError
from bayrel._reporting.plots import style as draw
from bayrel._reporting.weighted_draws import case_titles


def plot_cost(decision: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The expected total cost of each design from `optimal_design`, within its credible band, and the best design."""
    choice, dim = Choice.of(decision), decision.attrs["design_dim"]
    ax, titles, labels = draw.axes(ax), case_titles(choice.layout.without([dim])), choice.layout.labels(dim)
    x = labels.values if labels.dtype.kind in "fiu" else np.array([draw.text(label) for label in labels])
    expected, lower, upper = (
        decision[name].transpose(*choice.layout.dims).values.reshape(len(titles), -1)
        for name in ("expected_cost", "cost_lower", "cost_upper")
    )
    best = np.argmin(np.where(choice.admitted, expected, np.inf), axis=1)
    for at, title in enumerate(titles):
        shade, first = draw.colour(at, len(titles)), at == 0
        ax.plot(x, expected[at], color=shade, label=draw.text(title or "expected total cost"))
        ax.fill_between(x, lower[at], upper[at], color=shade, alpha=0.2, linewidth=0, label="credible band" * first)
        ax.plot(x, choice.cost[at], color=draw.GREY, linestyle=":", label="cost of building" * first)
        if not choice.admitted[at].all():
            ax.plot(
                x[~choice.admitted[at]],
                expected[at, ~choice.admitted[at]],
                "x",
                color=draw.RED,
                label="β too low" * first,
            )
    least = expected[np.arange(len(best)), best]
    ax.plot(x[best], least, "D", color=draw.INK, label="best")
    # Weak designs cost orders of magnitude more, and would flatten the minimum.
    floor = choice.cost.min()
    top = min(upper.max(), floor + 2.5 * (max(least.max(), choice.cost.max()) - floor))
    if top > floor:
        ax.set_ylim(floor - 0.05 * (top - floor), top + 0.05 * (top - floor))
    ax.set(xlabel=draw.text(dim), ylabel="cost")
    ax.grid(alpha=0.25)
    draw.legend(ax)
    return ax


def plot_value_of_tests(value: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The saving and the net benefit from `value_of_tests` against the number of tests."""
    if not isinstance(value, xr.Dataset) or "net_benefit" not in value:
        raise ModelError(f"This {type(value).__name__} has no net_benefit. Give what br.value_of_tests returns.")
    ax, cases = draw.axes(ax), Dims.of(value["evsi"]).without(["n"])
    titles = case_titles(cases)
    net, saving = (
        value[name].transpose(*cases.dims, "n").values.reshape(len(titles), -1) for name in ("net_benefit", "evsi")
    )
    for at, title in enumerate(titles):
        shade = draw.colour(at, len(titles))
        ax.plot(value["n"], net[at], "o-", color=shade, markersize=4, label=draw.text(title or "net benefit"))
        ax.plot(value["n"], saving[at], "--", color=shade, linewidth=1, label="saving before test costs" * (at == 0))
    if len(titles) == 1:
        ax.axhline(value["evpi"].item(), color=draw.GREY, linestyle=":", label="with perfect information")
    ax.axhline(0, color=draw.INK, linewidth=0.8)
    ax.set(xlabel="number of further tests", ylabel="expected value")
    ax.grid(alpha=0.25)
    draw.legend(ax)
    return ax
