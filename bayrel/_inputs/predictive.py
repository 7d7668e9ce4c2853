"""The draws collapsed into one Nataf model, whose marginals are the mixtures over draws."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from bayrel._dims import DRAW_DIMS, Dims
from bayrel._distributions.marginals.closed_form import Marginal, NormalMarginal
from bayrel._distributions.marginals.tabulated import REACH, TabulatedMarginal, tabulate
from bayrel._distributions.moments import hermite_rule
from bayrel._errors import ModelError
from bayrel._inputs.correlation import Copula, Pairs, matrix_pairs
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic, Conditional, Constant, Variable
from bayrel._numerics import normal as _normal
from bayrel._types import Array

_NODES = 8


def varies_by_draw(variable: Variable) -> bool:
    return bool(set(variable.batch.dims) & set(DRAW_DIMS))


def mix(
    variables: Mapping[str, Variable], transform: Transform, batch: Dims, promoted: Sequence[str]
) -> tuple[dict[str, Variable], list[Pairs]]:
    """The mixed variables and their normal-space correlations. `promoted` parameters become basic variables."""
    rest = batch.without(DRAW_DIMS)
    draws = batch.size // rest.size  # draw dimensions come first, so members are numbered draw by draw
    mixed: dict[str, Variable] = {}
    labels, rows, terms = [], [], []
    for name, variable in variables.items():
        flat = transform.variables[name]
        if isinstance(variable, Conditional) or (
            isinstance(flat, Basic) and flat.marginal.discrete and varies_by_draw(variable)
        ):
            raise ModelError(
                f"{name!r} is discrete or conditional, which no Nataf model holds. Use br.predictive(result)."
            )
        exact: Marginal
        if isinstance(flat, Constant) and name in promoted:
            values = np.broadcast_to(flat.values, (variable.elements.size, 1, batch.size))
            marginal, exact = _kernels(values, draws), NormalMarginal(values, 0.0)
        elif isinstance(flat, Basic):
            marginal = exact = flat.marginal
        else:
            if not varies_by_draw(variable) and all(parent in mixed for parent in variable.parents):
                mixed[name] = variable
            continue
        size = variable.elements.size
        if varies_by_draw(variable):
            columns = [
                _column(marginal, exact, *at, rest.size, draws)
                for at in itertools.product(range(size), range(rest.size))
            ]
            table = np.stack([each for each, _ in columns], axis=1).reshape(-1, *variable.elements.shape, *rest.shape)
            text = f"mixture over {draws} draws"
            mixed[name] = Basic(marginal=TabulatedMarginal(table), batch=rest, elements=variable.elements, text=text)
            terms.append(np.reshape([each for _, each in columns], (size, rest.size, _NODES, draws)))
        else:
            mixed[name] = replace(variable, correlation=None)  # type: ignore[call-arg]
            terms.append(np.broadcast_to((np.arange(_NODES) == 1)[:, None], (size, rest.size, _NODES, draws)))
        labels += variable.labels(name)
        rows += list(transform.rows_of([name])) if name in transform.rows else [-1] * size
    matrix = _correlation(np.concatenate(terms).astype(float), np.array(rows), transform.copula)
    pairs = matrix_pairs(labels, matrix.reshape(len(labels), len(labels), *rest.shape), rest, "normal")
    return mixed, [pairs] if pairs.first else []


def _kernels(values: Array, draws: int) -> Marginal:
    """A normal kernel at each draw, shrunk towards the mean so that the variance is kept."""
    by_draw = values.reshape(len(values), draws, -1)
    mean, sd, width = by_draw.mean(axis=1, keepdims=True), by_draw.std(axis=1, keepdims=True), draws**-0.2
    centres = mean + (by_draw - mean) * np.sqrt(1 - width**2)
    return NormalMarginal(
        centres.reshape(values.shape), np.broadcast_to(width * sd, by_draw.shape).reshape(values.shape)
    )


def _column(
    marginal: Marginal, exact: Marginal, element: int, member: int, members: int, draws: int
) -> tuple[Array, Array]:
    """One element's table, and for each draw the Hermite coefficients of its mixed score in its own score."""

    def pick(array: Array) -> Array:
        array = array[..., element : element + 1, :, :] if array.shape[-3] > 1 else array
        return array[..., member::members] if array.shape[-1] > 1 else array

    def mixed_score(own: Marginal, x: Array) -> Array:
        z = own.to_normal(x[None, :, None])[0]
        tails = (special.logsumexp(special.log_ndtr(side * z), axis=1) - np.log(z.shape[1]) for side in (1, -1))
        return _normal.from_log_tails(*tails)

    own = marginal.map(pick)
    spans = own.from_normal(np.linspace(-REACH - 1, REACH + 1, 27)[None, :, None])[0]
    table = tabulate(partial(mixed_score, own), np.quantile(spans, [0, 0.5, 1], axis=1).ravel())
    nodes, weights, basis = hermite_rule(_NODES)
    x = np.broadcast_to(exact.map(pick).from_normal(nodes[None, :, None])[0], (_NODES, draws))
    return table, (basis * weights) @ np.interp(x, table, np.linspace(-REACH, REACH, len(table)))


def _correlation(terms: Array, rows: Array, copula: Copula | None) -> Array:
    """Mehler's formula within each draw, averaged over draws. `terms` is (variable, member, order, draw)."""
    count, members, _, draws = terms.shape
    means = terms[:, :, 0] - terms[:, :, 0].mean(axis=-1, keepdims=True)
    covariance = np.einsum("imd,jmd->ijm", means, means) / draws
    covariance[np.diag_indices(count)] += np.sum(terms[:, :, 1:] ** 2, axis=(2, 3)) / draws
    if copula is not None:
        place = [int(np.flatnonzero(rows == row)[0]) for row in copula.rows]
        for first, second in itertools.combinations(range(len(place)), 2):
            rho = np.broadcast_to(copula.matrix[first, second], draws * members).reshape(draws, members).T
            i, j, powers = place[first], place[second], rho[:, None] ** np.arange(1, _NODES)[:, None]
            covariance[i, j] += np.sum(terms[i, :, 1:] * terms[j, :, 1:] * powers, axis=(1, 2)) / draws
            covariance[j, i] = covariance[i, j]
    sd = np.sqrt(covariance[np.diag_indices(count)])
    return covariance / (sd[:, None] * sd)
