"""Partial factors: read from design points, or calibrated over design situations."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, special

from bayrel._analysis.result import provenance
from bayrel._decisions.design import Trials
from bayrel._dims import Dims
from bayrel._errors import ModelError, check_choice, check_number, check_probability, check_target, unknown_name, warn
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._inputs.variables import Basic
from bayrel._methods.form import form
from bayrel._reporting.predictive import draw_notes, predictive_values
from bayrel._reporting.weighted_draws import WeightedDraws, as_result, check_source
from bayrel._types import Array

# EN 1990:2002, Annex B, Table B2: the recommended minimum β for ultimate limit states, by reference period in years.
_TARGETS = {"RC1": {1: 4.2, 50: 3.3}, "RC2": {1: 4.7, 50: 3.8}, "RC3": {1: 5.2, 50: 4.3}}


def target_beta(reliability_class: str = "RC2", years: int = 50) -> float:
    """The minimum β that EN 1990:2002 (Table B2) recommends for ultimate limit states. A National Annex may differ.

    Args:
        reliability_class: `"RC1"`, `"RC2"` or `"RC3"`.
        years: The reference period, 1 or 50. `beta_for_period` converts to others.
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
    """
    result, fractiles, characteristic = as_result(result), fractiles or {}, characteristic or {}
    if "design_point" not in result or "mode" in result.dims or not (fractiles or characteristic):
        raise ModelError("Give the result of br.form, and fractiles such as {'R': 0.05, 'S': 0.98}.")
    check_source(result, inputs)
    check_target(target)
    transform, frame = joint_of(inputs).transform, joint_of(inputs).batch
    if result["beta"].size != frame.size:
        raise ModelError("The result has dimensions that the inputs lack. Give those that it came from.")
    alpha = result["alpha"].transpose("input", *frame.dims).values.reshape(transform.dimension, 1, -1)
    slopes = transform.push_forward(alpha)[:, 0]
    values = result["design_point"] if target is None else inputs.to_physical(target * result["alpha"])
    tables = {}
    for name, given in {**fractiles, **characteristic}.items():
        if name not in transform.rows:
            raise unknown_name("The basic variable", name, transform.rows)
        variable, rows = transform.variables[name], transform.rows[name]
        nominal = np.zeros(slopes[rows].shape) + given
        if name not in characteristic:
            check_probability(f"The fractile of {name!r}", given)
            if not isinstance(variable, Basic):
                raise ModelError(f"{name!r} depends on other basic variables. Give its value in characteristic=.")
            with np.errstate(all="ignore"):
                nominal = variable.marginal.from_normal(special.ndtri(nominal)[:, None])[:, 0]
        for label, slope, own in zip(variable.labels(name), slopes[rows], nominal, strict=True):
            design_value, own = values.sel(input=label, drop=True), frame.label(own.reshape(frame.shape))
            tables[label] = _factor_table(design_value, own, frame.label(slope.reshape(frame.shape)), ci_prob)
    warn(draw_notes(WeightedDraws.of(result)))
    table = pd.concat(tables, names=["input"])
    return table if WeightedDraws.of(result).cases.dims else table.droplevel(1)


def _factor_table(
    design_value: xr.DataArray, nominal: xr.DataArray, slope: xr.DataArray, ci_prob: float
) -> pd.DataFrame:
    slopes = WeightedDraws.weighted(slope)
    is_load = slopes.labelled(slopes.quantiles(0.5)[0] > 0)
    factor = xr.where(is_load, design_value / nominal, nominal / design_value).transpose(*slope.dims)
    columns = {
        "role": np.where(is_load, "load", "resistance").ravel(),
        "characteristic": WeightedDraws.weighted(nominal).quantiles(0.5)[0],
    }
    for name, array in {"design_value": design_value.transpose(*slope.dims), "factor": factor}.items():
        lower, median, upper = WeightedDraws.weighted(array).interval(ci_prob)
        columns |= {name: median, f"{name}_lower": lower, f"{name}_upper": upper}
    return pd.DataFrame(columns, index=slopes.index(""))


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
    """
    check_number("target", target)
    check_target(target)
    if not start or not all(value > 0 for value in start.values()):
        raise ModelError(f"start is {start!r:.60}. Give a positive first guess for each factor, by name.")
    trials = Trials(g, inputs, name, method, options)

    def value_at(log_factors: Array) -> Any:
        return rule(**dict(zip(start, np.exp(log_factors), strict=True)))

    first = np.log(list(start.values()))
    result, sample = trials(value_at(first))
    given = xr.DataArray(1.0) if weights is None else weights
    if (
        not isinstance(given, xr.DataArray)
        or not set(given.dims) <= set(sample.cases.dims)
        or not (given >= 0).all()
        or not given.any()
    ):
        raise ModelError(f"weights must be a DataArray over some of {sample.cases.dims}, none negative and not all 0.")
    Dims.merge([("the situations", sample.cases), ("weights", Dims.of(given))])
    root = np.sqrt(sample.flat(given)[:, 0] / sample.flat(given)[:, 0].sum())
    if not np.all(np.isfinite(sample.predictive_beta())):
        raise ModelError(
            f"The first guesses give no β{sample.where(~np.isfinite(sample.predictive_beta()))}. Change them."
        )

    def residuals(shifted: Array) -> Array:
        return root * (trials(value_at(first + shifted - 1))[1].predictive_beta() - target)

    # The parameters start at 1, so that relative steps are not 0.
    step = 0.05 if "pf_cv" in result else 1e-3
    fit = optimize.least_squares(residuals, np.ones(len(first)), "3-point", diff_step=step, xtol=1e-6, max_nfev=40)
    best = first + fit.x - 1
    result, sample = trials(value_at(best))
    notes = [*result.attrs.get("warnings", "").splitlines(), *predictive_values(result, WeightedDraws.of(result))[1]]
    if np.linalg.matrix_rank(fit.jac, rtol=1e-4) < len(first):
        notes.append("Other factors fit as well as these, as when only their product matters. Fix one within the rule.")
    if not fit.success:
        notes.append("The calibration did not settle. Start it from the factors that it reached.")
    warn(notes)
    variables = {
        "factors": xr.DataArray(np.exp(best), coords={"factor": list(start)}),
        "deviation": np.linalg.norm(fit.fun), "beta": sample.labelled(sample.predictive_beta()),
        "value": value_at(best),
    }  # fmt: skip
    return xr.Dataset(
        variables, attrs=provenance("calibrate_factors", {"name": name, "target": target, **options}, notes)
    )
