"""What differs between the model that was sampled and the one from which to predict.

New data come from `data=`, or from `pm.set_data` and `pm.do`. The last two leave no mark on the model, so it is
compared with the data that `pm.sample` records. Draws without that record still show a change of shape, and values
that the model as it stands would not have given.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pytensor.graph import ancestors

from bayrel._bridge import graph
from bayrel._bridge.draws import ModelDraws
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._bridge.rule.axes import Trace
from bayrel._bridge.rule.evidence import is_recomputed, may_follow
from bayrel._errors import ModelError, unknown_name
from bayrel._types import NumericArray

# PyMC may record data in single precision.
_SAME_VALUE = 1e-7


@dataclass
class Changes:
    """Make one with `find_changes`.

    Attributes:
        fit_data: The value that each `pm.Data` had in the fit, or its present one where that is not known.
        unknown: The changed data whose value in the fit is not known.
        new_data: The values at which to predict. One without its first axis stands for one new observation.
        new_lengths: The lengths of the dimensions that `data=` runs along.
        new_labels: By free variable, an axis on which the model has the draws' labels and more.
        tensors: The data, lengths, Deterministics and free variables that are not what they were in the fit.
        interventions: The variables that `pm.do` replaced.
    """

    fit_data: dict[str, NumericArray]
    unknown: set[str] = field(default_factory=set)
    new_data: dict[str, NumericArray] = field(default_factory=dict)
    new_lengths: dict[str, int] = field(default_factory=dict)
    new_labels: dict[str, int] = field(default_factory=dict)
    tensors: set[Tensor] = field(default_factory=set)
    interventions: list[str] = field(default_factory=list)

    def padded(self, name: str) -> NumericArray:
        """The value of a `pm.Data` at which to predict, with as many axes as in the model."""
        value = self.new_data.get(name, self.fit_data[name])
        return value[None] if value.ndim < self.fit_data[name].ndim else value


def find_changes(view: ModelView, draws: ModelDraws, data: Mapping[str, Any] | None) -> Changes:
    changes = Changes(dict(view.data))
    if draws.container is not None:
        _compare_data(view, draws, changes, expect_dummies=data is None)
    for given, value in _entries(data):
        name = view.full_name(given)
        changes.new_data[name] = _checked_value(view, name, value)
        _note_lengths(view, name, changes)
    for name in changes.new_data:
        if name in changes.unknown or not _same(changes.padded(name), changes.fit_data[name]):
            changes.tensors.add(view.containers[name])
    for name in [each for each in view.given_a_law if each in draws.values]:
        changes.interventions.append(name)
        changes.tensors.add(view.free[name])
    _compare_dimensions(view, draws, changes)
    _compare_draws(view, draws, changes)
    return changes


def _entries(data: Any) -> list[tuple[str, Any]]:
    if data is None:
        return []
    if not hasattr(data, "items"):
        raise ModelError(f"data is {data!r:.60}. Give a dict of new values by name, such as {{'depth': 6.0}}.")
    return [(getattr(key, "name", key), value) for key, value in data.items()]


def _same(first: NumericArray, second: NumericArray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=_SAME_VALUE, atol=0, equal_nan=True)


def _compare_data(view: ModelView, draws: ModelDraws, changes: Changes, *, expect_dummies: bool) -> None:
    observations = {each: name for name in view.observed for each in view.parents([view.value_of(name)])}
    parameters = [each for name in [*view.free, *view.observed] for each in view.parameters_of(name)]
    predictors = view.parents([each for each in parameters if each.dtype.startswith("float")])
    with_dummies = [each for each in observations.values() if expect_dummies and _has_dummies(view, each)]
    beside_dummies = view.upstream(each for name in with_dummies for each in view.parameters_of(name))
    for name, value in view.data.items():
        recorded = draws.recorded(name)
        if recorded is None and view.containers[name] in view.model.rvs_to_values.values():
            recorded = draws.recorded(observations[name])
        if name in draws.values or (name in draws.observed_data and name not in observations):
            changes.interventions.append(name)
            changes.unknown.add(name)
        elif recorded is not None:
            changes.fit_data[name] = recorded.reshape(()) if recorded.size == 1 and not value.ndim else recorded
        elif name not in observations and (
            _has_other_length(view, draws, name)
            or (
                name in beside_dummies
                and value.shape[:1] in [view.observations(each).shape[:1] for each in with_dummies]
            )
        ):
            changes.unknown.add(name)
        differs = name in changes.unknown or not _same(value, changes.fit_data[name])
        # Users fill the observations with dummies when they predict.
        if differs and (name not in observations or name in predictors):
            changes.new_data[name] = value


def _has_dummies(view: ModelView, name: str) -> bool:
    """No continuous quantity is measured as zero every time."""
    values = view.observations(name)
    return bool(values.ndim and view.observed[name].dtype.startswith("float") and not np.nan_to_num(values).any())


def _has_other_length(view: ModelView, draws: ModelDraws, name: str) -> bool:
    """Whether a `pm.Data` no longer matches the observations or the draws that run along it."""
    container = view.containers[name]
    for child in [*view.observed, *(each for each in view.free if each in draws.values)]:
        parameters = view.parameters_of(child)
        if not container.ndim or name not in view.parents(parameters):
            continue
        fitted = view.observations(child).shape if child in view.observed else draws.shape(child)
        for axis, length in enumerate(view.data[name].shape):
            trace = Trace(parameters, {container: [axis]}, view.names)
            axes = {
                along
                for each in parameters
                if each.ndim == len(fitted)
                for along in trace.along(each, row_for_row=True)
            }
            if container.type.shape[axis] != 1 and any(fitted[each] != length for each in axes):
                return True
        sized_by_it = any(each.owner.inputs == [container] for each in parameters if graph.operation(each) == "Shape")
        if sized_by_it and view.data[name].shape != fitted[: container.ndim]:
            return True
        matrices = graph.covariances([view.random_variable(child)], view.names)
        if name in view.parents(matrices) and len(fitted) == 1 and len(view.data[name]) not in fitted:
            return child in view.observed and view.data[name].ndim == 2
    return False


def _checked_value(view: ModelView, name: str, value: Any) -> NumericArray:
    if name not in view.containers:
        raise ModelError(f"{unknown_name('The pm.Data', name, view.containers)} Declare it with pm.Data.")
    old = view.data[name]
    new = np.array(value)
    if new.dtype.kind not in "fiub" or not new.size or not np.all(np.isfinite(new)):
        raise ModelError(f"data[{name!r}] is {value!r:.60}. Give finite numbers.")
    if new.ndim not in (old.ndim, old.ndim - 1):
        raise ModelError(f"data[{name!r}] has {new.ndim} axes, but the model's has {old.ndim}. Give as many.")
    if old.dtype.kind == "f" or np.all(new == new.astype(old.dtype)):
        return new.astype(old.dtype)
    if np.any(new != np.round(new)) and view.is_index(name):
        raise ModelError(f"data[{name!r}] has fractions, but the model uses it as an index. Give whole numbers.")
    return new.astype(float)


def _note_lengths(view: ModelView, name: str, changes: Changes) -> None:
    """A first dimension is new even at its old length, as its labels no longer apply."""
    shape = changes.padded(name).shape
    for axis, dim in enumerate(view.dims(name)):
        if dim is not None and (axis == 0 or shape[axis] != view.data[name].shape[axis]):
            changes.new_lengths[dim] = shape[axis]


def _compare_dimensions(view: ModelView, draws: ModelDraws, changes: Changes) -> None:
    """Without any changed data, draws of other lengths or labels are those of another model."""
    if not changes.tensors:
        return
    with_new_data = {dim for name in changes.new_data for dim in view.dims(name)[:1]}
    for name in [each for each in view.free if each in draws.values]:
        for axis, (dim, fitted) in enumerate(zip(view.dims(name), draws.labels(name), strict=False)):
            if dim is None:
                continue
            labels = view.labels(dim)
            numbered = fitted.equals(pd.RangeIndex(len(fitted)))
            same = len(fitted) == len(labels) and (numbered or set(fitted) == set(labels))
            if changes.new_lengths.get(dim, len(fitted)) != len(fitted):
                changes.tensors.add(view.model.dim_lengths[dim])
            elif set(fitted) < set(labels) and dim not in with_new_data:
                changes.new_labels[name] = axis
            elif not same and dim not in changes.new_lengths:
                changes.tensors.add(view.model.dim_lengths[dim])


def _compare_draws(view: ModelView, draws: ModelDraws, changes: Changes) -> None:
    """Finds the changes that only the draws can show. What lies below a known change needs no test."""
    parents_of_free = set(ancestors([each for name in view.free for each in view.parameters_of(name)], view.names))
    for name, tensor in view.model.named_vars.items():
        if name in view.deterministics and name.startswith("do_") and name[3:] in draws.values:
            if name not in draws.values:  # `pm.do` names an expression of the variable itself so
                changes.interventions.append(name)
                changes.tensors.add(tensor)
        elif name not in draws.values or changes.new_labels or changes.tensors.intersection(ancestors([tensor])):
            continue
        elif name in view.deterministics and tensor in parents_of_free:
            if not is_recomputed(name, view, draws):
                changes.interventions.append(name)
                changes.tensors.add(tensor)
        elif name in view.free and name not in view.default_basics:
            _compare_latent(name, view, draws, changes)


def _compare_latent(name: str, view: ModelView, draws: ModelDraws, changes: Changes) -> None:
    """A calibrated variable without random parents is passed over, as its prior may simply be far off."""
    parents = view.parents([each for each in view.parameters_of(name) if each.dtype.startswith("float")])
    unrecorded = [each for each in parents if each in view.data and draws.recorded(each) is None]
    if not unrecorded or (name in view.calibrated and set(parents) <= set(view.data)) or may_follow(name, view, draws):
        return
    changes.tensors.add(view.free[name])
    changes.new_data |= {each: view.data[each] for each in unrecorded if each not in changes.new_data}
