"""Soundings in the XML of the Dutch subsurface register (BRO)."""

from xml.etree import ElementTree

import numpy as np

from bayrel._errors import ModelError
from bayrel.geo._io.cone_columns import LENGTHS, Sounding

# Every record has the same 25 values, measured or not, in m and MPa.
_WIDTH = 25
_POSITIONS = {"length": 0, "depth": 1, "qc": 3, "qt": 4, "fs": 18, "u2": 22}
_VOID = -999999
_FACTS = {"coneSurfaceQuotient": "area_ratio", "predrilledDepth": "predrilled_depth", "groundwaterLevel": "water_depth"}


def bro_soundings(text: str) -> list[Sounding]:
    if "<!ENTITY" in text:
        raise ModelError("This XML file declares entities, which BRO XML does not. Give a sounding from the register.")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise ModelError(f"The XML file is damaged ({error}). Download it again.") from error
    documents = [each for each in root.iter() if each.find("{*}conePenetrometerSurvey") is not None]
    if not documents:
        raise ModelError(
            f"This XML file, of the kind {root.tag.rpartition('}')[2]!r}, holds no BRO cone sounding. "
            "Export its values as CSV, GEF or AGS."
        )
    return [_sounding(each, each.findtext("{*}broId") or str(number)) for number, each in enumerate(documents, start=1)]


def _sounding(document: ElementTree.Element, name: str) -> Sounding:
    # A dissipation test has values too, under another name.
    encoding = document.find(".//{*}cptResult//{*}TextEncoding")
    marks = {} if encoding is None else encoding.attrib
    blocks = (document.findtext(".//{*}cptResult/{*}values") or "").split(marks.get("blockSeparator", ";"))
    records = [block.split(marks.get("tokenSeparator", ",")) for block in blocks if block.strip()]
    decimal = marks.get("decimalSeparator", ".")
    try:
        table = np.array([[float(cell.replace(decimal, ".")) for cell in record] for record in records])
        table = table.reshape(len(records), _WIDTH)
        texts = {fact: document.findtext(f".//{{*}}{tag}", "").strip() for tag, fact in _FACTS.items()}
        facts = {fact: float(text) for fact, text in texts.items() if text}
    except ValueError as error:
        raise ModelError(f"The XML of {name} does not hold {_WIDTH} numbers a reading. Download it again.") from error
    table[table == _VOID] = np.nan
    values = {column: table[:, position] for column, position in _POSITIONS.items()}
    return Sounding(name, values, {column: "m" if column in LENGTHS else "MPa" for column in values}, facts)
