"""The range of a model's variable, as its distribution, its transform and the model's Potentials set it.

A transform maps the whole real line onto the values that PyMC's samplers can reach, so its ends are bounds. A Potential
is a bound if it is zero within one and −∞ beyond it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import equal_computations

from bayrel._bridge import graph, pymc_compat
from bayrel._bridge.graph import Tensor

# The transforms that act on each element alone, and increase.
_ELEMENTWISE = {"log", "logodds", "interval", "log_exp_m1"}
# Derived: the exponential of anything less is zero, so a penalty such as −1e10 counts as −∞.
_LOG_IMPOSSIBLE = -746.0
# For each comparison, whether its first operand is the smaller.
_FIRST_IS_SMALLER = {"LT": True, "LE": True, "GT": False, "GE": False}


@dataclass(frozen=True)
class Range:
    """Expressions for the least and the greatest value, which may be infinite."""

    lower: Tensor
    upper: Tensor


def intersection(ranges: Iterable[Range]) -> Range:
    """The whole real line if there are none."""
    listed = list(ranges) or [Range(_number(-np.inf), _number(np.inf))]
    return Range(
        reduce(pt.maximum, (each.lower for each in listed)), reduce(pt.minimum, (each.upper for each in listed))
    )


def natural_range(rv: Tensor) -> Range | None:
    """That of a continuous distribution, where it has an end."""
    return range_of_transform(rv, pymc_compat.default_transform(rv))


def range_of_transform(rv: Tensor, transform: Any) -> Range | None:
    """None for no transform, and for one that ties the elements to each other."""
    if transform is None:
        return None
    if any(getattr(each, "name", None) not in _ELEMENTWISE for each in _chain(transform)):
        return None
    return Range(*(transform.backward(_number(end), *rv.owner.inputs) for end in (-np.inf, np.inf)))


def _chain(transform: Any) -> list[Any]:
    parts = getattr(transform, "transform_list", None) or getattr(transform, "transforms", None)
    return [transform] if parts is None else [each for part in parts for each in _chain(part)]


def is_default(rv: Tensor, transform: Any) -> bool:
    """Whether a transform only serves the sampler, and leaves the distribution as it is."""
    if transform is None:
        return True
    default = pymc_compat.default_transform(rv)
    own, natural = range_of_transform(rv, transform), range_of_transform(rv, default)
    if own is None or natural is None:
        return type(transform) is type(default)
    return equal_computations([own.lower, own.upper], [natural.lower, natural.upper])


def range_of_potential(potential: Tensor, variable: Tensor, named: Collection[Tensor]) -> Range | None:
    """The bound that a Potential sets on `variable`, or None if it does anything else."""
    found = _condition(potential)
    ranges = None if found is None else _ranges(*found, variable, named)
    return None if ranges is None else intersection(ranges)


def is_constraint(potential: Tensor) -> bool:
    """Whether a Potential only rules values out."""
    return _condition(potential) is not None


def _condition(term: Tensor) -> tuple[Tensor, bool] | None:
    """A condition, and the truth value that it must have for `term` not to be −∞."""
    term = graph.unwrapped(term, "Sum")
    ruled_out = _LOG_IMPOSSIBLE
    if graph.operation(term) == "Log":
        term, ruled_out = graph.unwrapped(term.owner.inputs[0]), 0.0
        if term.dtype == "bool":
            return term, True
    if graph.operation(term) != "Switch":
        return None
    condition, *branches = term.owner.inputs
    if_true, if_false = (graph.number_in(each) for each in branches)
    if if_true is None or if_false is None or (if_true <= ruled_out) == (if_false <= ruled_out):
        return None
    return condition, if_false <= ruled_out


def _ranges(condition: Tensor, holds: bool, variable: Tensor, named: Collection[Tensor]) -> list[Range] | None:
    condition = graph.unwrapped(condition, "All" if holds else "Any")
    operation = graph.operation(condition)
    operands = condition.owner.inputs if condition.owner else []
    if operation == "Invert":
        return _ranges(operands[0], not holds, variable, named)
    if operation in (("AND", "Mul") if holds else ("OR",)):
        parts = [_ranges(each, holds, variable, named) for each in operands]
        return None if None in parts else [each for part in parts for each in part or ()]
    if operation not in _FIRST_IS_SMALLER:
        return None
    smaller, greater = operands if _FIRST_IS_SMALLER[operation] == holds else operands[::-1]
    inside_abs: Tensor = smaller.owner.inputs[0] if graph.operation(smaller) == "Abs" else None
    for own, other, found in (
        (inside_abs, greater, Range(-greater, greater)),
        (smaller, greater, Range(_number(-np.inf), greater)),
        (greater, smaller, Range(smaller, _number(np.inf))),
    ):
        if own is variable and other.ndim == variable.ndim and variable not in graph.reached([other], named):
            return [found]
    return None


def _number(value: float) -> Tensor:
    return pt.constant(value, dtype="float64")
