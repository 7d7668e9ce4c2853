"""Integer and boolean arguments of g that compute as Python's do.

NumPy's integers overflow in silence and refuse negative powers, and its booleans add as "or". Floats would mend that,
but could not serve as indices, counts or masks. So these stay integers and booleans, with other arithmetic.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

# Derived: a float holds every whole number below this exactly.
_LARGEST_EXACT = 2.0**53
# The operations that can overflow, or that treat booleans as something other than 0 and 1.
_ARITHMETIC = frozenset(
    [np.add, np.subtract, np.multiply, np.power, np.square, np.negative, np.positive, np.sign, np.matmul, np.reciprocal]
)
# Those in which a boolean stays one. In the others NumPy would work in 8 or 16 bits.
_LOGIC = frozenset([np.invert, np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.maximum, np.minimum])


def _as_method(operation: Callable[[Any, Any], Any]) -> Any:
    return lambda self, other: operation(self, other)


class WholeNumber(int):
    """A Python integer that also has the attributes of NumPy's, such as `item` and `astype`."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.int64(self), name)


class WholeArray(np.ndarray):
    """Integers or booleans whose sums, products and powers turn into floats where integers could not hold them."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        operands = [_plain(each) for each in inputs]
        if "out" in options:
            options["out"] = tuple(_plain(each) for each in options["out"])
        compute = getattr(ufunc, method)
        all_whole = all(_is_whole(each) for each in operands)
        if not all_whole or method == "at" or "out" in options or options.get("dtype") is not None:
            return compute(*operands, **options)

        if ufunc is np.left_shift and method == "__call__":
            return _whole_if_exact(operands[0] * np.exp2(operands[1], dtype=float))
        if ufunc in _ARITHMETIC and method != "reduceat":
            return _whole_if_exact(compute(*(np.asarray(each, float) for each in operands), **options))
        if ufunc not in _LOGIC:
            operands = [np.asarray(each, np.int64) for each in operands]
        return as_whole(compute(*operands, **options))

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, kwargs: Any) -> Any:
        result = super().__array_function__(function, types, args, kwargs)
        return as_whole(result) if isinstance(result, np.ndarray) else result

    def __getitem__(self, index: Any) -> Any:
        return as_whole(super().__getitem__(index))

    # A single boolean is an array without axes, so that ~ is still "not". These let it index a list or a dict.

    def __index__(self) -> int:
        return operator.index(self.item() if self.ndim == 0 else _plain(self))

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self.item() if self.ndim == 0 else _plain(self))

    # As in Python, n /= 2 makes a new value, which need not be whole.
    __iadd__ = _as_method(operator.add)
    __isub__ = _as_method(operator.sub)
    __imul__ = _as_method(operator.mul)
    __itruediv__ = _as_method(operator.truediv)
    __ifloordiv__ = _as_method(operator.floordiv)
    __imod__ = _as_method(operator.mod)
    __ipow__ = _as_method(operator.pow)


def as_whole(value: Any) -> Any:
    """NumPy's integers and booleans as the types of this module. Anything else is returned as it is."""
    if not (isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "iub"):
        return value
    if type(value) is not np.ndarray and isinstance(value, np.ndarray):
        return value
    if value.dtype.kind == "b":
        return np.asarray(value).view(WholeArray)
    if value.ndim == 0:
        return WholeNumber(value)
    if value.dtype == np.uint64 and value.max(initial=0) >= _LARGEST_EXACT:
        return value.astype(float)
    return value.astype(np.int64, copy=False).view(WholeArray)


def _whole_if_exact(result: Any) -> Any:
    is_exact = (np.abs(result) < _LARGEST_EXACT) & (result == np.rint(result))
    return as_whole(result.astype(np.int64)) if np.all(is_exact) else result


def _is_whole(value: Any) -> bool:
    return isinstance(value, int) or (isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "iub")


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, WholeArray) else value
