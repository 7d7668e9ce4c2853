"""The first-order second-moment method (Cornell, Journal of the American Concrete Institute 66, 1969)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.result import ResultBuilder
from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._distributions.moments import expansion, moments
from bayrel._errors import ModelError
from bayrel._inputs.correlation import Copula
from bayrel._inputs.inputs import Inputs
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic
from bayrel._methods.system import Component, solve_system
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.problem import axis_offsets, unit
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray

# Tuned: the step of the central differences, in standard deviations.
_STEP = 1e-4
# Tuned: a standard deviation of g below this share of its mean is the error of those differences.
_FLAT = 1e-7


@dataclass
class _Linearisation(MemberArrays):
    """The tangent plane of g at the means."""

    beta: FloatArray
    alpha: FloatArray
    status: IndexArray
    g_mean: FloatArray
    g_sd: FloatArray
    importance: FloatArray


def fosm(g: Any, inputs: Inputs, *, progressbar: bool = True) -> xr.Dataset:
    """Cornell's index g(μ)/√(∇gᵀΣ∇g), from the means and covariances alone.

    It changes when g is rewritten, as from R − S to R/S − 1, and ignores the shapes of the distributions.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        `beta`, `pf`, `status`, `n_calls`, the first-order `g_mean` and `g_sd`, and `importance` along `input`.

    Source:
        Cornell (1969).

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=20, sd=4), "S": br.Normal(mean=5, sd=3)})
        >>> round(float(br.fosm(lambda R, S: R - S, inputs)["beta"]), 3)
        3.0
    """
    analysis = Analysis(g, inputs, marginals=True)
    result = ResultBuilder(analysis, "fosm", {})
    if analysis.is_system:
        return solve_system(analysis, result, _component, progressbar=progressbar, joint=False)
    plane = analysis.run(_linearise, progressbar=progressbar, spread=True)
    result.add("g_mean", plane.g_mean)
    result.add("g_sd", plane.g_sd)
    result.add_by_input("importance", plane.importance)
    return result.finish(plane.beta, plane.status)


def _component(problem: BoundProblem) -> Component:
    plane = _linearise(problem)
    return Component.of_one_plane(plane.beta, plane.alpha, plane.status)


def _linearise(problem: BoundProblem) -> _Linearisation:
    transform = problem.transform
    n = problem.dimension
    mean, sd = _means_and_sds(transform)
    values = problem.at(transform.given(mean + _STEP * sd * axis_offsets(n)), 2 * n + 1)
    g_mean = values[0]
    slopes = (values[1 : n + 1] - values[n + 1 :]) / (2 * _STEP)  # σᵢ·∂g/∂xᵢ
    alpha, g_sd = unit(-_with_pearson_correlation(transform).pull_back(slopes[:, None])[:, 0])

    undefined = ~np.isfinite(g_mean + g_sd)
    flat = g_sd <= _FLAT * np.abs(g_mean)
    status = np.select([undefined, flat], [Status.UNDEFINED, Status.FLAT], Status.OK)
    beta = np.where(status == Status.OK, g_mean / g_sd, np.nan)
    importance = np.where(status == Status.OK, unit(slopes)[0] ** 2, np.nan)
    return _Linearisation(beta, alpha, status, g_mean, g_sd, importance)


def _marginal(transform: Transform, name: str) -> Marginal:
    variable = transform.variables[name]
    if not isinstance(variable, Basic):
        raise ModelError(f"{name!r} depends on other basic variables, so FOSM lacks its moments. Use br.form.")
    return variable.marginal


def _means_and_sds(transform: Transform) -> tuple[FloatArray, FloatArray]:
    mean, sd = np.empty((2, transform.dimension, 1, transform.size))
    for name, rows in transform.rows.items():
        mean[rows], sd[rows] = moments(_marginal(transform, name))
        if not np.all(np.isfinite(sd[rows])):
            raise ModelError(f"{name!r} has no finite variance, which FOSM needs. Use br.form.")
    return mean, sd


def _with_pearson_correlation(transform: Transform) -> Transform:
    """The copula replaced by the Pearson correlation that it implies, by Mehler's formula ρ = Σ aₖbₖρ_zᵏ."""
    if transform.copula is None:
        return transform
    rows = transform.copula.rows
    factor = transform.copula.factor
    rho_z = np.einsum("ikm,jkm->ijm", factor, factor)
    coefficients = np.nan_to_num(unit(_hermite_coefficients(transform)[:, rows])[0])
    pearson = np.zeros((len(rows), len(rows), transform.size))
    for coefficient in coefficients[::-1]:  # Horner's scheme
        pearson = (pearson + coefficient[:, None] * coefficient) * rho_z
    pearson[np.diag_indices(len(rows))] = 1.0
    return Transform.of(transform.variables, Copula.of(rows, pearson), transform.size)


def _hermite_coefficients(transform: Transform) -> FloatArray:
    """Those of each x(z) from the first degree on, shaped (degree, coordinate, member)."""
    by_name = {name: expansion(_marginal(transform, name))[1:] for name in transform.rows}
    coefficients = np.zeros((max(map(len, by_name.values())), transform.dimension, transform.size))
    for name, own in by_name.items():
        coefficients[: len(own), transform.rows[name]] = own
    return coefficients
