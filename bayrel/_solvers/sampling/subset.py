"""Subset simulation, which needs no design point.

1. Draw independent standard normal samples.
2. Keep the tenth with the lowest G. Its boundary is the next level, and its probability is a tenth of the last.
3. From each kept sample grow a Markov chain of ten within that level, by preconditioned Crank–Nicolson moves whose
   size adapts.
4. Repeat from 2 until the level reaches G = 0.

The variance comes from the genealogy: the failed samples are grouped by their ancestor among the independent first
ones. That counts the correlation between levels, which the usual formula leaves out.

Au and Beck (2001), Estimation of small failure probabilities in high dimensions by subset simulation, Probabilistic
Engineering Mechanics 16, 263–277. The moves are those of Papaioannou, Betz, Zwirglmaier and Straub (2015), same
journal, 41, 89–103.
"""

from dataclasses import dataclass

import numpy as np

from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.problem import Problem
from bayrel._solvers.sampling.driver import CountedProblem, Estimate, RoundTotals, Sampler, StoppingRule, estimate
from bayrel._types import FloatArray, IndexArray, Mask

# Cited: each level keeps one sample in this many, and grows a chain of this length from it.
_CHAIN = 10
# That reaches a pf of 1e-24.
_MOST_LEVELS = 24
# Cited, and rounded: the first step, and the acceptance rate to which it adapts. The gain and the floor are tuned.
_FIRST_STEP = 0.6
_ACCEPTANCE = 0.4
_ADAPTATION_GAIN = 0.7
_LEAST_STEP = 1e-3
_FIRST_ROUND = 2000
_LEAST_ROUND = 100
# A first guess at the levels, each of which takes one call a sample.
_TYPICAL_LEVELS = 8
# Tuned on the reference problems: each level adds about this, over the number of samples, to cv².
_VARIANCE_A_LEVEL = 25
_LEAST_LEVELS = 0.6


@dataclass
class _Level(MemberArrays):
    """The samples of the members that are still running.

    Attributes:
        member: Their indices.
        u: Shaped (coordinate, sample, member).
        values: G there.
        ancestor: From which of the first samples each descends.
        probability: Of the level that they lie in.
        step: The size of the next move.
    """

    member: IndexArray
    u: FloatArray
    values: FloatArray
    ancestor: IndexArray
    probability: FloatArray
    step: FloatArray


def subset_simulation(
    problem: CountedProblem, rule: StoppingRule, rng: np.random.Generator, first_round: int = _FIRST_ROUND
) -> Estimate:
    def draw(members: IndexArray, count: int) -> RoundTotals:
        return _run(problem.take(members), count, rule.max_calls, rng)

    sampler = Sampler(draw, first_round, _LEAST_ROUND, _TYPICAL_LEVELS, numbers_at_once=WORKING_ARRAY // 2)
    return estimate(problem, sampler, rule)


def expected_calls(levels: FloatArray, target_cv: float) -> FloatArray:
    """Roughly what it takes to reach `target_cv` for pf = 10^−levels."""
    return _VARIANCE_A_LEVEL * np.maximum(levels, _LEAST_LEVELS) ** 2 / target_cv**2


def _run(problem: CountedProblem, count: int, max_calls: float, rng: np.random.Generator) -> RoundTotals:
    """One simulation with `count` samples a level for each member."""
    size = problem.size
    totals = np.zeros((4, size))
    u = rng.standard_normal((problem.dimension, count, size))
    ancestor = np.repeat(np.arange(count)[:, None], size, axis=1)
    level = _Level(np.arange(size), u, _ranked(problem, u), ancestor, np.ones(size), np.full(size, _FIRST_STEP))
    for depth in range(_MOST_LEVELS + 1):
        limit, inside = _next_level(level.values)
        reached_failure = limit < 0
        no_progress = inside.all(axis=0)
        done = reached_failure | no_progress | (depth == _MOST_LEVELS) | (problem.calls + count > max_calls)
        for at in np.flatnonzero(done).tolist():
            totals[:, level.member[at]] = _totals_of(level, at, independent=count // _CHAIN if depth else count)
        running = np.flatnonzero(~done)
        if not len(running):
            break
        problem = problem.take(running)
        seeds = _seeds(level, inside, running, rng)
        level = _grow_chains(problem, seeds, limit[running], rng)
    return RoundTotals(*totals)


def _ranked(problem: Problem, u: FloatArray) -> FloatArray:
    """G, in which NaN ranks as the worst failure, so that its probability is measured along with pf."""
    values = problem.value(u)
    return np.where(np.isnan(values), -np.inf, np.maximum(values, -np.finfo(float).max))


def _next_level(values: FloatArray) -> tuple[FloatArray, Mask]:
    """The greatest G within the next level, which is negative once that is failure, and the samples inside it."""
    kept = len(values) // _CHAIN
    threshold = np.partition(values, kept, axis=0)[kept]
    # The level lies strictly below the threshold, unless the lowest value is a plateau.
    plateau = ~np.any(values < threshold, axis=0) & (threshold > 0)
    limit = np.where(plateau, threshold, np.nextafter(threshold, -np.inf))
    return limit, values <= limit


def _totals_of(level: _Level, at: int, independent: int) -> tuple[float, float, float, float]:
    """The first four fields of `RoundTotals` for one member, whose level holds so many `independent` samples."""
    count = len(level.values)
    probability = level.probability[at]
    undefined = np.isneginf(level.values[:, at])
    failed = (level.values[:, at] <= 0) & ~undefined
    families = np.bincount(level.ancestor[failed, at], minlength=count) * probability
    return families.sum(), count * families.var(), undefined.sum() * probability, independent / probability


def _seeds(level: _Level, inside: Mask, running: IndexArray, rng: np.random.Generator) -> _Level:
    """The starts of the chains. Systematic resampling gives every member as many, whatever ties did to those inside."""
    count = len(inside)
    chains = count // _CHAIN
    kept = inside[:, running].sum(axis=0)
    place = ((np.arange(chains)[:, None] + rng.random(len(running))) * kept / chains).astype(int)
    inside_first = np.argsort(~inside[:, running], axis=0, kind="stable")
    sample = np.take_along_axis(inside_first, place, axis=0)
    return _Level(
        member=level.member[running],
        u=level.u[:, sample, running],
        values=level.values[sample, running],
        ancestor=level.ancestor[sample, running],
        probability=level.probability[running] * kept / count,
        step=level.step[running],
    )


def _grow_chains(problem: Problem, seeds: _Level, limit: FloatArray, rng: np.random.Generator) -> _Level:
    """The move u ← √(1 − s²)·u + s·ε keeps the standard normal density, so only the level can reject it."""
    u = seeds.u
    values = seeds.values
    step = seeds.step
    all_u = []
    all_values = []
    for _ in range(_CHAIN):
        proposal = np.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
        proposed_values = _ranked(problem, proposal)
        accepted = proposed_values <= limit
        u = np.where(accepted, proposal, u)
        values = np.where(accepted, proposed_values, values)
        all_u.append(u)
        all_values.append(values)
        step = np.clip(step * np.exp(_ADAPTATION_GAIN * (accepted.mean(axis=0) - _ACCEPTANCE)), _LEAST_STEP, 1.0)
    ancestor = np.tile(seeds.ancestor, (_CHAIN, 1))
    return _Level(
        seeds.member, np.concatenate(all_u, axis=1), np.concatenate(all_values), ancestor, seeds.probability, step
    )
