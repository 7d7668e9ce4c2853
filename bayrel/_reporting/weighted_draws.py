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
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._posterior.arviz_compat import diagnose, groups_of
from bayrel._types import Array

_FEWEST_FOR_DIAGNOSTICS = 8
_HUGE = 1e300


def as_result(result: Any) -> xr.Dataset:
    """A result, also from the container that `attach` put it in."""
    found = groups_of(result).get("reliability", result.to_dataset() if isinstance(result, xr.DataTree) else result)
    if not isinstance(found, xr.Dataset) or "beta" not in found:
        raise ModelError(
            f"This {type(result).__name__} is no result. Give the Dataset that a method such as br.form returns."
        )
    return found


def check_source(result: xr.Dataset, inputs: Inputs) -> None:
    """Raise unless the inputs map the result's `u` to its design points."""
    if not isinstance(inputs, Inputs):
        raise ModelError(f"inputs is {inputs!r:.60}. Give the br.Inputs that the result came from.")
    sizes = result["beta"].sizes
    same = all(sizes.get(dim) == size for dim, size in inputs.sizes.items())
    if same and list(result["input"].values) == joint_of(inputs).transform.labels:
        point = result["design_point"]
        if np.allclose(
            inputs.to_physical(result["u"].fillna(0)).where(point.notnull()).transpose(*point.dims),
            point,
            1e-6,
            1e-12,
            True,
        ):
            return
    raise ModelError(
        "The result has other dimensions, variables or distributions than the inputs. Give those that it came from."
    )


@dataclass(frozen=True)
class WeightedDraws:
    """`values` and `log_weights` are shaped (case, draw), with the chains end to end. A failed draw is NaN."""

    values: Array
    log_weights: Array
    cases: Dims
    draws: Dims

    @classmethod
    def of(cls, result: xr.Dataset, name: str = "beta") -> WeightedDraws:
        if name not in result.data_vars:
            raise unknown_name("The variable", name, result.data_vars)
        values = result[name].astype(float)
        if name == "beta" and "pf" in result:  # where no sample failed, β is NaN and pf is 0
            values = values.where(values.notnull(), -special.ndtri(result["pf"]))
        return cls.weighted(values, result.get("log_weight"))

    @classmethod
    def weighted(cls, values: xr.DataArray, log_weight: xr.DataArray | None = None) -> WeightedDraws:
        frame = Dims.merge((str(each.name), Dims.of(each)) for each in (values, log_weight) if each is not None)
        cases = frame.without(DRAW_DIMS)
        if not frame.size:
            raise ModelError(f"The result is empty (sizes {dict(frame.sizes)}). Select at least one draw.")
        blank = cls(None, None, cases, frame.without(cases.dims))
        # A weight that is unknown belongs to a failed draw, which is then given the most that it could have.
        weights = blank.flat(xr.DataArray(0.0) if log_weight is None else log_weight.fillna(0.0))
        return replace(blank, values=blank.flat(values), log_weights=weights)

    def flat(self, array: xr.DataArray) -> Array:
        """Another variable in this layout."""
        layout = self.cases.followed_by(self.draws)
        spread = np.broadcast_to(layout.embed(np.asarray(array.values), Dims.of(array)), layout.shape)
        return spread.reshape(self.cases.size, self.draws.size)

    @property
    def weights(self) -> Array:
        """They sum to 1 over the draws that have a value."""
        return self.weights_over(~np.isnan(self.values))

    def weights_over(self, chosen: Array) -> Array:
        with np.errstate(all="ignore"):
            return special.softmax(np.where(chosen, self.log_weights, -np.inf), axis=1)

    def moments(self) -> tuple[Array, Array]:
        """The mean and sd of the finite values."""
        finite = np.isfinite(self.values)
        weights, values = self.weights_over(finite), np.where(finite, self.values, 0.0)
        mean = np.sum(weights * values, axis=1)
        spread, rest = np.sum(weights * (values - mean[:, None]) ** 2, axis=1), 1 - np.sum(weights**2, axis=1)
        return mean, np.sqrt(spread / np.maximum(rest, 1e-12))

    def quantiles(self, *shares: float) -> Array:
        result = np.full((len(shares), len(self.values)), np.nan)
        for case, (values, weights) in enumerate(zip(self.values, self.weights, strict=True)):
            order = np.argsort(values)
            order = order[weights[order] > 0]
            if len(order):
                position = np.cumsum(weights[order]) - weights[order] / 2
                result[:, case] = np.interp(shares, position, np.clip(values[order], -_HUGE, _HUGE))
        return np.where(np.abs(result) > 1e200, np.copysign(np.inf, result), result)

    def interval(self, ci_prob: float) -> Array:
        """The lower end, the median and the upper end of the equal-tailed interval."""
        check_probability("ci_prob", ci_prob)
        return self.quantiles((1 - ci_prob) / 2, 0.5, (1 + ci_prob) / 2)

    def share_below(self, limit: float) -> Array:
        return np.sum(self.weights * (self.values < limit), axis=1)

    def log_mean_pf(self) -> Array:
        """For a sample of β: the logarithm of the predictive pf."""
        with np.errstate(all="ignore"):
            terms = np.where(np.isnan(self.values), -np.inf, special.log_ndtr(-self.values))
            return np.minimum(special.logsumexp(terms + np.log(self.weights), axis=1), 0.0)

    def predictive_beta(self) -> Array:
        failing, surviving = self.log_mean_pf(), replace(self, values=-self.values).log_mean_pf()
        return np.where(failing < surviving, -special.ndtri_exp(failing), special.ndtri_exp(surviving))

    def diagnostic(self, statistic: str, **options: Any) -> Array:
        """ArviZ's ESS or R-hat, with failed draws at the median so that the chains keep their order."""
        chains = self.draws.sizes.get("chain", 1)
        if self.draws.size // chains < _FEWEST_FOR_DIAGNOSTICS or (statistic == "rhat" and chains == 1):
            return np.full(len(self.values), np.nan)
        filled = np.clip(np.where(np.isnan(self.values), self.quantiles(0.5).T, self.values), -_HUGE, _HUGE)
        draws = xr.Dataset({"x": (("case", "chain", "draw"), filled.reshape(len(filled), chains, -1))})
        return diagnose(statistic, draws, **options)["x"].values

    def labelled(self, values: Array) -> xr.DataArray:
        return self.cases.label(np.reshape(values, self.cases.shape))

    def where(self, mask: Array) -> str:
        return self.cases.locate(np.reshape(mask, self.cases.shape))

    def index(self, name: str) -> pd.Index:
        labels = [self.cases.labels(dim).rename(dim) for dim in self.cases.dims]
        return pd.MultiIndex.from_product(labels) if len(labels) > 1 else labels[0] if labels else pd.Index([name])

    def titles(self) -> list[str]:
        return case_titles(self.cases)


def case_titles(cases: Dims) -> list[str]:
    """Words such as "width 2, year 50" for each case. A label that is text speaks for itself."""

    def word(dim: str, label: Any) -> str:
        return (
            label if isinstance(label, str) else f"{dim} {label:.4g}" if isinstance(label, float) else f"{dim} {label}"
        )

    columns = [[word(dim, label) for label in cases.labels(dim)] for dim in cases.dims]
    return [", ".join(words) for words in itertools.product(*columns)]
