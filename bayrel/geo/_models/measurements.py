"""Measurements taken from a user's table, and checked for what a model needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, check_choice, check_positive, unknown_name, warn
from bayrel._types import FloatArray
from bayrel.geo._io.columns import CENSORED

Table: TypeAlias = pd.DataFrame | Mapping[str, Any]

# Chosen: the default priors take their centre and width from the tests, which two would only just fix.
_MIN_TESTS = 3
# The suffix of a column that marks another as estimates, and holds the cv of the transformation that gave them.
TRANSFORMATION_CV = "_transformation_cv"
# Chosen: a cv above this is a percentage.
_MAX_CV = 1.5


@dataclass(frozen=True)
class Measurements:
    """`censoring` is 1 where the true value is above the one given, −1 where it is below, and otherwise 0."""

    values: FloatArray
    censoring: FloatArray
    family: str

    @property
    def y(self) -> FloatArray:
        """The values on the scale where the family is normal."""
        return np.log(self.values) if self.family == "lognormal" else self.values

    @property
    def mean(self) -> float:
        """ȳ, with bounds taken as values."""
        return float(self.y.mean())

    @property
    def sd(self) -> float:
        """s, the sample standard deviation of y."""
        return float(self.y.std(ddof=1))

    @property
    def is_censored(self) -> bool:
        return bool(self.censoring.any())


def as_frame(table: Table, *columns: str) -> pd.DataFrame:
    """The table, checked to have the columns and their censoring."""
    _check_is_table(table)
    rows = table.copy() if isinstance(table, pd.DataFrame) else pd.DataFrame(table)
    for column in columns:
        if column not in rows:
            raise unknown_name("The column", column, rows.columns)
        if _was_read_with_bounds(table, column) and f"{column}{CENSORED}" not in rows:
            raise ModelError(f"Some values of {column!r} are only bounds. Give the table with its {CENSORED} column.")
    return rows


def complete_rows(table: Table, *columns: str, least: int = _MIN_TESTS, estimates: bool = False) -> pd.DataFrame:
    """The rows that have a value in each of `columns`, with a warning if there are others.

    `estimates` says that the caller allows for the error of a transformation.
    """
    rows = as_frame(table, *columns)
    kept = rows.dropna(subset=list(columns))
    warnings = [
        f"{column!r} holds estimates, whose common error is left out here. Give them as those of br.geo.indirect_model."
        for column in columns
        if f"{column}{TRANSFORMATION_CV}" in rows and not estimates
    ]
    if len(kept) < len(rows):
        warnings.append(f"{len(rows) - len(kept)} of {len(rows)} rows lack {' or '.join(columns)}, and are left out.")
    warn(warnings)
    if len(kept) < least:
        remedy = ", or write a PyMC model with informed priors" if least > 1 else ""
        raise ModelError(f"There are {len(kept)} tests. Give at least {least}{remedy}.")
    return kept


def check_cv(cv: float) -> None:
    check_positive("cv", cv)
    if cv > _MAX_CV:
        raise ModelError(f"cv is {cv:g}. Give a ratio, such as 0.3, not a percentage.")


def _check_is_table(table: object) -> None:
    if {"chain", "draw"} <= set(getattr(table, "dims", ())) or hasattr(table, "posterior"):
        raise ModelError(
            "These are draws, not tests. Give a table, or br.from_pymc(model, idata) where inputs are taken."
        )
    if not isinstance(table, pd.DataFrame | Mapping):
        raise ModelError(
            f"The table is a {type(table).__name__}. Give a DataFrame, or a dict such as {{'su': values}}."
        )


def _was_read_with_bounds(table: Table, column: str) -> bool:
    """The readers name censored columns in `attrs`, which a Series keeps when it is taken out of its table."""
    series = table[column]
    original_name = getattr(series, "name", column)
    return original_name in getattr(series, "attrs", {}).get("censored", ())


def finite_numbers(rows: pd.DataFrame, column: str) -> FloatArray:
    values = pd.to_numeric(rows[column], errors="coerce").to_numpy(float)
    faulty = rows[column][~np.isfinite(values)]
    if len(faulty):
        row, cell = next(iter(faulty.items()))
        raise ModelError(f"{column!r} holds {cell!r} in row {row}. Give numbers.")
    return values


def measurements(rows: pd.DataFrame, column: str, family: str) -> Measurements:
    """One column with its censoring, checked to suit the normal or lognormal `family`."""
    check_choice("family", family, ("normal", "lognormal"))
    values = finite_numbers(rows, column)
    if family == "lognormal" and np.any(values <= 0):
        raise ModelError(
            f"{column!r} holds {values.min():g}, which no lognormal can take. Use family='normal', or censor it."
        )
    if np.ptp(values) == 0:
        raise ModelError(f"All values of {column!r} are equal, so they show no scatter. Give more tests.")
    return Measurements(values, censoring_of(rows, column), family)


def censoring_of(rows: pd.DataFrame, column: str) -> FloatArray:
    flags = f"{column}{CENSORED}"
    if flags in rows:
        return np.sign(rows[flags].fillna(0).to_numpy(float))
    # Renaming a column leaves its flags behind, and its bounds would then pass for values.
    for name in rows:
        if str(name).endswith(CENSORED) and name.removesuffix(CENSORED) not in rows:
            raise ModelError(
                f"{name!r} belongs to no column. Rename it to {flags!r} if it goes with {column!r}, or drop it."
            )
    return np.zeros(len(rows))
