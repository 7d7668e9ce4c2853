"""Cells as typed columns: numbers in either decimal convention, censored values, and text."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bayrel._errors import ModelError
from bayrel.geo._io.text import Cell, Row

CENSORED = "_censored"
_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "-", "--", "–", "—", "#n/a", "#nv"}
_SIDES = {">": 1, "≥": 1, "<": -1, "≤": -1}
_NUMBER = re.compile(r"([<>≤≥]?)=?\s*([-+−–]?)([\d.,][\d.,'’\s]{0,40})([eE][-+−]?\d{1,3})?")
_DIGITS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}'’\s])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?")
    for mark, other in ((".", ","), (",", "."))
}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_MOSTLY = 0.5


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


@lru_cache(maxsize=65_536)
def readings(cell: Cell) -> dict[str, tuple[float, int]]:
    """For each decimal mark under which the cell is a number: its value, and 1 or −1 if that is only a bound."""
    if not isinstance(cell, str):
        return dict.fromkeys(_DIGITS, (cell, 0))
    match = _NUMBER.fullmatch(cell.translate(_FULL_WIDTH))
    if match is None or not any(map(str.isdigit, match[3])):
        return {}
    sign, exponent = "-" if match[2] not in ("", "+") else "", (match[4] or "").replace("−", "-")
    return {
        mark: (
            float(sign + re.sub(rf"[^\d{mark}]", "", match[3]).replace(",", ".") + exponent),
            _SIDES.get(match[1], 0),
        )
        for mark, pattern in _DIGITS.items()
        if pattern.fullmatch(match[3])
    }


def frame_of(
    names: Sequence[str],
    rows: Sequence[Row],
    notes: list[str],
    *,
    decimal: str | None,
    usual: str | None = ".",
    text: Collection[str] = (),
    maybe_text: Collection[str] = (),
) -> pd.DataFrame:
    """`usual` is the mark to assume where nothing shows it. A column in `maybe_text` may hold words unremarked."""
    cells = {name: [row.cells[at] for row in rows] for at, name in enumerate(names)}
    numeric = [
        name for name in names if name not in text and _is_numeric(name, cells[name], rows, notes, name in maybe_text)
    ]
    shown = {name: {next(iter(each)) for each in map(readings, cells[name]) if len(each) == 1} for name in numeric}
    in_file, columns = set().union(*shown.values()), dict[str, Any]()
    for name in names:
        if name not in numeric:
            columns[name] = pd.Series([_as_text(cell) for cell in cells[name]], dtype=None if rows else object)
            continue
        mark = decimal or _mark(name, cells[name], rows, shown[name], in_file, usual)
        for row, cell in zip(rows, cells[name], strict=True):
            if not is_missing(cell) and not np.isfinite(readings(cell).get(mark, (np.nan,))[0]):
                raise ModelError(
                    f"Line {row.line}: {cell!r} in {name!r} is no number with the decimal mark {mark!r}. Mend it."
                )
        values, sides = np.array([readings(cell).get(mark, (np.nan, 0)) for cell in cells[name]]).reshape(-1, 2).T
        columns[name] = values
        if sides.any():
            if name + CENSORED in names:
                raise ModelError(
                    f"{name!r} has values such as '>50', and the column {name + CENSORED!r} too. Keep one."
                )
            columns[name + CENSORED] = sides.astype(np.int8)
    frame = pd.DataFrame(columns)
    frame.attrs["censored"] = [name for name in numeric if name + CENSORED in columns]
    return frame


def _as_text(cell: Cell) -> str | None:
    return (cell or None) if isinstance(cell, str) else f"{cell:.15g}"


def _is_numeric(name: str, cells: list[Cell], rows: Sequence[Row], notes: list[str], maybe_text: bool) -> bool:
    given = [(row.line, cell) for row, cell in zip(rows, cells, strict=True) if not is_missing(cell)]
    words = [(line, cell) for line, cell in given if not readings(cell)]
    if words and len(words) <= _MOSTLY * len(given) and not maybe_text:
        notes.append(
            f"Line {words[0][0]}: {words[0][1]!r:.40} is no number, so {name!r} is kept as text. Mend the cell."
        )
    # Leading zeros, or more digits than a float holds, mark an identifier.
    return not words and not any(isinstance(cell, str) and re.fullmatch(r"0\d+|\d{16,}", cell) for _, cell in given)


def _mark(
    name: str, cells: list[Cell], rows: Sequence[Row], own: set[str], in_file: set[str], usual: str | None
) -> str:
    if own:
        return Counter(next(iter(each)) for each in map(readings, cells) if len(each) == 1).most_common(1)[0][0]
    open_ = [
        (row.line, str(cell)) for row, cell in zip(rows, cells, strict=True) if len(set(readings(cell).values())) > 1
    ]
    if not open_:
        return "."
    used = {mark for _, cell in open_ for mark in ".," if mark in cell}
    whole_numbers = len(open_) < sum(not is_missing(cell) for cell in cells)
    # Other columns may vouch for a decimal mark. For a thousands mark, this one must hold small whole numbers too.
    if len(in_file) == 1 and len(used) == 1 and (used == in_file or whole_numbers):
        return next(iter(in_file))
    if used == {usual} and "," not in in_file:
        return "."
    line, cell = open_[0]
    raise ModelError(
        f"Line {line}: the mark in {cell!r} of {name!r} may be for decimals or for thousands. Give decimal='.' or ','."
    )
