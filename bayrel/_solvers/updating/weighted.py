"""A problem with a likelihood, and sums of weights that no float could hold."""

from __future__ import annotations

from typing import Protocol, Self

import numpy as np

from bayrel._types import FloatArray, IndexArray

# The exponent of a tempered likelihood is found to about 1 % of itself, between e⁻⁶⁰ and 1.
_LEAST_LOG_EXPONENT = -60.0
_BISECTIONS = 12


class WeightedProblem(Protocol):
    """For each of `size` members, a region G(u) ≤ 0 and a likelihood L(u) of standard normal variables."""

    @property
    def dimension(self) -> int: ...

    @property
    def size(self) -> int: ...

    @property
    def calls(self) -> IndexArray:
        """The points at which each member has been evaluated."""

    def take(self, members: IndexArray) -> Self:
        """The members at these indices."""

    def weighted_value(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """G and log L, shaped (point, member), at u shaped (coordinate, point, member). Only G may be NaN."""

    def features(self) -> FloatArray:
        """Numbers that tell the members apart, shaped (feature, member)."""


def evaluate(problem: WeightedProblem, u: FloatArray) -> tuple[FloatArray, FloatArray]:
    """G and log L, shaped (member, sample). An undefined G is −∞, so that it is sampled along with the region."""
    values, log_likelihood = problem.weighted_value(np.ascontiguousarray(u.transpose(1, 2, 0)))
    ranked = np.where(np.isnan(values), -np.inf, np.maximum(values, -np.finfo(float).max))
    return np.ascontiguousarray(ranked.T), np.ascontiguousarray(log_likelihood.T)


def log_prior(u: FloatArray) -> FloatArray:
    """log φ(u), without the constant that all densities here leave out."""
    squares: FloatArray = np.einsum("mis,mis->ms", u, u)
    return -0.5 * squares


def scaled(log_weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weights over each member's largest, and the logarithm of that."""
    log_unit = np.nan_to_num(log_weights.max(axis=1), neginf=0.0)
    return np.exp(log_weights - log_unit[:, None]), log_unit


def effective_count(weights: FloatArray) -> FloatArray:
    """Kish's effective number of samples."""
    return np.nan_to_num(weights.sum(axis=1) ** 2 / np.einsum("ms,ms->m", weights, weights))


def powered(log_weights: FloatArray, exponent: FloatArray) -> FloatArray:
    """The logarithms of the weights to a power, in which 0⁰ is 0."""
    return np.where(np.isneginf(log_weights), -np.inf, exponent[:, None] * log_weights)


def largest_exponent(log_weights: FloatArray, wanted: FloatArray) -> FloatArray:
    """The highest power, up to 1, at which the weights are worth `wanted` samples."""
    exponent = np.ones(len(log_weights))
    weights, log_unit = scaled(log_weights)
    too_few = np.flatnonzero(effective_count(weights) < wanted)
    relative = log_weights[too_few] - log_unit[too_few, None]
    lower = np.full(len(too_few), _LEAST_LOG_EXPONENT)
    upper = np.zeros(len(too_few))
    for _ in range(_BISECTIONS):
        middle = (lower + upper) / 2
        enough = effective_count(np.exp(np.exp(middle)[:, None] * relative)) >= wanted[too_few]
        lower = np.where(enough, middle, lower)
        upper = np.where(enough, upper, middle)
    exponent[too_few] = np.exp(lower)
    return exponent
