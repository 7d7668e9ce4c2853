"""AGS3, the edition of 1999 to 2010, under its own names.

A group starts with "**NAME". Its headings, such as "*HOLE_ID", may run over several lines, and "<UNITS>" follows them.
A "<CONT>" row continues the cells of the row above. A question mark starts a name that is not in the standard.
"""

import re
from dataclasses import dataclass, field

import pandas as pd

from bayrel._errors import ModelError
from bayrel.geo._io.ags_lines import ags_rows
from bayrel.geo._io.columns import typed_table, usual_decimal
from bayrel.geo._io.text import Cell, Row

_FIRST_GROUP = re.compile(r'(?m)^ *"?\*\*\??[A-Z]')
_SEPARATOR = re.compile(r'(?m)^ *"?\*\??\w+"? *([,;\t])')
_ROW_START = re.compile(r' *"[^,;\t]')
# AGS3 declares no types. These endings mark names and codes, which may look like numbers.
_TEXT_HEADING = re.compile(r".*_(ID|REF|TESN|TYPE?|LEG|GEOL|GEO2|STAT|CODE|DESC|REM|REP|AGS|FSET|TIME|DATE)")
_PLAIN_NUMBER = re.compile(r"([<>]? ?[-+]?\d*\.?\d+([eE][-+]?\d+)?)?")
# What some programs write for a value that was not measured.
_VOID = re.compile(r"9{5,}\.9{3}0*|-9{3,}(\.[09]*)?")


@dataclass
class _Block:
    """A group as it stands in the file, which may hold it more than once."""

    name: str
    headings: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


def ags3_tables(text: str, warnings: list[str]) -> dict[str, pd.DataFrame]:
    """A table for each group, with its `units` in `attrs`."""
    found = _SEPARATOR.search(text)
    separator = found[1] if found else ","
    first = _FIRST_GROUP.search(text)
    start = first.start() if first else 0
    rows = ags_rows("\n" * text.count("\n", 0, start) + text[start:], separator, _ROW_START)
    groups: dict[str, list[_Block]] = {}
    for block in _blocks(rows):
        groups.setdefault(block.name, []).append(block)
    if not any(block.headings for blocks in groups.values() for block in blocks):
        raise ModelError("The AGS3 file has no headings. Restore the file.")
    return {name: _table(blocks, separator, warnings) for name, blocks in groups.items()}


def _blocks(rows: list[Row]) -> list[_Block]:
    blocks: list[_Block] = []
    for row in rows:
        first = str(row.cells[0])
        if first.startswith("**"):
            blocks.append(_Block(first.lstrip("*?").upper()))
            continue
        block = blocks[-1]
        if first.startswith("*") and not block.rows:
            block.headings += [str(cell).lstrip("*?").upper() for cell in row.filled]
            if len(set(block.headings)) < len(block.headings):
                raise ModelError(f"Line {row.line}: a heading of {block.name} comes twice. Mend it.")
        elif not block.headings:
            raise ModelError(f"Line {row.line}: the AGS3 group {block.name} has no headings above it. Add them.")
        elif block.rows and _is_rest_of(block.rows[-1], row, len(block.headings)):
            above = block.rows.pop()
            cells = above.cells if len(above.cells) + len(row.cells) == len(block.headings) else above.cells[:-1]
            block.rows.append(Row(above.line, cells + row.cells))
        else:
            block.rows.append(row)
    return blocks


def _is_rest_of(above: Row, row: Row, width: int) -> bool:
    """Whether `row` completes a long line that was broken, with or without a comma at the break."""
    if len(above.cells) > width or row.cells[0] in ("<CONT>", above.cells[0]):
        return False
    total = len(above.cells) + len(row.cells)
    return total == width or (above.cells[-1] == "" and total - 1 == width)


def _table(blocks: list[_Block], separator: str, warnings: list[str]) -> pd.DataFrame:
    headings = list(dict.fromkeys(heading for block in blocks for heading in block.headings))
    units: dict[str, str] = {}
    rows = []
    for block in blocks:
        own_units, records = _records(block, warnings)
        for heading, unit in own_units.items():
            if units.setdefault(heading, unit) != unit:
                raise ModelError(f"{heading} is given in {units[heading]} and in {unit}. Split the file.")
        for line, record in records.items():
            values = [record.get(heading, "").strip() for heading in headings]
            cells: list[Cell] = ["" if _VOID.fullmatch(value) else value for value in values]
            rows.append(Row(line, cells))

    text = {
        heading
        for column, heading in enumerate(headings)
        if _TEXT_HEADING.fullmatch(heading)
        or (heading not in units and not all(_PLAIN_NUMBER.fullmatch(str(row.cells[column])) for row in rows))
    }
    usual = usual_decimal(separator)
    table = typed_table(headings, rows, warnings, decimal=None, usual=usual, text=text, maybe_text=headings)
    table.attrs |= {"units": units, "types": {}}
    return table


def _records(block: _Block, warnings: list[str]) -> tuple[dict[str, str], dict[int, dict[str, str]]]:
    """The units by heading, and the cells of each row by its line and heading."""
    width = len(block.headings)
    units: dict[str, str] = {}
    records: dict[int, dict[str, str]] = {}
    last: dict[str, str] = {}
    for row in block.rows:
        record = dict(zip(block.headings, map(str, row.cells), strict=False))
        marker = str(row.cells[0]).upper()
        after_marker = {heading: cell for heading, cell in list(record.items())[1:] if cell}
        if marker == "<UNITS>":
            units = after_marker
        elif marker == "<CONT>":
            for heading, cell in after_marker.items():
                last[heading] = f"{last.get(heading, '')} {cell}"
        elif len(row.cells) < width or any(row.cells[width:]):
            warnings.append(
                f"Line {row.line} has {len(row.cells)} values, but {block.name} has {width} headings. It is left out."
            )
            last = {}
        else:
            last = records[row.line] = record
    return units, records
