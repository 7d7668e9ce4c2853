"""Moments and Hermite expansions of a law, by Gauss–Hermite quadrature over its normal score."""

import functools

import numpy as np
from scipy import special

from bayrel._distributions.marginals.closed_form import LogNormalMarginal, Marginal, NormalMarginal
from bayrel._distributions.marginals.composite import TransformedMarginal
from bayrel._types import Array

# The short rule suffices for smooth, light-tailed laws, and its last coefficients show when it does not.
_SHORT_RULE, _LONG_RULE = 16, 160
_SHORT_RULE_RESIDUE = 1e-8
_OUTER_NODES, _OUTER_SHARE = 4, 1e-4


@functools.cache
def hermite_rule(count: int) -> tuple[Array, Array, Array]:
    """Nodes, weights that sum to 1, and the orthonormal Hermite polynomials at the nodes, one a row."""
    nodes, weights = special.roots_hermitenorm(count)
    basis = np.ones((count, count))
    basis[1] = nodes
    for order in range(2, count):
        basis[order] = (nodes * basis[order - 1] - np.sqrt(order - 1) * basis[order - 2]) / np.sqrt(order)
    return nodes, weights / weights.sum(), basis


def expansion(marginal: Marginal) -> Array:
    """The Hermite coefficients of x(z) along a new first axis. NaN where the variance is not finite.

    The law's arrays must have no axes but the batch's two: (element or point, member).
    """
    coefficients, _ = _expand(marginal, _SHORT_RULE)
    if np.all(np.sum(coefficients[-2:] ** 2, axis=0) <= _SHORT_RULE_RESIDUE * np.sum(coefficients[1:] ** 2, axis=0)):
        return coefficients
    coefficients, shares = _expand(marginal, _LONG_RULE)
    outer = shares[:_OUTER_NODES].sum(axis=0) + shares[-_OUTER_NODES:].sum(axis=0)
    total = shares.sum(axis=0)
    return np.where(np.isfinite(total) & (outer <= _OUTER_SHARE * total), coefficients, np.nan)


def _expand(marginal: Marginal, count: int) -> tuple[Array, Array]:
    nodes, weights, basis = hermite_rule(count)
    x = np.moveaxis(marginal.from_normal(nodes[None, :, None]), 1, 0)
    centre = x[count // 2]
    coefficients = np.tensordot(basis * weights, x - centre, axes=1)
    coefficients[0] += centre
    return coefficients, weights[:, None, None] * (x - centre) ** 2


def moments(marginal: Marginal) -> tuple[Array, Array]:
    """The mean and sd of a flattened law, shaped (element, 1, member). NaN where the variance is not finite."""
    zero = np.zeros((1, 1, 1))
    if isinstance(marginal, NormalMarginal):
        return marginal.mu + zero, marginal.sigma + zero
    if isinstance(marginal, LogNormalMarginal):
        mean = np.exp(marginal.mu + marginal.sigma**2 / 2) + zero
        return mean + marginal.shift, mean * np.sqrt(np.expm1(marginal.sigma**2))
    coefficients = expansion(marginal)
    return coefficients[0][:, None], np.sqrt(np.sum(coefficients[1:] ** 2, axis=0))[:, None]


def with_moments(marginal: Marginal, mean: Array, sd: Array) -> Marginal:
    """The flattened law with other moments: of its own family where they fix one, and else shifted and stretched."""
    old_mean, old_sd = moments(marginal)
    stretch = np.where(old_sd > 0, sd / old_sd, 1.0)
    return marginal.with_moments(mean, sd) or TransformedMarginal(
        marginal, _affine, _undo_affine, (mean - old_mean * stretch, stretch)
    )


def _affine(x: Array, shift: Array, stretch: Array) -> Array:
    return shift + stretch * x


def _undo_affine(x: Array, shift: Array, stretch: Array) -> Array:
    return (x - shift) / stretch
