"""AGS3's groups under the names of AGS4. Those without a counterpart here keep their own."""

import re
from collections.abc import Mapping

import pandas as pd

from bayrel.geo._io.ags_columns import SAMPLE_KEYS, numbers, words
from bayrel.geo._io.columns import CENSORED

_RENAMED_GROUPS = {"HOLE": "LOCA", "STCN": "SCPT", "GRAD": "GRAT"}
_RENAMED_HEADINGS = {
    "HOLE_ID": "LOCA_ID",
    "CORE_BOT": "CORE_BASE",
    "TRIT_MC": "TRIT_IMC",
    "TRET_MC": "TRET_IMC",
    "TRET_SLEN": "TRET_LEN",
}
# AGS4 gives each of the classification tests a group.
_CLASSIFICATION = {
    "LLPL": {"CLSS_LL": "LLPL_LL", "CLSS_PL": "LLPL_PL", "CLSS_PI": "LLPL_PI"},
    "LNMC": {"CLSS_NMC": "LNMC_MC"},
    "LDEN": {"CLSS_BDEN": "LDEN_BDEN", "CLSS_DDEN": "LDEN_DDEN"},
    "LVAN": {"CLSS_VNPK": "LVAN_VNPK", "CLSS_VNRM": "LVAN_VNRM"},
}
_SPECIMEN_KEYS = [*SAMPLE_KEYS, "SPEC_REF", "SPEC_DPTH"]
# Codes such as CU, CUM, CIU, CAU and CD, or the same in words.
_EFFECTIVE_TYPE = re.compile(r"(?i)^C[IAK0]*[UD]|^consolidated|^drained|effective")


def under_ags4_names(groups: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    tables = {}
    for old, table in groups.items():
        new = _RENAMED_GROUPS.get(old, old)
        tables[new] = _with_prefix(table, old, new)
    if "CLSS" in tables:
        tables = _classification_groups(tables["CLSS"]) | tables
    if "TRIG" in tables or "TRIX" in tables:
        tables |= _triaxial_groups(tables.pop("TRIG", pd.DataFrame()), tables.pop("TRIX", pd.DataFrame()))
    return tables


def _with_prefix(table: pd.DataFrame, old: str, new: str) -> pd.DataFrame:
    names = {heading: re.sub(f"^{re.escape(old)}_", f"{new}_", heading) for heading in table}
    return _renamed(table, {heading: _RENAMED_HEADINGS.get(name, name) for heading, name in names.items()})


def _renamed(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """The columns in `names`, with their censoring and their units."""
    columns = {old + end: new + end for old, new in names.items() for end in ("", CENSORED) if old + end in table}
    result = table[list(columns)].rename(columns=columns).reset_index(drop=True)
    result.attrs = {
        "units": {names[old]: unit for old, unit in table.attrs.get("units", {}).items() if old in names},
        "censored": [names[old] for old in table.attrs.get("censored", ()) if old in names],
        "types": {},
    }
    return result


def _classification_groups(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    groups = {}
    for group, names in _CLASSIFICATION.items():
        if group == "LVAN" and not table.filter(list(names)).notna().any(axis=None):
            names = {"CLSS_HVP": "LVAN_VNPK", "CLSS_HVR": "LVAN_VNRM"}  # by a hand vane
        tested = table.filter(list(names)).notna().any(axis=1)
        if tested.any():
            groups[group] = _renamed(table[tested], {key: key for key in _SPECIMEN_KEYS} | names)
    return groups


def _triaxial_groups(general: pd.DataFrame, stages: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """AGS3 holds tests in total and in effective stress together. The c and φ of the former are not c′ and φ′."""
    keys = [key for key in _SPECIMEN_KEYS if key in general and key in stages]
    specimen = _labels(general, keys)
    specimen_of_stage = _labels(stages, keys)
    has_pore_pressure = numbers(stages, "TRIX_PWPF").fillna(0) != 0
    test_type = words(general, "TRIG_TYPE")
    effective = test_type.map(lambda code: bool(_EFFECTIVE_TYPE.search(code))).astype(bool)
    effective |= (test_type == "") & specimen.isin(specimen_of_stage[has_pore_pressure])
    effective_stage = specimen_of_stage.isin(specimen[effective])
    effective_stage |= has_pore_pressure & ~specimen_of_stage.isin(specimen)

    total_stages = _with_prefix(stages[~effective_stage], "TRIX", "TRIT")
    measured = specimen_of_stage[numbers(stages, "TRIX_DEVF").notna() | numbers(stages, "TRIX_CU").notna()]
    groups = {
        "TRIG": _with_prefix(general[~effective], "TRIG", "TRIG"),
        "TRIT": _with_strengths(total_stages, general[~effective & ~specimen.isin(measured)]),
        "TREG": _with_prefix(general[effective], "TRIG", "TREG"),
        "TRET": _with_prefix(stages[effective_stage], "TRIX", "TRET"),
    }
    return {name: table for name, table in groups.items() if len(table)}


def _labels(table: pd.DataFrame, keys: list[str]) -> pd.Series:
    """One text for each row, the same for rows with the same keys."""
    labels = pd.Series("", table.index, dtype=object)
    for key in keys:
        labels += "|" + words(table, key)
    return labels


def _with_strengths(stages: pd.DataFrame, without_stages: pd.DataFrame) -> pd.DataFrame:
    """The stages, and a row for each test that gives only its strength, or a cohesion with no friction."""
    frictionless = numbers(without_stages, "TRIG_PHI").fillna(0) == 0
    strength = numbers(without_stages, "TRIG_CU").fillna(numbers(without_stages, "TRIG_COH").where(frictionless))
    if not strength.notna().any():
        return stages
    rows = without_stages.filter(_SPECIMEN_KEYS).assign(TRIT_CU=strength)[strength.notna()]
    table = pd.concat([stages, rows] if len(stages) else [rows], ignore_index=True)
    units = without_stages.attrs["units"]
    unit = units.get("TRIG_CU") or units.get("TRIG_COH", "kPa")
    table.attrs = stages.attrs | {"units": {"TRIT_CU": unit} | stages.attrs["units"]}
    return table
