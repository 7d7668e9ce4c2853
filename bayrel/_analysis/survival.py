"""Survival of a past load, alone or together with failure, written as a limit state."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayrel._analysis.bound_problem import BoundLimitState
from bayrel._limit_states.evaluation.calling import CallError
from bayrel._types import FloatArray, NumericArray

# h = 0 is failure, so −h has to be positive there.
_BARELY_POSITIVE = 1e-300


@dataclass(frozen=True, kw_only=True)
class SurvivalEvent(BoundLimitState):
    """≤ 0 where `h` is positive and `g`, if given, is not. `nan` stands in for either where it is undefined."""

    h: BoundLimitState
    g: BoundLimitState | None = None
    nan: float = np.nan

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.h.names, *(self.g.names if self.g else ())]))

    def __call__(self, arguments: Mapping[str, NumericArray]) -> tuple[FloatArray, dict[int, CallError]]:
        h, errors = self._scaled(self.h, {name: values.copy() for name, values in arguments.items()})
        survival = is_positive(h)
        if self.g is None:
            return survival, errors
        g, more_errors = self._scaled(self.g, arguments)
        return together(g, survival), errors | more_errors

    def _scaled(
        self, limit_state: BoundLimitState, arguments: Mapping[str, NumericArray]
    ) -> tuple[FloatArray, dict[int, CallError]]:
        values, errors = limit_state(arguments)
        return np.where(np.isnan(values), self.nan, values / scale_of(limit_state)), errors


def is_positive(h: FloatArray) -> FloatArray:
    """A limit state that is ≤ 0 exactly where h > 0."""
    return np.where(h == 0, _BARELY_POSITIVE, -h)


def together(g: FloatArray, survival: FloatArray) -> FloatArray:
    """≤ 0 where both are. What did not survive is ruled out, whether or not g is defined there."""
    return np.where(survival > 0, np.fmax(g, survival), np.maximum(g, survival))


def scale_of(limit_state: BoundLimitState) -> float:
    """It makes values of the order of 1, so that g and h weigh alike. A system has scaled its components already."""
    return 1.0 if limit_state.gate else next(iter(limit_state.scales.values()), 1.0)
