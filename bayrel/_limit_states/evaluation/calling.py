"""One call of the user's function, and the checks on what it returns."""

from __future__ import annotations

import subprocess
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bayrel._errors import ModelError
from bayrel._limit_states.evaluation.integers import as_whole
from bayrel._limit_states.evaluation.user_code import codes_reached, tells_booleans_by_type
from bayrel._types import FloatArray, IndexArray, NumericArray

# The arguments of g by name, each with the points along its last axis.
Arguments: TypeAlias = Mapping[str, NumericArray]

_LONGEST_MESSAGE = 500


@dataclass(frozen=True)
class CallError:
    """Why g gave no value at a point. Unlike the exception itself, it can always be sent back from a worker."""

    message: str
    timed_out: bool

    @classmethod
    def of(cls, error: BaseException) -> CallError:
        return cls(describe(error), timed_out=isinstance(error, TimeoutError | subprocess.TimeoutExpired))


class Evaluation(NamedTuple):
    """g at some points. It is NaN at those that raised, and `errors` holds these by position."""

    values: FloatArray
    errors: dict[int, CallError]

    @classmethod
    def failed(cls, size: int, error: CallError) -> Evaluation:
        return cls(np.full(size, np.nan), dict.fromkeys(range(size), error))


@dataclass(frozen=True)
class ByName:
    """A function called with a mapping of its arguments. It can be pickled wherever the function can."""

    function: Callable[..., Any]
    positional: tuple[str, ...]

    def __call__(self, arguments: Mapping[str, Any]) -> Any:
        arguments = {name: self._as_by_hand(value) for name, value in arguments.items()}
        with np.errstate(all="ignore"):
            if not self.positional:
                return self.function(**arguments)
            by_position = [arguments[name] for name in self.positional if name in arguments]
            by_keyword = {name: value for name, value in arguments.items() if name not in self.positional}
            return self.function(*by_position, **by_keyword)

    def _as_by_hand(self, value: Any) -> Any:
        return bool(value) if isinstance(value, np.bool_) and self._needs_python_bool else as_whole(value)

    @cached_property
    def _needs_python_bool(self) -> bool:
        """Only Python's own passes `is True` or goes into JSON. Other functions get one for which ~ means "not"."""
        return any(map(tells_booleans_by_type, codes_reached(self.function)))

    def at_point(self, arguments: Mapping[str, Any]) -> float:
        return as_value(self(arguments))


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE]


def count_points(arguments: Arguments) -> int:
    return next(iter(arguments.values())).shape[-1]


def copy_points(arguments: Arguments, which: int | slice | IndexArray) -> dict[str, Any]:
    """The arguments at some points. One index gives NumPy scalars and vectors, without the axis of points."""
    return {name: value[..., which].copy()[()] for name, value in arguments.items()}


def as_values(returned: Any) -> FloatArray:
    """What g returned, as floats. Masked and complex values become NaN."""
    if np.ma.isMaskedArray(returned):
        return np.ma.filled(returned.astype(float), np.nan)
    values = np.asarray(returned)
    if values.dtype.kind == "b":
        raise ModelError("g returned True or False. Return a margin such as R - S, which is ≤ 0 at failure.")
    if values.dtype.kind == "c":
        return np.where(values.imag == 0, values.real, np.nan)
    if values.dtype.kind not in "fiu":
        raise ModelError(f"g returned {returned!r:.60}. Return a number, which is ≤ 0 at failure.")
    return values.astype(float, copy=False)


def as_value(returned: Any) -> float:
    """What g returned for one point."""
    values = as_values(returned)
    if values.size != 1:
        raise ModelError(
            f"g returned {values.size} values for one point. Return one. "
            "For several failure modes, give a function for each to br.series or br.parallel."
        )
    return float(values.reshape(()))


def call_pointwise(
    at_point: Callable[[Mapping[str, Any]], float], arguments: Arguments, on_progress: Callable[[], None] | None = None
) -> Evaluation:
    """One call for each point."""
    values = np.full(count_points(arguments), np.nan)
    errors = {}
    for index in range(len(values)):
        try:
            values[index] = at_point(copy_points(arguments, index))
        except ModelError:
            raise
        except Exception as error:
            errors[index] = CallError.of(error)
        if on_progress:
            on_progress()
    return Evaluation(values, errors)


def call_vectorized(g: ByName, arguments: Arguments, copy: bool = True) -> Evaluation:
    """One call for all the points. g gets a `copy` of the arguments unless it is known to leave them unchanged."""
    size = count_points(arguments)
    try:
        returned = g(copy_points(arguments, slice(None)) if copy else arguments)
    except ModelError:
        raise
    except Exception as error:
        if size == 1:
            return Evaluation.failed(1, CallError.of(error))
        return _call_in_halves(g, arguments)
    values = as_values(returned)
    if values.size != size:
        raise ModelError(
            f"g returned the shape {values.shape} for {size} points. "
            "Return one value for each point, or wrap it in br.LimitState(g, vectorized=False)."
        )
    return Evaluation(values.reshape(size), {})


def _call_in_halves(g: ByName, arguments: Arguments) -> Evaluation:
    """Bisection finds the points that raise, and keeps the values of the others."""
    half = count_points(arguments) // 2
    first = call_vectorized(g, copy_points(arguments, slice(half)))
    second = call_vectorized(g, copy_points(arguments, slice(half, None)))
    errors = first.errors | {half + index: error for index, error in second.errors.items()}
    return Evaluation(np.concatenate([first.values, second.values]), errors)
