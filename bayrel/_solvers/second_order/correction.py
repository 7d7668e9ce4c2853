"""FORM's β corrected for curvature by any of the second-order methods, in one kind of result."""

from dataclasses import dataclass

import numpy as np

from bayrel._numerics.budgets import BLOCK_OF_MEMBERS
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.problem import Problem
from bayrel._solvers.second_order.formulas import FORMULAS, second_order_index
from bayrel._solvers.second_order.many_variables import misfit_of_paraboloid, sketched_curvatures
from bayrel._solvers.second_order.principal_curvatures import principal_curvatures, surface_hessian
from bayrel._solvers.second_order.zhao_ono import Branch, zhao_ono
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask

METHODS = (*FORMULAS, "zhao-ono")
# Tuned: the estimated change in log pf that earns a warning, from the paraboloid and from Zhao and Ono's fit.
_PARABOLOID_MISFIT = 0.2
_ZHAO_ONO_MISFIT = 0.05
# Tuned for speed: above this dimension, the curvatures come from a few products with the Hessian.
_MOST_FOR_HESSIAN = 64


@dataclass
class Correction(MemberArrays):
    """The second-order result at one design point of each member.

    Attributes:
        index: The generalised index, or NaN where the status is not OK.
        status: Why there is no index.
        curvature: Shaped (direction, member). Zhao and Ono's procedure gives the mean in every direction.
        fits_poorly: Whether the quadratic leaves out terms of G that change pf markedly.
        branch: The `Branch` of Zhao and Ono's procedure.
    """

    index: FloatArray
    status: IndexArray
    curvature: FloatArray
    fits_poorly: Mask
    branch: IndexArray | None = None


def correct(problem: Problem, beta: FloatArray, alpha: FloatArray, kind: IndexArray, method: str) -> Correction:
    if problem.dimension == 1:  # the surface is a point, so a corner or a jump does not matter
        kind = np.minimum(kind, SurfaceKind.SMOOTH)
    if method == "zhao-ono":
        result = _by_point_fitting(problem, beta, alpha, kind)
    else:
        result = _by_formula(problem, beta, alpha, kind, method)
    result.status[(result.status == Status.OK) & ~np.isfinite(result.index)] = Status.FORMULA_UNDEFINED
    failed = result.status != Status.OK
    result.index[failed] = np.nan
    result.fits_poorly[failed] = False
    return result


def _by_formula(problem: Problem, beta: FloatArray, alpha: FloatArray, kind: IndexArray, formula: str) -> Correction:
    curvature, misfit = _curvatures(problem, beta, alpha, kind)
    return Correction(
        index=second_order_index(beta, curvature, formula),
        status=np.where(np.isnan(curvature).any(axis=0), Status.NOT_SMOOTH, Status.OK),
        curvature=curvature,
        fits_poorly=misfit > _PARABOLOID_MISFIT,
    )


def _curvatures(
    problem: Problem, beta: FloatArray, alpha: FloatArray, kind: IndexArray
) -> tuple[FloatArray, FloatArray]:
    """With the paraboloid's misfit. Among many variables, only a surface that it fits poorly gets the whole Hessian."""
    n, size = alpha.shape
    curvature = np.full((n - 1, size), np.nan)
    misfit = np.zeros(size)
    needs_hessian = kind != SurfaceKind.UNSETTLED
    at = np.flatnonzero(kind == SurfaceKind.SMOOTH)
    if n > _MOST_FOR_HESSIAN and len(at):
        misfit[at] = misfit_of_paraboloid(problem.take(at), beta[at], alpha[:, at])
        at = at[misfit[at] < _PARABOLOID_MISFIT]
        curvature[:, at] = sketched_curvatures(problem.take(at), beta[at], alpha[:, at])
        needs_hessian[at] = False

    members = np.flatnonzero(needs_hessian)
    step = max(1, BLOCK_OF_MEMBERS // n**2)
    for first in range(0, len(members), step):
        at = members[first : first + step]
        hessian = surface_hessian(problem.take(at), beta[at] * alpha[:, at], alpha[:, at], kind[at])
        curvature[:, at] = principal_curvatures(hessian.matrix)
        misfit[at] = hessian.misfit
    return curvature, misfit


def _by_point_fitting(problem: Problem, beta: FloatArray, alpha: FloatArray, kind: IndexArray) -> Correction:
    solved = zhao_ono(problem, beta, alpha, kind)
    directions = problem.dimension - 1
    not_smooth = np.isin(kind, (SurfaceKind.CORNER, SurfaceKind.JUMP))
    return Correction(
        index=solved.index,
        status=np.select([not_smooth, solved.branch == Branch.NONE], [Status.NOT_SMOOTH, Status.POOR_FIT], Status.OK),
        curvature=np.repeat(solved.curvature_sum[None], directions, axis=0) / max(directions, 1),
        fits_poorly=solved.misfit > _ZHAO_ONO_MISFIT,
        branch=solved.branch,
    )
