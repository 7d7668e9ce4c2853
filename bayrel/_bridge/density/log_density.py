"""The joint density of some variables of a PyMC model, evaluated for thousands of points in one call."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph import ancestors, rewrite_graph

from bayrel._bridge import graph
from bayrel._bridge.array_operations import with_replaced
from bayrel._bridge.graph import Tensor
from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._types import FloatArray, NumericArray

# Enough to fold the data's constants and to keep expressions such as log(1 − Φ) finite. The rest only takes time.
_REWRITES = ("canonicalize", "stabilize")


class LogDensity:
    """The `ParameterDensity` of a PyMC model. Each function is compiled on first use.

    Args:
        model: The `pymc.Model`.
        data: The values that its `pm.Data` had when the draws were made.
        draws: The variables by name, shaped (draw, *elements), with parents before their children.
        likelihood: Whether the observations and the potentials count.
    """

    def __init__(
        self, model: Any, data: Mapping[str, NumericArray], draws: Mapping[str, FloatArray], *, likelihood: bool
    ):
        self.names: Sequence[str] = list(draws)
        self._model = model
        self._variables = [model[name] for name in draws]
        self._evidence = [*model.observed_RVs, *model.potentials] if likelihood else []
        self._data = {model[name]: pt.as_tensor(value).astype(model[name].dtype) for name, value in data.items()}
        self._shapes = [values.shape[1:] for values in draws.values()]
        self.labels: Sequence[str] = [each for name in draws for each in _labels(model, name, draws[name].shape[1:])]
        observations = sum(np.size(each.data) for each in model.rvs_to_values.values() if hasattr(each, "data"))
        width = observations + sum(map(np.size, data.values())) + sum(map(math.prod, self._shapes))
        self._points_a_call = max(1, WORKING_ARRAY // (4 * int(width)))

        parts = self._forward(*draws.values())
        self._unconstrained_shapes = [part.shape[1:] for part in parts]
        self.draws = _stacked(parts)

    def unconstrained(self, values: Mapping[str, FloatArray]) -> FloatArray:
        return _stacked(self._forward(*(values[name] for name in self.names)))

    def constrained(self, theta: FloatArray) -> dict[str, FloatArray]:
        return dict(zip(self.names, self._backward(*self._split(theta)), strict=True))

    def log_density(self, theta: FloatArray) -> FloatArray:
        (values,) = self._density(*self._split(theta))
        return np.where(np.isfinite(values), values, -np.inf)

    def gradient(self, theta: FloatArray) -> FloatArray | None:
        return None if self._gradient is None else _stacked(self._gradient(*self._split(theta)))

    def log_jacobian(self, theta: FloatArray) -> FloatArray:
        (values,) = self._jacobian(*self._split(theta))
        return values

    def log_priors(self, theta: FloatArray) -> dict[str, FloatArray]:
        if not self._roots:
            return {}
        return dict(zip([rv.name for rv in self._roots], self._priors(*self._split(theta)), strict=True))

    @cached_property
    def _roots(self) -> list[Tensor]:
        """The others' priors are levels of a hierarchy: they belong to the model, and are no one's belief."""
        return [rv for rv in self._variables if set(self._variables).isdisjoint(ancestors(rv.owner.inputs))]

    @cached_property
    def _forward(self) -> Callable[..., list[FloatArray]]:
        inputs = [graph.placeholder(rv, shape) for rv, shape in zip(self._variables, self._shapes, strict=True)]
        outputs = []
        for rv in self._variables:
            transform = self._model.rvs_to_transforms.get(rv)
            outputs.append(rv if transform is None else transform.forward(rv, *rv.owner.inputs))
        given = dict(zip(self._variables, inputs, strict=True))
        return self._compiled(graph.substitute(outputs, given | self._data), inputs)

    @cached_property
    def _backward(self) -> Callable[..., list[FloatArray]]:
        return self._compiled(self._of_inputs(self._model.replace_rvs_by_values(self._variables)), self._inputs)

    @cached_property
    def _log_density_graph(self) -> Tensor:
        logp = self._model.logp(vars=[*self._variables, *self._evidence], jacobian=True)
        (rewritten,) = rewrite_graph(self._of_inputs([logp]), include=_REWRITES)
        return rewritten

    @cached_property
    def _density(self) -> Callable[..., list[FloatArray]]:
        return self._compiled([self._log_density_graph], self._inputs)

    @cached_property
    def _gradient(self) -> Callable[..., list[FloatArray]] | None:
        derivatives = graph.gradient(self._log_density_graph, self._inputs)
        if derivatives is None:
            return None
        return self._compiled(rewrite_graph(derivatives, include=_REWRITES), self._inputs)

    @cached_property
    def _jacobian(self) -> Callable[..., list[FloatArray]]:
        with_it, without = (self._model.logp(vars=self._variables, jacobian=flag) for flag in (True, False))
        return self._compiled(self._of_inputs([with_it - without]), self._inputs)

    @cached_property
    def _priors(self) -> Callable[..., list[FloatArray]]:
        terms = self._model.logp(vars=self._roots, jacobian=False, sum=False)
        return self._compiled(self._of_inputs([term.sum() for term in terms]), self._inputs)

    @cached_property
    def _inputs(self) -> list[Tensor]:
        return [pt.tensor(dtype="float64", shape=shape) for shape in self._unconstrained_shapes]

    def _of_inputs(self, expressions: Sequence[Tensor]) -> list[Tensor]:
        """Expressions of PyMC's value variables, as functions of our inputs and the data of the calibration."""
        given = {self._model.rvs_to_values[rv]: each for rv, each in zip(self._variables, self._inputs, strict=True)}
        return graph.substitute(with_replaced(expressions, _switch_for_check), given | self._data)

    def _split(self, theta: FloatArray) -> list[FloatArray]:
        ends = np.cumsum([math.prod(shape) for shape in self._unconstrained_shapes])
        parts = np.split(theta, ends[:-1])
        return [
            part.T.reshape(theta.shape[1], *shape)
            for part, shape in zip(parts, self._unconstrained_shapes, strict=True)
        ]

    def _compiled(self, outputs: Sequence[Tensor], inputs: Sequence[Tensor]) -> Callable[..., list[FloatArray]]:
        """A function of arrays with a leading axis of points, which works through them in blocks."""
        outputs = [graph.without_draws(each, inputs) for each in outputs]
        function = graph.compile_batched(outputs, inputs)
        size = 0

        def call(*arrays: FloatArray) -> list[FloatArray]:
            nonlocal size
            if not size:  # a Gaussian process has matrices that are far larger than its data
                largest = graph.largest_array(outputs, inputs, [array[:1] for array in arrays])
                size = max(1, min(self._points_a_call, WORKING_ARRAY // largest))
            blocks = []
            for start in range(0, len(arrays[0]), size):
                block = [array[start : start + size] for array in arrays]
                blocks.append([np.broadcast_to(each, (len(block[0]), *each.shape[1:])) for each in function(*block)])
            return [np.concatenate(parts, dtype=float) for parts in zip(*blocks, strict=True)]

        return call


def _labels(model: Any, name: str, shape: tuple[int, ...]) -> list[str]:
    if not shape:
        return [name]
    axes = []
    for dim, size in zip(model.named_vars_to_dims.get(name) or [None] * len(shape), shape, strict=False):
        labels = model.coords.get(dim)
        axes.append(labels if labels is not None and len(labels) == size else range(size))
    return [f"{name}[{', '.join(map(str, place))}]" for place in itertools.product(*axes)]


def _stacked(parts: Sequence[FloatArray]) -> FloatArray:
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1).T


def _switch_for_check(node: Any) -> Callable[..., Tensor] | None:
    """PyMC raises at an invalid parameter. This gives −∞ there, so that one point does not spoil its block."""
    if not (isinstance(node.op, CheckParameterValue) and node.outputs[0].dtype.startswith("float")):
        return None
    invalid = -np.inf if node.op.can_be_replaced_by_ninf else np.nan
    return lambda checked, *conditions: pt.switch(functools.reduce(pt.and_, conditions), checked, invalid)
