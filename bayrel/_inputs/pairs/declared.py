"""Copulas that a PyMC model declares, so that inputs made from it cannot leave out a dependence that it calibrated.

The model holds the copula's likelihood as a Potential, named like "frank_copula(c, phi, tau)". Unlike an attribute,
a name is still there when PyMC copies the model.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from bayrel._errors import ModelError
from bayrel._inputs.pairs.copula import FAMILIES, Copula

# PyMC puts the name of a nested model before those of its variables, with two colons.
_DECLARATION = re.compile(rf"(.*::|)({'|'.join(FAMILIES)})_copula\((\w+), (\w+), (\w+)(?:, nu=([\d.e+-]+))?\)")


def declaration(family: str, pair: tuple[str, str], tau: str, nu: float | None) -> str:
    """The name of the Potential. `pair` and `tau` name variables of the model."""
    arguments = [*pair, tau] if nu is None else [*pair, tau, f"nu={float(nu)!r}"]
    return f"{family}_copula({', '.join(arguments)})"


def with_declared_copulas(correlation: Any, potentials: Iterable[str], basics: Collection[str]) -> Any:
    """The user's `correlation`, with the declared copula of each pair of basic variables that it does not state."""
    declared = {}
    for match in filter(None, map(_DECLARATION.fullmatch, potentials)):
        prefix, family, first, second, tau, nu = match.groups()
        pair = (prefix + first, prefix + second)
        if all(name in basics for name in pair):
            declared[pair] = Copula(family, tau=prefix + tau, nu=float(nu) if nu else None)
    if not declared:
        return correlation
    if correlation is None:
        return declared
    if not isinstance(correlation, Mapping):
        raise ModelError(
            f"The model has a copula for {next(iter(declared))}, which a matrix cannot hold. "
            "Give the other correlations as a dict, such as {('R', 'S'): 0.3}."
        )
    unstated = {pair: copula for pair, copula in declared.items() if pair[::-1] not in correlation}
    return {**unstated, **correlation}
