"""What the sampling methods share: their options, and the variables of their results."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.failed_samples import FailedSamples
from bayrel._analysis.result import ResultBuilder, flag_attrs
from bayrel._errors import check_choice, check_count, check_probability
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.sampling.driver import Estimate, StoppingRule
from bayrel._solvers.sampling.fallback import SamplerUsed
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Seed

# Small enough for the progress bar to move, and large enough for the members to share their search for design points.
GUIDED_MEMBERS_A_BLOCK = 1024

_NAN_AS = {None: np.nan, "fail": -np.inf, "safe": np.inf}
_FEWEST_CALLS = 100
# Any number: it keeps our stream apart from that of draws which the user made with the same seed.
_STREAM = 0xB37A
# NaN with less probability than this share of pf is not worth a warning.
_NEGLIGIBLE_NAN = 1e-6


@dataclass(frozen=True)
class SamplingOptions:
    """The options that all samplers share, checked.

    Attributes:
        rule: When to stop.
        nan_as: The value that stands in for an undefined g.
        rng: The random stream.
        recorded: The arguments that repeat the run. A seed is made up if none is given.
    """

    rule: StoppingRule
    nan_as: float
    rng: np.random.Generator
    recorded: dict[str, Any]

    @classmethod
    def of(cls, target_cv: float, max_calls: int, nan: str | None, random_seed: Seed) -> SamplingOptions:
        check_probability("target_cv", target_cv)
        check_choice("nan", nan, _NAN_AS)
        rule = StoppingRule(target_cv, check_count("max_calls", max_calls, _FEWEST_CALLS))
        if random_seed is None or isinstance(random_seed, np.random.Generator):
            random_seed = int(np.random.default_rng(random_seed).integers(2**32))
        seed = check_count("random_seed", random_seed, 0)
        recorded = {"target_cv": target_cv, "max_calls": rule.max_calls, "nan": nan, "random_seed": seed}
        return cls(rule, _NAN_AS[nan], np.random.Generator(np.random.SFC64([seed, _STREAM])), recorded)

    def filled(self, problem: BoundProblem) -> BoundProblem:
        """`problem`, with NaN counted as the user asked."""
        return replace(problem, nan=self.nan_as)


@dataclass
class FirstOrder(MemberArrays):
    """What FORM found on the way: the nearest design point βα, and for a system the importance over all cut sets."""

    beta: FloatArray
    alpha: FloatArray
    importance: FloatArray | None = None


@dataclass
class Sampled(MemberArrays):
    """What a sampling method finds. Each method fills the fields that it has.

    Attributes:
        estimate: Of pf.
        beta_form: The first-order index.
        u: A typical point of failure, where there is no `first_order`.
        sampler_used: The `SamplerUsed`, where the method chooses.
        log_weight: The logarithm of the probability of what was observed, where pf is conditional on it.
        first_order: Where the method searched for design points.
    """

    estimate: Estimate
    beta_form: FloatArray | None = None
    u: FloatArray | None = None
    sampler_used: IndexArray | None = None
    log_weight: FloatArray | None = None
    first_order: FirstOrder | None = None


def sampled_result(
    analysis: Analysis, method: str, options: SamplingOptions, sampled: Sampled, failures: FailedSamples | None = None
) -> xr.Dataset:
    """`failures` stand in for the design points where there are none."""
    result = ResultBuilder(analysis, method, options.recorded)
    estimate = sampled.estimate
    result.add("pf_cv", estimate.cv)
    result.add("pf_upper", estimate.upper)
    if sampled.first_order is not None:
        result.add_directions(sampled.first_order.beta, sampled.first_order.alpha)
        if sampled.first_order.importance is not None:
            result.add_by_input("importance", sampled.first_order.importance)
    else:
        u = sampled.u if sampled.u is not None or failures is None else failures.typical_points()
        if u is not None:
            result.warn_of_extrapolation(u)
    if sampled.beta_form is not None:
        result.add("beta_form", sampled.beta_form)
    if sampled.sampler_used is not None:
        result.add("method_used", sampled.sampler_used, attrs=flag_attrs(SamplerUsed))
    if sampled.log_weight is not None:
        result.add("log_weight", sampled.log_weight)

    target = options.rule.target_cv
    solved = estimate.status == Status.OK
    missed = solved & (estimate.cv > target)
    worst = np.max(estimate.cv, where=missed, initial=0)
    result.warn_where(missed, f"pf_cv is up to {worst:.2g}, above the target of {target:g}{{where}}. Raise max_calls.")
    result.warn_where(
        solved & (estimate.undefined > _NEGLIGIBLE_NAN),
        "g is NaN at some samples{where}, too few to change pf. Give nan='fail' or nan='safe' to count them.",
    )
    return result.finish(estimate.beta, estimate.status)
