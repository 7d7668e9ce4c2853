"""The sampler behind `br.reliability`: importance sampling, with subset simulation to fall back on.

1. In a large batch, estimate the members whose surface is mild from a few lines (`mild.py`). Run importance sampling on
   the others that have design points. Abandon it where subset simulation would be cheaper.
2. In many dimensions, audit a few members by a short subset simulation. If that finds clearly more, the design points
   have missed a region, and no member's estimate is trusted.
3. Run subset simulation on all members that are left without a trusted estimate.
4. Where that misses the failures which importance sampling saw, keep the first estimate.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.sampling.driver import CountedProblem, Estimate, StoppingRule
from bayrel._solvers.sampling.importance import Modes, importance_sampling
from bayrel._solvers.sampling.mild import mild_estimate
from bayrel._solvers.sampling.subset import expected_calls, subset_simulation
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask

# Chosen: this many members together get more probes than a lone one gets samples.
_FEWEST_MILD = 128
# Chosen: lines are tried within this range of β, and where they and their probes take a small part of the calls left.
_MILD_BETA = (1.0, 20.0)
_MILD_CALLS_LEFT = 10_000
# Tuned: up to this dimension, the defensive stratum of the mixture sees a missed region by itself.
_SEEN_ANYWAY = 5
_AUDITED_MEMBERS = 8
_AUDIT_SAMPLES = 4000
# An audit runs where the calls left allow this many levels, and where β is less than the second.
_AUDIT_LEVELS = 4
_AUDIT_MOST_BETA = 8
# In standard errors: the excess that counts as clear, and what the largest of several must add to it.
_CLEAR_EXCESS = 3.0
_LARGEST_OF_SEVERAL = 0.5
# One giant weight gives a cv near 1, which says only that many more samples are needed.
_MEASURED_CV = 0.5
# Abandoning pays only while this share of max_calls is left for subset simulation.
_CALLS_LEFT = 0.5
# Subset simulation has missed a region if its upper bound is less than this share of the first estimate.
_MISSED_SHARE = 0.1


class SamplerUsed(IntEnum):
    """Result files store these names."""

    IMPORTANCE_SAMPLING = 0
    SUBSET_SIMULATION = 1
    LINE_SAMPLING = 2


@dataclass
class CheckedEstimate(MemberArrays):
    estimate: Estimate
    sampler_used: IndexArray


def checked_estimate(
    problem: CountedProblem, beta: FloatArray, alpha: FloatArray, rule: StoppingRule, rng: np.random.Generator
) -> CheckedEstimate:
    """From design points shaped (mode, member) and padded with NaN."""
    result = Estimate.missing(np.full(problem.size, Status.NOT_CONVERGED))
    used = np.full(problem.size, SamplerUsed.SUBSET_SIMULATION, dtype=np.int8)
    guided = np.flatnonzero(np.isfinite(beta[0]))
    if len(guided):
        first = _guided_estimate(problem.take(guided), Modes.of(beta[:, guided], alpha[..., guided]), rule, rng)
        result.put(guided, first.estimate)
        used[guided] = first.sampler_used

    rest = np.flatnonzero(used == SamplerUsed.SUBSET_SIMULATION)
    if len(rest):
        second = subset_simulation(problem.take(rest), rule, rng)
        missed = _subset_missed_failure(result.take(rest), second)
        result.put(rest[~missed], second.take(~missed))
        used[rest[missed]] = SamplerUsed.IMPORTANCE_SAMPLING
    return CheckedEstimate(result, used)


def _guided_estimate(
    problem: CountedProblem, modes: Modes, rule: StoppingRule, rng: np.random.Generator
) -> CheckedEstimate:
    """Steps 1 and 2. An estimate that is not to be trusted has subset simulation as its sampler."""
    result = Estimate.missing(np.full(problem.size, Status.NOT_CONVERGED))
    used = np.full(problem.size, SamplerUsed.IMPORTANCE_SAMPLING, dtype=np.int8)
    at = _may_be_mild(problem, modes, rule)
    if len(at) >= _FEWEST_MILD:
        on_lines, is_mild = mild_estimate(problem.take(at), modes.distance[0, at], modes.direction[:, 0, at], rule, rng)
        result.put(at, on_lines)
        used[at[is_mild]] = SamplerUsed.LINE_SAMPLING

    at = np.flatnonzero(used == SamplerUsed.IMPORTANCE_SAMPLING)
    if len(at):
        sampled, abandoned = _importance_sampling_while_it_pays(problem.take(at), modes.take(at), rule, rng)
        result.put(at, sampled)
        used[at[abandoned]] = SamplerUsed.SUBSET_SIMULATION

    trusted = np.flatnonzero((used != SamplerUsed.SUBSET_SIMULATION) & (result.status == Status.OK))
    if problem.dimension > _SEEN_ANYWAY and _misses_a_region(problem, trusted, result, rule, rng):
        used[trusted] = SamplerUsed.SUBSET_SIMULATION
    return CheckedEstimate(result, used)


def _may_be_mild(problem: CountedProblem, modes: Modes, rule: StoppingRule) -> IndexArray:
    beta = modes.origin_sign * modes.distance[0]
    has_one_mode = np.count_nonzero(modes.share, axis=0) == 1
    affordable = problem.calls + _MILD_CALLS_LEFT < rule.max_calls
    return np.flatnonzero(has_one_mode & (beta > _MILD_BETA[0]) & (beta < _MILD_BETA[1]) & affordable)


def _importance_sampling_while_it_pays(
    problem: CountedProblem, modes: Modes, rule: StoppingRule, rng: np.random.Generator
) -> tuple[Estimate, Mask]:
    """The estimate, and where it was abandoned."""
    abandoned = np.zeros(problem.size, dtype=bool)

    def should_abandon(so_far: Estimate, needed: FloatArray) -> Mask:
        rival_calls = expected_calls(-so_far.log_pf / np.log(10), rule.target_cv)
        costlier = ~(needed < rival_calls)
        saw_no_failure = np.isposinf(so_far.beta)
        out_of_reach = (needed > rule.max_calls) & ~(so_far.cv < _MEASURED_CV)
        worthwhile = (problem.calls < _CALLS_LEFT * rule.max_calls) & (so_far.status != Status.UNDEFINED)
        abandoned[(costlier | saw_no_failure | out_of_reach) & worthwhile] = True
        return abandoned

    return importance_sampling(problem, modes, rule, rng, should_abandon), abandoned


def _misses_a_region(
    problem: CountedProblem, members: IndexArray, first: Estimate, rule: StoppingRule, rng: np.random.Generator
) -> bool:
    """Whether a short subset simulation, on members from all over the range of β, finds clearly more than `first`."""
    affordable = problem.calls[members] + _AUDIT_LEVELS * _AUDIT_SAMPLES < rule.max_calls
    members = members[affordable & (first.beta[members] < _AUDIT_MOST_BETA)]
    if not len(members):
        return False
    ranked = members[np.argsort(first.beta[members])]
    chosen = ranked[np.unique(np.linspace(0, len(ranked) - 1, _AUDITED_MEMBERS).astype(int))]
    one_round = StoppingRule(target_cv=1.0, max_calls=rule.max_calls)
    audit = subset_simulation(problem.take(chosen), one_round, rng, first_round=_AUDIT_SAMPLES)

    excess = audit.log_pf - first.log_pf[chosen]
    scores = (excess / np.hypot(audit.cv, first.cv[chosen]))[np.isfinite(excess)]
    if not len(scores):
        return False
    one_is_clear = scores.max() > _CLEAR_EXCESS + _LARGEST_OF_SEVERAL
    together_clear = scores.sum() / np.sqrt(len(scores)) > _CLEAR_EXCESS
    return bool(one_is_clear or together_clear)


def _subset_missed_failure(first: Estimate, second: Estimate) -> Mask:
    """Subset simulation cannot find a region that G does not slope towards, but failures that were seen are real."""
    far_less = second.upper < _MISSED_SHARE * np.exp(first.log_pf)
    return (first.status == Status.OK) & ((second.status == Status.NO_FAILURES_SEEN) | far_less)
