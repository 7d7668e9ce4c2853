"""The probability of failure in every year of a service life.

1. Add the years to the batch, and tell the renewed variables from the lasting ones (`yearly_problem.py`).
2. Find where failure lies in a few of the years (`planning.py`).
3. Take samples of the lasting variables through all years (`_solvers/lifetime`).
4. Check the pf of single years, for a few members, against `br.reliability`'s. If they differ, repeat 2 and 3 without
   assumptions about g. If they still do, warn.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.failed_samples import FailedSamples
from bayrel._analysis.sampled import SamplingOptions
from bayrel._analysis.updating.likelihood import Updating
from bayrel._analysis.updating.observations import Observations
from bayrel._dims import DRAW_DIMS
from bayrel._errors import ModelError, check_count, with_one_warning
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._inputs.variables import Constant
from bayrel._methods.lifetime.check import disagreement_with_reliability
from bayrel._methods.lifetime.planning import Planner
from bayrel._methods.lifetime.result import SolvedLives, lifetime_result
from bayrel._methods.lifetime.yearly_problem import YEAR, Roles, YearlyLimitState, renewable
from bayrel._methods.system import numbers_a_member
from bayrel._posterior.from_draws import name_list
from bayrel._solvers.lifetime.years import Goal, sample_years
from bayrel._tail.refine import refined
from bayrel._types import Seed

# Tuned: this many service lives share a search for design points.
_LIVES_A_BLOCK = 2048
# Chosen: the draws' errors average out. So a draw's pf in an early year, and its annual pf, may be up to this many
# times as rough as its pf over the whole life.
_ROUGHER_EARLY = 3
_ROUGHER_ANNUAL = 8
# Chosen: a cv near 1 says only that one sample dominates.
_ROUGHEST = 0.7
# In the posterior's tail the errors of thousands of points average out, so each may be this rough.
_TAIL_CV = 0.4
_TAIL_CALLS = 50_000


@with_one_warning
def lifetime(
    g: Any,
    inputs: Inputs,
    *,
    years: int = 50,
    renewed: Sequence[str],
    time: str | None = None,
    survived_years: int = 0,
    target_cv: float = 0.05,
    max_calls: int = 500_000,
    survived: Any = None,
    log_likelihood: Any = None,
    nan: str | None = None,
    random_seed: Seed = None,
    refine_tail: bool | None = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """The cumulative, annual and hazard pf of every year, for a structure that may deteriorate under renewed loads.

    The years share the resistance, so they are not independent. Given the lasting variables they are, and all years
    are computed together from samples of those.

    Args:
        g: A function, a `LimitState` or a system, for one year.
        inputs: The joint distribution. A renewed variable or a constant may run over a dimension `year`.
        years: The last year. Any other period serves, if the renewed variables are its maxima.
        renewed: The basic variables that are drawn afresh each year. All others are drawn once.
        time: The name by which g takes the year, from 1 to `years`. By default it is `"t"`.
        survived_years: The structure is known to have stood through this year.
        target_cv: The coefficient of variation of the cumulative pf. Over draws it holds for each draw's last year,
            and earlier years may be three times as rough.
        max_calls: The most calls of g for each draw and year.
        survived: A limit state of the lasting variables that is known to have been positive, as under a proof load.
        log_likelihood: Of measurements or inspections, as a function of the lasting variables.
        nan: `"fail"` or `"safe"`: what a point counts as where g is NaN or raises. By default it gives a status.
        random_seed: The seed. The result's `options` attribute records it.
        refine_tail: As for `reliability`.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        `beta`, `pf`, `pf_cv`, `pf_upper`, `status` and `log_weight` over the batch, `year` and `measure`, and
        `n_calls`. The measures are `"cumulative"`, failed by the end of that year; `"annual"`, first fails in that
        year; and `"hazard"`, fails in that year given that it stood until then. All are conditional on what is known.
        A survived year has a pf of 0. `log_weight` weights each draw's hazard by its survival.

    Source:
        Mori and Ellingwood (1993).

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=10, sd=1), "S": br.Gumbel(mean=4, sd=0.5)})
        >>> life = br.lifetime(lambda R, S, t: R - 0.02 * t - S, inputs, years=50, renewed=["S"], random_seed=1)
        >>> life["beta"].sel(measure="cumulative", year=[1, 50]).values.round(1).tolist()
        [4.5, 3.2]
    """
    options = SamplingOptions.of(target_cv, max_calls, nan, random_seed)
    life = _Life.of(inputs, years, renewed, time, survived_years)
    observations, analysis = Observations(survived, log_likelihood).start(g, life.over_years(inputs))
    analysis.stated_joint = joint_of(inputs)
    if time is None and life.time in joint_of(inputs).variables and life.time in analysis.transform.variables:
        analysis.warnings.append(
            "The input 't' was replaced by the year. Give time='t' if that is meant, and otherwise another name, "
            "such as time='year'."
        )
    result = _solve(analysis, observations, life, options, progressbar)

    def again(other: Inputs) -> xr.Dataset:
        rough = SamplingOptions.of(max(target_cv, _TAIL_CV), min(max_calls, _TAIL_CALLS), nan, options.rng)
        return _solve(observations.analysis(g, other), observations, life, rough, progressbar=False)

    return refined(result, analysis, again, refine_tail)


@dataclass(frozen=True)
class _Life:
    """The arguments that describe the service life, checked."""

    years: int
    renewed: list[str]
    time: str
    survived_years: int

    @classmethod
    def of(cls, inputs: Inputs, years: int, renewed: Sequence[str], time: str | None, survived_years: int) -> _Life:
        if not isinstance(inputs, Inputs):
            raise ModelError(f"inputs is {inputs!r:.60}. Give the limit state first, and then br.Inputs.")
        years = check_count("years", years, 1)
        if check_count("survived_years", survived_years, 0) >= years:
            raise ModelError(
                f"survived_years is {survived_years}, but years is only {years}. Count years from the start of service."
            )
        names = name_list(renewed) if isinstance(renewed, str) or len(renewed) else []
        choices = renewable(joint_of(inputs))
        for name in names:
            if name not in choices:
                raise ModelError(
                    f"renewed names {name!r}, which is no basic variable. Choose from: {', '.join(choices)}."
                )
        return cls(years, names, "t" if time is None else time, int(survived_years))

    def over_years(self, inputs: Inputs) -> Inputs:
        joint = joint_of(inputs)
        stated = joint.variables.get(self.time)
        is_number = isinstance(stated, Constant) and set(stated.batch.dims) <= {YEAR} and not stated.elements.dims
        if self.time in joint.available_names and not is_number:
            raise ModelError(
                f"{self.time!r} is an input that varies, and cannot also be the year. Give time= another name, such as "
                "time='year'."
            )
        if "measure" in joint.batch.dims:
            raise ModelError("The batch has a dimension named 'measure', a name that the result needs. Rename it.")
        labels = np.arange(1, self.years + 1)
        if YEAR in joint.batch.dims:
            given = joint.batch.indexes.get(YEAR, labels)
            if joint.batch.sizes[YEAR] != self.years or not np.array_equal(given, labels):
                raise ModelError(
                    f"The inputs have a dimension 'year'. Let it run from 1 to {self.years}, or rename it."
                )
            if isinstance(stated, Constant) and np.array_equal(stated.values, labels):
                return inputs
        return inputs.assign(**{self.time: xr.DataArray(labels.astype(float), dims=YEAR, coords={YEAR: labels})})


def _solve(
    analysis: Analysis, observations: Observations, life: _Life, options: SamplingOptions, progressbar: bool
) -> xr.Dataset:
    batch = analysis.batch
    roles = Roles.of(analysis, life.renewed)
    if life.renewed and not len(roles.renewed):
        analysis.warnings.append(
            f"g takes none of the renewed variables, {', '.join(life.renewed)}. Check their names."
        )
    draws = np.prod([batch.sizes.get(dim, 1) for dim in DRAW_DIMS])
    early_cv, annual_cv = options.rule.target_cv * np.minimum(np.sqrt(draws), [_ROUGHER_EARLY, _ROUGHER_ANNUAL])
    goal = Goal(options.rule, min(early_cv, _ROUGHEST), annual_cv, life.survived_years)
    updating = Updating(analysis, options, FailedSamples(analysis.transform))

    disagreement = partial(disagreement_with_reliability, analysis, options, observations.have_a_likelihood)

    def solve(block: BoundProblem) -> SolvedLives:
        data = updating.given_all(block)
        lives = YearlyLimitState(options.filled(block), data, roles, life.years, np.arange(block.size // life.years))
        planner = Planner(analysis, lives, goal, options.rng)
        if observations.have_a_likelihood or analysis.discrete:
            plan = planner.from_samples(assume_one_root=True)
        else:
            plan = planner.from_design_points()
        found = sample_years(lives, plan, goal, options.rng)
        difference = disagreement(lives, plan, found, planner.years)
        if difference:
            plan = planner.from_samples(assume_one_root=False)
            found = sample_years(lives, plan, goal, options.rng)
            difference = disagreement(lives, plan, found, planner.years)
        found.log_evidence = updating.log_evidence(block.take(lives.positions(0)), found.log_evidence)
        return SolvedLives(found, planner.design_point(), np.full(lives.size, difference))

    members = np.moveaxis(np.arange(batch.size).reshape(batch.shape), batch.dims.index(YEAR), -1).reshape(
        -1, life.years
    )
    solved = analysis.run(
        solve,
        progressbar=progressbar,
        numbers_a_member=max(numbers_a_member(analysis), 8 * len(roles.lasting) ** 2, 32 * life.years),
        most_members=_LIVES_A_BLOCK,
        together=members,
    )
    analysis.warnings += updating.warnings(np.zeros(batch.size, dtype=np.int8))
    recorded = {**vars(life), **options.recorded}
    return lifetime_result(analysis, solved, members, goal, recorded)
