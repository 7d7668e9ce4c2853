"""One sheet of an xlsx file as rows."""

import datetime
import io
import warnings
import zipfile
from typing import Any, TypeAlias

from bayrel._errors import ModelError, unknown_name
from bayrel.geo._io.text import MAX_BYTES, Cell, Row

# A chosen limit. It counts empty cells too, as a small file can put one value in a sheet's far corner.
_MAX_CELLS = 5_000_000

# The contents of a sheet's filled cells, by line and then by column.
_SheetCells: TypeAlias = dict[int, dict[int, object]]


def sheet_rows(content: bytes, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or else of the only one that is not empty."""
    try:
        _check_unpacked_size(content)
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles and extensions that it drops
            return _read_sheet(content, sheet)
    except ModelError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ModelError(
            f"The file is damaged, or is no xlsx workbook ({error!s:.80}). Save it again as xlsx or CSV."
        ) from error


def _check_unpacked_size(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
    if size > MAX_BYTES:
        raise ModelError(
            f"The workbook unpacks to more than the limit of {MAX_BYTES // 10**6} MB. Save the sheet as CSV."
        )


def _read_sheet(content: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    # A formula without a stored value looks like an empty cell, so the workbook is read in both ways.
    with_values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    with_formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=False)
    titles = [worksheet.title for worksheet in with_formulas.worksheets]
    if sheet is not None and sheet not in titles:
        raise unknown_name("The sheet", sheet, titles)
    written = {title: _filled_cells(with_formulas[title]) for title in ([sheet] if sheet else titles)}
    filled_titles = [title for title, cells in written.items() if cells]
    if len(filled_titles) > 1:
        raise ModelError(f"The workbook has several sheets: {', '.join(filled_titles)}. Choose one with sheet=.")
    if not filled_titles:
        return []
    title = filled_titles[0]
    values = _filled_cells(with_values[title])
    return [_row(line, cells, values.get(line, {})) for line, cells in written[title].items()]


def _filled_cells(worksheet: Any) -> _SheetCells:
    worksheet.reset_dimensions()  # the stated extent is often wrong
    filled: _SheetCells = {}
    count = 0
    for line, row in enumerate(worksheet.iter_rows(values_only=True), start=1):
        count += len(row) + 1
        if count > _MAX_CELLS:
            raise ModelError(f"The sheet spans more than the limit of {_MAX_CELLS:,} cells. Save only the table.")
        cells = {column: value for column, value in enumerate(row) if value is not None}
        if cells:
            filled[line] = cells
    return filled


def _row(line: int, written: dict[int, object], values: dict[int, object]) -> Row:
    for column, formula in written.items():
        may_be_blank = '""' in str(formula)
        if column not in values and not may_be_blank:
            raise ModelError(
                f"Line {line}: the formula {formula!r:.40} has no stored value. Open the file and save it again."
            )
    return Row(line, [_as_cell(values.get(column)) for column in range(max(written) + 1)])


def _as_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()
