"""The user's correlations, checked and assembled into one normal-space matrix per member."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._dims import Dims, unlabel
from bayrel._errors import ModelError, unknown_name
from bayrel._inputs import nataf as _nataf
from bayrel._inputs.variables import Basic, Variable, is_random
from bayrel._types import Array

_SYMMETRY = 1e-8


@dataclass(frozen=True)
class Pairs:
    """Correlations of one kind between the labels `first[p]` and `second[p]`, with the axes (pair, *frame)."""

    first: list[str]
    second: list[str]
    values: Array
    batch: Dims
    kind: str


@dataclass(frozen=True)
class Copula:
    """The correlated `rows` of z, their matrix and its Cholesky factor, shaped (row, row, member or 1)."""

    rows: Array
    matrix: Array
    factor: Array

    @classmethod
    def of(cls, rows: Array, matrix: Array) -> Copula:
        if len(rows) == 2 and np.all(np.abs(rho := matrix[0, 1]) < 1):  # LAPACK's overhead outweighs its work here
            return cls(rows, matrix, np.array([[matrix[0, 0], 0 * rho], [rho, np.sqrt(1 - rho**2)]]))
        factor = np.linalg.cholesky(matrix.transpose(2, 0, 1))
        return cls(rows, matrix, np.ascontiguousarray(factor.transpose(1, 2, 0)))


def stated_pairs(correlation: Any, kind: str, variables: Mapping[str, Variable]) -> list[Pairs]:
    """Every correlation that was given, whether between names or within a vector."""
    pairs = list(_given_pairs(correlation, kind))
    for name, variable in variables.items():
        if isinstance(variable, Basic) and variable.correlation is not None:
            own = variable.correlation
            pairs.append(matrix_pairs(variable.labels(name), own.matrix, own.batch, own.kind or kind))
    return [each for each in pairs if each.first]


def _given_pairs(correlation: Any, kind: str) -> Iterator[Pairs]:
    if isinstance(correlation, pd.DataFrame):
        correlation = xr.DataArray(correlation.rename_axis(index="input", columns="input_2"))
    if isinstance(correlation, xr.DataArray) and {"input", "input_2"} <= set(correlation.indexes):
        labels = correlation["input"].values
        if set(labels) != set(correlation["input_2"].values):
            raise ModelError("The correlation matrix has different names on its two axes. Use the same on both.")
        square = correlation.sel(input_2=labels).transpose("input", "input_2", ...)
        frame, matrix = unlabel("correlation", square)
        yield matrix_pairs([str(label) for label in labels], matrix, frame.without(["input", "input_2"]), kind)
    elif isinstance(correlation, Mapping):
        for key, value in correlation.items():
            if not (isinstance(key, tuple) and len(key) == 2):
                raise ModelError(
                    f"The correlation has the key {key!r}. Give pairs of names, as in {{('R', 'S'): 0.3}}."
                )
            frame, values = unlabel(f"The correlation of {key[0]!r} and {key[1]!r}", value)
            yield Pairs([key[0]], [key[1]], values[None], frame, kind)
    elif correlation is not None:
        raise ModelError(
            f"correlation is {correlation!r:.60}. Give a dict such as {{('R', 'S'): 0.3}}, "
            "or a DataFrame with the names on both axes."
        )


def matrix_pairs(labels: list[str], matrix: Array, frame: Dims, kind: str) -> Pairs:
    diagonal = np.arange(len(labels))
    lopsided = np.abs(matrix - matrix.swapaxes(0, 1)) > _SYMMETRY
    if np.any(lopsided) or not np.all(np.abs(matrix[diagonal, diagonal] - 1) <= _SYMMETRY):
        raise ModelError(f"The correlation matrix of {_listed(labels)} must be symmetric, with ones on its diagonal.")
    first, second = np.nonzero(np.triu(np.any(matrix.reshape(len(labels), len(labels), -1) != 0, axis=2), 1))
    return Pairs([labels[i] for i in first], [labels[j] for j in second], matrix[first, second], frame, kind)


def build_copula(pairs: list[Pairs], variables: Mapping[str, Variable], batch: Dims) -> Copula | None:
    """`variables` are flattened over `batch`."""
    if not pairs:
        return None
    owners = {label: name for name, each in variables.items() if is_random(each) for label in each.labels(name)}
    _check_names(pairs, owners, variables)
    used = {label for each in pairs for label in each.first + each.second}
    place = {label: at for at, label in enumerate(label for label in owners if label in used)}
    entries = []
    for kind in dict.fromkeys(each.kind for each in pairs):
        group = [each for each in pairs if each.kind == kind]
        parts = [batch.flatten(each.values, each.batch) for each in group]
        members = max(part.shape[-1] for part in parts)
        values = np.concatenate([np.broadcast_to(part, (len(part), members)) for part in parts])
        first, second = ([label for each in group for label in getattr(each, end)] for end in ("first", "second"))
        stated = Pairs(first, second, values, batch, kind)
        _require(stated, np.abs(values) < 1, "It must lie strictly between −1 and 1.")
        normal = _solve_pearson(stated, owners, variables) if kind == "pearson" else _nataf.from_ranks(kind, values)
        entries.append(([place[label] for label in first], [place[label] for label in second], normal))
    matrix = np.repeat(np.eye(len(place))[..., None], max(normal.shape[-1] for *_, normal in entries), axis=2)
    for row, column, normal in entries:
        matrix[row, column] = matrix[column, row] = normal
    try:
        return Copula.of(np.array([row for row, label in enumerate(owners) if label in used]), matrix)
    except np.linalg.LinAlgError:
        raise _indefinite(list(place), matrix, batch) from None


def _check_names(pairs: list[Pairs], owners: Mapping[str, str], variables: Mapping[str, Variable]) -> None:
    seen: set[frozenset[str]] = set()
    for first, second in (pair for each in pairs for pair in zip(each.first, each.second, strict=True)):
        for label in (first, second):
            if label in variables and not is_random(variables[label]):
                raise ModelError(f"{label!r} is not a basic variable, so it has no correlation. Remove that pair.")
            if label not in owners:
                raise unknown_name("The correlated variable", label, owners)
            if not isinstance(variables[owners[label]], Basic):
                raise ModelError(
                    f"{label!r} depends on other basic variables. State its dependence in the model alone."
                )
        if first == second:
            raise ModelError(f"{first!r} is correlated with itself. Remove that pair.")
        if frozenset((first, second)) in seen:
            raise ModelError(f"The correlation of {first!r} and {second!r} is given twice. Give it once.")
        seen.add(frozenset((first, second)))


def _solve_pearson(pairs: Pairs, owners: Mapping[str, str], variables: Mapping[str, Any]) -> Array:
    names = list(dict.fromkeys(owners[label] for label in pairs.first + pairs.second))
    row = {label: at for at, label in enumerate(label for name in names for label in variables[name].labels(name))}
    first, second = (np.array([row[label] for label in labels]) for labels in (pairs.first, pairs.second))
    closed_form = [(variables[name].marginal, variables[name].elements.size) for name in names]
    normal, least, most = _nataf.from_pearson(closed_form, first, second, pairs.values)
    zero = pairs.values == 0
    remedy = "One of them has no finite variance, so that is undefined. Use correlation_kind='spearman'."
    _require(pairs, np.isfinite(least) | zero, remedy)
    possible = (least < pairs.values) & (pairs.values < most) | zero
    if not np.all(possible):
        low, high = least[~possible][0], most[~possible][0]
        remedy = f"Their marginals allow only the range {low:.4g} to {high:.4g}. Change the value or a marginal."
        _require(pairs, possible, remedy)
    return np.where(zero, 0.0, normal)


def _members(mask: Array, batch: Dims) -> str:
    return batch.locate(mask.reshape(batch.shape)) if mask.size > 1 else ""


def _require(pairs: Pairs, holds: Array, remedy: str) -> None:
    if np.all(holds):
        return
    pair, member = np.argwhere(~holds)[0]
    value = np.broadcast_to(pairs.values, holds.shape)[pair, member]
    raise ModelError(
        f"The {pairs.kind} correlation of {pairs.first[pair]!r} and {pairs.second[pair]!r} is {value:g}"
        f"{_members(~holds[pair], pairs.batch)}. {remedy}"
    )


def _indefinite(labels: list[str], matrix: Array, batch: Dims) -> ModelError:
    smallest = np.linalg.eigvalsh(matrix.transpose(2, 0, 1))[:, 0]
    return ModelError(
        f"The correlations of {_listed(labels)} contradict each other{_members(smallest < 1e-14, batch)}: in normal "
        f"space their matrix is not positive definite (smallest eigenvalue {smallest.min():.1e}). "
        "Weaken the strongest ones, or state the pairs that were left at zero."
    )


def _listed(labels: list[str]) -> str:
    return ", ".join(labels[:8]) + (", …" if len(labels) > 8 else "")
