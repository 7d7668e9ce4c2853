"""What the AGS groups of tests mean: their results, the samples that they share, and the strata that they lie in."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayrel._errors import ModelError
from bayrel.geo._io.columns import CENSORED


@dataclass(frozen=True)
class GroupHeadings:
    """The heading of a group's depth, and the headings of its results by the names that they get."""

    depth: str
    results: dict[str, str]


TEST_GROUPS = {
    "TREG": GroupHeadings("SAMP_TOP", {"c": "TREG_COH", "phi": "TREG_PHI"}),  # effective-stress triaxial
    "SHBG": GroupHeadings("SAMP_TOP", {"c": "SHBG_PCOH", "phi": "SHBG_PHI"}),  # shear box
    "TRIT": GroupHeadings("SAMP_TOP", {"su": "TRIT_CU"}),  # total-stress triaxial
    "IVAN": GroupHeadings("IVAN_DPTH", {"su": "IVAN_IVAN"}),  # field vane
    "LVAN": GroupHeadings("SAMP_TOP", {"su": "LVAN_VNPK"}),  # laboratory vane
    "ISPT": GroupHeadings("ISPT_TOP", {"N": "ISPT_NVAL"}),  # standard penetration test
}
# The spellings that are accepted. The first is the one reported.
UNITS = {"depth": ("m",), "c": ("kPa", "kN/m2"), "su": ("kPa", "kN/m2"), "phi": ("deg", "°", "degrees")}
_SAMPLE_KEYS = ["LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID"]
_STRATUM_HEADINGS = ["GEOL_DESC", "GEOL_LEG", "GEOL_GEOL", "GEOL_GEO2", "GEOL_FORM"]
# An SPT's main drive is the last four of six increments of 75 mm, and is usually given up at 50 blows.
_MAIN_DRIVE_HEADINGS = ["ISPT_PEN3", "ISPT_PEN4", "ISPT_PEN5", "ISPT_PEN6"]
_MAIN_DRIVE_MM = 300
_REFUSAL_BLOWS = 50
# The end of a report such as "50 for 120mm" or "50/120mm".
_REPORTED_DRIVE = r"(?P<blows>\d+)\s*(?:for|/)\s*(?P<penetration>\d+)\s*mm\W*$"


def result_table(source: pd.DataFrame, group: str) -> pd.DataFrame:
    """For each row of the group: `location`, `depth`, and each result with its censoring."""
    headings = TEST_GROUPS[group]
    if "LOCA_ID" not in source:
        raise ModelError(f"{group} has no LOCA_ID. Add that heading.")
    table = pd.DataFrame({"location": source["LOCA_ID"]})
    table["depth"] = _checked_column(source, headings.depth, UNITS["depth"])
    for name, heading in headings.results.items():
        table[name] = _checked_column(source, heading, UNITS.get(name, ()))
        table[name + CENSORED] = source.get(heading + CENSORED, np.int8(0))
    if group == "ISPT":
        blows = _blows_at_refusal(source)
        table["N" + CENSORED] = np.where(blows.notna(), 1, table["N" + CENSORED]).astype(np.int8)
        table["N"] = blows.fillna(table["N"])
    return table


def _checked_column(source: pd.DataFrame, heading: str, accepted_units: tuple[str, ...]) -> pd.Series:
    if heading not in source or source[heading].dtype.kind not in "fiu":
        raise ModelError(f"{heading} is absent, or holds text that is no number. Mend it in the file.")
    unit = source.attrs.get("units", {}).get(heading)
    if unit and accepted_units and unit.lower() not in map(str.lower, accepted_units):
        raise ModelError(
            f"{heading} is in {unit}. Convert it to {accepted_units[0]}, and set that in the table's attrs['units']."
        )
    return source[heading]


def _numbers(source: pd.DataFrame, heading: str) -> pd.Series:
    """A column with NaN for text, and all NaN if it is absent."""
    return pd.to_numeric(source.get(heading, pd.Series(np.nan, source.index)), errors="coerce")


def _blows_at_refusal(source: pd.DataFrame) -> pd.Series:
    """The blows of main drives that stopped short, and NaN for the others. Logs show a refusal in several ways."""
    reports = source.get("ISPT_REP", pd.Series("", source.index)).fillna("").astype(str)
    reported = reports.str.extract(_REPORTED_DRIVE).astype(float)
    increments = pd.concat([_numbers(source, heading) for heading in _MAIN_DRIVE_HEADINGS], axis=1)
    stopped_short = (
        (reported["penetration"] < _MAIN_DRIVE_MM)
        | (increments.sum(axis=1, min_count=1) < _MAIN_DRIVE_MM)
        | (_numbers(source, "ISPT_NPEN") < _MAIN_DRIVE_MM)
    )
    n_value = _numbers(source, "ISPT_NVAL")
    blows = _numbers(source, "ISPT_MAIN").fillna(reported["blows"]).fillna(n_value)
    given_up = n_value.isna() & (blows >= _REFUSAL_BLOWS)
    return blows.where(stopped_short | given_up)


def one_row_per_sample(
    table: pd.DataFrame, source: pd.DataFrame, results: list[str], how: str
) -> tuple[pd.DataFrame, int]:
    """Each sample's `"first"`, `"min"` or `"mean"` result, and the number of samples whose rows differ."""
    if "TRIT_TESN" in source:
        stage = _numbers(source, "TRIT_TESN")[table.index]
        table = table.loc[stage.sort_values(kind="stable").index]
    samples = table.groupby([source[key].fillna("") for key in _SAMPLE_KEYS if key in source], sort=False)
    differing = int((samples[results].nunique() > 1).any(axis=1).sum())
    merged = samples.head(1).copy()
    for name in results:
        combined = samples[name].transform(how)
        merged[name] = combined
        # A mean with a bound in it is a bound. Otherwise it is the chosen stage that counts.
        censoring = table[name + CENSORED]
        if how != "mean":
            censoring = censoring.where(table[name] == combined, 0)
        merged[name + CENSORED] = np.sign(censoring.groupby(samples.ngroup()).transform("sum")).astype(np.int8)
    return merged.sort_index(), differing


def strata_at(table: pd.DataFrame, geology: pd.DataFrame | None) -> pd.DataFrame:
    """The description and codes of the layer at each test. One on a boundary belongs to the layer below."""
    if geology is None or not {"LOCA_ID", "GEOL_TOP", "GEOL_BASE"} <= set(geology):
        return pd.DataFrame(index=table.index)
    # Each test beside every layer of its borehole.
    pairs = table[["location", "depth"]].reset_index().merge(geology, left_on="location", right_on="LOCA_ID")
    within = (_numbers(pairs, "GEOL_TOP") <= pairs["depth"]) & (pairs["depth"] <= _numbers(pairs, "GEOL_BASE"))
    lowest = pairs[within].sort_values("GEOL_TOP").drop_duplicates("index", keep="last")
    return lowest.set_index("index").filter(_STRATUM_HEADINGS).reindex(table.index)
