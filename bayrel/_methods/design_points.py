"""Every design point, and the probability of their union."""

from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.result import ResultBuilder
from bayrel._inputs.inputs import Inputs
from bayrel._methods.system import Linearised, expandable, modes_of, numbers_a_member
from bayrel._solvers.design_point.batch import find_design_points
from bayrel._solvers.systems.series import Planes, union_of
from bayrel._types import Array


def design_points(g: Any, inputs: Inputs, *, progressbar: bool = True) -> xr.Dataset:
    """All the design points that the search finds and validates. For a system, those of its cut sets.

    Returns:
        `beta` and `pf` of the union of their half-spaces. Along `mode`, nearest first and padded with NaN:
        `mode_beta`, `design_point`, `u`, `alpha` and `importance`. `mode_correlation` holds αᵢ·αⱼ, and
        `n_design_points` counts the modes. In a large batch, a mode more than 1 beyond a draw's nearest may be absent.
    """
    analysis = Analysis(g, inputs)
    result = ResultBuilder(analysis, "design_points", {})

    def solve(problem: BoundProblem) -> dict[str, Array]:
        beta, alpha, status, system = all_points(analysis, problem)
        if system is not None:
            return {"beta": beta, "alpha": alpha, "status": status, "union": system.index()}
        # Where the origin fails, the half-spaces make up the safe set.
        origin_sign, distance = np.where(beta[0] < 0, -1.0, 1.0), np.nan_to_num(np.abs(beta), nan=np.inf)
        union = union_of([Planes(alpha[:, slot, None], distance[slot, None]) for slot in range(len(beta))])
        return {"beta": beta, "alpha": alpha, "status": status, "union": origin_sign * union.beta + 0 * beta[0]}

    solved = analysis.run(solve, progressbar=progressbar, numbers_a_member=numbers_a_member(analysis))
    count = np.isfinite(solved["beta"]).sum(axis=0)
    slots = max(count.max(), 1)
    beta, alpha = solved["beta"][:slots], solved["alpha"][:, :slots]
    result.add("n_design_points", count)
    result.add("mode_beta", beta, "mode")
    result.add_directions(beta, alpha, "mode")
    result.add("mode_correlation", np.einsum("icm,idm->cdm", alpha, alpha), "mode", "mode_2")
    result.coords |= {"mode": np.arange(slots), "mode_2": np.arange(slots)}
    return result.finish(solved["union"], solved["status"])


def all_points(analysis: Analysis, problem: BoundProblem) -> tuple[Array, Array, Array, Linearised | None]:
    """β shaped (mode, member), α and the status. A system that can be expanded is searched through its components."""
    if problem.margin is analysis.problem.margin and expandable(analysis):
        system = Linearised.of(problem, lambda part: modes_of(part, search=True))
        return *system.design_points(), system.status, system
    found = find_design_points(problem, multistart=True)
    return *found.points.padded(problem.size)[:2], found.status, None
