"""How to sample a block of service lives: from design points where they serve, and otherwise from failed samples."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundLimitState
from bayrel._analysis.survival import SurvivalEvent
from bayrel._analysis.updating.likelihood import SURVIVED
from bayrel._methods.design_points import AllPoints, all_points
from bayrel._methods.lifetime.yearly_problem import YearlyLimitState
from bayrel._solvers.lifetime.lines import Roots, Strata
from bayrel._solvers.lifetime.proposal import (
    about_design_points,
    failure_directions,
    representative_years,
    within_half_space,
)
from bayrel._solvers.lifetime.years import Goal, Plan
from bayrel._solvers.sampling.importance import Modes
from bayrel._solvers.updating.mixture import Mixture
from bayrel._solvers.updating.solve import fitted_proposal, spanning
from bayrel._types import FloatArray, IndexArray

# Chosen: the members whose design points are found for every year.
_PILOTS = 4
# Tuned: the share of the samples that follow the structures at large, without and with something known of them. A
# quarter of those are spread wider, to bound the weights.
BULK_SHARE = {False: 0.08, True: 0.3}
_WIDTHS = (1.0, 2.0)
_WIDE_SHARE = 0.25
_NEGLIGIBLE_MODE = 1e-4


@dataclass
class Planner:
    """`years` are those that stand for all."""

    analysis: Analysis
    problem: YearlyLimitState
    goal: Goal
    rng: np.random.Generator

    def __post_init__(self) -> None:
        features = self.problem.block.take(self.problem.positions(0)).features()
        self._pilots = spanning(features, min(_PILOTS, self.problem.size))
        self.years = self._representative_years()
        self._points = (
            [] if self.analysis.discrete else [self._failure_points(self.problem, [each]) for each in self.years]
        )

    def from_design_points(self) -> Plan:
        bulk = self._prior()
        points = self._points
        if SURVIVED in self.analysis.limit_states:
            event = SurvivalEvent({}, h=self.analysis.limit_states[SURVIVED])
            survival = self._points_of(event, self.problem.positions(0))
            bulk = Mixture.blend([(0.5, bulk), (0.5, self._about(survival, if_origin_is_safe=True))])
            beyond = [
                within_half_space(each.beta, each.alpha, survival.beta[0], survival.alpha[:, 0]) for each in points
            ]
            points = [replace(each, beta=beta, alpha=alpha) for each, (beta, alpha) in zip(points, beyond, strict=True)]
        return self._plan(bulk, [self._about(each) for each in points], self._directions(), assume_one_root=True)

    def from_samples(self, *, assume_one_root: bool) -> Plan:
        """By the mixtures of updating, which follow the data and need no design point."""
        data = self.problem.data
        lasting, renewed = self.problem.roles.lasting, self.problem.roles.renewed

        def fitted(year: int, fails: bool | None) -> Mixture:
            return fitted_proposal(
                replace(data, fails=fails).take(self.problem.positions(year)), self.goal.rule, self.rng
            )

        bulk = fitted(0, None).marginal(lasting) if self.problem.has_data and len(lasting) else self._prior()
        wholes = [fitted(year, True) for year in self.years]
        means = np.concatenate([whole.mean[..., renewed] for whole in wholes], axis=1).transpose(2, 1, 0)
        directions = self._directions()
        if not (assume_one_root and directions.size):
            assume_one_root = False
            shares = np.concatenate([whole.share for whole in wholes], axis=1).T
            directions = failure_directions(means, shares * np.sum(means**2, axis=0))
        parts = [whole.marginal(lasting) if len(lasting) else bulk for whole in wholes]
        return self._plan(bulk, parts, directions, assume_one_root=assume_one_root)

    def design_point(self) -> FloatArray | None:
        """The nearest of the last year."""
        return self._points[-1].beta[0] * self._points[-1].alpha[:, 0] if self._points else None

    def _plan(self, bulk: Mixture, parts: list[Mixture], directions: FloatArray, *, assume_one_root: bool) -> Plan:
        share = BULK_SHARE[self.problem.has_data or self.goal.survived_years > 0]
        proposal = Mixture.blend([(share, bulk), *(((1 - share) / len(parts), part) for part in parts)])
        if assume_one_root and directions.size:
            return Plan(proposal, directions, Roots).with_fitted_width(self.problem, self._pilots, self.years, self.rng)
        if len(directions) == 1 or not directions.size:  # one whole line serves
            directions = np.ones((len(directions), 1, self.problem.size)) / np.sqrt(max(len(directions), 1))
        return Plan(proposal, directions, Strata)

    def _representative_years(self) -> list[int]:
        first, last = self.goal.survived_years, self.problem.years - 1
        if self.analysis.discrete:
            return sorted({first, (first + last) // 2, last})
        lives = self.problem
        pilots = lives.take(self._pilots)
        points = self._failure_points(pilots, list(range(first, last + 1)))
        beta = points.beta.reshape(len(points.beta), pilots.size, -1)
        alpha = points.alpha.reshape(-1, *beta.shape)
        # The renewed part counts by its direction alone, as the lines reach any distance.
        u = alpha * beta
        u[lives.roles.renewed] = alpha[lives.roles.renewed]
        # These design points ignore any likelihood, so they cannot tell whether the middle years are covered.
        middle = [(last - first) // 2] if lives.data.log_likelihoods else []
        return [first + each for each in representative_years(u, beta, [0, last - first, *middle])]

    def _failure_points(self, lives: YearlyLimitState, years: list[int]) -> AllPoints:
        return self._points_of(self.analysis.problem.limit_state, lives.positions(years))

    def _points_of(self, limit_state: BoundLimitState, positions: IndexArray) -> AllPoints:
        problem = replace(self.problem.block.take(positions), limit_state=limit_state, nan=np.nan)
        return all_points(self.analysis, problem)

    def _prior(self) -> Mixture:
        dimension = max(len(self.problem.roles.lasting), 1)
        widths = [1 + (width - 1) / np.sqrt(dimension) for width in _WIDTHS]
        prior = Mixture.standard(self.problem.size, dimension, widths)
        prior.share[:] = 1 - _WIDE_SHARE, _WIDE_SHARE
        return prior

    def _about(self, points: AllPoints, *, if_origin_is_safe: bool = False) -> Mixture:
        """The prior stands in for a member without a design point."""
        mixture = self._prior()
        found = np.flatnonzero(points.beta[0] > 0 if if_origin_is_safe else np.isfinite(points.beta[0]))
        if len(found) and len(self.problem.roles.lasting):
            modes = Modes.of(points.beta[:, found], points.alpha[..., found])
            mixture.put(found, about_design_points(modes, self.problem.roles.lasting))
        return mixture

    def _directions(self) -> FloatArray:
        renewed = self.problem.roles.renewed
        if not self._points or not len(renewed):
            return np.zeros((len(renewed), 0, self.problem.size))
        beta = np.concatenate([points.beta for points in self._points])
        nearest = np.concatenate([np.abs(points.beta[:1]) + 0 * points.beta for points in self._points])
        alpha = np.concatenate([points.alpha[renewed] for points in self._points], axis=1)
        # Each mode's first-order probability, roughly, beside that of the nearest. A far one needs no lines.
        weight = np.nan_to_num(np.exp((nearest**2 - beta**2) / 2))
        return failure_directions(np.nan_to_num(alpha), weight * (weight > _NEGLIGIBLE_MODE))
