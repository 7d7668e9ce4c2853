"""The derivatives of a plain NumPy g by reverse-mode differentiation, for a few calls' work whatever its inputs.

autograd does the differentiating. Its own arrays follow NumPy's operators and elementwise functions, but `np.where`,
`np.stack` and the like would take them apart number by number. So g gets a `Traced` array, which hands every NumPy
function to autograd's version, and raises at whatever has none. The caller then takes differences.
"""

from __future__ import annotations

import operator
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp
from autograd.tracer import isbox
from numpy.lib.mixins import NDArrayOperatorsMixin

from bayrel._limit_states.evaluation.calling import Arguments, ByName, count_points
from bayrel._types import FloatArray

_REDUCTIONS: dict[np.ufunc, Any] = {np.add: anp.sum, np.multiply: anp.prod, np.maximum: anp.max, np.minimum: anp.min}


def value_and_derivatives(
    g: ByName, arguments: Arguments, wanted: Sequence[str]
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """g at each point, and ∂g/∂x for the `wanted` names. Any exception means that g cannot be followed."""
    size = count_points(arguments)
    others = {name: value.copy() for name, value in arguments.items() if name not in wanted}

    def of_wanted(*values: Any) -> Any:
        traced = {name: Traced(value) for name, value in zip(wanted, values, strict=True)}
        return anp.reshape(g(others | traced).followed, (size,))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pull_back, values = make_vjp(of_wanted, tuple(range(len(wanted))))(*(arguments[name] for name in wanted))
        # Each value depends on its own point alone, so the gradient of their sum holds them all.
        derivatives = pull_back(np.ones(size))
    return values, dict(zip(wanted, derivatives, strict=True))


def _rebinding(operation: Callable[[Any, Any], Any]) -> Any:
    return lambda self, other: operation(self, other)


class Traced(NDArrayOperatorsMixin):
    """Stands in for an array of floats. It cannot be changed, or turned into plain numbers that lose its slopes."""

    def __init__(self, followed: Any):
        self.followed = followed

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "reduce":
            return _call(_REDUCTIONS[ufunc], inputs, {"axis": 0} | options)
        if method != "__call__" or options:
            return NotImplemented
        if getattr(np, ufunc.__name__, None) is ufunc:
            return _call(getattr(anp, ufunc.__name__), inputs, options)
        from autograd.scipy import special

        return _call(getattr(special, ufunc.__name__), inputs, options)

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, kwargs: Any) -> Any:
        if "out" in kwargs:
            return NotImplemented
        module = anp.linalg if function.__module__ == "numpy.linalg" else anp
        return _call(getattr(module, function.__name__), args, kwargs)

    def __array__(self, *args: Any, **options: Any) -> Any:
        raise TypeError("A plain array would lose the derivatives.")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        attribute = getattr(self.followed, name)
        if callable(attribute):
            return lambda *args, **options: _call(attribute, args, options)
        return _wrapped(attribute)

    def __getitem__(self, index: Any) -> Any:
        return _wrapped(self.followed[index])

    def __len__(self) -> int:
        return len(self.followed)

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))

    def __bool__(self) -> bool:
        return bool(self.followed)

    def copy(self) -> Traced:
        return self

    # total += x makes a new value. Where a view was meant to change too, the values no longer agree with plain calls.
    __iadd__ = _rebinding(operator.add)
    __isub__ = _rebinding(operator.sub)
    __imul__ = _rebinding(operator.mul)
    __itruediv__ = _rebinding(operator.truediv)


def _call(function: Callable[..., Any], args: Sequence[Any], options: dict[str, Any]) -> Any:
    return _wrapped(function(*_unwrapped(args), **{name: _unwrapped(value) for name, value in options.items()}))


def _wrapped(value: Any) -> Any:
    return Traced(value) if isbox(value) else value


def _unwrapped(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(_unwrapped(each) for each in value)
    return value.followed if isinstance(value, Traced) else value
