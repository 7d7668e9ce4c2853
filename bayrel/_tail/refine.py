"""Refining a result's predictive pf. `form`, `sorm`, `reliability` and `lifetime` all end here.

1. Decide whether the draws settle the predictive pf (`settled.py`). If so, nothing more is computed.
2. Get the density of the parameters from the model, which checks that the draws follow it.
3. Sample the posterior's tail (`_solvers/tail`), repeating the method at each new value of the parameters.
4. Find which values carry pf, and how much their priors decide (`causes.py`).
5. Add it all to the result (`stored.py`), whose own draws stay as they are.
"""

import zlib
from collections.abc import Callable

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._errors import check_choice, warn
from bayrel._inputs.calibration import NoDensityError, ParameterDensity
from bayrel._inputs.inputs import Inputs
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._solvers.tail.importance import importance_sample
from bayrel._solvers.tail.sample import LEAST_LOG_PF, Outcome, TailSample, log_total, normalised
from bayrel._solvers.tail.tempering import tempered_sample
from bayrel._tail.causes import causes_of, prior_warnings
from bayrel._tail.reanalysis import Reanalysis, outcome_of
from bayrel._tail.settled import draws_settle
from bayrel._tail.stored import NO_MODEL, RefinedTail, with_reason, with_tail
from bayrel._types import FloatArray, Mask

# Chosen: importance sampling that ends with a greater error than this has not found a fitting proposal.
_POOR_CV = 0.1
# Chosen: the share of pf that may rest on points at which the method failed before it is mentioned.
_NOTABLE_SHARE = 0.05


def refined(
    result: xr.Dataset, analysis: Analysis, again: Callable[[Inputs], xr.Dataset], refine_tail: bool | None
) -> xr.Dataset:
    """`again` repeats the method on other inputs, without refining."""
    check_choice("refine_tail", refine_tail, (None, True, False))
    has_model = analysis.joint.provenance.calibration is not None
    if not (has_model if refine_tail is None else refine_tail):
        return result
    draws = WeightedDraws.of(result)
    if draws.draws.size == 1 or (refine_tail is None and draws_settle(draws, analysis.transform)):
        return result
    if refine_tail is None and analysis.is_costly:
        remedy = "Give refine_tail=True, which takes about three times the calls, or use a br.surrogate."
        return with_reason(result, f"g is costly. {remedy}")
    try:
        return _with_refined_tail(result, draws, analysis, again)
    except NoDensityError as error:
        result = with_reason(result, str(error))
        return _with_warnings(result, [f"The posterior's tail was not sampled: {error}"] if refine_tail else [])


@np.errstate(all="ignore")
def _with_refined_tail(
    result: xr.Dataset, draws: WeightedDraws, analysis: Analysis, again: Callable[[Inputs], xr.Dataset]
) -> xr.Dataset:
    density = _density(analysis, draws)
    analyse = Reanalysis(analysis.joint, density, again, draws.cases)
    sample = _sample(density, analyse, analyse.filled(outcome_of(result, draws.cases), density.draws))

    guessed = np.sum(normalised(sample.log_failure) * sample.outcome.guessed, axis=1)
    found = sample.outcome.log_integrand.max(axis=1) > LEAST_LOG_PF
    # Two standard errors cover the case that the guessed part is nothing at all.
    tail = RefinedTail.of(sample, np.hypot(sample.cv, guessed / 2), found, draws)
    causes = causes_of(sample, density)
    warnings = prior_warnings(causes, found, draws) + _failure_warnings(guessed, found, analyse, draws)
    return _with_warnings(with_tail(result, draws, tail, causes), warnings)


def _density(analysis: Analysis, draws: WeightedDraws) -> ParameterDensity:
    provenance = analysis.joint.provenance
    if provenance.calibration is None:
        raise NoDensityError(NO_MODEL)
    used = list(analysis.transform.variables)
    tied = sorted(provenance.tied_to_draws.intersection(used))
    if tied:
        raise NoDensityError(
            f"{tied[0]!r} was computed from the draws outside the model, and cannot follow other values. "
            "Define it in the PyMC model, or from fixed numbers."
        )
    density = provenance.calibration.density(used)
    if density.draws.shape[1] != draws.draws.size:
        raise NoDensityError("an assigned input has draws of its own. Give their dimension another name, as a sweep.")
    return density


def _sample(density: ParameterDensity, analyse: Reanalysis, at_draws: Outcome) -> TailSample:
    # The draws give the seed, so a run repeats itself, and other draws have an independent error.
    rng = np.random.default_rng(zlib.crc32(density.draws.astype(np.float32).tobytes()))
    log_mean = log_total(at_draws.log_integrand) - np.log(density.draws.shape[1])
    sample = importance_sample(density, analyse, density.draws, log_mean, rng)
    if sample is not None and not np.nanmedian(sample.cv) > _POOR_CV:
        return sample
    return tempered_sample(density, analyse, density.draws, at_draws, rng)


def _failure_warnings(guessed: FloatArray, found: Mask, analyse: Reanalysis, draws: WeightedDraws) -> list[str]:
    notable = found & (guessed > _NOTABLE_SHARE)
    if not notable.any():
        return []
    return [
        f"Up to {guessed[notable].max():.0%} of the predictive pf{draws.where(notable)} lies at parameter values, "
        f"beyond the draws, at which the analysis failed, and was guessed from their neighbours. "
        f"{analyse.commonest_cause}"
    ]


def _with_warnings(result: xr.Dataset, warnings: list[str]) -> xr.Dataset:
    warn(warnings)
    return result.assign_attrs(warnings="\n".join([*result.attrs["warnings"].splitlines(), *warnings]))
