"""The second-order reliability method."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.approximation_check import check_option, checked_by_sampling
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.messages import MISFIT
from bayrel._analysis.result import ResultBuilder, flag_attrs
from bayrel._errors import ModelError, check_choice, with_one_warning
from bayrel._inputs.inputs import Inputs
from bayrel._methods.form import add_nearest
from bayrel._methods.reuse_form import nearest_points
from bayrel._methods.system import Component, modes_of, numbers_a_member, solve_system
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.design_point.nearest import NearestPoint
from bayrel._solvers.second_order.correction import METHODS, Correction, correct
from bayrel._solvers.second_order.formulas import FORM_ACCURACY, FORMULAS, form_is_enough
from bayrel._solvers.second_order.zhao_ono import Branch
from bayrel._solvers.status import Status
from bayrel._tail.refine import refined


@dataclass
class _Solution(MemberArrays):
    first_order: NearestPoint
    second_order: Correction


@with_one_warning
def sorm(
    g: Any,
    inputs: Inputs,
    *,
    method: str = "paraboloid",
    form: xr.Dataset | None = None,
    search: bool = True,
    check: bool | None = None,
    refine_tail: bool | None = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """The generalised index −Φ⁻¹(pf), with pf corrected for the curvature at the nearest design point.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        method: `"paraboloid"` (its exact probability), `"breitung"`, `"hohenbichler"`, `"tvedt"` or `"zhao-ono"`.
        form: An earlier result of `form` for the same g and inputs, so that the search is not repeated.
        search: As in `form`.
        check: As in `form`.
        refine_tail: Sample the posterior's tail for the predictive pf. By default this is done where the draws do not
            settle it and g is cheap. It needs inputs from `from_pymc`.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        The variables of `form`, with `beta_form`, `curvature` along `direction`, `curvature_sum`, and
        `form_is_enough`, which is 1 where FORM's pf is within 5 % of this one, and neither other design points nor the
        check say otherwise. Zhao–Ono's procedure has `branch`, and no single curvatures, so `curvature` holds their
        mean. Above 64 variables only the largest curvatures are found singly. The others have the right sum and sum of
        squares, to about 1 % of pf.

    Source:
        Breitung (1984); Hohenbichler and Rackwitz (1988); Tvedt (1990); Zhao and Ono (1999).

    Examples:
        >>> inputs = br.Inputs({"a": br.Normal(mean=0, sd=1), "b": br.Normal(mean=0, sd=1)})
        >>> result = br.sorm(lambda a, b: 3 - a + 0.1 * b**2, inputs, method="breitung")
        >>> round(float(result["beta_form"]), 2), round(float(result["beta"]), 2)
        (3.0, 3.07)
    """
    check_choice("method", method, METHODS)
    check_option(check)
    analysis = Analysis(g, inputs)
    result = checked_by_sampling(_solve(analysis, method, form, search, progressbar), analysis, check)
    again = partial(sorm, g, method=method, search=search, check=False, refine_tail=False, progressbar=False)
    return refined(result, analysis, again, refine_tail)


def _solve(analysis: Analysis, method: str, form: xr.Dataset | None, search: bool, progressbar: bool) -> xr.Dataset:
    result = ResultBuilder(analysis, "sorm", {"method": method, "search": search})
    if analysis.is_system:
        if form is not None:
            raise ModelError("The FORM result of a system does not hold all its design points. Leave out form=.")
        component = partial(_corrected_component, method=method, search=search)
        # Zhao and Ono's procedure has no counterpart for the edge where several surfaces meet.
        formula = method if method in FORMULAS else "paraboloid"
        return solve_system(analysis, result, component, progressbar=progressbar, formula=formula)
    locate = nearest_points(analysis, form, search)

    def solve(problem: BoundProblem) -> _Solution:
        point = locate(problem)
        return _Solution(point, correct(problem, point.beta, point.alpha, point.kind, method))

    numbers = numbers_a_member(analysis, hessian=method == "zhao-ono")
    solved = analysis.run(solve, progressbar=progressbar, numbers_a_member=numbers, multistart=search, spread=True)
    return _finish(result, solved.first_order, solved.second_order)


def _finish(result: ResultBuilder, point: NearestPoint, correction: Correction) -> xr.Dataset:
    found = point.status == Status.OK
    enough = form_is_enough(point.beta, correction.index) & ~correction.fits_poorly & (point.added <= FORM_ACCURACY)
    result.add("beta_form", point.beta)
    result.add("curvature_sum", np.where(found, correction.curvature.sum(axis=0), np.nan))
    result.add("curvature", correction.curvature, "direction")
    result.add("form_is_enough", enough.astype(np.int8))
    if correction.branch is not None:
        result.add("branch", correction.branch, attrs=flag_attrs(Branch))
    result.warn_where(correction.fits_poorly, MISFIT)
    add_nearest(result, point)
    return result.finish(correction.index, np.where(found, correction.status, point.status))


def _corrected_component(problem: BoundProblem, *, method: str, search: bool) -> Component:
    component = modes_of(problem, search=search)
    corrections = [
        correct(problem, component.beta[mode], component.alpha[:, mode], component.kind[mode], method)
        for mode in component.modes
    ]
    return replace(
        component,
        index=np.stack([each.index for each in corrections]),
        status=np.where(component.status == Status.OK, corrections[0].status, component.status),
        fits_poorly=np.any([each.fits_poorly for each in corrections], axis=0),
    )
