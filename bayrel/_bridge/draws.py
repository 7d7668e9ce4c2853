"""The user's draws, matched to the variables of a model."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._bridge.model_view import ModelView
from bayrel._dims import Dims
from bayrel._errors import ModelError
from bayrel._inputs.variables import Constant
from bayrel._posterior.arviz_compat import groups_of
from bayrel._posterior.draws import as_draws, draw_dims
from bayrel._types import NumericArray

WRONG_MODEL = "so this posterior does not belong to the model. Give the result of sampling this model."


def read_draws(model: Any, idata: Any, group: str) -> xr.Dataset:
    """A dict may hold one point, as `pm.find_MAP` gives, or arrays with the draws on their first axes."""
    if idata is None:
        return xr.Dataset()
    if not isinstance(idata, dict):
        return as_draws(idata, group)
    arrays = {}
    for name, value in idata.items():
        if isinstance(value, xr.DataArray):
            arrays[name] = value
        elif name in model.named_vars:
            own = [f"{name}_dim_{axis}" for axis in range(model[name].ndim)]
            leading = {0: [], 1: ["draw"], 2: ["chain", "draw"]}.get(np.ndim(value) - len(own))
            if leading is None:
                raise ModelError(
                    f"{name!r} has {np.ndim(value)} axes in the dict but {len(own)} in the model, {WRONG_MODEL}"
                )
            arrays[name] = xr.DataArray(np.asarray(value), dims=[*leading, *own])
    try:
        return xr.Dataset(arrays)
    except ValueError as error:
        raise ModelError("The arrays in the dict differ in their numbers of draws. Give as many of each.") from error


@dataclass(frozen=True)
class ModelDraws:
    """One group of the user's `container`, which is None if there are no draws.

    Attributes:
        view: The model.
        container: As the user gave it.
        values: The group.
        is_posterior: False for no draws, and for those of the prior.
        with_fewer_labels: The variables that have gained labels in the model since.
    """

    view: ModelView
    container: Any
    values: xr.Dataset
    is_posterior: bool
    with_fewer_labels: Collection[str] = field(default_factory=set)

    @property
    def is_prior(self) -> bool:
        return self.container is not None and not self.is_posterior

    @property
    def observed_data(self) -> xr.Dataset:
        return groups_of(self.container).get("observed_data", xr.Dataset())

    def recorded(self, name: str) -> NumericArray | None:
        """The value that `pm.sample` recorded of a `pm.Data` or an observed variable."""
        groups: Mapping[str, xr.Dataset] = groups_of(self.container)
        for group in ("constant_data", "observed_data"):
            if name in groups.get(group, ()):
                return groups[group][name].values
        return None

    def spread(self, count: int) -> ModelDraws:
        """At most about `count` of the draws, from all over the chains."""
        dims = draw_dims(self.values)
        if not dims:
            return self
        step = max(1, int(np.prod([self.values.sizes[dim] for dim in dims])) // count)
        return replace(self, values=self.values.isel({dims[-1]: slice(None, None, step)}))

    def shape(self, name: str) -> tuple[int, ...]:
        """Of one draw."""
        return tuple(map(len, self.labels(name)))

    def labels(self, name: str) -> list[pd.Index]:
        """Along each of a variable's own axes."""
        array = self._own_axes_first(name)
        own = Dims.of(array).without(draw_dims(array))
        return [own.labels(dim) for dim in own.dims]

    def parameter(self, name: str) -> Constant:
        """A variable of the draws, as a constant within each draw."""
        array = self.conformed(name)
        batch = Dims.of(array).only(draw_dims(array))
        if not np.all(np.isfinite(array.values)):
            where = batch.locate(~np.isfinite(array.values).reshape(-1, *batch.shape).all(axis=0))
            raise ModelError(f"The posterior of {name!r} is not finite{where}. Remove those draws.")
        return Constant(values=array.values.copy(), batch=batch, elements=Dims.of(array).without(batch.dims))

    def conformed(self, name: str) -> xr.DataArray:
        """A variable with its own axes first, in the model's order of dimensions and labels."""
        array = self._own_axes_first(name)
        if name in self.with_fewer_labels:
            return array
        if name in self.view.free:
            self._check_shape(name, self.shape(name))
        elif name not in self.view.deterministics:
            return array
        for dim in set(self.view.dims(name)) & set(array.indexes):
            array = self._in_order_of_labels(name, array, dim)
        return array

    def _own_axes_first(self, name: str) -> xr.DataArray:
        array = self.values[name]
        declared = self.view.dims(name)
        own: list[Hashable] = [dim for dim in array.dims if dim not in draw_dims(array)]
        return array.transpose(*(declared if set(declared) == set(own) else own), *draw_dims(array))

    def _check_shape(self, name: str, shape: tuple[int, ...]) -> None:
        expected = list(self.view.free[name].type.shape)  # None where PyTensor does not know the length
        for axis, dim in enumerate(self.view.dims(name)):
            labels = self.view.model.coords.get(dim)
            if labels is not None:
                expected[axis] = len(labels)
        if len(shape) != len(expected) or any(
            size not in (None, given) for size, given in zip(expected, shape, strict=True)
        ):
            raise ModelError(
                f"{name!r} has the shape {shape} in the draws but {tuple(expected)} in the model, {WRONG_MODEL}"
            )

    def _in_order_of_labels(self, name: str, array: xr.DataArray, dim: str) -> xr.DataArray:
        """Draws that are merely numbered are taken to be in the model's order."""
        labels = self.view.model.coords.get(dim)
        found = array.indexes[dim]
        if labels is None or found.equals(pd.Index(labels)) or found.equals(pd.RangeIndex(len(found))):
            return array
        if set(found) != set(pd.Index(labels)):
            raise ModelError(f"{name!r} has other labels along {dim!r} in the draws than in the model, {WRONG_MODEL}")
        return array.sel({dim: list(labels)})

    def check_belongs(self) -> None:
        """Refuse draws of another model, or a posterior that records other observations than the model has."""
        view = self.view
        if self.container is None:
            return
        if view.calibrated and not set(view.model.named_vars) & set(self.values.data_vars):
            raise ModelError(
                f"The draws hold {', '.join(map(str, self.values.data_vars)) or 'nothing'}, "
                f"but the model has {', '.join(view.free)}, {WRONG_MODEL}"
            )
        for name in set(view.observed).intersection(self.observed_data) if self.is_posterior else ():
            if view.parents([view.value_of(name)]):
                continue  # pm.set_data may have changed it on purpose
            in_model = view.observations(name).ravel()
            in_draws = self.observed_data[name].values.ravel()
            if in_model.size != in_draws.size or not np.allclose(in_model, in_draws, equal_nan=True):
                raise ModelError(
                    f"The draws were calibrated on other observations of {name!r} than the model has, {WRONG_MODEL} "
                    "If the difference is intended, give idata.posterior alone."
                )
