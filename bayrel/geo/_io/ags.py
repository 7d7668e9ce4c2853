"""AGS4, the exchange format for ground investigations.

A file is a series of groups. Each has a GROUP row, a HEADING row, and then UNIT, TYPE and DATA rows.
"""

import os
import re

import pandas as pd

from bayrel._errors import ModelError, warn
from bayrel.geo._io.ags3 import ags3_tables
from bayrel.geo._io.ags3_names import under_ags4_names
from bayrel.geo._io.ags_lines import ags_rows
from bayrel.geo._io.columns import typed_table, usual_decimal
from bayrel.geo._io.formats import Format, SiteFile, open_file
from bayrel.geo._io.text import Row

# It captures the separator, which a spreadsheet may have changed.
_GROUP_ROW = re.compile(r'(?m)^ *"?GROUP"? *([,;\t])')
_DATA_ROW = re.compile(r'(?m)^"?DATA\b')
_ROW_START = re.compile(r' *"?(GROUP|HEADING|UNIT|TYPE|DATA)"? *[,;\t]')
_DESCRIPTORS = ("HEADING", "UNIT", "TYPE", "DATA")
# Decimal places, significant figures, scientific notation, a free format, and moisture content.
_NUMERIC_TYPE = re.compile(r"\d+(DP|SF|SCI)|U|MC")


def read_ags(path: str | os.PathLike[str], *, encoding: str | None = None) -> dict[str, pd.DataFrame]:
    r"""Every group of an AGS4 or AGS3 file of up to 50 MB, with numbers typed.

    AGS3 comes under the names of AGS4: HOLE as LOCA, STCN as SCPT, CLSS also as LLPL, LNMC, LDEN and LVAN, and its
    triaxial tests as TRIG and TRIT in total stress, or TREG and TRET in effective stress.

    Args:
        path: The file.
        encoding: Such as `"cp1250"`. It is needed only where a message asks for it.

    Returns:
        A table for each group, whose `attrs` hold its `units` and `types` by heading. Censored values are as in
        `read_table`.

    Examples:
        >>> import pathlib, tempfile
        >>> rows = ['"GROUP","IVAN"', '"HEADING","LOCA_ID","IVAN_IVAN"', '"UNIT","","kPa"', '"DATA","BH1","42"']
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "site.ags")
        ...     _ = path.write_text("\n".join(rows))
        ...     vanes = br.geo.read_ags(path)["IVAN"]
        >>> vanes["IVAN_IVAN"].tolist(), vanes.attrs["units"]
        ([42.0], {'IVAN_IVAN': 'kPa'})
    """
    warnings: list[str] = []
    # A file whose first group is faulty may pass for a table. It gets a message that names the line.
    tables = ags_tables(open_file(path, (Format.AGS3, Format.AGS4, Format.TABLE), encoding, warnings), warnings)
    warn(warnings)
    return tables


def ags_tables(file: SiteFile, warnings: list[str]) -> dict[str, pd.DataFrame]:
    if file.format is Format.AGS3:
        return under_ags4_names(ags3_tables(file.text, warnings))
    first_group = _GROUP_ROW.search(file.text)
    if first_group is None:
        raise ModelError("This is no AGS file: it has no GROUP row. Use br.geo.read_table for a table.")
    separator = first_group[1]
    rows = ags_rows(_without_preamble(file.text, first_group.start()), separator, _ROW_START)
    return {
        group: _group_table(group, own_rows, warnings, separator) for group, own_rows in _rows_by_group(rows).items()
    }


def _without_preamble(text: str, start: int) -> str:
    """The text with empty lines in place of those before `start`, so that lines keep their numbers."""
    preamble = text[:start]
    skipped = preamble.count("\n")
    if _DATA_ROW.search(preamble):
        raise ModelError(
            f"There are DATA rows before the first GROUP row, on line {skipped + 1}. Restore the file's start."
        )
    return "\n" * skipped + text[start:]


def _rows_by_group(rows: list[Row]) -> dict[str, list[Row]]:
    """Each group's rows, from its GROUP row on."""
    groups: dict[str, list[Row]] = {}
    current: list[Row] = []
    for row in rows:
        descriptor = str(row.cell(0))
        if descriptor == "GROUP":
            name = str(row.cell(1))
            if name in groups or not name:
                raise ModelError(
                    f"Line {row.line}: the group {name!r} has no name, or comes twice. Give each group once."
                )
            current = [row]
            groups[name] = current
        elif descriptor in _DESCRIPTORS and current:
            current.append(row)
        else:
            raise ModelError(
                f"Line {row.line} starts with {descriptor!r:.30}. Start it with GROUP, {', '.join(_DESCRIPTORS)}."
            )
    return groups


def _group_table(group: str, rows: list[Row], warnings: list[str], separator: str) -> pd.DataFrame:
    headings = _headings(group, rows)
    units: dict[str, str] = {}
    types: dict[str, str] = {}
    described = {"UNIT": units, "TYPE": types}
    data = []
    for row in rows[2:]:
        descriptor = str(row.cells[0])
        cells = row.cells[1:]
        if len(cells) < len(headings) or any(cells[len(headings) :]):
            raise ModelError(
                f"Line {row.line} has {len(cells)} values, but {group} has {len(headings)} headings. Mend the line."
            )
        if descriptor == "DATA":
            data.append(Row(row.line, cells))
        elif descriptor == "HEADING" or described[descriptor]:
            raise ModelError(
                f"Line {row.line} is a second {descriptor} row in {group}. Put a GROUP row before it, or remove it."
            )
        else:
            described[descriptor].update(zip(headings, map(str, cells), strict=False))

    numeric = {heading for heading in headings if _NUMERIC_TYPE.fullmatch(types.get(heading, ""))}
    either = {heading for heading in headings if _is_text_or_number(types.get(heading), units.get(heading))}
    text = set(headings) - numeric - either
    usual = usual_decimal(separator)
    table = typed_table(headings, data, warnings, decimal=None, usual=usual, text=text, maybe_text=either)
    table.attrs["units"] = {heading: unit for heading, unit in units.items() if unit}
    table.attrs["types"] = types
    return table


def _headings(group: str, rows: list[Row]) -> list[str]:
    if len(rows) < 2 or rows[1].cells[0] != "HEADING":
        raise ModelError(f"Line {rows[0].line}: the group {group} is not followed by a HEADING row. Add it.")
    headings = [str(cell) for cell in rows[1].cells[1:]]
    while headings and not headings[-1]:  # a spreadsheet pads every row to the widest
        headings.pop()
    if len(set(headings)) < len(headings) or not all(headings):
        raise ModelError(f"Line {rows[1].line}: a heading of {group} is empty or comes twice. Mend it.")
    return headings


def _is_text_or_number(data_type: str | None, unit: str | None) -> bool:
    """Some measurements, such as a vane's, are declared as text (X) so that they may be given as ">80"."""
    return data_type in (None, "XN") or (data_type == "X" and bool(unit))
