"""A file's bytes as text, and text as rows of cells."""

import codecs
import csv
import io
import os
import re
from dataclasses import dataclass
from pathlib import Path

from bayrel._errors import ModelError

# A chosen limit, which the docs state: files are read whole, into several times their size in memory.
MAX_BYTES = 50_000_000
# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Half the bytes of Latin text in UTF-16 are zero, and none in UTF-8. The threshold is midway.
_UTF16_ZERO_SHARE = 0.25
_SAMPLED_BYTES = 2000
# For `str.translate`: deletes byte-order marks, zero-width spaces and DOS's end of file.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))

Cell = str | float


@dataclass(frozen=True)
class Row:
    """The cells that start on a line, counted from 1. A cell is a float only where a spreadsheet holds a number."""

    line: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell != ""]

    def cell(self, column: int) -> Cell:
        """One cell, which is empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    with Path(path).expanduser().open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise ModelError(
            f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB. Split it, or save only the tests."
        )
    return content


def decode(content: bytes, encoding: str | None, warnings: list[str]) -> str:
    """The text, with \\n for every kind of line end. Without a known encoding, it is UTF-8 or else Windows-1252."""
    known_encoding = encoding or _evident_encoding(content)
    try:
        text = content.decode(known_encoding or "utf-8")
    except LookupError as error:
        raise ModelError(f"encoding is {encoding!r}, which is not known. Give one such as 'cp1252'.") from error
    except UnicodeDecodeError as error:
        line = len(re.findall(rb"\r\n?|\n", content[: error.start])) + 1
        if known_encoding:
            raise ModelError(
                f"Line {line} is not valid {known_encoding}. Give the file's encoding=, or save it as UTF-8."
            ) from error
        text = content.decode("cp1252", errors="replace")
        warnings.append(
            f"Line {line} is not UTF-8, so the file is read as Windows-1252. If its letters look wrong, give encoding=."
        )
    text = text.rstrip("\x00")
    if re.search("[\x00-\x08]", text):
        raise ModelError("The file is not text. Save it as CSV or xlsx.")
    return re.sub("\r+\n|\r", "\n", text.translate(_INVISIBLE))


def _evident_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 show."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:_SAMPLED_BYTES]
    if head.count(0) > _UTF16_ZERO_SHARE * len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def split_rows(text: str, separator: str, *, strict: bool = True) -> list[Row]:
    """Every record, with the line on which it starts. Cells are trimmed."""
    text = re.sub(r'(?m)" +(?=[,;\t|]|$)', '"', text)  # the csv module refuses spaces after a closing quote
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    rows = []
    line = 1
    try:
        for cells in reader:
            rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ModelError(
            f"Line {line} has a stray or unclosed quotation mark ({error}). Mend it; double a quote within text."
        ) from error
    return rows
