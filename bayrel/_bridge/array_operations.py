"""Uncompiled, PyTensor runs a few elementwise operations in a Python loop. These equivalents run in NumPy."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph.traversal import io_toposort
from pytensor.tensor.elemwise import Elemwise

# Derived: about log ½, where the two forms of log(1 − eˣ) are equally accurate.
_LOG_HALF = -0.7

_EQUIVALENTS: dict[type, Callable[..., Any]] = {
    ps.Second: lambda like, x: pt.switch(like, x, x),
    ps.Clip: lambda x, lower, upper: pt.switch(x < lower, lower, pt.switch(x > upper, upper, x)),
    ps.Softplus: lambda x: pt.maximum(x, 0) + pt.log1p(pt.exp(-pt.abs(x))),
    ps.Log1mexp: lambda x: pt.switch(x < _LOG_HALF, pt.log1p(-pt.exp(x)), pt.log(-pt.expm1(x))),
    ps.Identity: lambda x: x,
}
# With PyMC 5, these run in NumPy for two operands only.
_OF_SEVERAL = {ps.Add: operator.add, ps.Mul: operator.mul}


def _equivalent(node: Any) -> Callable[..., Any] | None:
    if not isinstance(node.op, Elemwise):
        return None
    kind = type(node.op.scalar_op)
    if kind in _OF_SEVERAL and len(node.inputs) > 2:
        return lambda *inputs: functools.reduce(_OF_SEVERAL[kind], inputs)
    dtype = node.outputs[0].dtype
    if kind is ps.Cast and ps.upcast(node.inputs[0].dtype, dtype) == dtype:
        return lambda x: x * np.ones((), dtype)
    return _EQUIVALENTS.get(kind)


def with_replaced(expressions: Sequence[Any], replacement_of: Callable[[Any], Callable[..., Any] | None]) -> list[Any]:
    """`replacement_of(node)` gives the function of the node's inputs that takes its place, if any."""
    rebuilt: dict[Any, Any] = {}
    for node in io_toposort([], list(expressions)):
        inputs = [rebuilt.get(each, each) for each in node.inputs]
        replacement = replacement_of(node)
        if replacement is not None:
            (output,) = node.outputs
            rebuilt[output] = output.type.filter_variable(replacement(*inputs).astype(output.dtype))
        elif any(each in rebuilt for each in node.inputs):
            rebuilt.update(zip(node.outputs, node.clone_with_new_inputs(inputs).outputs, strict=True))
    return [rebuilt.get(each, each) for each in expressions]


def without_python_loops(expressions: Sequence[Any]) -> list[Any]:
    return with_replaced(expressions, _equivalent)
