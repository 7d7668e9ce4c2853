"""PyTensor expressions evaluated for a whole batch. The only module that compiles anything."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.pytensorf import constant_fold
from pytensor.compile.mode import Mode
from pytensor.graph import ancestors, vectorize_graph
from pytensor.graph.traversal import io_toposort
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import SpecifyShape

from bayrel._types import Array

Tensor: TypeAlias = Any

# The C and Numba back ends take seconds to compile, and NumPy is as fast on a whole batch.
_MODE = Mode(linker="py", optimizer=None)


def is_random(tensor: Tensor) -> bool:
    return tensor.owner is not None and isinstance(tensor.owner.op, RandomVariable | SymbolicRandomVariable)


def reached(expressions: Iterable[Tensor], stops: Collection[Tensor]) -> list[Tensor]:
    """The `stops` on which the expressions depend directly."""
    return [each for each in ancestors(list(expressions), blockers=stops) if each in stops]


def stray_random(expressions: Iterable[Tensor], stops: Collection[Tensor]) -> list[Tensor]:
    """Random variables in the expressions that are none of `stops`, such as the results of `.dist`."""
    found: list[Tensor] = []
    pending, seen = list(expressions), set(stops)
    while pending:
        each = pending.pop()
        if each not in seen:
            seen.add(each)
            if is_random(each):
                found.append(each)
            elif each.owner is not None:
                pending += each.owner.inputs
    return found


def substitute(
    expressions: Sequence[Tensor], replacements: Mapping[Tensor, Tensor], *, whole: bool = False
) -> list[Tensor]:
    """The expressions with only what depends on the replaced tensors rebuilt. Replacements may have other lengths.

    `whole` rebuilds the rest too, as the frozen inner graph of an operation needs.
    """
    rebuilt = dict(replacements)
    for node in io_toposort(list(replacements), list(expressions)):
        if whole or any(each in rebuilt for each in node.inputs):
            inputs = [rebuilt.get(each, each) for each in node.inputs]
            outputs = inputs[:1] if isinstance(node.op, SpecifyShape) else node.op.make_node(*inputs).outputs
            rebuilt = dict(zip(node.outputs, outputs, strict=True)) | rebuilt
    return [rebuilt.get(each, each) for each in expressions]


def placeholder(like: Tensor, shape: Sequence[int]) -> Tensor:
    return pt.tensor(dtype="float64" if like.dtype.startswith("float") else like.dtype, shape=tuple(shape))


def compile_batched(outputs: Sequence[Tensor], inputs: Sequence[Tensor]) -> Callable[..., list[Array]]:
    """A function of arrays with one leading batch axis. Outputs have it too, with length 1 where they do not vary."""
    batched = [pt.tensor(dtype=each.dtype, shape=(None, *each.type.shape)) for each in inputs]
    results = vectorize_graph(list(outputs), dict(zip(inputs, batched, strict=True))) if inputs else outputs
    return _compiled(
        [new if new.ndim > old.ndim else new[None] for new, old in zip(results, outputs, strict=True)], batched
    )


def logcdf(rv: Tensor, value: Tensor) -> Tensor:
    """PyMC 5's `pm.logcdf` passes a `name` on to a CustomDist's function, so there its private dispatcher is called."""
    try:
        return pm.logcdf(rv, value)
    except TypeError:
        from pymc.logprob.abstract import _logcdf

        return _logcdf(rv.owner.op, value, *rv.owner.inputs)


def compile_elementwise(output: Tensor, given: Sequence[Tensor]) -> Callable[..., Array]:
    """An expression for one value of each `given` tensor, as a function of arrays that broadcast."""
    scalars = [pt.dscalar() for _ in given]
    padded = {each: pt.atleast_Nd(scalar, n=each.ndim) for each, scalar in zip(given, scalars, strict=True)}
    function = compile_batched(substitute([output], padded), scalars)

    def call(*arrays: Array) -> Array:
        spread = np.broadcast_arrays(*arrays)
        (values,) = function(*(each.ravel() for each in spread))
        return np.broadcast_to(values.reshape(len(values), -1)[:, 0], spread[0].size).reshape(spread[0].shape)

    return call


def _compiled(outputs: Sequence[Tensor], inputs: Sequence[Tensor]) -> Callable[..., list[Array]]:
    function = pytensor.function(list(inputs), list(outputs), mode=_MODE, on_unused_input="ignore")

    def call(*arrays: Array) -> list[Array]:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            return function(*(np.asarray(array, dtype=each.dtype) for array, each in zip(arrays, inputs, strict=True)))

    return call


def gradient(output: Tensor, inputs: Sequence[Tensor]) -> list[Tensor] | None:
    """None where an operation has no derivative."""
    try:
        return list(pytensor.grad(output.sum(), list(inputs), disconnected_inputs="ignore"))
    except (NotImplementedError, TypeError):
        return None


def without_draws(expression: Tensor, stops: Collection[Tensor]) -> Tensor:
    """PyMC states some shapes through those of helper random variables. This infers them without a draw."""
    if not stray_random([expression], stops):
        return expression
    named = reached([expression], stops)
    holders = {each: each.type() for each in named}
    (inferred,) = constant_fold(substitute([expression], holders), raise_not_constant=False)
    if not isinstance(inferred, pt.TensorVariable):
        return pt.as_tensor(inferred)
    return substitute([inferred], {holder: each for each, holder in holders.items()})[0]
