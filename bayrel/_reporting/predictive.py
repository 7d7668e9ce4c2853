"""The predictive probability of failure, and how far its estimate can be trusted."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.result import provenance
from bayrel._errors import warn
from bayrel._numerics import normal as _normal
from bayrel._posterior.arviz_compat import pareto_k
from bayrel._reporting.weighted_draws import WeightedDraws, as_result
from bayrel._types import Array

# pf is bounded, so a large k alone is no fault: the MCSE misleads only while few draws carry the mean.
_HEAVY_TAIL, _ERROR_WITH_HEAVY_TAIL, _ERROR_ANYWAY = 0.7, 0.07, 0.2
_FEWEST_FOR_TAIL = 50
_FEWEST_EFFECTIVE, _LEAST_EFFECTIVE_SHARE = 100, 0.5


def predictive(result: Any) -> xr.Dataset:
    """The mean of pf over the draws, and its index −Φ⁻¹(pf). It is not the mean of β.

    Returns:
        Over the other dimensions: `beta`, `pf`, their Monte Carlo standard errors `beta_mcse` and `mcse`, `pareto_k`
        for the tail of pf, and `unreliable`, which is 1 where a few draws carry the estimate. `pf` leaves out the
        `n_failed` draws, which `pf_lower` counts as safe and `pf_upper` as failed. `beta_der_kiureghian` is the
        approximation μ/√(1 + σ²) from the mean and sd of β. `effective_draws` is what the weights leave of the draws.
    """
    result = as_result(result)
    sample = WeightedDraws.of(result)
    values, notes = predictive_values(result, sample)
    warn(notes)
    return xr.Dataset(
        {name: sample.labelled(each) for name, each in values.items()}, attrs=provenance("predictive", {}, notes)
    )


@np.errstate(all="ignore")
def predictive_values(
    result: xr.Dataset, sample: WeightedDraws, own: bool = True
) -> tuple[dict[str, Array], list[str]]:
    """For a sample of indices. Unless they are the result's `own` β, its sampling errors do not apply."""

    def extra(name: str, default: float) -> Array:
        return sample.flat(result[name].fillna(default) if own and name in result else xr.DataArray(default))

    log_pf, beta, weights = sample.log_mean_pf(), sample.predictive_beta(), sample.weights
    ratio = np.exp(np.log(weights) + np.nan_to_num(special.log_ndtr(-sample.values), nan=-np.inf) - log_pf[:, None])
    # The delta method for a ratio of means, and the errors of the draws' own estimates.
    influence = np.nan_to_num(ratio - weights)
    ess = replace(sample, values=influence, log_weights=0 * influence).diagnostic("ess", method="mean")
    inflation = np.fmax(sample.draws.size / ess, 1.0)
    error = np.sqrt(inflation * np.sum(influence**2, axis=1) + np.sum((ratio * extra("pf_cv", 0.0)) ** 2, axis=1))
    tail = np.array([_tail_shape(each) for each in ratio])
    unreliable = (error > _ERROR_ANYWAY) | (tail > _HEAVY_TAIL) & (error > _ERROR_WITH_HEAVY_TAIL)

    failed, pf, every = ~np.isfinite(sample.values), special.ndtr(-sample.values), sample.weights_over(True)
    bound = np.where(np.isposinf(sample.values), extra("pf_upper", 1.0), np.nan_to_num(pf, nan=1.0))
    mean, sd = sample.moments()
    values = {
        "beta": np.where(np.isfinite(beta), beta, np.nan), "pf": np.exp(log_pf), "mcse": error * np.exp(log_pf),
        "beta_mcse": error / _normal.hazard(beta), "pareto_k": tail, "unreliable": unreliable.astype(np.int8),
        "n_failed": failed.sum(axis=1), "pf_lower": np.sum(every * np.nan_to_num(pf), axis=1),
        "pf_upper": np.sum(every * bound, axis=1), "beta_der_kiureghian": mean / np.sqrt(1 + sd**2),
        "effective_draws": 1 / np.sum(every**2, axis=1),
    }  # fmt: skip
    notes = draw_notes(sample)
    if failed.any():
        worst = np.argmax(failed.sum(axis=1))
        notes[0] += (
            f" The predictive pf is between {values['pf_lower'][worst]:.3g} and {values['pf_upper'][worst]:.3g}."
        )
    if unreliable.any():
        worst = np.argmax(np.where(unreliable, error, 0.0))
        notes.append(
            f"The predictive pf is unreliable{sample.where(unreliable)}: a few draws carry it (relative MCSE "
            f"{error[worst]:.0%}, Pareto k {tail[worst]:.2f}), and it may well be too low. Take many more draws, or "
            "narrow the posterior with more tests."
        )
    return values, notes


def draw_notes(sample: WeightedDraws) -> list[str]:
    """What any summary of this sample has to mention: failed draws first, then uneven weights."""
    notes, failed = [], ~np.isfinite(sample.values)
    if failed.any():
        unseen = np.isinf(sample.values).sum()
        counted = f" {unseen} of them had samples on one side only, and count with a pf of 0 or 1." if unseen else ""
        notes.append(
            f"{failed.sum()} of {failed.size} draws have no β{sample.where(failed.any(axis=1))}, and its statistics "
            f"leave them out.{counted} See their status, and br.plot_failed."
        )
    effective = 1 / np.sum(sample.weights_over(True) ** 2, axis=1)
    if np.any(few := effective < min(_FEWEST_EFFECTIVE, _LEAST_EFFECTIVE_SHARE * sample.draws.size)):
        notes.append(
            f"The weights leave only {np.nanmin(effective):.0f} effective draws of {sample.draws.size}"
            f"{sample.where(few)}. Take more draws, or put the survived load into the PyMC model."
        )
    return notes


def _tail_shape(shares: Array) -> float:
    """NaN where there is no tail to fit: with too few draws, or with equal values at the top."""
    values = np.sort(shares[shares > 0])
    if len(values) < _FEWEST_FOR_TAIL or values[-1] < values[-len(values) // 20 - 5] * (1 + 1e-9):
        return np.nan
    return pareto_k(np.log(values))
