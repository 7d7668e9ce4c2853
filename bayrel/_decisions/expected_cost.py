"""The design with the least expected cost."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.result import provenance
from bayrel._dims import Dims
from bayrel._errors import ModelError, check_number, check_positive, warn
from bayrel._reporting.predictive import predictive_values
from bayrel._reporting.weighted_draws import WeightedDraws, as_result
from bayrel._types import Array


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
    """
    result = as_result(result)
    sample = WeightedDraws.of(result)
    dim = _design_dim(sample, cost, dim)
    costs = {"cost": cost, "failure_cost": xr.DataArray(failure_cost)}
    for name, array in costs.items():
        if (
            not set(array.dims) <= set(sample.cases.dims)
            or array.dtype.kind not in "fiu"
            or not np.isfinite(array).all()
        ):
            raise ModelError(f"{name} must be finite numbers over some of the result's dimensions {sample.cases.dims}.")
        Dims.merge([("the result", sample.cases), (name, Dims.of(array))])
    if (costs["failure_cost"] < 0).any():
        raise ModelError("failure_cost is negative. Give the loss as a positive number.")
    layout, beta = sample.cases.followed_by(sample.draws), sample.labelled(sample.predictive_beta())
    risk = _discounted(special.ndtr(-sample.values), discount_rate, service_life)
    if min_beta is not None:
        check_number("min_beta", min_beta)
    decision = xr.Dataset(
        {name: sample.labelled(sample.flat(array)[:, 0].astype(float)) for name, array in costs.items()}
    )
    decision["risk"] = layout.label(risk.reshape(layout.shape)).transpose(*sample.draws.dims, ...)
    decision["beta"], decision["admitted"] = beta, (beta >= (-np.inf if min_beta is None else min_beta)).astype(np.int8)
    if "log_weight" in result:
        if dim in result["log_weight"].dims and (result["log_weight"].std(dim) > 0.1).any():
            raise ModelError(
                f"What was survived differs along {dim!r}. Give survived= a function that does not take it."
            )
        decision["log_weight"] = (
            result["log_weight"].mean(dim) if dim in result["log_weight"].dims else result["log_weight"]
        )
    decision.attrs["design_dim"] = dim
    choice = Choice.of(decision)
    if not np.all(choice.admitted.any(axis=1)):
        raise ModelError(
            f"No design has a predictive β of {min_beta}: the best has {float(beta.max()):.2f}. Add stronger ones."
        )

    total = WeightedDraws.weighted(
        decision["cost"] + decision["failure_cost"] * decision["risk"], decision.get("log_weight")
    )
    lower, _, upper = map(total.labelled, total.interval(ci_prob))
    expected, labels = choice.expected(), sample.cases.labels(dim)
    best = np.argmin(np.where(choice.admitted, expected, np.inf), axis=1)
    decision = decision.assign(
        value=choice.labelled(labels.values[best]),
        least_cost=choice.labelled(expected[np.arange(len(best)), best]),
        evpi=choice.labelled(np.array([choice.evpi(case) for case in range(len(best))])),
        expected_cost=choice.layout.label(expected.reshape(choice.layout.shape)),
        cost_lower=lower,
        cost_upper=upper,
    )
    chosen = result.isel({dim: best[0]}) if len(best) == 1 else result
    notes = predictive_values(chosen, WeightedDraws.of(chosen))[1]
    if lost := np.isnan(choice.raw_risk).any(axis=1).sum():
        notes.append(f"{lost} draws failed for some design, and are left out for all. See their status.")
    if (
        labels.dtype.kind in "fiu"
        and len(labels) > 2
        and np.isin(labels.values[best], [labels.min(), labels.max()]).any()
    ):
        notes.append(f"The best {dim} is at an end of the sweep, so a better one may lie beyond. Widen the sweep.")
    warn(notes)
    options = {"discount_rate": discount_rate, "service_life": service_life, "min_beta": min_beta, "ci_prob": ci_prob}
    first = ["value", "least_cost", "evpi", "expected_cost", "cost_lower", "cost_upper"]
    return decision[[*first, *(name for name in decision.data_vars if name not in first)]].assign_attrs(
        provenance("optimal_design", options, notes)
    )


def _design_dim(sample: WeightedDraws, cost: Any, dim: str | None) -> str:
    dims = [str(each) for each in cost.dims] if isinstance(cost, xr.DataArray) else []
    dim = dim or (dims[0] if len(dims) == 1 else None)
    if dim is None or dim not in sample.cases.dims:
        raise ModelError(
            f"The dimension of designs must be one of the result's {sample.cases.dims}. "
            "Give cost as a DataArray over it, such as 100 * result['width'], or name it in dim=."
        )
    return dim


def _discounted(pf: Array, rate: float | None, years: float | None) -> Array:
    """Σₜ pf·(1 − pf)ᵗ⁻¹/(1 + rate)ᵗ, summed in closed form."""
    if rate is None and years is None:
        return pf
    if years is not None:
        check_positive("service_life", years)
    if rate is not None and not (0 < rate < 1 or (rate == 0 and years)):
        raise ModelError(f"discount_rate is {rate!r}. Give a yearly fraction, such as 0.03.")
    with np.errstate(all="ignore"):
        lasting = -np.expm1((years or np.inf) * (np.log1p(-pf) - np.log1p(rate or 0.0)))
        return np.where(pf == 0, 0.0, pf / (pf + (rate or 0.0)) * lasting)


@dataclass(frozen=True)
class Choice:
    """A decision as arrays over (case, design) and (case, design, draw). `weights` is over (case, draw)."""

    cost: Array
    failure_cost: Array
    admitted: Array
    raw_risk: Array
    weights: Array
    layout: Dims
    sample: WeightedDraws

    @classmethod
    def of(cls, decision: Any) -> Choice:
        if not isinstance(decision, xr.Dataset) or "design_dim" not in decision.attrs:
            raise ModelError(f"This {type(decision).__name__} is no decision. Give what br.optimal_design returns.")
        dim = decision.attrs["design_dim"]
        sample = WeightedDraws.weighted(decision["risk"].transpose(..., dim), decision.get("log_weight"))
        shape = (-1, decision.sizes[dim], sample.draws.size)
        risk, admitted = sample.values.reshape(shape), sample.flat(decision["admitted"]).reshape(shape)[..., 0] > 0
        # All designs are compared on the same draws.
        usable = ~np.any(np.isnan(risk) & admitted[..., None], axis=1)
        weights = sample.weights_over(np.repeat(usable, shape[1], axis=0)).reshape(shape)[:, 0]
        cost, failure_cost = (sample.flat(decision[name]).reshape(shape)[..., 0] for name in ("cost", "failure_cost"))
        return cls(cost, failure_cost, admitted, risk, weights, sample.cases, sample)

    @property
    def risk(self) -> Array:
        return np.nan_to_num(self.raw_risk, nan=1.0)

    def expected(self) -> Array:
        return self.cost + self.failure_cost * np.einsum("cdn,cn->cd", self.risk, self.weights)

    def totals(self, case: int, risk: Array) -> Array:
        """The total cost by design and draw. It is infinite for a design that is not admitted."""
        return np.where(
            self.admitted[case, :, None], self.cost[case, :, None] + self.failure_cost[case, :, None] * risk, np.inf
        )

    def evpi(self, case: int) -> float:
        """What choosing for each draw saves over choosing once."""
        weights, totals = self.weights[case], self.totals(case, self.risk[case])[self.admitted[case]]
        return max(float(np.min(totals @ weights) - totals.min(axis=0) @ weights), 0.0)

    def labelled(self, values: Array) -> xr.DataArray:
        cases = self.layout.without(self.layout.dims[-1:])
        return cases.label(values.reshape(cases.shape))
