"""Uncompiled, PyTensor runs a few elementwise operations in a Python loop. These equivalents run in NumPy."""

from collections.abc import Callable, Sequence
from typing import Any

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
}


def without_python_loops(expressions: Sequence[Any]) -> list[Any]:
    rebuilt: dict[Any, Any] = {}
    for node in io_toposort([], list(expressions)):
        inputs = [rebuilt.get(each, each) for each in node.inputs]
        equivalent = _EQUIVALENTS.get(type(node.op.scalar_op)) if isinstance(node.op, Elemwise) else None
        if equivalent is not None:
            (output,) = node.outputs
            rebuilt[output] = output.type.filter_variable(equivalent(*inputs).astype(output.dtype))
        elif any(each in rebuilt for each in node.inputs):
            rebuilt.update(zip(node.outputs, node.clone_with_new_inputs(inputs).outputs, strict=True))
    return [rebuilt.get(each, each) for each in expressions]
