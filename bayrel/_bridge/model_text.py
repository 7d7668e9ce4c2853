"""A PyMC model in words and numbers, complete enough to be written again.

PyMC's own text hides every expression as f(...), so the graph is printed here.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant
from pytensor.tensor.subtensor import get_idx_list

from bayrel._bridge import graph
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_values import observed_values, parameters_of
from bayrel._inputs.calibration import ModelText
from bayrel._types import NumericArray

# The symbol and the precedence of each operator.
_INFIX = {
    "Add": (" + ", 2), "Sub": (" - ", 2), "Mul": (" * ", 3), "TrueDiv": (" / ", 3), "Dot": (" @ ", 3), "Pow": ("**", 5),
    "LT": (" < ", 1), "GT": (" > ", 1), "LE": (" <= ", 1), "GE": (" >= ", 1), "EQ": (" == ", 1),
}  # fmt: skip
_NEGATION = 4
_ATOM = 9
# These change no value, but at most how it broadcasts.
_UNSEEN = (
    "ViewOp",
    "Identity",
    "Cast",
    "SpecifyShape",
    "CheckAndRaise",
    "CheckParameterValue",
    "Assert",
    "Alloc",
    "ExpandDims",
)
_NAMES = {"Switch": "where", "ScalarMaximum": "maximum", "ScalarMinimum": "minimum", "MakeVector": "vector"}
_NOT_PARAMETERS = {"self", "cls", "rng", "size", "kwargs", "args"}
# Chosen: longer arrays are listed with the data, and a longer expression is cut short.
_LONGEST_INLINE = 4
_LONGEST_EXPRESSION = 700


class _Printer:
    """`arrays` collects the unnamed arrays that the expressions refer to."""

    def __init__(self, model: Any):
        self._names = {tensor: name for name, tensor in model.named_vars.items()}
        self._printed: dict[Tensor, tuple[str, int]] = {}
        self.arrays: dict[str, NumericArray] = {}

    def definition(self, tensor: Tensor) -> str:
        text = self._operation(tensor)[0]
        return text if len(text) <= _LONGEST_EXPRESSION else f"{text[:_LONGEST_EXPRESSION]}… (too long to show)"

    def _text(self, tensor: Tensor, at_least: int = 0) -> str:
        if tensor in self._names:
            return self._names[tensor]
        if tensor not in self._printed:
            text, precedence = self._operation(tensor)
            self._printed[tensor] = text[: 2 * _LONGEST_EXPRESSION], precedence
        text, precedence = self._printed[tensor]
        return text if precedence >= at_least else f"({text})"

    def _operation(self, tensor: Tensor) -> tuple[str, int]:
        if tensor.owner is None:
            return self._constant(tensor.data) if isinstance(tensor, Constant) else (str(tensor), _ATOM)
        if graph.is_random(tensor):
            return self._distribution(tensor), _ATOM
        name, inputs = graph.operation(tensor), tensor.owner.inputs
        if name in _UNSEEN or name == "Second" or (name == "DimShuffle" and tensor.owner.op.is_left_expand_dims):
            inner = inputs[1] if name == "Second" else inputs[0]
            return (self._names[inner], _ATOM) if inner in self._names else self._operation(inner)
        if name in _INFIX:
            symbol, precedence = _INFIX[name]
            parts = [self._text(each, precedence + (at > 0 or name == "Pow")) for at, each in enumerate(inputs)]
            return symbol.join(parts), precedence
        if name == "Neg":
            return f"-{self._text(inputs[0], _NEGATION)}", _NEGATION
        if name in ("Sqr", "Reciprocal"):
            return f"{self._text(inputs[0], _ATOM)}**{2 if name == 'Sqr' else -1}", _INFIX["Pow"][1]
        if name == "DimShuffle":
            order = tensor.owner.op.new_order
            if tensor.owner.op.is_transpose:
                return f"{self._text(inputs[0], _ATOM)}.transpose{tuple(order)}", _ATOM
            return (
                f"{self._text(inputs[0], _ATOM)}[{', '.join('None' if each == 'x' else ':' for each in order)}]",
                _ATOM,
            )
        if "Subtensor" in name and "Inc" not in name:
            listed = getattr(tensor.owner.op, "idx_list", None) if name != "AdvancedSubtensor1" else None
            indices = inputs[1:] if listed is None else get_idx_list(inputs, listed)
            return f"{self._text(inputs[0], _ATOM)}[{', '.join(map(self._index, indices))}]", _ATOM
        axis = getattr(tensor.owner.op, "axis", None)
        arguments = [*map(self._text, inputs), *([] if axis is None else [f"axis={axis}"])]
        return f"{_NAMES.get(name, name.lower())}({', '.join(arguments)})", _ATOM

    def _index(self, index: Any) -> str:
        if isinstance(index, slice):
            ends = ["" if each is None else self._index(each) for each in (index.start, index.stop, index.step)]
            return ":".join(ends if ends[2] else ends[:2])
        return self._text(index) if hasattr(index, "owner") else str(index)

    def _constant(self, data: Any) -> tuple[str, int]:
        array = np.asarray(data)
        if array.dtype.kind not in "fiub":
            return str(data), _ATOM
        if array.size == 1:
            text = f"{array.item():.7g}"
            return text, _NEGATION if text.startswith("-") else _ATOM
        if array.size <= _LONGEST_INLINE and np.squeeze(array).ndim == 1:
            return f"[{', '.join(f'{each:.7g}' for each in array.ravel().tolist())}]", _ATOM
        same = (name for name, each in self.arrays.items() if np.array_equal(each, array))
        name = next(same, f"array_{len(self.arrays) + 1}")
        self.arrays[name] = array
        return name, _ATOM

    def _distribution(self, rv: Tensor) -> str:
        op = rv.owner.op
        parameters = parameters_of(rv)
        names = _parameter_names(op, len(parameters))
        shown = [
            f"{name}={self._text(each)}" if name else self._text(each)
            for name, each in zip(names, parameters, strict=True)
        ]
        base = getattr(op, "base_rv_op", None)
        family = "".join(_family(each) for each in (op, base) if each is not None)
        return f"{family}({', '.join(shown)})"


def _family(op: Any) -> str:
    return type(op).__name__.removesuffix("RV").lstrip("_")


def _parameter_names(op: Any, count: int) -> list[str]:
    """As the operation itself takes them, which may differ from PyMC's arguments: a Gamma has a scale, not a rate."""
    if _family(op) in ("Normal", "LogNormal"):  # PyTensor calls the latter's first one "mean", which it is not
        return ["mu", "sigma"]
    for function in (getattr(type(op), name, None) for name in ("rv_op", "__call__", "rng_fn")):
        with suppress(TypeError, ValueError):
            listed = inspect.signature(function).parameters.values()  # type: ignore[arg-type]
            names = [
                each.name
                for each in listed
                if each.name not in _NOT_PARAMETERS and each.kind is each.POSITIONAL_OR_KEYWORD
            ]
            if len(names) == count:
                return names
    return [""] * count


def model_text(model: Any, data: Mapping[str, NumericArray]) -> ModelText:
    """`data` are the values of the `pm.Data` that the draws were fitted to."""
    printer = _Printer(model)
    random = set(model.basic_RVs)
    lines = {name: printer.definition(each) for name, each in model.named_vars.items() if name not in data}
    observed = {
        rv.name: values for rv in model.observed_RVs if (values := observed_values(model, rv, data)) is not None
    }
    return ModelText(
        distributions={name: text for name, text in lines.items() if model[name] in random},
        deterministics={each.name: lines[each.name] for each in model.deterministics},
        potentials={each.name: lines[each.name] for each in model.potentials},
        observed=observed,
        data={**data, **printer.arrays},
    )
