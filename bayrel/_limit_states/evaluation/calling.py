"""One call of the user's function, and the checks on what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayrel._errors import ModelError
from bayrel._types import Array


@dataclass(frozen=True)
class ByName:
    """A function called with a mapping. It can be pickled wherever the function can."""

    function: Callable[..., Any]
    positional: tuple[str, ...]

    def __call__(self, arguments: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            if not self.positional:
                return self.function(**arguments)
            keywords = {name: value for name, value in arguments.items() if name not in self.positional}
            return self.function(*(arguments[name] for name in self.positional if name in arguments), **keywords)


def as_values(returned: Any) -> Array:
    """What g returned, as floats."""
    values = np.ma.filled(returned.astype(float), np.nan) if np.ma.isMaskedArray(returned) else np.asarray(returned)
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


def point(arguments: Mapping[str, Array], at: Any) -> dict[str, Any]:
    """A copy of the arguments at one point, as NumPy scalars and vectors, or at a slice of points."""
    return {name: value[..., at].copy()[()] for name, value in arguments.items()}


def count(arguments: Mapping[str, Array]) -> int:
    return next(iter(arguments.values())).shape[-1]


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:500]


@dataclass(frozen=True)
class ScalarCall:
    call: ByName

    def __call__(self, arguments: Mapping[str, Any]) -> float:
        return as_value(self.call(arguments))


def one_by_one(
    single: Callable[[Mapping[str, Any]], float],
    arguments: Mapping[str, Array],
    on_progress: Callable[[], None] | None = None,
) -> tuple[Array, dict[int, str]]:
    """g at each point, and the message of each point that raised."""
    values, messages = np.full(count(arguments), np.nan), {}
    for at in range(len(values)):
        try:
            values[at] = single(point(arguments, at))
        except ModelError:
            raise
        except Exception as error:
            messages[at] = describe(error)
        if on_progress:
            on_progress()
    return values, messages


def as_batch(call: ByName, arguments: Mapping[str, Array], copied: bool = True) -> tuple[Array, dict[int, str]]:
    """As `one_by_one`, in one call. g gets `copied` arguments unless it is known to leave them unchanged."""
    size = count(arguments)
    try:
        returned = call(point(arguments, slice(None)) if copied else arguments)
    except ModelError:
        raise
    except Exception as error:
        if size == 1:
            return np.full(1, np.nan), {0: describe(error)}
        # Halving finds the points that raise and keeps the others.
        half = size // 2
        (left, early), (right, late) = (as_batch(call, point(arguments, at)) for at in (slice(half), slice(half, None)))
        return np.concatenate([left, right]), early | {half + at: message for at, message in late.items()}
    values = as_values(returned)
    if values.size != size:
        raise ModelError(
            f"g returned the shape {values.shape} for {size} points. "
            "Return one value for each point, or wrap it in br.LimitState(g, vectorized=False)."
        )
    return values.reshape(size), {}
