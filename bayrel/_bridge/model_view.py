"""A PyMC model as it is read: its names, its data, and what depends on what."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import ancestors

from bayrel._bridge import bounds, graph
from bayrel._bridge.adapters.missing_values import PartlyObserved, partly_observed
from bayrel._bridge.bounds import Range
from bayrel._bridge.graph import Tensor
from bayrel._dims import Dims
from bayrel._posterior.from_draws import Bounds
from bayrel._types import FloatLike, NumericArray


class ModelView:
    """Reads the model and never changes it.

    Attributes:
        model: The `pymc.Model`.
        free: Its unobserved random variables, by name.
        observed: Its observed random variables. One with missing values has its own name, and all its rows.
        deterministics: Its Deterministics.
        containers: Its `pm.Data`, and the constants that `pm.do` or freezing put in their place.
        data: The values that those hold.
        names: The name of each tensor that is a random variable or a container.
        given_a_law: The free variables for which `pm.do` has put in a distribution, as a Deterministic.
    """

    def __init__(self, model: Any):
        self.model = model
        self.free: dict[str, Tensor] = {rv.name: rv for rv in model.free_RVs}
        self.observed: dict[str, Tensor] = {rv.name: rv for rv in model.observed_RVs}
        self.deterministics: dict[str, Tensor] = {each.name: each for each in model.deterministics}
        self.containers = {
            name: each for name, each in model.named_vars.items() if each.owner is None and each not in model.potentials
        }
        self.data = {
            name: np.array(each.get_value() if isinstance(each, SharedVariable) else each.data)
            for name, each in self.containers.items()
        }
        self.names = {tensor: name for name, tensor in {**self.free, **self.observed, **self.containers}.items()}
        self.given_a_law = [name for name, each in self.deterministics.items() if self._is_unnamed_random(each)]
        for name in self.given_a_law:
            self.free[name] = graph.unwrapped(self.deterministics.pop(name))
            self.names |= {self.free[name]: name, model[name]: name}
        self._partly_observed: dict[str, PartlyObserved] = partly_observed(model)
        for name, parts in self._partly_observed.items():
            del self.observed[parts.observed.name], self.deterministics[name]
            self.observed[name] = parts.whole
            self.names |= {parts.observed: name, model[name]: name}

    def _is_unnamed_random(self, deterministic: Tensor) -> bool:
        inner = graph.unwrapped(deterministic)
        return graph.is_random(inner) and inner not in self.names and inner.dtype == deterministic.dtype

    # Names and dimensions

    @cached_property
    def aliases(self) -> dict[str, str]:
        """No argument of g can be called "soil::su". It may be called `soil_su`, or `su` if no other variable is."""
        pairs = {
            (alias, name)
            for name in self.model.named_vars
            if "::" in name
            for alias in (name.rsplit("::", 1)[1], re.sub("::", "_", name))
        }
        uses = Counter(alias for alias, _ in pairs)
        return {alias: name for alias, name in sorted(pairs) if uses[alias] == 1 and alias not in self.model.named_vars}

    def full_name(self, name: str) -> str:
        return self.aliases.get(name, name)

    def dims(self, name: str) -> tuple[Any, ...]:
        """The declared dimensions of a variable, with None for an axis without a name."""
        return tuple(self.model.named_vars_to_dims.get(name, ()))

    def labels(self, dim: str) -> pd.Index:
        """The positions along a dimension that has no labels."""
        labels = self.model.coords.get(dim)
        if labels is None:
            return pd.RangeIndex(int(graph.value_of(self.model.dim_lengths[dim])))
        return pd.Index(labels, tupleize_cols=False)

    def elements(self, name: str, shape: tuple[int, ...], relabelled: Collection[str] = ()) -> Dims:
        """The last axes of a variable, named and labelled as in the model where they still have its lengths."""
        padded: tuple[Any, ...] = (None,) * len(shape) + self.dims(name)
        declared = padded[len(padded) - len(shape) :]
        sizes: dict[str, int] = {}
        indexes: dict[str, pd.Index] = {}
        for axis, (dim, size) in enumerate(zip(declared, shape, strict=True)):
            labels = self.model.coords.get(dim)
            if labels is not None and len(labels) == size and dim not in relabelled and dim not in sizes:
                indexes[dim] = self.labels(dim)
            else:
                dim = f"{name}_dim_{axis}"
            sizes[dim] = size
        return Dims(sizes, indexes)

    # What depends on what

    def random_variable(self, name: str) -> Tensor:
        return self.observed[name] if name in self.observed else self.free[name]

    def parameters_of(self, name: str) -> list[Tensor]:
        """All the expressions on which the distribution of a random variable rests, its bounds included."""
        ends = [end for each in self.imposed_ranges(name) for end in (each.lower, each.upper)]
        return graph.parameters_of(self.random_variable(name), self.names) + ends

    def parents(self, expressions: Iterable[Tensor]) -> list[str]:
        """The random variables and data on which the expressions depend directly."""
        return list(dict.fromkeys(self.names[each] for each in graph.reached(expressions, self.names)))

    def upstream(self, expressions: Iterable[Tensor]) -> set[str]:
        """The random variables and data on which the expressions depend at any remove."""
        return {self.names[each] for each in ancestors(list(expressions)) if each in self.names}

    def is_index(self, name: str) -> bool:
        """Whether a `pm.Data` selects elements of an array."""
        tensors = ancestors(self.model.named_vars.values())
        indices = [index for each in tensors for index in graph.indices_of(each) or () if not isinstance(index, slice)]
        return name in self.parents(indices)

    @cached_property
    def calibrated(self) -> list[str]:
        """The free variables that observations or Potentials inform. A bound on a variable informs its parents."""
        informing = [each for name in [*self.observed, *self.restricted] for each in self.parameters_of(name)]
        informing += [each for each in self.model.potentials if each not in self._bounds]
        informing += [self.free[name] for name in self.restricted if self.tying_transform(name)]
        informed = self.upstream(informing)
        return [name for name in self.free if name in informed]

    @cached_property
    def default_basics(self) -> list[str]:
        """The observed variables, and the unobserved ones on which nothing depends."""
        needed = self.upstream(each for name in self.free for each in self.parameters_of(name))
        imputed = {parts.unobserved.name for parts in self._partly_observed.values()}
        leaves = set(self.free).difference(needed, self.calibrated, imputed)
        return [name for name in self.model.named_vars if name in self.observed or name in leaves]

    # Observations

    def value_of(self, name: str) -> Tensor:
        """The observations of a variable, as the model holds them. Missing ones are NaN."""
        if name in self._partly_observed:
            return pt.constant(self._partly_observed[name].values)
        return self.model.rvs_to_values[self.observed[name]]

    def observations(self, name: str) -> NumericArray:
        return graph.value_of(self.value_of(name))

    def as_observed(self, name: str, data: Mapping[str, NumericArray]) -> Tensor:
        """What an observed variable was while the model was sampled with these data."""
        if name in self._partly_observed:
            return self._partly_observed[name].imputed()
        values = {self.containers[each]: pt.constant(data[each]) for each in self.parents([self.value_of(name)])}
        return graph.substitute([self.value_of(name)], values)[0]

    # Bounds

    @cached_property
    def _bounds(self) -> dict[Tensor, tuple[str, Range]]:
        """The Potentials that bound the last of the variables in them."""
        found = {}
        for potential in self.model.potentials:
            parents = self.parents([potential])
            random = [name for name in self.model.named_vars if name in parents and name not in self.containers]
            own = bounds.range_of_potential(potential, self.model[random[-1]], self.names) if random else None
            if own is not None:
                found[potential] = (random[-1], own)
        return found

    @cached_property
    def _transforms(self) -> dict[str, Any]:
        """Those that change their variable's distribution."""
        given = {name: self.model.rvs_to_transforms.get(rv) for name, rv in self.free.items()}
        return {name: each for name, each in given.items() if not bounds.is_default(self.free[name], each)}

    @cached_property
    def restricted(self) -> list[str]:
        """The free variables that a transform or a Potential confines."""
        bounded = {name for name, _ in self._bounds.values()}
        return [name for name in self.free if name in bounded or name in self._transforms]

    def imposed_ranges(self, name: str) -> list[Range]:
        """The bounds that a transform or Potentials add to a variable's distribution."""
        by_transform = bounds.range_of_transform(self.random_variable(name), self._transforms.get(name))
        return [
            each for own, each in [*self._bounds.values(), (name, by_transform)] if own == name and each is not None
        ]

    def tying_transform(self, name: str) -> str | None:
        """The name of a transform that changes a variable's distribution otherwise than by bounds."""
        transform = self._transforms.get(name)
        if transform is None or bounds.range_of_transform(self.free[name], transform) is not None:
            return None
        return str(getattr(transform, "name", "a custom one"))

    def other_potentials(self, name: str) -> list[Tensor]:
        """Those in which a variable stands, except its own bounds."""
        own = [potential for potential, (bounded, _) in self._bounds.items() if bounded == name]
        return [each for each in self.model.potentials if each not in own and name in self.parents([each])]

    def support(self, name: str) -> Bounds | None:
        """The range of a free variable, with no end where that varies with other variables. None if it is not known."""
        rv = self.free[name]
        potentials = self.other_potentials(name)
        ranges = [bounds.natural_range(rv), *self.imposed_ranges(name)]
        ranges += [bounds.range_of_potential(each, rv, self.names) for each in potentials]
        lower: FloatLike = -np.inf
        upper: FloatLike = np.inf
        for each in filter(None, ranges):
            if set(self.parents([each.lower])) <= set(self.containers):
                lower = np.maximum(lower, graph.value_of(each.lower))
            if set(self.parents([each.upper])) <= set(self.containers):
                upper = np.minimum(upper, graph.value_of(each.upper))
        is_endless = np.all(np.isinf(lower) & np.isinf(upper))
        return None if is_endless and potentials else (lower, upper)
