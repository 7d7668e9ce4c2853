"""What a name in `Inputs` can stand for: a basic or conditional random variable, a constant, or a function of those."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from bayrel._dims import Dims, first_where, unlabel
from bayrel._distributions.base import as_distribution, marginal_of
from bayrel._distributions.marginals.base import ArrayMap, Marginal
from bayrel._distributions.pair_copulas import CoupledMarginal
from bayrel._errors import ModelError
from bayrel._types import FloatArray, NumericArray


@dataclass(frozen=True, kw_only=True)
class Variable:
    """One named input. Its arrays have the axes (*elements, *batch), or (element, 1, member) once flattened.

    Attributes:
        batch: The dimensions over which its parameters vary.
        elements: Its own dimensions, which g sees. A scalar has none.
        parents: The variables from which it is computed.
        hidden: Whether it only serves other variables, and is not shown to users.
        text: Its description in tables, which is `str(text)`.
    """

    batch: Dims = field(default_factory=Dims)
    elements: Dims = field(default_factory=Dims)
    parents: tuple[str, ...] = ()
    hidden: bool = False
    text: object = ""

    def labels(self, name: str) -> list[str]:
        """The name of each element, such as "x[clay]"."""
        if not self.elements.dims:
            return [name]
        places = itertools.product(*(self.elements.labels(dim) for dim in self.elements.dims))
        return [f"{name}[{', '.join(map(str, place))}]" for place in places]

    def map(self, change: ArrayMap) -> Self:
        """A copy with `change` applied to each of its arrays."""
        return self

    def flattened(self, batch: Dims) -> Self:
        """A copy whose arrays have the axes (element or 1, 1, member or 1), for the members of `batch`."""
        element_axes = len(self.elements.dims)

        def flatten(array: NumericArray) -> NumericArray:
            flat = batch.flatten(array, self.batch)
            members = flat.shape[-1]
            leading_shape = flat.shape[: flat.ndim - 1 - element_axes]  # a parameter's own axes, as a table has
            varies_by_element = any(size > 1 for size in flat.shape[len(leading_shape) : -1])
            if varies_by_element:
                flat = np.broadcast_to(flat, (*leading_shape, *self.elements.shape, members))
            return flat.reshape(*leading_shape, -1, 1, members)

        return self.map(flatten)

    def _with(self, **changes: object) -> Self:
        copy = object.__new__(type(self))  # `dataclasses.replace` is too slow for the solvers' inner loop
        copy.__dict__.update(self.__dict__, **changes)
        return copy


@dataclass(frozen=True)
class Correlated:
    """The correlation among the elements of a vector.

    Attributes:
        matrix: Shaped (element, element, *batch).
        batch: The dimensions over which it varies.
        kind: One of `nataf.KINDS`, or None for the `correlation_kind` of the inputs.
    """

    matrix: FloatArray
    batch: Dims
    kind: str | None


@dataclass(frozen=True, kw_only=True)
class Basic(Variable):
    """A random variable with a marginal of its own.

    Attributes:
        marginal: Its distribution.
        correlation: Among its own elements.
        reach: For a marginal that was fitted to samples, the |z| up to which they support it.
    """

    marginal: Marginal
    correlation: Correlated | None = None
    reach: float = np.inf

    def map(self, change: ArrayMap) -> Self:
        return self._with(marginal=self.marginal.map(change))


@dataclass(frozen=True, kw_only=True)
class Conditional(Variable):
    """A random variable whose marginal is `make_marginal(*parents)`: one link of a Rosenblatt chain.

    A long normal vector is held so only to save memory. `as_basic` gives it with its marginals and their correlation.
    """

    make_marginal: Callable[..., Marginal]
    discrete: bool = False
    as_basic: Callable[[], Basic] | None = None


@dataclass(frozen=True, kw_only=True)
class Coupled(Conditional):
    """The later variable of a pair with a copula, as a transform holds it. Its one parent is the earlier.

    Attributes:
        link: Its distribution given that parent.
        alone: The variable with its own marginal.
    """

    link: CoupledMarginal
    alone: Basic

    def map(self, change: ArrayMap) -> Self:
        link = self.link.map(change)
        return self._with(link=link, make_marginal=link.given, alone=self.alone.map(change))


@dataclass(frozen=True, kw_only=True)
class Constant(Variable):
    """A value that is fixed within a member of the batch."""

    values: NumericArray

    def map(self, change: ArrayMap) -> Self:
        return self._with(values=change(self.values)) if np.ndim(self.values) else self


@dataclass(frozen=True, kw_only=True)
class Derived(Variable):
    """`function(*parents)`, with every array shaped (*elements, point or 1, member or 1)."""

    function: Callable[..., NumericArray]
    # Optional: from ∂g/∂(this variable), its value and the parents', ∂g/∂(parent) for each, or None for a fixed one.
    pull_back: Callable[..., tuple[FloatArray | None, ...]] | None = None


class Entry:
    """A value for `Inputs` that stands for one variable or more, such as a `Vector` or a random field."""

    def _expand(self, name: str) -> Mapping[str, Variable]:
        raise NotImplementedError


def is_random(variable: Variable) -> bool:
    """Whether it has coordinates in standard normal space."""
    return isinstance(variable, Basic | Conditional)


def with_own_marginal(variable: Variable) -> Variable:
    """As a `Basic`, if it can be one."""
    return variable.as_basic() if isinstance(variable, Conditional) and variable.as_basic is not None else variable


def expand(name: str, value: object) -> Mapping[str, Variable]:
    """The variables for which one of the user's entries stands."""
    if isinstance(value, Variable):
        return {name: value}
    if isinstance(value, Entry):
        return value._expand(name)  # noqa: SLF001 (a hook for subclasses, hidden from users)
    try:
        distribution = as_distribution(value)
    except ModelError as error:
        raise ModelError(f"{name!r}: {error}") from None
    if distribution is None:
        return {name: constant(name, value)}
    labelled = marginal_of(distribution)
    if labelled.defect:
        raise ModelError(f"{name!r}: {labelled.defect}")
    return {name: Basic(batch=labelled.batch, marginal=labelled.marginal, text=distribution)}


def constant(name: str, value: Any) -> Constant:
    """The constant for the user's number or DataArray."""
    batch, values = unlabel(repr(name), value, keep_integers=True)
    missing = np.isnan(values)
    if np.any(missing):
        raise ModelError(f"{name!r} is {first_where(values, missing)}{batch.locate(missing)}. Give it a number.")
    if batch.dims == (name,) and name not in batch.indexes:
        batch = Dims.of(value.assign_coords({name: values}))  # a sweep labels itself
    return Constant(batch=batch, values=values)


def split_elements(variable: Variable, elements: Dims) -> Variable:
    """A scalar variable with the batch dimensions in `elements` turned into its own axes."""
    batch = variable.batch.without(elements.dims)
    layout = elements.followed_by(batch)
    rearranged = variable.map(lambda array: layout.embed(array, variable.batch))
    return replace(rearranged, batch=batch, elements=elements)
