"""The value of a design parameter that meets a target β.

1. Run the method at four values between the bounds.
2. Solve for the value of each case at which the predictive β, or a quantile of β, is the target.
3. Starting from those runs, solve for the value at which each draw's own β is the target.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.result import failure_warnings, flag_attrs, provenance
from bayrel._decisions.root_search import Roots, find_roots
from bayrel._decisions.trials import Trial, Trials
from bayrel._errors import ModelError, check_number, check_probability, check_target, warn
from bayrel._inputs.inputs import Inputs
from bayrel._methods.form import form
from bayrel._numerics.normal import hazard
from bayrel._reporting.weighted_draws import WeightedDraws
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask

# Tuned: the first trials, as shares of the way from the lesser bound to the greater.
_FIRST_TRIALS = np.array([0.0, 0.25, 0.6, 1.0])
# Tuned: the gaps in β that end a search. The last interpolation costs no run, and takes such an error far lower.
_TOLERANCE = 2e-4
_TOLERANCE_A_DRAW = 3e-3
# Tuned: the standard errors of a sampler's β that are added to them.
_ERRORS_OF_THE_MEAN = 5
_ERRORS_A_DRAW = 2


def design(
    g: Any,
    inputs: Inputs,
    name: str,
    *,
    bounds: Sequence[float],
    target: float,
    credibility: float | None = None,
    method: Callable[..., xr.Dataset] = form,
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
        method: The analysis, such as `sorm` or `reliability`.
        **options: For the method, such as `random_seed`.

    Returns:
        `value` with its `status`, and there the predictive `beta` and `p_below_target`. Over the draws:
        `value_per_draw`, at which that draw's own β is the target, and `status_per_draw`. Where the bounds do not
        bracket the target, the value is NaN.

    Examples:
        >>> inputs = br.Inputs({"S": br.Normal(mean=10, sd=2)})
        >>> found = br.design(lambda S, R: R - S, inputs, "R", bounds=(10, 30), target=3)
        >>> round(float(found["value"]), 2)
        16.0
    """
    _check_arguments(bounds, target, credibility)
    trials = Trials(g, inputs, name, method, options)
    search = _Search(trials, bounds, target, credibility)
    roots = search.solve_cases()
    draw_roots = search.solve_draws() if search.sample.draws.size > 1 else roots
    final = search.runs[-1]
    sample = search.sample
    solved = roots.status == Status.OK

    warnings = _search_warnings(name, sample, roots.status, search.first_gaps + target, target)
    if solved.any():
        warnings += final.warnings()
        if sample.draws.size > 1:
            warnings += [f"value_per_draw is NaN, {why}" for why in failure_warnings(draw_roots.status, sample.layout)]
    warn(warnings)
    variables = {
        "value": sample.labelled(roots.value),
        "status": sample.labelled(roots.status).assign_attrs(flag_attrs(Status)),
        "beta": sample.labelled(np.where(solved, final.predictive.beta, np.nan)),
        "p_below_target": sample.labelled(np.where(solved, final.sample.share_below(target), np.nan)),
        "value_per_draw": sample.labelled_by_draw(draw_roots.value),
        "status_per_draw": sample.labelled_by_draw(draw_roots.status).assign_attrs(flag_attrs(Status)),
        "n_runs": trials.count,
    }
    settings = {"name": name, "bounds": list(bounds), "target": target, "credibility": credibility, **options}
    attrs = provenance("design", {**settings, "method": final.result.attrs.get("method")}, warnings)
    return xr.Dataset(variables, attrs=attrs).transpose(*sample.draws.dims, ...)


def _check_arguments(bounds: Sequence[float], target: float, credibility: float | None) -> None:
    check_number("target", target)
    check_target(target)
    if credibility is not None:
        check_probability("credibility", credibility)
    if np.shape(bounds) != (2,) or not -np.inf < bounds[0] < bounds[1] < np.inf:
        raise ModelError(f"bounds is {bounds!r:.60}. Give two finite numbers, the lesser first.")


class _Search:
    """The runs so far in which all draws of a case share a value, and the two searches that build on them."""

    def __init__(self, trials: Trials, bounds: Sequence[float], target: float, credibility: float | None):
        self._trials = trials
        self._target = target
        self._credibility = credibility
        first_values = bounds[0] + _FIRST_TRIALS * (bounds[1] - bounds[0])
        self.runs = [trials.run(value) for value in first_values]
        self.sample = self.runs[0].sample  # all runs have its dimensions
        self.first_gaps = np.array([self._gap(run) for run in self.runs])
        self._values = [np.full(self.sample.cases.size, value) for value in first_values]
        self._noise = np.max([_standard_error(run) for run in self.runs], axis=0)

    def solve_cases(self) -> Roots:
        # Averaging over the draws takes out most of a sampler's noise.
        share_left = min(1.0, _ERRORS_OF_THE_MEAN / np.sqrt(self.sample.draws.size))
        tolerance = _TOLERANCE + self._noise.mean(axis=1) * share_left
        gaps = self.first_gaps
        roots = find_roots(np.array(self._values), gaps, self._run_cases, tolerance, _fails_at_bounds(gaps))
        if len(self.runs) == len(_FIRST_TRIALS) and np.any(roots.status == Status.OK):
            # A first trial was near enough. The last run is the one reported, so it has to be at the roots.
            self._run_cases(np.where(np.isnan(roots.value), self._values[0], roots.value))
        return roots

    def solve_draws(self) -> Roots:
        values = np.repeat(self._values, self.sample.draws.size, axis=1)
        gaps = np.array([run.sample.values.ravel() - self._target for run in self.runs])
        tolerance = _TOLERANCE_A_DRAW + _ERRORS_A_DRAW * self._noise.ravel()
        return find_roots(values, gaps, self._run_draws, tolerance, _fails_at_bounds(gaps))

    def _gap(self, run: Trial) -> FloatArray:
        if self._credibility is None:
            return run.predictive.beta - self._target
        return run.sample.quantiles(1 - self._credibility)[0] - self._target

    def _run_cases(self, values: FloatArray) -> FloatArray:
        run = self._trials.run(self.sample.labelled(values))
        self._values.append(values)
        self.runs.append(run)
        return self._gap(run)

    def _run_draws(self, values: FloatArray) -> FloatArray:
        found = self._trials.run(self.sample.labelled_by_draw(values)).sample
        beta = self.sample.flat(found.labelled_by_draw(found.values))  # its dimensions may come in another order
        return beta.ravel() - self._target


def _fails_at_bounds(gaps: FloatArray) -> Mask:
    return np.isnan(gaps[0]) | np.isnan(gaps[len(_FIRST_TRIALS) - 1])


def _standard_error(run: Trial) -> FloatArray:
    """Of each draw's β, from that of its pf. The clip keeps it finite where β is negative or infinite."""
    cv = run.sample.flat(run.result.get("pf_cv", xr.DataArray(0.0)))
    return np.nan_to_num(cv / hazard(np.clip(run.sample.values, 1.0, 40.0)))


def _search_warnings(
    name: str, sample: WeightedDraws, status: IndexArray, first_betas: FloatArray, target: float
) -> list[str]:
    warnings = []
    outside = status == Status.NOT_BRACKETED
    if outside.any():
        low, high = first_betas[[0, -1], np.argmax(outside)]
        warnings.append(
            f"The bounds do not bracket the target of {target:g}{sample.where(outside)}: β runs from {low:.2f} to "
            f"{high:.2f}. Widen them, and check that g takes {name!r}."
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
