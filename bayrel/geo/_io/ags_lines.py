"""The lines of an AGS file as rows of cells, with the faults of quoting that real files have."""

import csv
import re

from bayrel.geo._io.text import Cell, Row, split_rows


def ags_rows(text: str, separator: str, row_start: re.Pattern[str]) -> list[Row]:
    """The rows, without comments and empty ones. A cell may run over lines, up to one that matches `row_start`."""
    lines = text.split("\n")
    rows = []
    end = 0
    while end < len(lines):
        start = end
        end += 1
        record = lines[start].strip(" ")
        if record.startswith("#"):
            continue
        cells = _cells(record, separator)
        while cells is None and end < len(lines) and not row_start.match(lines[end]):
            record += "\n" + lines[end]
            end += 1
            cells = _cells(record, separator) if '"' in lines[end - 1] else None
        if cells is None:
            cells = split_rows("\n" * start + record, separator)[-1].cells  # which names the fault and its line
        if any(cells) and not str(cells[0]).startswith("#"):
            rows.append(Row(start + 1, cells))
    return rows


def _cells(record: str, separator: str) -> list[Cell] | None:
    """None if the last cell is still open."""
    try:
        cells = next(csv.reader([record], delimiter=separator, skipinitialspace=True, strict=True), [])
    except csv.Error:
        # A mark for inches or seconds that is not doubled. Every cell is quoted, so "," still parts them.
        quoted = record.rstrip(separator + " ")
        ends_with_opening_quote = quoted.endswith(f'"{separator}"')
        if len(quoted) < 2 or quoted[0] != '"' or quoted[-1] != '"' or ends_with_opening_quote:
            return None
        cells = [cell.replace('""', '"') for cell in re.split(f'" *{separator} *"', quoted[1:-1])]
    return [cell.strip() for cell in cells]
