"""What the plots share: colours, safe text, and rows of intervals."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter
from matplotlib.typing import ColorType

from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._types import FloatArray, NumericArray

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#8C6D31")
BLUE = COLOURS[0]
RED = "#D55E00"
INK = "#222222"
GREY = "#999999"

# These sizes, like the others in the plots, are tuned by eye.
_LONGEST_LABEL = 48
_LEGEND_WIDTH = 84  # in characters
_LEGEND_WIDTH_IN_ONE_ROW = 80
_LEGEND_KEY_WIDTH = 6
_MOST_LEGEND_COLUMNS = 4
_SERIES_A_ROW = 3


def text(words: object) -> str:
    """Users' words, kept from Matplotlib's maths mode and from its rule that hides labels starting with _."""
    plain = str(words)
    if len(plain) > _LONGEST_LABEL:
        half = _LONGEST_LABEL // 2
        plain = f"{plain[:half]}…{plain[-half:]}"
    if plain.startswith("_"):
        plain = " " + plain
    return plain.replace("$", r"\$")


def axes(ax: Axes | None, rows: int = 0) -> Axes:
    """The given axes, or new ones that are tall enough for `rows`."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.8, height(rows)), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def height(rows: int) -> float:
    """Of a figure, in inches."""
    return min(max(1.3 + 0.32 * rows, 2.2), 14) if rows else 3.8


def rows_needed(n_names: int, n_series: int) -> int:
    """The height, in rows, of a plot in which several series share each name."""
    return n_names * math.ceil(n_series / _SERIES_A_ROW)


def colour(series: int, n_series: int) -> ColorType:
    if n_series <= len(COLOURS):
        return COLOURS[series]
    return colormaps["viridis"](0.9 * series / (n_series - 1))


def legend(ax: Axes) -> None:
    """Above the axes, where it hides nothing."""
    widths = [len(label) + _LEGEND_KEY_WIDTH for label in ax.get_legend_handles_labels()[1]]
    if not widths:
        return
    if sum(widths) < _LEGEND_WIDTH_IN_ONE_ROW:
        columns = len(widths)
    else:
        columns = max(1, min(_MOST_LEGEND_COLUMNS, _LEGEND_WIDTH // max(widths)))
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small", borderaxespad=0.2
    )


def label_x(ax: Axes, words: str, *samples: WeightedDraws) -> None:
    """The axis label, which also counts the failed draws."""
    failed = sum(sample.failed.sum() for sample in samples)
    total = sum(sample.values.size for sample in samples)
    ax.set_xlabel(words + (f"   ({failed} of {total} draws failed and are not shown)" if failed else ""))


def mark_target(draw_line: Callable[..., object], position: float, target: float) -> None:
    draw_line(position, color=RED, linestyle="--", linewidth=1.3, label=f"target β {target:g}")


def name_rows(ax: Axes, names: Iterable[object]) -> None:
    """Label the rows from the top down."""
    labels = [text(name) for name in names]
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.grid(axis="x", alpha=0.25)
    ax.set_axisbelow(True)


def row_positions(n_rows: int, series: int, n_series: int) -> FloatArray:
    """The heights of one of several series that share each row."""
    return np.arange(n_rows) + 0.75 * ((series + 0.5) / n_series - 0.5)


def intervals(ax: Axes, rows: NumericArray, interval: FloatArray, shade: ColorType, label: str) -> None:
    lower, median, upper = np.where(np.isfinite(interval), interval, np.nan)
    ax.hlines(rows, lower, np.fmax(upper, median), color=shade, linewidth=2)
    ax.plot(median, rows, "o", color=shade, markersize=5, label=label)


def interval_words(ci_prob: float) -> str:
    return f"median and {100 * ci_prob:g} % interval"


def logarithmic_x(ax: Axes) -> None:
    """With plain numbers at the ticks, as the range is seldom more than a decade or two."""
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
    ax.xaxis.set_major_formatter(lambda value, position: f"{value:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
