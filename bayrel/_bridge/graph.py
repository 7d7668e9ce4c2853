"""PyTensor expressions evaluated for a whole batch. The only module that compiles anything."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.pytensorf import constant_fold
from pytensor.compile.mode import Mode
from pytensor.graph import ancestors, vectorize_graph
from pytensor.graph.traversal import io_toposort
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.exceptions import NotScalarConstantError
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import SpecifyShape
from pytensor.tensor.subtensor import indices_from_subtensor

from bayrel._bridge.array_operations import without_python_loops
from bayrel._types import NumericArray

# A PyTensor variable. The library's own annotations are not complete enough to check against.
Tensor: TypeAlias = Any
BatchedFunction: TypeAlias = Callable[..., list[NumericArray]]

# The C and Numba back ends take seconds to compile, and NumPy is as fast on a whole batch.
_MODE = Mode(linker="py", optimizer=None)
# Chosen: blocks that are cut for arrays of this size are still long enough to be fast.
_SMALL_ARRAY = 1000


def is_random(tensor: Tensor) -> bool:
    return tensor.owner is not None and isinstance(tensor.owner.op, RandomVariable | SymbolicRandomVariable)


def operation(tensor: Tensor) -> str:
    """The class name of what computes a tensor, such as "Sum" or "Exp". Empty for an input or a constant."""
    if tensor.owner is None:
        return ""
    op = tensor.owner.op
    return type(op.scalar_op if isinstance(op, Elemwise) else getattr(op, "core_op", op)).__name__


def number_in(tensor: Tensor) -> float | None:
    """The one number that a constant expression holds throughout, or None."""
    try:
        return float(pt.get_underlying_scalar_constant_value(tensor))
    except NotScalarConstantError:
        return None


def unwrapped(tensor: Tensor, *also: str) -> Tensor:
    """Without the operations around it that change no value, or that are named."""
    while operation(tensor) in ("ViewOp", "Identity", "Cast", *also):
        tensor = tensor.owner.inputs[0]
    return tensor


def ndim(tensor: Tensor) -> int:
    """Also for the scalars with which PyTensor indexes."""
    return getattr(tensor.type, "ndim", 0)


def indices_of(tensor: Tensor) -> list[Tensor | slice] | None:
    """For `x[...]`, an index or a slice for each axis of x. None for masks, several arrays, or any other operation."""
    if operation(tensor) not in ("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"):
        return None
    table, *given = tensor.owner.inputs
    template = getattr(tensor.owner.op, "idx_list", None)
    indices: list[Any] = [
        _as_slice(each) for each in (given if template is None else indices_from_subtensor(given, template))
    ]
    places = [place for place, each in enumerate(indices) if not isinstance(each, slice)]
    if any(not getattr(indices[place].type, "dtype", "").startswith(("int", "uint")) for place in places):
        return None
    arrays = sum(ndim(indices[place]) > 0 for place in places)
    if arrays > 1 or (arrays and places[-1] - places[0] >= len(places)):
        return None
    return indices + [slice(None)] * (table.ndim - len(indices))


def _as_slice(index: Tensor | slice) -> Tensor | slice:
    """PyTensor 2 holds the slices beside an array as variables."""
    if isinstance(index, slice) or type(index.type).__name__ != "SliceType":
        return index
    if index.owner is None:
        return index.data
    return slice(*(each if hasattr(each.type, "dtype") else None for each in index.owner.inputs))


def parameters_of(rv: Tensor, stops: Collection[Tensor]) -> list[Tensor]:
    """The parameters and the size of a random variable, and those of the distributions that it is made of."""
    found = []
    for each in rv.owner.inputs:
        if is_random(each) and each not in stops:
            found += parameters_of(each, stops)
        elif isinstance(each.type, pt.TensorType):
            found.append(each)
    return found


def covariances(rvs: Sequence[Tensor], stops: Collection[Tensor]) -> list[Tensor]:
    """The single matrices that the random variables take as a covariance, or whose Cholesky factor they use."""
    parameters = [each for rv in rvs for each in parameters_of(rv, stops)]
    found = [rv.owner.inputs[-1] for rv in rvs if operation(rv) in ("MvNormalRV", "MvStudentTRV")]
    found += [each.owner.inputs[0] for each in ancestors(parameters, stops) if operation(each) == "Cholesky"]
    return [each for each in found if all(each.type.broadcastable[:-2])]


def reached(expressions: Iterable[Tensor], stops: Collection[Tensor]) -> list[Tensor]:
    """The `stops` on which the expressions depend directly."""
    return [each for each in ancestors(list(expressions), blockers=stops) if each in stops]


def stray_random(expressions: Iterable[Tensor], stops: Collection[Tensor]) -> list[Tensor]:
    """Random variables in the expressions that are none of `stops`, such as the results of `.dist`."""
    found: list[Tensor] = []
    pending = list(expressions)
    seen = set(stops)
    while pending:
        tensor = pending.pop()
        if tensor in seen:
            continue
        seen.add(tensor)
        if is_random(tensor):
            found.append(tensor)
        elif tensor.owner is not None:
            pending += tensor.owner.inputs
    return found


def substitute(
    expressions: Sequence[Tensor],
    replacements: Mapping[Tensor, Tensor],
    *,
    whole: bool = False,
    stops: Collection[Tensor] = (),
) -> list[Tensor]:
    """The expressions with only what depends on the replaced tensors rebuilt. Replacements may have other lengths.

    `whole` rebuilds the rest too, as the frozen inner graph of an operation needs. Nothing above the `stops` is
    looked at.
    """
    if not replacements and not whole:
        return list(expressions)
    rebuilt = dict(replacements)
    for node in io_toposort([*replacements, *stops], list(expressions)):
        if whole or any(each in rebuilt for each in node.inputs):
            inputs = [rebuilt.get(each, each) for each in node.inputs]
            # An assertion about a shape is dropped, as it may no longer hold.
            outputs = inputs[:1] if isinstance(node.op, SpecifyShape) else node.op.make_node(*inputs).outputs
            for old, new in zip(node.outputs, outputs, strict=True):
                rebuilt.setdefault(old, new)
    return [rebuilt.get(each, each) for each in expressions]


def without(name: str, expression: Tensor, stops: Collection[Tensor]) -> Tensor:
    """With each operation of this name, which must pass on its first input, taken out."""
    while found := [each for each in ancestors([expression], stops) if operation(each) == name and each not in stops]:
        (expression,) = substitute([expression], {each: each.owner.inputs[0] for each in found}, stops=stops)
    return expression


def placeholder(like: Tensor, shape: Sequence[int], *, floats: bool = False) -> Tensor:
    """An input that stands for `like`, with a fixed shape, and floats in double precision."""
    return pt.tensor(dtype="float64" if floats or like.dtype.startswith("float") else like.dtype, shape=tuple(shape))


def compile_batched(outputs: Sequence[Tensor], inputs: Sequence[Tensor]) -> BatchedFunction:
    """A function of arrays with one leading batch axis. Outputs have it too, with length 1 where they do not vary."""
    outputs = _with_both_branches(outputs)
    batched = [pt.tensor(dtype=each.dtype, shape=(None, *each.type.shape)) for each in inputs]
    results = vectorize_graph(list(outputs), dict(zip(inputs, batched, strict=True))) if inputs else outputs
    padded = [new if new.ndim > old.ndim else new[None] for new, old in zip(results, outputs, strict=True)]
    function = pytensor.function(batched, without_python_loops(padded), mode=_MODE, on_unused_input="ignore")

    def call(*arrays: NumericArray) -> list[NumericArray]:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return function(*(np.asarray(array, dtype=each.dtype) for array, each in zip(arrays, batched, strict=True)))

    return call


def _with_both_branches(expressions: Sequence[Tensor]) -> Sequence[Tensor]:
    """An `ifelse`, as in `pt.median`, cannot run for a batch. A `switch` can."""
    for node in io_toposort([], list(expressions)):
        if type(node.op).__name__ == "IfElse":
            condition, *branches = node.inputs
            pairs = zip(node.outputs, branches, branches[len(node.outputs) :], strict=False)
            switches = {output: pt.switch(condition, first, second) for output, first, second in pairs}
            return _with_both_branches(substitute(expressions, switches))
    return expressions


def largest_array(expressions: Sequence[Tensor], inputs: Sequence[Tensor], point: Sequence[NumericArray]) -> int:
    """The most numbers in one array that is computed from the inputs, for a batch of one `point`.

    An unknown length is taken as the longest known. If that comes to much, those arrays are measured.
    """
    varying = set(inputs)
    for node in io_toposort(list(inputs), list(expressions)):
        if varying.intersection(node.inputs):
            varying.update(each for each in node.outputs if isinstance(each.type, pt.TensorType))
    shapes = [each.type.shape for each in ancestors(expressions) if isinstance(each.type, pt.TensorType)]
    longest = max((length or 1 for shape in shapes for length in shape), default=1)
    sizes = {each: math.prod(length or longest for length in each.type.shape) for each in varying}
    doubtful = [
        each for each, size in sizes.items() if size > _SMALL_ARRAY and each.ndim > 1 and None in each.type.shape
    ]
    if doubtful:
        sizes |= {
            each: array.size for each, array in zip(doubtful, compile_batched(doubtful, inputs)(*point), strict=True)
        }
    return max([1, *sizes.values()])


def value_of(expression: Tensor) -> NumericArray:
    """Of an expression of constants and data."""
    if isinstance(expression, pt.TensorConstant):
        return np.asarray(expression.data)
    return compile_batched([expression], [])()[0][0]


def compile_elementwise(output: Tensor, given: Sequence[Tensor]) -> Callable[..., NumericArray]:
    """An expression for one value of each `given` tensor, as a function of arrays that broadcast."""
    scalars = [pt.dscalar() for _ in given]
    padded = {each: pt.atleast_Nd(scalar, n=each.ndim) for each, scalar in zip(given, scalars, strict=True)}
    function = compile_batched(substitute([output], padded), scalars)

    def call(*arrays: NumericArray) -> NumericArray:
        broadcast = np.broadcast_arrays(*arrays)
        (values,) = function(*(each.ravel() for each in broadcast))
        flat = values.reshape(len(values), -1)[:, 0]
        return np.broadcast_to(flat, broadcast[0].size).reshape(broadcast[0].shape)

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
    placeholders = {each: each.type() for each in named}
    (inferred,) = constant_fold(substitute([expression], placeholders), raise_not_constant=False)
    if not isinstance(inferred, pt.TensorVariable):
        return pt.as_tensor(inferred)
    return substitute([inferred], {new: old for old, new in placeholders.items()})[0]
