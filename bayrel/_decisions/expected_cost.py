"""The design with the least expected cost."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.result import provenance
from bayrel._decisions.choice import Choice
from bayrel._dims import Dims
from bayrel._errors import ModelError, check_number, check_positive, warn
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._reporting.arguments import as_result
from bayrel._reporting.predictive import PredictiveValues, predictive_values
from bayrel._types import FloatArray, IndexArray, NumericArray

# Tuned: the sd of a draw's log weight over the designs that is still put down to a sampler's noise.
_WEIGHT_NOISE = 0.1


def optimal_design(
    result: Any,
    *,
    cost: xr.DataArray,
    failure_cost: float | xr.DataArray,
    dim: str | None = None,
    discount_rate: float | None = None,
    service_life: float | None = None,
    min_beta: float | None = None,
    ci_prob: float = 0.95,
) -> xr.Dataset:
    """Among the designs that a result sweeps over, the one with the least cost + failure_cost·pf, averaged over draws.

    Args:
        result: From any method, with a dimension of designs.
        cost: The cost of building each design.
        failure_cost: The cost of a failure.
        dim: The dimension of designs, where `cost` has several.
        discount_rate: A yearly rate, such as 0.03. With this or `service_life`, pf is taken to be that of one year,
            years to be independent within a draw, and a failure to be paid for once, at the end of its year.
        service_life: In years. With only a rate, it is endless.
        min_beta: Admit only designs whose predictive β is at least this. The values of information keep that choice.
        ci_prob: The probability of the band.

    Returns:
        The best `value`, with its `least_cost`, and `evpi`: the expected saving from knowing all parameters before
        choosing. Along the designs: `expected_cost` within `cost_lower` and `cost_upper`, the predictive `beta`, and
        `admitted`. The rest is what `value_of_information` and `value_of_tests` need.

    Source:
        Rackwitz (2000).

    Examples:
        >>> size = xr.DataArray([1.0, 2.0, 3.0, 4.0], dims="size")
        >>> mu = xr.DataArray(np.random.default_rng(1).uniform(-1, 1, 1000), dims="draw")
        >>> result = br.form(lambda S, R: R - S, br.Inputs({"S": br.Normal(mean=mu, sd=1), "R": size}))
        >>> decision = br.optimal_design(result.assign_coords(size=size), cost=size, failure_cost=100)
        >>> float(decision["value"])
        3.0
    """
    result = as_result(result)
    predictive = predictive_values(result)
    sample = predictive.sample
    dim = _design_dim(sample, cost, dim)
    decision = _costs(sample, cost, xr.DataArray(failure_cost)).assign_attrs(design_dim=dim)
    risk = _discounted(special.ndtr(-sample.values), discount_rate, service_life)
    decision["risk"] = sample.labelled_by_draw(risk).transpose(*sample.draws.dims, ...)
    decision["beta"] = sample.labelled(predictive.beta)
    decision["admitted"] = _admitted(decision["beta"], min_beta)
    if "log_weight" in result:
        decision["log_weight"] = _common_log_weight(result["log_weight"], dim)
    choice = Choice.of(decision)
    if not np.all(choice.admitted.any(axis=1)):
        most = float(decision["beta"].max())
        raise ModelError(f"No design has a predictive β of {min_beta}: the best has {most:.2f}. Add stronger ones.")

    expected_cost = choice.cost + choice.failure_cost * _expected_risk(choice, predictive, discount_rate, service_life)
    best = choice.best(expected_cost)
    outcome = _outcome(decision, choice, expected_cost, best, ci_prob)
    warnings = _warnings(result, choice, best) + choice.tail_warnings(outcome["expected_cost"])
    warn(warnings)
    options = {"discount_rate": discount_rate, "service_life": service_life, "min_beta": min_beta, "ci_prob": ci_prob}
    return outcome.assign(decision).assign_attrs(design_dim=dim, **provenance("optimal_design", options, warnings))


def _costs(sample: WeightedDraws, cost: xr.DataArray, failure_cost: xr.DataArray) -> xr.Dataset:
    """Both costs, checked and spread over all cases."""
    costs = {"cost": cost, "failure_cost": failure_cost}
    for name, array in costs.items():
        has_known_dims = set(array.dims) <= set(sample.cases.dims)
        if not (has_known_dims and array.dtype.kind in "fiu" and np.isfinite(array).all()):
            raise ModelError(f"{name} must be finite numbers over some of the result's dimensions {sample.cases.dims}.")
        Dims.merge([("the result", sample.cases), (name, Dims.of(array))])
    if (failure_cost < 0).any():
        raise ModelError("failure_cost is negative. Give the loss as a positive number.")
    return xr.Dataset({name: sample.labelled(sample.flat(array)[:, 0].astype(float)) for name, array in costs.items()})


def _admitted(beta: xr.DataArray, min_beta: float | None) -> xr.DataArray:
    if min_beta is not None:
        check_number("min_beta", min_beta)
    return (beta >= (-np.inf if min_beta is None else min_beta)).astype(np.int8)


def _common_log_weight(log_weight: xr.DataArray, dim: str) -> xr.DataArray:
    """One weight a draw for all designs, since what was survived cannot depend on what will be built."""
    if dim not in log_weight.dims:
        return log_weight
    if (log_weight.std(dim) > _WEIGHT_NOISE).any():
        raise ModelError(f"What was survived differs along {dim!r}. Give survived= a function that does not take it.")
    return log_weight.mean(dim)


def _expected_risk(choice: Choice, predictive: PredictiveValues, rate: float | None, years: float | None) -> FloatArray:
    """The mean risk, shaped (case, design): from the refined tail if there is one, and otherwise over the draws."""
    sample = predictive.sample

    def by_design(values: NumericArray) -> NumericArray:
        return sample.labelled(values).transpose(*choice.layout.dims).values.reshape(choice.cost.shape)

    # E[risk] = pf·E[risk/pf], where the second mean is over the posterior given failure.
    tail_pf = np.maximum(special.ndtr(-predictive.tail.beta), np.finfo(float).tiny)
    refined = predictive.pf * np.mean(_discounted(tail_pf, rate, years) / tail_pf, axis=1)
    over_draws = choice.mean_risk()
    if rate is None and years is None and not choice.count_failed_draws():
        return by_design(predictive.pf)
    return np.where(by_design(predictive.tail.applies), by_design(refined), over_draws)


def _outcome(
    decision: xr.Dataset, choice: Choice, expected_cost: FloatArray, best: IndexArray, ci_prob: float
) -> xr.Dataset:
    total_cost = decision["cost"] + decision["failure_cost"] * decision["risk"]
    totals = WeightedDraws.weighted(total_cost, decision.get("log_weight"))
    lower, _, upper = totals.interval(ci_prob)
    designs = choice.layout.labels(decision.attrs["design_dim"])
    variables = {
        "value": choice.labelled(np.asarray(designs)[best]),
        "least_cost": choice.labelled(expected_cost[np.arange(len(best)), best]),
        "evpi": choice.labelled(choice.evpi()),
        "expected_cost": choice.sample.labelled(expected_cost),
        "cost_lower": totals.labelled(lower),
        "cost_upper": totals.labelled(upper),
    }
    return xr.Dataset(variables)


def _warnings(result: xr.Dataset, choice: Choice, best: IndexArray) -> list[str]:
    dim = choice.layout.dims[-1]
    chosen = result.isel({dim: best[0]}) if len(best) == 1 else result
    warnings = predictive_values(chosen).warnings()
    n_failed = choice.count_failed_draws()
    if n_failed:
        warnings.append(f"{n_failed} draws failed for some design, and are left out for all. See their status.")
    designs = choice.layout.labels(dim)
    is_sweep = designs.dtype.kind in "fiu" and len(designs) > 2
    if is_sweep and np.isin(designs.values[best], [designs.min(), designs.max()]).any():
        warnings.append(f"The best {dim} is at an end of the sweep, so a better one may lie beyond. Widen the sweep.")
    return warnings


def _design_dim(sample: WeightedDraws, cost: Any, dim: str | None) -> str:
    dims = [str(each) for each in cost.dims] if isinstance(cost, xr.DataArray) else []
    dim = dim or (dims[0] if len(dims) == 1 else None)
    if dim is None or dim not in sample.cases.dims:
        raise ModelError(
            f"The dimension of designs must be one of the result's {sample.cases.dims}. "
            "Give cost as a DataArray over it, such as 100 * result['width'], or name it in dim=."
        )
    return dim


def _discounted(pf: FloatArray, rate: float | None, years: float | None) -> FloatArray:
    """Σₜ pf·(1 − pf)ᵗ⁻¹/(1 + rate)ᵗ, summed in closed form."""
    if rate is None and years is None:
        return pf
    if years is not None:
        check_positive("service_life", years)
    if rate is not None and not (0 < rate < 1 or (rate == 0 and years)):
        raise ModelError(f"discount_rate is {rate!r}. Give a yearly fraction, such as 0.03.")
    rate = rate or 0.0
    with np.errstate(all="ignore"):
        log_ratio = np.log1p(-pf) - np.log1p(rate)  # of one term to the one before
        share_within_life = -np.expm1((years or np.inf) * log_ratio)
        return np.where(pf == 0, 0.0, pf / (pf + rate) * share_within_life)
