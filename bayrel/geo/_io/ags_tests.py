"""AGS groups as tables with one row for each independent test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, check_choice, unknown_name, warn
from bayrel._types import Mask
from bayrel.geo._io.ags_columns import numbers
from bayrel.geo._io.ags_results import TEST_GROUPS, UNITS, one_row_per_sample, result_table
from bayrel.geo._io.columns import CENSORED
from bayrel.geo._io.strata import in_stratum, strata_at, stratum_names


@dataclass(frozen=True)
class Filter:
    """Keeps the rows in `mask`, and counts the others under `reason`. If there are any, it gives its `warning`."""

    reason: str
    mask: Mask
    warning: str | None = None  # with the fields {count} and {reason}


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

    TREG and SHBG give `c` (kPa) and `phi` (degrees), and TRIT gives `su` (kPa), one row a sample, with `remoulded`
    where the file states the condition. IVAN and LVAN give the mean peak `su` of the readings at one spot or on one
    sample. ISPT gives `N`, uncorrected, with refusals censored at the blows counted, and where the file has them the
    hammer's `energy_ratio` (%) and the `cone_type` (S for a split spoon, C for a solid cone).

    Args:
        ags: From `read_ags`.
        group: `"TREG"`, `"SHBG"`, `"TRIT"`, `"IVAN"`, `"LVAN"` or `"ISPT"`.
        locations: Keep only these.
        depth: Keep only tests from the first depth to the second.
        stratum: Keep only strata with one of these principal soils, such as `"CLAY"`, or with one of these codes or
            other words in their description. Such a word in capitals matches capitals only. See `site_strata`.
        stages: For TRIT, whose stages are not independent: `"first"`, `"min"` or `"mean"`.

    Returns:
        The table. Rows without a result bring a warning, and `attrs["left_out"]` counts all that was left out, by
        reason.

    Examples:
        >>> import pandas as pd
        >>> vanes = pd.DataFrame({"LOCA_ID": "BH1", "IVAN_DPTH": [1.0, 2.0, 6.0], "IVAN_IVAN": [24.0, 31.0, 55.0]})
        >>> tests = br.geo.site_tests({"IVAN": vanes}, "IVAN", depth=(0, 5))
        >>> tests["su"].tolist(), tests.attrs["left_out"]
        ([24.0, 31.0], {'tests at other depths': 1})
    """
    _check_arguments(ags, group, depth, stages)
    left_out: dict[str, int] = {}
    warnings: list[str] = []
    table = _independent_tests(ags, group, stages, left_out, warnings)
    if table.empty:
        headings = " and ".join(TEST_GROUPS[group].results.values())
        raise ModelError(
            f"None of the {len(ags[group])} rows of {group} has a depth and {headings}. Use another group."
        )
    strata = strata_at(table, ags.get("GEOL"))
    table.insert(2, "stratum", strata.get("GEOL_DESC"))

    filters = []
    if locations is not None:
        wanted = _checked_locations(locations, ags, group)
        filters.append(Filter("tests at other locations", table["location"].isin(wanted).to_numpy()))
    if depth is not None:
        filters.append(Filter("tests at other depths", table["depth"].between(*depth).to_numpy()))
    if stratum is not None:
        logged = strata.notna().any(axis=1).to_numpy()
        filters.append(Filter("tests in no logged stratum", logged, group + ": {count} {reason} are left out."))
        filters.append(Filter("tests in other strata", in_stratum(strata, stratum)))
    table = _apply_filters(table, filters, left_out, warnings)
    if table.empty:
        reasons = "; ".join(f"{count} {reason}" for reason, count in left_out.items())
        raise ModelError(f"No {group} test is left ({reasons}). Loosen the filters.")

    table = _with_attributes(table, group, left_out)
    warn(warnings)
    return table


def site_strata(ags: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The strata of an investigation, with the number of independent tests in each.

    Args:
        ags: From `read_ags`.

    Returns:
        A row for each principal `soil` and geological `unit`, either of which `site_tests` takes as its `stratum`.
        It has the number of logged `layers`, their highest `top` and lowest `base` (m), and a count for each group of
        tests. Tests in no logged layer are counted under the soil `"(not logged)"`.

    Examples:
        >>> import pandas as pd
        >>> log = {"GEOL_TOP": [0, 2], "GEOL_BASE": [2, 6], "GEOL_DESC": ["Soft CLAY", "SAND with bands of CLAY"]}
        >>> blows = {"ISPT_TOP": [1, 3, 5], "ISPT_NVAL": [4, 18, 22]}
        >>> ags = {"GEOL": pd.DataFrame({"LOCA_ID": "B1", **log}), "ISPT": pd.DataFrame({"LOCA_ID": "B1", **blows})}
        >>> br.geo.site_strata(ags)
           soil unit  layers  top  base  ISPT
        0  CLAY            1  0.0   2.0     1
        1  SAND            1  2.0   6.0     2
    """
    if not isinstance(ags, Mapping) or "GEOL" not in ags:
        raise ModelError("There is no log of strata (GEOL). Give what br.geo.read_ags returns for a file with one.")
    geology = ags["GEOL"]
    layers = stratum_names(geology).assign(top=numbers(geology, "GEOL_TOP"), base=numbers(geology, "GEOL_BASE"))
    table = layers.groupby(["soil", "unit"]).agg(layers=("top", "size"), top=("top", "min"), base=("base", "max"))
    counted = ["layers"]
    warnings = []
    for group in (each for each in TEST_GROUPS if len(ags.get(each, ()))):
        try:
            strata = strata_at(_independent_tests(ags, group, "first", {}, []), geology)
        except ModelError as error:
            warnings.append(f"{group} is not counted. {error}")
            continue
        counted.append(group)
        names = stratum_names(strata)
        names["soil"] = names["soil"].where(strata.notna().any(axis=1), "(not logged)")
        counts = names.value_counts()
        table = table.reindex(table.index.union(counts.index)).assign(**{group: counts})
    warn(warnings)
    table[counted] = table[counted].fillna(0).astype(int)
    return table.sort_values(["top", "base"]).reset_index()


def _check_arguments(
    ags: Mapping[str, pd.DataFrame], group: str, depth: tuple[float, float] | None, stages: str
) -> None:
    check_choice("group", group, TEST_GROUPS)
    check_choice("stages", stages, ("first", "min", "mean"))
    if not isinstance(ags, Mapping):
        raise ModelError(f"ags is {ags!r:.60}. Give what br.geo.read_ags returns.")
    if depth is not None and np.shape(depth) != (2,):
        raise ModelError(f"depth is {depth!r:.60}. Give a range, such as (0, 5).")
    if group not in ags:
        present = ", ".join(sorted(set(ags) & set(TEST_GROUPS)))
        raise ModelError(f"The file has no {group} group. Choose from: {present or '(none)'}.")


def _apply_filters(
    table: pd.DataFrame, filters: list[Filter], left_out: dict[str, int], warnings: list[str]
) -> pd.DataFrame:
    """The rows that pass all filters. Each of the others is counted in `left_out`, under the first that it fails."""
    kept = np.ones(len(table), dtype=bool)
    for row_filter in filters:
        count = int(np.sum(kept & ~row_filter.mask))
        kept = kept & row_filter.mask
        if count:
            left_out[row_filter.reason] = count
            if row_filter.warning:
                warnings.append(row_filter.warning.format(count=count, reason=row_filter.reason))
    return table[kept]


def _independent_tests(
    ags: Mapping[str, pd.DataFrame], group: str, stages: str, left_out: dict[str, int], warnings: list[str]
) -> pd.DataFrame:
    """The rows that have a result and a depth, with those of one sample or spot merged."""
    source = ags[group]
    results = list(TEST_GROUPS[group].results)
    table = result_table(ags, group, warnings)
    complete = Filter(
        "rows without a result or a depth",
        table[[*results, "depth"]].notna().all(axis=1).to_numpy(),
        f"{group}: {{count}} of {len(source)} are {{reason}}, and are left out.",
    )
    table = _apply_filters(table, [complete], left_out, warnings)
    table, differing = one_row_per_sample(table, source, results, stages if group == "TRIT" else "mean")
    if differing and group in ("TREG", "SHBG"):  # stages and repeated vane readings are expected to differ
        warnings.append(f"{differing} samples have specimens with different results, which are averaged.")
    return table


def _checked_locations(locations: str | Sequence[str], ags: Mapping[str, pd.DataFrame], group: str) -> list[str]:
    wanted = [locations] if isinstance(locations, str) else list(locations)
    known = {*ags[group]["LOCA_ID"].dropna(), *ags.get("LOCA", {}).get("LOCA_ID", [])}
    for name in wanted:
        if name not in known:
            raise unknown_name("The location", name, sorted(known))
    return wanted


def _with_attributes(table: pd.DataFrame, group: str, left_out: dict[str, int]) -> pd.DataFrame:
    """The table as users get it: numbered from 0, and with a column of censoring only where there are bounds."""
    results = TEST_GROUPS[group].results
    censored = [name for name in results if table[name + CENSORED].any()]
    unused = [name + CENSORED for name in results if name not in censored]
    table = table.drop(columns=unused).reset_index(drop=True)
    units = {name: UNITS[name][0] for name in table if name in UNITS}
    table.attrs = {"left_out": left_out, "censored": censored, "units": units}
    return table
