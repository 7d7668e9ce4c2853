"""Cells of text for the template."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayrel._types import NumericArray

# Chosen: the rows of a table, and the values of a list, beyond which the rest is only counted.
MOST_ROWS = 40
_MOST_VALUES = 3000


@dataclass(frozen=True)
class Table:
    """Each row has a name and its cells. The first `words` cells are text, and the others numbers."""

    heads: list[str]
    rows: list[tuple[str, list[str]]]
    words: int = 0
    corner: str = ""
    left_out: int = 0

    @property
    def named(self) -> bool:
        return any(name for name, _ in self.rows)

    @classmethod
    def of(cls, corner: str, rows: Sequence[tuple[str, Mapping[str, str]]], words: Iterable[str] = ()) -> "Table":
        """From cells by heading. Columns that are empty throughout are dropped."""
        heads = [
            head
            for head in dict.fromkeys(head for _, cells in rows for head in cells)
            if any(cells.get(head) for _, cells in rows)
        ]
        heads.sort(key=lambda head: head not in words)
        shown = [(name, [cells.get(head, "") for head in heads]) for name, cells in rows[:MOST_ROWS]]
        return cls(heads, shown, sum(head in words for head in heads), corner, len(rows) - len(shown))


def formatted(table: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> Table:
    """`columns` gives the heading and the number format of each that is wanted."""
    heads = [head for name, (head, _) in columns.items() if name in table]
    formats = {name: spec for name, (_, spec) in columns.items() if name in table}
    rows = [
        (str(title), [number(row[name], spec) for name, spec in formats.items()]) for title, row in table.iterrows()
    ]
    return Table(heads, rows)


def number(value: float, spec: str = ".4g") -> str:
    if not np.isfinite(value):
        return "–"
    return f"{value:.0f}" if spec == ".4g" and 1e4 <= abs(value) < 1e7 else format(value, spec)


def listed(values: NumericArray) -> str:
    """All the digits that tests have, in the array's own order."""
    flat = np.ravel(values)
    text = ", ".join(f"{each:.7g}" if isinstance(each, float) else str(each) for each in flat[:_MOST_VALUES].tolist())
    return text + (f", and {len(flat) - _MOST_VALUES:,} more" if len(flat) > _MOST_VALUES else "")
