"""How a result holds its refined tail, so that it survives files and xarray's operations and is never stale.

The numbers are variables over the whole batch, so they are sliced and joined with the cases of a sweep. One of them is
a checksum of each case's own β and weights. Once draws are dropped, added or changed it no longer fits, and the refined
value is ignored. The causes are JSON in the attribute `tail`, under those checksums.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass

import numpy as np
import xarray as xr

from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._solvers.tail.sample import TailSample, normalised
from bayrel._tail.causes import Causes, Parameter
from bayrel._types import FloatArray, Mask

NO_MODEL = (
    "br.form, br.sorm, br.reliability and br.lifetime do that for inputs that br.from_pymc made from a model and its "
    "draws, unless refine_tail is False."
)
_ATTRIBUTE = "tail"
# A checksum of this many bits is exact as a float, which NaN can pad when results are joined.
_BITS = 48
# Any odd number with mixed bits: this is 2⁶⁴ over the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_LARGEST_BETA = 40.0


@dataclass(frozen=True)
class RefinedTail:
    """The refined estimate of each case. All is NaN for a case without one.

    Attributes:
        log_pf: The logarithm of the predictive pf.
        cv: Its coefficient of variation.
        beta: Equally likely values of β given failure, shaped (case, draw). They give the mean of any function of pf.
        is_stale: Where the result had an estimate, which was for other draws than it has now.
    """

    log_pf: FloatArray
    cv: FloatArray
    beta: FloatArray
    is_stale: Mask

    @classmethod
    def of(cls, sample: TailSample, cv: FloatArray, found: Mask, draws: WeightedDraws) -> RefinedTail:
        """`found` is false for a case in which nothing failed at any point."""
        quantiles = equally_likely(sample.outcome.beta, normalised(sample.log_failure), draws.draws.size)
        return cls(np.minimum(sample.log_pf, 0.0), cv, quantiles, np.zeros_like(found)).where(found)

    @classmethod
    def read(cls, result: xr.Dataset, draws: WeightedDraws) -> RefinedTail:
        """What a result holds for these draws of β."""
        names = ("tail_checksum", "tail_log_pf", "tail_cv", "tail_beta")
        if not all(name in result and set(result[name].dims) <= set(draws.layout.dims) for name in names):
            return cls.absent(draws)
        stored, log_pf, cv, beta = (draws.flat(result[name]) for name in names)
        fits = np.all(stored == checksums(draws)[:, None], axis=1)
        return cls(log_pf[:, 0], cv[:, 0], beta, is_stale=~fits & np.isfinite(log_pf).any(axis=1)).where(fits)

    @classmethod
    def absent(cls, draws: WeightedDraws) -> RefinedTail:
        blank = np.full(draws.cases.size, np.nan)
        return cls(blank, blank, np.broadcast_to(np.nan, draws.values.shape), np.zeros(len(blank), dtype=bool))

    @property
    def applies(self) -> Mask:
        return np.isfinite(self.log_pf)

    def where(self, kept: Mask) -> RefinedTail:
        """The estimates of some cases only."""
        blank = np.where(kept, 0.0, np.nan)
        return RefinedTail(self.log_pf + blank, self.cv + blank, self.beta + blank[:, None], self.is_stale)


def equally_likely(beta: FloatArray, weights: FloatArray, count: int) -> FloatArray:
    """Evenly spaced quantiles of weighted values, for each case."""
    quantiles = np.empty((len(beta), count))
    for case, (values, own) in enumerate(zip(beta, weights, strict=True)):
        order = np.argsort(values)
        chosen = np.searchsorted(np.cumsum(own[order]), (np.arange(count) + 0.5) / count)
        quantiles[case] = np.clip(values[order].take(chosen, mode="clip"), -_LARGEST_BETA, _LARGEST_BETA)
    return quantiles


def with_tail(result: xr.Dataset, draws: WeightedDraws, tail: RefinedTail, causes: list[Causes]) -> xr.Dataset:
    sums = checksums(draws)
    by_case = {"tail_log_pf": tail.log_pf, "tail_cv": tail.cv, "tail_checksum": sums}
    arrays = {name: np.broadcast_to(values[:, None], draws.values.shape) for name, values in by_case.items()}
    variables = {
        name: draws.labelled_by_draw(values).transpose(*result["beta"].dims).variable
        for name, values in {**arrays, "tail_beta": tail.beta}.items()
    }
    described = {f"{each:.0f}": asdict(own) for each, own in zip(sums, causes, strict=True)}
    return result.assign(variables).assign_attrs({_ATTRIBUTE: json.dumps({"causes": described})})


def with_reason(result: xr.Dataset, reason: str) -> xr.Dataset:
    """A result that says why its tail was not sampled, and what to do about it."""
    return result.assign_attrs({_ATTRIBUTE: json.dumps({"not_sampled": reason})})


def joined_causes(results: Iterable[xr.Dataset]) -> dict[str, str]:
    """The attribute for a result that holds the draws of all these."""
    causes: dict[str, object] = {}
    for result in results:
        causes |= json.loads(result.attrs.get(_ATTRIBUTE, "{}")).get("causes", {})
    return {_ATTRIBUTE: json.dumps({"causes": causes})}


def with_causes_and_reason(result: xr.Dataset, reason: str | None) -> xr.Dataset:
    """`with_reason`, for a part of such a result."""
    stored = json.loads(result.attrs.get(_ATTRIBUTE, "{}"))
    return result.assign_attrs({_ATTRIBUTE: json.dumps(stored | {"not_sampled": reason or NO_MODEL})})


def read_reason(result: xr.Dataset) -> str:
    return str(json.loads(result.attrs.get(_ATTRIBUTE, "{}")).get("not_sampled", NO_MODEL))


def read_causes(result: xr.Dataset, draws: WeightedDraws) -> list[Causes | None]:
    """For each case. Joining results keeps the attributes of the first alone, so the others have None."""
    described = json.loads(result.attrs.get(_ATTRIBUTE, "{}")).get("causes", {})
    found = [described.get(f"{each:.0f}") for each in checksums(draws)] if described else [None] * draws.cases.size
    return [own and Causes([Parameter(**each) for each in own["parameters"]], own["prior_changes"]) for own in found]


def checksums(draws: WeightedDraws) -> FloatArray:
    """Of each case's finite β and weights and their number, in whatever order the draws come."""
    total = np.full(draws.cases.size, draws.draws.size, dtype=np.uint64)
    for values in (draws.values, draws.log_weights):
        bits = (np.where(np.isfinite(values), values, 0.0).astype(np.float64) + 0.0).view(np.uint64)
        mixed = (bits ^ (bits >> np.uint64(32))) * _MIXER
        total = total * _MIXER + np.sum(mixed ^ (mixed >> np.uint64(29)), axis=1, dtype=np.uint64)
    return (total & np.uint64(2**_BITS - 1)).astype(float)
