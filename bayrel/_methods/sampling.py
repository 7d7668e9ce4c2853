"""The sampling methods."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.failed_samples import FailedSamples, Watched
from bayrel._analysis.rare_values import over_rare_values, rare_boxes
from bayrel._analysis.sampled import GUIDED_MEMBERS_A_BLOCK, Sampled, SamplingOptions, sampled_result
from bayrel._inputs.inputs import Inputs
from bayrel._methods.design_points import all_points
from bayrel._methods.system import numbers_a_member
from bayrel._numerics.budgets import BLOCK_OF_MEMBERS
from bayrel._solvers.sampling import driver, importance, line, subset
from bayrel._solvers.sampling.driver import CountedProblem, Estimate, StoppingRule
from bayrel._solvers.sampling.fallback import CheckedEstimate
from bayrel._solvers.sampling.importance import Modes
from bayrel._solvers.status import Status
from bayrel._types import Seed

# Small enough for the progress bar to move.
_MEMBERS_A_BLOCK = 64

_Unguided = Callable[[CountedProblem, StoppingRule, np.random.Generator], Estimate]
_Guided = Callable[[CountedProblem, Modes, StoppingRule, np.random.Generator], Estimate]


def _members_a_block(analysis: Analysis) -> int:
    """In many variables, one member's samples already fill the memory that a block may take."""
    return min(_MEMBERS_A_BLOCK, BLOCK_OF_MEMBERS // analysis.transform.dimension**2)


def _unguided(sampler: _Unguided, g: Any, inputs: Inputs, options: SamplingOptions, progressbar: bool) -> xr.Dataset:
    """Run a sampler that needs no design point."""
    analysis = Analysis(g, inputs, sampling=True)
    failures = FailedSamples(analysis.transform)
    # Plain sampling meets every value as often as it occurs, so its error already allows for the rare ones.
    stratified = [] if sampler is driver.monte_carlo else analysis.discrete

    def sample(part: CountedProblem, rule: StoppingRule) -> CheckedEstimate:
        return CheckedEstimate(sampler(part, rule, options.rng), np.zeros(part.size, dtype=np.int8))

    def solve(problem: BoundProblem) -> Sampled:
        watched = Watched(options.filled(problem), failures)
        return Sampled(
            over_rare_values(watched, rare_boxes(problem.transform, stratified), sample, options.rule).estimate
        )

    sampled = analysis.run(
        solve,
        progressbar=progressbar,
        numbers_a_member=analysis.transform.dimension,
        most_members=_members_a_block(analysis),
        spread=not failures.wanted,
        rng=options.rng,
    )
    return sampled_result(analysis, sampler.__name__, options, sampled, failures)


def _guided(sampler: _Guided, g: Any, inputs: Inputs, options: SamplingOptions, progressbar: bool) -> xr.Dataset:
    """Run a sampler that starts from the design points, and plain Monte Carlo on members that have none."""
    analysis = Analysis(g, inputs)

    def solve(problem: BoundProblem) -> Sampled:
        points = all_points(analysis, problem)
        estimate = Estimate.missing(points.status)
        filled = options.filled(problem)
        found = np.flatnonzero(points.status == Status.OK)
        if len(found):
            modes = Modes.of(points.beta[:, found], points.alpha[..., found])
            estimate.put(found, sampler(filled.take(found), modes, options.rule, options.rng))
        rest = np.flatnonzero(points.status != Status.OK)
        if len(rest):
            estimate.put(rest, driver.monte_carlo(filled.take(rest), options.rule, options.rng))
        return points.sampled(estimate, problem)

    sampled = analysis.run(
        solve,
        progressbar=progressbar,
        numbers_a_member=numbers_a_member(analysis),
        most_members=GUIDED_MEMBERS_A_BLOCK,
        multistart=True,
        spread=True,
        rng=options.rng,
    )
    return sampled_result(analysis, sampler.__name__, options, sampled)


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

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=10, sd=1), "S": br.Normal(mean=7, sd=1)})
        >>> result = br.monte_carlo(lambda R, S: R - S, inputs, target_cv=0.01, random_seed=1)
        >>> round(float(result["beta"]), 1)  # 3/√2
        2.1
    """
    options = SamplingOptions.of(target_cv, max_calls, nan, random_seed)
    return _unguided(driver.monte_carlo, g, inputs, options, progressbar)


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

    Without a design point it is plain Monte Carlo.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        target_cv: Stop when the estimate of pf has this coefficient of variation.
        max_calls: The most calls of g for each member of the batch.
        nan: `"fail"` or `"safe"`: what a point counts as where g is NaN or raises. By default it gives a status.
        random_seed: The seed.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        The variables of `monte_carlo`, with FORM's index `beta_form`.

    Source:
        Hesterberg (1995), for defensive mixtures.

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=10, sd=1), "S": br.Normal(mean=7, sd=1)})
        >>> result = br.importance_sampling(lambda R, S: R - S, inputs, target_cv=0.01, random_seed=1)
        >>> round(float(result["beta"]), 1)  # 3/√2
        2.1
    """
    options = SamplingOptions.of(target_cv, max_calls, nan, random_seed)
    return _guided(importance.importance_sampling, g, inputs, options, progressbar)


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

    Without a design point it is plain Monte Carlo.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        target_cv: Stop when the estimate of pf has this coefficient of variation.
        max_calls: The most calls of g for each member of the batch.
        nan: `"fail"` or `"safe"`: what a point counts as where g is NaN or raises. By default it gives a status.
        random_seed: The seed.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        The variables of `monte_carlo`, with FORM's index `beta_form`.

    Source:
        Koutsourelakis, Pradlwarter and Schuëller (2004).

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=10, sd=1), "S": br.Normal(mean=7, sd=1)})
        >>> result = br.line_sampling(lambda R, S: R - S, inputs, target_cv=0.01, random_seed=1)
        >>> round(float(result["beta"]), 1)  # 3/√2
        2.1
    """
    options = SamplingOptions.of(target_cv, max_calls, nan, random_seed)
    return _guided(line.line_sampling, g, inputs, options, progressbar)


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

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        target_cv: Stop when the estimate of pf has this coefficient of variation.
        max_calls: The most calls of g for each member of the batch.
        nan: `"fail"` or `"safe"`: what a point counts as where g is NaN or raises. By default it gives a status.
        random_seed: The seed.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        The variables of `monte_carlo`.

    Source:
        Au and Beck (2001), with the conditional sampling of Papaioannou et al. (2015).

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=10, sd=1), "S": br.Normal(mean=7, sd=1)})
        >>> result = br.subset_simulation(lambda R, S: R - S, inputs, target_cv=0.01, random_seed=1)
        >>> round(float(result["beta"]), 1)  # 3/√2
        2.1
    """
    options = SamplingOptions.of(target_cv, max_calls, nan, random_seed)
    return _unguided(subset.subset_simulation, g, inputs, options, progressbar)
