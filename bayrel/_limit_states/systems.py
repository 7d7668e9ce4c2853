"""Limit states made of components."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayrel._errors import ModelError, check_count, unknown_name
from bayrel._types import FloatArray

# Chosen limits on the size of a system that is analysed by its cut sets.
MOST_CUT_SETS = 256
MOST_IN_A_CUT_SET = 32
# The expansion is given up at this size, before redundant sets are removed.
_MOST_CANDIDATES = 8 * MOST_CUT_SETS


@dataclass(frozen=True)
class Gate:
    """Fails when at least `k` of `parts` fail. A part is a component's name or another gate."""

    k: int
    parts: tuple[Gate | str, ...]

    def renamed(self, rename: Callable[[str], Gate | str]) -> Gate:
        """The gate with each component's name replaced by another name or by a gate."""
        parts = [rename(part) if isinstance(part, str) else part.renamed(rename) for part in self.parts]
        return Gate(self.k, tuple(parts))

    def margin(self, values: Mapping[str, FloatArray]) -> FloatArray:
        """The k-th least margin, which is ≤ 0 exactly when the gate fails. NaN where any part is NaN."""
        margins = np.stack([values[part] if isinstance(part, str) else part.margin(values) for part in self.parts])
        if self.k == 1:
            return margins.min(axis=0)
        if self.k == len(margins):
            return margins.max(axis=0)
        kth_least = np.partition(margins, self.k - 1, axis=0)[self.k - 1]
        return np.where(np.isnan(margins).any(axis=0), np.nan, kth_least)

    def cut_sets(self) -> list[frozenset[str]] | None:
        """The minimal cut sets, or None if there are too many."""
        if math.comb(len(self.parts), self.k) > _MOST_CANDIDATES:
            return None
        sets_of_parts = []
        for part in self.parts:
            sets = [frozenset([part])] if isinstance(part, str) else part.cut_sets()
            if sets is None:
                return None
            sets_of_parts.append(sets)

        # A cut set of the gate joins one cut set from each of k parts.
        candidates: list[frozenset[str]] = []
        for chosen in itertools.combinations(sets_of_parts, self.k):
            if len(candidates) + math.prod(map(len, chosen)) > _MOST_CANDIDATES:
                return None
            candidates += [frozenset().union(*sets) for sets in itertools.product(*chosen)]

        minimal = _minimal_sets(candidates)
        if len(minimal) > MOST_CUT_SETS or len(minimal[-1]) > MOST_IN_A_CUT_SET:
            return None
        return minimal


def _minimal_sets(candidates: Iterable[frozenset[str]]) -> list[frozenset[str]]:
    """Those that contain no other, the smallest first."""
    minimal: list[frozenset[str]] = []
    for candidate in sorted(candidates, key=len):
        if not any(smaller <= candidate for smaller in minimal):
            minimal.append(candidate)
    return minimal


@dataclass(frozen=True)
class Structure:
    """The limit states of a system by name, and the gate that combines their failures."""

    components: Mapping[str, Any]
    gate: Gate


class System:
    """A system that fails when all the components of any one cut set fail. It goes wherever g goes.

    Args:
        components: A limit state or a system for each name.
        cut_sets: Lists of names, such as `[["a"], ["b", "c"]]`.

    Source:
        Hohenbichler and Rackwitz (1983); Ditlevsen (1979), for the bounds.

    Examples:
        >>> modes = {"a": lambda x: 4 - x, "b": lambda y: 2 - y, "c": lambda z: 2 - z}
        >>> br.System(modes, cut_sets=[["a"], ["b", "c"]])
        series(a, parallel(b, c))
    """

    def __init__(self, components: Mapping[str, Any], cut_sets: Iterable[Sequence[str]]):
        _check_components(components)
        sets = list(cut_sets)
        if not sets or any(isinstance(each, str) or not len(each) for each in sets):
            raise ModelError(f"cut_sets is {sets!r:.80}. Give lists of names, such as [['a'], ['b', 'c']].")
        used = [name for each in sets for name in each]
        for name in used:
            if name not in components:
                raise unknown_name("The component", name, components)
        unused = [name for name in components if name not in used]
        if unused:
            raise ModelError(f"No cut set holds {', '.join(unused)}. Add it to one, or remove the component.")
        gates = tuple(Gate(len(set(each)), tuple(dict.fromkeys(each))) for each in sets)
        self._structure = _flattened(components, Gate(1, gates))

    def __repr__(self) -> str:
        return _describe(self._structure.gate)


def structure_of(system: System) -> Structure:
    """What the package works with. It is private on `System` so that users do not come to rely on it."""
    return system._structure  # noqa: SLF001


def _flattened(components: Mapping[str, Any], gate: Gate) -> Structure:
    """Inner systems' components keep their names, with a prefix where one name has two meanings."""
    meanings: dict[str, set[int]] = {}
    for name, part in components.items():
        leaves = structure_of(part).components if isinstance(part, System) else {name: part}
        for leaf, function in leaves.items():
            meanings.setdefault(leaf, set()).add(id(function))

    functions: dict[str, Any] = {}
    expanded: dict[str, Gate | str] = {}
    for name, part in components.items():
        if not isinstance(part, System):
            functions[name] = part
            expanded[name] = name
            continue
        inner = structure_of(part)
        new_names = {leaf: leaf if len(meanings[leaf]) == 1 else f"{name}.{leaf}" for leaf in inner.components}
        functions.update({new_names[leaf]: function for leaf, function in inner.components.items()})
        expanded[name] = inner.gate.renamed(new_names.__getitem__)
    return Structure(functions, gate.renamed(expanded.__getitem__))


def _describe(part: Gate | str) -> str:
    if isinstance(part, str):
        return part
    inner = ", ".join(map(_describe, part.parts))
    if len(part.parts) == 1:
        return inner
    if part.k == 1:
        return f"series({inner})"
    if part.k == len(part.parts):
        return f"parallel({inner})"
    return f"k_of_n({part.k}, {inner})"


def _check_components(components: Mapping[str, Any]) -> None:
    if not isinstance(components, Mapping) or not components:
        raise ModelError("A system needs named components, as in br.series(sliding=g1, overturning=g2).")
    for name, part in components.items():
        if not (callable(part) or isinstance(part, System | str) or hasattr(part, "owner")):
            raise ModelError(f"The component {name!r} is {part!r:.60}. Give a limit state or a system.")


def k_of_n(k: int, /, **components: Any) -> System:
    """A system that fails when at least `k` of its components fail.

    Args:
        k: The number of failed components at which the system fails.
        **components: A limit state or a system for each name.

    Returns:
        A `System`, which goes wherever g goes.

    Examples:
        >>> br.k_of_n(2, a=lambda x: 3 - x, b=lambda y: 3 - y, c=lambda z: 3 - z)
        k_of_n(2, a, b, c)
    """
    _check_components(components)
    if check_count("k", k) > len(components):
        raise ModelError(f"k is {k}, but there are only {len(components)} components. Give a k that can be reached.")
    system = System.__new__(System)
    system._structure = _flattened(components, Gate(int(k), tuple(components)))  # noqa: SLF001
    return system


def series(**components: Any) -> System:
    """A system that fails when any component fails.

    Args:
        **components: A limit state or a system for each name.

    Returns:
        A `System`, which goes wherever g goes.

    Examples:
        >>> br.series(left=lambda x: 3 - x, right=lambda y: 3 - y)
        series(left, right)
    """
    return k_of_n(1, **components)


def parallel(**components: Any) -> System:
    """A system that fails when all its components fail.

    Args:
        **components: A limit state or a system for each name.

    Returns:
        A `System`, which goes wherever g goes.

    Examples:
        >>> br.parallel(left=lambda x: 3 - x, right=lambda y: 3 - y)
        parallel(left, right)
    """
    return k_of_n(len(components), **components)
