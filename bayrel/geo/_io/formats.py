"""What kind of file this is, by its content. A reader names and refuses the kinds that are not its own."""

import io
import os
import re
import zipfile
from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum

from bayrel._errors import ModelError
from bayrel.geo._io.text import decode, read_bytes

_EXPORT = "Export its values as CSV, xlsx or AGS."
# Chosen to bound the time spent on a long file.
_SAMPLED_CHARACTERS = 100_000


class Format(Enum):
    """Each with its name in a message, and what to do with such a file."""

    TABLE = "a table", "Read it with br.geo.read_table."
    XLSX = "an xlsx workbook", "Read it with br.geo.read_table."
    AGS3 = "an AGS3 file", "Read it with br.geo.read_ags."
    AGS4 = "an AGS file", "Read it with br.geo.read_ags."
    GEF = "a GEF file", "Read a sounding with br.geo.read_cpt."
    XML = "an XML file", f"br.geo.read_cpt reads soundings in BRO XML. Otherwise: {_EXPORT}"
    XLS = "an old xls file, or is encrypted", "Save it as xlsx or CSV."
    ODS = "an OpenDocument file", "Save it as xlsx or CSV."
    ARCHIVE = "a zip or other archive", "Unpack it, and give one of its files."
    HTML = "an HTML page", _EXPORT
    JSON = "a JSON file", _EXPORT
    SGF = "a Swedish SGF file", _EXPORT
    LAS = "a LAS well log", _EXPORT
    DOCUMENT = "a PDF or word-processor document", _EXPORT
    IMAGE = "an image, not text", _EXPORT
    DATABASE = "a database, such as a gINT project", _EXPORT


_SIGNATURES = {
    Format.XLS: rb"\xd0\xcf\x11\xe0",
    Format.ARCHIVE: rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a",
    Format.DOCUMENT: rb"%PDF-|\{\\rtf",
    Format.IMAGE: rb"\x89PNG|\xff\xd8\xff|II\*\x00|MM\x00\*",
    Format.DATABASE: rb"SQLite format 3|\x00\x01\x00\x00Standard (Jet|ACE)",
}
# The first that is found decides. AGS3 comes before AGS4, as a row of its dictionary may start with "GROUP".
_MARKS = {
    Format.HTML: r"(?i)\A\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|table)\b",
    Format.XML: r"\A\s*<(\?xml|!--|[A-Za-z][\w:.-]*(\s[^<>]*)?>\s*<)",
    Format.JSON: r'\A\s*(\{\s*"|\[\s*[\[{])',
    Format.GEF: r'(?im)^\s*"?#\s*(GEFID|COLUMNINFO)\s*=',
    Format.AGS3: r'(?m)^ *"?\*\*\??[A-Z][A-Z0-9]{2,3}"?[ ,;\t"]*\n\s*"?\*|\A\s*"\*\*[A-Z]{4}"',
    Format.AGS4: r'(?m)^ *"GROUP" *[,;\t] *"[A-Z0-9]{3,4}"[ ,;\t"]*$|^ *"?GROUP"? *[,;\t].*\n\s*"?HEADING\b',
    Format.SGF: r"(?m)^\$\s*\n\s*H[A-Z]=",
    Format.LAS: r"(?im)^~V.*\n(#.*\n)*\s*VERS\s*\.",
}
# These date from before Unicode, so Windows-1252 is no surprise.
_OLD_FORMATS = (Format.AGS3, Format.GEF)


@dataclass(frozen=True)
class SiteFile:
    """`text` is empty for a workbook."""

    format: Format
    content: bytes
    text: str


def open_file(
    path: str | os.PathLike[str], accepted: Collection[Format], encoding: str | None, warnings: list[str]
) -> SiteFile:
    """The file, if it is of an accepted kind."""
    content = read_bytes(path)
    text = ""
    kind = _binary_format(content)
    if kind is None:
        of_encoding: list[str] = []
        text = decode(content, encoding, of_encoding)
        head = text[:_SAMPLED_CHARACTERS]
        kind = next((each for each, mark in _MARKS.items() if re.search(mark, head)), Format.TABLE)
        if kind not in _OLD_FORMATS:
            warnings.extend(of_encoding)
    if kind not in accepted:
        name, remedy = kind.value
        raise ModelError(f"{path} is {name}. {remedy}")
    return SiteFile(kind, content, text)


def _binary_format(content: bytes) -> Format | None:
    if not content.startswith(b"PK\x03\x04"):
        return next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, content)), None)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = archive.namelist()
    except zipfile.BadZipFile:
        return Format.XLSX  # whose reader says that it is damaged
    if "content.xml" in parts:
        return Format.ODS
    if "word/document.xml" in parts:
        return Format.DOCUMENT
    is_workbook = any(part == "[Content_Types].xml" or re.search(r"sheet\d*\.xml$", part) for part in parts)
    return Format.XLSX if is_workbook else Format.ARCHIVE
