"""The shape of a basic variable, and its parameters arranged to match it.

A parameter's array has the axes (*core, *variable, *batch). Core axes belong to one value of the variable, as a
mixture's weights do.

An axis along which new data run takes their length. Any other keeps the length that it has in the model, except the
first of an observed variable, which runs over the observations: if those are alike it is dropped, leaving one new
observation.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayrel._bridge import graph
from bayrel._bridge.distribution_spec import DistributionSpec
from bayrel._bridge.expressions import RefusedError
from bayrel._bridge.graph import Tensor
from bayrel._bridge.rule.axes import Trace
from bayrel._types import FloatArray, NumericArray

# Chosen to allow for rounding only.
_SAME_FOR_ALL = 1e-12


@dataclass(frozen=True)
class VariableShape:
    """The axes of a variable, without the last one of a multivariate distribution.

    Attributes:
        lengths: One for each axis that it has in the model.
        one_observation: Whether the first of those is dropped, as the variable stands for one new observation.
        alike: The axes along which the parameters are the same throughout, so that they serve for any length.
    """

    lengths: tuple[int, ...]
    one_observation: bool = False
    alike: tuple[int, ...] = ()

    @property
    def kept(self) -> tuple[int, ...]:
        return self.lengths[1:] if self.one_observation else self.lengths

    def arrange(self, spec: DistributionSpec, results: Sequence[NumericArray], batch_axes: int) -> list[FloatArray]:
        """The parameters, from the values of the spec's expressions."""
        arrays = []
        for parameter, array in zip(
            spec.parameters, core_first(spec, results, len(self.lengths), batch_axes), strict=True
        ):
            for axis in self.alike:
                if array.shape[parameter.core_axes + axis] != self.lengths[axis]:
                    array = array.take([0], axis=parameter.core_axes + axis)
            arrays.append(np.moveaxis(array, parameter.core_axes, 0)[0] if self.one_observation else array)
        return arrays


def core_first(spec: DistributionSpec, results: Sequence[NumericArray], axes: int, batch_axes: int) -> list[FloatArray]:
    """PyTensor puts the core axes after the variable's, and omits leading axes of length 1."""
    arrays = []
    for parameter, result in zip(spec.parameters, results, strict=False):  # the size may follow the parameters
        core = parameter.core_axes
        omitted = axes + core + batch_axes - result.ndim
        padded = result.astype(float, copy=False).reshape((1,) * omitted + result.shape)
        arrays.append(np.moveaxis(padded, range(axes, axes + core), range(core)))
    return arrays


def axes_along(
    spec: DistributionSpec,
    axes: int,
    roots: Mapping[Tensor, Collection[int]],
    stops: Collection[Tensor],
    *,
    row_for_row: bool = False,
) -> set[int]:
    """The axes of a variable along which its parameters follow some axes of the `roots`."""
    trace = Trace(spec.expressions, roots, stops)
    found = set()
    for parameter, expression in zip(spec.parameters, spec.expressions, strict=True):
        omitted = axes + parameter.core_axes - expression.ndim
        found |= {omitted + axis for axis in trace.along(expression, row_for_row=row_for_row)}
    return {axis for axis in found if axis < axes}


def axes_sized_by(spec: DistributionSpec, axes: int, roots: Collection[Tensor], stops: Collection[Tensor]) -> set[int]:
    """The axes whose stated length is computed from the `roots`, as with `shape=x.shape`."""
    if spec.size is None:
        return set()
    size = graph.unwrapped(spec.size)
    entries = size.owner.inputs if graph.operation(size) == "MakeVector" else [size] * axes
    return {axis for axis, each in enumerate(entries) if set(graph.reached([each], stops)).intersection(roots)}


def lengths_of(
    spec: DistributionSpec, arrays: Sequence[FloatArray], size: NumericArray | None, axes: int, new: Collection[int]
) -> tuple[int, ...]:
    """The parameters' own length on the `new` axes, and wherever they vary. Elsewhere the stated one."""
    shapes = [array.shape[each.core_axes :][:axes] for each, array in zip(spec.parameters, arrays, strict=True)]
    try:
        varying = np.broadcast_shapes((1,) * axes, *shapes)
    except ValueError:
        raise RefusedError(
            "its parameters differ in length. Give data= for every pm.Data that runs over the observations."
        ) from None
    if size is None or len(size) != axes or not axes:
        return varying
    stated = size.reshape(axes, -1)[:, 0]
    return tuple(own if own > 1 or axis in new else int(stated[axis]) for axis, own in enumerate(varying))


def differing_along(spec: DistributionSpec, arrays: Sequence[FloatArray], axis: int) -> str | None:
    """The name of a parameter that is not the same all along an axis of the variable."""
    for parameter, array in zip(spec.parameters, arrays, strict=True):
        first = array.take([0], axis=parameter.core_axes + axis)
        if not np.allclose(array, first, rtol=_SAME_FOR_ALL, atol=0, equal_nan=True):
            return parameter.name or "distribution"
    return None
