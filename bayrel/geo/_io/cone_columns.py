"""A sounding's columns as a file gives them, and the same in m and MPa."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayrel._errors import ModelError
from bayrel._types import FloatArray

LENGTHS = ("depth", "length")
PRESSURES = ("qc", "fs", "u2", "qt")
_METRES = {
    "m": 1.0,
    **dict.fromkeys(("meter", "meters", "metre", "metres", "mbgl", "mbsf"), 1.0),
    "cm": 0.01,
    "mm": 0.001,
    "ft": 0.3048,
    "feet": 0.3048,
    "in": 0.0254,
}
_MEGAPASCALS = {
    **dict.fromkeys(("mpa", "mn/m2", "n/mm2"), 1.0),
    **dict.fromkeys(("kpa", "kn/m2"), 1e-3),
    **dict.fromkeys(("kg/cm2", "kgf/cm2"), 0.0980665),
    **dict.fromkeys(("tsf", "ton/ft2"), 0.0957605),
    "pa": 1e-6,
    "bar": 0.1,
    "psi": 0.00689476,
    "psf": 4.78803e-5,
    "ksf": 0.0478803,
}
# Only a pore pressure is given as a head of water.
_HEADS = {"m": 0.00980665, "mh2o": 0.00980665, "ft": 0.00298907, "fth2o": 0.00298907}
KNOWN_UNITS = {*_METRES, *_MEGAPASCALS, *_HEADS}
# Chosen, in m and MPa: beyond what cones measure, so that a column with many such values is in another unit.
_LARGEST = {"depth": 300.0, "length": 300.0, "qc": 150.0, "qt": 150.0, "fs": 5.0, "u2": 15.0}
_OUTLYING_SHARE = 0.02
# Chosen: peat has friction ratios of about a tenth, and no soil has a median above this.
_LARGEST_FRICTION_RATIO = 0.3
# No reading is as low as the voids −999, −9999 and −32768 in any unit but Pa.
_HIGHEST_NEGATIVE_VOID = -999


@dataclass(frozen=True)
class Sounding:
    """`values` and their stated `units` are by the names in LENGTHS and PRESSURES.

    `length` is along the rods. `facts` holds any `area_ratio`, `water_depth` and `predrilled_depth`.
    """

    name: str
    values: dict[str, FloatArray]
    units: dict[str, str]
    facts: dict[str, float] = field(default_factory=dict)


def plain_unit(unit: str) -> str:
    """One spelling for "[MN/m²]", "MN/m^2" and "mn / m2"."""
    return re.sub(r"[\s^\[\]()]", "", unit.lower().replace("²", "2"))


def standard_table(sounding: Sounding, units: Mapping[str, str], warnings: list[str]) -> pd.DataFrame:
    """In m and MPa, from the top down. The user's `units` take the place of the file's."""
    given = {name: values for name, values in sounding.values.items() if np.isfinite(values).any()}
    if not ({"qc", "qt"} & set(given) and set(LENGTHS) & set(given)):
        raise ModelError(f"The sounding {sounding.name!r} has no depths or no cone resistances. Give a file with both.")
    stated = sounding.units | dict(units)
    if "depth" in units:
        stated["length"] = units["depth"]
    columns = {name: _converted(name, values, stated.get(name, "")) for name, values in given.items()}
    table = pd.DataFrame({"depth": _depths(columns)} | {name: columns.get(name, np.nan) for name in PRESSURES})

    area_ratio = sounding.facts.get("area_ratio", np.nan)
    if 0 < area_ratio <= 1:
        table["qt"] = table["qt"].fillna(table["qc"] + (1 - area_ratio) * table["u2"])
        if "qc" not in given:
            table["qc"] = table["qt"] - (1 - area_ratio) * table["u2"]
    friction_ratios = (table["fs"] / table["qc"].where(table["qc"] > 0)).dropna()
    if len(friction_ratios) and friction_ratios.median() > _LARGEST_FRICTION_RATIO:
        raise ModelError(
            f"fs is typically {friction_ratios.median():.2g} times qc, so one of them is in another unit. "
            "Give it, as in units={'fs': 'kPa'}."
        )
    unplaced = int((table["depth"].isna() & table["qc"].notna()).sum())
    if unplaced:
        warnings.append(f"{unplaced} readings have no depth, and are left out.")
    return table.dropna(subset="depth").sort_values("depth", kind="stable", ignore_index=True)


def _converted(name: str, values: FloatArray, unit: str) -> FloatArray:
    factors, usual, other = (_METRES, "m", "cm") if name in LENGTHS else (_MEGAPASCALS, "MPa", "kPa")
    if name == "u2":
        factors = factors | _HEADS
    argument = "depth" if name in LENGTHS else name
    unit = unit or usual
    # GEF files may spell a unit out, as in "MPa (megaPascal)".
    factor = factors.get(plain_unit(unit)) or factors.get(plain_unit(re.split(r"[ (]", unit.strip("[]() "))[0]))
    if factor is None:
        raise ModelError(
            f"{name} is in {unit!r}, which is not known. Give one of {', '.join(factors)}, "
            f"as in units={{{argument!r}: {usual!r}}}."
        )
    converted = values * factor
    impossible = np.abs(converted) > _LARGEST[name]
    all_nines = np.array([bool(re.fullmatch(r"99[9.]+", f"{value:.10g}")) for value in values], dtype=bool)
    void = (impossible & all_nines) | ((values <= _HIGHEST_NEGATIVE_VOID) & (impossible | (name not in LENGTHS)))
    void &= (factor > _MEGAPASCALS["pa"]) | all_nines
    if np.sum(impossible & ~void) > _OUTLYING_SHARE * np.isfinite(values).sum():
        raise ModelError(
            f"{name} reaches {np.abs(values[impossible & ~void]).max():g}, which cannot be in {unit}. "
            f"Give its unit, as in units={{{argument!r}: {other!r}}}."
        )
    return np.where(void, np.nan, converted)


def _depths(columns: dict[str, FloatArray]) -> FloatArray:
    """The depth corrected for inclination where the file has it, and otherwise the length along the rods."""
    depth, length = (_downwards(columns[name]) if name in columns else None for name in LENGTHS)
    if depth is None or length is None:
        return next(each for each in (depth, length) if each is not None)
    both = np.isfinite(depth) & np.isfinite(length)
    if not np.any(depth[both] > 0):
        return length
    order = np.argsort(length[both])
    shortening = np.interp(length, length[both][order], (length - depth)[both][order])
    return np.where(np.isfinite(depth), depth, length - shortening)


def _downwards(depths: FloatArray) -> FloatArray:
    """Some files count depths as negative. A first few readings may be from above the ground."""
    known = depths[np.isfinite(depths)]
    if np.all(known <= 0):
        return np.abs(depths)
    if np.mean(known < 0) > _OUTLYING_SHARE:
        raise ModelError(
            f"The depths run from {known.min():g} to {known.max():g} m, like levels. Give depths below the ground."
        )
    return depths
