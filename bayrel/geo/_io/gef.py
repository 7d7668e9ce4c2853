"""GEF, the Dutch and Belgian exchange format: lines such as "#COLUMNINFO= 2, MPa, cone, 2" up to "#EOH=", then values.

pygef is not used, as by default it interpolates voids or drops their rows, and brings three compiled packages.
"""

import re
from collections import defaultdict

import numpy as np

from bayrel._errors import ModelError
from bayrel._types import FloatArray
from bayrel.geo._io.cells import is_missing, is_number, parse_number
from bayrel.geo._io.cone_columns import Sounding

# By the quantity numbers and the variable numbers of GEF-CPT-Report.
_QUANTITIES = {1: "length", 2: "qc", 3: "fs", 6: "u2", 11: "depth", 13: "qt"}
_VARIABLES = {3: "area_ratio", 13: "predrilled_depth", 14: "water_depth"}
_KEYWORD = re.compile(r"(?m)^[ \t]*#[ \t]*(\w+)[ \t]*=(.*)$")
_END_OF_HEADER = re.compile(r"(?im)^[ \t]*#[ \t]*EOH\b.*$")
_OTHER_REPORTS = {"BORE": "a borehole log", "DISS": "a dissipation test", "SIEVE": "a sieve analysis"}


def gef_sounding(text: str, warnings: list[str]) -> Sounding:
    end = _END_OF_HEADER.search(text)
    if end is None:
        raise ModelError("The GEF file has no line #EOH=, which ends its header. Restore the file.")
    header: dict[str, list[str]] = defaultdict(list)
    for keyword, value in _KEYWORD.findall(text[: end.start()]):
        header[keyword.upper()].append(value.strip())
    _check_is_sounding(header)

    described = [_fields(line) for line in header["COLUMNINFO"]]
    counts = [fields[0] for fields in [*described, _fields(_first(header, "COLUMN"))]]
    widths = [int(count) for count in counts if count.isdigit()]
    width = max(widths[: len(described)], default=0)
    records = _records(text[end.end() :], text.count("\n", 0, end.end()) + 1, header, width, max(widths, default=0))
    expected = _number(_first(header, "LASTSCAN"))
    if len(records) < expected - 1:  # some programs count from 0
        warnings.append(f"The GEF file has {len(records)} rows of the {expected:g} that it states. It may be cut off.")

    voids = _numbers_by_index(header["COLUMNVOID"])
    values = {}
    units = {}
    for fields in described:
        name = _QUANTITIES.get(int(fields[-1])) if fields[-1].isdigit() and fields[0].isdigit() else None
        if name and len(fields) > 3 and name not in values:
            column = _column(records, int(fields[0]) - 1)
            is_void = np.isclose(column, voids.get(int(fields[0]), np.nan), rtol=1e-7, atol=0)
            values[name] = np.where(is_void, np.nan, column)
            units[name] = fields[1]
    variables = _numbers_by_index(header["MEASUREMENTVAR"])
    facts = {name: variables[index] for index, name in _VARIABLES.items() if index in variables}
    return Sounding(_first(header, "TESTID"), values, units, facts)


def _check_is_sounding(header: dict[str, list[str]]) -> None:
    """Other reports give the same quantity numbers to other things."""
    codes = " ".join(header["REPORTCODE"] + header["PROCEDURECODE"] + header["PROJECTID"][:1]).upper()
    for code, report in _OTHER_REPORTS.items():
        if f"GEF-{code}" in codes or f"DINO-{code[:3]}" in codes:
            raise ModelError(f"This GEF file holds {report}. Give one with a cone sounding.")


def _first(header: dict[str, list[str]], keyword: str) -> str:
    return next(iter(header[keyword]), "")


def _fields(line: str) -> list[str]:
    return [each.strip() for each in line.rstrip(",; \t").split(",")]


def _number(cell: str) -> float:
    """GEF has no thousands marks, so a comma in a value is a decimal mark."""
    number = parse_number(cell.replace(",", ".")).get(".")
    return number.value if number else np.nan


def _numbers_by_index(lines: list[str]) -> dict[int, float]:
    pairs = [_fields(line) for line in lines]
    return {int(fields[0]): _number(fields[1]) for fields in pairs if len(fields) > 1 and fields[0].isdigit()}


def _records(
    body: str, first_line: int, header: dict[str, list[str]], width: int, stated_width: int
) -> list[tuple[int, list[str]]]:
    """Each record's line and cells. Without a stated separator that the rows do use, it is a semicolon or spaces."""
    record_end = _first(header, "RECORDSEPARATOR")[:1]
    separator = next((each for each in (_first(header, "COLUMNSEPARATOR")[:1], ";") if each and each in body), None)
    records = []
    for line, content in enumerate(body.split("\n"), start=first_line):
        for record in content.split(record_end) if record_end else [content]:
            cells = [cell.strip() for cell in record.split(separator)]
            if not any(cells) or cells[0].startswith("#"):
                continue
            # Text may follow the values. Further numbers mean that the cells are not where the header puts them.
            if len(cells) < width or (not header["COLUMNTEXT"] and any(map(is_number, cells[stated_width:]))):
                raise ModelError(f"Line {line} has {len(cells)} values, but the GEF header has {width}. Mend the line.")
            records.append((line, cells))
    return records


def _column(records: list[tuple[int, list[str]]], index: int) -> FloatArray:
    values = np.array([_number(cells[index]) for _, cells in records], dtype=float)
    for position in np.flatnonzero(np.isnan(values)):
        line, cells = records[position]
        if not is_missing(cells[index]):
            raise ModelError(f"Line {line}: {cells[index]!r:.40} is no number. Mend it.")
    return values
