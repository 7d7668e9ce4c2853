"""Tests and soundings against depth, with the band that a model makes of them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, check_probability, with_one_warning
from bayrel._types import FloatArray
from bayrel.geo._io.ags_columns import words
from bayrel.geo._models.characteristic import characteristic_value
from bayrel.geo._models.measurements import TRANSFORMATION_CV, Table, as_frame, censoring_of, finite_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Chosen, in m: readings whose median spacing is less are a sounding, and are drawn as a line.
_SOUNDING_SPACING = 0.15
_LEAST_READINGS = 10
# Chosen: the band is smooth, so that these few depths draw it.
_BAND_DEPTHS = 13
# By censoring. A bound points to where the true value is.
_MARKERS = {0: ("o", ""), 1: (">", ", at least"), -1: ("<", ", at most")}


@with_one_warning
def plot_profile(
    table: Table,
    column: str,
    *,
    direct: Table | None = None,
    model: Any = None,
    idata: Any = None,
    name: str | None = None,
    ci_prob: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Values against depth: a sounding as a line, tests as points, and bounds as arrowheads.

    With a model, a pale band holds the value at a new spot, and a darker band holds the mean.

    Args:
        table: With `depth` (m) and any `location`, as from `read_cpt`, `site_tests` or `su_from_cone`.
        column: The values.
        direct: Further tests with the same column, as in `indirect_model`.
        model: From `indirect_model`, `trend_model`, `sounding_model` or `property_model`.
        idata: Its draws.
        name: The model's variable, by default the column's name.
        ci_prob: The probability within each band.
        ax: Where to draw, by default in a new figure.

    Returns:
        The axes, with depth downwards.

    Examples:
        >>> ax = br.geo.plot_profile({"depth": [2, 4, 6], "su": [30, 41, 44]}, "su")
        >>> ax.get_ylabel(), bool(ax.yaxis_inverted())
        ('depth (m)', True)
    """
    from matplotlib import pyplot

    from bayrel._reporting.plots import style

    check_probability("ci_prob", ci_prob)
    if (model is None) != (idata is None):
        raise ModelError("A band needs a model and its draws. Give both model= and idata=.")
    rows = as_frame(table, column, "depth").dropna(subset="depth")
    direct_rows = None if direct is None else as_frame(direct, column, "depth").dropna(subset="depth")
    depths = np.concatenate([finite_numbers(each, "depth") for each in (rows, direct_rows) if each is not None])
    if not rows[column].notna().any():
        raise ModelError(f"{column!r} has no values with a depth. Choose another column.")
    grid = np.linspace(depths.min(), depths.max(), _BAND_DEPTHS)
    bands = None if model is None else _bands(model, idata, name or column, grid, ci_prob)

    ax = style.axes(pyplot.subplots(figsize=(5.4, 6.4), layout="constrained")[1] if ax is None else ax)
    if bands is not None:
        share = f"{100 * ci_prob:g} %"
        ax.fill_betweenx(grid, *bands[0], color=style.BLUE, alpha=0.12, linewidth=0, label=f"at a new spot, {share}")
        ax.fill_betweenx(grid, *bands[1], color=style.BLUE, alpha=0.35, linewidth=0, label=f"mean, {share}")
    _draw(ax, rows, column, style.INK, "estimates" if column + TRANSFORMATION_CV in rows else "tests")
    if direct_rows is not None:
        _draw(ax, direct_rows, column, style.RED, "direct tests")

    unit = rows.attrs.get("units", {}).get(column)
    ax.set(xlabel=style.text(column) + (f" ({unit})" if unit else ""), ylabel="depth (m)")
    ax.yaxis.set_inverted(True)
    ax.set_xlim(left=min(0, ax.dataLim.x0))
    ax.grid(alpha=0.25)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small", borderaxespad=0.2)
    return ax


def _bands(model: Any, idata: Any, name: str, grid: FloatArray, ci_prob: float) -> FloatArray:
    """With the axes (a new spot or the mean, lower or upper end, depth)."""
    from bayrel._bridge.from_pymc import from_pymc

    variables = getattr(model, "named_vars", {})
    data_name = next((each for each in (f"{name}_depth", "depth") if each in variables), None)
    ends = ((1 - ci_prob) / 2, (1 + ci_prob) / 2)
    values = []
    for depth in grid if data_name else grid[:1]:
        inputs = from_pymc(model, idata, data={data_name: float(depth)} if data_name else None)
        values.append([[characteristic_value(inputs, name, kind=k, p=p) for p in ends] for k in ("fractile", "mean")])
    return np.broadcast_to(np.moveaxis(np.array(values, dtype=float), 0, -1), (2, 2, len(grid)))


def _draw(ax: Axes, rows: pd.DataFrame, column: str, colour: str, label: str) -> None:
    from bayrel._reporting.plots import style

    rows = rows.sort_values("depth").reset_index(drop=True)
    locations = dict(list(rows.groupby(words(rows, "location"))))
    soundings = {
        location: own
        for location, own in locations.items()
        if len(own) >= _LEAST_READINGS and 0 < own["depth"].diff().median() < _SOUNDING_SPACING
    }
    for index, (location, own) in enumerate(soundings.items()):
        several = len(soundings) > 1
        shade = style.colour(index, len(soundings)) if several else colour
        named = style.text(location) if several else "sounding" if label == "tests" else label
        ax.plot(
            own[column], own["depth"], color=shade, linewidth=0.8, label=named if index < len(style.COLOURS) else ""
        )
    points = rows[~words(rows, "location").isin(list(soundings))].dropna(subset=column)
    values, censoring = finite_numbers(points, column), censoring_of(points, column)
    for side, (marker, meaning) in _MARKERS.items():
        if (chosen := censoring == side).any():
            look = {"color": colour, "markerfacecolor": "none" if side else colour, "markersize": 5}
            ax.plot(values[chosen], points["depth"][chosen], marker, label=label + meaning, **look)  # type: ignore[arg-type]
