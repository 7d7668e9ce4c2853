"""Moments and Hermite expansions of a marginal, by Gauss–Hermite quadrature over its normal score.

With the orthonormal Hermite polynomials Hₖ, x(z) = Σ aₖHₖ(z). The mean is a₀, and the variance is the sum of the other
aₖ². The marginals here are flattened: their arrays are shaped (element or 1, 1, member or 1).
"""

import functools

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import Marginal
from bayrel._distributions.marginals.closed_form import LogNormalMarginal, NormalMarginal
from bayrel._distributions.marginals.composite import TransformedMarginal
from bayrel._numerics import normal
from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._types import FloatArray

# Tuned: the numbers of nodes. The short rule suffices for smooth marginals with light tails.
_SHORT_RULE = 16
_LONG_RULE = 160
# Tuned: the short rule is trusted where its last two terms hold at most this share of the variance.
_SHORT_RULE_RESIDUE = 1e-8
# Tuned: the variance counts as infinite where the long rule's outermost nodes hold more than this share of it.
_OUTER_NODES = 4
_OUTER_SHARE = 1e-4
# Tuned: a variable with steps is integrated over cells of this width in z, which places a step to half of it.
_CELL = 0.001
_CELL_REACH = 8.0


@functools.cache
def hermite_rule(count: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Nodes, weights that sum to 1, and the orthonormal Hermite polynomials at the nodes, one a row."""
    nodes, weights = special.roots_hermitenorm(count)
    return nodes, weights / weights.sum(), _polynomials(nodes, count)


def _polynomials(nodes: FloatArray, count: int) -> FloatArray:
    basis = np.ones((count, len(nodes)))
    basis[1] = nodes
    for order in range(2, count):
        basis[order] = (nodes * basis[order - 1] - np.sqrt(order - 1) * basis[order - 2]) / np.sqrt(order)
    return basis


def expansion(marginal: Marginal) -> FloatArray:
    """The coefficients aₖ, shaped (order, element or 1, member or 1). NaN where the variance is not finite."""
    if marginal.discrete:
        return _expand_steps(marginal)
    coefficients, _ = _expand(marginal, _SHORT_RULE)
    variance = np.sum(coefficients[1:] ** 2, axis=0)
    residue = np.sum(coefficients[-2:] ** 2, axis=0)
    if np.all(residue <= _SHORT_RULE_RESIDUE * variance):
        return coefficients

    coefficients, squares = _expand(marginal, _LONG_RULE)
    outer = squares[:_OUTER_NODES].sum(axis=0) + squares[-_OUTER_NODES:].sum(axis=0)
    total = squares.sum(axis=0)
    has_variance = np.isfinite(total) & (outer <= _OUTER_SHARE * total)
    return np.where(has_variance, coefficients, np.nan)


def _expand(marginal: Marginal, count: int) -> tuple[FloatArray, FloatArray]:
    """The coefficients by a rule of `count` nodes, and each node's part in the mean square about the middle node."""
    nodes, weights, basis = hermite_rule(count)
    x = np.moveaxis(marginal.from_normal(nodes[None, :, None]), 1, 0)
    centre = x[count // 2]  # taken out, so that a large mean does not cancel in the higher terms
    deviations = x - centre
    coefficients = np.tensordot(basis * weights, deviations, axes=1)
    coefficients[0] += centre
    return coefficients, weights[:, None, None] * deviations**2


def _expand_steps(marginal: Marginal) -> FloatArray:
    """The coefficients by the midpoint rule, as Gauss's needs a smooth x(z).

    The series of a step converges slowly, so one last term holds the variance of all that are left out.
    """
    nodes = np.arange(-_CELL_REACH, _CELL_REACH, _CELL) + _CELL / 2
    weights = _CELL * np.exp(normal.log_pdf(nodes))
    median = marginal.from_normal(np.zeros((1, 1, 1)))[:, 0].astype(float)
    coefficients = np.zeros((_LONG_RULE, *median.shape))
    mean_square = np.zeros(median.shape)
    size = max(1, WORKING_ARRAY // median.size)
    for start in range(0, len(nodes), size):
        block = slice(start, start + size)
        deviations = np.moveaxis(marginal.from_normal(nodes[None, block, None]), 1, 0) - median
        coefficients += np.tensordot(_polynomials(nodes[block], _LONG_RULE) * weights[block], deviations, axes=1)
        mean_square += np.tensordot(weights[block], deviations**2, axes=1)
    left_out = np.sqrt(np.maximum(mean_square - np.sum(coefficients**2, axis=0), 0.0))
    coefficients[0] += median
    outermost = weights[-1] / _CELL * deviations[-1] ** 2
    return np.where(outermost <= _OUTER_SHARE * mean_square, np.concatenate([coefficients, left_out[None]]), np.nan)


def moments(marginal: Marginal) -> tuple[FloatArray, FloatArray]:
    """The mean and sd, shaped (element or 1, 1, member or 1). NaN where the variance is not finite."""
    three_axes = np.zeros((1, 1, 1))
    if isinstance(marginal, NormalMarginal):
        return marginal.mu + three_axes, marginal.sigma + three_axes
    if isinstance(marginal, LogNormalMarginal):
        mean_excess = np.exp(marginal.mu + marginal.sigma**2 / 2) + three_axes
        return mean_excess + marginal.shift, mean_excess * np.sqrt(np.expm1(marginal.sigma**2))
    coefficients = expansion(marginal)
    mean = coefficients[0]
    sd = np.sqrt(np.sum(coefficients[1:] ** 2, axis=0))
    return mean[:, None], sd[:, None]


def with_moments(marginal: Marginal, mean: FloatArray, sd: FloatArray) -> Marginal:
    """The marginal with other moments: of its own family where they fix one, and else shifted and stretched."""
    of_its_family = marginal.with_moments(mean, sd)
    if of_its_family is not None:
        return of_its_family
    old_mean, old_sd = moments(marginal)
    stretch = np.where(old_sd > 0, sd / old_sd, 1.0)
    shift = mean - old_mean * stretch
    return TransformedMarginal(marginal, _affine, _undo_affine, (shift, stretch))


def _affine(x: FloatArray, shift: FloatArray, stretch: FloatArray) -> FloatArray:
    return shift + stretch * x


def _undo_affine(x: FloatArray, shift: FloatArray, stretch: FloatArray) -> FloatArray:
    return (x - shift) / stretch
