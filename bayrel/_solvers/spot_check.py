"""A check of approximate indices by sampling, which spends its calls on the members that look wrong.

1. An index β with a direction α claims that pf is the probability of the half-space α·u ≥ β. Scatter probes
   (`sampling/probes.py`), and weigh only those on which G and the half-space disagree. The half-space is thus a control
   variate, and a few hundred probes clear a good approximation.
2. Sample the members that are not cleared again, with many more samples.
3. Give the worst of those that remain to the sampler of `br.reliability`, which can do without a design point.
   Stop at the first that is far off.
4. Where that finds less than was claimed, it may have missed the modes that α does not point to. Ask subset simulation
   too, and believe the larger estimate. Both must refute the claim.

Probabilities are compared by their odds pf/(1 − pf). For a small pf that is pf itself, and near 1 it is the safe side's
probability that counts.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.problem import Problem, ProblemView, dot
from bayrel._solvers.sampling.driver import CountedProblem, Estimate, StoppingRule
from bayrel._solvers.sampling.fallback import checked_estimate
from bayrel._solvers.sampling.probes import CLOUDS, probe_weights, scatter_probes
from bayrel._solvers.sampling.subset import subset_simulation
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask

# The factor on the odds from which an approximation is far off.
FAR_OFF = 2.0
# Indices beyond this, a pf of 6e-16, are all alike to a designer.
_LARGEST_INDEX = 8.0
# The others are tuned, on the random limit states of the tests. A member is cleared if it is within this factor by a
# standard error, and is far off only if it is beyond the second by two.
_CLEARED = 1.7
_SURELY_OFF = 1.25
# The standard error of the log odds up to which the second sample is believed.
_PRECISE = 0.2
_FIRST_SAMPLES_IN_ALL = 2400
_SECOND_SAMPLES = 3000
_MOST_SECOND_LOOKS = 4
_MOST_FULL_ESTIMATES = 2
_FULL_ESTIMATE = StoppingRule(target_cv=0.1, max_calls=100_000)
_SECOND_OPINION = StoppingRule(target_cv=0.15, max_calls=200_000)


@dataclass
class SpotCheck(MemberArrays):
    """What sampling says of each member.

    Attributes:
        beta: The sampled index.
        error: The standard error of its log odds.
        is_bound: Whether no sample crossed the surface, so that |β| is only known to be at least this.
    """

    beta: FloatArray
    error: FloatArray
    is_bound: Mask

    def gap(self, claimed: FloatArray) -> FloatArray:
        """The log odds by sampling, less those of the `claimed` index. It is 0 if that is within a bound."""
        gap = _log_odds(self.beta) - _log_odds(claimed)
        return np.where(self.is_bound & (np.abs(claimed) > np.abs(self.beta)), 0.0, gap)

    def refutes(self, claimed: FloatArray, factor: float) -> Mask:
        """Where the `claimed` index is off by more than this factor, allowing for two standard errors."""
        return np.abs(self.gap(claimed)) - 2 * self.error > np.log(factor)

    def is_far_from(self, claimed: FloatArray) -> Mask:
        return (np.abs(self.gap(claimed)) > np.log(FAR_OFF)) & self.refutes(claimed, _SURELY_OFF)


@dataclass(frozen=True)
class _FarSide(ProblemView):
    """The problem whose failure is the side that is claimed to be the less likely: −G where `sign` is −1.

    The approximations take NaN to be on the likelier side, and so does this.
    """

    problem: CountedProblem
    sign: FloatArray

    def take(self, members: IndexArray) -> _FarSide:
        return _FarSide(self.problem.take(members), self.sign[members])

    def value(self, u: FloatArray) -> FloatArray:
        values = self.sign * self.problem.value(u)
        values[(values == 0) & (self.sign < 0)] = np.finfo(float).tiny  # G = 0 is failure, so not the safe side
        return np.where(np.isnan(values), np.inf, values)

    def gradient(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        value, gradient = self.problem.gradient(u)
        return self.sign * value, self.sign * gradient


def spot_check(problem: CountedProblem, beta: FloatArray, alpha: FloatArray, *, several_modes: bool) -> SpotCheck:
    """For a few members, with α shaped (coordinate, member). The seed is fixed, so the verdict can be repeated.

    With `several_modes`, β also counts modes that α does not point to, as that of a system does.
    """
    sign = np.where(beta < 0, -1.0, 1.0)
    check = _in_stages(_FarSide(problem, sign), np.minimum(sign * beta, _LARGEST_INDEX), sign * alpha, several_modes)
    return replace(check, beta=sign * check.beta)


def _in_stages(problem: CountedProblem, beta: FloatArray, alpha: FloatArray, several_modes: bool) -> SpotCheck:
    """The module's steps, for β ≥ 0."""
    rng = np.random.default_rng(0)
    check = _against_half_space(problem, beta, alpha, _FIRST_SAMPLES_IN_ALL // problem.size, rng)

    doubted = _most_doubted(check, beta, np.arange(problem.size), _CLEARED)[:_MOST_SECOND_LOOKS]
    is_settled = _doubt(check, beta) <= np.log(_CLEARED)
    if len(doubted):
        second = _against_half_space(problem.take(doubted), beta[doubted], alpha[:, doubted], _SECOND_SAMPLES, rng)
        check.put(doubted, second)
        # Probes tend to miss the modes that α does not point to, so finding less proves nothing if the claim has such.
        is_believed = (second.error < _PRECISE) & ((second.beta < beta[doubted]) | (not several_modes))
        is_settled[doubted] = is_believed | (_doubt(second, beta[doubted]) <= np.log(FAR_OFF))

    unsettled = _most_doubted(check, beta, doubted[~is_settled[doubted]], FAR_OFF)
    check.error[~is_settled] = np.inf
    for at in unsettled[:_MOST_FULL_ESTIMATES, None]:
        if check.is_far_from(beta).any():
            break
        check.put(at, _full_estimate(problem.take(at), beta[at], alpha[:, at], rng))
    return check


def _log_odds(beta: FloatArray) -> FloatArray:
    beta = np.clip(beta, -_LARGEST_INDEX, _LARGEST_INDEX)
    return special.log_ndtr(-beta) - special.log_ndtr(beta)


def _doubt(check: SpotCheck, beta: FloatArray) -> FloatArray:
    return np.abs(check.gap(beta)) + check.error


def _most_doubted(check: SpotCheck, beta: FloatArray, members: IndexArray, factor: float) -> IndexArray:
    """Those of the members that may be off by more than this factor, worst first."""
    doubt = _doubt(check, beta)[members]
    return members[np.argsort(-doubt)[: np.count_nonzero(doubt > np.log(factor))]]


def _against_half_space(
    problem: Problem, beta: FloatArray, alpha: FloatArray, samples: int, rng: np.random.Generator
) -> SpotCheck:
    each_cloud = samples // CLOUDS
    at_once = max(1, WORKING_ARRAY // (CLOUDS * alpha.size))
    counts = np.diff([*range(0, each_cloud, at_once), each_cloud])
    excess = np.concatenate([_excess(problem, beta, alpha, each, rng) for each in counts])

    pf = special.ndtr(-beta) + excess.mean(axis=0)
    standard_error = excess.std(axis=0) / np.sqrt(len(excess))
    index, index_above = -special.ndtri(np.clip([pf, pf + standard_error], 0.0, 1.0))
    error = _log_odds(index_above) - _log_odds(index)
    return SpotCheck(index, error, is_bound=np.zeros(problem.size, dtype=bool))


def _excess(problem: Problem, beta: FloatArray, alpha: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """`count` samples of each cloud, shaped (sample, member), whose mean is pf less the half-space's probability."""
    u = scatter_probes(beta, alpha, count, rng)
    disagreement = (problem.value(u) <= 0).astype(float) - (dot(alpha[:, None], u) >= beta)
    sample, member = np.nonzero(disagreement)
    disagreement[sample, member] *= probe_weights(u[:, sample, member], beta[member], alpha[:, member])
    return disagreement


def _full_estimate(problem: CountedProblem, beta: FloatArray, alpha: FloatArray, rng: np.random.Generator) -> SpotCheck:
    check = _as_check(checked_estimate(problem, beta[None], alpha[:, None], _FULL_ESTIMATE, rng).estimate)
    found_less = np.flatnonzero((check.beta > beta) & check.refutes(beta, _SURELY_OFF))
    if len(found_less):
        second = _as_check(subset_simulation(problem.take(found_less), _SECOND_OPINION, rng))
        finds_more = ~second.is_bound & (second.beta < check.beta[found_less])
        dissents = finds_more | ~second.refutes(beta[found_less], _SURELY_OFF)
        check.put(found_less[dissents], second.take(dissents))
    return check


def _as_check(estimate: Estimate) -> SpotCheck:
    is_bound = estimate.status == Status.NO_FAILURES_SEEN
    error = np.where(estimate.status == Status.OK, estimate.cv / special.ndtr(estimate.beta), np.inf)
    return SpotCheck(
        beta=np.where(is_bound, -special.ndtri(estimate.upper), estimate.beta),
        error=np.where(is_bound, 0.0, error),
        is_bound=is_bound,
    )
