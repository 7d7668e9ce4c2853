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
    """

    def __init__(
        self, value: Any, *, dim: str | None = None, labels: int | Sequence[Any] | None = None, correlation: Any = None
    ):
        self._value, self._dim, self._labels, self._correlation = value, dim, labels, correlation

    def _expand(self, name: str) -> Mapping[str, Variable]:
        dim, value = self._dim or f"{name}_element", self._value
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

    def _elements(self, name: str, dim: str, frame: Dims) -> Dims:
        known = [(repr(name), frame.only([dim]))] if dim in frame.sizes else []
        if isinstance(self._labels, int | np.integer):
            known.append(("its labels", Dims({dim: int(self._labels)})))
        elif self._labels is not None:
            known.append(("its labels", Dims({dim: len(self._labels)}, {dim: pd.Index(self._labels)})))
        elements = Dims.merge(known)
        if not known or elements.size < 1:
            raise ModelError(f"The vector {name!r} has no elements. Name one of {frame.dims} as dim=, or give labels=.")
        return elements

    def _matrix(self, name: str, dim: str, elements: Dims) -> Correlated:
        given, size, pair = self._correlation, elements.size, (dim, f"{dim}_2")
        if not isinstance(given, xr.DataArray) and np.ndim(given) == 2:
            given = xr.DataArray(np.asarray(given), dims=pair)
        frame, values = unlabel(f"The correlation of {name!r}", given)
        batch = frame.without(pair)
        if batch.dims == frame.dims:
            on_diagonal = np.eye(size, dtype=bool).reshape(size, size, *(1,) * values.ndim)
            return Correlated(np.where(on_diagonal, 1.0, values), batch, None)
        if any(frame.sizes.get(each) != size for each in pair):
            raise ModelError(
                f"The correlation of {name!r} has sizes {dict(frame.sizes)}. Give {pair}, each {size} long."
            )
        for each in pair:
            if dim in elements.indexes and not frame.indexes.get(each, elements.indexes[dim]).equals(
                elements.indexes[dim]
            ):
                raise ModelError(f"The correlation of {name!r} has other labels along {each!r}. Use those of {name!r}.")
        return Correlated(frame.only(pair).followed_by(batch).embed(values, frame), batch, None)
