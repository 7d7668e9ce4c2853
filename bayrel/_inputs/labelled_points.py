"""The user's labelled points, to and from the flat arrays of a transform."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayrel._dims import Dims, unlabel
from bayrel._errors import ModelError, unknown_name
from bayrel._inputs.transform import Transform
from bayrel._types import Array


def convert(transform: Transform, batch: Dims, given: Any, *, to_physical: bool) -> Any:
    """Map points given by name, or along `input`, and return them in the same form."""
    if isinstance(given, xr.DataArray) and "input" in given.dims:
        return _convert_stacked(transform, batch, given, to_physical)
    if not isinstance(given, Mapping) or not given:
        raise ModelError(f"The point is {given!r:.60}. Give a dict by name, or a DataArray along 'input'.")
    part = _restricted(transform, list(given))
    parts = {name: _labelled(name, given[name], part.variables[name].elements) for name in part.rows}
    own = {name: frame.without(part.variables[name].elements.dims) for name, (frame, _) in parts.items()}
    whole = Dims.merge([("the inputs", batch), *((repr(name), frame) for name, frame in own.items())])
    points = whole.without(batch.dims)
    layouts = {name: part.variables[name].elements.followed_by(points).followed_by(batch) for name in parts}
    flat = {
        name: np.broadcast_to(layouts[name].embed(array, frame), layouts[name].shape).reshape(
            -1, points.size, batch.size
        )
        for name, (frame, array) in parts.items()
    }
    mapped = _apply(part, np.concatenate(list(flat.values())), to_physical)
    plain = not batch.dims and not any(isinstance(value, xr.DataArray) for value in given.values())
    result = {name: mapped[part.rows[name]].reshape(layouts[name].shape) for name in given}
    if plain:
        return {name: array[()] for name, array in result.items()}
    return {name: layouts[name].label(array).transpose(*batch.dims, ...) for name, array in result.items()}


def _apply(transform: Transform, points: Array, to_physical: bool) -> Array:
    with np.errstate(all="ignore"):
        if to_physical:
            return transform.stacked(transform.correlate(points))
        return transform.decorrelate(transform.scores({name: points[rows] for name, rows in transform.rows.items()}))


def _convert_stacked(transform: Transform, batch: Dims, given: xr.DataArray, to_physical: bool) -> xr.DataArray:
    labels = transform.labels
    if sorted(map(str, given["input"].values)) != sorted(labels):
        raise ModelError(f"The point's 'input' labels are {list(given['input'].values)}. Give exactly {labels}.")
    frame, array = unlabel("The point", given.sel(input=labels))
    points = Dims.merge([("the inputs", batch), ("the point", frame)]).without([*batch.dims, "input"])
    layout = frame.only(["input"]).followed_by(points).followed_by(batch)
    flat = np.broadcast_to(layout.embed(array, frame), layout.shape).reshape(len(labels), points.size, batch.size)
    mapped = _apply(transform.restrict_unused(), flat, to_physical)
    return layout.label(mapped.reshape(layout.shape)).transpose(*batch.dims, ..., "input")


def _restricted(transform: Transform, names: list[str]) -> Transform:
    """The transform of `names`, provided that no variable outside them takes part in it."""
    for name in names:
        if name not in transform.variables:
            raise unknown_name("The basic variable", name, transform.rows)
        if name not in transform.rows:
            raise ModelError(f"{name!r} is not a basic variable, so it has no place in standard space. Leave it out.")
    part = transform.restrict(names)
    missing = [name for name in part.rows if name not in names]
    if transform.copula is not None:
        correlated = [
            name for name in transform.rows if np.isin(transform.rows_of([name]), transform.copula.rows).any()
        ]
        missing += [name for name in correlated if name not in names] if set(correlated) & set(names) else []
    if missing:
        raise ModelError(f"The point lacks {', '.join(missing)}, on which the others depend. Give a value for each.")
    return part


def _labelled(name: str, value: Any, elements: Dims) -> tuple[Dims, Array]:
    """A plain array's first axes are the variable's elements, and the others run over points."""
    if not isinstance(value, xr.DataArray) and np.ndim(value):
        extra = [f"point_{axis}" if axis else "point" for axis in range(np.ndim(value) - len(elements.dims))]
        if np.shape(value)[: len(elements.dims)] != elements.shape:
            raise ModelError(f"{name!r} has the shape {np.shape(value)}. Its first axes must be {elements.shape}.")
        value = xr.DataArray(np.asarray(value), dims=[*elements.dims, *extra[::-1]])
    frame, array = unlabel(repr(name), value)
    Dims.merge([(repr(name), elements), ("the point", frame)])
    return frame, array
