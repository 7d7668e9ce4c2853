"""Derivatives of FORM's β with respect to the inputs' moments and constants, at a fixed design point."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.result import ResultBuilder
from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._distributions.moments import moments, with_moments
from bayrel._errors import ModelError
from bayrel._inputs.correlation import build_copula, gaussian_pairs
from bayrel._inputs.inputs import Inputs
from bayrel._inputs.pairs.coupling import at_normal_scores, uncoupled
from bayrel._inputs.variables import Basic, Constant
from bayrel._methods.form import add_nearest
from bayrel._methods.reuse_form import nearest_points
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.design_point.nearest import NearestPoint
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.problem import norm, wide_gradient
from bayrel._types import FloatArray, FloatLike

Moment = Literal["mean", "sd"]

# Tuned: the steps of the central differences, in standard deviations and as a share of a constant.
_STEP = 1e-4
_CONSTANT_STEP = 1e-5


@dataclass
class _Solution(MemberArrays):
    point: NearestPoint
    dbeta_dconstant: FloatArray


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

    Source:
        Hohenbichler and Rackwitz (1986).

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=20, sd=4), "S": br.Normal(mean=5, sd=3)})
        >>> br.sensitivities(lambda R, S: R - S, inputs)["dbeta_dmean"].values.round(3).tolist()
        [0.2, -0.2]
    """
    analysis = Analysis(g, inputs, marginals=True)
    if analysis.is_system:
        raise ModelError("Sensitivities belong to one limit state. Give a component, or sweep the system with br.form.")
    result = ResultBuilder(analysis, "sensitivities", {"search": search})
    locate = nearest_points(analysis, form, search)
    constants = _free_constants(analysis)
    labels = [label for name in constants for label in analysis.transform.variables[name].labels(name)]

    def solve(problem: BoundProblem) -> _Solution:
        point = locate(problem)
        derivatives = np.full((len(labels), problem.size), np.nan)
        at = np.flatnonzero(point.kind == SurfaceKind.SMOOTH)
        if constants and len(at):
            derivatives[:, at] = _dbeta_dconstants(problem.take(at), constants, (point.beta * point.alpha)[:, at])
        return _Solution(point, derivatives)

    solved = analysis.run(solve, progressbar=progressbar, spread=True)
    with np.errstate(all="ignore"):
        result.add_by_input("dbeta_dmean", _dbeta_dmoment(analysis, solved.point, "mean"))
        result.add_by_input("dbeta_dsd", _dbeta_dmoment(analysis, solved.point, "sd"))
    result.add("dbeta_dconstant", solved.dbeta_dconstant, "constant")
    result.coords["constant"] = np.array(labels, str)
    add_nearest(result, solved.point)
    return result.finish(solved.point.beta, solved.point.status)


def _free_constants(analysis: Analysis) -> list[str]:
    """The constants that can change. Where others were computed from one beforehand, they would not follow it."""
    constants = {name: each for name, each in analysis.transform.variables.items() if isinstance(each, Constant)}
    built_in = {parent for each in constants.values() for parent in each.parents}
    fixed = built_in.union(analysis.joint.provenance.read_only)
    return [name for name, each in constants.items() if not each.hidden and name not in fixed]


def _dbeta_dconstants(problem: BoundProblem, names: list[str], u: FloatArray) -> FloatArray:
    """dβ/dc = (∂G/∂c)/|∇G| at the design point u, for each element of each constant."""
    slope = norm(wide_gradient(problem, u, _STEP)[1])
    derivatives = []
    for name in names:
        constant = problem.transform.variables[name]
        assert isinstance(constant, Constant)
        values = np.zeros((constant.elements.size, 1, 1)) + constant.values
        for element, value in enumerate(values):
            step = np.zeros(values.shape)
            step[element] = _CONSTANT_STEP * np.where(value == 0, 1.0, np.abs(value))
            up = _with_constant(problem, name, replace(constant, values=values + step)).value(u[:, None])
            down = _with_constant(problem, name, replace(constant, values=values - step)).value(u[:, None])
            derivatives.append((up - down)[0] / (2 * step[element, 0] * slope))
    return np.stack(derivatives)


def _with_constant(problem: BoundProblem, name: str, constant: Constant) -> BoundProblem:
    variables = {**problem.transform.variables, name: constant}
    return replace(problem, transform=replace(problem.transform, variables=variables))


def _dbeta_dmoment(analysis: Analysis, point: NearestPoint, moment: Moment) -> FloatArray:
    """With x* fixed, dβ = s·dz − ½β·sᵀ·dR·s, where s is the slope along the normal scores. It needs no call of g."""
    z, slope = at_normal_scores(analysis.transform, (point.beta * point.alpha)[:, None], point.alpha[:, None])
    transform = uncoupled(analysis.transform)
    # Only a stated Pearson correlation makes R depend on the marginals.
    pearson = {label for each in analysis.joint.pairs if each.kind == "pearson" for label in each.first + each.second}
    result = np.full(point.alpha.shape, np.nan)
    for name, rows in transform.rows.items():
        variable = transform.variables[name]
        if not isinstance(variable, Basic):
            continue
        dz = _dz_dmoment(variable.marginal, moment, z[rows])
        result[rows] = np.where(slope[rows] == 0, 0.0, slope[rows] * dz)[:, 0]
        for element, label in enumerate(variable.labels(name)):
            if label in pearson:
                change = _dvariance_dmoment(analysis, name, element, moment, slope)
                result[rows.start + element] -= 0.5 * point.beta * change
    return result


def _dz_dmoment(marginal: Marginal, moment: Moment, z: FloatArray) -> FloatArray:
    """At a fixed x: −(∂x/∂moment)/(∂x/∂z)."""
    step = _STEP * moments(marginal)[1]
    up = _with_changed_moment(marginal, moment, step).from_normal(z)
    down = _with_changed_moment(marginal, moment, -step).from_normal(z)
    dx_dz = (marginal.from_normal(z + _STEP) - marginal.from_normal(z - _STEP)) / (2 * _STEP)
    return -(up - down) / (2 * step) / dx_dz


def _dvariance_dmoment(analysis: Analysis, name: str, element: int, moment: Moment, slope: FloatArray) -> FloatArray:
    """The derivative of sᵀRs, with the Nataf model solved again for a change in one element's moment."""
    whole = uncoupled(analysis.joint.transform)
    variable = whole.variables[name]
    assert isinstance(variable, Basic)
    is_element = (np.arange(variable.elements.size) == element)[:, None, None]
    step = _STEP * moments(variable.marginal)[1] * is_element

    def variance(change: FloatArray) -> FloatArray:
        changed = replace(variable, marginal=_with_changed_moment(variable.marginal, moment, change))
        copula = build_copula(gaussian_pairs(analysis.joint.pairs), {**whole.variables, name: changed}, analysis.batch)
        transform = replace(whole, copula=copula).restrict(analysis.transform.variables)
        return norm(transform.pull_back(slope))[0] ** 2

    return (variance(step) - variance(-step)) / (2 * step[element, 0])


def _with_changed_moment(marginal: Marginal, moment: Moment, change: FloatLike) -> Marginal:
    mean, sd = moments(marginal)
    if moment == "mean":
        return with_moments(marginal, mean + change, sd)
    return with_moments(marginal, mean, sd + change)
