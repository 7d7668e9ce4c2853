"""The first-order reliability method."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.approximation_check import check_option, checked_by_sampling
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.messages import UNDEFINED_NEARER
from bayrel._analysis.result import ResultBuilder, flag_attrs
from bayrel._errors import with_one_warning
from bayrel._inputs.inputs import Inputs
from bayrel._methods.system import modes_of, solve_system
from bayrel._solvers.design_point.batch import find_design_points
from bayrel._solvers.design_point.nearest import NearestPoint
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._tail.refine import refined

# Other modes matter when they add this share to pf.
_MATTERS = 0.1
# Chosen: blocks of the batch leave room for this many design points of each member.
_MODES_A_MEMBER = 2


@with_one_warning
def form(
    g: Any,
    inputs: Inputs,
    *,
    search: bool = True,
    check: bool | None = None,
    refine_tail: bool | None = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """The Hasofer–Lind index β, the signed distance to the nearest design point, for every member of the batch.

    Args:
        g: A function whose arguments name inputs, a `LimitState` or a system. Failure is g ≤ 0.
        inputs: The joint distribution.
        search: Look for every mode. False saves calls of a costly g, but the point found may not be the nearest.
        check: Sample a few members of the batch, and warn if pf is off by more than a factor of 2. That takes a few
            thousand calls, and many more where they raise doubts. By default it is done unless g is costly or slow.
        refine_tail: Sample the posterior's tail for the predictive pf. By default this is done where the draws do not
            settle it and g is cheap. It needs inputs from `from_pymc`.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        `beta`, `pf`, `status`, `n_calls` and `n_design_points`, which counts those within 1 of the nearest one's
        distance. `surface` says whether g is smooth at the point. Along `input`: `design_point`, `u`, `alpha` and
        `importance`. A system has further variables, which the page on systems lists.

    Source:
        Hasofer and Lind (1974); Rackwitz and Fiessler (1978).

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=10, sd=1.5), "S": br.Normal(mean=5, sd=2)})
        >>> result = br.form(lambda R, S: R - S, inputs)
        >>> round(float(result["beta"]), 3)  # 5/√(1.5² + 2²)
        2.0
    """
    check_option(check)
    analysis = Analysis(g, inputs)
    result = checked_by_sampling(_solve(analysis, search, progressbar), analysis, check)
    again = partial(form, g, search=search, check=False, refine_tail=False, progressbar=False)
    return refined(result, analysis, again, refine_tail)


def _solve(analysis: Analysis, search: bool, progressbar: bool) -> xr.Dataset:
    result = ResultBuilder(analysis, "form", {"search": search})
    if analysis.is_system:
        return solve_system(analysis, result, partial(modes_of, search=search), progressbar=progressbar)

    def solve(problem: BoundProblem) -> NearestPoint:
        return NearestPoint.of(find_design_points(problem, multistart=search))

    numbers = _MODES_A_MEMBER * analysis.transform.dimension
    nearest = analysis.run(solve, progressbar=progressbar, numbers_a_member=numbers, multistart=search, spread=True)
    add_nearest(result, nearest)
    return result.finish(nearest.beta, nearest.status)


def add_nearest(result: ResultBuilder, nearest: NearestPoint) -> None:
    """The design point's variables, and the warnings about what β leaves out."""
    result.add_directions(nearest.beta, nearest.alpha)
    result.add("surface", nearest.kind, attrs=flag_attrs(SurfaceKind))
    result.add("n_design_points", nearest.count)
    result.warn_where(
        nearest.added > _MATTERS,
        f"Other design points add more than {_MATTERS:.0%} to pf{{where}}, and β counts only the nearest. "
        "Use br.reliability for the whole pf, or br.design_points to see them.",
    )
    result.warn_where(nearest.undefined < np.abs(nearest.beta), UNDEFINED_NEARER)
