"""The first-order second-moment method."""

from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.result import ResultBuilder
from bayrel._distributions.moments import expansion, moments
from bayrel._errors import ModelError
from bayrel._inputs.correlation import Copula
from bayrel._inputs.inputs import Inputs
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic
from bayrel._methods.system import Component, solve_system
from bayrel._solvers.problem import axis_offsets, unit
from bayrel._solvers.status import Status
from bayrel._types import Array

_STEP = 1e-4


def fosm(g: Any, inputs: Inputs, *, progressbar: bool = True) -> xr.Dataset:
    """Cornell's index g(μ)/√(∇gᵀΣ∇g), from the means and covariances alone.

    It changes when g is rewritten, as from R − S to R/S − 1, and ignores the shapes of the distributions.

    Returns:
        `beta`, `pf`, `status`, `n_calls`, the first-order `g_mean` and `g_sd`, and `importance` along `input`.
    """
    analysis = Analysis(g, inputs)
    result = ResultBuilder(analysis, "fosm", {})
    if analysis.is_system:
        return solve_system(analysis, result, _component, progressbar=progressbar, joint=False)
    solved = analysis.run(_linearise, progressbar=progressbar)
    result.add("g_mean", solved["mean"])
    result.add("g_sd", solved["sd"])
    result.add_by_input("importance", solved["importance"])
    return result.finish(solved["beta"], solved["status"])


def _component(problem: BoundProblem) -> Component:
    return Component.single(_linearise(problem))


def _linearise(problem: BoundProblem) -> dict[str, Array]:
    transform, n = problem.transform, problem.dimension
    mean, sd = _moments(transform)
    values = problem.at(transform.given(mean + _STEP * sd * axis_offsets(n)), 2 * n + 1)
    slopes = (values[1 : n + 1] - values[n + 1 :]) / (2 * _STEP)
    alpha, spread = unit(-_with_pearson_factor(transform).pull_back(slopes[:, None])[:, 0])
    flat = spread <= 1e-7 * np.abs(values[0])
    status = np.select([~np.isfinite(values[0] + spread), flat], [Status.UNDEFINED, Status.FLAT])
    beta = np.where(status == 0, values[0] / spread, np.nan)
    importance = unit(slopes)[0] ** 2 + 0 * beta
    return {"beta": beta, "status": status, "alpha": alpha, "mean": values[0], "sd": spread, "importance": importance}


def _moments(transform: Transform) -> tuple[Array, Array]:
    mean, sd = np.empty((2, transform.dimension, 1, transform.size))
    for name, rows in transform.rows.items():
        variable = transform.variables[name]
        if not isinstance(variable, Basic):
            raise ModelError(f"{name!r} depends on other basic variables, so FOSM lacks its moments. Use br.form.")
        mean[rows], sd[rows] = moments(variable.marginal)
        if not np.all(np.isfinite(sd[rows])):
            raise ModelError(f"{name!r} has no finite variance, which FOSM needs. Use br.form.")
    return mean, sd


def _with_pearson_factor(transform: Transform) -> Transform:
    """The copula replaced by the Pearson correlation that it implies, by Mehler's formula ρ = Σ aₖbₖρ_zᵏ."""
    if transform.copula is None:
        return transform
    rows, factor = transform.copula.rows, transform.copula.factor
    parts = [(at, expansion(transform.variables[name].marginal)[1:]) for name, at in transform.rows.items()]  # type: ignore[attr-defined]
    terms = np.zeros((max(len(part) for _, part in parts), transform.dimension, transform.size))
    for at, part in parts:
        terms[: len(part), at] = part
    normal, pearson = np.einsum("ikm,jkm->ijm", factor, factor), np.zeros((len(rows), len(rows), transform.size))
    for term in np.nan_to_num(unit(terms[:, rows])[0])[::-1]:
        pearson = (pearson + term[:, None] * term) * normal
    pearson[np.diag_indices(len(rows))] = 1.0
    return Transform.of(transform.variables, Copula.of(rows, pearson), transform.size)
