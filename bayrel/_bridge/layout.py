"""The lengths of a variable that is drawn anew, from the new data that run along it. `shapes.py` states the rule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bayrel._bridge import graph
from bayrel._bridge.distribution_spec import DistributionSpec
from bayrel._bridge.expressions import Expressions, RefusedError, usual_values
from bayrel._bridge.graph import Tensor
from bayrel._bridge.rule.prediction import Prediction
from bayrel._bridge.shapes import VariableShape, axes_along, axes_sized_by, core_first, differing_along, lengths_of
from bayrel._inputs.variables import Variable
from bayrel._types import FloatArray


@dataclass(frozen=True)
class Layout:
    """The `shape` of a variable, and those of its axes along which new data run."""

    shape: VariableShape
    new_axes: frozenset[int] = frozenset()


@dataclass(frozen=True)
class LayoutFinder:
    """For one variable.

    Attributes:
        name: The variable.
        spec: Its distribution.
        function: Computes the spec's expressions and size.
        prediction: The roles and the new data.
        known: The variables on which it depends.
        new_axes: For each of those that is drawn anew, the axes along which new data run.
    """

    name: str
    spec: DistributionSpec
    function: Expressions
    prediction: Prediction
    known: Mapping[str, Variable]
    new_axes: Mapping[str, frozenset[int]]

    def find(self, rows: int | None) -> Layout:
        """`rows` asks an observed variable for that many new observations in place of one, and 0 for all of them."""
        view = self.prediction.view
        groups = self.prediction.groups.new.get(self.name)
        axes = view.random_variable(groups.like if groups else self.name).ndim - self.spec.multivariate
        if not axes:
            return Layout(VariableShape(()))
        stops = self.prediction.cut.names
        roots = self._roots()
        by_data = axes_along(self.spec, axes, roots, stops)
        new = frozenset(by_data | axes_sized_by(self.spec, axes, roots, stops))

        batch, parents = usual_values(self.function.parents, self.known)
        values = self.function(*parents, batch_axes=len(batch.dims))
        arrays = core_first(self.spec, values, axes, len(batch.dims))
        lengths = lengths_of(self.spec, arrays, None if self.spec.size is None else values[-1], axes, by_data)
        if groups is not None:
            return Layout(self._for_new_groups(lengths, arrays, groups.like, groups.axis, groups.count))
        if self.name in view.observed or self.name in view.calibrated:
            self._check_rows_match(roots, lengths)

        is_single = bool(self.function.single) and lengths[0] == 1
        if self.name not in view.observed or 0 in new:
            return Layout(VariableShape(lengths, is_single), new)
        differing = differing_along(self.spec, arrays, 0)
        if rows is not None and not new:
            alike = () if differing else (0,)
            return Layout(VariableShape((rows if rows and alike else lengths[0], *lengths[1:]), alike=alike))
        if differing is None:
            return Layout(VariableShape(lengths, one_observation=True), new)
        if not new:
            raise self._no_one_instance(differing, axes)
        return Layout(VariableShape(lengths), new)  # a panel: its units differ, and the new data are its times

    def _roots(self) -> dict[Tensor, Sequence[int]]:
        names = self.prediction.cut.names
        roots: dict[Tensor, Sequence[int]] = {}
        for tensor in graph.reached(self.spec.expressions_and_size, names):
            given = names[tensor] in self.prediction.changes.new_data
            axes = range(tensor.ndim) if given else sorted(self.new_axes.get(names[tensor], ()))
            if axes:
                roots[tensor] = axes
        return roots

    def _length(self, tensor: Tensor, axis: int) -> int:
        shape = self.known[self.prediction.cut.names[tensor]].elements.shape
        return ((1,) * (tensor.ndim - len(shape)) + shape)[axis]

    def _row_for_row(self, tensor: Tensor, axis: int, axes: int) -> set[int]:
        return axes_along(self.spec, axes, {tensor: [axis]}, self.prediction.cut.names, row_for_row=True)

    def _check_rows_match(self, roots: Mapping[Tensor, Sequence[int]], lengths: tuple[int, ...]) -> None:
        """One new row would otherwise be spread over all the old rows of another array."""
        names = self.prediction.cut.names
        for root, own_axes in roots.items():
            along = self._row_for_row(root, own_axes[0], len(lengths))
            length = self._length(root, own_axes[0])
            if all(lengths[axis] == length for axis in along) or root.type.shape[own_axes[0]] == 1:
                continue
            others = [
                names[each]
                for each in graph.reached(self.spec.expressions, names)
                if each.ndim and self._length(each, 0) != length and along & self._row_for_row(each, 0, len(lengths))
            ]
            remedy = "Make each a pm.Data, and give it in data= too."
            if any(each in self.prediction.view.free for each in others):
                remedy = "Give as many values. Or let an unobserved variable follow the data, with shape=x.shape."
            raise RefusedError(
                f"There are {length} new values of {names[root]!r}, but {self.name!r} also depends on "
                f"{', '.join(others) or 'arrays'} of another length. {remedy}"
            )

    def _for_new_groups(
        self, lengths: tuple[int, ...], arrays: Sequence[FloatArray], like: str, axis: int, count: int
    ) -> VariableShape:
        follows_new_groups = any(each in self.prediction.groups.new for each in self.function.parents)
        if axis >= len(lengths) or (not follows_new_groups and differing_along(self.spec, arrays, axis)):
            raise RefusedError(
                f"The model does not say how {like!r} is distributed in a new group. Add an unobserved variable for "
                "that group, or give the group's own predictors in data= too."
            )
        return VariableShape(
            (*lengths[:axis], count, *lengths[axis + 1 :]), alike=() if follows_new_groups else (axis,)
        )

    def _no_one_instance(self, parameter: str, axes: int) -> RefusedError:
        view = self.prediction.view
        above = view.upstream(self.spec.expressions)
        rows = view.observations(self.name).shape[:axes]
        predictors = [
            name for name, value in view.data.items() if name in above and value.shape[:1] and len(value) in rows
        ]
        example = "data=, after declaring the predictors with pm.Data"
        if predictors:
            example = "data={" + ", ".join(f"{each!r}: [...]" for each in predictors) + "}"
        if "__obs__" in view.model.coords:
            example = "data=, which takes new rows of Bambi's table"
        return RefusedError(
            f"The {parameter} of {self.name!r} differs between its observations, so one new instance is not defined. "
            f"Say where to predict with {example}. Or add an unobserved variable for the quantity that you need."
        )
