"""The first-order reliability method."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.messages import UNDEFINED_NEARER
from bayrel._analysis.result import ResultBuilder, flag_attrs
from bayrel._inputs.inputs import Inputs
from bayrel._methods.system import modes_of, solve_system
from bayrel._numerics import normal as _normal
from bayrel._solvers.design_point.batch import find_design_points
from bayrel._solvers.design_point.multistart import SearchResult
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.design_point.warm_start import RELEVANT_GAP
from bayrel._solvers.problem import dot
from bayrel._types import Array

# Other modes matter when they add this share to pf.
_MATTERS = 0.1


def form(g: Any, inputs: Inputs, *, search: bool = True, progressbar: bool = True) -> xr.Dataset:
    """The Hasofer–Lind index β, the signed distance to the nearest design point, for every member of the batch.

    Args:
        g: A function whose arguments name inputs, a `LimitState` or a system. Failure is g ≤ 0.
        inputs: The joint distribution.
        search: Look for every mode. False saves calls of a costly g, but the point found may not be the nearest.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        `beta`, `pf`, `status`, `n_calls` and `n_design_points`, which counts those within 1 of the nearest one's
        distance. `surface` says whether g is smooth at the point. Along `input`: `design_point`, `u`, `alpha` and
        `importance`. A system has further variables, which the page on systems lists.
    """
    analysis = Analysis(g, inputs)
    result = ResultBuilder(analysis, "form", {"search": search})
    if analysis.is_system:
        return solve_system(analysis, result, partial(modes_of, search=search), progressbar=progressbar)

    def solve(problem: BoundProblem) -> dict[str, Array]:
        return nearest_of(find_design_points(problem, wide=search))

    solved = analysis.run(solve, progressbar=progressbar)
    add_nearest(result, solved)
    return result.finish(solved["beta"], solved["status"])


def nearest_of(found: SearchResult) -> dict[str, Array]:
    """Each member's nearest point, and what the others would add to its probability."""
    points, size = found.points, len(found.status)
    beta, alpha, kind = points.padded(size, 1)
    others = points[points.ranks() > 0]
    own, added = np.abs(beta[0, others.owner]), np.zeros(size)
    if len(others):
        overlap = _normal.both_exceed(own, np.abs(others.beta), dot(alpha[:, 0, others.owner], others.alpha))
        added = np.bincount(others.owner, (special.ndtr(-np.abs(others.beta)) - overlap) / special.ndtr(-own), size)
    close = np.bincount(others.owner[np.abs(others.beta) < own + RELEVANT_GAP], minlength=size)
    return {
        "beta": beta[0], "alpha": alpha[:, 0], "kind": kind[0], "status": found.status, "added": added,
        "count": close + np.isfinite(beta[0]), "undefined": found.undefined,
    }  # fmt: skip


def add_nearest(result: ResultBuilder, solved: dict[str, Array]) -> None:
    result.add_directions(solved["beta"], solved["alpha"])
    result.add("surface", solved["kind"], attrs=flag_attrs(SurfaceKind))
    result.add("n_design_points", solved["count"])
    result.note_where(
        solved["added"] > _MATTERS,
        f"Other design points add more than {_MATTERS:.0%} to pf{{where}}, and β counts only the nearest. "
        "Use br.reliability for the whole pf, or br.design_points to see them.",
    )
    result.note_where(solved["undefined"] < np.abs(solved["beta"]), UNDEFINED_NEARER)
