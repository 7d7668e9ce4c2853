"""Named dimensions, and broadcasting plain arrays between them.

xarray's own arithmetic drops labels that do not match, and costs more than solving a thousand draws. So the user's
DataArrays are split into a `Dims` and a NumPy array on the way in, and joined again on the way out.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayrel._errors import ModelError
from bayrel._types import FloatArray, NumericArray

# "sample" is what `az.extract` calls chain and draw stacked.
DRAW_DIMS = ("chain", "draw", "sample")
# A message lists this many of the cases at fault.
_PLACES_SHOWN = 3


@dataclass(frozen=True)
class Dims:
    """Dimensions in order, with their sizes and any labels.

    An array "runs over" a `Dims` if its last axes are these dimensions, each of its full size or of length 1.
    The combinations of all the indices, in C order, are the members.
    """

    sizes: Mapping[str, int] = field(default_factory=dict)
    indexes: Mapping[str, pd.Index] = field(default_factory=dict)

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset) -> Dims:
        sizes = {str(dim): size for dim, size in data.sizes.items()}
        indexes = {str(dim): index for dim, index in data.indexes.items() if dim in sizes}
        return cls(sizes, indexes)

    @classmethod
    def merge(cls, named: Iterable[tuple[str, Dims]]) -> Dims:
        """The dimensions to which all the parts broadcast, with the draws first.

        Shared dimensions must match exactly. The parts' names serve to say which two do not.
        """
        sizes: dict[str, int] = {}
        indexes: dict[str, pd.Index] = {}
        first_user: dict[str, str] = {}
        for name, part in named:
            for dim, size in part.sizes.items():
                other = first_user.setdefault(dim, name)
                if sizes.setdefault(dim, size) != size:
                    raise ModelError(
                        f"Dimension {dim!r} has length {sizes[dim]} in {other} but {size} in {name}. "
                        "Select the same entries in both, or rename one dimension to sweep over both."
                    )
                index = part.indexes.get(dim)
                if index is not None and not indexes.setdefault(dim, index).equals(index):
                    raise ModelError(
                        f"Dimension {dim!r} has different coordinates in {other} and {name}. "
                        "Give both the same labels in the same order, or rename one dimension to sweep over both."
                    )
        draws = [dim for dim in DRAW_DIMS if dim in sizes]
        sweeps = [dim for dim in sizes if dim not in DRAW_DIMS]
        return cls({dim: sizes[dim] for dim in draws + sweeps}, indexes)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def size(self) -> int:
        """The number of members."""
        return math.prod(self.sizes.values())

    @property
    def has_draws(self) -> bool:
        return any(dim in self.sizes for dim in DRAW_DIMS)

    def only(self, dims: Iterable[str]) -> Dims:
        """These dimensions, in the order given."""
        sizes = {dim: self.sizes[dim] for dim in dims}
        indexes = {dim: index for dim, index in self.indexes.items() if dim in sizes}
        return Dims(sizes, indexes)

    def without(self, dims: Iterable[str]) -> Dims:
        dropped = set(dims)
        return self.only(dim for dim in self.sizes if dim not in dropped)

    def followed_by(self, other: Dims) -> Dims:
        return Dims({**self.sizes, **other.sizes}, {**self.indexes, **other.indexes})

    def labels(self, dim: str) -> pd.Index:
        """The labels along `dim`, or its positions where it has none."""
        return self.indexes[dim] if dim in self.indexes else pd.RangeIndex(self.sizes[dim])

    def embed(self, array: NumericArray, source: Dims) -> NumericArray:
        """Rearrange an array that runs over `source` to run over these dimensions. Leading axes are left alone."""
        if np.ndim(array) == 0 or source.dims == self.dims:
            return array
        leading = array.ndim - len(source.sizes)
        axis_of = {dim: leading + position for position, dim in enumerate(source.sizes)}
        order = [axis_of[dim] for dim in self.sizes if dim in axis_of]
        shape = [array.shape[axis_of[dim]] if dim in axis_of else 1 for dim in self.sizes]
        return array.transpose([*range(leading), *order]).reshape(*array.shape[:leading], *shape)

    def flatten(self, array: ArrayLike, source: Dims) -> NumericArray:
        """Merge the axes of `source` into one over these members. It has length 1 if the array varies over none."""
        embedded = self.embed(np.asarray(array), source)
        leading_shape = embedded.shape[: max(embedded.ndim - len(self.sizes), 0)]
        if embedded.size == math.prod(leading_shape):
            return embedded.reshape(*leading_shape, 1)
        return np.broadcast_to(embedded, leading_shape + self.shape).reshape(*leading_shape, self.size)

    def coords(self, extra: Mapping[str, Any] | None = None) -> Mapping[Any, Any]:
        """The labels, and any `extra` coordinates, as xarray's constructors take them."""
        stacked = {dim: index for dim, index in self.indexes.items() if isinstance(index, pd.MultiIndex)}
        plain = {dim: (dim, index) for dim, index in self.indexes.items() if dim not in stacked}
        plain.update(extra or {})
        if not stacked:
            return plain
        coords = xr.Coordinates(plain)
        for dim, index in stacked.items():
            coords = coords.assign(xr.Coordinates.from_pandas_multiindex(index, dim))
        return coords

    def label(self, array: ArrayLike) -> xr.DataArray:
        """A labelled copy, at full size, of an array that runs over these dimensions."""
        values = np.array(np.broadcast_to(array, self.shape))
        return xr.DataArray(values, dims=self.dims, coords=self.coords())

    def locate(self, mask: ArrayLike) -> str:
        """Words such as " in 2 of 4000 cases (chain=0, draw=7; chain=1, draw=9)". Empty without dimensions."""
        if not self.sizes:
            return ""
        places = np.argwhere(np.broadcast_to(mask, self.shape))
        shown = "; ".join(self._describe(place) for place in places[:_PLACES_SHOWN])
        more = "; …" if len(places) > _PLACES_SHOWN else ""
        return f" in {len(places)} of {self.size} cases ({shown}{more})"

    def _describe(self, place: Iterable[int]) -> str:
        return ", ".join(f"{dim}={self.labels(dim)[index]}" for dim, index in zip(self.dims, place, strict=True))


def unlabel(name: str, value: object, *, keep_integers: bool = False) -> tuple[Dims, NumericArray]:
    """The dimensions of a number or DataArray, and a private copy of its values. Errors call it `name`."""
    if isinstance(value, xr.DataArray):
        dims = Dims.of(value)
        array = np.asarray(value.values)
    else:
        dims = Dims()
        is_beyond_64_bits = isinstance(value, int) and abs(value) > np.iinfo(np.int64).max
        array = np.asarray(value, dtype=float if is_beyond_64_bits else None)
    if array.dtype.kind not in "fiub":
        raise ModelError(f"{name} is {value!r:.60}. Give a number or a numeric xarray.DataArray.")
    if array.ndim != len(dims.sizes):
        raise ModelError(
            f"{name} is an array of shape {array.shape} without dimension names. "
            "Name them, as in xarray.DataArray(values, dims='draw'). For one vector-valued input, use br.Vector."
        )
    if array.size == 0:
        raise ModelError(f"{name} is empty (sizes {dict(dims.sizes)}). Give at least one value.")
    if keep_integers and array.dtype.kind != "f":
        return dims, array.astype(array.dtype)
    return dims, array.astype(float)


def align(values: Mapping[str, object]) -> tuple[Dims, dict[str, FloatArray]]:
    """The dimensions of several numbers and DataArrays together, and their values as arrays that run over those."""
    parts = {name: unlabel(name, value) for name, value in values.items()}
    merged = Dims.merge((name, dims) for name, (dims, _) in parts.items())
    return merged, {name: merged.embed(array, dims) for name, (dims, array) in parts.items()}


def first_where(values: ArrayLike, mask: ArrayLike) -> float:
    """The first of `values` at which `mask` holds, for quoting in a message."""
    all_values, selected = np.broadcast_arrays(values, mask)
    return float(all_values[selected][0])
