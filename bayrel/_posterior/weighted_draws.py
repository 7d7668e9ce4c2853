"""One variable of a result as plain arrays: its draws and their weights, for each case of the other dimensions."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayrel._dims import DRAW_DIMS, Dims
from bayrel._errors import ModelError, check_probability, unknown_name
from bayrel._posterior.arviz_compat import diagnose
from bayrel._types import FloatArray, Mask, NumericArray

# Derived: ArviZ splits each chain in two, and needs 4 draws in each half.
_FEWEST_FOR_DIAGNOSTICS = 8
# Derived from the range of floats: ±∞ is interpolated as ±_HUGE, and any part of that is far above _INFINITE_FROM.
_HUGE = 1e300
_INFINITE_FROM = 1e200


@dataclass(frozen=True)
class WeightedDraws:
    """`values` and `log_weights` are shaped (case, draw), with the chains end to end. A failed draw is NaN."""

    values: FloatArray
    log_weights: FloatArray
    cases: Dims
    draws: Dims
    ruled_out: Mask | bool = False  # where pf is known to be 0, as in a year that was survived

    @classmethod
    def of(cls, result: xr.Dataset, name: str = "beta") -> WeightedDraws:
        """A variable of a result, under the result's weights."""
        if name not in result.data_vars:
            raise unknown_name("The variable", name, result.data_vars)
        values = result[name] if result[name].dtype == float else result[name].astype(float)
        if name == "beta" and "pf" in result and np.isnan(values.values).any():
            # Where no sample failed, β is NaN and pf is 0.
            values = values.where(values.notnull(), -special.ndtri(result["pf"]))
            sample = cls.weighted(values, result.get("log_weight"))
            return replace(sample, ruled_out=sample.flat(result["pf_upper"] == 0)) if "pf_upper" in result else sample
        return cls.weighted(values, result.get("log_weight"))

    @classmethod
    def weighted(cls, values: xr.DataArray, log_weight: xr.DataArray | None = None) -> WeightedDraws:
        """Any labelled array. Without `log_weight`, its draws count equally."""
        batch = Dims.merge((str(each.name), Dims.of(each)) for each in (values, log_weight) if each is not None)
        if not batch.size:
            raise ModelError(f"The result is empty (sizes {dict(batch.sizes)}). Select at least one draw.")
        cases = batch.without(DRAW_DIMS)
        draws = batch.without(cases.dims)
        # A weight that is unknown belongs to a failed draw, which is then given the most that it could have.
        log_weight = xr.DataArray(0.0) if log_weight is None else log_weight.fillna(0.0)
        return cls(_by_case(values, cases, draws), _by_case(log_weight, cases, draws), cases, draws)

    def flat(self, array: xr.DataArray, cases: Dims | None = None) -> NumericArray:
        """Another variable, shaped (case, draw). `cases` gives their dimensions in another order."""
        return _by_case(array, cases or self.cases, self.draws)

    @property
    def layout(self) -> Dims:
        """The dimensions of the cases, then those of the draws."""
        return self.cases.followed_by(self.draws)

    @property
    def failed(self) -> Mask:
        """The draws that should have a finite value, and have none."""
        return ~(np.isfinite(self.values) | self.ruled_out)

    @property
    def weights(self) -> FloatArray:
        """They sum to 1 over the draws that have a value."""
        return self.weights_over(~np.isnan(self.values))

    def weights_over(self, chosen: Mask | bool) -> FloatArray:
        """Weights that sum to 1 over the chosen draws, and are 0 for the others."""
        with np.errstate(all="ignore"):
            return special.softmax(np.where(chosen, self.log_weights, -np.inf), axis=1)

    def effective_draws(self) -> FloatArray:
        """Kish's effective sample size, 1/Σw², with the failed draws counted in."""
        return 1 / np.sum(self.weights_over(True) ** 2, axis=1)

    def moments(self) -> tuple[FloatArray, FloatArray]:
        """The mean and sd of the finite values."""
        finite = np.isfinite(self.values)
        weights = self.weights_over(finite)
        values = np.where(finite, self.values, 0.0)
        mean = np.sum(weights * values, axis=1)
        variance = np.sum(weights * (values - mean[:, None]) ** 2, axis=1)
        bessel_correction = 1 - np.sum(weights**2, axis=1)  # 0 for a single draw
        return mean, np.sqrt(variance / np.maximum(bessel_correction, 1e-12))

    def quantiles(self, *probabilities: float) -> FloatArray:
        """Shaped (probability, case). Each draw stands at the middle of its weight."""
        quantiles = np.full((len(probabilities), len(self.values)), np.nan)
        for case, (values, weights) in enumerate(zip(self.values, self.weights, strict=True)):
            order = np.argsort(values)
            order = order[weights[order] > 0]
            if len(order):
                cumulative = np.cumsum(weights[order]) - weights[order] / 2
                quantiles[:, case] = np.interp(probabilities, cumulative, np.clip(values[order], -_HUGE, _HUGE))
        return np.where(np.abs(quantiles) > _INFINITE_FROM, np.copysign(np.inf, quantiles), quantiles)

    def interval(self, ci_prob: float) -> FloatArray:
        """The lower end, the median and the upper end of the equal-tailed interval."""
        check_probability("ci_prob", ci_prob)
        return self.quantiles((1 - ci_prob) / 2, 0.5, (1 + ci_prob) / 2)

    def share_below(self, limit: float) -> FloatArray:
        return np.sum(self.weights * (self.values < limit), axis=1)

    def diagnostic(self, statistic: str, **options: Any) -> FloatArray:
        """ArviZ's ESS or R-hat, with failed draws at the median so that the chains keep their order."""
        chains = self.draws.sizes.get("chain", 1)
        if self.draws.size // chains < _FEWEST_FOR_DIAGNOSTICS or (statistic == "rhat" and chains == 1):
            return np.full(len(self.values), np.nan)
        filled = np.where(np.isnan(self.values), self.quantiles(0.5).T, self.values)
        by_chain = np.clip(filled, -_HUGE, _HUGE).reshape(len(filled), chains, -1)
        dataset = xr.Dataset({"x": (("case", "chain", "draw"), by_chain)})
        return diagnose(statistic, dataset, **options)["x"].values

    def labelled(self, values: NumericArray) -> xr.DataArray:
        """One value for each case, with the cases' dimensions."""
        return self.cases.label(np.reshape(values, self.cases.shape))

    def labelled_by_draw(self, values: NumericArray) -> xr.DataArray:
        """One value for each case and draw, with their dimensions."""
        return self.layout.label(np.reshape(values, self.layout.shape))

    def where(self, mask: Mask) -> str:
        """Words that say in which cases `mask` holds."""
        return self.cases.locate(np.reshape(mask, self.cases.shape))

    def index(self, name: str) -> pd.Index:
        """The cases as the rows of a table. Without dimensions, the only row is `name`."""
        labels = [self.cases.labels(dim).rename(dim) for dim in self.cases.dims]
        if not labels:
            return pd.Index([name])
        return labels[0] if len(labels) == 1 else pd.MultiIndex.from_product(labels)

    def titles(self) -> list[str]:
        return case_titles(self.cases)

    def row_names(self, name: str) -> list[str]:
        """The titles of the cases, each led by `name`."""
        return [f"{name}, {title}" if title else name for title in self.titles()]


def _by_case(array: xr.DataArray, cases: Dims, draws: Dims) -> NumericArray:
    layout = cases.followed_by(draws)
    embedded = layout.embed(np.asarray(array.values), Dims.of(array))
    return np.broadcast_to(embedded, layout.shape).reshape(cases.size, draws.size)


def case_titles(cases: Dims) -> list[str]:
    """Words such as "width 2, year 50" for each case."""
    columns = [[_title(dim, label) for label in cases.labels(dim)] for dim in cases.dims]
    return [", ".join(words) for words in itertools.product(*columns)]


def _title(dim: str, label: object) -> str:
    if isinstance(label, str):  # it speaks for itself
        return label
    return f"{dim} {label:.4g}" if isinstance(label, float) else f"{dim} {label}"
