"""A PyMC model as it is read: its names, what depends on what, and the values of its data and parameters."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import ancestors
from pytensor.tensor.elemwise import CAReduce

from bayrel._bridge import bounds, graph
from bayrel._bridge.graph import Tensor
from bayrel._dims import Dims
from bayrel._errors import ModelError, unknown_name
from bayrel._inputs.variables import Constant
from bayrel._posterior.arviz_compat import groups_of
from bayrel._posterior.draws import draw_dims
from bayrel._posterior.from_draws import Bounds
from bayrel._types import FloatLike, NumericArray

_WRONG_MODEL = "so this posterior does not belong to the model."


class ModelView:
    """Reads the model and never changes it. `data` holds new values for its `pm.Data`.

    Attributes:
        model: The `pymc.Model`.
        free: Its unobserved random variables, by name.
        observed: Its observed random variables.
        deterministics: Its Deterministics.
        containers: Its `pm.Data`.
        old_data: The values that those hold.
        new_data: The values given in `data`.
        new_lengths: The lengths of the dimensions that new data run along.
        names: The name of each tensor that is a random variable or a `pm.Data`.
    """

    def __init__(self, model: Any, data: Mapping[str, Any] | None):
        if not isinstance(model, pm.Model):
            raise ModelError(f"model is {model!r:.60}. Give a pymc.Model first, and its draws second.")
        self.model = model
        self.free: dict[str, Tensor] = {rv.name: rv for rv in model.free_RVs}
        self.observed: dict[str, Tensor] = {rv.name: rv for rv in model.observed_RVs}
        self.deterministics: dict[str, Tensor] = {each.name: each for each in model.deterministics}
        self._partly_observed = self._rejoin_partly_observed()
        self.containers = {name: each for name, each in model.named_vars.items() if isinstance(each, SharedVariable)}
        self.old_data = {name: np.array(each.get_value()) for name, each in self.containers.items()}
        self.new_data = {name: self._new_value(name, value) for name, value in (data or {}).items()}
        self.new_lengths = self._find_new_lengths()
        named = {**self.free, **self.observed, **self.containers}
        self.names = {tensor: name for name, tensor in named.items()} | self._partly_observed

    def _rejoin_partly_observed(self) -> dict[Tensor, str]:
        """PyMC splits a variable with missing observations in two, and joins them in a Deterministic of its name.

        This gives the name back to the observed part, and returns those Deterministics.
        """
        joined = {}
        for name in list(self.deterministics):
            if f"{name}_observed" in self.observed and f"{name}_unobserved" in self.free:
                self.observed[name] = self.observed.pop(f"{name}_observed")
                joined[self.deterministics.pop(name)] = name
        return joined

    def _new_value(self, name: str, value: Any) -> NumericArray:
        if name not in self.containers:
            raise ModelError(f"{unknown_name('The pm.Data', name, self.containers)} Declare it with pm.Data.")
        old = self.old_data[name]
        new = np.asarray(value)
        if new.dtype.kind not in "fiub" or not new.size or not np.all(np.isfinite(new)):
            raise ModelError(f"data[{name!r}] is {value!r:.60}. Give finite numbers.")
        if new.ndim not in (old.ndim, old.ndim - 1):
            raise ModelError(f"data[{name!r}] has {new.ndim} axes, but the model's has {old.ndim}. Give as many.")
        if old.dtype.kind != "f" and np.any(new != new.astype(old.dtype)):
            raise ModelError(
                f"data[{name!r}] has fractions, but the model holds integers. Declare its pm.Data with floats."
            )
        return new.astype(old.dtype)

    def _find_new_lengths(self) -> dict[str, int]:
        """A first dimension is new even at its old length, as its labels no longer apply."""
        lengths = {}
        for name in self.new_data:
            shape = self.data_value(name).shape
            for axis, dim in enumerate(self._dims(name)):
                if dim is not None and (axis == 0 or shape[axis] != self.old_data[name].shape[axis]):
                    lengths[dim] = shape[axis]
        return lengths

    def _dims(self, name: str) -> tuple[Any, ...]:
        """The declared dimensions of a variable, with None for an axis without a name."""
        return tuple(self.model.named_vars_to_dims.get(name, ()))

    def is_one_observation(self, name: str) -> bool:
        """Whether a `pm.Data` was given a new value without its first axis."""
        return name in self.new_data and self.new_data[name].ndim < self.old_data[name].ndim

    def data_value(self, name: str) -> NumericArray:
        """The value of a `pm.Data` at which to predict, with as many axes as in the model."""
        value = self.new_data.get(name, self.old_data[name])
        return value[None] if self.is_one_observation(name) else value

    def data_along_observations(self, name: str, among: Iterable[str]) -> list[str]:
        """The `pm.Data` that have one row for each observation of `name`."""
        count = len(self.observations(name))
        return [each for each in among if each in self.old_data and self.old_data[each].shape[:1] == (count,)]

    def random_variable(self, name: str) -> Tensor:
        return self.observed[name] if name in self.observed else self.free[name]

    def parents(self, expressions: Iterable[Tensor]) -> list[str]:
        """The random variables and data on which the expressions depend directly."""
        return list(dict.fromkeys(self.names[each] for each in graph.reached(expressions, self.names)))

    def upstream(self, tensors: Iterable[Tensor]) -> set[str]:
        """The random variables and data on which the tensors depend at any remove."""
        inputs = [given for each in tensors if each.owner is not None for given in each.owner.inputs]
        return {self.names[each] for each in ancestors(inputs) if each in self.names}

    def check_new_data(self, name: str, expressions: Iterable[Tensor]) -> None:
        """A statistic of a predictor, such as x.mean(), would follow the new values, not the calibrated ones."""
        changed = set(self.new_data) & self.upstream(self.observed.values())
        if not changed:
            return
        for tensor in ancestors(expressions, self.names):
            op = tensor.owner and tensor.owner.op
            reduces_first_axis = isinstance(op, CAReduce) and (op.axis is None or 0 in op.axis)
            if not reduces_first_axis:
                continue
            used = set(self.parents([tensor]))
            if used & changed and used <= set(self.containers):
                raise ModelError(
                    f"{name!r} depends on a mean, sum or the like of {min(used & changed)!r}, which data= would "
                    "change too. Compute that from the NumPy array, outside the model."
                )

    def calibrated(self) -> set[str]:
        """The free variables that observations or potentials inform."""
        return self.upstream([*self.observed.values(), *self.model.potentials]) & set(self.free)

    def default_basics(self) -> list[str]:
        """The observed variables, and the unobserved ones on which nothing depends."""
        needed = self.upstream([*self.free.values(), *self.observed.values(), *self.model.potentials])
        imputed = {f"{name}_unobserved" for name in self._partly_observed.values()}
        leaves = {name for name in self.free if name not in needed and name not in imputed}
        return [name for name in self.model.named_vars if name in self.observed or name in leaves]

    def support(self, name: str) -> Bounds | None:
        """The range of a free variable, with no end where that varies with other variables. None if it is not known."""
        rv = self.free[name]
        potentials = [each for each in self.model.potentials if name in self.parents([each])]
        ranges = [
            bounds.natural_range(rv),
            bounds.range_of_transform(rv, self.model.rvs_to_transforms.get(rv)),
            *(bounds.range_of_potential(each, rv, self.names) for each in potentials),
        ]
        lower: FloatLike = -np.inf
        upper: FloatLike = np.inf
        for each in filter(None, ranges):
            if set(self.parents([each.lower])) <= set(self.containers):
                lower = np.maximum(lower, graph.value_of(each.lower))
            if set(self.parents([each.upper])) <= set(self.containers):
                upper = np.minimum(upper, graph.value_of(each.upper))
        is_endless = np.all(np.isinf(lower) & np.isinf(upper))
        return None if is_endless and potentials else (lower, upper)

    def observations(self, name: str) -> NumericArray:
        return np.asarray(self.model.rvs_to_values[self.observed[name]].eval(mode="FAST_COMPILE"))

    def elements(self, name: str, shape: tuple[int, ...]) -> Dims:
        """The last axes of a variable, named and labelled as in the model where they still have its lengths."""
        padded: tuple[Any, ...] = (None,) * len(shape) + self._dims(name)
        declared = padded[len(padded) - len(shape) :]
        sizes: dict[str, int] = {}
        indexes: dict[str, pd.Index] = {}
        for axis, (dim, size) in enumerate(zip(declared, shape, strict=True)):
            labels = self.model.coords.get(dim)
            if labels is not None and len(labels) == size and dim not in self.new_lengths and dim not in sizes:
                indexes[dim] = pd.Index(labels, tupleize_cols=False)
            else:
                dim = f"{name}_dim_{axis}"
            sizes[dim] = size
        return Dims(sizes, indexes)

    def data_constant(self, name: str) -> Constant:
        value = self.new_data.get(name, self.old_data[name])
        return Constant(values=value, elements=self.elements(name, value.shape))

    def parameter(self, name: str, draws: xr.Dataset) -> Constant:
        """A variable of the draws, as a constant within each draw."""
        array = self.conformed(name, draws)
        batch = Dims.of(array).only(draw_dims(array))
        if not np.all(np.isfinite(array.values)):
            where = batch.locate(~np.isfinite(array.values).reshape(-1, *batch.shape).all(axis=0))
            raise ModelError(f"The posterior of {name!r} is not finite{where}. Remove those draws.")
        return Constant(values=array.values.copy(), batch=batch, elements=Dims.of(array).without(batch.dims))

    def conformed(self, name: str, draws: xr.Dataset) -> xr.DataArray:
        """A posterior variable with its own axes first, in the model's order of dimensions and labels."""
        array = draws[name]
        declared = self._dims(name)
        own: list[Hashable] = [dim for dim in array.dims if dim not in draw_dims(array)]
        array = array.transpose(*(declared if set(declared) == set(own) else own), *draw_dims(array))
        if name not in self.free:
            return array
        self._check_shape(name, array.shape[: len(own)])
        for dim in set(declared) & set(array.indexes):
            array = self._in_order_of_labels(name, array, dim)
        return array

    def _check_shape(self, name: str, shape: tuple[int, ...]) -> None:
        expected = list(self.free[name].type.shape)  # None where PyTensor does not know the length
        for axis, dim in enumerate(self._dims(name)):
            labels = self.model.coords.get(dim)
            if labels is not None:
                expected[axis] = len(labels)
        if len(shape) != len(expected) or any(
            size not in (None, given) for size, given in zip(expected, shape, strict=True)
        ):
            raise ModelError(
                f"{name!r} has the shape {shape} in the draws but {tuple(expected)} in the model, {_WRONG_MODEL}"
            )

    def _in_order_of_labels(self, name: str, array: xr.DataArray, dim: str) -> xr.DataArray:
        """Draws that are merely numbered are taken to be in the model's order."""
        labels = self.model.coords.get(dim)
        found = array.indexes[dim]
        if labels is None or found.equals(pd.Index(labels)) or found.equals(pd.RangeIndex(len(found))):
            return array
        if set(found) != set(pd.Index(labels)):
            raise ModelError(f"{name!r} has other labels along {dim!r} in the draws than in the model, {_WRONG_MODEL}")
        return array.sel({dim: list(labels)})

    def check_belongs(self, container: Any, draws: xr.Dataset, *, same_observations: bool) -> None:
        """Refuse draws of another model, or draws whose `container` records other observations than the model has."""
        if self.free and not set(self.free) & set(draws.data_vars) and self.calibrated():
            raise ModelError(
                f"The draws hold {', '.join(map(str, draws.data_vars))}, "
                f"but the model has {', '.join(self.free)}, {_WRONG_MODEL}"
            )
        if same_observations:
            self._check_observations(groups_of(container).get("observed_data", xr.Dataset()))

    def _check_observations(self, recorded: xr.Dataset) -> None:
        for name in set(self.observed).intersection(recorded):
            if self.parents([self.model.rvs_to_values[self.observed[name]]]):
                continue  # pm.set_data may have changed it on purpose
            in_model = self.observations(name).ravel()
            in_draws = recorded[name].values.ravel()
            if in_model.size != in_draws.size or not np.allclose(in_model, in_draws, equal_nan=True):
                raise ModelError(
                    f"The draws were calibrated on other observations of {name!r} than the model has, {_WRONG_MODEL} "
                    "If that is intended, give idata.posterior alone."
                )
