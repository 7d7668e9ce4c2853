"""What the samplers of the posterior's tail are given, and what they return.

The parameters θ are unconstrained, and shaped (coordinate, point). A *case* is one entry of a sweep. All cases share
their points, so that their estimates vary smoothly along the sweep.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._types import FloatArray, FloatLike, IndexArray, Mask

# Φ(−40) is the least probability that matters to a float. A floor keeps the powers of pf finite.
LEAST_LOG_PF = -800.0
# The increments that tempering chooses from. The least still moves on where log pf is of the order of the floor.
_INCREMENTS = np.geomspace(1e-5, 1.0, 61)


class Density(Protocol):
    def log_density(self, theta: FloatArray) -> FloatArray:
        """log p(θ) up to a constant, and −∞ outside the support."""

    def gradient(self, theta: FloatArray) -> FloatArray | None:
        """∇ log p(θ), or None if the model has no derivative."""


@dataclass
class Outcome(MemberArrays):
    """The reliability analysis at some points. All are shaped (case, point).

    Attributes:
        beta: ±∞ where nothing fails, or everything.
        log_weight: The logarithm of the probability of what was observed since the calibration, such as survival.
        guessed: Where the analysis failed, so that the values are those of a neighbouring point.
    """

    beta: FloatArray
    log_weight: FloatArray
    guessed: Mask

    @classmethod
    def safe(cls, cases: int, points: int) -> Outcome:
        shape = (cases, points)
        return cls(np.full(shape, np.inf), np.zeros(shape), np.zeros(shape, dtype=bool))

    @property
    def log_integrand(self) -> FloatArray:
        """log(weight·pf)."""
        return np.maximum(self.log_weight + special.log_ndtr(-self.beta), LEAST_LOG_PF)


Analyse = Callable[[FloatArray], Outcome]


@dataclass
class TailSample(MemberArrays):
    """Weighted points, from which pf = Σ exp(log_failure)/Σ exp(log_posterior) for each case.

    Attributes:
        theta: The points.
        outcome: The analysis there.
        log_failure: The weights under which they represent the posterior given failure, shaped (case, point).
        log_posterior: Those under which they represent the posterior.
        group: Points of different groups are independent.
    """

    theta: FloatArray
    outcome: Outcome
    log_failure: FloatArray
    log_posterior: FloatArray
    group: IndexArray

    @property
    def log_pf(self) -> FloatArray:
        return log_total(self.log_failure) - log_total(self.log_posterior)

    @property
    def cv(self) -> FloatArray:
        """The coefficient of variation of pf, by the delta method for a ratio of sums."""
        influence = normalised(self.log_failure) - normalised(self.log_posterior)
        by_group = np.stack([np.bincount(self.group, weights=each) for each in influence])
        return np.sqrt(np.sum(by_group**2, axis=1))


def log_total(log_weights: FloatArray) -> FloatArray:
    """log Σ exp over the last axis."""
    return special.logsumexp(log_weights, axis=-1)


def normalised(log_weights: FloatArray) -> FloatArray:
    """Weights that sum to 1 over the last axis."""
    return special.softmax(log_weights, axis=-1)


def effective_size(log_weights: FloatArray) -> FloatArray:
    """Kish's effective number of points, over the last axis."""
    return 1 / np.sum(normalised(log_weights) ** 2, axis=-1)


def resample(weights: FloatArray, count: int, rng: np.random.Generator) -> IndexArray:
    """Systematic resampling: `count` indices, in order, in proportion to weights that sum to 1."""
    positions = (np.arange(count) + rng.random()) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), positions), len(weights) - 1)


def largest_increment(is_acceptable: Callable[[FloatArray], Mask], cases: int, most: FloatLike = 1.0) -> FloatArray:
    """For each case, the largest increment of the power of pf that is acceptable, by bisection.

    `is_acceptable` takes one increment for each case, shaped (case, 1). The least increment is always taken.
    """
    low = np.zeros(cases, dtype=int)
    high = np.full(cases, len(_INCREMENTS))
    while np.any(high - low > 1):
        middle = (low + high) // 2
        acceptable = is_acceptable(np.minimum(_INCREMENTS[middle], most)[:, None])
        low = np.where(acceptable, middle, low)
        high = np.where(acceptable, high, np.maximum(middle, low + 1))
    return np.minimum(_INCREMENTS[low], most)


def wanted_cv(cases: int) -> float:
    """Chosen. Among very many cases, as the years of a service life, some are always rougher than the rest."""
    return 0.03 if cases <= 60 else 0.06
