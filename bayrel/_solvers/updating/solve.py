"""E[L·1(G ≤ 0)] for every member of a batch, however sharp the likelihood and however rare the region.

A member is solved by itself like this:

1. Run particles by two routes: through the posterior to the region, and through the region to the data. Each finds
   modes that the other can lose.
2. Fit a mixture of normals to both, adapt it, and sample from it.
3. Where its weights degenerate, or it finds clearly less than the particles did, average runs of particles instead.

In a batch, only a few pilots that span it are solved so. The others adapt a mixture that covers all the pilots'. The
pilots take that way as well, and it serves only if it gives them the same answer.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._solvers.sampling.driver import StoppingRule
from bayrel._solvers.sampling.integrals import Integral, Integrated
from bayrel._solvers.updating.adaptive import adapt, importance_sums, mean_of
from bayrel._solvers.updating.mixture import Mixture, fit_mixture
from bayrel._solvers.updating.particles import INDEPENDENT, run_particles
from bayrel._solvers.updating.weighted import WeightedProblem
from bayrel._types import FloatArray, IndexArray, Mask

_PILOTS = 6
# Chosen: the particles of a run, in all and for each coordinate. With few calls there are fewer, so that a run of
# the usual length takes no more than its share.
_PARTICLES = 1000
_PARTICLES_A_COORDINATE = 30
_FEWEST_PARTICLES = 20
_CALLS_A_PARTICLE = 50
_RUN_SHARE = 0.3
# Chosen: the rounds of adaptation, their samples as a multiple of the particles, and the components that they fit.
_OWN_ROUNDS = 4
_FURTHER_ROUNDS = 12
_OWN_SAMPLES = 6
_OWN_COMPONENTS = 32
_FOLLOWER_ROUNDS = 20
_FOLLOWER_SAMPLES = 0.5
_FOLLOWER_COMPONENTS = 8
# Chosen: weights are trusted once they are worth this many samples, which must take no more than so many first rounds.
_TRUSTED_COUNT = 100
_PATIENCE = 30
# A later round aims this far past the samples needed, and adds at most so many times those so far.
_SAMPLE_MARGIN = 1.1
_GROWTH = 4
# In standard errors: the difference between two estimates that counts as clear.
_CLEAR = 4.0
# Chosen: the runs that are averaged at least, so that their scatter can be measured.
_LEAST_RUNS = 4


@dataclass(frozen=True)
class _Effort:
    """What the steps share: the `particles` of a run, the cv to reach, the calls to stop at, and the random stream."""

    particles: int
    target_cv: float
    max_calls: float
    rng: np.random.Generator

    @classmethod
    def of(cls, problem: WeightedProblem, rule: StoppingRule, rng: np.random.Generator) -> _Effort:
        affordable = _RUN_SHARE * (rule.max_calls - problem.calls.max()) / _CALLS_A_PARTICLE
        wanted = max(_PARTICLES, _PARTICLES_A_COORDINATE * problem.dimension)
        return cls(int(max(_FEWEST_PARTICLES, min(affordable, wanted))), rule.target_cv, rule.max_calls, rng)

    @property
    def follower_samples(self) -> int:
        return max(_FEWEST_PARTICLES, int(_FOLLOWER_SAMPLES * self.particles))

    def spare(self, problem: WeightedProblem) -> FloatArray:
        return np.maximum(self.max_calls - problem.calls, 0.0)


def fitted_proposal(problem: WeightedProblem, rule: StoppingRule, rng: np.random.Generator) -> Mixture:
    """A few normals, with wider copies, that cover the integrand of each member."""
    effort = _Effort.of(problem, replace(rule, target_cv=1.0), rng)
    pilots = spanning(problem.features(), min(_PILOTS, problem.size))
    solved, own = _solve_each(problem.take(pilots), effort)
    seen = np.isfinite(solved.integral.log_value)
    proposal, _ = _adapted_from(problem, own.take(seen) if seen.any() else own, effort)
    proposal.put(pilots, own)
    count = effort.particles
    step = max(1, WORKING_ARRAY // (count * (problem.dimension + _OWN_COMPONENTS)))
    result = Mixture.standard(problem.size, problem.dimension)
    for members in np.array_split(np.arange(problem.size), 1 + problem.size // step):
        points = proposal.take(members).sample(count, rng)
        result.put(members, fit_mixture(points, np.ones((len(members), count)), _FOLLOWER_COMPONENTS).with_tails())
    return result


def integrate(problem: WeightedProblem, rule: StoppingRule, rng: np.random.Generator) -> Integrated:
    effort = _Effort.of(problem, rule, rng)
    result = Integrated.zeros(problem.size)
    unsolved = np.ones(problem.size, dtype=bool)

    if problem.size > _PILOTS:
        pilots = spanning(problem.features(), _PILOTS)
        solved, proposal = _solve_each(problem.take(pilots), effort)
        sampled = np.isfinite(solved.integral.log_value) & ~solved.by_chains
        if sampled.any():
            followed, trusted = _follow(problem, proposal.take(sampled), effort)
            if not np.any(trusted[pilots] & (np.abs(_excess(solved.integral, followed.take(pilots))) > _CLEAR)):
                result.integral = followed
                unsolved = ~trusted
        result.put(pilots, solved)
        unsolved[pilots] = False

    rest = np.flatnonzero(unsolved)
    step = max(1, WORKING_ARRAY // (effort.particles * (problem.dimension + _OWN_COMPONENTS)))
    for start in range(0, len(rest), step):
        members = rest[start : start + step]
        result.put(members, _solve_each(problem.take(members), effort)[0])
    return result


def spanning(features: FloatArray, count: int) -> IndexArray:
    """The most central member, and then each time the one furthest from all so far."""
    features = np.nan_to_num((features - features.mean(axis=1, keepdims=True)) / features.std(axis=1, keepdims=True))
    chosen = [int(np.sum(features**2, axis=0).argmin())]
    distance = np.full(features.shape[1], np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, np.sum((features - features[:, chosen[-1:]]) ** 2, axis=0))
        distance[chosen] = -1.0
        chosen.append(int(distance.argmax()))
    return np.array(chosen)


def _excess(first: Integral, second: Integral) -> FloatArray:
    """By how many standard errors the first exceeds the second."""
    error = np.hypot(np.nan_to_num(first.cv), np.nan_to_num(second.cv))
    return np.nan_to_num((first.log_value - second.log_value) / error)


def _solve_each(problem: WeightedProblem, effort: _Effort) -> tuple[Integrated, Mixture]:
    """Steps 1 to 3. Also returns the proposals."""
    allowed = _RUN_SHARE * effort.spare(problem)
    runs = [
        run_particles(problem, effort.particles, problem.calls + allowed, effort.rng, data_first=data_first)
        for data_first in (True, False)
    ]
    through_data, through_region = (run.integral() for run in runs)
    region_first = _excess(through_region, through_data) > _CLEAR
    result = Integrated(through_data, np.ones(problem.size, dtype=bool))
    result.integral.put(region_first, through_region.take(region_first))

    fits = [fit_mixture(run.u, np.ones(run.values.shape), _FOLLOWER_COMPONENTS, INDEPENDENT) for run in runs]
    proposal = Mixture.blend([(0.5, fit.with_tails()) for fit in fits])
    # Particles that ran out of calls or of levels may have come near enough for the adaptation to finish.
    found = np.isfinite(np.maximum(result.integral.log_value, through_data.log_undefined))
    seen = np.flatnonzero(found | (~runs[0].arrived & np.isfinite(runs[0].log_mass)))
    if not len(seen):
        return result, proposal

    part = problem.take(seen)
    rounds = _OWN_ROUNDS if found[seen].all() else _OWN_ROUNDS + _FURTHER_ROUNDS
    affordable = float(effort.spare(part).min()) / (2 * rounds)
    count = int(max(_FEWEST_PARTICLES, min(_OWN_SAMPLES * effort.particles, affordable)))
    adapted, _ = adapt(part, proposal.take(seen), count, rounds, _OWN_COMPONENTS, effort.rng)
    proposal.put(seen, adapted)
    sampled, trusted = _sample(part, adapted, count, effort)
    trusted &= _excess(result.integral.take(seen), sampled) < _CLEAR
    trusted |= ~found[seen] & np.isfinite(sampled.log_value)  # nothing else is known, and its cv tells its worth
    result.put(seen[trusted], Integrated(sampled.take(trusted), ~trusted[trusted]))
    for member in seen[~trusted & found[seen], None]:
        first = result.integral.take(member)
        result.integral.put(member, _average_runs(problem.take(member), first, effort, not region_first[member[0]]))
    return result, proposal


def _adapted_from(problem: WeightedProblem, pilots: Mixture, effort: _Effort) -> tuple[Mixture, Mask]:
    """A proposal for every member from those of the pilots, and where it has settled."""
    points = np.concatenate(pilots.sample(effort.particles, effort.rng), axis=1)[None]
    covering = fit_mixture(points, np.ones((1, points.shape[2])), _FOLLOWER_COMPONENTS)
    first = covering.take(np.zeros(problem.size, dtype=np.intp))
    return adapt(problem, first, effort.follower_samples, _FOLLOWER_ROUNDS, _FOLLOWER_COMPONENTS, effort.rng)


def _follow(problem: WeightedProblem, pilots: Mixture, effort: _Effort) -> tuple[Integral, Mask]:
    """Every member from the pilots' proposals, and where that can be trusted."""
    proposal, settled = _adapted_from(problem, pilots, effort)
    count = effort.follower_samples
    result = Integral.zeros(problem.size)
    trusted = np.zeros(problem.size, dtype=bool)
    members = np.flatnonzero(settled)
    if len(members):
        sampled, trusted[members] = _sample(problem.take(members), proposal.take(members), count, effort)
        result.put(members, sampled)
    return result, trusted


def _sample(problem: WeightedProblem, proposal: Mixture, first_round: int, effort: _Effort) -> tuple[Integral, Mask]:
    """Importance sampling in rounds until each member is precise enough, and where its weights can be trusted."""
    sums = Integral.zeros(problem.size)
    samples = np.zeros(problem.size)
    running = np.arange(problem.size)
    count = first_round
    while True:
        drawn = importance_sums(problem.take(running), proposal.take(running), count, effort.rng)
        sums.put(running, sums.take(running) + drawn)
        samples[running] += count
        result = mean_of(sums, samples)
        trusted = (sums.cv**-2 >= _TRUSTED_COUNT) | (sums.log_undefined > sums.log_value)
        needed = np.where(trusted, samples * (_SAMPLE_MARGIN * (result.cv / effort.target_cv) ** 2 - 1), np.inf)
        go_on = np.where(trusted, result.cv > effort.target_cv, samples < _PATIENCE * first_round)
        spare = effort.spare(problem)
        running = np.flatnonzero(go_on & (spare >= _FEWEST_PARTICLES))
        if not len(running):
            return result, trusted
        wanted = np.median(np.minimum(needed, _GROWTH * samples)[running])
        count = int(min(max(wanted, first_round), spare[running].min()))


def _average_runs(problem: WeightedProblem, first: Integral, effort: _Effort, data_first: bool) -> Integral:
    """The mean of independent runs for one member, or the `first` run's where the calls allow no more."""
    count = effort.particles
    runs: list[Integral] = []
    mean = first
    cost = 0.0
    while effort.spare(problem)[0] > cost * _SAMPLE_MARGIN:
        before = problem.calls[0]
        run = run_particles(problem, count, np.array([effort.max_calls]), effort.rng, data_first=data_first)
        if not run.arrived[0] and effort.spare(problem)[0] < count:
            break
        cost = max(cost, problem.calls[0] - before)
        runs.append(run.integral())
        mean = sum(runs[1:], runs[0]).times(-np.log([len(runs)]))
        # The ancestors understate the variance of a run in which few of them have descendants left.
        relative = np.exp(Integral.join(runs).log_value - mean.log_value)
        scatter = np.sum((relative - 1) ** 2) / max(len(runs) * (len(runs) - 1), 1)
        mean.log_variance = np.fmax(mean.log_variance, np.log(scatter) + 2 * mean.log_value)
        if len(runs) >= _LEAST_RUNS and not mean.cv[0] > effort.target_cv:
            break
    return mean
