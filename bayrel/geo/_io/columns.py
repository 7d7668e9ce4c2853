"""Rows of cells as a DataFrame of typed columns: numbers, censored numbers, and text."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayrel._errors import ModelError
from bayrel._types import FloatArray, NumericArray
from bayrel.geo._io.cells import Number, is_missing, is_number, parse_number
from bayrel.geo._io.text import Cell, Row

# The suffix of a column that marks bounds: 1 where the true value is above the one given, and −1 where it is below.
CENSORED = "_censored"
# Leading zeros, or more digits than a float holds, mark an identifier.
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")
_NO_NUMBER = Number(np.nan, 0)


@dataclass(frozen=True)
class _Column:
    name: str
    cells: list[Cell]
    lines: list[int]

    def given(self) -> list[tuple[int, Cell]]:
        """The line and the content of each cell that is not missing."""
        return [(line, cell) for line, cell in zip(self.lines, self.cells, strict=True) if not is_missing(cell)]


def usual_decimal(separator: str | None) -> str | None:
    """The decimal mark to assume where no cell shows it. Files with semicolons come with either."""
    return None if separator == ";" else "."


def typed_table(
    names: Sequence[str],
    rows: Sequence[Row],
    warnings: list[str],
    *,
    decimal: str | None,
    usual: str | None,
    text: Collection[str] = (),
    maybe_text: Collection[str] = (),
) -> pd.DataFrame:
    """The table, whose `attrs["censored"]` names the columns that hold bounds.

    Args:
        names: Those of the columns.
        rows: Each with a cell for every name.
        warnings: The list to which warnings are added.
        decimal: The decimal mark, or None to find it for each column.
        usual: The decimal mark to assume where nothing shows it, if any.
        text: Columns that stay text.
        maybe_text: Columns that may hold words among their numbers without a warning.
    """
    lines = [row.line for row in rows]
    columns = [_Column(name, [row.cells[index] for row in rows], lines) for index, name in enumerate(names)]
    evident_marks = {
        column.name: _evident_marks(column)
        for column in columns
        if column.name not in text and _is_numeric(column, warnings, words_expected=column.name in maybe_text)
    }
    marks_in_file = {mark for marks in evident_marks.values() for mark in marks}

    data: dict[str, pd.Series | NumericArray] = {}
    for column in columns:
        name = column.name
        if name not in evident_marks:
            data[name] = pd.Series([_as_text(cell) for cell in column.cells], dtype=None if rows else object)
            continue
        mark = decimal or _decimal_mark(column, evident_marks[name], marks_in_file, usual)
        values, censoring = _as_numbers(column, mark)
        data[name] = values
        if censoring.any():
            if name + CENSORED in names:
                raise ModelError(
                    f"{name!r} has values such as '>50', and the column {name + CENSORED!r} too. Keep one."
                )
            data[name + CENSORED] = censoring.astype(np.int8)
    table = pd.DataFrame(data)
    table.attrs["censored"] = [name for name in evident_marks if name + CENSORED in data]
    return table


def _is_numeric(column: _Column, warnings: list[str], *, words_expected: bool) -> bool:
    """One word makes a column text. Where at least half of it is numbers, that is probably a slip, so it warns."""
    given = column.given()
    words = [(line, cell) for line, cell in given if not is_number(cell)]
    if not words:
        return not any(isinstance(cell, str) and _IDENTIFIER.fullmatch(cell) for _, cell in given)
    if 2 * len(words) <= len(given) and not words_expected:
        line, word = words[0]
        warnings.append(f"Line {line}: {word!r:.40} is no number, so {column.name!r} is kept as text. Mend the cell.")
    return False


def _evident_marks(column: _Column) -> Counter[str]:
    """For each decimal mark, how many cells are numbers under that mark alone."""
    return Counter(next(iter(by_mark)) for by_mark in map(parse_number, column.cells) if len(by_mark) == 1)


def _decimal_mark(column: _Column, evident: Counter[str], marks_in_file: set[str], usual: str | None) -> str:
    """The mark that the column shows, or else the other columns, or else the usual one."""
    if evident:
        return evident.most_common(1)[0][0]
    given = column.given()
    ambiguous = [(line, str(cell)) for line, cell in given if len(set(parse_number(cell).values())) > 1]
    if not ambiguous:
        return "."
    marks_used = {mark for _, cell in ambiguous for mark in ".," if mark in cell}
    has_whole_numbers = len(ambiguous) < len(given)
    # Other columns may vouch for a decimal mark. For a thousands mark, this one must hold small whole numbers too.
    if len(marks_in_file) == 1 and len(marks_used) == 1 and (marks_used == marks_in_file or has_whole_numbers):
        return next(iter(marks_in_file))
    if marks_used == {usual} and "," not in marks_in_file:
        return "."
    line, cell = ambiguous[0]
    raise ModelError(
        f"Line {line}: the mark in {cell!r} of {column.name!r} may be for decimals or for thousands. "
        "Give decimal='.' or ','."
    )


def _as_numbers(column: _Column, mark: str) -> tuple[FloatArray, FloatArray]:
    """The values, which are NaN where missing, and their censoring."""
    numbers = [parse_number(cell).get(mark, _NO_NUMBER) for cell in column.cells]
    for line, cell, number in zip(column.lines, column.cells, numbers, strict=True):
        if not math.isfinite(number.value) and not is_missing(cell):
            raise ModelError(
                f"Line {line}: {cell!r} in {column.name!r} is no number with the decimal mark {mark!r}. Mend it."
            )
    values = np.array([number.value for number in numbers], dtype=float)
    censoring = np.array([number.censoring for number in numbers], dtype=float)
    return values, censoring


def _as_text(cell: Cell) -> str | None:
    if isinstance(cell, str):
        return cell or None
    return f"{cell:.15g}"
