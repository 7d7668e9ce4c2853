"""What a name in `Inputs` can stand for."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from bayrel._dims import Dims, first_where, unlabel
from bayrel._distributions.base import as_distribution, marginal_of
from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._errors import ModelError
from bayrel._types import Array


@dataclass(frozen=True, kw_only=True)
class Variable:
    """Its arrays have the axes of `elements`, then those of `frame`. Once flattened: (element, 1, member)."""

    batch: Dims = field(default_factory=Dims)
    elements: Dims = field(default_factory=Dims)
    parents: tuple[str, ...] = ()
    hidden: bool = False
    text: Any = ""

    def labels(self, name: str) -> list[str]:
        if not self.elements.dims:
            return [name]
        places = itertools.product(*(self.elements.labels(dim) for dim in self.elements.dims))
        return [f"{name}[{', '.join(map(str, place))}]" for place in places]

    def map(self, change: Callable[[Array], Array]) -> Self:
        return self

    def flattened(self, batch: Dims) -> Self:
        own_axes = len(self.elements.dims)

        def flatten(array: Array) -> Array:
            flat = batch.flatten(array, self.batch)
            lead, members = flat.shape[: flat.ndim - 1 - own_axes], flat.shape[-1]
            if any(size > 1 for size in flat.shape[len(lead) : -1]):
                flat = np.broadcast_to(flat, (*lead, *self.elements.shape, members))
            return flat.reshape(*lead, -1, 1, members)

        return self.map(flatten)

    def _with(self, **changes: Any) -> Self:
        copy = object.__new__(type(self))  # `dataclasses.replace` is too slow for the solvers' inner loop
        copy.__dict__.update(self.__dict__, **changes)
        return copy


@dataclass(frozen=True, kw_only=True)
class Basic(Variable):
    """A random variable. `correlation` is among its own elements. Samples support its law up to |z| = `reach`."""

    marginal: Marginal
    correlation: Correlated | None = None
    reach: float = np.inf

    def map(self, change: Callable[[Array], Array]) -> Self:
        return self._with(marginal=self.marginal.map(change))


@dataclass(frozen=True)
class Correlated:
    """A matrix with the axes (element, element, *frame). A `kind` of None follows `correlation_kind`."""

    matrix: Array
    batch: Dims
    kind: str | None


@dataclass(frozen=True, kw_only=True)
class Constant(Variable):
    """A value that is fixed within a member of the batch."""

    values: Array

    def map(self, change: Callable[[Array], Array]) -> Self:
        return self._with(values=change(self.values)) if np.ndim(self.values) else self


@dataclass(frozen=True, kw_only=True)
class Derived(Variable):
    """`function(*parents)`, with every array shaped (*elements, point or 1, member or 1)."""

    function: Callable[..., Array]


@dataclass(frozen=True, kw_only=True)
class Conditional(Variable):
    """A random variable whose law is `make_marginal(*parents)`: one link of the Rosenblatt chain."""

    make_marginal: Callable[..., Marginal]
    discrete: bool = False


class Entry:
    """A value for `Inputs` that stands for one variable or more."""

    def _expand(self, name: str) -> Mapping[str, Variable]:
        raise NotImplementedError


def constant(name: str, value: Any) -> Constant:
    frame, values = unlabel(repr(name), value, keep_integers=True)
    if np.any(np.isnan(values)):
        missing = np.isnan(values)
        raise ModelError(f"{name!r} is {first_where(values, missing)}{frame.locate(missing)}. Give it a number.")
    if frame.dims == (name,) and name not in frame.indexes:
        frame = Dims.of(value.assign_coords({name: values}))  # a sweep labels itself
    return Constant(batch=frame, values=values)


def expand(name: str, value: Any) -> Mapping[str, Variable]:
    """The variables for which one of the user's entries stands."""
    if isinstance(value, Variable):
        return {name: value}
    if isinstance(value, Entry):
        return value._expand(name)  # noqa: SLF001 (a hook for subclasses, hidden from users)
    distribution = as_distribution(value)
    if distribution is None:
        return {name: constant(name, value)}
    labelled = marginal_of(distribution)
    if labelled.defect:
        raise ModelError(f"{name!r}: {labelled.defect}")
    return {name: Basic(batch=labelled.batch, marginal=labelled.marginal, text=distribution)}


def split_elements(variable: Variable, elements: Dims) -> Variable:
    """A scalar variable with the batch dimensions in `elements` turned into its own axes."""
    source, frame = variable.batch, variable.batch.without(elements.dims)
    whole = elements.followed_by(frame)
    return replace(variable.map(lambda array: whole.embed(array, source)), batch=frame, elements=elements)


def is_random(variable: Variable) -> bool:
    return isinstance(variable, Basic | Conditional)
