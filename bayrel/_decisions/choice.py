"""A choice among designs as plain arrays, which costs, plots and values of information share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayrel._dims import Dims
from bayrel._errors import ModelError
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._types import FloatArray, IndexArray, Mask, NumericArray

# Chosen: the risk that the draws miss is mentioned once it is both this share of the EVPI and of the whole risk.
_NOTABLE_SHARE = 0.3


@dataclass(frozen=True)
class Choice:
    """What `optimal_design` compares.

    Attributes:
        cost: Of building, shaped (case, design), like `failure_cost` and `admitted`.
        risk: The discounted pf, shaped (case, design, draw). It is 1 for a failed draw.
        weights: Shaped (case, draw). A draw that failed for any admitted design has none.
        sample: The risk with its dimensions, of which that of the designs is last, and with NaN for a failed draw.
    """

    cost: FloatArray
    failure_cost: FloatArray
    admitted: Mask
    risk: FloatArray
    weights: FloatArray
    sample: WeightedDraws

    @classmethod
    def of(cls, decision: Any) -> Choice:
        if not isinstance(decision, xr.Dataset) or "design_dim" not in decision.attrs:
            raise ModelError(f"This {type(decision).__name__} is no decision. Give what br.optimal_design returns.")
        dim = decision.attrs["design_dim"]
        sample = WeightedDraws.weighted(decision["risk"].transpose(..., dim), decision.get("log_weight"))
        n_designs = decision.sizes[dim]
        shape = (-1, n_designs, sample.draws.size)

        def by_design(name: str) -> NumericArray:
            return sample.flat(decision[name]).reshape(shape)[..., 0]

        risk = sample.values.reshape(shape)
        admitted = by_design("admitted") > 0
        # All designs are compared on the same draws.
        usable = ~np.any(np.isnan(risk) & admitted[..., None], axis=1)
        weights = sample.weights_over(np.repeat(usable, n_designs, axis=0)).reshape(shape)[:, 0]
        return cls(
            by_design("cost"), by_design("failure_cost"), admitted, np.nan_to_num(risk, nan=1.0), weights, sample
        )

    @property
    def layout(self) -> Dims:
        """The dimensions of the cases, then that of the designs."""
        return self.sample.cases

    @property
    def cases(self) -> Dims:
        return self.layout.without(self.layout.dims[-1:])

    def count_failed_draws(self) -> int:
        """Those that failed for some design, over all cases."""
        return int(np.isnan(self.sample.values.reshape(self.risk.shape)).any(axis=1).sum())

    def mean_risk(self) -> FloatArray:
        """Over the draws, shaped (case, design)."""
        return np.einsum("cdn,cn->cd", self.risk, self.weights)

    def tail_warnings(self, expected_cost: xr.DataArray) -> list[str]:
        """Expected costs take in the refined tail, but values of information can rest on the draws alone."""
        expected = self.sample.flat(expected_cost)[:, 0].reshape(self.cost.shape)
        best = np.arange(len(expected)), self.best(expected)
        risk = (expected - self.cost)[best]
        missed = np.abs(risk - (self.failure_cost * self.mean_risk())[best])
        notable = missed > _NOTABLE_SHARE * np.maximum(self.evpi(), risk)
        if not notable.any():
            return []
        return [
            f"The values of information{self.cases.locate(notable.reshape(self.cases.shape))} may be off by as much as "
            f"{missed[notable].max():.3g}: they rest on the draws, and that much of the best design's risk lies beyond "
            "them. The expected costs and the choice allow for it. Take that sum as the margin of error of each value."
        ]

    def best(self, expected_cost: FloatArray) -> IndexArray:
        """The cheapest admitted design of each case."""
        return np.argmin(np.where(self.admitted, expected_cost, np.inf), axis=1)

    def totals(self, case: int, risk: FloatArray) -> FloatArray:
        """The total cost by design and draw. It is infinite for a design that is not admitted."""
        totals = self.cost[case, :, None] + self.failure_cost[case, :, None] * risk
        return np.where(self.admitted[case, :, None], totals, np.inf)

    def evpi(self) -> FloatArray:
        """In each case, what choosing for each draw saves over choosing once."""
        savings = []
        for case, weights in enumerate(self.weights):
            totals = self.totals(case, self.risk[case])[self.admitted[case]]
            savings.append(np.min(totals @ weights) - totals.min(axis=0) @ weights)
        return np.maximum(savings, 0.0)

    def labelled(self, values: NumericArray) -> xr.DataArray:
        """One value for each case, with the cases' dimensions."""
        return self.cases.label(values.reshape(self.cases.shape))
