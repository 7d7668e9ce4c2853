"""The value of a design parameter that meets a target β."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.result import failure_notes, flag_attrs, provenance
from bayrel._errors import ModelError, ReliabilityWarning, check_number, check_probability, check_target, warn
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._inputs.variables import is_random
from bayrel._methods.form import form
from bayrel._numerics import normal as _normal
from bayrel._reporting.predictive import predictive_values
from bayrel._reporting.weighted_draws import WeightedDraws
from bayrel._solvers.status import Status
from bayrel._types import Array

_NODES = (0.0, 0.25, 0.6, 1.0)
_TOLERANCE, _MOST_STEPS = 2e-4, 12
# The last interpolation costs no run, and takes an error of this size far lower.
_TOLERANCE_A_DRAW = 3e-3


class Trials:
    """Runs of a method at trial values of one constant. Their warnings concern values that will not be built."""

    def __init__(self, g: Any, inputs: Inputs, name: str, method: Callable[..., xr.Dataset], options: dict[str, Any]):
        if not isinstance(inputs, Inputs):
            raise ModelError(f"inputs is {inputs!r:.60}. Give br.Inputs({{...}}) or br.from_pymc(...).")
        if not isinstance(name, str) or (
            name in joint_of(inputs).variables and is_random(joint_of(inputs).variables[name])
        ):
            raise ModelError(
                f"{name!r:.60} is not the name of a constant. Let g take one, such as a factor on a strength."
            )
        if not callable(method):
            raise ModelError(f"method is {method!r}. Give a function, such as br.form or br.sorm.")
        self._run, self.count = lambda value: method(g, inputs.assign(**{name: value}), **options), 0

    def __call__(self, value: Any) -> tuple[xr.Dataset, WeightedDraws]:
        """The result, and its β with ±∞ where g was found never to fail, or always."""
        self.count += 1
        with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
            result = self._run(value)
        sample = WeightedDraws.of(result)
        status = sample.flat(result["status"])
        unbounded = [status == Status.NO_FAILURE_REGION, status == Status.NO_SAFE_REGION]
        return result, replace(sample, values=np.select(unbounded, [np.inf, -np.inf], sample.values))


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
    """
    check_number("target", target)
    check_target(target)
    if credibility is not None:
        check_probability("credibility", credibility)
    if np.shape(bounds) != (2,) or not -np.inf < bounds[0] < bounds[1] < np.inf:
        raise ModelError(f"bounds is {bounds!r:.60}. Give two finite numbers, the lesser first.")
    trials = Trials(g, inputs, name, method, options)

    def criterion(sample: WeightedDraws) -> Array:
        return (sample.predictive_beta() if credibility is None else sample.quantiles(1 - credibility)[0]) - target

    nodes = bounds[0] + np.array(_NODES) * (bounds[1] - bounds[0])
    runs = [trials(node) for node in nodes]
    first, noise = runs[0][1], np.max([_noise(*run) for run in runs], axis=0)
    tried = [np.full(first.cases.size, node) for node in nodes]

    def for_cases(value: Array) -> Array:
        tried.append(value)
        runs.append(trials(first.labelled(value)))
        return criterion(runs[-1][1])

    gaps = np.array([criterion(sample) for _, sample in runs])
    # Averaging over the draws takes out most of a sampler's noise.
    tolerance = _TOLERANCE + noise.mean(axis=1) * min(1.0, 5 / np.sqrt(first.draws.size))
    value, status = _solve(np.array(tried), gaps, for_cases, tolerance)
    if len(runs) == len(nodes) and np.any(status == 0):
        for_cases(np.nan_to_num(value, nan=bounds[0]))
    result, sample = runs[-1]

    layout = first.cases.followed_by(first.draws)
    own_value, own_status = value, status
    if first.draws.size > 1:
        own_value, own_status = _solve(
            np.repeat(tried, first.draws.size, axis=1),
            np.array([each.values.ravel() - target for _, each in runs]),
            lambda x: first.flat(_labelled(trials(layout.label(x.reshape(layout.shape)))[1])).ravel() - target,
            _TOLERANCE_A_DRAW + 2 * noise.ravel(),
        )
    notes = _notes(name, first, status, gaps + target, target)
    if np.any(solved := status == 0):
        notes += [
            *result.attrs.get("warnings", "").splitlines(),
            *predictive_values(result, WeightedDraws.of(result))[1],
        ]
        if first.draws.size > 1:
            notes += [f"value_per_draw is NaN, {note}" for note in failure_notes(own_status, layout)]
    warn(notes)
    variables = {
        "value": first.labelled(value),
        "status": first.labelled(status).assign_attrs(flag_attrs(Status)),
        "beta": first.labelled(np.where(solved, sample.predictive_beta(), np.nan)),
        "p_below_target": first.labelled(np.where(solved, sample.share_below(target), np.nan)),
        "value_per_draw": layout.label(own_value.reshape(layout.shape)),
        "status_per_draw": layout.label(own_status.reshape(layout.shape)).assign_attrs(flag_attrs(Status)),
        "n_runs": trials.count,
    }
    settings = {"name": name, "bounds": list(bounds), "target": target, "credibility": credibility, **options}
    attrs = provenance("design", {**settings, "method": result.attrs.get("method")}, notes)
    return xr.Dataset(variables, attrs=attrs).transpose(*first.draws.dims, ...)


def _labelled(sample: WeightedDraws) -> xr.DataArray:
    layout = sample.cases.followed_by(sample.draws)
    return layout.label(sample.values.reshape(layout.shape))


def _noise(result: xr.Dataset, sample: WeightedDraws) -> Array:
    """The standard error of each draw's β."""
    cv = sample.flat(result.get("pf_cv", xr.DataArray(0.0)))
    return np.nan_to_num(cv / _normal.hazard(np.clip(sample.values, 1.0, 40.0)))


def _notes(name: str, sample: WeightedDraws, status: Array, reached: Array, target: float) -> list[str]:
    notes, outside = [], status == Status.NOT_BRACKETED
    if outside.any():
        low, high = reached[[0, -1], np.argmax(outside)]
        notes.append(
            f"The bounds do not bracket the target of {target:g}{sample.where(outside)}: β runs from {low:.2f} to "
            f"{high:.2f}. Widen them, and check that g takes {name!r}."
        )
    if np.any(stuck := (status != 0) & ~outside):
        notes.append(
            f"No {name} was found{sample.where(stuck)}: β fails or jumps between the bounds. Sweep it to see where."
        )
    if np.any(twice := np.sum(np.diff(reached > target, axis=0), axis=0) > 1):
        notes.append(
            f"β crosses the target more than once{sample.where(twice)}. This is the least {name}; narrow the bounds."
        )
    return notes


@np.errstate(all="ignore")
def _solve(x: Array, gap: Array, evaluate: Callable[[Array], Array], tolerance: Array) -> tuple[Array, Array]:
    """Roots from the trials so far, shaped (trial, member), by inverse interpolation through the three best."""
    every = np.arange(x.shape[1])
    for step in range(_MOST_STEPS + 1):
        order = np.argsort(np.where(np.isnan(gap), np.inf, x), axis=0, kind="stable"), every
        at, above = x[order], np.where(np.isnan(gap[order]), np.nan, gap[order] > 0)
        crossing = np.abs(np.diff(above, axis=0)) == 1
        cell, bracketed = np.argmax(crossing, axis=0), crossing.any(axis=0)
        low, high = at[cell, every], at[cell + 1, every]
        best = np.argsort(np.nan_to_num(np.abs(gap), nan=np.inf), axis=0)[:3], every
        (a, b, c), (fa, fb, fc) = x[best], gap[best]
        guess = a - fa * (b - a) / (fb - fa)
        guess += np.nan_to_num(fa * fb / (fc - fa) * ((c - b) / (fc - fb) - (b - a) / (fb - fa)), posinf=0, neginf=0)
        inside, close = (low <= guess) & (guess <= high), np.abs(fa) < tolerance
        if step == _MOST_STEPS or np.all(close | ~bracketed):
            break
        # Every fourth step halves the bracket, in case interpolation only creeps.
        trial = np.where(close, a, np.where(inside & (step % 4 < 3), guess, (low + high) / 2))
        fresh = evaluate(trial)
        repeated = np.any(trial == x, axis=0)
        x, gap = np.vstack([x, trial]), np.vstack([gap, np.where(repeated, np.nan, fresh)])
    unknown = np.isnan(gap[[0, len(_NODES) - 1]]).any(axis=0)
    status = np.select([close, bracketed | unknown], [Status.OK, Status.NOT_CONVERGED], Status.NOT_BRACKETED)
    return np.where(close, np.where(inside, guess, a), np.nan), status.astype(np.int8)
