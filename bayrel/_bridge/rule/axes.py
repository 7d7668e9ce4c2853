"""Which axes of an expression run along the rows of some data, and where those rows are mixed or summed away."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from pytensor.graph.traversal import io_toposort
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, Elemwise

from bayrel._bridge import graph
from bayrel._bridge.graph import Tensor

_SAME_AXES = {"ViewOp", "DeepCopyOp", "SpecifyShape", "Assert", "CheckAndRaise", "CheckParameterValue"}
_GIVES_LENGTHS = {"Shape", "Shape_i"}
_PASSES_LENGTHS = {"Subtensor", "MakeVector", "DimShuffle", "ScalarFromTensor", "TensorFromScalar", "Prod"}


class Axis(NamedTuple):
    """An axis of a tensor. It is `row_for_row` if each entry along it comes from the same row of the data."""

    number: int
    row_for_row: bool = True


class Trace:
    """Follows some axes of the `roots` through the expressions, which are cut off at the `stops`.

    Attributes:
        statistics: The tensors that are computed from the rows and no longer run along them, such as `x.mean()`,
            `x[0]`, or the number of rows where it enters a formula.
        mixes_rows: Whether any result depends on a row other than its own.
    """

    def __init__(self, expressions: Sequence[Tensor], roots: Mapping[Tensor, Iterable[int]], stops: Collection[Tensor]):
        self.statistics: list[Tensor] = []
        self.mixes_rows = False
        self._axes = {root: {Axis(each) for each in numbers} for root, numbers in roots.items()}
        self._lengths: set[Tensor] = set()
        for node in io_toposort([*stops, *roots], list(expressions)):
            for output in node.outputs:
                if hasattr(output.type, "ndim") and output not in self._axes:
                    self._follow(output)

    def along(self, tensor: Tensor, *, row_for_row: bool = False) -> set[int]:
        """The axes of a tensor that run along the rows."""
        return {each.number for each in self._axes.get(tensor, ()) if each.row_for_row or not row_for_row}

    def _follow(self, output: Tensor) -> None:
        inputs = output.owner.inputs
        operation = graph.operation(output)
        carriers = [position for position, each in enumerate(inputs) if self._axes.get(each)]
        lengths = [each for each in inputs if each in self._lengths]
        if carriers and operation in _GIVES_LENGTHS:
            self._lengths.add(output)
            return
        axes: set[Axis] = set()
        for position in carriers:
            for axis in self._axes[inputs[position]]:
                moved = _moved(output, position, axis.number)
                axes |= {Axis(each.number, each.row_for_row and axis.row_for_row) for each in moved}
                self.mixes_rows |= not graph.is_random(output) and not any(each.row_for_row for each in moved)
        is_elementwise = isinstance(output.owner.op, Elemwise)
        if lengths and is_elementwise and output.dtype.startswith("float"):
            self.statistics += lengths if axes else [output]
        elif lengths and not carriers and (is_elementwise or operation in _PASSES_LENGTHS):
            self._lengths.add(output)
        elif lengths and not carriers and _any_axis(output):  # such as zeros(n) or arange(n)
            axes = set(_any_axis(output))
        elif (carriers or lengths) and not axes:
            self.statistics.append(output)
        self._axes[output] = axes


def _moved(output: Tensor, position: int, axis: int) -> list[Axis]:
    """What becomes of one axis of the input at `position`. Nothing, if it is summed or indexed away."""
    node = output.owner
    operation = graph.operation(output)
    given = node.inputs[position]
    if isinstance(node.op, Elemwise) or (operation in _SAME_AXES and position == 0):
        return [Axis(axis)]
    if isinstance(node.op, Blockwise) and axis < node.op.batch_ndim(node):
        return [Axis(axis)]
    if operation == "DimShuffle":
        return [Axis(new) for new, old in enumerate(node.op.new_order) if old == axis]
    if isinstance(node.op, CAReduce) or operation == "Argmax":
        reduced = range(given.ndim) if node.op.axis is None else node.op.axis
        return [] if axis in reduced else [Axis(axis - sum(each < axis for each in reduced))]
    if operation == "Dot" and all(each.ndim == output.ndim for each in node.inputs):
        return [] if axis == given.ndim - 1 - position else [Axis(axis)]
    if operation == "Alloc" and position == 0:
        return [Axis(axis + output.ndim - given.ndim)]
    if operation == "Join":
        joined = node.op.axis if hasattr(node.op, "axis") else graph.number_in(node.inputs[0])
        return [Axis(axis, joined is not None and axis != joined % output.ndim)]
    if operation == "CumOp" and node.op.axis is not None:
        return [Axis(axis, axis != node.op.axis % output.ndim)]
    indices = graph.indices_of(output)
    if indices is not None:
        return _indexed(output, indices, position, axis)
    return _any_axis(output)


def _indexed(output: Tensor, indices: Sequence[Tensor | slice], position: int, axis: int) -> list[Axis]:
    """For indices of which at most one is an array."""
    starts = [0]
    for index in indices:
        starts.append(starts[-1] + (1 if isinstance(index, slice) else graph.ndim(index)))
    if position:
        given = output.owner.inputs[position]
        return [Axis(starts[place] + axis) for place, index in enumerate(indices) if index is given]
    index = indices[axis]
    if not isinstance(index, slice):
        return [Axis(number, False) for number in range(starts[axis], starts[axis + 1])]
    start, stop = (None if each is None else graph.number_in(each) for each in (index.start, index.stop))
    if stop == 1 or start == -1:  # x[:1] and x[-1:] are single rows
        return []
    return [Axis(starts[axis], index.start is None and index.stop is None and index.step is None)]


def _any_axis(tensor: Tensor) -> list[Axis]:
    return [Axis(number, False) for number in range(tensor.type.ndim) if tensor.type.shape[number] != 1]
