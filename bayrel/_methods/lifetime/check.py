"""Whether a plan for service lives finds, in single years, the pf that `br.reliability` does."""

from dataclasses import replace

import numpy as np

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.failed_samples import FailedSamples
from bayrel._analysis.sampled import SamplingOptions
from bayrel._analysis.updating.likelihood import Updating
from bayrel._methods.lifetime.yearly_problem import YearlyLimitState
from bayrel._methods.reliability import solve_block
from bayrel._solvers.lifetime.years import Goal, Lifetime, Plan, sample_years
from bayrel._solvers.sampling.driver import NEGLIGIBLE_NAN, StoppingRule
from bayrel._solvers.status import Status

# Chosen: the members that are checked, the most calls of the check, and the highest β that it covers.
_LIVES = 3
_CALLS = 200_000
_MOST_BETA = 8
# Chosen: a rough estimate can understate its own error, so a difference is confirmed by a precise one.
_CVS = (0.04, 0.01)
# Chosen: so few lives get a first round of about a thousand samples at this target, which then does.
_ROUGH_CV = 0.3
# Chosen: a clear difference is this many standard errors, and this much in log pf.
_CLEAR = 4.5
_NOTABLE = 0.1


def disagreement_with_reliability(
    analysis: Analysis,
    options: SamplingOptions,
    has_likelihood: bool,
    lives: YearlyLimitState,
    plan: Plan,
    found: Lifetime,
    years: list[int],
) -> float:
    """The largest clear difference in log pf, or 0. It is ∞ for a NaN that the plan does not meet."""
    order = np.argsort(np.nan_to_num(found.log_instant[-1]))
    chosen = order[np.unique(np.linspace(lives.size - 1, 0, _LIVES).astype(int))]
    checked = lives.take(chosen)

    def rule(target_cv: float) -> StoppingRule:
        return StoppingRule(target_cv, min(checked.calls.max() + _CALLS, options.rule.max_calls))

    own = found.take(chosen)
    if lives.size > _LIVES:  # in a batch each has so few samples that chance would hide or feign a difference
        own = sample_years(checked, plan.take(chosen), Goal(rule(_ROUGH_CV), np.inf, np.inf, 0), options.rng)
    single_years = lives.block.take(checked.positions(years))
    for target_cv in _CVS:
        precise = replace(options, rule=rule(target_cv))
        updating = Updating(analysis, precise, FailedSamples(analysis.transform)) if has_likelihood else None
        other = solve_block(analysis, precise, updating, single_years).estimate
        difference = np.abs(other.log_pf - own.log_instant[years].T.ravel())
        error = np.hypot(other.cv, own.instant_cv[years].T.ravel())
        clear = (other.status == Status.OK) & (other.beta < _MOST_BETA)
        clear &= difference > np.maximum(_CLEAR * error, _NOTABLE)
        # A line that is followed from its root sees no NaN on its safe side.
        own_nan = np.exp(own.log_undefined - own.log_instant)[years].T.ravel()
        missed_nan = (other.status == Status.UNDEFINED) & (own_nan < NEGLIGIBLE_NAN * min(_CVS))
        difference[missed_nan] = np.inf
        clear |= missed_nan
        if not clear.any():
            break
    return float(np.max(difference, where=clear, initial=0.0))
