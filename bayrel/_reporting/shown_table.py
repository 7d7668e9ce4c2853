"""A DataFrame that prints small probabilities with their digits, and a few cases side by side."""

from typing import Any

import pandas as pd

# The rows in the order of their interest, with their formats. Others follow, with four digits.
_FORMATS = {
    "predictive_beta": ".2f",
    "predictive_pf": ".2e",
    "mcse": ".1e",
    "p_below_target": ".3f",
    "ess_bulk": ".0f",
    "r_hat": ".2f",
}
_FIRST = ["predictive_beta", "predictive_pf", "mcse", "p_below_target"]
# Chosen: up to this many cases are shown as columns.
_MOST_COLUMNS = 4


class ShownTable(pd.DataFrame):
    """Only its display differs. Whatever is computed from it is a plain DataFrame."""

    def _shown(self) -> pd.DataFrame:
        order = [*(name for name in _FIRST if name in self), *(name for name in self if name not in _FIRST)]
        cells = {name: [_formatted(value, name) for value in self[name]] for name in order}
        shown = pd.DataFrame(cells, index=self.index)
        return shown.T if len(shown) <= _MOST_COLUMNS else shown

    def __repr__(self) -> str:
        return str(self._shown().to_string(max_rows=pd.get_option("display.max_rows")))

    def _repr_html_(self) -> str:
        return str(self._shown().to_html(max_rows=pd.get_option("display.max_rows"), notebook=True))


def _formatted(value: Any, column: str) -> str:
    return format(value, _FORMATS.get(column, ".4g")) if isinstance(value, float) else str(value)
