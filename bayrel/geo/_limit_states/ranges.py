"""Values that can only be mistakes, such as a percentage where a ratio belongs.

The tail of a distribution may leave a property's range, and a solver may call g at that point alone. So a range is
enforced only on a number that the user typed, or on the usual value of an input. Arrays are refused where all their
values lie so far out that no tail gets there.
"""

from typing import Any, NamedTuple, TypeGuard

import numpy as np
import xarray as xr

from bayrel._errors import ModelError
from bayrel.geo._limit_states.water import WATER_UNIT_WEIGHT

_RATIO = "a ratio from 0 to 1, not a percentage"


class _Range(NamedTuple):
    low: float
    high: float
    wanted: str
    beyond_any_tail: float = np.inf


# The upper limits are chosen. No ground weighs 60 kN/m³, but it does in lb/ft³ or kg/m³.
_RANGES = {
    "c": _Range(0, np.inf, "a strength in kPa, 0 or more"),
    "phi": _Range(0, 89, "an angle in degrees, from 0 to 89"),
    "gamma": _Range(1e-9, 60, "a positive unit weight in kN/m³, such as 19"),
    "ru": _Range(0, 1, _RATIO, beyond_any_tail=4),
    "ru_or_suction": _Range(-1, 1, _RATIO, beyond_any_tail=4),
    "pressure": _Range(0, np.inf, "a pressure in kPa, 0 or more"),
    "model_factor": _Range(1e-9, 10, "a positive factor such as 1.1, not a percentage"),
    "gamma_saturated": _Range(WATER_UNIT_WEIGHT, 60, "the total unit weight in kN/m³, which is above the water's"),
    "size": _Range(0, np.inf, "a length in m, 0 or more"),
    "base": _Range(0, np.inf, "a depth below the ground in m, not a level"),
    "su": _Range(0, np.inf, "a strength in kPa, 0 or more"),
    "nq": _Range(0, np.inf, "a factor, 0 or more"),
    "beta": _Range(0, 5, "a ratio such as 0.4, not a percentage", beyond_any_tail=19),
    "adhesion": _Range(0, 2, "a ratio such as 0.5, not a percentage", beyond_any_tail=19),
    "saturation": _Range(-1, 2, "a share from 0 to 1, not a percentage", beyond_any_tail=9),
    "poisson": _Range(-1, 0.5, "a ratio up to 0.5, not a percentage", beyond_any_tail=4),
}


def is_typed(value: object) -> TypeGuard[float]:
    """Whether it is a plain number, as users type them. Solvers give NumPy's types."""
    return type(value) in (int, float)


def check_sizes(**sizes: Any) -> None:
    for name, value in sizes.items():
        check_range(name, "size", value)


def check_range(name: str, kind: str, value: Any) -> None:
    """Refuse the argument `name`, which is a property of this `kind`, if it is a mistake."""
    limits = _RANGES[kind]
    if is_typed(value):
        if value < limits.low or value > limits.high:
            raise ModelError(f"{name} is {value:g}. Give {limits.wanted}.")
    elif np.isfinite(limits.beyond_any_tail) and isinstance(value, np.ndarray | np.number | list | xr.DataArray):
        least = float(np.min(value)) if np.size(value) else 0.0
        if least > limits.beyond_any_tail:
            raise ModelError(f"{name} is {least:g}. Give {limits.wanted}.")
