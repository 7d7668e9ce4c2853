"""The analysis that chooses its method and checks itself, with conditioning on data."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundLimitState, BoundProblem
from bayrel._analysis.failed_samples import FailedSamples
from bayrel._analysis.rare_values import over_rare_values, rare_boxes
from bayrel._analysis.sampled import GUIDED_MEMBERS_A_BLOCK, Sampled, SamplingOptions, sampled_result
from bayrel._analysis.survival import SurvivalEvent
from bayrel._analysis.updating.likelihood import Updating
from bayrel._analysis.updating.observations import Observations
from bayrel._errors import collected_warnings, with_one_warning
from bayrel._inputs.inputs import Inputs
from bayrel._methods.design_points import all_points
from bayrel._methods.form import form
from bayrel._methods.system import numbers_a_member
from bayrel._solvers.design_point.batch import find_design_points
from bayrel._solvers.sampling.driver import CountedProblem, Estimate, StoppingRule
from bayrel._solvers.sampling.fallback import CheckedEstimate, checked_estimate
from bayrel._solvers.sampling.strata import Stratum
from bayrel._solvers.status import Status
from bayrel._tail.refine import refined
from bayrel._types import FloatArray, Seed

# The shares of target_cv for P(failure and survival) and for P(survival). Their squares sum to less than 1.
_JOINT_SHARE = 0.9
_SURVIVAL_SHARE = 0.4
# In the posterior's tail the errors of thousands of points average out, so each may be this rough.
_TAIL_CV = 0.15
# Chosen: a point that needs more calls than this for so rough an estimate is too safe to carry the predictive pf.
_TAIL_CALLS = 100_000


@with_one_warning
def reliability(
    g: Any,
    inputs: Inputs,
    *,
    target_cv: float = 0.025,
    max_calls: int = 2_000_000,
    survived: Any = None,
    log_likelihood: Any = None,
    nan: str | None = None,
    random_seed: Seed = None,
    refine_tail: bool | None = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """pf with its error, by whichever method suits each member of the batch. This is the call to use by default.

    It finds the design points and samples around them and far from them. Where they do not describe the failure
    region, or there are none, it turns to subset simulation. It stratifies over the rare values of discrete variables.
    Calibrated basic variables from `from_pymc` follow their true posterior, and not the fit to its draws.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        target_cv: Stop when the estimate of pf has this coefficient of variation.
        max_calls: The most calls of g for each member of the batch. The search for design points is never cut short.
        survived: A limit state h of the same inputs that is known to have been positive, as under a proof load.
        log_likelihood: Of measurements or inspections, as a function that takes inputs by name, as g does.
        nan: `"fail"` or `"safe"`: what a point counts as where g is NaN or raises. By default it gives a status.
        random_seed: The seed. The result's `options` attribute records it.
        refine_tail: Sample the posterior's tail for the predictive pf. By default this is done where the draws do not
            settle it and g is cheap. It needs inputs from `from_pymc`.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        The variables of `monte_carlo`, with `method_used` and FORM's index `beta_form`. Where design points were
        searched for, `design_point`, `u`, `alpha` and `importance` are as in `form`, and NaN if none was found.
        With `survived` or `log_likelihood`, pf is
        conditional on them, and `log_weight` is the logarithm of their probability or mean likelihood, by which every
        summary and plot reweights the draws.

    Source:
        Hesterberg (1995) and Au and Beck (2001), for the samplers; Straub (2011), for updating.

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=10, sd=1), "S": br.Normal(mean=6, sd=1)})
        >>> result = br.reliability(lambda R, S: R - S, inputs, random_seed=1)
        >>> round(float(result["beta"]), 1)  # 4/√2
        2.8
    """
    options = SamplingOptions.of(target_cv, max_calls, nan, random_seed)
    observations, analysis = Observations(survived, log_likelihood).start(g, inputs)
    result = _solve(analysis, observations, options, progressbar)
    only_the_posterior = observations.posterior is not None and survived is None and log_likelihood is None
    if only_the_posterior and not analysis.discrete and not analysis.is_costly:
        result = _with_form_on_the_fit(result, g, inputs)

    def again(other: Inputs) -> xr.Dataset:
        rough = SamplingOptions.of(max(target_cv, _TAIL_CV), min(max_calls, _TAIL_CALLS), nan, options.rng)
        return _solve(observations.analysis(g, other), observations, rough, progressbar=False)

    return refined(result, analysis, again, refine_tail)


def _with_form_on_the_fit(result: xr.Dataset, g: Any, inputs: Inputs) -> xr.Dataset:
    """The true posterior has no design point, so that of the fit to its draws is shown beside it."""
    with collected_warnings():  # they are about FORM's answer, which this is not
        first = form(g, inputs, check=False, refine_tail=False, progressbar=False)
    shown = {name: first[name] for name in ("design_point", "u", "alpha", "importance")}
    return result.assign(shown).assign(beta_form=first["beta"], n_calls=result["n_calls"] + first["n_calls"])


def _solve(analysis: Analysis, observations: Observations, options: SamplingOptions, progressbar: bool) -> xr.Dataset:
    failures = FailedSamples(analysis.transform)
    updating = Updating(analysis, options, failures)

    sampled = analysis.run(
        partial(solve_block, analysis, options, updating if observations.have_a_likelihood else None),
        progressbar=progressbar,
        numbers_a_member=numbers_a_member(analysis),
        most_members=GUIDED_MEMBERS_A_BLOCK,
        multistart=True,
        spread=not observations.have_a_likelihood,  # updating keeps records of its own
        rng=options.rng,
    )
    if observations.have_a_likelihood:
        analysis.warnings += updating.warnings(sampled.estimate.status)
    return sampled_result(analysis, "reliability", options, sampled, failures)


def solve_block(
    analysis: Analysis, options: SamplingOptions, updating: Updating | None, problem: BoundProblem
) -> Sampled:
    """`updating` is given where there is a likelihood."""
    if updating is not None:
        return updating.solve(problem)
    if "survived" not in analysis.limit_states:
        return _search_and_sample(analysis, problem, options.filled(problem), options.rule, options.rng)
    return _given_survival(analysis, problem, options)


def _sample_discrete(
    analysis: Analysis, problem: BoundProblem, rule: StoppingRule, rng: np.random.Generator
) -> CheckedEstimate:
    """Only where the discrete variables are held at one value each does G have design points."""
    discrete = problem.transform.rows_of(analysis.discrete).tolist()

    def sample(part: CountedProblem, own_rule: StoppingRule) -> CheckedEstimate:
        if not (isinstance(part, Stratum) and part.is_smooth_in(discrete)):
            beta = np.full((1, part.size), np.nan)
            return checked_estimate(part, beta, np.full((part.dimension, *beta.shape), np.nan), own_rule, rng)
        found = find_design_points(part, multistart=True)
        table = found.points.by_member(part.size)
        checked = checked_estimate(part, table.beta, table.alpha, own_rule, rng)
        # Where neither the search nor a sample finds failure, as without the rare event, the stratum adds no error.
        safe = (found.status == Status.NO_FAILURE_REGION) & (checked.estimate.status == Status.NO_FAILURES_SEEN)
        checked.estimate.upper[safe] = 0.0
        return checked

    return over_rare_values(problem, rare_boxes(problem.transform, analysis.discrete), sample, rule)


def _search_and_sample(
    analysis: Analysis, searched: BoundProblem, filled: BoundProblem, rule: StoppingRule, rng: np.random.Generator
) -> Sampled:
    """Find the design points of `searched`, and sample `filled`, which differs only in what NaN counts as."""
    if analysis.discrete:
        checked = _sample_discrete(analysis, filled, rule, rng)
        return Sampled(checked.estimate, beta_form=np.full(searched.size, np.nan), sampler_used=checked.sampler_used)
    points = all_points(analysis, searched)
    checked = checked_estimate(filled, points.beta, points.alpha, rule, rng)
    return points.sampled(checked.estimate, searched, checked.sampler_used)


def _given_survival(analysis: Analysis, problem: BoundProblem, options: SamplingOptions) -> Sampled:
    """P(g ≤ 0 | h > 0) = P(g ≤ 0 and h > 0)/P(h > 0)."""

    def probability(g: BoundLimitState | None, cv_share: float, max_calls: float) -> Sampled:
        event = SurvivalEvent({}, h=analysis.limit_states["survived"], g=g)
        searched = replace(problem, limit_state=event)
        filled = replace(problem, limit_state=replace(event, nan=options.nan_as))
        rule = StoppingRule(cv_share * options.rule.target_cv, max_calls)
        return _search_and_sample(analysis, searched, filled, rule, options.rng)

    survival = probability(None, _SURVIVAL_SHARE, options.rule.max_calls / 2).estimate
    joint = probability(problem.limit_state, _JOINT_SHARE, options.rule.max_calls)
    known = np.isin(survival.status, (Status.OK, Status.NO_SAFE_REGION))
    log_survival = np.where(known, survival.log_pf, np.nan)

    def conditional(beta: FloatArray) -> FloatArray:
        # Sampling error must not take the ratio to 1 or beyond.
        return -special.ndtri_exp(np.minimum(special.log_ndtr(-beta) - log_survival, -1e-16))

    cause = np.where(survival.status == Status.NO_FAILURES_SEEN, Status.NO_SURVIVAL, survival.status)
    estimate = Estimate(
        beta=conditional(joint.estimate.beta),
        cv=np.where(known, np.hypot(joint.estimate.cv, survival.cv), np.nan),
        upper=np.minimum(joint.estimate.upper / np.exp(log_survival), 1.0),
        undefined=joint.estimate.undefined,
        status=np.where(known, joint.estimate.status, cause),
    )
    assert joint.beta_form is not None
    return replace(joint, estimate=estimate, beta_form=conditional(joint.beta_form), log_weight=survival.log_pf)
