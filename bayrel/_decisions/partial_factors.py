"""Partial factors: read from design points, or calibrated over design situations."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, special

from bayrel._analysis.result import provenance
from bayrel._decisions.trials import Trials
from bayrel._dims import Dims
from bayrel._errors import ModelError, check_choice, check_number, check_probability, check_target, unknown_name, warn
from bayrel._inputs.inputs import Inputs, inputs_of, joint_of
from bayrel._inputs.labels import Labels
from bayrel._inputs.pairs.coupling import at_normal_scores, for_use_of, uncoupled
from bayrel._inputs.variables import Basic, Variable
from bayrel._methods.form import form
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._reporting.arguments import as_analysed, as_result, check_source
from bayrel._reporting.predictive import draw_warnings
from bayrel._types import FloatArray, NumericArray

# Tuned: the calibration's relative difference steps, of which a sampler's must rise above its noise, its iterations,
# and the relative singular value below which the factors are not all determined.
_STEP = 1e-3
_STEP_FOR_SAMPLERS = 0.05
_MOST_ITERATIONS = 40
# The relative change in the factors that ends the search. Less than the second is lost in the noise of sampling.
_TOLERANCE = 1e-6
_TOLERANCE_FOR_SAMPLERS = 2e-3
_RANK_TOLERANCE = 1e-4

# Cited: EN 1990:2002, Annex B, Table B2. The minimum β for ultimate limit states, by reference period in years.
_TARGETS = {"RC1": {1: 4.2, 50: 3.3}, "RC2": {1: 4.7, 50: 3.8}, "RC3": {1: 5.2, 50: 4.3}}


def target_beta(reliability_class: str = "RC2", years: int = 50) -> float:
    """The minimum β that EN 1990:2002 (Table B2) recommends for ultimate limit states. A National Annex may differ.

    Args:
        reliability_class: `"RC1"`, `"RC2"` or `"RC3"`.
        years: The reference period, 1 or 50. `beta_for_period` converts to others.

    Returns:
        The target β.

    Source:
        EN 1990:2002, Table B2, as seen in published restatements.

    Examples:
        >>> br.target_beta("RC2", years=50)
        3.8
    """
    check_choice("reliability_class", reliability_class, _TARGETS)
    if years not in _TARGETS[reliability_class]:
        raise ModelError(f"EN 1990 gives targets for 1 and 50 years, not {years!r}. Convert with br.beta_for_period.")
    return _TARGETS[reliability_class][years]


def partial_factors(
    result: Any,
    inputs: Inputs,
    *,
    fractiles: Mapping[str, float] | None = None,
    characteristic: Mapping[str, float] | None = None,
    target: float | None = None,
    ci_prob: float = 0.95,
) -> pd.DataFrame:
    """Design values and the factors that lead to them: xₖ/x_d for a resistance, and x_d/xₖ for a load.

    Args:
        result: From `form` or `sorm`.
        inputs: Those that it came from.
        fractiles: By variable, the probability below its characteristic value, which is then taken in each draw.
        characteristic: By variable, a fixed characteristic value instead.
        target: Take the design values at this β, along the result's α. By default they are its design point.
        ci_prob: The probability of the intervals.

    Returns:
        For each variable: its `role`, the median `characteristic`, and the medians of `design_value` and `factor`
        with their `_lower` and `_upper` ends.

    Source:
        The design value method of EN 1990:2002, Annex C.

    Examples:
        >>> inputs = br.Inputs({"R": br.LogNormal(mu=1, sigma=0.15), "S": br.LogNormal(mu=0, sigma=0.2)})
        >>> result = br.form(lambda R, S: R - S, inputs)
        >>> br.partial_factors(result, inputs, fractiles={"R": 0.05, "S": 0.98})["factor"].round(2).to_dict()
        {'R': 1.12, 'S': 1.26}
    """
    result = as_result(result)
    characteristic = characteristic or {}
    given = {**(fractiles or {}), **characteristic}
    if "design_point" not in result or "mode" in result.dims or not given:
        raise ModelError("Give the result of br.form, and fractiles such as {'R': 0.05, 'S': 0.98}.")
    inputs = as_analysed(result, inputs)
    check_source(result, inputs)
    check_target(target)
    transform = joint_of(inputs).with_own_marginals().transform
    batch = joint_of(inputs).batch
    if result["beta"].size != batch.size:
        raise ModelError("The result has dimensions that the inputs lack. Give those that it came from.")
    alpha = result["alpha"].transpose("input", *batch.dims).values.reshape(transform.dimension, 1, -1)
    transform = for_use_of(
        transform, [name for name, rows in transform.rows.items() if np.nan_to_num(alpha[rows]).any()]
    )
    u = alpha * result["beta"].transpose(*batch.dims).values.ravel()
    directions = at_normal_scores(transform, u, alpha)[1][:, 0]  # positive for a variable that rises towards failure
    as_solved = inputs_of(replace(joint_of(inputs), transform=transform))
    design_values = result["design_point"] if target is None else as_solved.to_physical(target * result["alpha"])

    def labelled(by_member: FloatArray) -> xr.DataArray:
        return batch.label(by_member.reshape(batch.shape))

    tables = {}
    for name, number in given.items():
        if name not in transform.rows:
            raise unknown_name("The basic variable", name, transform.rows)
        variable = uncoupled(transform).variables[name]
        own_directions = directions[transform.rows[name]]
        values: FloatArray = np.zeros(own_directions.shape) + number
        if name not in characteristic:
            check_probability(f"The fractile of {name!r}", number)
            values = _fractile(name, variable, values)
        for label, direction, value in zip(variable.labels(name), own_directions, values, strict=True):
            design_value = design_values.sel(input=label, drop=True)
            tables[label] = _factor_table(design_value, labelled(value), labelled(direction), result, ci_prob)
            if labels := Labels.of(result):
                tables[label]["units"] = labels[label].units
    sample = WeightedDraws.of(result)
    warn(draw_warnings(sample))
    table = pd.concat(tables, names=["input"])
    return table if sample.cases.dims else table.droplevel(1)


def _fractile(name: str, variable: Variable, probability: FloatArray) -> FloatArray:
    """Shaped (element, member), like `probability`."""
    if not isinstance(variable, Basic):
        raise ModelError(f"{name!r} depends on other basic variables. Give its value in characteristic=.")
    with np.errstate(all="ignore"):
        return variable.marginal.from_normal(special.ndtri(probability)[:, None])[:, 0]


def _factor_table(
    design_value: xr.DataArray,
    characteristic: xr.DataArray,
    direction: xr.DataArray,
    result: xr.Dataset,
    ci_prob: float,
) -> pd.DataFrame:
    """The rows of one variable: one for each case."""

    def draws(array: xr.DataArray) -> WeightedDraws:
        return WeightedDraws.weighted(array.transpose(*direction.dims), result.get("log_weight"))

    directions = draws(direction)
    is_load = directions.labelled(directions.quantiles(0.5)[0] > 0)
    factor = xr.where(is_load, design_value / characteristic, characteristic / design_value)
    columns: dict[str, NumericArray] = {
        "role": np.where(is_load, "load", "resistance").ravel(),
        "characteristic": draws(characteristic).quantiles(0.5)[0],
    }
    for name, array in {"design_value": design_value, "factor": factor}.items():
        lower, median, upper = draws(array).interval(ci_prob)
        columns |= {name: median, f"{name}_lower": lower, f"{name}_upper": upper}
    return pd.DataFrame(columns, index=directions.index(""))


def calibrate_factors(
    g: Any,
    inputs: Inputs,
    name: str,
    *,
    rule: Callable[..., Any],
    start: Mapping[str, float],
    target: float,
    weights: xr.DataArray | None = None,
    method: Callable[..., xr.Dataset] = form,
    **options: Any,
) -> xr.Dataset:
    """One set of factors that brings the predictive β of many design situations nearest to a target.

    It minimises Σ w·(β − target)². The situations are the dimensions of the batch, other than the draws.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution over the situations.
        name: The constant that a designer chooses, such as a cross-section.
        rule: The code's design equation solved for that constant: a function of the factors, by name.
        start: The factors to calibrate, with first guesses.
        target: The β to aim at.
        weights: How common each situation is. By default, equally.
        method: The analysis. A sampler needs a `random_seed` and a small `target_cv`.
        **options: For the method.

    Returns:
        `factors` along `factor`, the weighted root-mean-square `deviation`, and each situation's `beta` and `value`.

    Source:
        Faber and Sørensen (2003).

    Examples:
        >>> inputs = br.Inputs({"S": br.Normal(mean=10, sd=2)})
        >>> fit = br.calibrate_factors(
        ...     lambda S, R: R - S, inputs, "R", rule=lambda gamma: gamma * 10, start={"gamma": 1.2}, target=3
        ... )
        >>> fit["factors"].values.round(2).tolist()
        [1.6]
    """
    check_number("target", target)
    check_target(target)
    if not start or not all(value > 0 for value in start.values()):
        raise ModelError(f"start is {start!r:.60}. Give a positive first guess for each factor, by name.")
    trials = Trials(g, inputs, name, method, options)

    def factors_at(x: FloatArray) -> FloatArray:
        """The unknowns are logarithms, so that factors stay positive. They start at 1, so relative steps are not 0."""
        return np.exp(np.log(list(start.values())) + (x - 1))

    def value_at(x: FloatArray) -> Any:
        return rule(**dict(zip(start, factors_at(x), strict=True)))

    x_start = np.ones(len(start))
    first = trials.run(value_at(x_start))
    root_weights = np.sqrt(_situation_weights(weights, first.sample))
    has_no_beta = ~np.isfinite(first.predictive.beta)
    if has_no_beta.any():
        raise ModelError(f"The first guesses give no β{first.sample.where(has_no_beta)}. Change them.")

    def residuals(x: FloatArray) -> FloatArray:
        return root_weights * (trials.run(value_at(x)).predictive.beta - target)

    is_noisy = "pf_cv" in first.result or "tail_cv" in first.result
    step = _STEP_FOR_SAMPLERS if is_noisy else _STEP
    tolerance = _TOLERANCE_FOR_SAMPLERS if is_noisy else _TOLERANCE
    fit = optimize.least_squares(
        residuals, x_start, "3-point", diff_step=step, xtol=tolerance, max_nfev=_MOST_ITERATIONS
    )
    final = trials.run(value_at(fit.x), checked=True)
    warnings = final.warnings() + _fit_warnings(fit)
    warn(warnings)
    variables = {
        "factors": xr.DataArray(factors_at(fit.x), coords={"factor": list(start)}),
        "deviation": np.linalg.norm(fit.fun),
        "beta": final.sample.labelled(final.predictive.beta),
        "value": value_at(fit.x),
    }
    settings = {"name": name, "target": target, **options}
    return xr.Dataset(variables, attrs=provenance("calibrate_factors", settings, warnings))


def _situation_weights(weights: xr.DataArray | None, sample: WeightedDraws) -> FloatArray:
    """One for each case. They sum to 1."""
    weights = xr.DataArray(1.0) if weights is None else weights
    has_known_dims = isinstance(weights, xr.DataArray) and set(weights.dims) <= set(sample.cases.dims)
    if not (has_known_dims and (weights >= 0).all() and weights.any()):
        raise ModelError(f"weights must be a DataArray over some of {sample.cases.dims}, none negative and not all 0.")
    Dims.merge([("the situations", sample.cases), ("weights", Dims.of(weights))])
    by_case = sample.flat(weights)[:, 0]
    return by_case / by_case.sum()


def _fit_warnings(fit: optimize.OptimizeResult) -> list[str]:
    warnings = []
    if np.linalg.matrix_rank(fit.jac, rtol=_RANK_TOLERANCE) < len(fit.x):
        warnings.append(
            "Other factors fit as well as these, as when only their product matters. Fix one within the rule."
        )
    if not fit.success:
        warnings.append("The calibration did not settle. Start it from the factors that it reached.")
    return warnings
