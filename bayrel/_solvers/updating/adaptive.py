"""Importance sampling of φ(u)·L(u)·1(G ≤ 0) from a mixture of normals, and the adaptation of that mixture.

Adaptation is the cross-entropy method: sample, weight, fit anew. While the mixture is far off, the weights are tempered
and the region is widened, so that enough samples count. A part of the samples then goes ahead, in the direction of the
last move, so that a region at β = 30 takes few more rounds than one at 5.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayrel._numerics.budgets import CACHE_SIZED
from bayrel._solvers.sampling.integrals import Integral
from bayrel._solvers.updating.mixture import Mixture, fit_mixture
from bayrel._solvers.updating.weighted import (
    WeightedProblem,
    evaluate,
    largest_exponent,
    log_prior,
    powered,
    scaled,
)
from bayrel._types import FloatArray, IndexArray, Mask

# Chosen: a fit rests on at least this share of the samples, among twice as many that lie in the region.
_EFFECTIVE_SHARE = 0.12
# Chosen: the first mixture keeps this share, so that a mode that a later fit has lost is still sampled.
_FIRST_SHARE = 0.1
# Chosen: the share of the samples that go ahead, and how far, as a multiple of the last move.
_AHEAD_SHARE = 0.4
_AHEAD = 1.5


def adapt(
    problem: WeightedProblem, first: Mixture, count: int, rounds: int, most_components: int, rng: np.random.Generator
) -> tuple[Mixture, Mask]:
    """A proposal after some rounds of `count` samples, and where it was fitted to the target itself."""
    fitted = first.take(np.arange(problem.size))
    settled = np.zeros(problem.size, dtype=bool)
    last_move = np.zeros((problem.size, 1, problem.dimension))
    for done in range(rounds):
        for members in _groups(np.flatnonzero(~settled), count * problem.dimension):
            proposal = first.take(members)
            if done:
                own = fitted.take(members)
                ahead = replace(own, mean=own.mean + _AHEAD * last_move[members])
                proposal = Mixture.blend([(1 - _AHEAD_SHARE, _defended(own, proposal)), (_AHEAD_SHARE, ahead)])
            u, values, log_weights = _weighted_samples(problem.take(members), proposal, count, rng)
            weights, in_region, is_target = _relaxed_weights(values, log_weights)
            seen = np.count_nonzero(weights, axis=1) > 2 * (problem.dimension + 1)
            before = fitted.take(members).centre
            if seen.any():
                fitted.put(members[seen], fit_mixture(u[seen], weights[seen], most_components))
            last_move[members] = (fitted.take(members).centre - before) * ~in_region[:, None, None]
            settled[members] = seen & is_target
    return _defended(fitted, first), settled


def importance_sums(problem: WeightedProblem, proposal: Mixture, count: int, rng: np.random.Generator) -> Integral:
    """The sums over `count` samples. Their "variance" is the sum of the squared weights, which `mean_of` corrects."""
    sums = Integral.zeros(problem.size)
    at_once = min(count, max(1, CACHE_SIZED // problem.dimension))
    for members in _groups(np.arange(problem.size), at_once * problem.dimension):
        part = problem.take(members)
        own = proposal.take(members)
        total = sums.take(members)
        for start in range(0, count, at_once):
            _, values, log_weights = _weighted_samples(part, own, min(at_once, count - start), rng)
            undefined = np.isneginf(values)
            weights, log_unit = scaled(np.where(values <= 0, log_weights, -np.inf))
            inside = weights * ~undefined
            parts = [inside.sum(axis=1), (inside**2).sum(axis=1), (weights * undefined).sum(axis=1), 0 * log_unit]
            total += Integral(*np.log(parts)).times(log_unit)
        sums.put(members, total)
    return sums


def mean_of(sums: Integral, samples: FloatArray) -> Integral:
    """The estimate from `importance_sums` over so many samples."""
    # Σ(w − mean)² = Σw² − (Σw)²/N
    log_variance = sums.log_variance + np.log1p(-np.minimum(np.nan_to_num(sums.cv**-2) / samples, 1.0))
    return Integral(sums.log_value, log_variance, sums.log_undefined, sums.log_unseen).times(-np.log(samples))


def _defended(fitted: Mixture, first: Mixture) -> Mixture:
    return Mixture.blend([(1 - _FIRST_SHARE, fitted.with_tails()), (_FIRST_SHARE, first)])


def _groups(members: IndexArray, numbers_a_member: int) -> Iterator[IndexArray]:
    step = max(1, CACHE_SIZED // numbers_a_member)
    return (members[start : start + step] for start in range(0, len(members), step))


def _weighted_samples(
    problem: WeightedProblem, proposal: Mixture, count: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Samples, G there, and log(φ·L/q)."""
    u = proposal.sample(count, rng)
    values, log_likelihood = evaluate(problem, u)
    return u, values, log_prior(u) + log_likelihood - proposal.densities(u)[0]


def _relaxed_weights(values: FloatArray, log_weights: FloatArray) -> tuple[FloatArray, Mask, Mask]:
    """Weights that enough samples share, where the region was not widened, and where they are the target's own."""
    count = values.shape[1]
    kept = int(2 * _EFFECTIVE_SHARE * count)
    values = np.where(np.isfinite(log_weights), values, np.inf)
    level = np.maximum(np.partition(values, kept, axis=1)[:, kept], 0.0)
    level[np.isinf(level)] = 0.0
    log_weights = np.where(values <= level[:, None], log_weights, -np.inf)
    wanted = np.minimum(_EFFECTIVE_SHARE * count, np.isfinite(log_weights).sum(axis=1) / 2)
    exponent = largest_exponent(log_weights, wanted)
    return scaled(powered(log_weights, exponent))[0], level == 0, (exponent == 1) & (level == 0)
