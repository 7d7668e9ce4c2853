"""Named dimensions, and broadcasting plain arrays between them.

xarray's own arithmetic drops labels that do not match, and costs more than solving a thousand draws.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._errors import ModelError
from bayrel._types import Array

# "sample" is what `az.extract` calls chain and draw stacked.
DRAW_DIMS = ("chain", "draw", "sample")
_PLACES_SHOWN = 3


@dataclass(frozen=True)
class Dims:
    """Dimensions in order, with their sizes and any labels."""

    sizes: Mapping[str, int] = field(default_factory=dict)
    indexes: Mapping[str, pd.Index] = field(default_factory=dict)

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset) -> Dims:
        sizes = {str(dim): size for dim, size in data.sizes.items()}
        return cls(sizes, {str(dim): index for dim, index in data.indexes.items() if dim in sizes})

    @classmethod
    def merge(cls, named: Iterable[tuple[str, Dims]]) -> Dims:
        """The frame that all the named frames broadcast to. Shared dimensions must match exactly."""
        sizes: dict[str, int] = {}
        indexes: dict[str, pd.Index] = {}
        first_user: dict[str, str] = {}
        for name, frame in named:
            for dim, size in frame.sizes.items():
                other, index = first_user.setdefault(dim, name), frame.indexes.get(dim)
                if sizes.setdefault(dim, size) != size:
                    raise ModelError(
                        f"Dimension {dim!r} has length {sizes[dim]} in {other} but {size} in {name}. "
                        "Select the same entries in both, or rename one dimension to sweep over both."
                    )
                if index is not None and not indexes.setdefault(dim, index).equals(index):
                    raise ModelError(
                        f"Dimension {dim!r} has different coordinates in {other} and {name}. "
                        "Give both the same labels in the same order, or rename one dimension to sweep over both."
                    )
        order = [dim for dim in DRAW_DIMS if dim in sizes] + [dim for dim in sizes if dim not in DRAW_DIMS]
        return cls({dim: sizes[dim] for dim in order}, indexes)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def size(self) -> int:
        return math.prod(self.sizes.values())

    def only(self, dims: Iterable[str]) -> Dims:
        sizes = {dim: self.sizes[dim] for dim in dims}
        return Dims(sizes, {dim: index for dim, index in self.indexes.items() if dim in sizes})

    def without(self, dims: Iterable[str]) -> Dims:
        dropped = set(dims)
        return self.only(dim for dim in self.sizes if dim not in dropped)

    def followed_by(self, other: Dims) -> Dims:
        return Dims({**self.sizes, **other.sizes}, {**self.indexes, **other.indexes})

    def labels(self, dim: str) -> pd.Index:
        return self.indexes[dim] if dim in self.indexes else pd.RangeIndex(self.sizes[dim])

    def embed(self, array: Array, source: Dims) -> Array:
        """Rearrange the trailing axes of `array` from `source` to this frame, with length 1 where it does not vary."""
        if np.ndim(array) == 0 or source.dims == self.dims:
            return array
        lead = array.ndim - len(source.sizes)
        axis = {dim: lead + position for position, dim in enumerate(source.sizes)}
        moved = array.transpose([*range(lead), *(axis[dim] for dim in self.sizes if dim in axis)])
        return moved.reshape(*array.shape[:lead], *(array.shape[axis[dim]] if dim in axis else 1 for dim in self.sizes))

    def flatten(self, array: Array, source: Dims) -> Array:
        """Merge the trailing axes into one over this frame's members, of length 1 where all members are equal."""
        array = self.embed(np.asarray(array), source)
        lead = array.shape[: max(array.ndim - len(self.sizes), 0)]
        if array.size == math.prod(lead):
            return array.reshape(*lead, 1)
        return np.broadcast_to(array, lead + self.shape).reshape(*lead, self.size)

    def coords(self, extra: Mapping[str, Any] | None = None) -> Any:
        stacked = {dim: index for dim, index in self.indexes.items() if isinstance(index, pd.MultiIndex)}
        plain = {dim: (dim, index) for dim, index in self.indexes.items() if dim not in stacked}
        plain.update(extra or {})
        if not stacked:
            return plain
        coords = xr.Coordinates(plain)
        for dim, index in stacked.items():
            coords = coords.assign(xr.Coordinates.from_pandas_multiindex(index, dim))
        return coords

    def label(self, array: Array) -> xr.DataArray:
        return xr.DataArray(np.array(np.broadcast_to(array, self.shape)), dims=self.dims, coords=self.coords())

    def locate(self, mask: Array) -> str:
        """Words such as " in 2 of 4000 cases (chain=0, draw=7; chain=1, draw=9)". Empty without dimensions."""
        if not self.sizes:
            return ""
        places = np.argwhere(np.broadcast_to(mask, self.shape))
        shown = [
            ", ".join(f"{dim}={self.labels(dim)[at]}" for dim, at in zip(self.dims, place, strict=True))
            for place in places[:_PLACES_SHOWN]
        ]
        more = "; …" if len(places) > _PLACES_SHOWN else ""
        return f" in {len(places)} of {self.size} cases ({'; '.join(shown)}{more})"


def unlabel(name: str, value: Any, *, keep_integers: bool = False) -> tuple[Dims, Array]:
    """A number or DataArray as a frame and a private copy of its values."""
    frame = Dims.of(value) if isinstance(value, xr.DataArray) else Dims()
    array = np.asarray(value.values if isinstance(value, xr.DataArray) else value)
    if array.dtype.kind not in "fiub":
        raise ModelError(f"{name} is {value!r:.60}. Give a number or a numeric xarray.DataArray.")
    if array.ndim != len(frame.sizes):
        raise ModelError(
            f"{name} is an array of shape {array.shape} without dimension names. "
            "Name them, as in xarray.DataArray(values, dims='draw'). For one vector-valued input, use br.Vector."
        )
    if array.size == 0:
        raise ModelError(f"{name} is empty (sizes {dict(frame.sizes)}). Give at least one value.")
    return frame, array.astype(array.dtype if keep_integers and array.dtype.kind != "f" else float)


def align(values: Mapping[str, Any]) -> tuple[Dims, dict[str, Array]]:
    """Numbers and DataArrays as arrays that broadcast over one frame."""
    parts = {name: unlabel(name, value) for name, value in values.items()}
    frame = Dims.merge((name, own) for name, (own, _) in parts.items())
    return frame, {name: frame.embed(array, own) for name, (own, array) in parts.items()}


def first_where(values: Array, mask: Array) -> float:
    """The first of `values` at which `mask` holds, for quoting in a message."""
    values, mask = np.broadcast_arrays(values, mask)
    return float(values[mask][0])
