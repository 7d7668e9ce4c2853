"""Every design point, and the probability of their union."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.result import ResultBuilder
from bayrel._analysis.sampled import FirstOrder, Sampled
from bayrel._inputs.inputs import Inputs
from bayrel._methods.system import (
    LinearisedSystem,
    expandable,
    importance_of,
    modes_of,
    numbers_a_member,
    precision_of,
    warn_of_unmet_error,
)
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.design_point.batch import find_design_points
from bayrel._solvers.sampling.driver import Estimate
from bayrel._solvers.systems.planes import Planes
from bayrel._solvers.systems.series import union_of
from bayrel._types import FloatArray, IndexArray


@dataclass
class _Solution(MemberArrays):
    """β is shaped (mode, member), and α (coordinate, mode, member)."""

    beta: FloatArray
    alpha: FloatArray
    status: IndexArray
    union_index: FloatArray
    unmet_error: FloatArray


def design_points(g: Any, inputs: Inputs, *, progressbar: bool = True) -> xr.Dataset:
    """All the design points that the search finds and validates. For a system, those of its cut sets.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        `beta` and `pf` of the union of their half-spaces. Along `mode`, nearest first and padded with NaN:
        `mode_beta`, `design_point`, `u`, `alpha` and `importance`. `mode_correlation` holds αᵢ·αⱼ, and
        `n_design_points` counts the modes. In a large batch, a mode more than 1 beyond a draw's nearest may be absent.

    Source:
        Der Kiureghian and Dakessian (1998), for the need of several design points.

    Examples:
        >>> inputs = br.Inputs({"a": br.Normal(mean=0, sd=1), "b": br.Normal(mean=0, sd=1)})
        >>> br.design_points(lambda a, b: 2 - a * b, inputs)["mode_beta"].values.round(2).tolist()
        [2.0, 2.0]
    """
    analysis = Analysis(g, inputs)
    result = ResultBuilder(analysis, "design_points", {})

    def solve(problem: BoundProblem) -> _Solution:
        points = all_points(analysis, problem)
        if points.system is None:
            return _union_of_modes(points, precision_of(problem))
        union = points.system.union()
        index = points.system.index(union)
        status = points.system.status_given(union)
        return _Solution(points.beta, points.alpha, status, index, union.unmet_error + 0 * index)

    solved = analysis.run(solve, progressbar=progressbar, spread=True, numbers_a_member=numbers_a_member(analysis))
    count = np.isfinite(solved.beta).sum(axis=0)
    modes = max(count.max(), 1)
    beta = solved.beta[:modes]
    alpha = solved.alpha[:, :modes]
    result.add("n_design_points", count)
    result.add("mode_beta", beta, "mode")
    result.add_directions(beta, alpha, "mode")
    result.add("mode_correlation", np.einsum("icm,idm->cdm", alpha, alpha), "mode", "mode_2")
    result.coords |= {"mode": np.arange(modes), "mode_2": np.arange(modes)}
    warn_of_unmet_error(result, solved.unmet_error)
    return result.finish(solved.union_index, solved.status)


@dataclass(frozen=True)
class AllPoints:
    """The design points of some members, nearest first and padded with NaN.

    Attributes:
        beta: Shaped (mode, member).
        alpha: Shaped (coordinate, mode, member).
        status: Of the search.
        system: Where g is a system that was searched through its components.
    """

    beta: FloatArray
    alpha: FloatArray
    status: IndexArray
    system: LinearisedSystem | None = None

    def sampled(self, estimate: Estimate, problem: BoundProblem, sampler_used: IndexArray | None = None) -> Sampled:
        """A sampler's estimate, with what `br.form` would have given."""
        beta_form = self.beta[0]
        first_order = FirstOrder(self.beta[0], self.alpha[:, 0])
        if self.system is not None:
            union = self.system.union()
            beta_form = self.system.index(union)
            first_order.importance = importance_of(self.system, union, problem.transform) + 0 * beta_form
        return Sampled(estimate, beta_form, sampler_used=sampler_used, first_order=first_order)


def all_points(analysis: Analysis, problem: BoundProblem) -> AllPoints:
    if problem.limit_state is analysis.problem.limit_state and expandable(analysis):
        system = LinearisedSystem.of(problem, partial(modes_of, search=True))
        beta, alpha = system.design_points()
        return AllPoints(beta, alpha, system.status, system)
    found = find_design_points(problem, multistart=True)
    table = found.points.by_member(problem.size)
    return AllPoints(table.beta, table.alpha, found.status)


def _union_of_modes(points: AllPoints, precision: float) -> _Solution:
    """Of the half-spaces beyond the design points. Where the origin fails, they make up the safe set."""
    beta, alpha = points.beta, points.alpha
    distance = np.nan_to_num(np.abs(beta), nan=np.inf)
    union = union_of([Planes(alpha[:, mode, None], distance[mode, None]) for mode in range(len(beta))], precision)
    origin_sign = np.where(beta[0] < 0, -1.0, 1.0)
    index = np.where(np.isnan(beta[0]), np.nan, origin_sign * union.beta)
    return _Solution(beta, alpha, points.status, index, union.unmet_error)
