"""What a model adds to its inputs on demand: Deterministics, parameters, and limit states written in PyTensor."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayrel._bridge import graph
from bayrel._bridge.expressions import Expressions, median_values
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._errors import ModelError, unknown_name
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.variables import Constant, Derived, Variable, is_random
from bayrel._limit_states.limit_state import CallOptions, LimitState, Signature, limit_state_of
from bayrel._types import NumericArray

# The inputs in which these parameters are basic variables: with the other basic variables, or without them.
WithBasics = Callable[[tuple[str, ...], bool], JointModel]


@dataclass(frozen=True)
class Scope:
    """A working copy of some variables, to which a source adds, and by name why others are `unavailable`."""

    variables: dict[str, Variable]
    unavailable: Mapping[str, str]

    @classmethod
    def of(cls, joint: JointModel) -> Scope:
        return cls(dict(joint.variables), joint.provenance.unavailable)


class ModelSource:
    """The `Source` of inputs that came from a PyMC model. It compiles an expression once for each shape of its parents.

    Attributes:
        parameters: The variables that g may take from the draws.
        offered: Those, and the Deterministics.
    """

    def __init__(self, view: ModelView, draws: xr.Dataset, parameters: Sequence[str], with_basics: WithBasics):
        self._with_basics = with_basics
        self.parameters = parameters
        self.offered = [*parameters, *view.deterministics]
        self._view = view
        self._draws = draws
        self._functions: dict[Hashable, Expressions] = {}
        self._limit_states: dict[Expressions, LimitState] = {}

    def provide(self, name: str, joint: JointModel) -> JointModel:
        scope = Scope.of(joint)
        self.require("The variable", name, scope)
        return _with_new_variables(joint, scope.variables)

    def compile(self, g: Any, joint: JointModel) -> tuple[LimitState, JointModel]:
        if isinstance(g, str):
            if g not in self._view.model.named_vars:
                joint.with_variable("The limit state", g)  # raises, and lists the names
            g = self._view.model[g]
        scope = Scope.of(joint)
        function = self._function("g", g, scope)
        if function not in self._limit_states:
            self._limit_states[function] = _limit_state(function)
        return self._limit_states[function], _with_new_variables(joint, scope.variables)

    def promoted(self, names: Collection[str], joint: JointModel) -> JointModel | None:
        used = {name: joint.variables[name] for name in joint.transform.restrict(names).variables}
        roots = {name: each for name, each in used.items() if isinstance(each, Constant) and not each.parents}
        varying = [name for name, each in roots.items() if each.batch.has_draws]
        if not varying or not set(varying) <= set(self._view.free) or joint.provenance.tied_to_draws & set(used):
            return None
        in_model = self._view.model.named_vars
        keep = any(is_random(each) and name in in_model for name, each in used.items())
        if keep and joint.provenance.edits:
            return None
        promoted = self._with_basics(tuple(name for name in self._view.free if name in varying), keep)
        assigned = {
            name: each for name, each in used.items() if name not in varying and (name in roots or name not in in_model)
        }
        return promoted.assigned(assigned) if joint.provenance.edits else promoted

    def require(self, what: str, name: str, scope: Scope) -> Variable:
        """A variable, added to the scope with its parents if it is missing. `what` introduces it in an error."""
        variables = scope.variables
        if name in variables:
            return variables[name]
        if name in scope.unavailable:
            raise ModelError(scope.unavailable[name])
        if name not in self.offered:
            visible = [each for each, variable in variables.items() if not variable.hidden]
            raise unknown_name(what, name, list(dict.fromkeys([*visible, *self.offered])))
        if name in self._view.deterministics and not self._only_in_draws(name, variables):
            variables[name] = self._computed(name, scope)
        else:
            variables[name] = self._view.parameter(name, self._draws)
        return variables[name]

    def _only_in_draws(self, name: str, variables: Mapping[str, Variable]) -> bool:
        """Whether a Deterministic's parents were dropped from the draws, while its own draws still apply."""
        parents = self._view.parents([self._view.deterministics[name]])
        all_parameters = all(each in self._view.free for each in parents)
        any_basic = any(is_random(variables[each]) for each in parents if each in variables)
        any_dropped = any(each not in variables and each not in self._draws for each in parents)
        return all_parameters and not any_basic and any_dropped and name in self._draws

    def _computed(self, name: str, scope: Scope) -> Variable:
        """A Deterministic: computed at every point if it depends on a basic variable, and otherwise once."""
        function = self._function(repr(name), self._view.deterministics[name], scope)
        with np.errstate(all="ignore"):
            batch, parents = median_values(function.parents, scope.variables)
        (values,) = function(*parents, batch_axes=len(batch.dims))
        shape = values.shape[: values.ndim - len(batch.dims)]
        one_observation = function.has_new_observation and shape[:1] == (1,)
        elements = self._view.elements(name, shape[1:] if one_observation else shape)
        if any(is_random(scope.variables[parent]) for parent in function.parents):
            text = f"Deterministic of {', '.join(function.parents)}"
            evaluate = partial(_only_output, function)
            return Derived(function=evaluate, parents=function.parents, elements=elements, text=text)
        values = np.broadcast_to(values, shape + batch.shape).reshape(elements.shape + batch.shape)
        return Constant(values=values, batch=batch, elements=elements, parents=function.parents)

    def _function(self, title: str, expression: Tensor, scope: Scope) -> Expressions:
        """Adds the expression's parents to the scope."""
        what = f"{title} depends on the variable"
        parents = [self.require(what, name, scope) for name in self._view.parents([expression])]
        key = (expression, *(parent.elements.shape for parent in parents))
        if key not in self._functions:
            self._functions[key] = Expressions(title, [expression], self._view, scope.variables)
        return self._functions[key]


def _with_new_variables(joint: JointModel, variables: Mapping[str, Variable]) -> JointModel:
    new = {name: variable for name, variable in variables.items() if name not in joint.variables}
    return joint.changed(new) if new else joint


def _only_output(function: Expressions, *parents: NumericArray) -> NumericArray:
    return function(*parents)[0]


def _limit_state(function: Expressions) -> LimitState:
    if not function.parents:
        raise ModelError("g depends on no variable of this model. Build it from the model that the inputs came from.")
    if function.outputs[0].dtype == "bool":
        raise ModelError("g is True or False. Give a margin such as R - S, which is ≤ 0 at failure.")

    def g(**values: NumericArray) -> NumericArray:
        parents = [values[name] for name in function.parents]
        (result,) = function(*parents, batch_axes=1)
        if result.size != result.shape[-1]:
            raise ModelError(f"g has the shape {result.shape[:-1]}. Reduce it to one number, such as its .min().")
        return np.broadcast_to(result.ravel(), parents[0].shape[-1])

    signature = Signature.requiring(function.parents)
    return limit_state_of(CallOptions(g, signature, vectorized=True, gradient=_gradient(function)))


def _gradient(function: Expressions) -> Callable[..., dict[str, NumericArray]] | None:
    """∂g/∂x for each parent that is a float, by automatic differentiation. None if PyTensor cannot derive it."""
    inputs = zip(function.parents, function.inputs, strict=True)
    floats = {name: placeholder for name, placeholder in inputs if placeholder.dtype == "float64"}
    derivatives = graph.gradient(function.outputs[0], list(floats.values())) if floats else None
    if derivatives is None:
        return None
    compiled = graph.compile_batched(derivatives, function.inputs)

    def gradient(**values: NumericArray) -> dict[str, NumericArray]:
        results = compiled(*(np.moveaxis(values[name], -1, 0) for name in function.parents))
        return {name: np.moveaxis(result, 0, -1) for name, result in zip(floats, results, strict=True)}

    return gradient
