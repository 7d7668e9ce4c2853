"""The loop that all samplers share.

1. Draw a round of samples for every member that is still running, and add up what they show.
2. Turn the totals into an estimate of pf and its coefficient of variation, cv.
3. Stop the members that have reached the target cv or are out of calls.
4. Size the next round from the rule that cv² falls as 1/samples, and go to 1.

A sampler only has to supply the totals of one round. Plain Monte Carlo, at the end, is the simplest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np
from scipy import special

from bayrel._numerics.budgets import CACHE_SIZED, WORKING_ARRAY
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.problem import Problem
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, FloatLike, IndexArray, Mask

# Derived: with no failure in n independent trials, pf < 3/n with 95 % confidence.
RULE_OF_THREE = 3.0
# Derived: half of the normal quantile 1.96, in Wilson's 95 % interval.
_HALF_Z = 0.98
# A bound on pf below this serves any design, so sampling stops there even if nothing has failed.
_BOUND_ENOUGH = 1e-20
# NaN is tolerated while counting it as failure would change pf by less than this share of target_cv.
NEGLIGIBLE_NAN = 0.05
# Above this probability, the other side of the surface is the smaller one and is estimated in its place.
_LARGE_PROBABILITY = 0.6

# Every round is a multiple of this, so that samplers can split it into strata or chains.
ROUND_MULTIPLE = 10
_LARGEST_ROUND = 2 * WORKING_ARRAY
# Tuned for few rounds without much waste. A round adds at most `_GROWTH` times the samples so far, since an early
# cv is rough, and at least `_LEAST_GROWTH` of them. It is as large as the member at `_ROUND_QUANTILE` needs.
_GROWTH = 4
_LEAST_GROWTH = 0.2
_ROUND_QUANTILE = 0.4
# Aim this far past the samples needed, and allow for this much more than a sampler's calls so far where they vary.
_SAMPLE_MARGIN = 1.1
_COST_MARGIN = 1.2
# Stands for cv/target_cv where no failure has been seen: large enough to ask for the most that is allowed.
_UNKNOWN_CV_RATIO = 1e3


class CountedProblem(Problem, Protocol):
    @property
    def calls(self) -> IndexArray:
        """The calls of G that each member has had."""


@dataclass(frozen=True)
class StoppingRule:
    """A member stops at this coefficient of variation of its pf, or before it exceeds this many calls."""

    target_cv: float
    max_calls: float


@dataclass
class RoundTotals:
    """Sums over the samples of a round, by member.

    Attributes:
        far: The weight on the far side of the surface from the origin. That is failure unless the origin fails.
        far_variance: The variance of that sum.
        undefined: The weight on which G is NaN.
        trials: How many plain Monte Carlo samples the round was worth, for bounding a pf that it did not see.
        near: The weight on the origin's side, where the sampler measures it.
        near_variance: The variance of that sum.
    """

    far: FloatArray
    far_variance: FloatArray
    undefined: FloatLike = 0.0
    trials: FloatLike = 0.0
    near: FloatLike = np.nan
    near_variance: FloatLike = np.nan

    @classmethod
    def zeros(cls, size: int) -> RoundTotals:
        return cls(*np.zeros((len(fields(cls)), size)))

    def add(self, members: IndexArray, other: RoundTotals) -> None:
        for name, values in vars(other).items():
            getattr(self, name)[members] += values


@dataclass(frozen=True)
class Sampler:
    """A way of sampling, as the loop sees it.

    Attributes:
        draw: From members and a number of samples for each, their totals in units of exp(`log_unit`).
        first_round: The samples of the first round.
        least_round: The fewest samples that make a round.
        calls_a_sample: A first guess at the calls of G that one sample takes.
        log_unit: Keeps the weights of a very small pf within the range of floats.
        origin_sign: −1 for members whose origin fails, so that the far side is the safe one.
        least_cv: The error that no number of samples removes.
        numbers_at_once: The size of the array of points that `draw` is asked for.
    """

    draw: Callable[[IndexArray, int], RoundTotals]
    first_round: int
    least_round: int
    calls_a_sample: float = 1.0
    log_unit: FloatLike = 0.0
    origin_sign: FloatLike = 1.0
    least_cv: FloatLike = 0.0
    numbers_at_once: int = CACHE_SIZED


@dataclass
class Estimate(MemberArrays):
    """A sampled pf, held as its index β = −Φ⁻¹(pf) so that both tails keep their precision.

    Attributes:
        beta: Infinite where all samples fell on one side.
        cv: The coefficient of variation of pf.
        upper: A bound on pf with 95 % confidence or more.
        undefined: The probability that G is NaN, as a share of pf.
        status: The `Status`.
    """

    beta: FloatArray
    cv: FloatArray
    upper: FloatArray
    undefined: FloatArray
    status: IndexArray

    @classmethod
    def missing(cls, status: IndexArray) -> Estimate:
        beta, cv, upper, undefined = np.full((4, len(status)), np.nan)
        return cls(beta, cv, upper, undefined, status.copy())

    @property
    def log_pf(self) -> FloatArray:
        return special.log_ndtr(-self.beta)


# From the estimate so far and the samples that each member still needs, the members to give up on.
ShouldAbandon = Callable[[Estimate, FloatArray], Mask]


def estimate(
    problem: CountedProblem, sampler: Sampler, rule: StoppingRule, should_abandon: ShouldAbandon | None = None
) -> Estimate:
    """Draw in rounds until each member is precise enough, out of calls or abandoned."""
    totals = RoundTotals.zeros(problem.size)
    samples = np.zeros(problem.size)
    calls_before = problem.calls
    calls_a_sample = np.full(problem.size, sampler.calls_a_sample)
    largest_round = max(sampler.least_round, _LARGEST_ROUND // problem.dimension)
    wanted: float = sampler.first_round
    running = np.arange(problem.size)
    while True:
        affordable = (rule.max_calls - problem.calls) / calls_a_sample
        count = int(max(sampler.least_round, min(wanted, largest_round, affordable[running].min())))
        count -= count % ROUND_MULTIPLE
        _draw_round(sampler, running, count, problem.dimension, totals)
        samples[running] += count
        result = _summarise(totals, samples, sampler, rule)

        calls_a_sample = (problem.calls - calls_before) / samples
        if sampler.calls_a_sample != 1:
            calls_a_sample *= _COST_MARGIN
        cv_ratio = np.nan_to_num(result.cv / rule.target_cv, nan=_UNKNOWN_CV_RATIO)
        needed = samples * (_SAMPLE_MARGIN * cv_ratio**2 - 1)
        go_on = _is_imprecise(result, sampler, rule)
        go_on &= rule.max_calls - problem.calls >= calls_a_sample * sampler.least_round
        if should_abandon is not None:
            go_on &= ~should_abandon(result, needed)
        running = running[go_on[running]]
        if not len(running):
            return result
        wanted = _next_round(needed[running], samples[running])


def _draw_round(sampler: Sampler, running: IndexArray, count: int, dimension: int, totals: RoundTotals) -> None:
    step = max(1, sampler.numbers_at_once // (dimension * count))
    for start in range(0, len(running), step):
        members = running[start : start + step]
        totals.add(members, sampler.draw(members, count))


def _is_imprecise(result: Estimate, sampler: Sampler, rule: StoppingRule) -> Mask:
    loose_estimate = result.cv > np.maximum(rule.target_cv, sampler.least_cv)
    loose_bound = (result.status == Status.NO_FAILURES_SEEN) & (result.upper > _BOUND_ENOUGH)
    return loose_estimate | loose_bound


def _next_round(needed: FloatArray, samples: FloatArray) -> float:
    ahead = np.minimum(needed, _GROWTH * samples)
    return float(max(np.quantile(ahead, _ROUND_QUANTILE), _LEAST_GROWTH * np.median(samples)))


def _summarise(totals: RoundTotals, samples: FloatArray, sampler: Sampler, rule: StoppingRule) -> Estimate:
    log_unit = sampler.log_unit - np.log(samples)
    # A small probability is estimated better by its own samples than as the other side's complement.
    use_near = (np.log(totals.far) + log_unit > np.log(_LARGE_PROBABILITY)) & np.isfinite(totals.near)
    total = np.maximum(np.where(use_near, totals.near, totals.far), 0.0)
    variance = np.maximum(np.where(use_near, totals.near_variance, totals.far_variance), 0.0)
    sign = np.where(use_near, -sampler.origin_sign, sampler.origin_sign)
    beta = -sign * special.ndtri_exp(np.minimum(np.log(total) + log_unit, 0.0))

    log_pf = special.log_ndtr(-beta)
    cv = np.maximum(np.exp(0.5 * np.log(variance) + log_unit - log_pf), sampler.least_cv)
    undefined = np.where(totals.undefined > 0, np.exp(np.log(totals.undefined) + log_unit - log_pf), 0.0)
    too_much_nan = undefined > NEGLIGIBLE_NAN * rule.target_cv
    status = np.select(
        [too_much_nan, beta == np.inf, beta == -np.inf],
        [Status.UNDEFINED, Status.NO_FAILURES_SEEN, Status.NO_SAFE_REGION],
    )

    upper = np.minimum(np.where(beta == np.inf, RULE_OF_THREE / totals.trials, upper_bound(log_pf, cv)), 1.0)
    for values in (beta, cv, upper):
        values[too_much_nan] = np.nan
    return Estimate(beta, cv, upper, undefined, status)


def upper_bound(log_pf: FloatArray, cv: FloatArray) -> FloatArray:
    """The upper root of Wilson's score equation (p̂ − p)² = z²·cv²·p̂·p."""
    return np.exp(log_pf) * (_HALF_Z * cv + np.sqrt(1 + (_HALF_Z * cv) ** 2)) ** 2


def monte_carlo(problem: CountedProblem, rule: StoppingRule, rng: np.random.Generator) -> Estimate:
    """The share of independent standard normal points that fail."""

    def draw(members: IndexArray, count: int) -> RoundTotals:
        values = problem.take(members).value(rng.standard_normal((problem.dimension, count, len(members))))
        failed = np.sum(values <= 0, axis=0, dtype=float)
        binomial_variance = failed * (1 - failed / count)
        return RoundTotals(failed, binomial_variance, undefined=np.isnan(values).sum(axis=0), trials=count)

    return estimate(problem, Sampler(draw, first_round=2000, least_round=ROUND_MULTIPLE), rule)
