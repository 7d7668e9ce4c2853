"""What a model adds to its inputs on demand: Deterministics, parameters, and limit states written in PyTensor."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from bayrel._bridge import graph
from bayrel._bridge.builder import Builder, Scope
from bayrel._bridge.expressions import Expressions
from bayrel._bridge.graph import Tensor
from bayrel._bridge.rule.prediction import Prediction
from bayrel._errors import ModelError
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.variables import Constant, Variable, is_random
from bayrel._limit_states.limit_state import CallOptions, LimitState, Signature, limit_state_of
from bayrel._types import NumericArray

# The inputs in which these parameters are basic variables: with the other basic variables, or without them.
WithBasics = Callable[[tuple[str, ...], bool], JointModel]


class ModelSource:
    """The `Source` of inputs that came from a PyMC model.

    Args:
        prediction: The roles of the model's variables.
        builder: Builds them.
        with_basics: For a g that takes only parameters.
        translate: Restates an expression of the user's model in the model that was read.
    """

    def __init__(
        self, prediction: Prediction, builder: Builder, with_basics: WithBasics, translate: Callable[[Tensor], Tensor]
    ):
        self.parameters = prediction.parameters
        self.offered = builder.offered
        self.aliases = list(prediction.view.aliases)
        self._prediction = prediction
        self._builder = builder
        self._with_basics = with_basics
        self._translate = translate
        self._limit_states: dict[Expressions, LimitState] = {}

    def provide(self, name: str, joint: JointModel) -> JointModel:
        scope = Scope.of(joint)
        self._builder.require("The variable", name, scope)
        return _with_new_variables(joint, scope.variables)

    def compile(self, g: Any, joint: JointModel) -> tuple[LimitState, JointModel]:
        view = self._prediction.view
        if isinstance(g, str) and view.full_name(g) not in view.model.named_vars:
            joint.with_variable("The limit state", g)  # raises, and lists the names
        expression = view.model[view.full_name(g)] if isinstance(g, str) else self._translate(g)
        scope = Scope.of(joint)
        function = self._builder.function("g", expression, scope)
        if function not in self._limit_states:
            self._limit_states[function] = _limit_state(function)
        return self._limit_states[function], _with_new_variables(joint, scope.variables)

    def promoted(self, names: Collection[str], joint: JointModel) -> JointModel | None:
        used = {name: joint.variables[name] for name in joint.transform.restrict(names).variables}
        roots = {name: each for name, each in used.items() if isinstance(each, Constant) and not each.parents}
        varying = [name for name, each in roots.items() if each.batch.has_draws]
        if (
            not varying
            or not set(varying) <= set(self._prediction.view.free)
            or joint.provenance.tied_to_draws & set(used)
        ):
            return None
        in_model = self._prediction.view.model.named_vars
        keep = any(is_random(each) and name in in_model for name, each in used.items())
        if keep and joint.provenance.edits:
            return None
        promoted = self._with_basics(tuple(name for name in self._prediction.view.free if name in varying), keep)
        assigned = {
            name: each
            for name, each in used.items()
            if name not in varying and (name in roots or name not in [*in_model, *self.aliases])
        }
        return promoted.assigned(assigned) if joint.provenance.edits else promoted


def _with_new_variables(joint: JointModel, variables: Mapping[str, Variable]) -> JointModel:
    new = {name: variable for name, variable in variables.items() if variable is not joint.variables.get(name)}
    return joint.changed(new) if new else joint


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
