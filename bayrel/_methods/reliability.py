"""The analysis that chooses its method and checks itself, with conditioning on survival."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundLimitState, BoundProblem
from bayrel._analysis.result import flag_attrs
from bayrel._inputs.inputs import Inputs
from bayrel._methods.design_points import all_points
from bayrel._methods.sampling import GUIDED_MEMBERS_AT_ONCE, SamplingOptions
from bayrel._methods.system import numbers_a_member
from bayrel._solvers.sampling.driver import StoppingRule
from bayrel._solvers.sampling.fallback import Used, checked_estimate
from bayrel._solvers.status import Status
from bayrel._types import Array, Seed

# The shares of target_cv for P(failure and survival) and for P(survival). Their squares sum to less than 1.
_JOINT_SHARE, _SURVIVAL_SHARE = 0.9, 0.4


def reliability(
    g: Any,
    inputs: Inputs,
    *,
    target_cv: float = 0.025,
    max_calls: int = 2_000_000,
    survived: Any = None,
    nan: str | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """pf with its error, by whichever method suits each member of the batch. This is the call to use by default.

    It finds the design points and samples around them and far from them. Where they do not describe the failure
    region, or there are none, it turns to subset simulation.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        target_cv: Stop when the estimate of pf has this coefficient of variation.
        max_calls: The most calls of g for each member of the batch. The search for design points is never cut short.
        survived: A limit state h of the same inputs that is known to have been positive, as under a proof load.
        nan: `"fail"` or `"safe"`: what a point counts as where g is NaN or raises. By default it gives a status.
        random_seed: The seed. The result's `options` attribute records it.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        The variables of `monte_carlo`, with `beta_form` and `method_used`. With `survived`, pf is P(g ≤ 0 | h > 0),
        and `log_weight` is log P(h > 0), by which every summary and plot reweights the draws.
    """
    plan = SamplingOptions.of(target_cv, max_calls, nan, random_seed)
    analysis = Analysis(g, inputs, also=None if survived is None else {"survived": survived}, sampling=True)

    def solve(problem: BoundProblem) -> dict[str, Array]:
        if survived is None:
            return _estimate(analysis, problem, plan, plan.goal, plan.filled(problem))
        return _given_survival(analysis, problem, plan)

    sizes = {"numbers_a_member": numbers_a_member(analysis), "most_members": GUIDED_MEMBERS_AT_ONCE}
    solved = analysis.run(solve, progressbar=progressbar, **sizes)
    return plan.finish(analysis, "reliability", solved, method_used=flag_attrs(Used))


def _estimate(
    analysis: Analysis, problem: BoundProblem, plan: SamplingOptions, goal: StoppingRule, sampled: BoundProblem
) -> dict[str, Array]:
    beta, alpha, system = np.full((1, problem.size), np.nan), None, None
    if not analysis.discrete:
        beta, alpha, _, system = all_points(analysis, problem)
    estimate, used = checked_estimate(sampled, beta, alpha, goal, plan.rng)
    point = {} if alpha is None else {"u": beta[0] * alpha[:, 0]}
    return {**vars(estimate), **point, "beta_form": beta[0] if system is None else system.index(), "method_used": used}


@dataclass(frozen=True, kw_only=True)
class _Survival(BoundLimitState):
    """≤ 0 where `h` is positive and `g`, if given, is not. `nan` stands in for either where it is undefined."""

    h: BoundLimitState
    g: BoundLimitState | None = None
    nan: float = np.nan

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.h.names, *(self.g.names if self.g else ())]))

    def __call__(self, arguments: Mapping[str, Array]) -> tuple[Array, dict[int, str]]:
        h, messages = self._scaled(self.h, {name: values.copy() for name, values in arguments.items()})
        lost = np.where(h == 0, 1e-300, -h)
        if self.g is None:
            return lost, messages
        g, more = self._scaled(self.g, arguments)
        # What did not survive is ruled out, whether or not g is defined there.
        return np.where(lost > 0, np.fmax(g, lost), np.maximum(g, lost)), messages | more

    def _scaled(self, margin: BoundLimitState, arguments: Mapping[str, Array]) -> tuple[Array, dict[int, str]]:
        values, messages = margin(arguments)
        scale = 1.0 if margin.gate else next(iter(margin.scales.values()), 1.0)
        return np.where(np.isnan(values), self.nan, values / scale), messages


def _given_survival(analysis: Analysis, problem: BoundProblem, plan: SamplingOptions) -> dict[str, Array]:
    def probability(g: BoundLimitState | None, share: float, max_calls: float) -> dict[str, Array]:
        margin = _Survival({}, h=analysis.margins["survived"], g=g)
        sampled = replace(problem, margin=replace(margin, nan=plan.filled(problem).nan))
        goal = StoppingRule(share * plan.goal.target_cv, max_calls)
        return _estimate(analysis, replace(problem, margin=margin), plan, goal, sampled)

    alone = probability(None, _SURVIVAL_SHARE, plan.goal.max_calls / 2)
    both = probability(problem.margin, _JOINT_SHARE, plan.goal.max_calls)
    log_weight = special.log_ndtr(-alone["beta"])

    def conditional(beta: Array) -> Array:
        return -special.ndtri_exp(np.minimum(special.log_ndtr(-beta) - log_weight, -1e-16))

    known = np.isin(alone["status"], (Status.OK, Status.NO_SAFE_REGION))
    status = np.where(alone["status"] == Status.NO_FAILURES_SEEN, Status.NO_SURVIVAL, alone["status"])
    changed = {
        "beta": conditional(both["beta"]), "beta_form": conditional(both["beta_form"]),
        "cv": np.hypot(both["cv"], alone["cv"]), "upper": np.minimum(both["upper"] / np.exp(log_weight), 1.0),
    }  # fmt: skip
    changed = {name: np.where(known, values, np.nan) for name, values in changed.items()}
    return {**both, **changed, "status": np.where(known, both["status"], status), "log_weight": log_weight}
