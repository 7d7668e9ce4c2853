"""Tables as people save them.

1. The file becomes rows of cells (`xlsx`, or `text` and `delimited`).
2. One row is found to be the header (`headers`), and those below it to be the values (`body`).
3. Each column becomes numbers or text (`columns`).
"""

import os
from collections.abc import Sequence

import pandas as pd

from bayrel._errors import ModelError, check_choice, unknown_name, warn
from bayrel.geo._io.body import body_rows
from bayrel.geo._io.columns import typed_table, usual_decimal
from bayrel.geo._io.delimited import delimited_rows
from bayrel.geo._io.formats import Format, SiteFile, open_file
from bayrel.geo._io.headers import USGS_FORMAT, column_names, header_index, is_units
from bayrel.geo._io.text import Row
from bayrel.geo._io.xlsx import sheet_rows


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
    r"""A CSV, TSV or xlsx file of up to 50 MB. Title rows, comments and empty rows are passed over.

    The options are needed only where a message asks for them.

    Args:
        path: The file.
        sheet: The name of a workbook's sheet.
        header: The line of the column names, counted from 1.
        separator: The character between cells.
        decimal: `"."` or `","`.
        encoding: Such as `"cp1250"`.
        text: Columns to keep as text.

    Returns:
        The table. A value such as `>50` or `<5` gives its bound, with 1 or −1 in a further column named
        `<column>_censored`. A row of units goes to `attrs["units"]`.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "spt.csv")
        ...     _ = path.write_text("depth;N\n1,5;12\n3,0;>50\n")
        ...     br.geo.read_table(path)
           depth     N  N_censored
        0    1.5  12.0           0
        1    3.0  50.0           1
    """
    warnings: list[str] = []
    file = open_file(path, (Format.TABLE, Format.XLSX), encoding, warnings)
    table = table_of(file, warnings, sheet=sheet, header=header, separator=separator, decimal=decimal, text=text)
    warn(warnings)
    return table


def table_of(
    file: SiteFile,
    warnings: list[str],
    *,
    sheet: str | None,
    header: int | None,
    separator: str | None,
    decimal: str | None,
    text: Sequence[str] = (),
) -> pd.DataFrame:
    check_choice("decimal", decimal, (None, ".", ","))
    if file.format is Format.XLSX:
        rows = sheet_rows(file.content, sheet)
    else:
        rows, separator = delimited_rows(file.text, separator)
    rows = [row for row in rows if row.filled]
    if not rows:
        raise ModelError("The file is empty. Give a file with a header and rows of values.")

    start = header_index(rows, header)
    names = column_names(rows[start])
    body = body_rows(rows[start], rows[start + 1 :], warnings, short_rows_expected=separator in (None, "\t"))
    text_columns = [text] if isinstance(text, str) else text
    return _assemble(names, body, warnings, decimal=decimal, usual=usual_decimal(separator), text=text_columns)


def _assemble(
    header: list[str],
    body: list[Row],
    warnings: list[str],
    *,
    decimal: str | None,
    usual: str | None,
    text: Sequence[str],
) -> pd.DataFrame:
    """The typed table and its units, without the columns that have neither a name nor a value."""
    units = []
    if body and is_units(body[0]):
        units = [str(cell) for cell in body[0].cells]
        body = body[1:]
    used = [column for column, name in enumerate(header) if name or any(row.cells[column] != "" for row in body)]
    names = [header[column] or f"column_{column + 1}" for column in used]
    for name in text:
        if name not in names:
            raise unknown_name("The column", name, names)
    rows = [Row(row.line, [row.cells[column] for column in used]) for row in body]

    # The US Geological Survey's columns of codes mix numbers and letters.
    is_usgs = bool(units) and all(map(USGS_FORMAT.fullmatch, units))
    maybe_text = names if is_usgs else ()
    table = typed_table(names, rows, warnings, decimal=decimal, usual=usual, text=text, maybe_text=maybe_text)
    table.attrs["units"] = {}
    if units and not is_usgs:
        bare_units = [units[column].strip("[]() ") for column in used]
        table.attrs["units"] = {name: unit for name, unit in zip(names, bare_units, strict=True) if unit}
    return table
