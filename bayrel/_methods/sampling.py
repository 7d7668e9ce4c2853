"""The sampling methods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.result import ResultBuilder
from bayrel._errors import check_choice, check_count, check_probability
from bayrel._inputs.inputs import Inputs
from bayrel._methods.design_points import all_points
from bayrel._methods.system import numbers_a_member
from bayrel._solvers.sampling import driver as _sampling
from bayrel._solvers.sampling import importance as _importance
from bayrel._solvers.sampling import line as _lines
from bayrel._solvers.sampling import subset as _subset
from bayrel._solvers.sampling.driver import Estimate, StoppingRule
from bayrel._solvers.sampling.importance import Modes
from bayrel._types import Array, Seed

_NAN_AS = {None: np.nan, "fail": -np.inf, "safe": np.inf}
# Small enough for the progress bar to move. The search for design points gains from larger blocks.
_MEMBERS_AT_ONCE, GUIDED_MEMBERS_AT_ONCE = 64, 1024
_WORTH_A_WORD = 1e-6


@dataclass(frozen=True)
class SamplingOptions:
    """The options that all samplers share, checked. A seed is made up if none is given, so that it can be recorded."""

    goal: StoppingRule
    rng: np.random.Generator
    options: dict[str, Any]

    @classmethod
    def of(cls, target_cv: float, max_calls: int, nan: str | None, random_seed: Seed) -> SamplingOptions:
        check_probability("target_cv", target_cv)
        check_choice("nan", nan, _NAN_AS)
        goal = StoppingRule(target_cv, check_count("max_calls", max_calls, 100))
        if random_seed is None or isinstance(random_seed, np.random.Generator):
            random_seed = int(np.random.default_rng(random_seed).integers(2**32))
        seed = check_count("random_seed", random_seed, 0)
        options = {"target_cv": target_cv, "max_calls": goal.max_calls, "nan": nan, "random_seed": seed}
        # The extra word keeps this stream apart from that of draws which the user made with the same seed.
        return cls(goal, np.random.Generator(np.random.SFC64([seed, 0xB37A])), options)

    def filled(self, problem: BoundProblem) -> BoundProblem:
        return replace(problem, nan=_NAN_AS[self.options["nan"]])

    def finish(self, analysis: Analysis, method: str, solved: dict[str, Array], **flags: Any) -> xr.Dataset:
        """`flags` holds the attributes of further variables in `solved`."""
        result, target = ResultBuilder(analysis, method, self.options), self.goal.target_cv
        beta, cv, status, undefined = (solved.pop(name) for name in ("beta", "cv", "status", "undefined"))
        result.add("pf_cv", cv)
        result.add("pf_upper", solved.pop("upper"))
        if "u" in solved:
            result.note_extrapolation(solved.pop("u"))
        for name, values in solved.items():
            result.add(name, values, attrs=flags.get(name))
        missed = (cv > target) & (status == 0)
        worst = np.max(cv, where=missed, initial=0)
        result.note_where(
            missed, f"pf_cv is up to {worst:.2g}, above the target of {target:g}{{where}}. Raise max_calls."
        )
        result.note_where(
            (undefined > _WORTH_A_WORD) & (status == 0),
            "g is NaN at some samples{where}, too few to change pf. Give nan='fail' or nan='safe' to count them.",
        )
        return result.finish(beta, status)


def _unguided(
    sampler: Callable[..., Estimate], g: Any, inputs: Inputs, plan: SamplingOptions, progressbar: bool
) -> xr.Dataset:
    analysis = Analysis(g, inputs, sampling=True)
    solved = analysis.run(
        lambda problem: vars(sampler(plan.filled(problem), plan.goal, plan.rng)),
        progressbar=progressbar,
        most_members=_MEMBERS_AT_ONCE,
    )
    return plan.finish(analysis, sampler.__name__, solved)


def _guided(
    sampler: Callable[..., Estimate], g: Any, inputs: Inputs, plan: SamplingOptions, progressbar: bool
) -> xr.Dataset:
    analysis = Analysis(g, inputs)

    def solve(problem: BoundProblem) -> dict[str, Array]:
        beta, alpha, status, system = all_points(analysis, problem)
        result, at = Estimate.missing(status), np.flatnonzero(status == 0)
        if len(at):
            modes = Modes.of(beta[:, at], alpha[..., at])
            result.put(at, sampler(plan.filled(problem.take(at)), modes, plan.goal, plan.rng))
        if len(at := np.flatnonzero(status != 0)):
            result.put(at, _sampling.monte_carlo(plan.filled(problem.take(at)), plan.goal, plan.rng))
        return {**vars(result), "beta_form": beta[0] if system is None else system.index(), "u": beta[0] * alpha[:, 0]}

    sizes = {"numbers_a_member": numbers_a_member(analysis), "most_members": GUIDED_MEMBERS_AT_ONCE}
    return plan.finish(analysis, sampler.__name__, analysis.run(solve, progressbar=progressbar, **sizes))


def monte_carlo(
    g: Any,
    inputs: Inputs,
    *,
    target_cv: float = 0.05,
    max_calls: int = 1_000_000,
    nan: str | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """Plain sampling, which assumes nothing about g and takes about 1/(pf·target_cv²) calls.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        target_cv: Stop when the estimate of pf has this coefficient of variation.
        max_calls: The most calls of g for each member of the batch.
        nan: `"fail"` or `"safe"`: what a point counts as where g is NaN or raises. By default it gives a status.
        random_seed: The seed. The result's `options` attribute records it.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        `beta`, `pf`, `status`, `n_calls`, `pf_cv`, and `pf_upper`, the upper end of a 95 % interval. Where no sample
        failed, `pf` is 0, `beta` is NaN, and `pf_upper` is all that is known.
    """
    return _unguided(
        _sampling.monte_carlo, g, inputs, SamplingOptions.of(target_cv, max_calls, nan, random_seed), progressbar
    )


def importance_sampling(
    g: Any,
    inputs: Inputs,
    *,
    target_cv: float = 0.05,
    max_calls: int = 1_000_000,
    nan: str | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """Sampling from a mixture over all design points, with a fifth of the samples spread widely.

    The arguments and the result are those of `monte_carlo`, with `beta_form`. Without a design point it is that method.
    """
    return _guided(
        _importance.importance_sampling,
        g,
        inputs,
        SamplingOptions.of(target_cv, max_calls, nan, random_seed),
        progressbar,
    )


def line_sampling(
    g: Any,
    inputs: Inputs,
    *,
    target_cv: float = 0.05,
    max_calls: int = 1_000_000,
    nan: str | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """Root finding along random lines towards each design point. It suits a mildly curved surface in many variables.

    The arguments and the result are those of `monte_carlo`, with `beta_form`. Without a design point it is that method.
    """
    return _guided(
        _lines.line_sampling, g, inputs, SamplingOptions.of(target_cv, max_calls, nan, random_seed), progressbar
    )


def subset_simulation(
    g: Any,
    inputs: Inputs,
    *,
    target_cv: float = 0.05,
    max_calls: int = 1_000_000,
    nan: str | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """Markov chains through nested regions, each a tenth of the last. It needs no design point.

    The arguments and the result are those of `monte_carlo`.
    """
    return _unguided(
        _subset.subset_simulation, g, inputs, SamplingOptions.of(target_cv, max_calls, nan, random_seed), progressbar
    )
