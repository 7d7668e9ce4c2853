"""Tables as people save them."""

import os
import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from bayrel._errors import ModelError, check_choice, unknown_name, warn
from bayrel.geo._io.columns import frame_of, readings
from bayrel.geo._io.headers import FORMAT, body_rows, column_names, header_index, is_units
from bayrel.geo._io.text import Row, decode, read_bytes, split
from bayrel.geo._io.xlsx import sheet_rows

_SEPARATORS = "\t;,|"
_SAMPLED = 2000


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    text: Sequence[str] = (),
) -> pd.DataFrame:
    """A CSV, TSV or xlsx file of up to 50 MB. Title rows, comments and empty rows are passed over.

    A value such as `>50` or `<5` gives its bound, with 1 or −1 in a further column named `<column>_censored`. A row
    of units goes to `attrs["units"]`. The options are needed only where a message asks for them.

    Args:
        path: The file.
        sheet: The name of a workbook's sheet.
        header: The line of the column names, counted from 1.
        separator: The character between cells.
        decimal: `"."` or `","`.
        encoding: Such as `"cp1250"`.
        text: Columns to keep as text.
    """
    check_choice("decimal", decimal, (None, ".", ","))
    content, notes = read_bytes(path), list[str]()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ModelError(f"{path} is an old xls file, or is encrypted. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        rows = sheet_rows(content, sheet)
    else:
        rows, separator = _text_rows(decode(content, encoding, notes), separator)
    rows = [row for row in rows if any(cell != "" for cell in row.cells)]
    if not rows:
        raise ModelError(f"{path} is empty. Give a file with a header and rows of values.")
    at = header_index(rows, header)
    names, body = column_names(rows[at]), body_rows(rows[at], rows[at + 1 :], notes, padded=separator in (None, "\t"))
    units = body.pop(0).cells if body and is_units(body[0]) else []
    used = [column for column, name in enumerate(names) if name or any(row.cells[column] != "" for row in body)]
    names = [names[column] or f"column_{column + 1}" for column in used]
    text = [text] if isinstance(text, str) else text
    for name in set(text) - set(names):
        raise unknown_name("The column", name, names)
    formats = bool(units) and all(FORMAT.fullmatch(str(cell)) for cell in units)
    body = [Row(row.line, [row.cells[column] for column in used]) for row in body]
    usual = None if separator == ";" else "."
    frame = frame_of(names, body, notes, decimal=decimal, usual=usual, text=text, maybe_text=names if formats else ())
    named = (
        zip(names, (str(units[column]).strip("[]() ") for column in used), strict=True) if units and not formats else ()
    )
    frame.attrs["units"] = {name: unit for name, unit in named if unit}
    warn(notes)
    return frame


def _text_rows(text: str, separator: str | None) -> tuple[list[Row], str]:
    if text.lstrip().startswith('"GROUP"'):
        raise ModelError("This is an AGS file. Read it with br.geo.read_ags.")
    if hint := re.match(r'"?sep=(.)"?[;,\t]*\n', text):
        separator, text = separator or hint[1], text[hint.end() - 1 :]
    if separator is not None and len(separator) != 1:
        raise ModelError(f"separator is {separator!r}. Give one character.")
    lines = text.split("\n")
    lines = [line.replace('"', "'") if line.startswith("#") and line.count('"') % 2 else line for line in lines]
    separator = separator or _separator(
        [line for line in lines if line.strip() and not line.startswith("#")][:_SAMPLED]
    )
    return split("\n".join(line.strip(" ") for line in lines), separator), separator


def _separator(lines: list[str]) -> str:
    """The one that splits most lines alike. Commas come after tabs and semicolons, as they may be decimal marks."""
    numbers = [bool(readings(line.strip().strip('"'))) for line in lines]
    if (
        any(numbers)
        and all(numbers[numbers.index(True) :])
        and not re.search("[,\t;|]", lines[max(numbers.index(True) - 1, 0)])
    ):
        return "\x1f"  # one column, whose commas belong to its numbers
    scores, found = {}, {}
    for each in _SEPARATORS:
        rows = [row.cells for row in split("\n".join(lines), each, strict=False) if len(row.cells) > 1]
        scores[each] = (max(Counter(map(len, rows)).values(), default=0) + len(rows)) / 2
        found[each] = sum(bool(readings(cell)) for cells in rows for cell in cells)
    # A mark within every row's text splits the lines alike too, but it sets no numbers free.
    scores = {each: score * (3 * found[each] >= max(found.values())) for each, score in scores.items()}
    if (
        max(scores.values()) < len(lines) / 4
        and sum(len(line.split()) > 1 and all(map(readings, line.split())) for line in lines) > len(lines) / 2
    ):
        return " "
    best = max(scores.values())
    return next(each for each in _SEPARATORS if scores[each] >= 0.75 * best) if best > 1 or len(lines) < 3 else "\x1f"
