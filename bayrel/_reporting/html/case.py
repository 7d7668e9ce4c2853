"""The case that a report shows in detail: the one with the lowest predictive β."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayrel._dims import DRAW_DIMS
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.transform import Transform
from bayrel._reporting.predictive import PredictiveValues
from bayrel._types import FloatArray


@dataclass(frozen=True)
class GoverningCase:
    """`result` is that case alone, and `index` its place among the cases of `predictive`."""

    result: xr.Dataset
    predictive: PredictiveValues
    index: int

    @classmethod
    def of(cls, result: xr.Dataset, predictive: PredictiveValues) -> GoverningCase:
        cases = predictive.sample.cases
        index = int(np.argmin(np.where(np.isnan(predictive.beta), np.inf, predictive.beta)))
        place = np.unravel_index(index, cases.shape) if cases.dims else ()
        return cls(result.isel(dict(zip(cases.dims, place, strict=True))), predictive, index)

    @property
    def title(self) -> str:
        return self.predictive.sample.titles()[self.index]

    @property
    def pf_shares(self) -> FloatArray:
        """Of each draw in the mean of pf."""
        return np.nan_to_num(self.predictive.shares[self.index])

    def transform(self, joint: JointModel) -> Transform:
        """The inputs over their draws, at this case's labels. Elsewhere they are at their first."""
        members = joint.batch.label(np.arange(joint.batch.size).reshape(joint.batch.shape))
        cases = self.predictive.sample.cases
        for dim in set(joint.batch.dims).difference(DRAW_DIMS):
            position = 0
            if dim in self.result.coords:
                position = int(np.argmax(joint.batch.labels(dim) == self.result[dim].values))
            elif dim in cases.dims and cases.sizes[dim] == joint.batch.sizes[dim]:
                position = int(np.unravel_index(self.index, cases.shape)[cases.dims.index(dim)])
            members = members.isel({dim: position})
        return joint.transform.take(members.values.ravel())

    def by_input(self, name: str) -> dict[str, FloatArray]:
        """A variable of the result, over the draws. Of several design points it is the nearest."""
        if name not in self.result:
            return {}
        array = self.result[name].isel(mode=0, missing_dims="ignore")
        order = [dim for dim in self.predictive.sample.draws.dims if dim in array.dims]
        values = array.transpose("input", *order).values.reshape(array.sizes["input"], -1)
        return dict(zip(array["input"].values.tolist(), values, strict=True))

    def median(self, values: FloatArray, weights: FloatArray | None = None) -> float:
        """Over the draws, by default under their own weights."""
        weights = np.nan_to_num(self.predictive.sample.weights[self.index]) if weights is None else weights
        order = np.argsort(values)
        cumulative = np.cumsum(weights[order] * np.isfinite(values[order]))
        return float(values[order][np.searchsorted(cumulative, cumulative[-1] / 2)]) if cumulative[-1] else np.nan
