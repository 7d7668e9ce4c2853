"""Expressions of a model's variables, as functions of the values that `Inputs` holds for them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from bayrel._bridge import graph
from bayrel._bridge.graph import BatchedFunction, Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._dims import Dims
from bayrel._errors import ModelError
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Variable
from bayrel._types import FloatArray, NumericArray

# While solving, every array ends with the axes (point, member).
SOLVER_AXES = 2


class Expressions:
    """Some expressions, cut off at the model's random variables and data, and callable for a batch.

    Attributes:
        title: What messages call them.
        parents: The names of the random variables and data that they depend on directly.
        inputs: A placeholder for each parent, with the shape that it has in `known`.
        outputs: The expressions in terms of `inputs`.
        has_new_observation: Whether a parent has one axis fewer than in the model, and so stands for one new
            observation. That axis gets length 1.
    """

    def __init__(self, title: str, expressions: Sequence[Tensor], view: ModelView, known: Mapping[str, Variable]):
        if graph.stray_random(expressions, view.names):
            raise ModelError(f"{title} depends on a random variable that is not in this model. Give it a name there.")
        # Two tensors have one name where a variable has missing observations.
        names = {tensor: view.names[tensor] for tensor in graph.reached(expressions, view.names)}
        placeholders = {name: graph.placeholder(tensor, known[name].elements.shape) for tensor, name in names.items()}
        self.title = title
        self.parents = tuple(placeholders)
        self.inputs = list(placeholders.values())
        self.has_new_observation = any(placeholders[name].ndim < tensor.ndim for tensor, name in names.items())

        replacements = {tensor: pt.atleast_Nd(placeholders[name], n=tensor.ndim) for tensor, name in names.items()}
        for dim, length in view.new_lengths.items():
            replacements[view.model.dim_lengths[dim]] = pt.constant(length, dtype="int64")
        try:
            self.outputs = graph.substitute(expressions, replacements)
        except (ValueError, TypeError, AssertionError, IndexError) as error:
            raise self._shape_error(error) from error

    def _shape_error(self, error: Exception) -> ModelError:
        shapes = ", ".join(f"{name} {each.type.shape}" for name, each in zip(self.parents, self.inputs, strict=True))
        return ModelError(
            f"{self.title} cannot be computed from {shapes}: {str(error).splitlines()[0]:.200} "
            "Give data= for every pm.Data that runs over the observations, all of one length, with indices in range."
        )

    @cached_property
    def _compiled(self) -> BatchedFunction:
        return graph.compile_batched(self.outputs, self.inputs)

    def __call__(self, *parents: NumericArray, batch_axes: int = SOLVER_AXES) -> list[NumericArray]:
        """Parents and results have their own axes first, and then `batch_axes` that broadcast."""
        unvarying = (1,) * batch_axes
        batch = np.broadcast_shapes(unvarying, *(each.shape[each.ndim - batch_axes :] for each in parents))
        arguments = []
        for values, placeholder in zip(parents, self.inputs, strict=True):
            own = placeholder.type.shape
            flat = np.broadcast_to(values, (*own, *batch)).reshape(*own, -1)
            arguments.append(np.moveaxis(flat, -1, 0))
        try:
            results = self._compiled(*arguments)
        except (ValueError, AssertionError, IndexError) as error:
            raise self._shape_error(error) from error
        return [
            np.moveaxis(result, 0, -1).reshape(result.shape[1:] + (batch if len(result) > 1 else unvarying))
            for result in results
        ]


def values_at_scores(
    names: Sequence[str], known: Mapping[str, Variable], scores: FloatArray
) -> tuple[Dims, list[NumericArray]]:
    """The batch of some variables, and their values with every random variable at each of these normal scores.

    The values have the axes (*elements, score, member).
    """
    needed = Transform.of(known, None, 1).restrict(names).variables
    batch = Dims.merge((repr(name), each.batch) for name, each in needed.items())
    transform = Transform.of({name: each.flattened(batch) for name, each in needed.items()}, None, batch.size)
    z = np.tile(scores[:, None], (transform.dimension, 1, batch.size))
    values = transform.arguments(names, transform.physical(z), len(scores))
    return batch, [values[name].reshape(*known[name].elements.shape, len(scores), batch.size) for name in names]


def median_values(names: Sequence[str], known: Mapping[str, Variable]) -> tuple[Dims, list[NumericArray]]:
    """As `values_at_scores` at the score 0, with the axes (*elements, *batch)."""
    batch, values = values_at_scores(names, known, np.zeros(1))
    return batch, [each.reshape(each.shape[:-SOLVER_AXES] + batch.shape) for each in values]
