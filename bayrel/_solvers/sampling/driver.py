"""The loop that all samplers share: draw in rounds until each member is precise enough or out of calls."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from bayrel._solvers.problem import Problem
from bayrel._solvers.status import Status
from bayrel._types import Array

# With no failure in n independent trials, pf < 3/n with 95 % confidence.
_RULE_OF_THREE = 3.0
_BOUND_ENOUGH = 1e-20
_GROWTH, _MARGIN = 4, 1.1
_MOST_NUMBERS = 4_000_000
# NaN is tolerated while counting it as failure would change pf by less than this share of target_cv.
_NEGLIGIBLE_NAN = 0.05


class Counted(Problem, Protocol):
    @property
    def calls(self) -> Array:
        """The calls of G that each member has had."""


@dataclass(frozen=True)
class StoppingRule:
    """`first` is the size of subset simulation's first run, where the default does not serve."""

    target_cv: float
    max_calls: float
    first: int | None = None


@dataclass
class RoundTotals:
    """Over the samples of a round, by member: the failed weight and the variance of that sum, and the weight on NaN.

    A sampler with a `origin_sign` sums the weight away from the origin instead, and may give the `near` side's too.
    `trials` is how many plain Monte Carlo samples the round was worth for bounding a pf that it did not see.
    """

    total: Array
    variance: Array
    undefined: Array = 0.0
    trials: Array = 0.0
    near: Array = np.nan
    near_variance: Array = np.nan


@dataclass(frozen=True)
class Sampler:
    """`draw(members, count)` gives sums in units of exp(`log_unit`). `origin_sign` is −1 where they are of safety."""

    draw: Callable[[Array, int], RoundTotals]
    first: int
    least: int
    cost: float = 1.0
    log_unit: Array = 0.0
    origin_sign: Array = 1.0
    least_cv: Array = 0.0
    numbers_at_once: int = 100_000


@dataclass
class Estimate:
    """`upper` bounds pf with 95 % confidence or more. `undefined` is the probability of NaN as a share of pf."""

    beta: Array
    cv: Array
    upper: Array
    undefined: Array
    status: Array

    @classmethod
    def missing(cls, status: Array) -> Estimate:
        beta, cv, upper, undefined = np.full((4, len(status)), np.nan)
        return cls(beta, cv, upper, undefined, status.copy())

    def put(self, members: Array, other: Estimate) -> None:
        for name, values in vars(other).items():
            getattr(self, name)[members] = values


def estimate(
    problem: Counted,
    sampler: Sampler,
    goal: StoppingRule,
    should_abandon: Callable[[Estimate, Array], Array] | None = None,
) -> Estimate:
    """`should_abandon(estimate, samples still needed)` may give up on members early."""
    size, n = problem.size, problem.dimension
    sums, samples, start = RoundTotals(*np.zeros((6, size))), np.zeros(size), problem.calls
    most = max(sampler.least, _MOST_NUMBERS // n)
    going, wanted, cost = np.arange(size), min(sampler.first, most), np.full(size, sampler.cost)
    while len(going):
        affordable = ((goal.max_calls - problem.calls) / cost)[going]
        count = int(max(sampler.least, min(wanted, affordable.min())))
        count -= count % 10
        step = max(1, sampler.numbers_at_once // (n * count))
        for members in (going[at : at + step] for at in range(0, len(going), step)):
            for name, values in vars(sampler.draw(members, count)).items():
                getattr(sums, name)[members] += values
        samples[going] += count
        result = _summarise(sums, samples, sampler, goal)
        cost = (problem.calls - start) / samples * (1.0 if sampler.cost == 1 else 1.2)
        needed = samples * (_MARGIN * np.nan_to_num(result.cv / goal.target_cv, nan=1e3) ** 2 - 1)
        more = result.cv > np.maximum(goal.target_cv, sampler.least_cv)
        more |= (result.status == Status.NO_FAILURES_SEEN) & (result.upper > _BOUND_ENOUGH)
        more &= goal.max_calls - problem.calls >= cost * sampler.least
        going = going[(more & ~should_abandon(result, needed) if should_abandon else more)[going]]
        if len(going):
            ahead = np.minimum(needed, _GROWTH * samples)[going]
            wanted = min(max(np.quantile(ahead, 0.4), 0.2 * np.median(samples[going])), most)
    return result


def _summarise(sums: RoundTotals, samples: Array, sampler: Sampler, goal: StoppingRule) -> Estimate:
    log_unit = sampler.log_unit - np.log(samples)
    # Each side's probability is estimated better by its own samples than as the other's complement when it is small.
    swap = (np.log(sums.total) + log_unit > np.log(0.6)) & np.isfinite(sums.near)
    total, variance = np.where(swap, sums.near, sums.total), np.where(swap, sums.near_variance, sums.variance)
    origin_sign = np.where(swap, -sampler.origin_sign, sampler.origin_sign)
    beta = -origin_sign * special.ndtri_exp(np.minimum(np.log(np.maximum(total, 0.0)) + log_unit, 0.0))
    log_pf = special.log_ndtr(-beta)
    cv = np.maximum(np.exp(0.5 * np.log(np.maximum(variance, 0.0)) + log_unit - log_pf), sampler.least_cv)
    undefined = np.where(sums.undefined > 0, np.exp(np.log(sums.undefined) + log_unit - log_pf), 0.0)
    status = np.select(
        [undefined > _NEGLIGIBLE_NAN * goal.target_cv, beta == np.inf, beta == -np.inf],
        [Status.UNDEFINED, Status.NO_FAILURES_SEEN, Status.NO_SAFE_REGION],
    )
    # The upper root of Wilson's score equation (p̂ − p)² = z²·cv²·p̂·p.
    score = np.exp(log_pf) * (0.98 * cv + np.sqrt(1 + (0.98 * cv) ** 2)) ** 2
    upper = np.minimum(np.where(beta == np.inf, _RULE_OF_THREE / sums.trials, score), 1.0)
    beta, cv, upper = (np.where(status == Status.UNDEFINED, np.nan, each) for each in (beta, cv, upper))
    return Estimate(beta, cv, upper, undefined, status)


def monte_carlo(problem: Counted, goal: StoppingRule, rng: np.random.Generator) -> Estimate:
    def draw(members: Array, count: int) -> RoundTotals:
        values = problem.take(members).value(rng.standard_normal((problem.dimension, count, len(members))))
        failed = np.sum(values <= 0, axis=0)
        return RoundTotals(failed, failed * (1 - failed / count), np.isnan(values).sum(axis=0), count)

    return estimate(problem, Sampler(draw, first=2000, least=10), goal)
