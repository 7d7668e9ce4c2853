"""Columns of an AGS group, which may be absent, or hold words among their numbers."""

import numpy as np
import pandas as pd

from bayrel.geo._io.cells import Number, parse_number
from bayrel.geo._io.columns import CENSORED

SAMPLE_KEYS = ["LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID"]


def words(source: pd.DataFrame, heading: str) -> pd.Series:
    """A column as text, with "" where it is empty or absent."""
    cells = source.get(heading, [None] * len(source))
    return pd.Series(["" if pd.isna(cell) else str(cell) for cell in cells], source.index, dtype=object)


def numbers(source: pd.DataFrame, heading: str) -> pd.Series:
    """A column with NaN for words, and all NaN if it is absent."""
    if heading in source and source[heading].dtype.kind in "fiu":
        return source[heading].astype(float)
    return pd.Series([_number(cell).value for cell in words(source, heading)], source.index, dtype=float)


def censoring(source: pd.DataFrame, heading: str) -> pd.Series:
    """1 where the true value is above the one that `numbers` gives, −1 where it is below, and otherwise 0."""
    if heading + CENSORED in source:
        return source[heading + CENSORED].fillna(0).astype(np.int8)
    return pd.Series([_number(cell).censoring for cell in words(source, heading)], source.index, dtype=np.int8)


def _number(cell: str) -> Number:
    """A reading beyond the instrument's range is written ">130" or "130+"."""
    by_mark = parse_number(f">{cell[:-1]}" if cell.endswith("+") else cell)
    return next(iter(by_mark.values()), Number(np.nan, 0))
