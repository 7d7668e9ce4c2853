"""Which row of a table holds its column names.

1. The lower half of the rows is taken to be values. It shows which columns hold numbers, and which need a name.
2. From the top, each row is classified as words, units, values or something else, and as a comment or not.
3. The header is the last row of words before the values begin. A comment serves only where there is no other.
4. Where that choice is doubtful, the user is asked for `header=`.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

from bayrel._errors import ModelError
from bayrel.geo._io.cells import is_missing, is_number, is_word
from bayrel.geo._io.text import Row

# Chosen to bound the time spent on a long file.
_SAMPLED_ROWS = 2000
# Chosen: in a table without numbers, the header is among this many first rows of words.
_MAX_TITLE_ROWS = 20
_UNIT = re.compile(
    r"[\[(].*[\])]"  # anything in brackets
    r"|[-–%°‰]|units?"
    r"|(?:[kmgc]?(?:pa|n|g|m|s|t)|deg(?:rees?|c)?|°c|ft|in|psi|[ktp]sf|pcf|bar|cfs|blows|min|h|d|days?|y(?:ea)?rs?|l)"
    r"(?:\^?[-23²³])?(?:\s?[/·.]\s?\w{1,6}\^?[23²³]?)*"  # that unit's power, and further units, as in kN/m³
    r"|[ymd]{2,4}[-/.][ymd]{2}[-/.][ymd]{2,4}",  # a date's format
    re.IGNORECASE,
)
# The US Geological Survey's files have a row of column formats, such as "10d", in place of units.
USGS_FORMAT = re.compile(r"\d+[sdn]")


class _Kind(Enum):
    WORDS = auto()  # no number, and a cell over every column that needs a name
    UNITS = auto()  # the same, but the words are mostly units
    VALUES = auto()  # numbers and no words in the numeric columns
    OTHER = auto()  # a title, say


@dataclass(frozen=True)
class _Columns:
    """The positions of the columns that hold mostly numbers, and of those that a header must name."""

    numeric: list[int]
    named: list[int]


def has_number(row: Row) -> bool:
    return any(map(is_number, row.cells))


def starts_with_hash(row: Row) -> bool:
    return str(row.cells[0]).startswith("#")


def is_comment(row: Row) -> bool:
    """Whether the row starts with #, other than a row of values with a name such as #12."""
    if not starts_with_hash(row):
        return False
    return not (re.fullmatch(r"#\S+", str(row.cells[0])) and has_number(row))


def is_units(row: Row) -> bool:
    """Whether the row has no number, and at least half of its filled cells are units."""
    cells = [str(cell) for cell in row.filled]
    units = [cell for cell in cells if _UNIT.fullmatch(cell) or USGS_FORMAT.fullmatch(cell)]
    return not has_number(row) and 2 * len(units) >= len(cells)


def header_index(rows: list[Row], header: int | None) -> int:
    """The header's position among `rows`, none of which is empty. `header` is its line, if the user gave it."""
    if header is not None:
        return _index_of_line(rows, header)
    uncommented = [row for row in rows if not is_comment(row)] or rows
    columns = _survey_columns(uncommented)
    candidates = _header_candidates(_classify(row, columns) for row in rows)
    candidates = [index for index in candidates if not is_comment(rows[index])] or candidates[-1:]

    if not candidates or (columns.numeric and _holds_values(rows[: candidates[-1]])):
        raise ModelError(
            f"No row of column names was found above the values from line {uncommented[0].line} on. "
            "Add one, or give header=."
        )
    if not columns.numeric:  # every row is one of words, so take the first of the widest
        return max(candidates[:_MAX_TITLE_ROWS], key=lambda index: len(rows[index].filled))
    if len(candidates) > 1:
        _check_unambiguous(rows[candidates[-2]], rows[candidates[-1]])
    return candidates[-1]


def _index_of_line(rows: list[Row], line: int) -> int:
    for index, row in enumerate(rows):
        if row.line == line:
            return index
    raise ModelError(f"header is {line!r}, but that line is empty or absent. Count lines from 1.")


def _survey_columns(rows: list[Row]) -> _Columns:
    lower_half = rows[len(rows) // 2 :][:_SAMPLED_ROWS]
    numbers = Counter(column for row in lower_half for column, cell in enumerate(row.cells) if is_number(cell))
    given = Counter(column for row in lower_half for column, cell in enumerate(row.cells) if not is_missing(cell))
    numeric = [column for column, count in numbers.items() if 2 * count >= given[column]]
    mostly_given = [column for column, count in given.items() if 2 * count > len(lower_half)]
    # The first of several columns may be an index without a name.
    named = [column for column in mostly_given if column > 0 or len(given) == 1]
    return _Columns(numeric, named)


def _classify(row: Row, columns: _Columns) -> _Kind:
    if has_number(row):
        cells = [row.cell(column) for column in columns.numeric]
        is_values = any(map(is_number, cells)) and not any(map(is_word, cells)) and not is_comment(row)
        return _Kind.VALUES if is_values else _Kind.OTHER
    spans_table = all(row.cell(column) != "" for column in columns.named)
    if spans_table and any(map(is_word, row.cells)):
        return _Kind.UNITS if is_units(row) else _Kind.WORDS
    return _Kind.OTHER


def _header_candidates(kinds: Iterable[_Kind]) -> list[int]:
    """The positions of the rows of words, up to the first row of values below one of them."""
    candidates: list[int] = []
    for index, kind in enumerate(kinds):
        if kind is _Kind.VALUES and candidates:
            break
        # Names such as "N" and "d" look like units. They are units only directly below other names.
        below_names = candidates[-1:] == [index - 1]
        if kind is _Kind.WORDS or (kind is _Kind.UNITS and not below_names):
            candidates.append(index)
    return candidates


def _holds_values(rows: list[Row]) -> bool:
    """Whether several rows are all numbers. One alone may be a title, such as a job's number."""
    return sum(all(map(is_number, row.filled)) for row in rows) > 1


def _check_unambiguous(upper: Row, lower: Row) -> None:
    """Of two rows of words on adjacent lines, the lower is the header only if it is wider, or the same."""
    adjacent = upper.line + 1 == lower.line
    if adjacent and upper.cells != lower.cells and len(upper.filled) >= len(lower.filled):
        raise ModelError(f"Line {upper.line} or line {lower.line} may hold the column names. Give header= its number.")


def column_names(header: Row) -> list[str]:
    """The names, with their spaces tidied. A column without one has the name ""."""
    names = [" ".join(cell.split()) if isinstance(cell, str) else f"{cell:g}" for cell in header.cells]
    names[0] = names[0].removeprefix("# ")
    for name, count in Counter(names).items():
        if name and count > 1:
            raise ModelError(f"Line {header.line}: the column name {name!r} comes twice. Rename one.")
    return names
