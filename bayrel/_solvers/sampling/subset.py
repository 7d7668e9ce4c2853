"""Subset simulation (Au and Beck), with preconditioned Crank–Nicolson moves whose size adapts.

The variance comes from the genealogy: the failed samples are grouped by their ancestor among the independent first
ones. That counts the correlation between levels, which the usual formula leaves out.
"""

import numpy as np

from bayrel._solvers.problem import Problem
from bayrel._solvers.sampling.driver import Counted, Estimate, RoundTotals, Sampler, StoppingRule, estimate
from bayrel._types import Array

# Each level keeps one sample in this many, and grows a chain of this length from it.
_CHAIN = 10
_MOST_LEVELS = 24
_ACCEPTANCE = 0.4
_FIRST = 2000


def subset_simulation(problem: Counted, goal: StoppingRule, rng: np.random.Generator) -> Estimate:
    def draw(members: Array, count: int) -> RoundTotals:
        return _run(problem.take(members), count, goal.max_calls, rng)

    return estimate(problem, Sampler(draw, goal.first or _FIRST, 100, cost=8, numbers_at_once=1_000_000), goal)


def expected_calls(levels: Array, target_cv: float) -> Array:
    """Roughly, for pf = 10^−levels: each level adds 25/N to cv² and N to the calls."""
    return 25 * np.maximum(levels, 0.6) ** 2 / target_cv**2


def _run(problem: Counted, count: int, max_calls: float, rng: np.random.Generator) -> RoundTotals:
    size, chains = problem.size, count // _CHAIN
    sums, index = RoundTotals(*np.zeros((4, size))), np.arange(size)
    u = rng.standard_normal((problem.dimension, count, size))
    values, ancestor = _ranked(problem, u), np.repeat(np.arange(count)[:, None], size, axis=1)
    probability, step = np.ones(size), np.full(size, 0.6)
    for level in range(_MOST_LEVELS + 1):
        threshold = np.partition(values, chains, axis=0)[chains]
        inside = values < threshold
        tied = ~inside.any(axis=0)  # the lowest value is a plateau
        inside[:, tied] = (values <= threshold)[:, tied]
        kept = inside.sum(axis=0)
        done = (threshold <= 0) | (kept == count) | (level == _MOST_LEVELS) | (problem.calls + count > max_calls)
        for at in np.flatnonzero(done):
            undefined = np.isneginf(values[:, at])
            families = np.bincount(ancestor[(values[:, at] <= 0) & ~undefined, at], minlength=count) * probability[at]
            sums.total[index[at]], sums.variance[index[at]] = families.sum(), count * families.var()
            sums.undefined[index[at]] = undefined.sum() * probability[at]
            sums.trials[index[at]] = (chains if level else count) / probability[at]
        going = np.flatnonzero(~done)
        if not len(going):
            break
        # Systematic resampling makes as many chains in every member, whatever ties did to the number kept.
        place = ((np.arange(chains)[:, None] + rng.random(len(going))) * kept[going] / chains).astype(int)
        seeds = np.take_along_axis(np.argsort(~inside[:, going], axis=0, kind="stable"), place, axis=0), going
        limit = np.where(tied, threshold, np.nextafter(threshold, -np.inf))[going]
        problem, index, probability = problem.take(going), index[going], (probability * kept / count)[going]
        u, values, step = _grow(problem, u[:, seeds[0], going], values[seeds], limit, step[going], rng)
        ancestor = np.tile(ancestor[seeds], (_CHAIN, 1))
    return sums


def _ranked(problem: Problem, u: Array) -> Array:
    """NaN ranks as the worst failure, so that its probability is measured along with pf."""
    values = problem.value(u)
    return np.where(np.isnan(values), -np.inf, np.maximum(values, -np.finfo(float).max))


def _grow(
    problem: Problem, u: Array, values: Array, limit: Array, step: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    points, heights = [], []
    for _ in range(_CHAIN):
        proposal = np.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
        proposed = _ranked(problem, proposal)
        accepted = proposed <= limit
        u, values = np.where(accepted, proposal, u), np.where(accepted, proposed, values)
        points.append(u)
        heights.append(values)
        step = np.clip(step * np.exp(0.7 * (accepted.mean(axis=0) - _ACCEPTANCE)), 1e-3, 1.0)
    return np.concatenate(points, axis=1), np.concatenate(heights), step
