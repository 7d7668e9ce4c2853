"""Soundings in the groups of an AGS file, and in tables under the names that people give their columns."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, unknown_name
from bayrel.geo._io.ags_columns import numbers, words
from bayrel.geo._io.cells import is_missing
from bayrel.geo._io.cone_columns import KNOWN_UNITS, LENGTHS, Sounding, plain_unit

# Each group of readings, with its headings and the group that describes the cone. CPTT is that of AGS 4.2.
_AGS_GROUPS = {
    "SCPT": ({"depth": "DPTH", "qc": "RES", "fs": "FRES", "u2": "PWP2", "qt": "QT"}, "SCPG"),
    "CPTT": ({"depth": "DPTH", "length": "PLEN", "qc": "QC", "fs": "FS", "u2": "U2", "qt": "QT"}, "CPTG"),
}
_AGS_FACTS = {"area_ratio": "CAR", "water_depth": "WAT", "predrilled_depth": "PED"}
# In lower case, without the unit and with only letters and digits. The first pattern that a column fits decides.
NAMES = {
    "location": ["location|locaid|holeid|(sounding|cpt|test|point|hole)(id|name|no)|sounding|cpt|name"],
    "depth": [
        "correcteddepth|gecorrigeerdediepte",
        "(test|sample)?depth(bgl|belowground(level)?)?|diepte|tiefe|teufe|profondeur|profundidade?|profondita|djup|dybde"
        "|scptdpth",
        "z|d|h",
    ],
    "length": ["penetration(length|depth)?|length|sondeerlengte"],
    "qc": [
        "(measured)?((cone|tip|conetip|point)(resistance)?)?qc((cone|tip)resistance)?|scptres",
        "(measured)?(cone|tip|conetip|point)(resistance)?|conus(weerstand)?|spitzen(druck|widerstand)",
    ],
    "qt": ["(corrected(cone|tip)resistance)?qt|corrected(cone|tip)resistance|gecorrigeerdeconusweerstand|scptqt"],
    "fs": [
        "((sleeve|local|side)?friction|sleeve(resistance)?)?fs(sleevefriction)?|scptfres",
        "(unit)?(sleeve|local|side)?friction|sleeve(resistance)?|(plaatselijke)?wrijving|kleef|mantelreibung",
    ],
    "u2": [
        "(pore(water)?pressure|waterspanning|pwp)?u2(porepressure)?|(scpt)?pwp2",
        "u|pwp|(dynamic|shoulder)?pore(water)?pressure|waterspanning|poren(wasser)?druck",
    ],
}


def ags_soundings(ags: Mapping[str, pd.DataFrame], warnings: list[str]) -> list[Sounding]:
    """One for each location, with all its pushes."""
    group = next((name for name in _AGS_GROUPS if name in ags and len(ags[name])), None)
    if group is None:
        raise ModelError("The AGS file holds no cone sounding (SCPT). For its other tests, use br.geo.site_tests.")
    endings, general_group = _AGS_GROUPS[group]
    headings = {name: f"{group}_{ending}" for name, ending in endings.items() if f"{group}_{ending}" in ags[group]}
    general = ags.get(general_group, pd.DataFrame())
    soundings = _by_location(ags[group], "LOCA_ID", headings, ags[group].attrs["units"], warnings)
    for sounding in soundings:
        own = general[words(general, "LOCA_ID") == sounding.name]
        for fact, ending in _AGS_FACTS.items():
            values = numbers(own, f"{general_group}_{ending}").dropna().unique()
            if len(values) == 1:
                sounding.facts[fact] = float(values[0])
    return soundings


def table_soundings(table: pd.DataFrame, columns: Mapping[str, str], warnings: list[str]) -> list[Sounding]:
    """`columns` holds the user's own choices, by our names."""
    split = {heading: _name_and_unit(heading) for heading in table}
    headings = {}
    for name, patterns in NAMES.items():
        if name in columns:
            if columns[name] not in table:
                raise unknown_name("The column", columns[name], table.columns)
            headings[name] = columns[name]
            continue
        free = [heading for heading in table if heading not in columns.values() and split[heading][1] != "%"]
        fits = ([heading for heading in free if re.fullmatch(pattern, split[heading][0])] for pattern in patterns)
        found: list[str] = next(filter(None, fits), [])
        # The same column in two units is no conflict.
        if len({split[heading][1] for heading in found}) < len(found) and name != "location":
            raise ModelError(f"{name} may be {found[0]!r} or {found[1]!r}. Choose, as in columns={{{name!r}: ...}}.")
        if found:
            headings[name] = found[0]
    for needed in (LENGTHS, ("qc", "qt")):
        if not set(needed) & set(headings):
            raise ModelError(
                f"No column of {needed[0]} is among {', '.join(table.columns):.300}. "
                f"Name it, as in columns={{{needed[0]!r}: ...}}."
            )
    in_own_row = {heading: unit for heading, unit in table.attrs["units"].items() if not is_missing(unit)}
    units = {heading: unit for heading, (_, unit) in split.items()} | in_own_row
    location = headings.pop("location", "")
    unread = [heading for heading in table if heading not in headings.values() and _looks_like_reading(split[heading])]
    if unread and not {"fs", "u2"} <= set(headings):
        warnings.append(f"The columns {', '.join(unread):.200} are not read. If one is fs or u2, name it in columns=.")
    return _by_location(table, location, headings, units, warnings)


def _looks_like_reading(name_and_unit: tuple[str, str]) -> bool:
    return bool(re.match(r"fs|u2|.*(sleeve|pore)", name_and_unit[0]))


def _name_and_unit(heading: str) -> tuple[str, str]:
    """Of headings such as "qc (MPa)", "Cone resistance (qc) [MN/m²]", "qc_MPa", "qc in kPa" and "Depth/m"."""
    text = heading.lower().replace("₂", "2").strip()
    unit = ""
    for start in re.finditer(r"\s+in\s+|[\s_,/(\[]+", text):
        if plain_unit(text[start.end() :]) in {*KNOWN_UNITS, "%"}:
            text, unit = text[: start.start()], plain_unit(text[start.end() :])
            break
    else:
        # An unknown unit is kept, so that it is refused. A symbol in brackets is part of the name.
        bracketed = re.fullmatch(r"(.+?)[(\[](?!(?:q_?[ct]|f_?s|u_?2)[)\]])([^()\[\]]*)[)\]]", text)
        if bracketed:
            text, unit = bracketed[1], bracketed[2]
    return re.sub(r"[^a-z0-9]", "", text), unit


def _by_location(
    table: pd.DataFrame, location: str, headings: Mapping[str, str], units: Mapping[str, str], warnings: list[str]
) -> list[Sounding]:
    values = pd.DataFrame({name: numbers(table, heading) for name, heading in headings.items()}, table.index)
    for name, heading in headings.items():
        unread = [cell for cell in words(table, heading)[values[name].isna()] if not is_missing(cell)]
        if unread and values[name].isna().all():
            raise ModelError(f"{heading} holds no numbers, but {unread[0]!r:.40}. Keep units in the heading alone.")
        if unread:
            warnings.append(f"{heading} holds {len(unread)} cells that are no number, such as {unread[0]!r:.40}.")
    stated = {name: units[heading] for name, heading in headings.items() if units.get(heading)}
    # A name may stand only beside a sounding's first reading.
    labels = words(table, location).str.removesuffix(".0")
    labels = labels.iloc[np.maximum.accumulate(np.where(labels != "", np.arange(len(labels)), 0))].to_numpy()
    return [
        Sounding(str(label), {name: rows[name].to_numpy() for name in rows}, stated)
        for label, rows in values.groupby(labels, sort=False)
    ]
