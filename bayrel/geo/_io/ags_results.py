"""What the AGS groups of tests mean: their results, how they were made, and the samples that they share."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayrel._errors import ModelError
from bayrel.geo._io.ags_columns import SAMPLE_KEYS, censoring, numbers, words
from bayrel.geo._io.cells import is_missing
from bayrel.geo._io.columns import CENSORED
from bayrel.geo._io.spt import blow_counts


@dataclass(frozen=True)
class GroupHeadings:
    """The heading of a group's depth, those of its results by the names that they get, and that of its condition."""

    depth: str
    results: dict[str, str]
    condition: str = ""


TEST_GROUPS = {
    "TREG": GroupHeadings("SAMP_TOP", {"c": "TREG_COH", "phi": "TREG_PHI"}, "TREG_COND"),  # effective-stress triaxial
    "SHBG": GroupHeadings("SAMP_TOP", {"c": "SHBG_PCOH", "phi": "SHBG_PHI"}, "SHBG_COND"),  # shear box
    "TRIT": GroupHeadings("SAMP_TOP", {"su": "TRIT_CU"}, "TRIG_COND"),  # total-stress triaxial
    "IVAN": GroupHeadings("IVAN_DPTH", {"su": "IVAN_IVAN"}),  # field vane
    "LVAN": GroupHeadings("SAMP_TOP", {"su": "LVAN_VNPK"}),  # laboratory vane
    "ISPT": GroupHeadings("ISPT_TOP", {"N": "ISPT_NVAL"}),  # standard penetration test
}
# The spellings that are accepted. The first is the one reported.
_KILOPASCALS = ("kPa", "kN/m2", "kN/m²", "kN/m^2", "kNm-2")
UNITS = {
    "depth": ("m",),
    "c": _KILOPASCALS,
    "su": _KILOPASCALS,
    "phi": ("deg", "°", "degrees", "degree"),
    "energy_ratio": ("%",),
}
_REMOULDED = r"(?i)\bre-?(?:mou?ld|compact|constitut)|\bcompacted|\bdisturbed|^REM?$"


def result_table(ags: Mapping[str, pd.DataFrame], group: str, warnings: list[str]) -> pd.DataFrame:
    """For each row of the group: `location`, `depth`, each result with its censoring, and how the test was made."""
    source = ags[group]
    headings = TEST_GROUPS[group]
    for heading in ("LOCA_ID", headings.depth):
        if heading not in source:
            raise ModelError(f"{group} has no {heading}. Add that heading.")
    table = pd.DataFrame({"location": source["LOCA_ID"]})
    table["depth"] = _checked_column(source, headings.depth, "depth", warnings)
    if group == "ISPT":
        table["N"], table["N" + CENSORED] = blow_counts(source)
        return _with_hammer_and_cone(table, source)
    for name, heading in headings.results.items():
        table[name] = _checked_column(source, heading, name, warnings)
        table[name + CENSORED] = censoring(source, heading)
    if group == "TRIT" and not (table["su"] > 0).all():
        half_deviator = _checked_column(source, "TRIT_DEVF", "su", warnings) / 2
        derived = ~(table["su"] > 0) & (half_deviator > 0)
        table["su"] = table["su"].mask(derived, half_deviator)
        table["su" + CENSORED] = table["su" + CENSORED].mask(derived, censoring(source, "TRIT_DEVF"))
    condition = _conditions(source, ags.get("TRIG"), headings.condition)
    if (condition != "").any():
        table["remoulded"] = condition.str.contains(_REMOULDED).astype(bool)
    return table


def _checked_column(source: pd.DataFrame, heading: str, name: str, warnings: list[str]) -> pd.Series:
    unit = source.attrs.get("units", {}).get(heading)
    if unit and unit.lower().replace(" ", "") not in map(str.lower, UNITS[name]):
        raise ModelError(
            f"{heading} is in {unit}. Convert it to {UNITS[name][0]}, and set that in the table's attrs['units']."
        )
    values = numbers(source, heading)
    unread = [cell for cell in words(source, heading)[values.isna()] if not is_missing(cell)]
    if unread:
        warnings.append(f"{heading} holds {len(unread)} cells that are no number, such as {unread[0]!r:.40}.")
    return values


def _with_hammer_and_cone(table: pd.DataFrame, source: pd.DataFrame) -> pd.DataFrame:
    energy_ratio = numbers(source, "ISPT_ERAT")
    if (energy_ratio > 0).any():
        table["energy_ratio"] = energy_ratio.where(energy_ratio > 0)
    if (words(source, "ISPT_TYPE") != "").any():
        table["cone_type"] = source["ISPT_TYPE"]
    return table


def _conditions(source: pd.DataFrame, general: pd.DataFrame | None, heading: str) -> pd.Series:
    """Whether undisturbed or remoulded, in the laboratory's words. For TRIT they stand in the group TRIG."""
    if heading in source or general is None or heading not in general:
        return words(source, heading)
    keys = [key for key in (*SAMPLE_KEYS, "SPEC_REF") if key in source and key in general]
    by_specimen = dict(zip(_key_rows(general, keys), words(general, heading), strict=True))
    return pd.Series([by_specimen.get(key, "") for key in _key_rows(source, keys)], source.index, dtype=object)


def _key_rows(table: pd.DataFrame, keys: list[str]) -> list[tuple[str, ...]]:
    return list(zip(*(words(table, key) for key in keys), strict=True))


def one_row_per_sample(
    table: pd.DataFrame, source: pd.DataFrame, results: list[str], how: str
) -> tuple[pd.DataFrame, int]:
    """The `"first"`, `"min"` or `"mean"` result of each sample or spot, and the number of those whose rows differ."""
    if "TRIT_TESN" in source:
        stage = numbers(source, "TRIT_TESN")[table.index]
        table = table.loc[stage.sort_values(kind="stable").index]
    keys = [words(table, key) for key in ("location", "depth", "remoulded")]
    samples = table.groupby(keys + [words(source, key)[table.index] for key in SAMPLE_KEYS], sort=False)
    differing = int((samples[results].nunique() > 1).any(axis=1).sum())
    merged = samples.head(1).copy()
    for name in results:
        combined = samples[name].transform(how)
        merged[name] = combined
        # A mean with a bound in it is a bound. Otherwise it is the chosen stage that counts.
        flags = table[name + CENSORED]
        if how != "mean":
            flags = flags.where(table[name] == combined, 0)
        merged[name + CENSORED] = np.sign(flags.groupby(samples.ngroup()).transform("sum")).astype(np.int8)
    return merged.sort_index(), differing
