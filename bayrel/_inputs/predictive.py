"""The draws collapsed into one Nataf model, whose marginals are the mixtures over draws.

1. For each variable that differs by draw, average F(x) over the draws, and tabulate the quantiles of that mixture.
2. Within each draw, expand the variable's normal score under the mixture in the Hermite polynomials of its own score.
3. The covariance of two mixed scores is that of their means between draws, plus the mean of their covariance within
   a draw, which Mehler's formula gives. It becomes the new Gaussian copula.

A case is one member of the batch that is left without the draws. Draw dimensions come first, so the member of draw d
and case c is d·cases + c.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from bayrel._dims import DRAW_DIMS, Dims
from bayrel._distributions.marginals.base import Marginal
from bayrel._distributions.marginals.closed_form import NormalMarginal
from bayrel._distributions.marginals.tabulated import REACH, TabulatedMarginal, tabulate
from bayrel._distributions.moments import hermite_rule
from bayrel._errors import ModelError
from bayrel._inputs.copula import Copula
from bayrel._inputs.correlation import CopulaPair, Pairs, matrix_pairs
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic, Conditional, Constant, Variable
from bayrel._numerics import normal
from bayrel._types import FloatArray, IndexArray, NumericArray

# Tuned: the Hermite orders kept. One score is nearly linear in the other.
_ORDERS = 8
# The draws' quantiles at these scores start a mixture's table.
_TABLE_SCORES = np.linspace(-REACH - 1, REACH + 1, 27)
# Cited: a kernel's width is sd·n^(−1/5), by Scott's rule.
_BANDWIDTH_POWER = -0.2
# The row of a promoted parameter, which had none in z.
_NO_ROW = -1


@dataclass(frozen=True)
class _Mixed:
    """A variable without the draws, and the coefficients of step 2, shaped (element, case, order, draw)."""

    variable: Basic
    terms: FloatArray


def mix(
    variables: Mapping[str, Variable], transform: Transform, batch: Dims, promoted: Sequence[str]
) -> tuple[dict[str, Variable], list[Pairs]]:
    """The mixed variables and their normal-space correlations. `promoted` parameters become basic variables."""
    cases = batch.without(DRAW_DIMS)
    draws = batch.size // cases.size
    kept: dict[str, Variable] = {}
    random: dict[str, _Mixed] = {}
    for name, variable in variables.items():
        _check_mixable(name, variable)
        flat = transform.variables[name]
        if isinstance(variable, Basic) and not variable.batch.has_draws:
            random[name] = _unchanged(variable, cases, draws)
        elif isinstance(flat, Basic):
            random[name] = _mixture(variable.elements, flat.marginal, flat.marginal, cases, draws)
        elif isinstance(flat, Constant) and name in promoted and variable.batch.has_draws:
            random[name] = _promoted(flat, cases, draws)

        if name in random:
            kept[name] = random[name].variable
        elif not variable.batch.has_draws and all(parent in kept for parent in variable.parents):
            kept[name] = variable

    pairs = _mixed_pairs(random, transform, cases)
    return kept, [pairs] if pairs.first else []


def kept_copulas(variables: Mapping[str, Variable], pairs: list[Pairs]) -> list[Pairs]:
    """The pairs with a copula other than the Gaussian. A mixture of those over draws would be of no known family."""
    copulas: list[Pairs] = [each for each in pairs if isinstance(each, CopulaPair)]
    for pair in copulas:
        first, second = pair.first + pair.second
        if any(batch.has_draws for batch in (pair.batch, variables[first].batch, variables[second].batch)):
            raise ModelError(
                f"{first!r} and {second!r} have a copula and differ by draw, which no Nataf model holds. "
                "Run the analysis on these inputs, and use br.predictive(result)."
            )
    return copulas


def _check_mixable(name: str, variable: Variable) -> None:
    discrete = isinstance(variable, Basic) and variable.marginal.discrete
    if isinstance(variable, Conditional) or (discrete and variable.batch.has_draws):
        raise ModelError(f"{name!r} is discrete or conditional, which no Nataf model holds. Use br.predictive(result).")


def _unchanged(variable: Basic, cases: Dims, draws: int) -> _Mixed:
    """A variable that is the same in every draw. Its mixed score is its own: the Hermite polynomial of order 1."""
    terms = np.zeros((variable.elements.size, cases.size, _ORDERS, draws))
    terms[:, :, 1] = 1.0
    return _Mixed(replace(variable, correlation=None), terms)  # the new copula holds that correlation


def _promoted(parameter: Constant, cases: Dims, draws: int) -> _Mixed:
    """A flattened parameter as a random variable, with a kernel density estimate of its draws."""
    values = np.broadcast_to(parameter.values, (parameter.elements.size, 1, draws * cases.size))
    by_draw = values.reshape(len(values), draws, cases.size)
    mean = by_draw.mean(axis=1, keepdims=True)
    sd = by_draw.std(axis=1, keepdims=True)
    width = draws**_BANDWIDTH_POWER
    centres = mean + (by_draw - mean) * np.sqrt(1 - width**2)  # shrunk towards the mean, so that the variance is kept
    widths = np.broadcast_to(width * sd, by_draw.shape)
    kernels = NormalMarginal(centres.reshape(values.shape), widths.reshape(values.shape))
    return _mixture(parameter.elements, kernels, NormalMarginal(values, 0.0), cases, draws)


def _mixture(elements: Dims, components: Marginal, within_draw: Marginal, cases: Dims, draws: int) -> _Mixed:
    """Steps 1 and 2. The two flattened marginals differ only for a parameter, which has no scatter within a draw."""
    columns = []
    terms = []
    ends = []
    for element, case in itertools.product(range(elements.size), range(cases.size)):
        pick = partial(_pick_draws, element=element, case=case, cases=cases.size)
        column = _tabulate_mixture(components.map(pick))
        columns.append(column)
        ends.append([np.median(end) for end in components.map(pick).table_ends()])
        terms.append(_score_terms(within_draw.map(pick), column, draws))
    table = np.stack(columns, axis=1).reshape(-1, *elements.shape, *cases.shape)
    text = f"mixture over {draws} draws"
    lower, upper = np.transpose(ends).reshape(2, *table.shape[1:])
    marginal = TabulatedMarginal(table, (lower, upper)) if np.isfinite(ends).any() else TabulatedMarginal(table)
    variable = Basic(marginal=marginal, batch=cases, elements=elements, text=text)
    return _Mixed(variable, np.reshape(terms, (elements.size, cases.size, _ORDERS, draws)))


def _pick_draws(array: NumericArray, *, element: int, case: int, cases: int) -> NumericArray:
    """From a flattened parameter, the draws of one element in one case."""
    if array.shape[-3] > 1:
        array = array[..., element : element + 1, :, :]
    if array.shape[-1] > 1:
        array = array[..., case::cases]
    return array


def _tabulate_mixture(by_draw: Marginal) -> FloatArray:
    """The table of the equal mixture of the members of `by_draw`."""

    def mixed_score(x: FloatArray) -> FloatArray:
        z = by_draw.to_normal(x[None, :, None])[0]  # (point, draw)
        log_draws = np.log(z.shape[1])
        log_cdf = special.logsumexp(special.log_ndtr(z), axis=1) - log_draws
        log_sf = special.logsumexp(special.log_ndtr(-z), axis=1) - log_draws
        return normal.from_log_tails(log_cdf, log_sf)

    quantiles = by_draw.from_normal(_TABLE_SCORES[None, :, None])[0]
    least_median_greatest = np.quantile(quantiles, [0, 0.5, 1], axis=1)
    return tabulate(mixed_score, least_median_greatest.ravel())


def _score_terms(by_draw: Marginal, table: FloatArray, draws: int) -> FloatArray:
    """The Hermite coefficients of the mixed score in each draw's own score, shaped (order, draw)."""
    nodes, weights, basis = hermite_rule(_ORDERS)
    x = np.broadcast_to(by_draw.from_normal(nodes[None, :, None])[0], (_ORDERS, draws))
    mixed_scores = np.interp(x, table, np.linspace(-REACH, REACH, len(table)))
    return (basis * weights) @ mixed_scores


def _mixed_pairs(random: Mapping[str, _Mixed], transform: Transform, cases: Dims) -> Pairs:
    labels: list[str] = []
    old_rows: list[int] = []
    for name, mixed in random.items():
        labels += mixed.variable.labels(name)
        if name in transform.rows:
            old_rows.extend(transform.rows_of([name]))
        else:
            old_rows += [_NO_ROW] * mixed.variable.elements.size
    terms = np.concatenate([mixed.terms for mixed in random.values()])
    matrix = _correlation(terms, np.array(old_rows), transform.copula)
    return matrix_pairs(labels, matrix.reshape(len(labels), len(labels), *cases.shape), cases, "normal")


def _correlation(terms: FloatArray, old_rows: IndexArray, copula: Copula | None) -> FloatArray:
    """Step 3, shaped (coordinate, coordinate, case). `terms` is (coordinate, case, order, draw)."""
    count, cases, _, draws = terms.shape
    diagonal = np.diag_indices(count)
    means = terms[:, :, 0]
    higher = terms[:, :, 1:]
    centred = means - means.mean(axis=-1, keepdims=True)
    covariance = np.einsum("icd,jcd->ijc", centred, centred) / draws
    covariance[diagonal] += np.sum(higher**2, axis=(2, 3)) / draws
    if copula is not None:
        new_row = [int(np.flatnonzero(old_rows == row)[0]) for row in copula.rows]
        for first, second in itertools.combinations(range(len(new_row)), 2):
            rho = np.broadcast_to(copula.matrix[first, second], draws * cases).reshape(draws, cases).T
            powers = rho[:, None] ** np.arange(1, _ORDERS)[:, None]
            i, j = new_row[first], new_row[second]
            covariance[i, j] += np.sum(higher[i] * higher[j] * powers, axis=(1, 2)) / draws
            covariance[j, i] = covariance[i, j]
    sd = np.sqrt(covariance[diagonal])
    return covariance / (sd[:, None] * sd)
