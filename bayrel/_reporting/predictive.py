"""The predictive probability of failure, and how far its estimate can be trusted.

Every table, plot and decision takes the predictive pf, its β and its error from `predictive_values`.

1. pf is the weighted mean of Φ(−β) over the draws, summed in logarithms.
2. Its error is that of a ratio of means (the delta method), raised for autocorrelation, together with the errors of
   the draws' own estimates.
3. A generalised Pareto fit to the largest terms shows whether a few draws carry the mean (Vehtari, Simpson, Gelman,
   Yao and Gabry, "Pareto smoothed importance sampling", JMLR, 2024).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.result import provenance
from bayrel._errors import warn
from bayrel._numerics.normal import hazard
from bayrel._posterior.arviz_compat import pareto_k
from bayrel._reporting.arguments import as_result
from bayrel._reporting.weighted_draws import WeightedDraws
from bayrel._types import FloatArray, Mask, NumericArray

# Cited: Vehtari et al.'s limit on Pareto k.
_HEAVY_TAIL = 0.7
# Tuned limits on the relative MCSE. pf is bounded, so a large k alone is no fault: the MCSE misleads only while few
# draws carry the mean. The tests with 6 and 30 normal observations hold them to their coverage.
_ERROR_WITH_HEAVY_TAIL = 0.07
_ERROR_ANYWAY = 0.2
# Tuned: the fewest draws to fit a tail to.
_FEWEST_FOR_TAIL = 50
# Tuned: weights are mentioned once they leave less than both this number and this share of the draws.
_FEWEST_EFFECTIVE = 100
_LEAST_EFFECTIVE_SHARE = 0.5


@dataclass(frozen=True)
class PredictiveError:
    """How far the predictive pf of each case can be trusted."""

    relative_mcse: FloatArray
    pareto_k: FloatArray

    @property
    def unreliable(self) -> Mask:
        few_draws_carry_it = (self.pareto_k > _HEAVY_TAIL) & (self.relative_mcse > _ERROR_WITH_HEAVY_TAIL)
        return few_draws_carry_it | (self.relative_mcse > _ERROR_ANYWAY)


@dataclass(frozen=True)
class PredictiveValues:
    """The predictive values of each case. The error is computed on first use: plots and root searches need none.

    Attributes:
        sample: The draws of β.
        log_pf: The logarithm of the predictive pf.
        beta: Its index, which is ±∞ where pf is 0 or 1.
        draw_cv: The coefficient of variation of each draw's own pf, shaped (case, draw).
        draw_pf_upper: The bound on the pf of a draw in which no sample failed, shaped (case, draw).
    """

    sample: WeightedDraws
    log_pf: FloatArray
    beta: FloatArray
    draw_cv: FloatArray
    draw_pf_upper: FloatArray

    @property
    def pf(self) -> FloatArray:
        return np.exp(self.log_pf)

    @cached_property
    def error(self) -> PredictiveError:
        return _error_of_mean(self.sample, self.log_pf, self.draw_cv)

    @property
    def mcse(self) -> FloatArray:
        return self.error.relative_mcse * self.pf

    @property
    def beta_mcse(self) -> FloatArray:
        with np.errstate(all="ignore"):
            return self.error.relative_mcse / hazard(self.beta)

    @cached_property
    def pf_lower(self) -> FloatArray:
        """With the failed draws counted as safe."""
        pf = np.nan_to_num(special.ndtr(-self.sample.values), nan=0.0)
        return np.sum(self.sample.weights_over(True) * pf, axis=1)

    @cached_property
    def pf_upper(self) -> FloatArray:
        """With the failed draws at the most that their pf could be."""
        pf = np.nan_to_num(special.ndtr(-self.sample.values), nan=1.0)
        pf = np.where(np.isposinf(self.sample.values), self.draw_pf_upper, pf)
        return np.sum(self.sample.weights_over(True) * pf, axis=1)

    def columns(self) -> dict[str, NumericArray]:
        """The variables of `br.predictive`, by their public names."""
        mean, sd = self.sample.moments()
        return {
            "beta": np.where(np.isfinite(self.beta), self.beta, np.nan),
            "pf": self.pf,
            "mcse": self.mcse,
            "beta_mcse": self.beta_mcse,
            "pareto_k": self.error.pareto_k,
            "unreliable": self.error.unreliable.astype(np.int8),
            "n_failed": self.sample.failed.sum(axis=1),
            "pf_lower": self.pf_lower,
            "pf_upper": self.pf_upper,
            "beta_der_kiureghian": mean / np.sqrt(1 + sd**2),
            "effective_draws": self.sample.effective_draws(),
        }

    def warnings(self) -> list[str]:
        """What must be said wherever these values are shown."""
        warnings = draw_warnings(self.sample)
        if self.sample.failed.any():
            worst = np.argmax(self.sample.failed.sum(axis=1))
            warnings[0] += f" The predictive pf is between {self.pf_lower[worst]:.3g} and {self.pf_upper[worst]:.3g}."
        error = self.error
        if error.unreliable.any():
            worst = np.argmax(np.where(error.unreliable, error.relative_mcse, 0.0))
            warnings.append(
                f"The predictive pf is unreliable{self.sample.where(error.unreliable)}: a few draws carry it "
                f"(relative MCSE {error.relative_mcse[worst]:.0%}, Pareto k {error.pareto_k[worst]:.2f}), and it may "
                "well be too low. Take many more draws, or narrow the posterior with more tests."
            )
        return warnings


def predictive(result: Any) -> xr.Dataset:
    """The mean of pf over the draws, and its index −Φ⁻¹(pf). It is not the mean of β.

    Args:
        result: From any method.

    Returns:
        Over the other dimensions: `beta`, `pf`, their Monte Carlo standard errors `beta_mcse` and `mcse`, `pareto_k`
        for the tail of pf, and `unreliable`, which is 1 where a few draws carry the estimate. `pf` leaves out the
        `n_failed` draws, which `pf_lower` counts as safe and `pf_upper` as failed. `beta_der_kiureghian` is the
        approximation μ/√(1 + σ²) from the mean and sd of β. `effective_draws` is what the weights leave of the draws.

    Examples:
        >>> mean = xr.DataArray([2.9, 3.0, 3.1], dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> round(float(br.predictive(result)["beta"]), 2)
        2.99
    """
    values = predictive_values(as_result(result))
    warnings = values.warnings()
    warn(warnings)
    variables = {name: values.sample.labelled(column) for name, column in values.columns().items()}
    return xr.Dataset(variables, attrs=provenance("predictive", {}, warnings))


def predictive_values(result: xr.Dataset, name: str = "beta") -> PredictiveValues:
    """The predictive values of a result's β, or of another of its indices such as `component_beta`."""
    sample = WeightedDraws.of(result, name)

    def by_draw(variable: str, default: float) -> FloatArray:
        # The result's sampling errors belong to its own β alone.
        applies = name == "beta" and variable in result
        return sample.flat(result[variable].fillna(default) if applies else xr.DataArray(default))

    log_pf = _log_mean_pf(sample.values, sample.weights)
    log_survival = _log_mean_pf(-sample.values, sample.weights)
    # The lesser of the two probabilities is the one that keeps its digits.
    beta = np.where(log_pf < log_survival, -special.ndtri_exp(log_pf), special.ndtri_exp(log_survival))
    return PredictiveValues(sample, log_pf, beta, by_draw("pf_cv", 0.0), by_draw("pf_upper", 1.0))


@np.errstate(all="ignore")
def _log_mean_pf(beta: FloatArray, weights: FloatArray) -> FloatArray:
    log_pf = np.where(np.isnan(beta), -np.inf, special.log_ndtr(-beta))
    return np.minimum(special.logsumexp(log_pf + np.log(weights), axis=1), 0.0)


@np.errstate(all="ignore")
def _error_of_mean(sample: WeightedDraws, log_pf: FloatArray, draw_cv: FloatArray) -> PredictiveError:
    weights = sample.weights
    draw_log_pf = np.nan_to_num(special.log_ndtr(-sample.values), nan=-np.inf)
    shares = np.exp(np.log(weights) + draw_log_pf - log_pf[:, None])  # each draw's part of the mean
    influence = np.nan_to_num(shares - weights)
    ess = replace(sample, values=influence, log_weights=np.zeros_like(influence)).diagnostic("ess", method="mean")
    autocorrelation_time = np.fmax(sample.draws.size / ess, 1.0)
    between_draws = autocorrelation_time * np.sum(influence**2, axis=1)
    within_draws = np.sum((shares * draw_cv) ** 2, axis=1)
    return PredictiveError(np.sqrt(between_draws + within_draws), np.array([_tail_shape(row) for row in shares]))


def _tail_shape(shares: FloatArray) -> float:
    """NaN where there is no tail to fit: with too few draws, or with equal values at the top."""
    values = np.sort(shares[shares > 0])
    if len(values) < _FEWEST_FOR_TAIL:
        return np.nan
    start_of_tail = values[-len(values) // 20 - 5]  # the largest twentieth, and five more
    if values[-1] < start_of_tail * (1 + 1e-9):
        return np.nan
    return pareto_k(np.log(values))


def draw_warnings(sample: WeightedDraws) -> list[str]:
    """What any summary of these draws has to mention: failed draws first, then uneven weights."""
    warnings = []
    failed = sample.failed
    if failed.any():
        unseen = np.isinf(sample.values).sum()
        counted = f" {unseen} of them had samples on one side only, and count with a pf of 0 or 1." if unseen else ""
        warnings.append(
            f"{failed.sum()} of {failed.size} draws have no β{sample.where(failed.any(axis=1))}, and its statistics "
            f"leave them out.{counted} See their status, and br.plot_failed."
        )
    effective = sample.effective_draws()
    too_few = effective < min(_FEWEST_EFFECTIVE, _LEAST_EFFECTIVE_SHARE * sample.draws.size)
    if too_few.any():
        warnings.append(
            f"The weights leave only {np.nanmin(effective):.0f} effective draws of {sample.draws.size}"
            f"{sample.where(too_few)}. Take more draws, or put the survived load into the PyMC model."
        )
    return warnings
