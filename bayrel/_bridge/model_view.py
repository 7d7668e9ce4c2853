"""A PyMC model as it is read: its names, what depends on what, and the values of its data and parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import ancestors
from pytensor.tensor.elemwise import CAReduce

from bayrel._bridge import graph as _graph
from bayrel._bridge.graph import Tensor
from bayrel._dims import Dims
from bayrel._errors import ModelError, unknown_name
from bayrel._inputs.variables import Constant
from bayrel._posterior.arviz_compat import groups_of
from bayrel._posterior.draws import draw_dims
from bayrel._types import Array

_FOREIGN = "so this posterior does not belong to the model."


class ModelView:
    """Reads the model and never changes it. `data` holds new values for its `pm.Data`."""

    def __init__(self, model: Any, data: Mapping[str, Any] | None):
        if not isinstance(model, pm.Model):
            raise ModelError(f"model is {model!r:.60}. Give a pymc.Model first, and its draws second.")
        self.model = model
        self.free = {rv.name: rv for rv in model.free_RVs}
        self.observed = {rv.name: rv for rv in model.observed_RVs}
        self.deterministics = {each.name: each for each in model.deterministics}
        self.aliases: dict[Tensor, str] = {}
        for name in list(self.deterministics):  # PyMC splits a variable with missing observations in two
            if f"{name}_observed" in self.observed and f"{name}_unobserved" in self.free:
                self.observed[name] = self.observed.pop(f"{name}_observed")
                self.aliases[self.deterministics.pop(name)] = name
        self.containers = {name: each for name, each in model.named_vars.items() if isinstance(each, SharedVariable)}
        self.old_data = {name: np.array(each.get_value()) for name, each in self.containers.items()}
        self.new_data = {name: self._new_value(name, value) for name, value in (data or {}).items()}
        self.names = {
            each: name for name, each in {**self.free, **self.observed, **self.containers}.items()
        } | self.aliases
        self.lengths = self._new_lengths()

    def _new_value(self, name: str, value: Any) -> Array:
        if name not in self.containers:
            raise ModelError(f"{unknown_name('The pm.Data', name, self.containers)} Declare it with pm.Data.")
        old, new = self.old_data[name], np.asarray(value)
        if new.dtype.kind not in "fiub" or not new.size or not np.all(np.isfinite(new)):
            raise ModelError(f"data[{name!r}] is {value!r:.60}. Give finite numbers.")
        if new.ndim not in (old.ndim, old.ndim - 1):
            raise ModelError(f"data[{name!r}] has {new.ndim} axes, but the model's has {old.ndim}. Give as many.")
        if old.dtype.kind != "f" and np.any(new != new.astype(old.dtype)):
            raise ModelError(
                f"data[{name!r}] has fractions, but the model holds integers. Declare its pm.Data with floats."
            )
        return new.astype(old.dtype)

    def _new_lengths(self) -> dict[str, int]:
        """The dimensions that new data run along."""
        return {
            dim: self.data_value(name).shape[axis]
            for name in self.new_data
            for axis, dim in enumerate(self.model.named_vars_to_dims.get(name, ()))
            if dim is not None and (axis == 0 or self.data_value(name).shape[axis] != self.old_data[name].shape[axis])
        }

    def data_value(self, name: str) -> Array:
        value = self.new_data.get(name, self.old_data[name])
        return value[None] if value.ndim < self.old_data[name].ndim else value

    def parents(self, expressions: Iterable[Tensor]) -> list[str]:
        """The random variables and data on which the expressions depend directly."""
        return list(dict.fromkeys(self.names[each] for each in _graph.reached(expressions, self.names)))

    def upstream(self, tensors: Iterable[Tensor]) -> set[str]:
        """The random variables and data on which the tensors depend at any remove."""
        inputs = [given for each in tensors if each.owner is not None for given in each.owner.inputs]
        return {self.names[each] for each in ancestors(inputs) if each in self.names}

    def check_new_data(self, name: str, expressions: Iterable[Tensor]) -> None:
        """A statistic of a predictor, such as x.mean(), would follow the new values, not the calibrated ones."""
        changed = set(self.new_data) & self.upstream(self.observed.values())
        for each in ancestors(expressions, self.names) if changed else ():
            op = each.owner and each.owner.op
            if isinstance(op, CAReduce) and (op.axis is None or 0 in op.axis):
                used = set(self.parents([each]))
                if used & changed and used <= set(self.containers):
                    raise ModelError(
                        f"{name!r} depends on a mean, sum or the like of {min(used & changed)!r}, which data= would "
                        "change too. Compute that from the NumPy array, outside the model."
                    )

    def calibrated(self) -> set[str]:
        """The free variables that observations or potentials inform."""
        return self.upstream([*self.observed.values(), *self.model.potentials]) & set(self.free)

    def default_basics(self) -> list[str]:
        needed = self.upstream([*self.free.values(), *self.observed.values(), *self.model.potentials])
        imputed = {f"{name}_unobserved" for name in self.aliases.values()}
        leaves = {name for name in self.free if name not in needed and name not in imputed}
        return [name for name in self.model.named_vars if name in self.observed or name in leaves]

    def observations(self, name: str) -> Array:
        return np.asarray(self.model.rvs_to_values[self.observed[name]].eval(mode="FAST_COMPILE"))

    def elements(self, name: str, shape: tuple[int, ...]) -> Dims:
        """The last axes of a variable, named and labelled as in the model where they still have its lengths."""
        declared = (None,) * len(shape) + tuple(self.model.named_vars_to_dims.get(name, ()))
        sizes, indexes = dict[Any, int](), dict[Any, Any]()
        for axis, (dim, size) in enumerate(zip(declared[len(declared) - len(shape) :], shape, strict=True)):
            labels = self.model.coords.get(dim)
            if labels is not None and len(labels) == size and dim not in self.lengths and dim not in sizes:
                indexes[dim] = pd.Index(labels, tupleize_cols=False)
            else:
                dim = f"{name}_dim_{axis}"
            sizes[dim] = size
        return Dims(sizes, indexes)

    def data_constant(self, name: str) -> Constant:
        value = self.new_data.get(name, self.old_data[name])
        return Constant(values=value, elements=self.elements(name, value.shape))

    def parameter(self, name: str, draws: xr.Dataset) -> Constant:
        array = self.conformed(name, draws)
        frame = Dims.of(array).only(draw_dims(array))
        if not np.all(np.isfinite(array.values)):
            where = frame.locate(~np.isfinite(array.values).reshape(-1, *frame.shape).all(axis=0))
            raise ModelError(f"The posterior of {name!r} is not finite{where}. Remove those draws.")
        return Constant(values=array.values.copy(), batch=frame, elements=Dims.of(array).without(frame.dims))

    def conformed(self, name: str, draws: xr.Dataset) -> xr.DataArray:
        """A posterior variable with its own axes first, in the model's order of dimensions and labels."""
        array, rv = draws[name], self.free.get(name)
        declared = self.model.named_vars_to_dims.get(name, ())
        own = [dim for dim in array.dims if dim not in draw_dims(array)]
        array = array.transpose(*(declared if set(declared) == set(own) else own), *draw_dims(array))
        if rv is None:
            return array
        shape = array.shape[: len(own)]
        expected = list(rv.type.shape)
        for axis, dim in enumerate(declared):
            labels = self.model.coords.get(dim)
            expected[axis] = expected[axis] if labels is None else len(labels)
        if len(shape) != rv.ndim or any(size not in (None, given) for size, given in zip(expected, shape, strict=True)):
            raise ModelError(
                f"{name!r} has the shape {shape} in the draws but {tuple(expected)} in the model, {_FOREIGN}"
            )
        for dim in set(declared) & set(array.indexes):
            labels, found = self.model.coords.get(dim), array.indexes[dim]
            if (
                labels is not None
                and not found.equals(pd.Index(labels))
                and not found.equals(pd.RangeIndex(len(found)))
            ):
                if set(found) != set(pd.Index(labels)):
                    raise ModelError(
                        f"{name!r} has other labels along {dim!r} in the draws than in the model, {_FOREIGN}"
                    )
                array = array.sel({dim: list(labels)})
        return array

    def check_belongs(self, container: Any, draws: xr.Dataset, *, same_observations: bool) -> None:
        if self.free and not set(self.free) & set(draws.data_vars) and self.calibrated():
            raise ModelError(
                f"The draws hold {', '.join(map(str, draws.data_vars))}, "
                f"but the model has {', '.join(self.free)}, {_FOREIGN}"
            )
        recorded = groups_of(container).get("observed_data", xr.Dataset()) if same_observations else {}
        for name in set(self.observed).intersection(recorded):
            if self.parents([self.model.rvs_to_values[self.observed[name]]]):
                continue  # pm.set_data may have changed it on purpose
            now, then = self.observations(name), recorded[name].values
            if now.size != then.size or not np.allclose(now.ravel(), then.ravel(), equal_nan=True):
                raise ModelError(
                    f"The draws were calibrated on other observations of {name!r} than the model has, {_FOREIGN} "
                    "If that is intended, give idata.posterior alone."
                )
