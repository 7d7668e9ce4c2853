"""Derivatives of FORM's β with respect to the inputs' moments and constants."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.result import ResultBuilder
from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._distributions.moments import moments, with_moments
from bayrel._errors import ModelError
from bayrel._inputs.correlation import build_copula
from bayrel._inputs.inputs import Inputs
from bayrel._inputs.variables import Basic, Constant
from bayrel._methods.form import add_nearest
from bayrel._methods.reuse_form import nearest_points
from bayrel._solvers.design_point.nearest import NearestPoint
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.problem import norm, wide_gradient
from bayrel._types import Array

_STEP = 1e-4


def sensitivities(
    g: Any, inputs: Inputs, *, form: xr.Dataset | None = None, search: bool = True, progressbar: bool = True
) -> xr.Dataset:
    """How FORM's β changes with each variable's mean and sd, and with each constant that g takes.

    The other moment and the stated correlations stay fixed. A family that two moments determine keeps its kind, and
    any other is shifted and stretched.

    Args:
        g: A function or a `LimitState`.
        inputs: The joint distribution.
        form: An earlier result of `form` for the same g and inputs, so that the search is not repeated.
        search: As in `form`.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        The variables of `form`, with `dbeta_dmean` and `dbeta_dsd` along `input`, and `dbeta_dconstant` along
        `constant`. They are NaN for a variable without moments of its own, and for constants where g is not smooth.
        A constant from which a PyMC model computed other inputs is left out.
    """
    analysis = Analysis(g, inputs)
    if analysis.is_system:
        raise ModelError("Sensitivities belong to one limit state. Give a component, or sweep the system with br.form.")
    result, locate = (
        ResultBuilder(analysis, "sensitivities", {"search": search}),
        nearest_points(analysis, form, search),
    )
    # Others were computed from these beforehand, and would not follow them.
    built_in = {
        name for each in analysis.transform.variables.values() if isinstance(each, Constant) for name in each.parents
    }
    constants = {
        name: each
        for name, each in analysis.transform.variables.items()
        if isinstance(each, Constant)
        and not each.hidden
        and name not in {*built_in, *analysis.joint.provenance.read_only}
    }

    def solve(problem: BoundProblem) -> dict[str, Array]:
        point = vars(locate(problem))
        by_constant = np.reshape(list(_by_constants(problem, list(constants), point)), (-1, problem.size))
        return {**point, "by_constant": by_constant}

    solved = analysis.run(solve, progressbar=progressbar)
    with np.errstate(all="ignore"):
        for which, name in enumerate(("dbeta_dmean", "dbeta_dsd")):
            result.add_by_input(name, _by_moment(analysis, solved["beta"], solved["alpha"], which))
    result.add("dbeta_dconstant", solved["by_constant"], "constant")
    result.coords["constant"] = np.array(
        [label for name, each in constants.items() for label in each.labels(name)], str
    )
    add_nearest(result, NearestPoint(**{name: solved[name] for name in NearestPoint.__annotations__}))
    return result.finish(solved["beta"], solved["status"])


def _by_constants(problem: BoundProblem, names: list[str], point: dict[str, Array]) -> Iterator[Array]:
    """dβ/dc = (∂G/∂c)/|∇G| at the design point."""
    at = np.flatnonzero(point["kind"] == SurfaceKind.SMOOTH)
    part, u = problem.take(at), (point["beta"] * point["alpha"])[:, at]
    slope = norm(wide_gradient(part, u, _STEP)[1]) if names and len(at) else np.nan
    for name in names:
        variable: Any = part.transform.variables[name]
        values = np.zeros((variable.elements.size, 1, 1)) + variable.values
        for element in range(len(values)):
            step, derivative = np.zeros(values.shape), np.full(problem.size, np.nan)
            step[element] = _STEP * np.where(values[element] == 0, 1.0, np.abs(values[element])) / 10
            if len(at):
                changed = (
                    {**part.transform.variables, name: replace(variable, values=values + s)} for s in (step, -step)
                )
                up, down = (
                    replace(part, transform=replace(part.transform, variables=c)).value(u[:, None]) for c in changed
                )
                derivative[at] = (up - down)[0] / (2 * step[element, 0] * slope)
            yield derivative


def _by_moment(analysis: Analysis, beta: Array, alpha: Array, which: int) -> Array:
    """With x* fixed, dβ = s·dz − ½β·sᵀ·dR·s, where s is the slope along the normal scores. It needs no call of g."""
    transform = analysis.transform
    z, slope = transform.correlate((beta * alpha)[:, None]), transform.push_forward(alpha[:, None])
    result = np.full(alpha.shape, np.nan)
    pearson = {label for each in analysis.joint.pairs if each.kind == "pearson" for label in each.first + each.second}
    for name, rows in transform.rows.items():
        variable = transform.variables[name]
        if not isinstance(variable, Basic):
            continue
        marginal, step = variable.marginal, _STEP * moments(variable.marginal)[1]
        up, down = (_moved(marginal, which, sign * step).from_normal(z[rows]) for sign in (1, -1))
        stretch = (marginal.from_normal(z[rows] + _STEP) - marginal.from_normal(z[rows] - _STEP)) / (2 * _STEP)
        result[rows] = (np.where(slope[rows] == 0, 0.0, -slope[rows] * (up - down) / stretch) / (2 * step))[:, 0]
        for element, label in enumerate(variable.labels(name)):
            if label in pearson:
                own = step * (np.arange(rows.stop - rows.start) == element)[:, None, None]
                up, down = (_spread(analysis, name, _moved(marginal, which, sign * own), slope) for sign in (1, -1))
                result[rows.start + element] -= 0.5 * beta * (up - down) / (2 * own[element, 0])
    return result


def _moved(marginal: Marginal, which: int, step: Array) -> Marginal:
    mean, sd = moments(marginal)
    return with_moments(marginal, mean + step, sd) if which == 0 else with_moments(marginal, mean, sd + step)


def _spread(analysis: Analysis, name: str, marginal: Marginal, slope: Array) -> Array:
    """sᵀRs, with the Nataf model solved again for one changed law."""
    whole = analysis.joint.transform
    variables = {**whole.variables, name: replace(whole.variables[name], marginal=marginal)}  # type: ignore[call-arg]
    copula = build_copula(analysis.joint.pairs, variables, analysis.batch)
    return norm(replace(whole, copula=copula).restrict(analysis.transform.variables).pull_back(slope))[0] ** 2
