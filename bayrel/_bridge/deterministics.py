"""What a model adds to its inputs on demand: Deterministics, parameters, and limit states written in PyTensor."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayrel._bridge import graph as _graph
from bayrel._bridge.basic_variables import typical_values
from bayrel._bridge.expressions import Expressions
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._errors import ModelError
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.variables import Constant, Derived, Variable, is_random
from bayrel._limit_states.limit_state import CallOptions, LimitState, Signature, limit_state_of
from bayrel._types import Array


class ModelSource:
    """Compiles each expression once for each shape of its parents."""

    def __init__(self, view: ModelView, draws: xr.Dataset, parameters: Sequence[str]):
        self._view, self._draws = view, draws
        self.parameters, self.offered = parameters, [*parameters, *view.deterministics]
        self._compiled: dict[Any, Any] = {}

    def provide(self, name: str, joint: JointModel) -> JointModel:
        view = self._view
        if name not in view.deterministics:
            return joint.changed({name: view.parameter(name, self._draws)})
        parents = view.parents([view.deterministics[name]])
        lost = [
            each for each in parents if each in view.free and each not in joint.variables and each not in self._draws
        ]
        unchanged = all(each in view.free and not is_random(joint.variables.get(each, Variable())) for each in parents)
        if lost and unchanged and name in self._draws:
            return joint.changed({name: view.parameter(name, self._draws)})
        function, joint = self._function(repr(name), view.deterministics[name], joint)
        with np.errstate(all="ignore"):
            frame, typical = typical_values(function.parents, joint.variables)
        (values,) = function(*typical, tail=len(frame.dims))
        shape = values.shape[: values.ndim - len(frame.dims)]
        elements = view.elements(name, shape[function.has_new_observation and shape[:1] == (1,) :])
        if any(is_random(joint.variables[parent]) for parent in function.parents):
            text = f"Deterministic of {', '.join(function.parents)}"
            added: Variable = Derived(
                function=partial(_first, function), parents=function.parents, elements=elements, text=text
            )
        else:
            values = np.broadcast_to(values, shape + frame.shape).reshape(elements.shape + frame.shape)
            added = Constant(values=values, batch=frame, elements=elements, parents=function.parents)
        return joint.changed({name: added})

    def _function(self, title: str, expression: Tensor, joint: JointModel) -> tuple[Expressions, JointModel]:
        parents = self._view.parents([expression])
        for name in parents:
            joint = joint.with_variable(f"{title} depends on the variable", name)
        key = (expression, *(joint.variables[name].elements.shape for name in parents))
        if key not in self._compiled:
            self._compiled[key] = Expressions(title, [expression], self._view, joint.variables)
        return self._compiled[key], joint

    def compile(self, g: Any, joint: JointModel) -> tuple[LimitState, JointModel]:
        if isinstance(g, str):
            if g not in self._view.model.named_vars:
                joint.with_variable("The limit state", g)
            g = self._view.model[g]
        function, joint = self._function("g", g, joint)
        if function not in self._compiled:
            self._compiled[function] = _limit_state(function)
        return self._compiled[function], joint


def _first(function: Expressions, *parents: Array) -> Array:
    return function(*parents)[0]


def _limit_state(function: Expressions) -> LimitState:
    if not function.parents:
        raise ModelError("g depends on no variable of this model. Build it from the model that the inputs came from.")
    if function.outputs[0].dtype == "bool":
        raise ModelError("g is True or False. Give a margin such as R - S, which is ≤ 0 at failure.")
    real = {name: each for name, each in zip(function.parents, function.inputs, strict=True) if each.dtype == "float64"}
    derivatives = _graph.gradient(function.outputs[0], list(real.values())) if real else None
    slopes = derivatives and _graph.compile_batched(derivatives, function.inputs)

    def g(**values: Array) -> Array:
        (result,) = function(*(values[name] for name in function.parents), tail=1)
        if result.size != result.shape[-1]:
            raise ModelError(f"g has the shape {result.shape[:-1]}. Reduce it to one number, such as its .min().")
        return np.broadcast_to(result.ravel(), values[function.parents[0]].shape[-1])

    def gradient(**values: Array) -> dict[str, Array]:
        assert slopes
        results = slopes(*(np.moveaxis(values[name], -1, 0) for name in function.parents))
        return {name: np.moveaxis(each, 0, -1) for name, each in zip(real, results, strict=True)}

    signature = Signature(function.parents, (), (), open=False)
    return limit_state_of(CallOptions(g, signature, vectorized=True, gradient=gradient if slopes else None))
