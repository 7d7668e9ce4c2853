"""The variables of a joint model, each built from the PyMC model and one set of draws when it is first needed."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from bayrel._bridge import bounds, graph
from bayrel._bridge.basic_variables import basic_variable
from bayrel._bridge.distribution_spec import DistributionSpec, read_distribution
from bayrel._bridge.draws import ModelDraws
from bayrel._bridge.expressions import Expressions, RefusedError, needs_floats, usual_values
from bayrel._bridge.graph import Tensor
from bayrel._bridge.layout import LayoutFinder
from bayrel._bridge.rule.axes import Trace
from bayrel._bridge.rule.prediction import Prediction
from bayrel._dims import Dims
from bayrel._errors import ModelError, unknown_name
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.variables import Constant, Derived, Variable
from bayrel._types import FloatArray, NumericArray


@dataclass(frozen=True)
class Scope:
    """A working copy of some variables, to which a builder adds.

    Attributes:
        variables: By name.
        unavailable: By name, why a variable cannot be added.
        rows: For an observed variable of which one new observation is not enough, how many it has. 0 stands for all.
    """

    variables: dict[str, Variable]
    unavailable: Mapping[str, str]
    rows: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, joint: JointModel) -> Scope:
        return cls(dict(joint.variables), joint.provenance.unavailable)


class Builder:
    """It compiles an expression once for each shape of its parents.

    Attributes:
        parents: For each variable that was drawn anew, those from which its distribution was computed.
    """

    def __init__(self, prediction: Prediction, draws: ModelDraws):
        self.parents: dict[str, tuple[str, ...]] = {}
        self._prediction = prediction
        self._view = prediction.view
        self._draws = draws
        self._new_axes: dict[str, frozenset[int]] = {}
        self._functions: dict[Hashable, Expressions] = {}
        self._rewritten: dict[Tensor, Tensor] = {}
        self._built: list[Variable] = []

    @property
    def offered(self) -> list[str]:
        prediction = self._prediction
        latent = [name for name in self._view.free if name in prediction.drawn and name not in prediction.unavailable]
        names = [*prediction.parameters, *self._view.deterministics, *prediction.basics, *latent]
        return list(dict.fromkeys([*names, *self._view.aliases]))

    def require(self, what: str, name: str, scope: Scope) -> Variable:
        """A variable, added to the scope with its parents if it is missing. `what` introduces it in an error."""
        if name not in scope.variables:
            if name in scope.unavailable:
                raise ModelError(scope.unavailable[name])
            if name not in self.offered:
                visible = [each for each, variable in scope.variables.items() if not variable.hidden]
                raise unknown_name(what, name, list(dict.fromkeys([*visible, *self.offered])))
            self._add(name, scope)
        return scope.variables[name]

    def data(self, name: str) -> Constant:
        changes = self._prediction.changes
        value = changes.new_data.get(name, self._view.data[name])
        return Constant(values=value, elements=self._elements(name, value.shape))

    def function(self, title: str, expression: Tensor, scope: Scope) -> Expressions:
        """An expression of the model, with its parents added to the scope."""
        if expression not in self._rewritten:
            (self._rewritten[expression],) = self._prediction.rewritten([expression])
        rewritten = self._rewritten[expression]
        self._add_parents(title, [rewritten], scope)
        function = self._compiled(title, rewritten, scope)
        if self._single_observations([rewritten], scope):
            batch, parents = usual_values(function.parents, scope.variables)
            (values,) = function(*parents, batch_axes=len(batch.dims))
            if self._give_rows([rewritten], values.shape[: rewritten.ndim], scope):
                return self._compiled(title, rewritten, scope)
        return function

    def _compiled(self, title: str, expression: Tensor, scope: Scope) -> Expressions:
        names = self._prediction.cut.names
        parents = {each: scope.variables[names[each]] for each in graph.reached([expression], names)}
        key = (expression, *((each.elements.shape, needs_floats(each, tensor)) for tensor, each in parents.items()))
        if key not in self._functions:
            self._functions[key] = Expressions(title, [expression], self._prediction.cut, scope.variables)
        return self._functions[key]

    @np.errstate(all="ignore")
    def _add(self, name: str, scope: Scope) -> None:
        prediction = self._prediction
        if name in prediction.parameters:
            variable: Variable = self._draws.parameter(name)
        elif name in self._view.aliases:
            full_name = self._view.aliases[name]
            variable = _alias(full_name, self.require("The variable", full_name, scope))
        elif name in self._view.deterministics:
            variable = self._computed(name, scope)
        else:
            try:
                variable = self._drawn(name, scope)
            except (NotImplementedError, TypeError, AttributeError) as error:  # a model can hold any operation
                raise RefusedError(
                    "its distribution cannot be computed for many draws at once. Write it with PyMC's own "
                    "distributions and pm.math."
                ).about(name) from error
        scope.variables[name] = variable
        self._built.append(variable)

    def _add_parents(self, title: str, expressions: Sequence[Tensor], scope: Scope) -> None:
        prediction = self._prediction
        for parent in prediction.cut.parents(expressions):
            if parent in scope.variables:
                continue
            is_drawn = parent in prediction.drawn or parent in prediction.groups.new
            if is_drawn and parent in self._view.observed and self._trace(expressions, parent).mixes_rows:
                scope.rows[parent] = 0  # even if its rows differ, so that one new observation is refused
                self._add(parent, scope)
                continue
            if parent in scope.unavailable and (not is_drawn or parent in prediction.basics):
                is_lacking = parent in self._view.free and not is_drawn and parent not in self._draws.values
                error = ModelError if is_lacking else RefusedError
                raise error(f"{title} depends on {parent!r}. {scope.unavailable[parent]}")
            if is_drawn:
                self._add(parent, scope)
            else:
                self.require(f"{title} depends on the variable", parent, scope)
        self._give_rows(expressions, (), scope)

    def _elements(self, name: str, shape: tuple[int, ...]) -> Dims:
        relabelled = self._prediction.changes.new_lengths
        return self._view.elements(name, shape, relabelled)

    def _computed(self, name: str, scope: Scope) -> Variable:
        """A Deterministic: computed at every point if it depends on a basic variable, and otherwise once."""
        function = self.function(repr(name), self._view.deterministics[name], scope)
        batch, parents = usual_values(function.parents, scope.variables)
        (values,) = function(*parents, batch_axes=len(batch.dims))
        shape = values.shape[: values.ndim - len(batch.dims)]
        elements = self._elements(name, shape[1:] if function.single and shape[:1] == (1,) else shape)
        if not all(isinstance(scope.variables[parent], Constant) for parent in function.parents):
            text = f"Deterministic of {', '.join(function.parents)}"
            evaluate = partial(_only_output, function)
            return Derived(function=evaluate, parents=function.parents, elements=elements, text=text)
        values = np.broadcast_to(values, shape + batch.shape).reshape(elements.shape + batch.shape)
        return Constant(values=values, batch=batch, elements=elements, parents=function.parents)

    def _drawn(self, name: str, scope: Scope) -> Variable:
        spec = self._spec(name)
        self._add_parents(repr(name), spec.expressions_and_size, scope)
        while True:  # once more if a parent turns out to need more than one observation
            title = f"The distribution of {name!r}"
            function = Expressions(title, spec.expressions_and_size, self._prediction.cut, scope.variables)
            finder = LayoutFinder(name, spec, function, self._prediction, scope.variables, self._new_axes)
            layout = finder.find(scope.rows.get(name))
            needed = () if layout.shape.one_observation else layout.shape.lengths
            if not self._give_rows(spec.expressions, needed, scope):
                break
        self._check_bound_is_conditional(name, function, scope)
        self._new_axes[name] = layout.new_axes
        self.parents[name] = function.parents
        return basic_variable(name, spec, function, layout.shape, scope.variables, partial(self._elements, name))

    def _spec(self, name: str) -> DistributionSpec:
        prediction = self._prediction
        groups = prediction.groups.new.get(name)
        like = name if groups is None else groups.like
        if like in self._view.free and any(map(bounds.is_constraint, self._view.other_potentials(like))):
            raise RefusedError(
                "a Potential rules out some of its values, and is no plain bound. Give the draws of pm.sample, "
                "or state the bound with pm.Truncated."
            ).about(name)
        spec = read_distribution(like, self._view)
        spec = spec.with_expressions(prediction.rewritten(spec.expressions_and_size, of=like))
        if groups is None:
            return spec
        return replace(
            spec, expressions=tuple(prediction.groups.for_new_groups(spec.expressions, groups.axis, groups.count))
        )

    def _check_bound_is_conditional(self, name: str, function: Expressions, scope: Scope) -> None:
        """Unlike `pm.Truncated`, a transform or a Potential also changes the distribution of the variable's parents."""
        drawn = [each for each in function.parents if each in self._prediction.drawn]
        if name in self._view.restricted and drawn:
            raise RefusedError(
                f"its bound also changes the distribution of {drawn[0]!r}. State the bound with pm.Truncated, "
                "which does not."
            ).about(name)

    # An observed variable stands for one new observation, until something needs more.

    def _single_observations(self, expressions: Sequence[Tensor], scope: Scope) -> dict[str, list[str]]:
        """For each parent that is cut to one observation, the observed variables to which that is due."""

        def causes(name: str) -> list[str]:
            rv = self._view.model.named_vars.get(name)
            if name not in self.parents or rv is None or 0 in self._new_axes[name] or name not in scope.variables:
                return []
            if len(scope.variables[name].elements.dims) == rv.ndim:
                return []
            own = [name] if name in self._view.observed and not self._new_axes[name] else []
            return own or [each for parent in self.parents[name] for each in causes(parent)]

        return {name: found for name in self._prediction.cut.parents(expressions) if (found := causes(name))}

    def _trace(self, expressions: Sequence[Tensor], parent: str) -> Trace:
        names = self._prediction.cut.names
        return Trace(
            expressions, {tensor: [0] for tensor, name in names.items() if name == parent and tensor.ndim}, names
        )

    def _give_rows(self, expressions: Sequence[Tensor], lengths: tuple[int, ...], scope: Scope) -> bool:
        """Rebuilds the observed variables whose rows the expressions mix, or run along. True if there were any."""
        wanted: dict[str, int] = {}
        for parent, observed in self._single_observations(expressions, scope).items():
            trace = self._trace(expressions, parent)
            along = [axis for each in expressions for axis in trace.along(each, row_for_row=True)]
            longest = max((lengths[axis] for axis in along if axis < len(lengths)), default=1)
            if trace.mixes_rows or longest > 1:
                wanted |= dict.fromkeys(observed, 0 if trace.mixes_rows else longest)
        if wanted:
            self._rebuild(wanted, scope)
        return bool(wanted)

    def _rebuild(self, rows: Mapping[str, int], scope: Scope) -> None:
        """These observed variables with more rows, and all that was computed from them."""
        stale = list(rows)
        for name in stale:  # the list grows
            parents = {each: self.parents.get(each, variable.parents) for each, variable in scope.variables.items()}
            stale += [each for each in parents if name in parents[each] and each not in stale]
        for name in stale:
            variable = scope.variables.pop(name)
            if not any(variable is each for each in self._built):
                raise RefusedError(
                    f"Several new observations of {stale[0]!r} are needed, but {name!r} stands for one, as it was "
                    "assigned or correlated. Add an unobserved variable of the shape that you need to the model."
                )
            is_whole = name in self._view.observed and len(variable.elements.dims) == self._view.observed[name].ndim
            if is_whole and variable.elements.dims:
                scope.rows.setdefault(name, variable.elements.shape[0])
        scope.rows.update(rows)
        for name in stale:
            if name not in scope.variables:
                self._add(name, scope)


def _only_output(function: Expressions, *parents: NumericArray) -> NumericArray:
    return function(*parents)[0]


def _alias(name: str, variable: Variable) -> Variable:
    if isinstance(variable, Constant):
        return replace(variable, parents=(name,), hidden=True)
    return Derived(
        function=np.asarray, pull_back=_same_gradient, parents=(name,), elements=variable.elements, hidden=True
    )


def _same_gradient(gradient: FloatArray, parent: NumericArray) -> tuple[FloatArray]:
    return (gradient,)
