"""Expressions of a model's variables, as functions of the values that `Inputs` holds for them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from bayrel._bridge import graph as _graph
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._errors import ModelError
from bayrel._inputs.variables import Variable
from bayrel._types import Array


class Expressions:
    """Some expressions, cut off at the model's random variables and data, which are their `parents`.

    A parent with one axis fewer than in the model stands for one new observation. That axis gets length 1.
    """

    def __init__(self, title: str, expressions: Sequence[Tensor], view: ModelView, known: Mapping[str, Variable]):
        self.title, self.parents = title, tuple(view.parents(expressions))
        if _graph.stray_random(expressions, view.names):
            raise ModelError(f"{title} depends on a random variable that is not in this model. Give it a name there.")
        stops = _graph.reached(expressions, view.names)
        first = {view.names[each]: each for each in stops}
        self.inputs = [_graph.placeholder(first[name], known[name].elements.shape) for name in self.parents]
        by_name = dict(zip(self.parents, self.inputs, strict=True))
        self.has_new_observation = any(by_name[view.names[each]].ndim < each.ndim for each in stops)
        replacements = {each: pt.atleast_Nd(by_name[view.names[each]], n=each.ndim) for each in stops}
        replacements |= {
            view.model.dim_lengths[dim]: pt.constant(size, dtype="int64") for dim, size in view.lengths.items()
        }
        try:
            self.outputs = _graph.substitute(expressions, replacements)
        except (ValueError, TypeError, AssertionError, IndexError) as error:
            raise self._misfit(error) from error

    def _misfit(self, error: Exception) -> ModelError:
        shapes = ", ".join(f"{name} {each.type.shape}" for name, each in zip(self.parents, self.inputs, strict=True))
        return ModelError(
            f"{self.title} cannot be computed from {shapes}: {str(error).splitlines()[0]:.200} "
            "Give data= for every pm.Data that runs over the observations, all of one length, with indices in range."
        )

    @cached_property
    def _function(self) -> object:
        return _graph.compile_batched(self.outputs, self.inputs)

    def __call__(self, *parents: Array, tail: int = 2) -> list[Array]:
        """Parents and results have their own axes first, then `tail` batch axes that broadcast."""
        batch = np.broadcast_shapes((1,) * tail, *(each.shape[each.ndim - tail :] for each in parents))
        flat = [
            np.moveaxis(np.broadcast_to(each, (*given.type.shape, *batch)).reshape(*given.type.shape, -1), -1, 0)
            for each, given in zip(parents, self.inputs, strict=True)
        ]
        try:
            results = self._function(*flat)  # type: ignore[operator]
        except (ValueError, AssertionError, IndexError) as error:
            raise self._misfit(error) from error
        return [
            np.moveaxis(each, 0, -1).reshape(each.shape[1:] + (batch if len(each) > 1 else (1,) * tail))
            for each in results
        ]
