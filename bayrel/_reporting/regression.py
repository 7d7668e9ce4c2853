"""Conditional means over the draws at hand, by polynomial regression on normal scores."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayrel._dims import DRAW_DIMS, Dims
from bayrel._errors import ModelError, unknown_name, warn
from bayrel._inputs.variables import Variable
from bayrel._posterior.draws import as_draws, rank_scores
from bayrel._reporting.weighted_draws import WeightedDraws
from bayrel._types import Array

_DRAWS_A_TERM, _MOST_TERMS = 25, 60
_MOST_ELEMENTS_APART = 8
_FEWEST_TO_TELL, _BY_CHANCE = 200, 4.0


def parameter_groups(
    idata: Any,
    sample: WeightedDraws,
    var_names: Sequence[str] | Mapping[str, Sequence[str]] | None,
    group: str = "posterior",
    check: bool = True,
) -> dict[str, Array]:
    """The draws of each parameter or named group, shaped (parameter, draw) like `sample`. Short vectors are split."""
    draws = as_draws(idata, group)
    if not sample.draws.dims:
        raise ModelError("The result has no draws. Solve it with inputs from a posterior.")
    try:
        draws = draws.sel({dim: index for dim, index in sample.draws.indexes.items() if dim != "sample"})
        Dims.merge([("the result", sample.draws), ("idata", Dims.of(draws))])
    except (KeyError, IndexError, ValueError) as error:
        raise ModelError(
            "The result's draws are not among those of idata. Give the idata that it came from."
        ) from error
    usable = [
        str(name)
        for name, each in draws.items()
        if each.dtype.kind in "fiub" and set(sample.draws.dims) <= set(each.dims)
    ]

    def rows(name: str) -> dict[str, Array]:
        if name not in usable:
            raise unknown_name("The parameter", name, usable)
        array = draws[name].transpose(..., *sample.draws.dims)
        labels = Variable(elements=Dims.of(array).without(DRAW_DIMS)).labels(name)
        if not np.all(np.isfinite(array.values)):
            raise ModelError(f"The draws of {name!r} are not all finite. Leave it out of var_names.")
        return dict(zip(labels, array.values.reshape(-1, 1, sample.draws.size).astype(float), strict=True))

    if check:
        finite = [row for name in usable if np.isfinite(draws[name]).all() for row in rows(name).values()]
        warn(unrelated_notes(sample, finite))
    if isinstance(var_names, Mapping):
        listed = {title: [names] if isinstance(names, str) else names for title, names in var_names.items()}
        return {
            title: np.concatenate([row for name in names for row in rows(name).values()])
            for title, names in listed.items()
        }
    groups: dict[str, Array] = {}
    for name in [var_names] if isinstance(var_names, str) else var_names or usable:
        own = {label: row for label, row in rows(name).items() if np.ptp(row) > 0}
        groups |= own if len(own) <= _MOST_ELEMENTS_APART else {name: np.concatenate(list(own.values()))}
    if not groups:
        raise ModelError(
            "idata has no parameter that varies over the result's draws. Give the idata that it came from."
        )
    return groups


def unrelated_notes(sample: WeightedDraws, parameters: list[Array]) -> list[str]:
    """Draws of another run have the same labels. Only their lack of any bearing on the result gives them away."""
    values = np.nan_to_num(sample.values[np.argmax([len(np.unique(each)) for each in sample.values])])
    if len(values) < _FEWEST_TO_TELL or np.ptp(values) < 1e-9 * np.abs(values).max() or not parameters:
        return []
    own, scores = rank_scores(values[None])[0], rank_scores(np.concatenate(parameters))
    if np.abs(np.concatenate([scores, (scores**2 - 1) / np.sqrt(2)]) @ own).max() < _BY_CHANCE * np.sqrt(len(own)):
        return ["No parameter in idata bears on the result, so these may be the draws of another run. Give its own."]
    return []


def basis(features: Array, effective: float, most_degree: int = 6) -> Array:
    """Orthonormal columns, shaped (draw, term), for polynomials of as high a degree as `effective` draws support."""
    count, draws = features.shape
    budget = max(min(effective / _DRAWS_A_TERM, _MOST_TERMS), 2)
    degree = max([1, *(each for each in range(1, most_degree + 1) if math.comb(count + each, each) <= budget)])
    scores = rank_scores(features)
    # The raw values make a linear relation exact, whatever their distribution.
    columns = [
        np.ones(draws),
        *((features - features.mean(axis=1, keepdims=True)) / (features.std(axis=1, keepdims=True) + 1e-300)),
    ]
    for order in range(1, degree + 1):
        columns += [
            scores[list(at)].prod(axis=0) for at in itertools.combinations_with_replacement(range(count), order)
        ]
    matrix = np.stack(columns[: 1 + count] if 2 * count > budget else columns, axis=1)
    left, singular, _ = np.linalg.svd(matrix / (np.linalg.norm(matrix, axis=0) + 1e-300), full_matrices=False)
    return left[:, singular > 1e-3 * singular[0]] * np.sqrt(draws)


def explained_share(values: Array, features: Array, weights: Array) -> float:
    """Var(E[y | features])/Var(y): the adjusted R² of a weighted fit."""
    used = (weights > 0) & np.isfinite(values)
    if used.sum() < 3 or np.ptp(values[used]) == 0:
        return np.nan
    weights, values = weights[used] / weights[used].sum(), values[used]
    effective, root = 1 / np.sum(weights**2), np.sqrt(weights)
    columns, centred = basis(features[:, used], effective) * root[:, None], (values - weights @ values) * root
    residual = centred - columns @ np.linalg.lstsq(columns, centred, rcond=None)[0]
    if effective < 2 * columns.shape[1]:
        return np.nan
    return float(
        np.clip(1 - residual @ residual / (centred @ centred) * (effective - 1) / (effective - columns.shape[1]), 0, 1)
    )


def logistic_fit(probability: Array, columns: Array, weights: Array, guess: Array = None) -> Array:
    """The coefficients of a quasi-binomial fit, which stays within 0 and 1 and keeps the overall mean."""
    mean = np.clip(weights @ probability / weights.sum(), 1e-30, 1 - 1e-9)
    scaled = weights / (weights.sum() * mean * (1 - mean))
    start = np.linalg.solve(
        columns.T @ columns + 1e-9 * np.eye(columns.shape[1]), columns.sum(axis=0) * special.logit(mean)
    )

    def loss(coefficients: Array) -> float:
        eta = columns @ coefficients
        return scaled @ (np.logaddexp(0, eta) - probability * eta) + 0.5e-6 * np.sum((coefficients - start) ** 2)

    coefficients = start if guess is None else min(start, guess, key=loss)
    for _ in range(60):
        fitted = special.expit(columns @ coefficients)
        slope = columns.T @ (scaled * (fitted - probability)) + 1e-6 * (coefficients - start)
        hessian = (columns.T * (scaled * fitted * (1 - fitted))) @ columns + 1e-6 * np.eye(len(start))
        step, before = np.linalg.solve(hessian, slope), loss(coefficients)
        while loss(coefficients - step) > before and np.abs(step).max() > 1e-9:
            step = step / 2
        coefficients = coefficients - step
        if slope @ step < 1e-5:
            break
    return coefficients
