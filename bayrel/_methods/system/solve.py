"""The result of a system: its index and bounds, what each component and input contributes, and the warnings."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.messages import LEFT_OUT, MISFIT, UNDEFINED_NEARER
from bayrel._analysis.result import ResultBuilder
from bayrel._errors import ModelError
from bayrel._inputs.transform import Transform
from bayrel._limit_states.systems import MOST_CUT_SETS, MOST_IN_A_CUT_SET
from bayrel._methods.system.components import MODE_GAP, Component
from bayrel._methods.system.cut_sets import LinearisedSystem, expandable, numbers_a_member
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.second_order.formulas import form_is_enough
from bayrel._solvers.status import Status
from bayrel._solvers.systems.series import Union
from bayrel._types import FloatArray, IndexArray, Mask

# Chosen: an integral that reaches its cap on points earns a warning if it is left with this share of pf as its error.
_NOTABLE_ERROR = 0.01


@dataclass
class _Warnings(MemberArrays):
    """Where what would earn a single g a warning holds for a component that is near enough to matter."""

    modes_left_out: Mask
    undefined_nearer: Mask
    fits_poorly: Mask


@dataclass
class _Solution(MemberArrays):
    """The result's variables. `nearest_beta` and `nearest_alpha` give the design point of the nearest cut set."""

    beta: FloatArray
    beta_form: FloatArray | None
    status: IndexArray
    nearest_beta: FloatArray
    nearest_alpha: FloatArray
    importance: FloatArray
    contribution: FloatArray
    component_beta: FloatArray
    component_beta_form: FloatArray
    component_alpha: FloatArray
    pf_lower: FloatArray
    pf_upper: FloatArray
    pf_lower_simple: FloatArray
    pf_upper_simple: FloatArray
    unmet_error: FloatArray
    warnings: _Warnings


def solve_system(
    analysis: Analysis,
    result: ResultBuilder,
    solve: Callable[[BoundProblem], Component],
    *,
    progressbar: bool,
    formula: str | None = None,
    joint: bool = True,
) -> xr.Dataset:
    """The finished result of a method that gives each component's planes by `solve`.

    `formula` asks for second order. Without `joint`, the planes are not tangent at design points, so none is reported.
    """
    if not expandable(analysis):
        raise ModelError(
            f"The system has more than {MOST_CUT_SETS} minimal cut sets, or more than {MOST_IN_A_CUT_SET} components "
            "in one. Use br.reliability or br.subset_simulation, which need no cut sets."
        )

    def solve_block(problem: BoundProblem) -> _Solution:
        return _solution(problem, LinearisedSystem.of(problem, solve, joint=joint), formula)

    solved = analysis.run(
        solve_block,
        progressbar=progressbar,
        spread=True,
        numbers_a_member=numbers_a_member(analysis, hessian=formula is not None),
    )
    names = list(analysis.problem.limit_state.evaluators)
    if joint:
        result.add_directions(solved.nearest_beta, solved.nearest_alpha)
        result.add_directions(None, solved.component_alpha, "component", prefix="component_", only="alpha")
        result.add_by_input("importance", solved.importance)
    _add_variables(result, solved, names)
    _add_warnings(result, solved, names)
    return result.finish(solved.beta, solved.status)


def _solution(problem: BoundProblem, system: LinearisedSystem, formula: str | None) -> _Solution:
    union = system.union()
    beta_form = None
    if formula:
        beta_form = system.index(union)
        union, status = system.second_order_union(problem, formula)
        system = replace(system, status=status)

    beta = system.index(union)
    nan_if_unsolved = 0 * beta
    distances, directions = system.design_points()
    shares = _cut_set_shares(system, union) + nan_if_unsolved
    components = system.components.values()
    return _Solution(
        beta=beta,
        beta_form=beta_form,
        status=system.status_given(union),
        nearest_beta=distances[0],
        nearest_alpha=directions[:, 0],
        importance=importance_of(system, union, problem.transform) + nan_if_unsolved,
        contribution=_contribution(system, shares) + nan_if_unsolved,
        component_beta=np.stack([each.index[0] for each in components]),
        component_beta_form=np.stack([each.beta[0] for each in components]),
        component_alpha=np.stack([each.alpha[:, 0] for each in components], axis=1),
        pf_lower=union.lower + nan_if_unsolved,
        pf_upper=union.upper + nan_if_unsolved,
        pf_lower_simple=union.event_pf.max(axis=0) + nan_if_unsolved,
        pf_upper_simple=np.minimum(union.event_pf.sum(axis=0), 1.0) + nan_if_unsolved,
        unmet_error=union.unmet_error + nan_if_unsolved,
        warnings=_warnings(system, np.abs(distances[0])),
    )


def _cut_set_shares(system: LinearisedSystem, union: Union) -> FloatArray:
    """In proportion to their probabilities, or to Φ(−β) where all those underflow."""
    log_pf = np.where(union.event_pf.any(axis=0), np.log(union.event_pf), special.log_ndtr(-system.distances))
    return special.softmax(log_pf, axis=0)


def importance_of(system: LinearisedSystem, union: Union, transform: Transform) -> FloatArray:
    """The inputs' importance at each joint design point, averaged over the cut sets."""
    shares = _cut_set_shares(system, union)
    importance = np.zeros((transform.dimension, shares.shape[1]))
    for cut_set, share in zip(system.cut_sets, shares, strict=True):
        squares = transform.push_forward(cut_set.point.alpha[:, None])[:, 0] ** 2
        importance += share * np.nan_to_num(squares / squares.sum(axis=0))
    return importance


def _contribution(system: LinearisedSystem, shares: FloatArray) -> FloatArray:
    """Each cut set's share, divided among its components by their Lagrange multipliers."""
    names = list(system.components)
    contribution = np.zeros((len(names), shares.shape[1]))
    for cut_set, share in zip(system.cut_sets, shares, strict=True):
        for mode, weight in zip(cut_set.modes, cut_set.point.weights, strict=True):
            contribution[names.index(mode.component)] += share * weight
    return contribution


def _warnings(system: LinearisedSystem, nearest_distance: FloatArray) -> _Warnings:
    found = _Warnings(*np.zeros((3, len(nearest_distance)), dtype=bool))
    for component in system.components.values():
        matters = component.beta[0] < nearest_distance + MODE_GAP
        has_further_modes = np.isfinite(component.beta[1:]).any(axis=0)
        only_nearest_used = (component.beta[0] < 0) | system.nearest_modes_only
        found.modes_left_out |= (has_further_modes & only_nearest_used) | (component.has_more_modes & matters)
        found.undefined_nearer |= component.undefined < nearest_distance
        found.fits_poorly |= component.fits_poorly & matters
    return found


def _add_variables(result: ResultBuilder, solved: _Solution, names: list[str]) -> None:
    correlation = np.einsum("icm,idm->cdm", solved.component_alpha, solved.component_alpha)
    result.coords |= {"component": names, "component_2": names}
    result.add("component_correlation", correlation, "component", "component_2")
    result.add("component_beta", solved.component_beta, "component")
    result.add("contribution", solved.contribution, "component")
    result.add("pf_lower", solved.pf_lower)
    result.add("pf_upper", solved.pf_upper)
    result.add("pf_lower_simple", solved.pf_lower_simple)
    result.add("pf_upper_simple", solved.pf_upper_simple)
    if solved.beta_form is not None:
        enough = form_is_enough(solved.beta_form, solved.beta) & ~solved.warnings.fits_poorly
        result.add("beta_form", solved.beta_form)
        result.add("form_is_enough", enough.astype(np.int8))
        result.add("component_beta_form", solved.component_beta_form, "component")


def _add_warnings(result: ResultBuilder, solved: _Solution, names: list[str]) -> None:
    for name, beta in zip(names, solved.component_beta, strict=True):
        result.warn_where(
            np.isnan(beta) & (solved.status == Status.OK),
            f"g of the component {name!r} was not seen to change sign{{where}}, and is taken never to. Check it.",
        )
    result.warn_where(solved.warnings.modes_left_out, LEFT_OUT)
    result.warn_where(solved.warnings.undefined_nearer, UNDEFINED_NEARER)
    result.warn_where(solved.warnings.fits_poorly, MISFIT)
    warn_of_unmet_error(result, solved.unmet_error)


def warn_of_unmet_error(result: ResultBuilder, unmet_error: FloatArray) -> None:
    notable = unmet_error > _NOTABLE_ERROR
    result.warn_where(
        notable,
        "The multinormal integral reached its cap on points{where}, and leaves pf with a standard error of up to "
        f"{unmet_error[notable].max(initial=0.0):.0%}. Use br.reliability to check it.",
    )
