"""One sheet of an xlsx file as rows."""

import datetime
import io
import warnings
import zipfile
from typing import Any

from bayrel._errors import ModelError, unknown_name
from bayrel.geo._io.text import MOST_BYTES, Cell, Row

_MOST_CELLS = 5_000_000


def sheet_rows(content: bytes, sheet: str | None) -> list[Row]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(each.file_size for each in archive.infolist()) > MOST_BYTES:
                raise ModelError(
                    f"The workbook unpacks to more than the limit of {MOST_BYTES // 10**6} MB. Save the sheet as CSV."
                )
        with warnings.catch_warnings(action="ignore"):
            return _read(content, sheet)
    except ModelError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ModelError(
            f"The file is damaged, or is no xlsx workbook ({error!s:.80}). Save it again as xlsx or CSV."
        ) from error


def _read(content: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    book, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=each) for each in (True, False)
    )
    titles = [each.title for each in formulas.worksheets]
    if sheet is not None and sheet not in titles:
        raise unknown_name("The sheet", sheet, titles)
    filled = {title: cells for title in ([sheet] if sheet else titles) if (cells := _cells(formulas[title]))}
    if len(filled) > 1:
        raise ModelError(f"The workbook has several sheets: {', '.join(filled)}. Choose one with sheet=.")
    rows = []
    for title, written in filled.items():
        values = _cells(book[title])
        for line, cells in written.items():
            own = values.get(line, {})
            if unsolved := [at for at, cell in cells.items() if at not in own and '""' not in str(cell)]:
                raise ModelError(
                    f"Line {line}: the formula {cells[unsolved[0]]!r:.40} has no stored value. "
                    "Open the file and save it again."
                )
            rows.append(Row(line, [_plain(own.get(at)) for at in range(max(cells) + 1)]))
    return rows


def _cells(sheet: Any) -> dict[int, dict[int, Any]]:
    sheet.reset_dimensions()  # the stated extent is often wrong
    found, count = {}, 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        if (count := count + len(row) + 1) > _MOST_CELLS:
            raise ModelError(f"The sheet spans more than the limit of {_MOST_CELLS:,} cells. Save only the table.")
        if cells := {at: value for at, value in enumerate(row) if value is not None}:
            found[line] = cells
    return found


def _plain(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()
