"""Estimates of strength from cone, vane and standard penetration tests, each with the cv of its transformation."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, check_choice, check_positive, warn, with_one_warning
from bayrel._types import FloatArray, Mask
from bayrel.geo._io.ags_columns import words
from bayrel.geo._io.columns import CENSORED
from bayrel.geo._io.strata import principal_soils
from bayrel.geo._models import corrections
from bayrel.geo._models.corrections import UnitWeight
from bayrel.geo._models.measurements import (
    TRANSFORMATION_CV,
    Table,
    censoring_of,
    check_cv,
    complete_rows,
    finite_numbers,
)

# Chosen, as is usual, and only for a warning: sands have an I_c below the first, and clays above the second.
_SAND_INDEX = 2.05
_CLAY_INDEX = 2.6
# Chosen: a warning comes when more than this share of a sounding is of the wrong soil.
_OTHER_SOIL_SHARE = 0.1
# Chosen: a friction angle above this, in degrees, brings a warning.
_LARGEST_PHI = 48
# Chosen: Bjerrum's factor grows without end as the plasticity falls, so it is held here.
_LARGEST_VANE_FACTOR = 1.2
# Chosen: a plasticity index below this is a ratio.
_LEAST_PLASTICITY_INDEX = 2
# By method: su = factor·N₆₀^power in kPa, and the cv.
_SPT_METHODS = {"stroud": (4.4, 1.0, 0.3), "hara": (29.0, 0.72, 0.15)}


@with_one_warning
def su_from_cone(
    sounding: Table, *, unit_weight: UnitWeight, nkt: float = 20.0, cv: float = 0.25, area_ratio: float | None = None
) -> pd.DataFrame:
    """The undrained strength of clay, su = (qt − σv)/N_kt.

    The defaults of `nkt` and `cv` are those of Deltares' GEOLib-Plus for saturated soil. Phoon and Kulhawy (1999)
    give a cv of 0.29 to 0.35 (seen second-hand).

    Args:
        sounding: One layer of what `read_cpt` returns. Rows without a reading are left out.
        unit_weight: Of the ground from the surface down, in kN/m³: one, or each layer's by the depth of its base.
        nkt: The cone factor.
        cv: That of the transformation.
        area_ratio: The cone's, where the sounding has u2 but no qt.

    Returns:
        The table with `su` (kPa) and `su_transformation_cv`, for `indirect_model`.

    Examples:
        >>> br.geo.su_from_cone({"depth": [5.0, 10.0], "qc": [0.6, 0.9]}, unit_weight=16)["su"].tolist()
        [26.0, 37.0]
    """
    check_positive("nkt", nkt)
    rows, depth = _rows(sounding)
    net = corrections.corrected_cone_resistance(rows, area_ratio) - corrections.total_stress(depth, unit_weight)
    # The boundary is so far from clay that the water table does not matter.
    index = corrections.behaviour_index(rows, net, corrections.effective_stress(depth, unit_weight, 0.0))
    _warn_of_behaviour(index < _SAND_INDEX, depth, "sand")
    return _with_estimates(rows, "su", net / nkt, cv)


@with_one_warning
def phi_from_cone(
    sounding: Table, *, unit_weight: UnitWeight, water_depth: float, cv: float = 0.1, area_ratio: float | None = None
) -> pd.DataFrame:
    """The peak friction angle of clean quartz sand, φ′ = 17.6° + 11°·log₁₀((qt/p_a)·√(p_a/σ′v)).

    The formula is Kulhawy and Mayne's (1990), seen second-hand. The root is at most 1.7. The default `cv` is a
    choice, as the published one could not be traced.

    Args:
        sounding: As in `su_from_cone`.
        unit_weight: As in `su_from_cone`.
        water_depth: That of the water table, in m.
        cv: That of the transformation.
        area_ratio: As in `su_from_cone`.

    Returns:
        The table with `phi` (degrees) and `phi_transformation_cv`, for `indirect_model`.

    Examples:
        >>> br.geo.phi_from_cone({"depth": [5.0], "qc": [10.0]}, unit_weight=20, water_depth=8)["phi"].tolist()
        [39.6]
    """
    rows, depth = _rows(sounding)
    qt = corrections.corrected_cone_resistance(rows, area_ratio)
    stress = corrections.effective_stress(depth, unit_weight, water_depth)
    index = corrections.behaviour_index(rows, qt - corrections.total_stress(depth, unit_weight), stress)
    _warn_of_behaviour(index > _CLAY_INDEX, depth, "clay")
    normalised = qt / corrections.ATMOSPHERE * corrections.overburden_factor(stress)
    with np.errstate(divide="ignore"):
        return _with_estimates(rows, "phi", 17.6 + 11 * np.log10(np.maximum(normalised, 0)), cv)


@with_one_warning
def su_from_vane(tests: Table, *, plasticity_index: float | str, cv: float = 0.15) -> pd.DataFrame:
    """The strength of clay in the field, which is a vane's times Bjerrum's (1972) factor 1.7 − 0.54·log₁₀ I_p.

    The factor is at most 1.2. Phoon and Kulhawy (1999) give a cv of 0.075 to 0.15. Both were seen second-hand.

    Args:
        tests: With `depth` (m) and the vane's `su` (kPa), as from `site_tests`.
        plasticity_index: In per cent: a number, or the name of a column.
        cv: That of the transformation.

    Returns:
        The table with the corrected `su` and `su_transformation_cv`, for `indirect_model`.

    Examples:
        >>> br.geo.su_from_vane({"depth": [2.0], "su": [50.0]}, plasticity_index=100)["su"].round(1).tolist()
        [31.0]
    """
    named = [plasticity_index] if isinstance(plasticity_index, str) else []
    rows, _ = _rows(tests, "su", *named)
    if "su" + TRANSFORMATION_CV in rows:
        raise ModelError("These strengths are corrected already. Give the vane's own readings.")
    if not named:
        check_positive("plasticity_index", plasticity_index)
    plasticity = finite_numbers(rows, named[0]) if named else np.array([float(plasticity_index)])
    if plasticity.min() < _LEAST_PLASTICITY_INDEX:
        raise ModelError(f"The plasticity index is {plasticity.min():g}. Give it in per cent, such as 35.")
    factor = np.minimum(1.7 - 0.54 * np.log10(plasticity), _LARGEST_VANE_FACTOR)
    return _with_estimates(rows, "su", factor * finite_numbers(rows, "su"), cv, censoring_of(rows, "su"))


@with_one_warning
def su_from_spt(
    tests: Table, *, method: str = "stroud", energy_ratio: float | None = None, cv: float | None = None
) -> pd.DataFrame:
    """The undrained strength of clay from N₆₀, which is N corrected for the hammer's energy and for short rods.

    Args:
        tests: With `depth` (m) and `N`, as from `site_tests`. A refusal gives a bound, and N = 0 counts as below 1.
        method: `"stroud"` (1974) is 4.4·N₆₀ kPa, for overconsolidated clay. `"hara"` (1974) is 29·N₆₀^0.72 kPa, which
            is about three times as much. Both were seen second-hand.
        energy_ratio: In per cent, for the tests that have none in a column of that name.
        cv: That of the transformation. For Hara's it is 0.15, from Phoon and Kulhawy (1999), seen second-hand. For
            Stroud's it is 0.3, which is a choice.

    Returns:
        The table with `N60`, `su` (kPa) and `su_transformation_cv`, for `indirect_model`.

    Examples:
        >>> br.geo.su_from_spt({"depth": [12.0], "N": [20]}, energy_ratio=75)["su"].round(1).tolist()
        [110.0]
    """
    check_choice("method", method, _SPT_METHODS)
    factor, power, usual_cv = _SPT_METHODS[method]
    rows, _, bounds = _corrected_blows(tests, energy_ratio, ("SAND", "GRAVEL", "COBBLES", "BOULDERS"))
    return _with_estimates(rows, "su", factor * rows["N60"].to_numpy() ** power, usual_cv if cv is None else cv, bounds)


@with_one_warning
def phi_from_spt(
    tests: Table, *, unit_weight: UnitWeight, water_depth: float, energy_ratio: float | None = None, cv: float = 0.1
) -> pd.DataFrame:
    """The peak friction angle of sand, φ′ = 20° + √(15.4·N₆₀·√(p_a/σ′v)).

    The formula is Hatanaka and Uchida's (1996), seen second-hand. The inner root is at most 1.7. The default `cv` is
    a choice, as the published one could not be traced.

    Args:
        tests: As in `su_from_spt`.
        unit_weight: As in `su_from_cone`.
        water_depth: That of the water table, in m.
        energy_ratio: As in `su_from_spt`.
        cv: That of the transformation.

    Returns:
        The table with `N60`, `phi` (degrees) and `phi_transformation_cv`, for `indirect_model`.

    Examples:
        >>> blows = {"depth": [10.0], "N": [25], "energy_ratio": [60]}
        >>> br.geo.phi_from_spt(blows, unit_weight=19.81, water_depth=0)["phi"].round(1).tolist()
        [39.6]
    """
    rows, depth, bounds = _corrected_blows(tests, energy_ratio, ("CLAY", "PEAT"))
    factor = corrections.overburden_factor(corrections.effective_stress(depth, unit_weight, water_depth))
    return _with_estimates(rows, "phi", 20 + np.sqrt(15.4 * factor * rows["N60"].to_numpy()), cv, bounds)


def _rows(table: Table, *columns: str) -> tuple[pd.DataFrame, FloatArray]:
    rows = complete_rows(table, "depth", *columns, least=1, estimates=True)
    depth = finite_numbers(rows, "depth")
    if depth.min() < 0:
        raise ModelError(f"A depth is {depth.min():g}. Give depths below the ground, as positive numbers.")
    return rows, depth


def _corrected_blows(
    tests: Table, energy_ratio: float | None, other_soils: Collection[str]
) -> tuple[pd.DataFrame, FloatArray, FloatArray]:
    """The rows with `N60`, their depths, and their censoring."""
    rows, depth = _rows(tests, "N")
    blows = finite_numbers(rows, "N")
    if blows.min() < 0:
        raise ModelError(f"N is {blows.min():g}. Give counts of blows.")
    soils = [set(principal_soils(description)) for description in words(rows, "stratum")]
    unsuited = [own for own in soils if own and own <= set(other_soils)]
    if unsuited:
        names = " or ".join(sorted(set().union(*unsuited)))
        warn([f"{len(unsuited)} tests are in {names}, where this does not hold. Give stratum= to br.geo.site_tests."])
    bounds = np.where(blows == 0, -1.0, censoring_of(rows, "N"))
    return rows.assign(N60=corrections.n60(rows, np.where(blows == 0, 1, blows), energy_ratio)), depth, bounds


def _warn_of_behaviour(unsuited: Mask, depth: FloatArray, soil: str) -> None:
    if unsuited.mean() > _OTHER_SOIL_SHARE:
        warning = (
            f"{unsuited.sum()} of {len(depth)} readings, from {depth[unsuited].min():g} to {depth[unsuited].max():g} "
            f"m, behave like {soil}, where this does not hold. Give one layer, as in sounding.query('2 < depth < 6')."
        )
        warn([warning])


def _with_estimates(
    rows: pd.DataFrame, name: str, values: FloatArray, cv: float, bounds: FloatArray | None = None
) -> pd.DataFrame:
    check_cv(cv)
    table = rows.assign(**{name: values, name + TRANSFORMATION_CV: cv})
    censored = [each for each in rows.attrs.get("censored", ()) if each != name]
    if bounds is not None and bounds.any():
        table[name + CENSORED] = bounds.astype(np.int8)
        censored.append(name)
    if not np.any(values > 0):
        raise ModelError(f"No reading gives a positive {name}. Check the units of the readings and the unit weight.")
    if np.any(values <= 0):
        warning = (
            f"{np.sum(values <= 0)} readings give no positive {name}, and are left out. They may be the weakest "
            "ground: check the unit weight and the instrument's zero."
        )
        warn([warning])
    if name == "phi" and np.any(values > _LARGEST_PHI):
        warn([f"phi reaches {np.nanmax(values):.0f}°, which few sands have. Leave out gravel and cemented ground."])
    units = rows.attrs.get("units", {}) | {name: "deg" if name == "phi" else "kPa"}
    table.attrs = rows.attrs | {"censored": censored, "units": units}
    return table[values > 0]
