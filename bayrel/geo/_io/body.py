"""Which rows below a table's header are its values, and which are comments, repeated headers or a footer."""

import re

from bayrel._errors import ModelError
from bayrel.geo._io.cells import is_missing
from bayrel.geo._io.headers import has_number, is_comment, starts_with_hash
from bayrel.geo._io.text import Cell, Row

_TOTAL = re.compile(
    r"(grand |arithmetic |sample )?(totals?|sum|summe|mean|average|avg|median|mittelwert|min(imum)?|max(imum)?"
    r"|count|sd|cov|st(andar)?d?\.? ?dev(iation)?|variance|characteristic)( value)?[.:]?",
    re.IGNORECASE,
)
# Chosen: the most rows of totals that a table is taken to end with.
_MAX_FOOTER_ROWS = 8


def body_rows(header: Row, rows: list[Row], warnings: list[str], *, short_rows_expected: bool) -> list[Row]:
    """The rows of values among `rows`, each as wide as the header.

    `short_rows_expected` is for formats whose writers often drop the empty cells at a row's end.
    """
    named_width = max(column for column, cell in enumerate(header.cells) if cell != "") + 1
    last = _last_table_row(rows, named_width)
    warn_if_short = not short_rows_expected
    body = []
    for index, row in enumerate(rows):
        if _is_commented_out(row, named_width):
            if len(row.cells) == len(header.cells) and has_number(row):
                warnings.append(f"Line {row.line} starts with #, and is left out as a comment.")
            continue
        if row.cells == header.cells:
            continue
        near_end = index > max(last - _MAX_FOOTER_ROWS, 0)
        if index > last or (near_end and named_width > 1 and _is_total(row, rows)):
            warnings.append(f"Line {row.line} ({_label(row)!r:.40}) is a note or a total, and is left out.")
            last = min(last, index)  # all that follows a total belongs to the footer
            continue
        body.append(_fit_to_header(row, header))
        if warn_if_short and len(row.cells) < named_width:
            warnings.append(
                f"Line {row.line} has {len(row.cells)} of {named_width} cells. The last ones are taken as empty."
            )
            warn_if_short = False
    _warn_of_detached_rows(body, warnings)
    return body


def _last_table_row(rows: list[Row], named_width: int) -> int:
    """The position of the last row with a number or several cells. Rows of one word after it are footnotes."""
    for index in reversed(range(len(rows))):
        if named_width == 1 or has_number(rows[index]) or len(rows[index].filled) > 1:
            return index
    return len(rows)


def _is_commented_out(row: Row, named_width: int) -> bool:
    """A row that starts with #N/A holds values, and so does a whole row with a name such as #12."""
    if not starts_with_hash(row) or is_missing(row.cells[0]):
        return False
    return is_comment(row) or len(row.cells) < named_width


def _label(row: Row) -> str:
    return str(row.filled[0])


def _is_total(row: Row, rows: list[Row]) -> bool:
    """Whether the row's label is a word such as "Mean". One that other rows have too is a category of the data."""
    label = _label(row)
    return bool(_TOTAL.fullmatch(label)) and sum(label in other.cells for other in rows) == 1


def _fit_to_header(row: Row, header: Row) -> Row:
    width = len(header.cells)
    if any(cell != "" for cell in row.cells[width:]):
        raise ModelError(
            f"Line {row.line} has {len(row.cells)} cells, but the header on line {header.line} has {width}. "
            "Name every column, and quote cells that hold the separator, such as decimal commas."
        )
    padding: list[Cell] = [""] * (width - len(row.cells))
    return Row(row.line, row.cells[:width] + padding)


def _warn_of_detached_rows(body: list[Row], warnings: list[str]) -> None:
    """A few rows after the table's only gap may be totals without a label."""
    gaps = [index for index in range(1, len(body)) if body[index].line > body[index - 1].line + 1]
    if len(gaps) != 1:
        return
    rows_above = gaps[0]
    rows_below = len(body) - rows_above
    if rows_below <= _MAX_FOOTER_ROWS and rows_below + 1 < rows_above:
        line = body[rows_above].line
        warnings.append(f"From line {line} on, rows stand apart but are read as data. Remove any totals.")
