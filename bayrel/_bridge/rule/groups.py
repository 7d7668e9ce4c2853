"""New groups in a hierarchical model: the known ones keep their draws, and the new ones are drawn from the hierarchy.

A group is new if its index in the new data comes next after the last fitted one, or if the model's coordinates have a
label that the draws lack. The values of a variable `effect` in the new groups are the basic variable `effect_new`.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import ancestors

from bayrel._bridge import graph
from bayrel._bridge.draws import ModelDraws
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._bridge.rule.axes import Trace
from bayrel._bridge.rule.changes import Changes
from bayrel._errors import ModelError


@dataclass(frozen=True)
class NewGroups:
    """A variable with the distribution of the free variable `like`, for `count` more groups along its `axis`."""

    like: str
    axis: int
    count: int
    tensor: Tensor


class Groups:
    """Extends expressions to new groups, and adds the variables for them to `names`.

    Args:
        view: The model.
        draws: Its draws.
        changes: The new data.
        names: The tensors at which expressions are cut off.
        redrawn: The variables that are drawn anew in all groups.
    """

    def __init__(
        self, view: ModelView, draws: ModelDraws, changes: Changes, names: dict[Tensor, str], redrawn: Collection[str]
    ):
        self.new: dict[str, NewGroups] = {}
        self._view = view
        self._draws = draws
        self._changes = changes
        self._names = names
        self._redrawn = redrawn

    def extended(self, expressions: Sequence[Tensor]) -> list[Tensor]:
        extended = list(expressions)
        if not self._changes.new_data:
            return extended
        labelled = {
            self._view.free[name]: self._with_new_labels(name, axis)
            for name, axis in self._changes.new_labels.items()
            if name not in self._redrawn and graph.reached(extended, [self._view.free[name]])
        }
        look_ups = {}
        for tensor in ancestors(extended, self._names):
            longer = None if tensor in self._names else self._with_new_indices(tensor)
            if longer is not None:
                look_ups[tensor] = tensor.owner.op.make_node(longer, *tensor.owner.inputs[1:]).outputs[0]
        extended = graph.substitute(extended, look_ups, stops=self._names)
        return graph.substitute(extended, labelled, stops=self._names)

    def for_new_groups(self, expressions: Sequence[Tensor], axis: int, count: int) -> list[Tensor]:
        """Expressions with an axis over the groups, for the new groups alone."""
        by_group = self._by_group([each for each in expressions if each.ndim > axis], axis)
        new = {tensor: self._new_values(tensor, own_axis, count) for tensor, own_axis in by_group.items()}
        return graph.substitute(expressions, new, stops=self._names)

    def _with_new_labels(self, name: str, axis: int) -> Tensor:
        fitted = self._draws.labels(name)[axis]
        labels = self._view.labels(self._view.dims(name)[axis])
        order = fitted.append(labels.difference(fitted, sort=False)).get_indexer(labels)
        return pt.take(self._joined(self._view.free[name], axis, len(labels) - len(fitted)), order, axis=axis)

    def _with_new_indices(self, look_up: Tensor) -> Tensor | None:
        """What a look-up such as `effect[site]` indexes, if that must grow."""
        for axis, index in enumerate(graph.indices_of(look_up) or ()):
            data = [] if isinstance(index, slice) else graph.reached([index], self._names)
            if not self._changes.tensors.intersection(data) or any(
                self._names[each] not in self._view.data for each in data
            ):
                continue
            table = look_up.owner.inputs[0]
            by_group = self._by_group([table], axis)
            lengths = [
                self._draws.shape(self._names[each])[own]
                for each, own in by_group.items()
                if self._names[each] in self._draws.values
            ]
            if not lengths or any(self._names[each] in self._changes.new_labels for each in by_group):
                continue
            values = {each: pt.constant(self._changes.padded(self._names[each])) for each in data}
            indices = np.unique(graph.value_of(graph.substitute([index], values)[0]))
            new = indices[indices >= lengths[0]]
            if not len(new):
                continue
            if new[-1] != lengths[0] + len(new) - 1:
                raise ModelError(
                    f"{self._names[data[0]]!r} asks for the group {new[-1]}, but the fitted ones are 0 to "
                    f"{lengths[0] - 1}. Give indices in range, and number any new groups on from {lengths[0]}."
                )
            longer = {each: self._joined(each, own, len(new)) for each, own in by_group.items()}
            return graph.substitute([table], longer, stops=self._names)[0]
        return None

    def _by_group(self, expressions: Sequence[Tensor], axis: int) -> dict[Tensor, int]:
        """The fitted variables that run along an axis of the expressions, each with its own axis."""
        found = {}
        for tensor in graph.reached(expressions, self._names):
            name = self._names[tensor]
            if name in self._redrawn or not (name in self._view.free or name in self._view.deterministics):
                continue
            for own_axis in range(tensor.ndim):
                trace = Trace(expressions, {tensor: [own_axis]}, self._names)
                if any(axis in trace.along(each, row_for_row=True) for each in expressions):
                    found[tensor] = own_axis
        return found

    def _joined(self, tensor: Tensor, axis: int, count: int) -> Tensor:
        return pt.concatenate([tensor, self._new_values(tensor, axis, count)], axis=axis)

    def _new_values(self, tensor: Tensor, axis: int, count: int) -> Tensor:
        like = self._names[tensor]
        if like in self._view.deterministics:  # its draws stand in for those of its parents
            return self.for_new_groups(tensor.owner.inputs, axis, count)[0]
        name = f"{like}_new"
        while name in self._view.model.named_vars or name in self._draws.values:
            name += "_"
        known = self.new.get(name)
        new = pt.tensor(dtype=tensor.dtype, shape=(None,) * tensor.ndim) if known is None else known.tensor
        self.new[name] = NewGroups(like, axis, count if known is None else max(count, known.count), new)
        self._names[new] = name
        return new[(slice(None),) * axis + (slice(count),)]
