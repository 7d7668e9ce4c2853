"""The posterior's tail by adaptive importance sampling, which suits up to about ten parameters.

1. Fit a mixture of Student's t to the draws. Give up if it describes the posterior too poorly.
2. Sample it, and a much wider one. Analyse the points, and weight them by p(θ)·pf(θ)^t over the density of all
   proposals so far. Take the largest power t ≤ 1 that leaves enough effective points.
3. Fit a mixture to the weighted points, sample that, and repeat until t is 1.
4. Fix the proposal, as a mixture of the last fit, the posterior's fit and the wide one. Estimate pf from new points
   alone, so that the adaptation adds no bias, until its error is small.

The draws serve only as a start, so the answer does not depend on how far they reach. The wide part finds failure modes
that none of them shows, and bounds the weights.

Cornuet, Marin, Mira and Robert (2012), Adaptive multiple importance sampling, Scandinavian Journal of Statistics 39,
798–812.
"""

from __future__ import annotations

import numpy as np

from bayrel._numerics.student_mixture import StudentMixture
from bayrel._solvers.tail.sample import (
    LEAST_LOG_PF,
    Analyse,
    Density,
    Outcome,
    TailSample,
    effective_size,
    largest_increment,
    log_total,
    normalised,
    resample,
    wanted_cv,
)
from bayrel._types import FloatArray

# Tuned, as are the shares below, on normal, Gumbel and regression models of 5 to 32 tests.
_ADAPTING_POINTS = 500
_MOST_ADAPTATIONS = 14
_ROUND_POINTS = 2500
_MOST_ROUNDS = 5
# The wide proposal is the posterior's fit stretched this many times.
_STRETCH = 3.5
# The shares of the tail's fit, the posterior's fit and the wide proposal: while adapting, and then.
_ADAPTING_SHARES = (0.8, 0.05, 0.15)
_FINAL_SHARES = (0.6, 0.32, 0.08)
# The posterior's fit must leave this share of its points effective, or its weights have too heavy a tail to trust.
_LEAST_EFFICIENCY = 0.3
# Effective points that a fit needs, for each parameter and one more. Adaptation ends at several times as many.
_POINTS_A_PARAMETER = 10
_SETTLED_MULTIPLE = 4
_MOST_COMPONENTS = 8
_POINTS_FITTED = 2000
# A point is not analysed if certain failure at points as unlikely would change pf by less than this share.
_NEGLIGIBLE = 1e-4


def importance_sample(
    density: Density, analyse: Analyse, draws: FloatArray, log_pf: FloatArray, rng: np.random.Generator
) -> TailSample | None:
    """`log_pf` is each case's estimate from the draws. None where no mixture describes the posterior."""
    posterior = _fit(draws, np.full(draws.shape[1], 1 / draws.shape[1]), draws.shape[1], rng)
    trial = posterior.sample(_ROUND_POINTS, rng)
    log_ratio = density.log_density(trial) - posterior.log_density(trial)
    if not effective_size(log_ratio) > _LEAST_EFFICIENCY * _ROUND_POINTS:
        return None
    log_evidence = float(log_total(log_ratio) - np.log(_ROUND_POINTS))
    sampler = _Sampler(density, analyse, posterior, log_evidence, log_pf, rng)

    proposal = sampler.proposal(sampler.adapt(), _FINAL_SHARES)
    rounds: list[TailSample] = []
    while True:
        rounds.append(sampler.draw(proposal, _ROUND_POINTS))
        sample = TailSample.join(rounds)
        sample.group = np.arange(len(sample.group))
        if len(rounds) == _MOST_ROUNDS or not np.any(sample.cv > wanted_cv(len(log_pf))):
            return sample


class _Sampler:
    def __init__(
        self,
        density: Density,
        analyse: Analyse,
        posterior: StudentMixture,
        log_evidence: float,
        log_pf: FloatArray,
        rng: np.random.Generator,
    ):
        self._density = density
        self._analyse = analyse
        self._posterior = posterior
        self._wide = posterior.stretched(_STRETCH)
        self._log_evidence = log_evidence
        self._log_pf = log_pf
        self._rng = rng

    def proposal(self, tail: StudentMixture, shares: tuple[float, float, float]) -> StudentMixture:
        return StudentMixture.blend([tail, self._posterior, self._wide], shares)

    def draw(self, proposal: StudentMixture, count: int) -> TailSample:
        theta = proposal.sample(count, self._rng)
        log_ratio = self._density.log_density(theta) - self._log_evidence - proposal.log_density(theta)
        matters = np.flatnonzero(log_ratio > np.log(_NEGLIGIBLE) + self._log_pf.min())
        outcome = Outcome.safe(len(self._log_pf), count)
        if len(matters):
            outcome.put(matters, self._analyse(theta[:, matters]))
        log_failure = log_ratio + outcome.log_integrand
        return TailSample(theta, outcome, log_failure, log_ratio + outcome.log_weight, np.arange(count))

    def adapt(self) -> StudentMixture:
        """A fit to the posterior given failure, with an equal share for each case."""
        least_size = _POINTS_A_PARAMETER * (self._posterior.dimension + 1)
        proposals: list[StudentMixture] = []
        rounds: list[TailSample] = []
        tail = self._wide
        for _ in range(_MOST_ADAPTATIONS):
            proposals.append(self.proposal(tail, _ADAPTING_SHARES))
            rounds.append(self.draw(proposals[-1], _ADAPTING_POINTS))
            pooled = TailSample.join(rounds)
            all_proposals = StudentMixture.blend(proposals, [1 / len(proposals)] * len(proposals))
            log_ratio = self._density.log_density(pooled.theta) - all_proposals.log_density(pooled.theta)
            log_integrand = pooled.outcome.log_integrand
            log_integrand = log_integrand[log_integrand.max(axis=1) > LEAST_LOG_PF]
            if not len(log_integrand):
                continue

            power = _largest_power(log_ratio, log_integrand, least_size)
            log_weights = log_ratio + power[:, None] * log_integrand
            weights = normalised(log_weights).mean(axis=0)
            tail = _fit(pooled.theta, weights, float(1 / np.sum(weights**2)), self._rng)
            if np.all(power == 1) and np.all(effective_size(log_weights) > _SETTLED_MULTIPLE * least_size):
                break
        return tail


def _largest_power(log_ratio: FloatArray, log_integrand: FloatArray, least_size: int) -> FloatArray:
    return largest_increment(
        lambda power: effective_size(log_ratio + power * log_integrand) >= least_size, len(log_integrand)
    )


def _fit(theta: FloatArray, weights: FloatArray, size: float, rng: np.random.Generator) -> StudentMixture:
    """As many components as `size` effective points can carry, and a single one over them all, for the gaps."""
    points = theta[:, resample(weights, _POINTS_FITTED, rng)]
    whole = StudentMixture.fit(points, 1, size, rng)
    components = min(_MOST_COMPONENTS, int(size / (_POINTS_A_PARAMETER * (len(theta) + 1) ** 1.5)))
    if components < 2:
        return whole
    return StudentMixture.blend([StudentMixture.fit(points, components, size, rng), whole], [0.7, 0.3])
