"""The second-order reliability method."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.messages import MISFIT
from bayrel._analysis.result import ResultBuilder, flag_attrs
from bayrel._errors import ModelError, check_choice
from bayrel._inputs.inputs import Inputs
from bayrel._methods.form import add_nearest
from bayrel._methods.reuse_form import nearest_points
from bayrel._methods.system import Component, modes_of, solve_system
from bayrel._solvers.design_point.nearest import NearestPoint
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.second_order import formulas as _sorm
from bayrel._solvers.second_order.zhao_ono import Branch, zhao_ono
from bayrel._solvers.status import Status
from bayrel._types import Array

# The change in log pf that earns a warning: from the paraboloid, and from Zhao and Ono's fit.
_MISSED = (0.2, 0.05)


def sorm(
    g: Any,
    inputs: Inputs,
    *,
    method: str = "paraboloid",
    form: xr.Dataset | None = None,
    search: bool = True,
    progressbar: bool = True,
) -> xr.Dataset:
    """The generalised index −Φ⁻¹(pf), with pf corrected for the curvature at the nearest design point.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        method: `"paraboloid"` (its exact probability), `"breitung"`, `"hohenbichler"`, `"tvedt"` or `"zhao-ono"`.
        form: An earlier result of `form` for the same g and inputs, so that the search is not repeated.
        search: As in `form`.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        The variables of `form`, with `beta_form`, `curvature` along `direction`, `curvature_sum`, and
        `form_is_enough`, which is 1 where FORM's pf is within 5 % of this one. Zhao–Ono's procedure has `branch`,
        and no single curvatures, so `curvature` holds their mean.
    """
    check_choice("method", method, (*_sorm.FORMULAS, "zhao-ono"))
    analysis = Analysis(g, inputs)
    result = ResultBuilder(analysis, "sorm", {"method": method, "search": search})
    if analysis.is_system:
        if form is not None:
            raise ModelError("The FORM result of a system does not hold all its design points. Leave out form=.")
        component = partial(_refined_component, method=method, search=search)
        formula = method if method in _sorm.FORMULAS else "paraboloid"
        return solve_system(analysis, result, component, progressbar=progressbar, formula=formula)
    locate = nearest_points(analysis, form, search)

    def solve(problem: BoundProblem) -> dict[str, Array]:
        first = vars(locate(problem))
        second = _second_order(problem, first["beta"], first["alpha"], first["kind"], method)
        return {**first, **second, "status": np.where(first["status"] == 0, second["status"], first["status"])}

    solved = analysis.run(solve, progressbar=progressbar)
    misfit = solved["misfit"] & (solved["status"] == 0)
    result.add("beta_form", solved["beta"])
    result.add("curvature_sum", solved["curvature"].sum(axis=0) + 0 * solved["beta"])
    result.add("curvature", solved["curvature"], "direction")
    result.add("form_is_enough", (solved["enough"] & ~misfit).astype(np.int8))
    if "branch" in solved:
        result.add("branch", solved["branch"], attrs=flag_attrs(Branch))
    result.note_where(misfit, MISFIT)
    add_nearest(result, NearestPoint(**{name: solved[name] for name in NearestPoint.__annotations__}))
    return result.finish(solved["index"], solved["status"])


def _second_order(problem: BoundProblem, beta: Array, alpha: Array, kind: Array, method: str) -> dict[str, Array]:
    tangents = problem.dimension - 1
    kind = kind if tangents else np.minimum(kind, SurfaceKind.SMOOTH)
    if method == "zhao-ono":
        solved = zhao_ono(problem, beta, alpha, kind)
        solved["curvature"] = np.repeat(solved.pop("curvature_sum")[None], tangents, axis=0) / max(tangents, 1)
        unfit = [np.isin(kind, (SurfaceKind.CORNER, SurfaceKind.JUMP)), solved["branch"] == Branch.NONE]
        causes = [Status.NOT_SMOOTH, Status.POOR_FIT]
    else:
        matrix, departure = _sorm.tangent_hessian(problem, beta * alpha, alpha, kind)
        curvature = _sorm.principal(matrix)
        solved = {
            "curvature": curvature,
            "missed": departure,
            "index": _sorm.second_order_index(beta, curvature, method),
        }
        unfit, causes = [np.isnan(curvature).any(axis=0)], [Status.NOT_SMOOTH]
    status = np.select([*unfit, ~np.isfinite(solved["index"])], [*causes, Status.FORMULA_UNDEFINED])
    index = np.where(status == 0, solved["index"], np.nan)
    misfit = (solved["missed"] > _MISSED[method == "zhao-ono"]) & (status == 0)
    return {**solved, "index": index, "status": status, "misfit": misfit, "enough": _sorm.form_is_enough(beta, index)}


def _refined_component(problem: BoundProblem, *, method: str, search: bool) -> Component:
    part = modes_of(problem, search=search)
    slots = [
        _second_order(problem, part.beta[slot], part.alpha[:, slot], part.kind[slot], method)
        for slot in range(len(part.beta))
    ]
    part.refined = np.stack([each["index"] for each in slots])
    part.misfit = np.any([each["misfit"] for each in slots], axis=0)
    part.status = np.where(part.status == 0, slots[0]["status"], part.status)
    return part
