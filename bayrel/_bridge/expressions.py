"""Expressions of a model's variables, as functions of the values that `Inputs` holds for them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from bayrel._bridge import graph
from bayrel._bridge.draws import ModelDraws
from bayrel._bridge.graph import BatchedFunction, Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._dims import Dims
from bayrel._errors import ModelError
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Constant, Variable
from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._types import FloatArray, NumericArray

# While solving, every array ends with the axes (point, member).
SOLVER_AXES = 2
# Chosen off the median, which is often zero and would hide whatever it multiplies.
_USUAL_SCORE = 0.3


class RefusedError(ModelError):
    """Why one variable cannot be computed or be a basic variable. The others may still serve."""

    def about(self, name: str) -> RefusedError:
        return RefusedError(f"{name!r} cannot be a basic variable: {self}")


@dataclass(frozen=True)
class Cut:
    """The `names` of the tensors at which expressions are cut off, and new `lengths` for the model's dimensions."""

    names: Mapping[Tensor, str]
    lengths: Mapping[Tensor, int] = field(default_factory=dict)

    def parents(self, expressions: Sequence[Tensor]) -> list[str]:
        return list(dict.fromkeys(self.names[each] for each in graph.reached(expressions, self.names)))


class Expressions:
    """Some expressions, cut off at the model's random variables and data, and callable for a batch.

    Attributes:
        title: What messages call them.
        parents: The names of the random variables and data that they depend on directly.
        inputs: A placeholder for each parent, with the shape that it has in `known`.
        outputs: The expressions in terms of `inputs`.
        single: The parents that have one axis fewer than in the model, and so stand for one new observation. That axis
            gets length 1.
    """

    def __init__(self, title: str, expressions: Sequence[Tensor], cut: Cut, known: Mapping[str, Variable]):
        if graph.stray_random(expressions, cut.names):
            raise ModelError(f"{title} depends on a random variable that is not in this model. Give it a name there.")
        # Two tensors have one name where a variable has missing observations.
        names = {tensor: cut.names[tensor] for tensor in graph.reached(expressions, cut.names)}
        placeholders = {
            name: graph.placeholder(tensor, known[name].elements.shape, floats=needs_floats(known[name], tensor))
            for tensor, name in names.items()
        }
        self.title = title
        self._block_size = 0
        self.parents = tuple(placeholders)
        self.inputs = list(placeholders.values())
        self.single = [name for tensor, name in names.items() if placeholders[name].ndim < tensor.ndim]

        replacements = {tensor: pt.atleast_Nd(placeholders[name], n=tensor.ndim) for tensor, name in names.items()}
        replacements |= {tensor: pt.constant(length, dtype="int64") for tensor, length in cut.lengths.items()}
        try:
            self.outputs = graph.substitute(expressions, replacements)
        except (ValueError, TypeError, AssertionError, IndexError) as error:
            raise self._shape_error() from error

    def _shape_error(self) -> RefusedError:
        shapes = ", ".join(f"{name} {each.type.shape}" for name, each in zip(self.parents, self.inputs, strict=True))
        return RefusedError(
            f"{self.title} cannot be computed, as these shapes or indices do not fit together: {shapes}. "
            "Give data= for every pm.Data that runs over the observations, all of one length, with indices in range. "
            "Any other array over them must become a pm.Data, and an unobserved variable over them needs shape=x.shape."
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
            results = self._in_blocks(arguments, math.prod(batch))
        except (ValueError, AssertionError, IndexError) as error:
            raise self._shape_error() from error
        return [
            np.moveaxis(result, 0, -1).reshape(result.shape[1:] + (batch if len(result) > 1 else unvarying))
            for result in results
        ]

    def _in_blocks(self, arguments: Sequence[NumericArray], count: int) -> list[NumericArray]:
        if not self._block_size:
            largest = graph.largest_array(self.outputs, self.inputs, [each[:1] for each in arguments])
            self._block_size = max(2, WORKING_ARRAY // largest)
        size = self._block_size
        first = self._compiled(*(each[:size] for each in arguments))
        if count <= size:
            return first
        results = [each if len(each) == 1 else np.resize(each, (count, *each.shape[1:])) for each in first]
        for start in range(size, count, size):
            block = self._compiled(*(each[start : start + size] for each in arguments))
            for result, part in zip(results, block, strict=True):
                if len(result) > 1:
                    result[start : start + size] = part
        return results


def needs_floats(variable: Variable, tensor: Tensor) -> bool:
    """Whether a constant has values that the model's integers cannot hold."""
    if not isinstance(variable, Constant) or tensor.dtype.startswith("float"):
        return False
    return bool(np.any(variable.values != np.asarray(variable.values).astype(tensor.dtype)))


def values_per_draw(
    expressions: Sequence[Tensor], view: ModelView, draws: ModelDraws
) -> tuple[Dims, list[NumericArray]] | None:
    """The batch, and expressions of the model's data and draws over it. None if they depend on anything else."""
    known: dict[str, Variable] = {}
    for name in view.parents(expressions):
        if name in view.data:
            known[name] = Constant(values=view.data[name], elements=view.elements(name, view.data[name].shape))
        elif name in view.free and name in draws.values:
            known[name] = draws.parameter(name)
        else:
            return None
    function = Expressions("The model", expressions, Cut(view.names), known)
    batch, parents = usual_values(function.parents, known)
    return batch, function(*parents, batch_axes=len(batch.dims))


@np.errstate(all="ignore")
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


def usual_values(names: Sequence[str], known: Mapping[str, Variable]) -> tuple[Dims, list[NumericArray]]:
    """As `values_at_scores` at one score, with the axes (*elements, *batch)."""
    batch, values = values_at_scores(names, known, np.array([_USUAL_SCORE]))
    return batch, [each.reshape(each.shape[:-SOLVER_AXES] + batch.shape) for each in values]
