"""pf given data: the integral of the likelihood over failure, as a share of that over failure and safety."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundLimitState, BoundProblem
from bayrel._analysis.call_log import CallLog
from bayrel._analysis.failed_samples import FailedSamples
from bayrel._analysis.rare_values import rare_boxes
from bayrel._analysis.sampled import Sampled, SamplingOptions
from bayrel._analysis.survival import is_positive, scale_of, together
from bayrel._numerics.budgets import POINTS_A_CALL, WORKING_ARRAY
from bayrel._solvers.problem import ProblemView
from bayrel._solvers.sampling.driver import Estimate, StoppingRule
from bayrel._solvers.sampling.integrals import Integral, Integrated
from bayrel._solvers.sampling.strata import sum_over
from bayrel._solvers.status import Status
from bayrel._solvers.updating.solve import integrate
from bayrel._types import FloatArray, IndexArray, Mask, NumericArray

# The titles of an analysis's further functions. The last is the true posterior's density over that of the inputs.
SURVIVED = "survived"
LOG_LIKELIHOOD = "log_likelihood"
POSTERIOR = "The posterior's density"

# The shares of target_cv for the integrals over failure and over safety. Their squares sum to less than 1.
_FAILURE_SHARE = 0.85
_SAFETY_SHARE = 0.5
# Chosen: the share of the calls that are left which an integral other than the last may take.
_CALLS_SHARE = 0.4


@dataclass(frozen=True)
class Conditioned(ProblemView):
    """Some members with their data: the `WeightedProblem` that the solvers see.

    Attributes:
        problem: The limit state g.
        log_likelihoods: Functions whose sum is log L.
        survived: A limit state that is positive throughout the region, if any.
        fails: Whether the region has g ≤ 0 or g > 0. With None it has both.
        other_calls: The log of the functions other than g.
        undefined: For each member of the whole batch, at how many points log L was NaN or +∞.
        failures: Told of the points in the region, if any.
    """

    problem: BoundProblem
    log_likelihoods: Sequence[BoundLimitState]
    survived: BoundLimitState | None
    fails: bool | None
    other_calls: CallLog
    undefined: IndexArray
    failures: FailedSamples | None = None

    @property
    def has_data(self) -> bool:
        return bool(self.log_likelihoods) or self.survived is not None

    def take(self, members: IndexArray) -> Conditioned:
        return replace(self, problem=self.problem.take(members))

    def weighted_value(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        numbers_a_point = sum(each.elements.size for each in self.problem.transform.variables.values())
        step = max(1, min(POINTS_A_CALL, WORKING_ARRAY // numbers_a_point) // self.size)
        parts = [self._at(u[:, start : start + step]) for start in range(0, u.shape[1], step)]
        values, log_likelihood = np.concatenate(parts, axis=1)
        if self.failures is not None:
            self.failures.record(self.problem.members, u, values)
        return values, log_likelihood

    def log_weight(self, x: Mapping[str, NumericArray], points: int) -> tuple[FloatArray, Mask]:
        """log L at physical values, which is −∞ where they did not survive, and where their survival is undefined."""
        log_likelihood = self._log_likelihood(x, points)
        if self.survived is None:
            return log_likelihood, np.zeros(log_likelihood.shape, dtype=bool)
        h = self._other(self.survived, x, points, self.problem.nan)
        return np.where(h <= 0, -np.inf, log_likelihood), np.isnan(h)

    def _at(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        problem = self.problem
        points = u.shape[1]
        x = problem.transform.physical(problem.transform.correlate(u))
        log_likelihood = self._log_likelihood(x, points)
        h = (
            None
            if self.survived is None
            else self._other(self.survived, x, points, problem.nan) / scale_of(self.survived)
        )
        g = problem.at(x, points) / scale_of(problem.limit_state)
        region = np.full(g.shape, -1.0)
        if self.fails is not None:
            region = g if self.fails else is_positive(g)
        return region if h is None else together(region, is_positive(h)), log_likelihood

    def _log_likelihood(self, x: Mapping[str, NumericArray], points: int) -> FloatArray:
        total = sum(
            (self._other(each, x, points, np.nan) for each in self.log_likelihoods), np.zeros((points, self.size))
        )
        undefined = ~(total < np.inf)
        np.add.at(self.undefined, self.problem.members, undefined.sum(axis=0))
        return np.where(undefined, -np.inf, total)

    def _other(self, function: BoundLimitState, x: Mapping[str, NumericArray], points: int, nan: float) -> FloatArray:
        copies = {name: x[name].copy() for name in function.names}  # a function may change its arguments
        return replace(self.problem, limit_state=function, call_log=self.other_calls, nan=nan).at(copies, points)


class Updating:
    """The data of one analysis, by the titles of its functions."""

    def __init__(self, analysis: Analysis, options: SamplingOptions, failures: FailedSamples):
        self._analysis = analysis
        self._options = options
        self._failures = failures
        self._other_calls = CallLog(analysis.batch.size)
        self._undefined = np.zeros(analysis.batch.size, dtype=np.int64)

    def conditioned(self, problem: BoundProblem, titles: Sequence[str], *, fails: bool | None) -> Conditioned:
        """`problem` given those of the titled functions that the analysis has."""
        functions = {title: each for title, each in self._analysis.limit_states.items() if title in titles}
        survived = functions.pop(SURVIVED, None)
        filled = self._options.filled(problem)
        failures = self._failures if fails else None
        return Conditioned(
            filled, list(functions.values()), survived, fails, self._other_calls, self._undefined, failures
        )

    @property
    def has_evidence(self) -> bool:
        """Whether the user gave data, by which the draws are reweighted."""
        return SURVIVED in self._analysis.limit_states or LOG_LIKELIHOOD in self._analysis.limit_states

    def given_all(self, problem: BoundProblem, *, fails: bool | None = None) -> Conditioned:
        return self.conditioned(problem, (SURVIVED, LOG_LIKELIHOOD, POSTERIOR), fails=fails)

    def log_evidence(self, problem: BoundProblem, log_total: FloatArray) -> FloatArray:
        """From the integral of all likelihoods. The posterior's density among them is known only up to a factor."""
        if not self.has_evidence:
            return np.zeros(problem.size)
        if POSTERIOR not in self._analysis.limit_states:
            return log_total
        whole = self._integrate(self.conditioned(problem, [POSTERIOR], fails=None), _SAFETY_SHARE, _CALLS_SHARE)
        return log_total - whole.integral.log_value

    def solve(self, problem: BoundProblem) -> Sampled:
        safety = self._integrate(self.given_all(problem, fails=False), _SAFETY_SHARE, _CALLS_SHARE)
        # From a total of 1, this is the correction alone. Failure comes last, and gets the calls that are left.
        log_correction = self.log_evidence(problem, np.zeros(problem.size))
        failure = self._integrate(self.given_all(problem, fails=True), _FAILURE_SHARE, 1.0)

        estimate = _share_of_failure(failure.integral, safety.integral, self._options.rule.target_cv)
        log_weight = np.logaddexp(failure.integral.log_value, safety.integral.log_value) + log_correction
        log_weight[np.isin(estimate.status, (Status.NOT_CONVERGED, Status.UNDEFINED))] = np.nan
        return Sampled(
            estimate,
            beta_form=np.full(problem.size, np.nan),
            sampler_used=failure.sampler_used,
            log_weight=log_weight if self.has_evidence else None,
        )

    def warnings(self, status: IndexArray) -> list[str]:
        batch = self._analysis.batch
        raised = "".join(f" It raised {message}." for message in list(self._other_calls.messages)[:1])
        causes = {
            "log_likelihood is NaN or +inf at some points{where}, and they were taken as ruled out by the data. Return "
            f"-np.inf there if that is right, and otherwise define it.{raised}": self._undefined > 0,
            "No point was found that the data allow{where}. Check that log_likelihood is not -inf throughout, or give "
            "the readings an error with tails, such as a normal one.": (status == Status.NO_SURVIVAL)
            & (LOG_LIKELIHOOD in self._analysis.limit_states),
            "The calls ran out before the data were taken in{where}. Raise max_calls.": status == Status.NOT_CONVERGED,
        }
        return [
            text.replace("{where}", batch.locate(where.reshape(batch.shape)))
            for text, where in causes.items()
            if where.any()
        ]

    def _integrate(self, conditioned: Conditioned, cv_share: float, calls_share: float) -> Integrated:
        spent = conditioned.calls.max()
        whole = self._options.rule
        rule = StoppingRule(cv_share * whole.target_cv, spent + calls_share * (whole.max_calls - spent))
        rng = self._options.rng
        boxes = rare_boxes(conditioned.problem.transform, self._analysis.discrete)
        if len(boxes) == 1:
            return integrate(conditioned, rule, rng)
        return sum_over(conditioned, boxes, lambda part, own: integrate(part, own, rng), rule, is_probability=False)


def _share_of_failure(failure: Integral, safety: Integral, target_cv: float) -> Estimate:
    """pf = F/(F + S), whose cv is (1 − pf) times that of F/S."""
    log_total = np.logaddexp(failure.log_value, safety.log_value)
    log_pf = failure.log_value - log_total
    log_safe = safety.log_value - log_total
    log_variance = np.logaddexp(failure.log_variance + 2 * log_safe, 2 * (safety.log_error + log_pf))
    share = Integral(
        log_value=log_pf,
        log_variance=log_variance - 2 * log_total,
        log_undefined=np.maximum(failure.log_undefined, safety.log_undefined) - log_total,
        log_unseen=failure.log_unseen - log_total,
    )
    estimate = share.as_probability(target_cv)
    mostly_fails = (log_pf > log_safe) & (estimate.status != Status.UNDEFINED)
    estimate.beta[mostly_fails] = special.ndtri_exp(log_safe[mostly_fails])
    estimate.status[mostly_fails & np.isfinite(log_safe)] = Status.OK

    nothing = np.isneginf(log_total)
    out_of_calls = np.isposinf(safety.log_unseen)
    all_undefined = np.isfinite(safety.log_undefined)
    cause = np.select([out_of_calls, all_undefined], [Status.NOT_CONVERGED, Status.UNDEFINED], Status.NO_SURVIVAL)
    unknown = nothing | out_of_calls
    estimate.put(unknown, Estimate.missing(cause[unknown]))
    return estimate
