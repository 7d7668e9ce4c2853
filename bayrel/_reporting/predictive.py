"""The predictive probability of failure, and how far its estimate can be trusted.

Every table, plot and decision takes the predictive pf, its β and its error from `predictive_values`.

1. pf is the weighted mean of Φ(−β) over the draws, summed in logarithms.
2. Its error is that of a ratio of means (the delta method), raised for autocorrelation, together with the errors of
   the draws' own estimates.
3. A generalised Pareto fit to the largest terms shows whether a few draws carry the mean (Vehtari, Simpson, Gelman,
   Yao and Gabry, "Pareto smoothed importance sampling", JMLR, 2024).
4. Where the result holds a refined tail for these very draws, its pf and error take the place of those.
5. An average over models takes each model's values from its own draws, and combines them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.result import provenance
from bayrel._errors import warn
from bayrel._inputs.labels import Labels
from bayrel._numerics.normal import hazard
from bayrel._posterior.arviz_compat import pareto_k
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._reporting.arguments import as_result
from bayrel._reporting.model_parts import MODEL, parts_of
from bayrel._tail.stored import RefinedTail, equally_likely, read_causes, read_reason
from bayrel._types import FloatArray, Mask, NumericArray

# Cited: Vehtari et al.'s limit on Pareto k.
_HEAVY_TAIL = 0.7
# Tuned limits on the relative MCSE. pf is bounded, so a large k alone is no fault: the MCSE misleads only while few
# draws carry the mean. The tests with 6 and 30 normal observations hold them to their coverage.
_ERROR_WITH_HEAVY_TAIL = 0.07
_ERROR_ANYWAY = 0.2
# Derived: two standard errors cover about 95 % of a normal error.
_STANDARD_ERRORS = 2
# Tuned: the fewest draws to fit a tail to.
_FEWEST_FOR_TAIL = 50
# Tuned: weights are mentioned once they leave less than both this number and this share of the draws.
_FEWEST_EFFECTIVE = 100
_LEAST_EFFECTIVE_SHARE = 0.5

_ONLY_BETA = "that is done for beta alone. Analyse this limit state by itself, with the method whose β you need."


@dataclass(frozen=True)
class PredictiveError:
    """How far the predictive pf of each case can be trusted."""

    relative_mcse: FloatArray
    pareto_k: FloatArray
    is_refined: Mask
    of_a_model: Mask | None = None  # for an average, where the estimate of one of its models is unreliable

    @property
    def unreliable(self) -> Mask:
        if self.of_a_model is not None:
            return self.of_a_model
        few_draws_carry_it = (self.pareto_k > _HEAVY_TAIL) & (self.relative_mcse > _ERROR_WITH_HEAVY_TAIL)
        return (few_draws_carry_it & ~self.is_refined) | (self.relative_mcse > _ERROR_ANYWAY)


@dataclass(frozen=True)
class PredictiveValues:
    """The predictive values of each case. The error is computed on first use: plots and root searches need none.

    Attributes:
        sample: The draws of β.
        log_pf: The logarithm of the predictive pf.
        beta: Its index, which is ±∞ where pf is 0 or 1.
        draw_cv: The coefficient of variation of each draw's own pf, shaped (case, draw).
        draw_pf_upper: The bound on the pf of a draw in which no sample failed, shaped (case, draw).
        tail: The refined estimate, for the cases that have one.
        why_not_refined: The cause and the remedy, for the others.
        labels: The result's units and descriptions.
        models: For an average, the values of each model.
        model_shares: Their shares of pf, shaped (model, case).
    """

    sample: WeightedDraws
    log_pf: FloatArray
    beta: FloatArray
    draw_cv: FloatArray
    draw_pf_upper: FloatArray
    tail: RefinedTail
    why_not_refined: str
    labels: Labels
    models: Mapping[str, PredictiveValues] = field(default_factory=dict)
    model_shares: FloatArray | None = None

    @property
    def pf(self) -> FloatArray:
        return np.exp(self.log_pf)

    @property
    def shares(self) -> FloatArray:
        """Each draw's part of the plain mean of pf, shaped (case, draw)."""
        with np.errstate(all="ignore"):
            log_pf = np.nan_to_num(special.log_ndtr(-self.sample.values), nan=-np.inf)
            return special.softmax(np.log(self.sample.weights) + log_pf, axis=1)

    @cached_property
    def error(self) -> PredictiveError:
        if self.model_shares is not None:  # the models' errors are independent
            errors = [each.error for each in self.models.values()]
            parts = self.model_shares * np.nan_to_num([each.relative_mcse for each in errors])
            tail_shape = np.fmax.reduce([each.pareto_k for each in errors])
            unreliable = np.any([each.unreliable for each in errors], axis=0)
            return PredictiveError(np.linalg.norm(parts, axis=0), tail_shape, self.tail.applies, unreliable)
        relative_mcse, tail_shape = _error_of_mean(self.sample, self.shares, self.draw_cv)
        return PredictiveError(np.where(self.tail.applies, self.tail.cv, relative_mcse), tail_shape, self.tail.applies)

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
        solved = np.sum(self.sample.weights_over(True), axis=1, where=~np.isnan(self.sample.values))
        return np.where(solved > 0, solved * self.pf, 0.0)

    @cached_property
    def pf_upper(self) -> FloatArray:
        """With the failed draws at the most that their pf could be."""
        beta = self.sample.values
        unknown = np.select([np.isnan(beta), np.isposinf(beta)], [1.0, self.draw_pf_upper])
        return np.minimum(self.pf_lower + np.sum(self.sample.weights_over(True) * unknown, axis=1), 1.0)

    @property
    def least_beta(self) -> FloatArray:
        """With two standard errors taken off, and the failed draws at the most that their pf could be."""
        return -special.ndtri(self.pf_upper) - _STANDARD_ERRORS * np.nan_to_num(self.beta_mcse)

    @property
    def greatest_beta(self) -> FloatArray:
        """With two standard errors added, and the failed draws counted as safe."""
        return -special.ndtri(self.pf_lower) + _STANDARD_ERRORS * np.nan_to_num(self.beta_mcse)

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
            "refined": self.tail.applies.astype(np.int8),
        }

    def warnings(self) -> list[str]:
        """What must be said wherever these values are shown."""
        if self.models:
            return [f"{name}: {warning}" for name, each in self.models.items() for warning in each.warnings()]
        warnings = draw_warnings(self.sample)
        if self.sample.failed.any():
            worst = np.argmax(self.sample.failed.sum(axis=1))
            warnings[0] += f" The predictive pf is between {self.pf_lower[worst]:.3g} and {self.pf_upper[worst]:.3g}."
        return warnings + self._tail_warnings()

    def _tail_warnings(self) -> list[str]:
        error = self.error
        where = self.sample.where
        warnings = []
        stale = self.tail.is_stale & (self.sample.draws.size > 1)
        if stale.any():
            warnings.append(
                f"The result's draws were selected, joined or changed after its tail was refined{where(stale)}. So the "
                "predictive pf is the plain mean over them, which may well be too low. Select or join the draws before "
                "br.from_pymc instead."
            )
        plain = error.unreliable & ~error.is_refined & ~stale
        if plain.any():
            worst = np.argmax(np.where(plain, error.relative_mcse, 0.0))
            warnings.append(
                f"The predictive pf is unreliable{where(plain)}: a few draws carry it (relative MCSE "
                f"{error.relative_mcse[worst]:.0%}, Pareto k {error.pareto_k[worst]:.2f}), and it may well be too low. "
                f"The posterior's tail was not sampled: {self.why_not_refined}"
            )
        rough = error.unreliable & error.is_refined
        if rough.any():
            warnings.append(
                f"The predictive pf is unreliable{where(rough)}: even with the posterior's tail sampled, its relative "
                f"MCSE is up to {error.relative_mcse[rough].max():.0%}. See the result's warnings. Otherwise analyse "
                "that case alone, or write a hierarchical model in its non-centred form."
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
        `refined` is 1 where pf and its error come from sampling the posterior's tail. The attribute `carried_by` then
        says which parameter values carry pf.

    Source:
        Der Kiureghian (2008); Vehtari et al. (2024), for Pareto k.

    Examples:
        >>> mean = xr.DataArray([2.9, 3.0, 3.1], dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> round(float(br.predictive(result)["beta"]), 2)
        2.99
    """
    result = as_result(result)
    values = predictive_values(result)
    warnings = values.warnings()
    warn(warnings)
    variables = {name: values.sample.labelled(column) for name, column in values.columns().items()}
    attrs = provenance("predictive", {}, warnings)
    if values.tail.applies.any():
        attrs["carried_by"] = "\n".join(carried_by(result, values.sample))
    return xr.Dataset(variables, attrs=attrs)


def carried_by(result: xr.Dataset, sample: WeightedDraws) -> list[str]:
    """For each case with a refined tail, a sentence on the parameter values that carry its pf."""
    if parts := parts_of(result):
        return [f"{name}: {line}" for name, part in parts.items() for line in carried_by(part, WeightedDraws.of(part))]
    described = zip(sample.titles(), read_causes(result, sample), strict=True)
    return [f"{title}: {own.in_words()}" if title else f"The {own.in_words()}" for title, own in described if own]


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
    tail = RefinedTail.read(result, sample) if name == "beta" else RefinedTail.absent(sample)
    # Where most draws fail, their mean is settled, and only it keeps the digits of the probability of survival.
    tail = tail.where(log_pf < log_survival)
    values = PredictiveValues(
        sample=sample,
        log_pf=np.where(tail.applies, tail.log_pf, log_pf),
        beta=np.where(tail.applies, -special.ndtri_exp(tail.log_pf), beta),
        draw_cv=by_draw("pf_cv", 0.0),
        draw_pf_upper=by_draw("pf_upper", 1.0),
        tail=tail,
        why_not_refined=read_reason(result) if name == "beta" else _ONLY_BETA,
        labels=Labels.of(result),
    )
    parts = parts_of(result)
    return (
        _averaged(values, result, {key: predictive_values(part, name) for key, part in parts.items()})
        if parts
        else values
    )


@np.errstate(all="ignore")
def _averaged(plain: PredictiveValues, result: xr.Dataset, models: dict[str, PredictiveValues]) -> PredictiveValues:
    """The mean over all the draws, with each model's refined tail in the place of its own part."""
    weights = plain.sample.weights
    log_terms = np.array(
        [np.log(weights[:, result[MODEL].values == name].sum(axis=1)) + each.log_pf for name, each in models.items()]
    )
    log_terms[np.isnan(log_terms)] = -np.inf
    log_pf = special.logsumexp(log_terms, axis=0)
    shares = np.nan_to_num(np.exp(log_terms - log_pf))
    refined = np.any([each.tail.applies for each in models.values()], axis=0)

    # β given failure: each model's own, in proportion to its share of pf.
    beta = np.concatenate(
        [np.where(each.tail.applies[:, None], each.tail.beta, each.sample.values) for each in models.values()], axis=1
    )
    within = [np.where(each.tail.applies[:, None], 1 / each.sample.draws.size, each.shares) for each in models.values()]
    mass = np.nan_to_num(
        np.concatenate([share[:, None] * each for share, each in zip(shares, within, strict=True)], axis=1)
    )
    tail = RefinedTail(log_pf, np.zeros_like(log_pf), equally_likely(beta, mass, beta.shape[1]), np.zeros_like(refined))
    return replace(
        plain,
        log_pf=np.where(refined, log_pf, plain.log_pf),
        beta=np.where(refined, -special.ndtri_exp(log_pf), plain.beta),
        tail=tail.where(refined),
        models=models,
        model_shares=shares,
    )


@np.errstate(all="ignore")
def _log_mean_pf(beta: FloatArray, weights: FloatArray) -> FloatArray:
    log_pf = np.where(np.isnan(beta), -np.inf, special.log_ndtr(-beta))
    return np.minimum(special.logsumexp(log_pf + np.log(weights), axis=1), 0.0)


@np.errstate(all="ignore")
def _error_of_mean(sample: WeightedDraws, shares: FloatArray, draw_cv: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The relative MCSE, and Pareto k."""
    influence = np.nan_to_num(shares - sample.weights)
    ess = replace(sample, values=influence, log_weights=np.zeros_like(influence)).diagnostic("ess", method="mean")
    autocorrelation_time = np.fmax(sample.draws.size / ess, 1.0)
    between_draws = autocorrelation_time * np.sum(influence**2, axis=1)
    within_draws = np.sum((shares * draw_cv) ** 2, axis=1)
    return np.sqrt(between_draws + within_draws), np.array([_tail_shape(row) for row in shares])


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
        unseen = np.sum(failed & np.isinf(sample.values))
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
