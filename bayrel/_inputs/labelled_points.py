"""The user's labelled points, to and from the flat arrays of a transform.

A point's dimensions are the variable's elements, some of the batch's, and any others, which run over points.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayrel._dims import Dims, unlabel
from bayrel._errors import ModelError, unknown_name
from bayrel._inputs.transform import Transform
from bayrel._types import FloatArray


def convert(transform: Transform, batch: Dims, given: object, *, to_physical: bool) -> dict[str, Any] | xr.DataArray:
    """Map points from u to x or back. They are given by name or along `input`, and returned in the same form."""
    if isinstance(given, xr.DataArray) and "input" in given.dims:
        return _convert_stacked(transform, batch, given, to_physical)
    if not isinstance(given, Mapping) or not given:
        raise ModelError(f"The point is {given!r:.60}. Give a dict by name, or a DataArray along 'input'.")
    return _convert_named(_restricted(transform, list(given)), batch, given, to_physical)


def _convert_named(transform: Transform, batch: Dims, given: Mapping[str, Any], to_physical: bool) -> dict[str, Any]:
    elements = {name: transform.variables[name].elements for name in transform.rows}
    parts = {name: _read_values(name, given[name], elements[name]) for name in transform.rows}
    named_dims = [(repr(name), dims.without(elements[name].dims)) for name, (dims, _) in parts.items()]
    points = Dims.merge([("the inputs", batch), *named_dims]).without(batch.dims)
    layouts = {name: elements[name].followed_by(points).followed_by(batch) for name in parts}

    flat = []
    for name, (dims, values) in parts.items():
        full = np.broadcast_to(layouts[name].embed(values, dims), layouts[name].shape)
        flat.append(full.reshape(-1, points.size, batch.size))
    mapped = _apply(transform, np.concatenate(flat), to_physical)
    result = {name: mapped[transform.rows[name]].reshape(layouts[name].shape) for name in given}

    if batch.dims or any(isinstance(value, xr.DataArray) for value in given.values()):
        return {name: layouts[name].label(array).transpose(*batch.dims, ...) for name, array in result.items()}
    return {name: array[()] for name, array in result.items()}  # plain numbers and arrays, as they came


def _convert_stacked(transform: Transform, batch: Dims, given: xr.DataArray, to_physical: bool) -> xr.DataArray:
    labels = transform.labels
    if sorted(map(str, given["input"].values)) != sorted(labels):
        raise ModelError(f"The point's 'input' labels are {list(given['input'].values)}. Give exactly {labels}.")
    dims, values = unlabel("The point", given.sel(input=labels))
    points = Dims.merge([("the inputs", batch), ("the point", dims)]).without([*batch.dims, "input"])
    layout = dims.only(["input"]).followed_by(points).followed_by(batch)
    full = np.broadcast_to(layout.embed(values, dims), layout.shape)
    mapped = _apply(transform.restrict_unused(), full.reshape(len(labels), points.size, batch.size), to_physical)
    return layout.label(mapped.reshape(layout.shape)).transpose(*batch.dims, ..., "input")


def _apply(transform: Transform, points: FloatArray, to_physical: bool) -> FloatArray:
    with np.errstate(all="ignore"):
        if to_physical:
            return transform.stacked(transform.correlate(points))
        x = {name: points[rows] for name, rows in transform.rows.items()}
        return transform.decorrelate(transform.scores(x))


def _restricted(transform: Transform, names: list[str]) -> Transform:
    """The transform of `names`, provided that no variable outside them takes part in it."""
    for name in names:
        if name not in transform.variables:
            raise unknown_name("The basic variable", name, transform.rows)
        if name not in transform.rows:
            raise ModelError(f"{name!r} is not a basic variable, so it has no place in standard space. Leave it out.")
    with_ancestors = transform.restrict(names)
    needed = list(with_ancestors.rows)
    correlated = _correlated_names(transform)
    if set(correlated) & set(names):
        needed += correlated
    missing = [name for name in needed if name not in names]
    if missing:
        raise ModelError(f"The point lacks {', '.join(missing)}, on which the others depend. Give a value for each.")
    return with_ancestors


def _correlated_names(transform: Transform) -> list[str]:
    if transform.copula is None:
        return []
    return [name for name in transform.rows if np.isin(transform.rows_of([name]), transform.copula.rows).any()]


def _read_values(name: str, value: Any, elements: Dims) -> tuple[Dims, FloatArray]:
    """A plain array's first axes are the variable's elements, and the others run over points."""
    if not isinstance(value, xr.DataArray) and np.ndim(value):
        if np.shape(value)[: len(elements.dims)] != elements.shape:
            raise ModelError(f"{name!r} has the shape {np.shape(value)}. Its first axes must be {elements.shape}.")
        # Numbered from the last, so that plain arrays broadcast as they do in NumPy.
        point_axes = reversed(range(np.ndim(value) - len(elements.dims)))
        point_dims = [f"point_{axis}" if axis else "point" for axis in point_axes]
        value = xr.DataArray(np.asarray(value), dims=[*elements.dims, *point_dims])
    dims, values = unlabel(repr(name), value)
    Dims.merge([(repr(name), elements), ("the point", dims)])  # raises unless the elements match
    return dims, values
