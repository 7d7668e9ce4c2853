"""AGS groups as tables with one row for each independent test."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, check_choice, unknown_name, warn
from bayrel.geo._io.columns import CENSORED

# For each group: the heading of the depth, and the headings of the results by their new names.
_GROUPS = {
    "TREG": ("SAMP_TOP", {"c": "TREG_COH", "phi": "TREG_PHI"}),
    "SHBG": ("SAMP_TOP", {"c": "SHBG_PCOH", "phi": "SHBG_PHI"}),
    "TRIT": ("SAMP_TOP", {"su": "TRIT_CU"}),
    "IVAN": ("IVAN_DPTH", {"su": "IVAN_IVAN"}),
    "LVAN": ("SAMP_TOP", {"su": "LVAN_VNPK"}),
    "ISPT": ("ISPT_TOP", {"N": "ISPT_NVAL"}),
}
_UNITS = {"depth": ("m",), "c": ("kPa", "kN/m2"), "su": ("kPa", "kN/m2"), "phi": ("deg", "°", "degrees")}
_SAMPLE = ["LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID"]
_FULL_DRIVE = 300


def site_tests(
    ags: Mapping[str, pd.DataFrame],
    group: str,
    *,
    locations: str | Sequence[str] | None = None,
    depth: tuple[float, float] | None = None,
    stratum: str | Sequence[str] | None = None,
    stages: str = "first",
) -> pd.DataFrame:
    """The tests of one AGS group, with `location`, `depth` (m) and the `stratum` logged there.

    TREG and SHBG give `c` (kPa) and `phi` (degrees), and TRIT gives `su` (kPa), one row a sample. IVAN and LVAN give
    the peak `su` of each vane test. ISPT gives `N`, uncorrected, with refusals censored at the blows counted. Rows
    without a result bring a warning, and `attrs["left_out"]` counts all that was left out, by reason.

    Args:
        ags: From `read_ags`.
        group: `"TREG"`, `"SHBG"`, `"TRIT"`, `"IVAN"`, `"LVAN"` or `"ISPT"`.
        locations: Keep only these.
        depth: Keep only tests from the first depth to the second.
        stratum: Keep only strata with one of these codes, or words in their description. One in capitals, as in
            `"CLAY"`, matches capitals only, which name the principal soil.
        stages: For TRIT, whose stages are not independent: `"first"`, `"min"` or `"mean"`.
    """
    check_choice("group", group, _GROUPS)
    check_choice("stages", stages, ("first", "min", "mean"))
    if not isinstance(ags, Mapping):
        raise ModelError(f"ags is {ags!r:.60}. Give what br.geo.read_ags returns.")
    if depth is not None and np.shape(depth) != (2,):
        raise ModelError(f"depth is {depth!r:.60}. Give a range, such as (0, 5).")
    if group not in ags:
        raise ModelError(
            f"The file has no {group} group. Choose from: {', '.join(sorted(set(ags) & set(_GROUPS))) or '(none)'}."
        )
    table, results = _results(ags[group], group), list(_GROUPS[group][1])
    left_out: dict[str, int] = {}

    def keep(reason: str, wanted: pd.Series) -> pd.DataFrame:
        if not wanted.all():
            left_out[reason] = int((~wanted).sum())
        return table[wanted]

    table = keep("rows without a result or a depth", table[[*results, "depth"]].notna().all(axis=1))
    notes = [
        f"{group}: {count} of {len(ags[group])} are {reason}, and are left out." for reason, count in left_out.items()
    ]
    if group in ("TREG", "SHBG", "TRIT"):
        table = _by_sample(
            table, ags[group], results, stages if group == "TRIT" else "mean", notes if group != "TRIT" else []
        )
    logged = _strata(ags.get("GEOL"), table)
    table.insert(2, "stratum", logged.get("GEOL_DESC"))
    if locations is not None:
        wanted = [locations] if isinstance(locations, str) else list(locations)
        known = {*ags[group]["LOCA_ID"].dropna(), *ags.get("LOCA", {}).get("LOCA_ID", [])}
        for name in set(wanted) - known:
            raise unknown_name("The location", name, sorted(known))
        table = keep("tests at other locations", table["location"].isin(wanted))
    if depth is not None:
        table = keep("tests at other depths", table["depth"].between(*depth))
    if stratum is not None:
        table = keep("tests in no logged stratum", logged.notna().any(axis=1)[table.index])
        notes += [
            f"{group}: {count} {reason} are left out." for reason, count in left_out.items() if "logged" in reason
        ]
        wanted = [stratum] if isinstance(stratum, str) else [str(each) for each in np.ravel(stratum)]
        choices = (re.escape(each) if each.isupper() else f"(?i:{re.escape(each)})" for each in wanted)
        word = re.compile(rf"(?<!\w)({'|'.join(choices)})(?!\w)")
        matches = [
            any(word.search(str(each)) for each in row.dropna()) for _, row in logged.loc[table.index].iterrows()
        ]
        table = keep("tests in other strata", pd.Series(matches, table.index, dtype=bool))
    if table.empty:
        reasons = "; ".join(f"{count} {reason}" for reason, count in left_out.items())
        raise ModelError(f"No {group} test is left ({reasons}). Loosen the filters.")
    censored = [name for name in results if table[name + CENSORED].any()]
    table = table.drop(columns=[name + CENSORED for name in results if name not in censored]).reset_index(drop=True)
    table.attrs = {
        "left_out": left_out,
        "censored": censored,
        "units": {name: _UNITS[name][0] for name in table if name in _UNITS},
    }
    warn(notes)
    return table


def _results(source: pd.DataFrame, group: str) -> pd.DataFrame:
    depth, headings = _GROUPS[group]
    if "LOCA_ID" not in source:
        raise ModelError(f"{group} has no LOCA_ID. Add that heading.")
    table = pd.DataFrame({"location": source["LOCA_ID"]})
    for name, heading in {"depth": depth, **headings}.items():
        if heading not in source or source[heading].dtype.kind not in "fiu":
            raise ModelError(f"{heading} is absent, or holds text that is no number. Mend it in the file.")
        unit = source.attrs.get("units", {}).get(heading)
        if unit and name in _UNITS and unit.lower() not in map(str.lower, _UNITS[name]):
            raise ModelError(
                f"{heading} is in {unit}. Convert it to {_UNITS[name][0]}, and set that in the table's attrs['units']."
            )
        table[name] = source[heading]
        if name != "depth":
            table[name + CENSORED] = source.get(heading + CENSORED, np.int8(0))
    if group == "ISPT":
        blows = _refusals(source)
        table["N" + CENSORED] = np.where(blows.notna(), 1, table["N" + CENSORED]).astype(np.int8)
        table["N"] = blows.fillna(table["N"])
    return table


def _refusals(source: pd.DataFrame) -> pd.Series:
    """The blows of main drives that stopped short, and NaN for the others. Logs show a refusal in several ways."""

    def number(heading: str) -> pd.Series:
        return pd.to_numeric(source.get(heading, pd.Series(np.nan, source.index)), errors="coerce")

    reported = source.get("ISPT_REP", pd.Series("", source.index)).fillna("").astype(str)
    last = reported.str.extract(r"(\d+)\s*(?:for|/)\s*(\d+)\s*mm\W*$").astype(float)
    driven = pd.concat([number(f"ISPT_PEN{step}") for step in range(3, 7)], axis=1).sum(axis=1, min_count=1)
    short = (last[1] < _FULL_DRIVE) | (driven < _FULL_DRIVE) | (number("ISPT_NPEN") < _FULL_DRIVE)
    blows = number("ISPT_MAIN").fillna(last[0]).fillna(number("ISPT_NVAL"))
    return blows.where(short | (number("ISPT_NVAL").isna() & (blows >= 50)))


def _by_sample(
    table: pd.DataFrame, source: pd.DataFrame, results: list[str], how: str, notes: list[str]
) -> pd.DataFrame:
    if "TRIT_TESN" in source:
        table = table.loc[
            pd.to_numeric(source["TRIT_TESN"], errors="coerce")[table.index].sort_values(kind="stable").index
        ]
    samples = table.groupby([source[key].fillna("") for key in _SAMPLE if key in source], sort=False)
    if differing := int((samples[results].nunique() > 1).any(axis=1).sum()):
        notes.append(f"{differing} samples have specimens with different results, which are averaged.")
    merged = samples.head(1).copy()
    for name in results:
        merged[name] = samples[name].transform(how)
        # A mean with a bound in it is a bound. Otherwise it is the chosen stage that counts.
        counted = table[name + CENSORED].where((how == "mean") | (table[name] == samples[name].transform(how)), 0)
        merged[name + CENSORED] = np.sign(counted.groupby(samples.ngroup()).transform("sum")).astype(np.int8)
    return merged.sort_index()


def _strata(geology: pd.DataFrame | None, table: pd.DataFrame) -> pd.DataFrame:
    """The description and codes of the layer at each test. One on a boundary belongs to the layer below."""
    if geology is None or not {"LOCA_ID", "GEOL_TOP", "GEOL_BASE"} <= set(geology):
        return pd.DataFrame(index=table.index)
    pairs = table[["location", "depth"]].reset_index().merge(geology, left_on="location", right_on="LOCA_ID")
    top, base = (pd.to_numeric(pairs[name], errors="coerce") for name in ("GEOL_TOP", "GEOL_BASE"))
    within = (
        pairs[(top <= pairs["depth"]) & (pairs["depth"] <= base)]
        .sort_values("GEOL_TOP")
        .drop_duplicates("index", keep="last")
    )
    return (
        within.set_index("index")
        .filter(["GEOL_DESC", "GEOL_LEG", "GEOL_GEOL", "GEOL_GEO2", "GEOL_FORM"])
        .reindex(table.index)
    )
