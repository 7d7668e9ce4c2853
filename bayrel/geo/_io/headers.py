"""Which rows of a table are its header, its units and its values."""

import re
from collections import Counter

from bayrel._errors import ModelError
from bayrel.geo._io.columns import is_missing, readings
from bayrel.geo._io.text import Cell, Row

_SAMPLED = 2000
_UNIT = re.compile(
    r"[\[(].*[\])]|[-–%°‰]|units?|(?:[kmgc]?(?:pa|n|g|m|s|t)|deg(?:rees?|c)?|°c|ft|in|psi|[ktp]sf|pcf|bar|cfs|blows|min|h|d"
    r"|days?|y(?:ea)?rs?|l)(?:\^?[-23²³])?(?:\s?[/·.]\s?\w{1,6}\^?[23²³]?)*|[ymd]{2,4}[-/.][ymd]{2}[-/.][ymd]{2,4}",
    re.IGNORECASE,
)
# The row of column formats in the US Geological Survey's files.
FORMAT = re.compile(r"\d+[sdn]")
_TOTAL = re.compile(
    r"(grand |arithmetic |sample )?(totals?|sum|summe|mean|average|avg|median|mittelwert|min(imum)?|max(imum)?"
    r"|count|sd|cov|st(andar)?d?\.? ?dev(iation)?|variance|characteristic)( value)?[.:]?",
    re.IGNORECASE,
)
_LONGEST_FOOTER = 8


def _is_word(cell: Cell) -> bool:
    return not is_missing(cell) and not readings(cell)


def _is_comment(row: Row) -> bool:
    return str(row.cells[0]).startswith("#")


def _is_numbered(row: Row) -> bool:
    """A row of values that starts like a comment, with a name such as #12."""
    return bool(re.fullmatch(r"#\S+", str(row.cells[0]))) and any(map(readings, row.cells[1:]))


def is_units(row: Row) -> bool:
    cells = [str(cell) for cell in row.cells if cell != ""]
    known = [cell for cell in cells if _UNIT.fullmatch(cell) or FORMAT.fullmatch(cell)]
    return not any(map(readings, row.cells)) and 2 * len(known) > len(cells) - 1


def header_index(rows: list[Row], header: int | None) -> int:
    """The last row of words that spans the table before its numbers begin."""
    if header is not None:
        for at, row in enumerate(rows):
            if row.line == header:
                return at
        raise ModelError(f"header is {header!r}, but that line is empty or absent. Count lines from 1.")
    plain = [row for row in rows if not _is_comment(row) or _is_numbered(row)] or rows
    lower = plain[len(plain) // 2 :][:_SAMPLED]
    numbers = Counter(at for row in lower for at, cell in enumerate(row.cells) if readings(cell))
    filled = Counter(at for row in lower for at, cell in enumerate(row.cells) if not is_missing(cell))
    numeric = [at for at, count in numbers.items() if 2 * count >= filled[at]]
    # The first column may be an index without a name.
    needed = [at for at, count in filled.items() if 2 * count > len(lower) and (at or len(filled) == 1)]
    found: list[int] = []
    for at, row in enumerate(rows):
        cells = dict(enumerate(row.cells))
        has_numbers = any(readings(cells.get(column, "")) for column in numeric)
        if (
            found
            and has_numbers
            and (not _is_comment(row) or _is_numbered(row))
            and not any(_is_word(cells.get(column, "")) for column in numeric)
        ):
            break
        if (
            not any(map(readings, row.cells))
            and all(cells.get(column, "") != "" for column in needed)
            and any(map(_is_word, row.cells))
        ):
            found += [] if found and found[-1] == at - 1 and is_units(row) else [at]
    found = [at for at in found if not _is_comment(rows[at])] or found[-1:]
    above = rows[: found[-1]] if found and numeric else []
    early = sum(all(readings(cell) for cell in row.cells if cell != "") for row in above)
    if not found or early > 1:
        line = plain[0].line
        raise ModelError(
            f"No row of column names was found above the values from line {line} on. Add one, or give header=."
        )
    if (
        numeric
        and len(found) > 1
        and rows[found[-2]].line + 1 == rows[found[-1]].line
        and rows[found[-2]].cells != rows[found[-1]].cells
    ):
        first, second = rows[found[-2]], rows[found[-1]]
        if sum(cell != "" for cell in first.cells) >= sum(cell != "" for cell in second.cells):
            raise ModelError(
                f"Line {first.line} or line {second.line} may hold the column names. Give header= its number."
            )
    return found[-1] if numeric else max(found[:20], key=lambda at: sum(cell != "" for cell in rows[at].cells))


def column_names(header: Row) -> list[str]:
    names = [" ".join(cell.split()) if isinstance(cell, str) else f"{cell:g}" for cell in header.cells]
    names[0] = names[0].removeprefix("# ")
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise ModelError(f"Line {header.line}: the column name {repeated[0]!r} comes twice. Rename one.")
    return names


def body_rows(header: Row, rows: list[Row], notes: list[str], *, padded: bool) -> list[Row]:
    """The rows of values, each as wide as the header. In a `padded` format, trailing empty cells are often dropped."""
    width, named = len(header.cells), max(at for at, cell in enumerate(header.cells) if cell != "") + 1
    spans = [
        at
        for at, row in enumerate(rows)
        if named == 1 or any(map(readings, row.cells)) or sum(cell != "" for cell in row.cells) > 1
    ]
    last, body = spans[-1] if spans else len(rows), []
    for at, row in enumerate(rows):
        label = str(next(cell for cell in row.cells if cell != ""))
        if _is_comment(row) and not is_missing(row.cells[0]) and not (_is_numbered(row) and len(row.cells) >= named):
            if len(row.cells) == width > 1 and any(map(readings, row.cells[1:])):
                notes.append(f"Line {row.line} starts with #, and is left out as a comment.")
            continue
        if row.cells == header.cells:
            continue
        if at > last or (
            at > max(last - _LONGEST_FOOTER, 0)
            and _TOTAL.fullmatch(label)
            and named > 1
            and sum(label in each.cells for each in rows) == 1
        ):
            notes.append(f"Line {row.line} ({label!r:.40}) is a note or a total, and is left out.")
            last = min(last, at)
            continue
        if any(cell != "" for cell in row.cells[width:]):
            raise ModelError(
                f"Line {row.line} has {len(row.cells)} cells, but the header on line {header.line} has {width}. "
                "Name every column, and quote cells that hold the separator, such as decimal commas."
            )
        if len(row.cells) < named and not padded:
            notes.append(f"Line {row.line} has {len(row.cells)} of {named} cells. The last ones are taken as empty.")
            padded = True
        body.append(Row(row.line, [*row.cells[:width], *[""] * (width - len(row.cells))]))
    gaps = [at for at in range(1, len(body)) if body[at].line > body[at - 1].line + 1]
    if len(gaps) == 1 and len(body) - gaps[0] <= min(_LONGEST_FOOTER, gaps[0] - 2):
        notes.append(f"From line {body[gaps[0]].line} on, rows stand apart but are read as data. Remove any totals.")
    return body
