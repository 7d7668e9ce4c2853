"""Records whose fields are arrays with one last axis in common, such as the members of a batch."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from bayrel._types import IndexArray, Mask, NumericArray


@dataclass
class MemberArrays:
    """The base of the solvers' states and results. A field is an array, another such record, or None."""

    def take(self, chosen: IndexArray | Mask) -> Self:
        """A copy that holds the chosen members only. Indices may repeat."""
        indices = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return type(self)(**{name: _take(value, indices) for name, value in vars(self).items()})

    def put(self, chosen: IndexArray | Mask, other: Self) -> None:
        """Overwrite the chosen members with all those of `other`."""
        for name, value in vars(self).items():
            if isinstance(value, MemberArrays):
                value.put(chosen, getattr(other, name))
            elif value is not None:
                value[..., chosen] = getattr(other, name)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The members of all the parts in order. Where leading axes differ in length, NaN pads the shorter."""
        return cls(**{field.name: _join([getattr(part, field.name) for part in parts]) for field in fields(cls)})


def _take(value: Any, indices: NumericArray) -> Any:
    if value is None:
        return None
    return value.take(indices) if isinstance(value, MemberArrays) else value.take(indices, axis=-1)


def _join(values: list[Any]) -> Any:
    if values[0] is None:
        return None
    if isinstance(values[0], MemberArrays):
        return type(values[0]).join(values)
    leading_shapes = {each.shape[:-1] for each in values}
    if len(leading_shapes) > 1:
        longest = np.max(list(leading_shapes), axis=0)
        values = [_padded(each, longest) for each in values]
    return np.concatenate(values, axis=-1)


def _padded(array: NumericArray, leading_shape: IndexArray) -> NumericArray:
    widths = [(0, int(extra)) for extra in leading_shape - array.shape[:-1]]
    return np.pad(array, [*widths, (0, 0)], constant_values=np.nan)
