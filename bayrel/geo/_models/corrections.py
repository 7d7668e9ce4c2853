"""Stresses in level ground, and the usual corrections of cone and SPT readings. Stresses are in kPa."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, check_number, warn
from bayrel._types import FloatArray
from bayrel.geo._models.measurements import finite_numbers

# One for all the ground, or each layer's by the depth of its base.
UnitWeight: TypeAlias = float | Mapping[float, float]

ATMOSPHERE = 100.0
_WATER_UNIT_WEIGHT = 9.81
# Chosen: from dry peat to rock, in kN/m³. A density in t/m³ or kg/m³ lies outside.
_UNIT_WEIGHTS = (5, 30)
# Chosen: no cone measures more, in MPa, and no hammer delivers less, in %.
_LARGEST_CONE_RESISTANCE = 150
_LEAST_ENERGY_RATIO = 20
_STANDARD_ENERGY_RATIO = 60
# The factor for rods shorter than each length in m, which are taken to stand 1 m above the ground.
_ROD_FACTORS = {4: 0.75, 6: 0.85, 10: 0.95, np.inf: 1.0}
_ROD_ABOVE_GROUND = 1.0
# Chosen, as is usual: a limit, without which the factor is endless at the surface.
_LARGEST_OVERBURDEN_FACTOR = 1.7


def total_stress(depth: FloatArray, unit_weight: UnitWeight) -> FloatArray:
    layers = dict(sorted(unit_weight.items())) if isinstance(unit_weight, Mapping) else {np.inf: unit_weight}
    for weight in layers.values():
        check_number("unit_weight", weight)
        if not _UNIT_WEIGHTS[0] <= weight <= _UNIT_WEIGHTS[1]:
            raise ModelError(f"unit_weight is {weight:g}. Give it in kN/m³, such as 18.")
    bases = np.array(list(layers), dtype=float)
    if not len(bases) or bases[0] <= 0 or bases[-1] < depth.max():
        raise ModelError(
            f"unit_weight must cover the depths from 0 to {depth.max():g} m. Give each layer's by the depth of its "
            "base, such as {2: 19, 30: 16}."
        )
    tops = np.concatenate([[0.0], bases[:-1]])
    return (np.clip(depth[:, None], tops, bases) - tops) @ np.array(list(layers.values()), dtype=float)


def effective_stress(depth: FloatArray, unit_weight: UnitWeight, water_depth: float) -> FloatArray:
    """With hydrostatic pore pressure. Water above the ground adds nothing."""
    check_number("water_depth", water_depth)
    if water_depth < 0:
        raise ModelError(f"water_depth is {water_depth:g}. Give its depth below the ground, or 0 under open water.")
    return total_stress(depth, unit_weight) - _WATER_UNIT_WEIGHT * np.maximum(depth - water_depth, 0)


def overburden_factor(stress: FloatArray) -> FloatArray:
    """√(p_a/σ′v), after Liao and Whitman (1986)."""
    return np.sqrt(ATMOSPHERE / np.maximum(stress, ATMOSPHERE / _LARGEST_OVERBURDEN_FACTOR**2))


def corrected_cone_resistance(sounding: pd.DataFrame, area_ratio: float | None) -> FloatArray:
    """qt = qc + (1 − a)·u2 in kPa, or else the table's own qt, or else qc. NaN where there is no reading."""
    qc, u2, qt = (optional_numbers(sounding, name) for name in ("qc", "u2", "qt"))
    if area_ratio is not None:
        check_number("area_ratio", area_ratio)
        if not 0 < area_ratio <= 1:
            raise ModelError(f"area_ratio is {area_ratio:g}. Give a ratio up to 1, such as 0.8.")
        qt = np.where(np.isfinite(qc + u2), qc + (1 - area_ratio) * u2, qt)
    elif np.isfinite(u2).any() and not np.isfinite(qt).any():
        warn(
            ["qc is not corrected for the pore pressure u2, which understates soft clay. Give the cone's area_ratio=."]
        )
    qt = np.where(np.isfinite(qt), qt, qc)
    if not np.isfinite(qt).any():
        raise ModelError("The table has no values of qc or qt. Give what br.geo.read_cpt returns.")
    if np.nanmedian(qt) > _LARGEST_CONE_RESISTANCE:
        raise ModelError(f"The cone resistance is typically {np.nanmedian(qt):g}. Give it in MPa.")
    return 1000 * qt


@np.errstate(all="ignore")
def behaviour_index(sounding: pd.DataFrame, net_resistance: FloatArray, stress: FloatArray) -> FloatArray:
    """Robertson's I_c, from the effective `stress`: below 2.05 in sand, and above 2.6 in clay. NaN without fs."""
    friction_ratio = 100 * 1000 * optional_numbers(sounding, "fs") / net_resistance
    index = np.hypot(3.47 - np.log10(net_resistance / stress), 1.22 + np.log10(friction_ratio))
    return np.where(np.isfinite(index), index, np.nan)


def n60(tests: pd.DataFrame, blows: FloatArray, energy_ratio: float | None) -> FloatArray:
    """The blows at 60 % of the hammer's energy, corrected for short rods."""
    ratios = optional_numbers(tests, "energy_ratio")
    if energy_ratio is not None:
        check_number("energy_ratio", energy_ratio)
    elif np.isnan(ratios).any():
        warn([f"{np.isnan(ratios).sum()} tests have no energy ratio, so 60 % is assumed. Give energy_ratio=."])
    ratios = np.where(np.isnan(ratios), _STANDARD_ENERGY_RATIO if energy_ratio is None else energy_ratio, ratios)
    faulty = ratios[(ratios < _LEAST_ENERGY_RATIO) | (ratios > 100)]
    if len(faulty):
        raise ModelError(f"An energy ratio is {faulty[0]:g}. Give it in per cent, such as 72.")
    rods = np.searchsorted(list(_ROD_FACTORS), finite_numbers(tests, "depth") + _ROD_ABOVE_GROUND, side="right")
    return blows * ratios / _STANDARD_ENERGY_RATIO * np.array(list(_ROD_FACTORS.values()))[rods]


def optional_numbers(table: pd.DataFrame, column: str) -> FloatArray:
    """With NaN where a cell is empty, or the column is absent."""
    values = np.full(len(table), np.nan)
    if column in table:
        given = table[column].notna().to_numpy()
        values[given] = finite_numbers(table[given], column)
    return values
