"""Importance sampling where the design points describe the failure region, and subset simulation where they do not."""

from enum import IntEnum

import numpy as np
from scipy import special

from bayrel._solvers.sampling import subset as _subset
from bayrel._solvers.sampling.driver import Counted, Estimate, StoppingRule
from bayrel._solvers.sampling.importance import Modes, importance_sampling
from bayrel._solvers.status import Status
from bayrel._types import Array

# Up to this dimension, the wide component of the mixture sees a missed region by itself.
_SEEN_ANYWAY = 5
_AUDITS, _AUDIT_SAMPLES, _AUDIT_SIGMAS = 8, 4000, 3.0
# One giant weight gives a cv near 1, which says only that many more samples are needed.
_MEASURED_CV = 0.5


class Used(IntEnum):
    IMPORTANCE_SAMPLING = 0
    SUBSET_SIMULATION = 1


def checked_estimate(
    problem: Counted, beta: Array, alpha: Array, goal: StoppingRule, rng: np.random.Generator
) -> tuple[Estimate, Array]:
    """From design points padded with NaN, the estimate and the sampler that gave it."""
    result = Estimate.missing(np.full(problem.size, Status.NOT_CONVERGED))
    fallback, at = np.ones(problem.size, dtype=bool), np.flatnonzero(np.isfinite(beta[0]))
    if len(at):
        part, given_up = problem.take(at), np.zeros(len(at), dtype=bool)

        def should_abandon(so_far: Estimate, needed: Array) -> Array:
            levels = -special.log_ndtr(-so_far.beta) / np.log(10)
            rival = _subset.expected_calls(levels, goal.target_cv)
            lost = (
                ~(needed < rival) | np.isposinf(so_far.beta) | (needed > goal.max_calls) & ~(so_far.cv < _MEASURED_CV)
            )
            given_up[:] |= lost & (part.calls < 0.5 * goal.max_calls) & (so_far.status != Status.UNDEFINED)
            return given_up

        first = importance_sampling(part, Modes.of(beta[:, at], alpha[..., at]), goal, rng, should_abandon)
        result.put(at, first)
        fallback[at] = given_up
        trusted = np.flatnonzero(~given_up & (first.status == Status.OK))
        if problem.dimension > _SEEN_ANYWAY and _misses_a_region(part, trusted, first, goal, rng):
            fallback[at[trusted]] = True
    at = np.flatnonzero(fallback)
    if len(at):
        second = _subset.subset_simulation(problem.take(at), goal, rng)
        # Subset simulation is blind to a region that g does not slope towards. A failure once seen is not unseen.
        blind = (second.status == Status.NO_FAILURES_SEEN) | (special.ndtr(-result.beta[at]) * 0.1 > second.upper)
        blind &= result.status[at] == Status.OK
        result.put(at[~blind], Estimate(*(each[~blind] for each in vars(second).values())))
        fallback[at[blind]] = False
    return result, np.where(fallback, Used.SUBSET_SIMULATION, Used.IMPORTANCE_SAMPLING).astype(np.int8)


def _misses_a_region(
    problem: Counted, members: Array, first: Estimate, goal: StoppingRule, rng: np.random.Generator
) -> bool:
    """Whether a short subset simulation, on members from all over the range of β, finds clearly more than `first`."""
    members = members[(first.beta[members] < 8) & (problem.calls[members] + 4 * _AUDIT_SAMPLES < goal.max_calls)]
    if not len(members):
        return False
    ranked = members[np.argsort(first.beta[members])]
    chosen = ranked[np.unique(np.linspace(0, len(ranked) - 1, _AUDITS).astype(int))]
    audit = _subset.subset_simulation(problem.take(chosen), StoppingRule(1.0, goal.max_calls, _AUDIT_SAMPLES), rng)
    excess = special.log_ndtr(-audit.beta) - special.log_ndtr(-first.beta[chosen])
    scores = (excess / np.hypot(audit.cv, first.cv[chosen]))[np.isfinite(excess)]
    return bool(len(scores) and max(scores.max() - 0.5, scores.sum() / np.sqrt(len(scores))) > _AUDIT_SIGMAS)
