"""A file's bytes as text, and text as rows of cells."""

import codecs
import csv
import io
import os
import re
from dataclasses import dataclass
from pathlib import Path

from bayrel._errors import ModelError

MOST_BYTES = 50_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))

Cell = str | float


@dataclass(frozen=True)
class Row:
    """A cell is a float only where a spreadsheet holds a number."""

    line: int
    cells: list[Cell]


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    with Path(path).expanduser().open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise ModelError(
            f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB. Split it, or save only the tests."
        )
    return content


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """With \\n for every kind of line end."""
    known = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if known is None and head.count(0) > len(head) / 4:
        known = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(known or "utf-8")
    except LookupError as error:
        raise ModelError(f"encoding is {encoding!r}, which is not known. Give one such as 'cp1252'.") from error
    except UnicodeDecodeError as error:
        line = len(re.findall(rb"\r\n?|\n", content[: error.start])) + 1
        if known:
            raise ModelError(
                f"Line {line} is not valid {known}. Give the file's encoding=, or save it as UTF-8."
            ) from error
        text = content.decode("cp1252", errors="replace")
        notes.append(
            f"Line {line} is not UTF-8, so the file is read as Windows-1252. If its letters look wrong, give encoding=."
        )
    if re.search("[\x00-\x08]", text.rstrip("\x00")):
        raise ModelError("The file is not text. Save it as CSV or xlsx.")
    return re.sub("\r+\n|\r", "\n", text.rstrip("\x00").translate(_INVISIBLE))


def split(text: str, separator: str, *, strict: bool = True) -> list[Row]:
    """Every record, with the line on which it starts. Cells are trimmed."""
    text = re.sub(r'(?m)" +(?=[,;\t|]|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ModelError(
            f"Line {line} has a stray or unclosed quotation mark ({error}). Mend it; double a quote within text."
        ) from error
    return rows
