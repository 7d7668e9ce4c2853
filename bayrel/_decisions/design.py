"""The value of a design parameter that meets a target β.

1. Run the method, by default FORM, at four values between the bounds.
2. Solve for the value of each case at which the predictive β, or a quantile of β, is the target (`design_search.py`).
3. By default, check that value by sampling, and correct it (`design_check.py`).
4. Starting from the runs so far, solve for the value at which each draw's own β is the target.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.result import failure_warnings, flag_attrs, provenance
from bayrel._decisions.design_check import check_design
from bayrel._decisions.design_search import Criterion, Search
from bayrel._decisions.root_search import Roots
from bayrel._decisions.trials import Trial, Trials, check_constant
from bayrel._dims import DRAW_DIMS
from bayrel._errors import ModelError, check_choice, check_number, check_probability, check_target, warn
from bayrel._inputs.inputs import Inputs
from bayrel._methods.form import form
from bayrel._methods.reliability import reliability
from bayrel._methods.system import expandable
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, Mask

# Chosen: the check's pf has about this cv. The errors of the draws average out, so each may have up to the second.
_CHECK_CV = 0.015
_CHECK_CV_A_DRAW = 0.1
# These change the problem itself, and only sampling can take them.
_SAMPLING_ONLY = ("survived", "log_likelihood", "nan")


@dataclass(frozen=True)
class _Plan:
    """The runs that search, those that check the answer if any do, and the remedy where it stays unchecked."""

    searching: Trials
    checking: Trials | None = None
    how_to_check: str = "Leave out method=, or give method=br.reliability."


@dataclass(frozen=True)
class _Solution:
    """The roots of the cases and of the draws, and by case the β reached, in the `final` run or one like it."""

    roots: Roots
    draw_roots: Roots
    beta: FloatArray
    p_below_target: FloatArray
    corrected: Mask
    final: Trial


def design(
    g: Any,
    inputs: Inputs,
    name: str,
    *,
    bounds: Sequence[float],
    target: float,
    credibility: float | None = None,
    method: Callable[..., xr.Dataset] | None = None,
    **options: Any,
) -> xr.Dataset:
    """The value of a constant, such as a width, at which the predictive β equals a target.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution. Dimensions other than the draws get a value each.
        name: The constant to solve for.
        bounds: Its least and greatest value. β should rise or fall steadily between them.
        target: The β to reach.
        credibility: Make P(β ≥ target) equal this instead.
        method: The analysis, such as `sorm`. By default FORM's answer is checked by `reliability`, and corrected if
            it is more than 0.02 short of the target or 0.06 above it. A costly g is not checked.
        **options: For the method, such as `random_seed`.

    Returns:
        `value` with its `status`, and there the predictive `beta` and `p_below_target`. Over the draws:
        `value_per_draw`, at which that draw's own β is the target, and `status_per_draw`. Where the bounds do not
        bracket the target, the value is NaN. `checked` is 1 if the value was found or confirmed by sampling, and
        `corrected` if it is not FORM's. `value_per_draw` is then FORM's for a target shifted by its error.

    Examples:
        >>> inputs = br.Inputs({"S": br.Normal(mean=10, sd=2)})
        >>> found = br.design(lambda S, R: R - S, inputs, "R", bounds=(10, 30), target=3)
        >>> round(float(found["value"]), 2)
        16.0
    """
    _check_arguments(bounds, target, credibility)
    check_constant(inputs, name)
    criterion = Criterion(target, credibility)
    if method is None:
        plan = _default_plan(g, inputs, name, bounds, options)
    else:
        plan = _Plan(Trials(g, inputs, name, method, options))
    search = Search(plan.searching, bounds, criterion)
    solution = _solve(search, plan.checking, bounds, criterion)
    sample = search.sample
    solved = solution.roots.solved
    is_checked = "pf_cv" in solution.final.result

    warnings = _search_warnings(name, sample, search.first_gaps + target, solution, target)
    if solved.any():
        warnings += solution.final.warnings()
        if not is_checked:
            warnings.append(f"The design is unchecked: its β is an approximation. {plan.how_to_check}")
        if sample.draws.size > 1:
            causes = failure_warnings(solution.draw_roots.status, sample.layout)
            warnings += [f"value_per_draw is NaN, {cause}" for cause in causes]
    warn(warnings)
    variables = {
        "value": sample.labelled(solution.roots.value),
        "status": sample.labelled(solution.roots.status).assign_attrs(flag_attrs(Status)),
        "beta": sample.labelled(np.where(solved, solution.beta, np.nan)),
        "p_below_target": sample.labelled(np.where(solved, solution.p_below_target, np.nan)),
        "checked": sample.labelled((solved & is_checked).astype(np.int8)),
        "corrected": sample.labelled((solved & solution.corrected).astype(np.int8)),
        "value_per_draw": sample.labelled_by_draw(solution.draw_roots.value),
        "status_per_draw": sample.labelled_by_draw(solution.draw_roots.status).assign_attrs(flag_attrs(Status)),
        "n_runs": plan.searching.count + (plan.checking.count if plan.checking else 0),
    }
    settings = {"name": name, "bounds": list(bounds), "target": target, "credibility": credibility, **options}
    attrs = provenance("design", {**settings, "method": solution.final.result.attrs.get("method")}, warnings)
    return xr.Dataset(variables, attrs=attrs).transpose(*sample.draws.dims, ...)


def _default_plan(g: Any, inputs: Inputs, name: str, bounds: Sequence[float], options: dict[str, Any]) -> _Plan:
    """FORM checked by sampling, unless g is too costly for the one or unfit for the other."""
    for_form, for_sampler = (_options_for(method, options) for method in (form, reliability))
    for option in options:
        check_choice(
            "The option", option, {*inspect.signature(form).parameters, *inspect.signature(reliability).parameters}
        )
    analysis = Analysis(g, inputs.assign(**{name: (bounds[0] + bounds[1]) / 2}), sampling=True)
    draws = analysis.batch.only(dim for dim in analysis.batch.dims if dim in DRAW_DIMS).size
    defaults = {"random_seed": 0, "target_cv": min(_CHECK_CV_A_DRAW, _CHECK_CV * draws**0.25)}
    sampling = Trials(g, inputs, name, reliability, defaults | for_sampler)

    too_many_cut_sets = analysis.is_system and not expandable(analysis)
    if analysis.discrete or too_many_cut_sets or any(options.get(each) is not None for each in _SAMPLING_ONLY):
        return _Plan(sampling)
    if analysis.is_costly:
        remedy = (
            "g is costly, so no samples were spent on it. Give method=br.reliability, on a br.surrogate if need be."
        )
        return _Plan(Trials(g, inputs, name, form, for_form), how_to_check=remedy)
    return _Plan(Trials(g, inputs, name, form, for_form), sampling)


def _options_for(method: Callable[..., xr.Dataset], options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in inspect.signature(method).parameters}


def _solve(search: Search, checking: Trials | None, bounds: Sequence[float], criterion: Criterion) -> _Solution:
    roots = search.solve_cases()
    final = search.runs[-1]
    beta = final.predictive.beta
    share = final.sample.share_below(criterion.target)
    corrected = np.zeros(len(beta), dtype=bool)
    shift: FloatArray = np.zeros(len(beta))
    if checking is not None:
        checked = check_design(checking, search, roots, bounds, criterion)
        roots = checked.roots
        final = checked.final
        corrected = checked.corrected
        shift = checked.form_error
        beta = np.where(corrected, final.predictive.beta, beta)
        share = np.where(corrected, final.sample.share_below(criterion.target), share)
    draw_roots = search.solve_draws(shift) if search.sample.draws.size > 1 else roots
    return _Solution(roots, draw_roots, beta, share, corrected, final)


def _check_arguments(bounds: Sequence[float], target: float, credibility: float | None) -> None:
    check_number("target", target)
    check_target(target)
    if credibility is not None:
        check_probability("credibility", credibility)
    if np.shape(bounds) != (2,) or not -np.inf < bounds[0] < bounds[1] < np.inf:
        raise ModelError(f"bounds is {bounds!r:.60}. Give two finite numbers, the lesser first.")


def _search_warnings(
    name: str, sample: WeightedDraws, first_betas: FloatArray, solution: _Solution, target: float
) -> list[str]:
    warnings = []
    status = solution.roots.status
    outside = status == Status.NOT_BRACKETED
    if outside.any():
        case = np.argmax(outside)
        low, high = first_betas[[0, -1], case]
        reached = f"β runs from {low:.2f} to {high:.2f}"
        if min(low, high) < target < max(low, high):
            reached = f"FORM's β passes it, but the sampled β ends at {solution.beta[case]:.2f}"
        warnings.append(
            f"The bounds do not bracket the target of {target:g}{sample.where(outside)}: {reached}. "
            f"Widen them, and check that g takes {name!r}."
        )
    stuck = (status != Status.OK) & ~outside
    if stuck.any():
        warnings.append(
            f"No {name} was found{sample.where(stuck)}: β fails or jumps between the bounds. Sweep it to see where."
        )
    several = np.sum(np.diff(first_betas > target, axis=0), axis=0) > 1
    if several.any():
        warnings.append(
            f"β crosses the target more than once{sample.where(several)}. This is the least {name}; narrow the bounds."
        )
    return warnings
