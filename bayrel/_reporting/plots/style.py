"""What the plots share: colours, safe text, and rows of intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayrel._reporting.weighted_draws import WeightedDraws
from bayrel._types import Array

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#8C6D31")
BLUE, RED, INK, GREY = COLOURS[0], "#D55E00", "#222222", "#999999"
_LONGEST_LABEL = 48


def text(words: Any) -> str:
    """Users' words, kept from Matplotlib's maths mode and from its rule that hides labels starting with _."""
    plain = str(words)
    plain = plain if len(plain) <= _LONGEST_LABEL else f"{plain[: _LONGEST_LABEL // 2]}…{plain[-_LONGEST_LABEL // 2 :]}"
    return " " * plain.startswith("_") + plain.replace("$", r"\$")


def axes(ax: Axes | None, rows: int = 0) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.8, height(rows)), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def height(rows: int) -> float:
    return min(max(1.3 + 0.32 * rows, 2.2), 14) if rows else 3.8


def colour(at: int, count: int) -> Any:
    from matplotlib import colormaps

    return COLOURS[at] if count <= len(COLOURS) else colormaps["viridis"](0.9 * at / (count - 1))


def legend(ax: Axes) -> None:
    """Above the axes, where it hides nothing."""
    if labels := ax.get_legend_handles_labels()[1]:
        in_one_row = sum(len(label) + 6 for label in labels) < 80
        columns = len(labels) if in_one_row else max(1, min(4, 84 // (max(map(len, labels)) + 6)))
        ax.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small", borderaxespad=0.2
        )


def label_x(ax: Axes, words: str, *samples: WeightedDraws) -> None:
    """The axis label, which also owns up to failed draws."""
    failed, total = (
        sum(np.sum(~np.isfinite(each.values)) for each in samples),
        sum(each.values.size for each in samples),
    )
    ax.set_xlabel(words + (f"   ({failed} of {total} draws failed and are not shown)" if failed else ""))


def mark_target(line: Any, position: float | None, target: float | None) -> None:
    if target is not None:
        line(position, color=RED, linestyle="--", linewidth=1.3, label=f"target β {target:g}")


def name_rows(ax: Axes, names: Sequence[Any]) -> None:
    ax.set_yticks(range(len(names)), [text(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(axis="x", alpha=0.25)
    ax.set_axisbelow(True)


def lanes(rows: int, at: int, count: int) -> Array:
    """The positions of one of `count` series that share each row."""
    return np.arange(rows) + 0.75 * ((at + 0.5) / count - 0.5)


def intervals(ax: Axes, rows: Array, interval: Array, shade: Any, label: str) -> None:
    lower, median, upper = np.where(np.isfinite(interval), interval, np.nan)
    ax.hlines(rows, lower, np.fmax(upper, median), color=shade, linewidth=2)
    ax.plot(median, rows, "o", color=shade, markersize=5, label=label)


def interval_words(ci_prob: float) -> str:
    return f"median and {100 * ci_prob:g} % interval"
