"""Tables whose cells are parted by spaces. An empty cell shows only in where the others stand."""

import re

from bayrel._errors import ModelError
from bayrel.geo._io.cells import is_number
from bayrel.geo._io.text import Cell, Row

_Span = tuple[int, int]
_CELL = re.compile(r'"[^"]*"|\S+')
# A name may hold single spaces, as in "Depth (m)".
_NAME = re.compile(r"\S+(?: \S+)*")
_NAME_WITH_UNIT = re.compile(r"\S+(?: [\[(]\S*[\])])?")


def aligned_rows(rows: list[Row], lines: list[str]) -> list[Row]:
    """`rows`, which are `lines` split at spaces, with each value of a short row under its own column."""
    values = [row for row in rows if row.cells and all(map(is_number, row.cells))]
    if not values:
        return rows
    width = max(len(row.cells) for row in values)
    full = [_spans(_CELL, lines[row.line - 1]) for row in values if len(row.cells) == width]
    columns = [(min(span[0] for span in column), max(span[1] for span in column)) for column in zip(*full, strict=True)]
    first = next(row.line for row in values if len(row.cells) > 1 or width == 1)

    aligned = {row.line: row for row in rows}
    for row in [row for row in rows if row.line < first and row.filled][-2:]:  # the names, and any units
        line = lines[row.line - 1]
        if len(row.cells) <= width or line.lstrip().startswith("#"):
            continue
        names = next((found for each in (_NAME, _NAME_WITH_UNIT) if len(found := each.findall(line)) == width), None)
        if names:
            aligned[row.line] = Row(row.line, names)
        elif len(spans := _spans(_NAME, line)) > width:  # a column is empty throughout
            aligned[row.line] = Row(row.line, _NAME.findall(line))
            columns = spans
    for row in rows:
        is_short = 0 < len(row.cells) < len(columns) and 2 * sum(map(is_number, row.cells)) > len(row.cells)
        if row.line >= first and is_short:
            aligned[row.line] = _placed(row, _spans(_CELL, lines[row.line - 1]), columns)
    return list(aligned.values())


def _spans(pattern: re.Pattern[str], line: str) -> list[_Span]:
    return [match.span() for match in pattern.finditer(line)]


def _placed(row: Row, spans: list[_Span], columns: list[_Span]) -> Row:
    cells: list[Cell] = [""] * len(columns)
    for cell, (start, end) in zip(row.cells, spans, strict=False):
        above = [index for index, (left, right) in enumerate(columns) if start < right and left < end]
        if len(above) != 1 or cells[above[0]] != "":
            raise ModelError(
                f"Line {row.line} has {len(row.cells)} of {len(columns)} values, and they do not line up with the "
                "columns. Write NA in each empty cell."
            )
        cells[above[0]] = cell
    # If only the last cells are empty, the spacing may be chance. The row stays short, which brings a warning.
    return row if cells[: len(row.cells)] == row.cells else Row(row.line, cells)
