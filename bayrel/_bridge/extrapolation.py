"""Warnings for predictions far from the tests. A model states where they were as a coordinate, which copies keep."""

from collections.abc import Mapping
from typing import Any

import numpy as np

# Chosen: a prediction may lie this share of the tests' range beyond them without a warning.
_MARGIN = 0.25


def range_coordinate(data_name: str) -> str:
    """The name of the model's coordinate that holds the least and the greatest tested value of a `pm.Data`."""
    return f"{data_name}_tested_range"


def extrapolation_warnings(coords: Mapping[str, Any], new_data: Mapping[str, Any]) -> list[str]:
    warnings = []
    for name, given in new_data.items():
        if coords.get(range_coordinate(name)) is None:
            continue
        low, high = coords[range_coordinate(name)]
        values = np.asarray(given, dtype=float)
        beyond = np.maximum(low - values, values - high)
        if beyond.max() > _MARGIN * (high - low):
            warnings.append(
                f"{name} is {values.flat[beyond.argmax()]:g}, but the tests run from {low:g} to {high:g}. Nothing "
                "shows that their trend holds so far away. Test there, or predict within that range."
            )
    return warnings
