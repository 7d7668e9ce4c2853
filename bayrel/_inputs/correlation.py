"""The user's correlations, checked and assembled into one normal-space matrix per member.

A label names one coordinate: a scalar variable as "R", or an element of a vector as "x[0]".
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._dims import Dims, unlabel
from bayrel._errors import ModelError, unknown_name
from bayrel._inputs import nataf
from bayrel._inputs.copula import Copula
from bayrel._inputs.pairs import copula as stated_copula
from bayrel._inputs.variables import Basic, Coupled, Variable, is_random
from bayrel._numerics.memory import within_memory
from bayrel._types import FloatArray, Mask

# A matrix may miss symmetry, and ones on its diagonal, by this much rounding.
_SYMMETRY_TOLERANCE = 1e-8
# An eigenvalue below this is zero to rounding. It only picks the members that a message names.
_ZERO_EIGENVALUE = 1e-14
_LABELS_SHOWN = 8


@dataclass(frozen=True)
class Pairs:
    """Correlations of one kind between the labels `first[p]` and `second[p]`. `values` is shaped (pair, *batch)."""

    first: list[str]
    second: list[str]
    values: FloatArray
    batch: Dims
    kind: str


@dataclass(frozen=True)
class CopulaPair(Pairs):
    """One pair with Kendall's τ and a copula other than the Gaussian. `nu` runs over the batch."""

    family: str
    nu: FloatArray | None


def stated_pairs(correlation: object, kind: str, variables: Mapping[str, Variable]) -> list[Pairs]:
    """Every correlation that was given, whether between names or within a vector."""
    pairs = _read_correlation(correlation, kind)
    for name, variable in variables.items():
        if isinstance(variable, Basic) and variable.correlation is not None:
            within = variable.correlation
            pairs.append(matrix_pairs(variable.labels(name), within.matrix, within.batch, within.kind or kind))
    return [each for each in pairs if each.first]


def matrix_pairs(labels: list[str], matrix: FloatArray, batch: Dims, kind: str) -> Pairs:
    """The pairs that are not zero throughout, from a matrix shaped (label, label, *batch)."""
    count = len(labels)
    diagonal = np.arange(count)
    asymmetric = np.any(np.abs(matrix - matrix.swapaxes(0, 1)) > _SYMMETRY_TOLERANCE)
    unit_diagonal = np.all(np.abs(matrix[diagonal, diagonal] - 1) <= _SYMMETRY_TOLERANCE)
    if asymmetric or not unit_diagonal:
        raise ModelError(f"The correlation matrix of {_listed(labels)} must be symmetric, with ones on its diagonal.")
    correlated = np.any(matrix.reshape(count, count, -1) != 0, axis=2)
    first, second = np.nonzero(np.triu(correlated, 1))
    return Pairs([labels[i] for i in first], [labels[j] for j in second], matrix[first, second], batch, kind)


def gaussian_pairs(pairs: list[Pairs]) -> list[Pairs]:
    """Those that make up the Gaussian copula."""
    return [each for each in pairs if not isinstance(each, CopulaPair)]


def build_copula(pairs: list[Pairs], variables: Mapping[str, Variable], batch: Dims) -> Copula | None:
    """The Gaussian copula that gives the variables these correlations. `variables` are flattened over `batch`."""
    pairs = [each for each in pairs if not _is_coupled(each, variables)]
    if not pairs:
        return None
    check_labels(pairs, variables)
    name_of = _names_by_label(variables)
    basics = {name: each for name, each in variables.items() if isinstance(each, Basic)}

    in_normal_space = []
    for kind in dict.fromkeys(each.kind for each in pairs):
        stated = _flattened([each for each in pairs if each.kind == kind], batch)
        _require(stated, np.abs(stated.values) < 1, "It must lie strictly between −1 and 1.")
        values = _from_pearson(stated, name_of, basics) if kind == "pearson" else nataf.from_ranks(kind, stated.values)
        in_normal_space.append(Pairs(stated.first, stated.second, values, batch, "normal"))

    used = {label for each in pairs for label in each.first + each.second}
    row_of = {label: row for row, label in enumerate(name_of) if label in used}
    matrices = max(each.values.shape[-1] for each in in_normal_space)
    what = f"{matrices:,} correlation matrices of {len(row_of):,} variables, with their factors,"
    remedy = "Thin the draws, fix the correlation, or use fewer variables, such as a truncated random field."
    with within_memory(2 * matrices * len(row_of) ** 2, what, remedy):
        matrix = _assemble(list(row_of), in_normal_space)
        try:
            return Copula.of(np.array(list(row_of.values())), matrix)
        except np.linalg.LinAlgError:
            raise _not_positive_definite(list(row_of), matrix, batch) from None


def _is_coupled(pair: Pairs, variables: Mapping[str, Variable]) -> bool:
    """Whether the pair's dependence is in the variables themselves, as that of a `CopulaPair` must be by now."""
    if not isinstance(pair, CopulaPair):
        return False
    assert any(isinstance(variables[name], Coupled) for name in pair.first + pair.second)
    return True


def _names_by_label(variables: Mapping[str, Variable]) -> dict[str, str]:
    return {label: name for name, each in variables.items() if is_random(each) for label in each.labels(name)}


def _read_correlation(correlation: object, kind: str) -> list[Pairs]:
    """The `correlation` argument of `Inputs`."""
    if correlation is None:
        return []
    if isinstance(correlation, pd.DataFrame):
        correlation = xr.DataArray(correlation.rename_axis(index="input", columns="input_2"))
    if isinstance(correlation, xr.DataArray) and {"input", "input_2"} <= set(correlation.indexes):
        return [_read_matrix(correlation, kind)]
    if isinstance(correlation, Mapping):
        return [_read_pair(key, value, kind) for key, value in correlation.items()]
    raise ModelError(
        f"correlation is {correlation!r:.60}. Give a dict such as {{('R', 'S'): 0.3}}, "
        "or a DataFrame with the names on both axes."
    )


def _read_matrix(correlation: xr.DataArray, kind: str) -> Pairs:
    labels = correlation["input"].values
    if set(labels) != set(correlation["input_2"].values):
        raise ModelError("The correlation matrix has different names on its two axes. Use the same on both.")
    square = correlation.sel(input_2=labels).transpose("input", "input_2", ...)
    dims, matrix = unlabel("correlation", square)
    return matrix_pairs([str(label) for label in labels], matrix, dims.without(["input", "input_2"]), kind)


def _read_pair(key: object, value: object, kind: str) -> Pairs:
    if not (isinstance(key, tuple) and len(key) == 2):
        raise ModelError(f"The correlation has the key {key!r}. Give pairs of names, as in {{('R', 'S'): 0.3}}.")
    first, second = key
    if isinstance(value, stated_copula.Copula):
        return _read_copula(first, second, value)
    batch, values = unlabel(f"The correlation of {first!r} and {second!r}", value)
    return Pairs([first], [second], values[None], batch, kind)


def _read_copula(first: str, second: str, copula: stated_copula.Copula) -> Pairs:
    parameters = stated_copula.checked_parameters(copula, f"The copula of {first!r} and {second!r}")
    tau = parameters["tau"][None]
    if copula.family == "gaussian":
        return Pairs([first], [second], tau, parameters.batch, "kendall")
    return CopulaPair([first], [second], tau, parameters.batch, "kendall", copula.family, parameters.values.get("nu"))


def check_labels(pairs: list[Pairs], variables: Mapping[str, Variable]) -> None:
    """Each pair must join two different basic variables, and be given once."""
    name_of = _names_by_label(variables)
    seen: set[frozenset[str]] = set()
    for each in pairs:
        for first, second in zip(each.first, each.second, strict=True):
            _check_label(first, name_of, variables)
            _check_label(second, name_of, variables)
            if first == second:
                raise ModelError(f"{first!r} is correlated with itself. Remove that pair.")
            pair = frozenset((first, second))
            if pair in seen:
                raise ModelError(f"The correlation of {first!r} and {second!r} is given twice. Give it once.")
            seen.add(pair)


def _check_label(label: str, name_of: Mapping[str, str], variables: Mapping[str, Variable]) -> None:
    if label in variables and not is_random(variables[label]):
        raise ModelError(f"{label!r} is not a basic variable, so it has no correlation. Remove that pair.")
    if label not in name_of:
        raise unknown_name("The correlated variable", label, name_of)
    if not isinstance(variables[name_of[label]], Basic):
        raise ModelError(f"{label!r} depends on other basic variables. State its dependence in the model alone.")


def _flattened(group: list[Pairs], batch: Dims) -> Pairs:
    """Correlations of one kind together, with their values shaped (pair, member or 1)."""
    parts = [batch.flatten(each.values, each.batch) for each in group]
    members = max(part.shape[-1] for part in parts)
    values = np.concatenate([np.broadcast_to(part, (len(part), members)) for part in parts])
    first = [label for each in group for label in each.first]
    second = [label for each in group for label in each.second]
    return Pairs(first, second, values, batch, group[0].kind)


def _from_pearson(pairs: Pairs, name_of: Mapping[str, str], basics: Mapping[str, Basic]) -> FloatArray:
    """The normal-space values of flattened Pearson correlations, which the marginals must allow."""
    names = list(dict.fromkeys(name_of[label] for label in pairs.first + pairs.second))
    labels = [label for name in names for label in basics[name].labels(name)]
    index_of = {label: index for index, label in enumerate(labels)}
    first = np.array([index_of[label] for label in pairs.first])
    second = np.array([index_of[label] for label in pairs.second])
    solution = nataf.from_pearson([basics[name] for name in names], first, second, pairs.values)

    zero = pairs.values == 0
    remedy = "One of them has no finite variance, so that is undefined. Use correlation_kind='spearman'."
    _require(pairs, np.isfinite(solution.least) | zero, remedy)
    possible = ((solution.least < pairs.values) & (pairs.values < solution.greatest)) | zero
    if not np.all(possible):
        least = solution.least[~possible][0]
        greatest = solution.greatest[~possible][0]
        remedy = f"Their marginals allow only the range {least:.4g} to {greatest:.4g}. Change the value or a marginal."
        _require(pairs, possible, remedy)
    return np.where(zero, 0.0, solution.normal)


def _assemble(labels: list[str], pairs: list[Pairs]) -> FloatArray:
    """The matrix of flattened pairs, shaped (label, label, member or 1)."""
    index_of = {label: index for index, label in enumerate(labels)}
    members = max(each.values.shape[-1] for each in pairs)
    matrix = np.repeat(np.eye(len(labels))[..., None], members, axis=2)
    for each in pairs:
        first = [index_of[label] for label in each.first]
        second = [index_of[label] for label in each.second]
        matrix[first, second] = each.values
        matrix[second, first] = each.values
    return matrix


def _require(pairs: Pairs, holds: Mask, remedy: str) -> None:
    """Refuse the first pair for which `holds`, shaped (pair, member or 1), is not true throughout."""
    if np.all(holds):
        return
    pair, member = np.argwhere(~holds)[0]
    value = np.broadcast_to(pairs.values, holds.shape)[pair, member]
    raise ModelError(
        f"The {pairs.kind} correlation of {pairs.first[pair]!r} and {pairs.second[pair]!r} is {value:g}"
        f"{_locate(~holds[pair], pairs.batch)}. {remedy}"
    )


def _not_positive_definite(labels: list[str], matrix: FloatArray, batch: Dims) -> ModelError:
    smallest = np.linalg.eigvalsh(matrix.transpose(2, 0, 1))[:, 0]
    where = _locate(smallest < _ZERO_EIGENVALUE, batch)
    return ModelError(
        f"The correlations of {_listed(labels)} contradict each other{where}: in normal "
        f"space their matrix is not positive definite (smallest eigenvalue {smallest.min():.1e}). "
        "Weaken the strongest ones, or state the pairs that were left at zero."
    )


def _locate(members: Mask, batch: Dims) -> str:
    return batch.locate(members.reshape(batch.shape)) if members.size > 1 else ""


def _listed(labels: list[str]) -> str:
    return ", ".join(labels[:_LABELS_SHOWN]) + (", …" if len(labels) > _LABELS_SHOWN else "")
