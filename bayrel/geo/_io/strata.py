"""The strata of a borehole log: which one a test lies in, and what its principal soil is."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayrel._types import Mask
from bayrel.geo._io.ags_columns import numbers, words

_CODES = ["GEOL_LEG", "GEOL_GEOL", "GEOL_GEO2", "GEOL_FORM"]
_SOIL = re.compile(
    r"(?i)\b(clay|silt|sand|gravel|cobbles|boulders|peat|topsoil|chalk|marl|coal|shale|"
    r"(?:clay|mud|silt|sand|lime|iron)stone)\b"
)
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_MADE_GROUND = re.compile(r"(?i)^\W*(?:(?:possible|probable)\s+)?(made\s*ground|fill)\b")
# What follows the principal soil from here on is named in passing.
_ASIDE = re.compile(
    r"(?i)[.;,](?!\d)|\b(with|containing|including|occasional\w*|rare\w*|local\w*|some|recovered|composed|comprising|"
    r"becoming|grading|in|of|bands?|lens(?:es)?|pockets?|partings?|traces?)\b"
)


def strata_at(table: pd.DataFrame, geology: pd.DataFrame | None) -> pd.DataFrame:
    """The description and codes of the layer at each test. One on a boundary belongs to the layer below."""
    if geology is None or not {"LOCA_ID", "GEOL_TOP", "GEOL_BASE"} <= set(geology):
        return pd.DataFrame(index=table.index)
    layers = geology.assign(GEOL_TOP=numbers(geology, "GEOL_TOP"), GEOL_BASE=numbers(geology, "GEOL_BASE"))
    # Each test beside every layer of its borehole.
    pairs = table[["location", "depth"]].reset_index().merge(layers, left_on="location", right_on="LOCA_ID")
    within = pairs["depth"].between(pairs["GEOL_TOP"], pairs["GEOL_BASE"])
    lowest = pairs[within].sort_values("GEOL_TOP").drop_duplicates("index", keep="last")
    return lowest.set_index("index").filter(["GEOL_DESC", *_CODES]).reindex(table.index)


def principal_soils(description: str) -> list[str]:
    """In capitals: one, or several as in "SAND and GRAVEL", or none.

    By BS 5930 the principal soil is written in capitals, after its adjectives and before any lesser constituents.
    Logs that do not use capitals keep that order. A geological unit stands in brackets, or before a colon.
    """
    text = _MADE_GROUND.sub("", description)
    for shorter in (_BRACKETS.sub(" ", text), _BRACKETS.sub(" ", text).split(".")[0].partition(":")[2]):
        if _SOIL.search(shorter):
            text = shorter
    # Any word in capitals will do, as it may be a rock that is not listed here.
    in_capitals = None if text.isupper() else re.search(r"\b[A-Z]{4,}\b", text)
    first = _SOIL.search(text)
    if in_capitals and (first is None or not first[0].isupper() or first.start() > in_capitals.start()):
        own = _SOIL.findall(_up_to_aside(text, in_capitals.start()))
        if any(soil.isupper() for soil in own) or first is None or first.start() > in_capitals.start():
            return _distinct([soil for soil in own if soil.isupper()] or own)
    if first is None or (not in_capitals and re.search(r"(?i)\bwith\b.*\bof\b", text[: first.start()])):
        return []
    own = _SOIL.findall(_up_to_aside(text, first.start()))
    return _distinct([soil for soil in own if soil.isupper() == first[0].isupper()])


def _up_to_aside(text: str, start: int) -> str:
    aside = _ASIDE.search(text, start)
    return text[start : aside.start() if aside else None]


def _distinct(soils: list[str]) -> list[str]:
    return list(dict.fromkeys(soil.upper() for soil in soils))


def in_stratum(strata: pd.DataFrame, stratum: str | Sequence[str]) -> Mask:
    """Whether each layer has one of these principal soils, or holds one of the other words, whole."""
    wanted = [str(word) for word in np.ravel(stratum)]
    soils = {word.upper() for word in wanted if _SOIL.fullmatch(word)}
    matches = np.array([bool(soils.intersection(own)) for own in _soils_of(strata)], dtype=bool)
    for word in wanted:
        if not _SOIL.fullmatch(word):
            pattern = re.compile(rf"(?<!\w){re.escape(word)}(?!\w)", 0 if word.isupper() else re.IGNORECASE)
            for heading in strata:
                matches |= np.array([bool(pattern.search(text)) for text in words(strata, heading)], dtype=bool)
    return matches


def _soils_of(strata: pd.DataFrame) -> list[list[str]]:
    """From the description, or else from a code that is a soil's name."""
    codes = zip(*(words(strata, heading) for heading in _CODES), strict=True)
    return [
        principal_soils(description) or [code.upper() for code in own if _SOIL.fullmatch(code)][:1]
        for description, own in zip(words(strata, "GEOL_DESC"), codes, strict=True)
    ]


def stratum_names(strata: pd.DataFrame) -> pd.DataFrame:
    """Each layer's principal `soil`, and its geological `unit` from its code or else its description."""
    units = [
        code or formation or _unit_in(description)
        for code, formation, description in zip(
            *(words(strata, heading) for heading in ("GEOL_GEOL", "GEOL_FORM", "GEOL_DESC")), strict=True
        )
    ]
    return pd.DataFrame({"soil": [" and ".join(own) for own in _soils_of(strata)], "unit": units}, strata.index)


def _unit_in(description: str) -> str:
    named = _MADE_GROUND.match(description) or re.search(r"[\[(]([A-Z][A-Za-z ]+)[\])]\W*$", description)
    return named[1].capitalize() if named else ""
