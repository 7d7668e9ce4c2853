"""The probabilities of all years together.

Given the lasting variables x, the years are independent, and year t fails with some probability pₜ(x). So the first
failure is in year t with the probability E[pₜ·∏ₛ₍ₛ₌₁…ₜ₋₁₎(1 − pₛ)].

1. Sample x from the proposal, in several groups of randomised Sobol points.
2. Take each sample through the years. Add up its weight while it stands, and the part of that which fails.
3. Their ratio is the hazard. The annual and cumulative probabilities follow from it, and the errors from the groups.
4. Double the points of the members whose error is too large, and go to 2.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayrel._numerics.budgets import POINTS_A_CALL, WORKING_ARRAY
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.normal import log1mexp
from bayrel._solvers.lifetime.lines import LineSampler, YearEstimator
from bayrel._solvers.lifetime.problem import Structures, YearlyProblem
from bayrel._solvers.lifetime.proposal import sample_evenly
from bayrel._solvers.sampling.driver import StoppingRule
from bayrel._solvers.updating.mixture import Mixture
from bayrel._types import FloatArray, IndexArray, Mask

MEASURES = ("cumulative", "annual", "hazard")

# Tuned: Sobol points gain most in few large groups. Those measure the error poorly, so they serve only where a batch
# has enough members to pool their errors.
_GROUPS = 16
_GROUPS_IF_POOLED = 4
_FEWEST_POOLED = 32
# Tuned: the points of each group in the first round. A small batch starts with this many points in all.
_FIRST_POINTS = 16
_FIRST_POINTS_IN_ALL = 16_384
# A looser target than this takes fewer, down to the second.
_USUAL_CV = 0.1
_FEWEST_POINTS = 4
# Sobol points serve for this many coordinates, and random numbers for any more.
_SOBOL_DIMENSION = 16
_BITS = 30
# Chosen: no precision is asked of a probability below this, which is that of β = 8.
_NEGLIGIBLE_LOG_PF = -35.0
# Chosen: nor of a year that has less than this share of the mean annual probability so far.
_NEGLIGIBLE_YEAR = 0.1
# Chosen: the trial of the offsets' width. A notable excess over 1 is enlarged, as the tails are heavy.
_TRIAL_POINTS = 2048
_TRIAL_EXCESS = 1.0
_LEAST_EXCESS = 0.08
_WIDTH_MARGIN = 1.5
# A sample that is sure to fail keeps this much, so that later hazards stay defined.
_LEAST_SURVIVAL = 1e-16

MakeEstimator = Callable[[Structures, LineSampler], YearEstimator]


@dataclass(frozen=True)
class Plan:
    """How to sample.

    Attributes:
        proposal: For the lasting variables.
        directions: Of the lines, shaped (coordinate, direction, member).
        estimator: Of a year's probability on them.
        width: Of their offsets.
    """

    proposal: Mixture
    directions: FloatArray
    estimator: MakeEstimator
    width: float = 1.0

    def take(self, members: IndexArray) -> Plan:
        return replace(self, proposal=self.proposal.take(members), directions=self.directions[..., members])

    def start(
        self, problem: YearlyProblem, members: IndexArray, uniform: FloatArray, groups: int, rng: np.random.Generator
    ) -> tuple[YearEstimator, FloatArray]:
        """Sample the lasting variables of some members. Their log weights are shaped (group, point, member)."""
        points = sample_evenly(self.proposal.take(members), uniform)
        structures = problem.take(members).structures(np.ascontiguousarray(points.x.transpose(1, 2, 0)))
        layout = (groups, uniform.shape[2] // groups, len(members))
        lines = LineSampler(np.tile(self.directions[..., members], uniform.shape[2]), self.width, layout, rng)
        return self.estimator(structures, lines), (points.log_weight.T + structures.log_likelihood).reshape(layout)

    def with_fitted_width(
        self, problem: YearlyProblem, pilots: IndexArray, years: list[int], rng: np.random.Generator
    ) -> Plan:
        """With the offsets spread as widely as they are in failure, by a trial on a few members and years."""
        across = len(self.directions) - 1
        if across < 1:
            return self
        uniform = rng.random((len(pilots), 2 + self.proposal.mean.shape[2], _TRIAL_POINTS))
        estimator, log_weight = replace(self, width=1 + _TRIAL_EXCESS / np.sqrt(across)).start(
            problem, pilots, uniform, 1, rng
        )
        weight = special.softmax(log_weight[0], axis=0)
        variances = []
        for year in years:
            estimate = estimator(year)
            spread, failed = (
                np.sum(weight * each.reshape(weight.shape), axis=0) for each in (estimate.spread, estimate.failed)
            )
            variances.append(np.nan_to_num(spread / failed, nan=1.0))
        excess = np.sqrt(np.mean(variances)) - 1
        return replace(self, width=1 + _WIDTH_MARGIN * excess) if excess > _LEAST_EXCESS else self


@dataclass(frozen=True)
class Goal:
    """`rule` is for the last year's cumulative pf, `early_cv` for other years', and `annual_cv` for the annual."""

    rule: StoppingRule
    early_cv: float
    annual_cv: float
    survived_years: int


@dataclass
class Lifetime(MemberArrays):
    """Arrays are shaped (measure, year, member), or without the first axes.

    Attributes:
        log_pf: By measure and year.
        log_safe: The logarithm of 1 − pf.
        cv: The coefficient of variation of pf.
        log_survival: The logarithm of the probability of standing through each year, with the survived ones counted.
        log_undefined: The same of having met an undefined G by then.
        log_instant: The same of G ≤ 0 in each year, whatever came before.
        instant_cv: Its coefficient of variation.
        log_evidence: The logarithm of the mean likelihood.
        samples: Their number.
        imprecise: Whether the goal was missed.
    """

    log_pf: FloatArray
    log_safe: FloatArray
    cv: FloatArray
    log_survival: FloatArray
    log_undefined: FloatArray
    log_instant: FloatArray
    instant_cv: FloatArray
    log_evidence: FloatArray
    samples: FloatArray
    imprecise: Mask


@dataclass
class _Sums(MemberArrays):
    """Logarithms of sums of weights, shaped (group, year, member).

    Attributes:
        standing: At the start of each year, and at the end of the last.
        failing: The part of that which fails within the year.
        undefined: The part of that which meets an undefined G.
        instant: All that has G ≤ 0 in the year.
    """

    standing: FloatArray
    failing: FloatArray
    undefined: FloatArray
    instant: FloatArray

    @classmethod
    def zeros(cls, groups: int, years: int, size: int) -> _Sums:
        return cls(np.full((groups, years + 1, size), -np.inf), *np.full((3, groups, years, size), -np.inf))

    def __add__(self, other: _Sums) -> _Sums:
        return _Sums(*map(np.logaddexp, vars(self).values(), vars(other).values()))


def sample_years(problem: YearlyProblem, plan: Plan, goal: Goal, rng: np.random.Generator) -> Lifetime:
    from scipy.stats import qmc

    groups = _GROUPS if problem.size < _FEWEST_POOLED else _GROUPS_IF_POOLED
    dimension = 2 + plan.proposal.mean.shape[2]
    sobol = qmc.Sobol(min(dimension, _SOBOL_DIMENSION), bits=_BITS, rng=rng)
    shifts = rng.integers(0, 2**_BITS, (problem.size, sobol.d, groups, 1))
    sums = _Sums.zeros(groups, problem.years, problem.size)
    running = np.arange(problem.size)
    result = None
    calls_before = problem.calls
    points = _first_points(problem, goal.rule, groups)
    while len(running):
        net = (sobol.random(points).T * 2**_BITS).astype(np.int64)
        for members, part in _pieces(running, groups, points, dimension):
            uniform = ((net[:, None, part] ^ shifts[members]).reshape(len(members), sobol.d, -1) + 0.5) / 2**_BITS
            further = rng.random((len(members), dimension - sobol.d, uniform.shape[2]))
            estimator, log_weight = plan.start(
                problem, members, np.concatenate([uniform, further], axis=1), groups, rng
            )
            sums.put(members, sums.take(members) + _through_years(estimator, log_weight, problem.years))
        points = sobol.num_generated
        latest = _summarise(sums.take(running), points, problem.has_data, goal)
        if result is None:
            result = latest
        result.put(running, latest)
        calls = problem.calls
        can_double = 2 * calls - calls_before <= goal.rule.max_calls
        running = running[latest.imprecise & can_double[running]]
    assert result is not None
    return result


def _first_points(problem: YearlyProblem, rule: StoppingRule, groups: int) -> int:
    """A power of 2, which leaves calls for the first year's searches or the strata."""
    effort = min(1.0, _USUAL_CV / rule.target_cv)
    wanted = min(effort * _FIRST_POINTS_IN_ALL / problem.size, (rule.max_calls - problem.calls.max()) / 50) / groups
    return int(2 ** np.floor(np.log2(max(wanted, effort * _FIRST_POINTS, _FEWEST_POINTS))))


def _pieces(members: IndexArray, groups: int, points: int, dimension: int) -> list[tuple[IndexArray, slice]]:
    """Members and points of each group that make one call of G."""
    at_once = max(1, min(2 * POINTS_A_CALL, WORKING_ARRAY // dimension) // groups)
    step = max(1, at_once // points)
    parts = [slice(start, start + at_once) for start in range(0, points, at_once)]
    return [(members[start : start + step], part) for start in range(0, len(members), step) for part in parts]


def _through_years(estimator: YearEstimator, log_weight: FloatArray, years: int) -> _Sums:
    """Step 2."""
    first_unit = log_unit = np.nan_to_num(log_weight.max(axis=(0, 1)), neginf=0.0)
    first_weight = np.exp(log_weight - log_unit)
    weight = first_weight.copy()

    def log_sum(weights: FloatArray, probability: FloatArray) -> FloatArray:
        return np.log(np.einsum("gpm,gpm->gm", weights, probability.reshape(weights.shape)))

    sums = _Sums.zeros(len(weight), years, weight.shape[2])
    sums.standing[:, 0] = np.log(weight.sum(axis=1)) + log_unit
    for year in range(years):
        estimate = estimator(year)
        failed = np.minimum(estimate.failed, 1.0)
        sums.failing[:, year] = log_sum(weight, failed) + log_unit
        sums.instant[:, year] = log_sum(first_weight, failed) + first_unit
        if estimate.undefined.any():
            sums.undefined[:, year] = log_sum(weight, estimate.undefined) + log_unit
        weight *= np.maximum(1 - failed, _LEAST_SURVIVAL).reshape(weight.shape)
        standing = weight.sum(axis=1)
        sums.standing[:, year + 1] = np.log(standing) + log_unit
        scale = standing.max(axis=0)
        if np.any((scale > 0) & (scale < _LEAST_SURVIVAL)):  # before the weights underflow
            scale[scale == 0] = 1.0
            weight /= scale
            log_unit = log_unit + np.log(scale)
    return sums


def _summarise(sums: _Sums, points: int, has_data: bool, goal: Goal) -> Lifetime:
    """Step 3. The errors are those of the groups' sums to first order (the delta method)."""
    groups = len(sums.failing)
    samples = groups * points
    standing, failing, undefined, instant = (special.logsumexp(each, axis=0) for each in vars(sums).values())
    log_evidence = standing[0] - np.log(samples)
    # Without data, what stands is 1 less what has failed. That is far better than its own sum, until much has failed.
    lost = np.exp(failing) / samples if not has_data else np.ones(failing.shape)
    lost_so_far = np.cumsum(lost, axis=0)
    known = np.maximum(1 - 2 * lost_so_far, 0.0)
    log_by_difference = np.log(known * np.maximum(1 - lost_so_far + lost, 0.0) * samples)
    log_by_sum = np.log1p(-known) + standing[:-1]
    log_at_risk = np.logaddexp(log_by_difference, log_by_sum)
    log_hazard = np.minimum(failing - log_at_risk, 0.0)
    # Each of the two keeps its digits while it is the smaller.
    log_stands = np.where(log_hazard < np.log(0.5), log1mexp(log_hazard), standing[1:] - standing[:-1])
    log_survival = np.cumsum(log_stands, axis=0)

    past = slice(goal.survived_years)
    log_hazard[past] = -np.inf
    log_stands[past] = 0.0
    log_safe = np.cumsum(log_stands, axis=0)
    log_annual = log_hazard + log_safe - log_stands
    log_cumulative = np.minimum(np.logaddexp.accumulate(log_annual, axis=0), 0.0)

    def deviations(by_group: FloatArray, total: FloatArray) -> FloatArray:
        return np.nan_to_num(np.exp(by_group - total) - 1 / groups) * np.isfinite(total)

    def error(relative: FloatArray) -> FloatArray:
        variance = np.sum(relative**2, axis=0) * groups / (groups - 1)
        if groups == _GROUPS_IF_POOLED:  # a few groups can agree by chance
            variance = np.maximum(variance, (variance + np.median(variance, axis=1, keepdims=True)) / 2)
        return np.sqrt(variance)

    of_standing = deviations(sums.standing, standing)
    of_failing = deviations(sums.failing, failing)
    of_lost_before = np.cumsum(lost * of_failing, axis=1) - lost * of_failing
    of_at_risk = np.exp(log_by_sum - log_at_risk) * of_standing[:, :-1] - known * of_lost_before
    of_hazard = of_failing - of_at_risk
    of_hazard[:, past] = 0.0
    of_stands = np.where(
        log_hazard < np.log(0.5), -of_hazard * np.exp(log_hazard - log_stands), np.diff(of_standing, axis=1)
    )
    of_safe = np.cumsum(of_stands, axis=1)
    of_annual = of_hazard + of_safe - of_stands
    of_cumulative = of_safe * np.nan_to_num(np.exp(log_safe - log_cumulative), posinf=0.0)
    cv = np.array([error(of_cumulative), error(of_annual), error(of_hazard)])
    of_instant = deviations(sums.instant, instant) - has_data * of_standing[:, :1]

    years_so_far = np.maximum(np.arange(1, len(failing) + 1) - goal.survived_years, 1)[:, None]
    year_matters = log_annual > np.maximum(log_cumulative + np.log(_NEGLIGIBLE_YEAR / years_so_far), _NEGLIGIBLE_LOG_PF)
    allowed = np.append(np.full(len(failing) - 1, goal.early_cv), goal.rule.target_cv)[:, None]
    imprecise = (cv[0] > allowed) & (log_cumulative > _NEGLIGIBLE_LOG_PF)
    imprecise |= (cv[1] > goal.annual_cv) & year_matters
    return Lifetime(
        log_pf=np.array([log_cumulative, log_annual, log_hazard]),
        log_safe=np.array([log_safe, log1mexp(log_annual), log_stands]),
        cv=cv,
        log_survival=log_survival,
        log_undefined=np.logaddexp.accumulate(undefined - log_at_risk + log_safe - log_stands, axis=0),
        log_instant=instant - (standing[0] if has_data else np.log(samples)),
        instant_cv=error(of_instant),
        log_evidence=log_evidence if has_data else np.zeros_like(log_evidence),
        samples=np.full(len(log_evidence), float(samples)),
        imprecise=imprecise.any(axis=0),
    )
