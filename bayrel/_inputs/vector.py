"""One input with several elements."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._dims import Dims, unlabel
from bayrel._errors import ModelError
from bayrel._inputs.variables import Basic, Constant, Correlated, Entry, Variable, expand, split_elements


class Vector(Entry):
    """A vector-valued input. g receives it with its elements on the first axis.

    Args:
        value: A distribution, or constants as a DataArray or a plain sequence.
        dim: The dimension of `value` that runs over the elements and not over the batch. By default it is a new one.
        labels: The elements' labels, or their number. Needed where `value` does not have `dim`.
        correlation: Among the elements: one number for every pair, a square array, or a DataArray over
            `dim` and `dim + "_2"`. It is of the `correlation_kind` given to `Inputs`.

    Examples:
        Four piles share a load. Their total capacity has the mean 400 and the sd 20.

        >>> piles = br.Vector(br.Normal(mean=100, sd=10), labels=4)
        >>> result = br.form(lambda R: R.sum(axis=0) - 340, br.Inputs({"R": piles}))
        >>> round(float(result["beta"]), 3)
        3.0
    """

    def __init__(
        self, value: Any, *, dim: str | None = None, labels: int | Sequence[Any] | None = None, correlation: Any = None
    ):
        self._value = value
        self._dim = dim
        self._labels = labels
        self._correlation = correlation

    def _expand(self, name: str) -> Mapping[str, Variable]:
        dim = self._dim or f"{name}_element"
        value = self._value
        if isinstance(value, list | tuple | np.ndarray) and np.ndim(value) == 1:
            value = xr.DataArray(np.asarray(value), dims=dim)
        scalar = expand(name, value)[name]
        vector = split_elements(scalar, self._elements(name, dim, scalar.batch))
        if self._correlation is None:
            return {name: vector}
        if not isinstance(vector, Basic):
            kind = "constant" if isinstance(vector, Constant) else "derived"
            raise ModelError(f"{name!r} is {kind}, so it has no correlation. Give it a distribution.")
        return {name: replace(vector, correlation=self._matrix(name, dim, vector.elements))}

    def _elements(self, name: str, dim: str, value_dims: Dims) -> Dims:
        """The elements' dimension, from the value, from the labels, or from both if they agree."""
        known = []
        if dim in value_dims.sizes:
            known.append((repr(name), value_dims.only([dim])))
        if isinstance(self._labels, int | np.integer):
            known.append(("its labels", Dims({dim: int(self._labels)})))
        elif self._labels is not None:
            known.append(("its labels", Dims({dim: len(self._labels)}, {dim: pd.Index(self._labels)})))
        elements = Dims.merge(known)
        if not known or elements.size < 1:
            raise ModelError(
                f"The vector {name!r} has no elements. Name one of {value_dims.dims} as dim=, or give labels=."
            )
        return elements

    def _matrix(self, name: str, dim: str, elements: Dims) -> Correlated:
        axes = (dim, f"{dim}_2")
        given = self._correlation
        if not isinstance(given, xr.DataArray) and np.ndim(given) == 2:
            given = xr.DataArray(np.asarray(given), dims=axes)
        dims, values = unlabel(f"The correlation of {name!r}", given)
        batch = dims.without(axes)
        if batch.dims == dims.dims:  # one value for every pair
            size = elements.size
            on_diagonal = np.eye(size, dtype=bool).reshape(size, size, *(1,) * values.ndim)
            return Correlated(np.where(on_diagonal, 1.0, values), batch, kind=None)
        _check_axes(name, dims, axes, elements)
        layout = dims.only(axes).followed_by(batch)
        return Correlated(layout.embed(values, dims), batch, kind=None)


def _check_axes(name: str, matrix_dims: Dims, axes: tuple[str, str], elements: Dims) -> None:
    """Both axes of a correlation matrix must have the vector's length, and its labels if both have any."""
    if any(matrix_dims.sizes.get(axis) != elements.size for axis in axes):
        raise ModelError(
            f"The correlation of {name!r} has sizes {dict(matrix_dims.sizes)}. Give {axes}, each {elements.size} long."
        )
    labels = elements.indexes.get(axes[0])
    if labels is None:
        return
    for axis in axes:
        if not matrix_dims.indexes.get(axis, labels).equals(labels):
            raise ModelError(f"The correlation of {name!r} has other labels along {axis!r}. Use those of {name!r}.")
