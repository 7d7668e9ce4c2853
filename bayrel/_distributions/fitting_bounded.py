"""A marginal fitted to samples of a variable whose range is known.

1. Fit as if there were no bounds, and truncate. That is all, unless the fit puts samples beyond the bounds.
2. Otherwise also fit a truncated normal, and the families that start at a bound.
3. Keep the best by the Bayesian information criterion.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from bayrel._distributions.fitting import FITTERS, Fit, admits, best_by_bic, fit_marginal
from bayrel._distributions.marginals.base import Marginal
from bayrel._distributions.marginals.closed_form import NormalMarginal
from bayrel._distributions.marginals.composite import TransformedMarginal, TruncatedMarginal
from bayrel._numerics.normal import log_mass, log_pdf
from bayrel._types import FloatArray, FloatLike

# Marginals are accurate to this |z|, so a bound further out is never reached.
_OUT_OF_REACH = 30.0
# Chosen: a fit disagrees with a bound if it expects more than this many of the samples beyond it.
_SAMPLES_BEYOND = 2.0
# Chosen: samples pile up at zero if the nearest is within this share of the distance to their 5 % quantile.
_PILED_UP = 0.1
# Chosen: how many standard deviations of the samples a truncated normal's mean, and its log sd, may be from theirs.
_NORMAL_RANGES = ((-30.0, 30.0), (-1.0, 3.0))


@dataclass(frozen=True)
class Support:
    """The range of a variable."""

    lower: float = -np.inf
    upper: float = np.inf


def fit_within(x: FloatArray, effective: float, family: str | None, support: Support | None) -> Fit:
    """`fit_marginal` within the support. With None, only a zero against which the samples press is a bound."""
    free = fit_marginal(x, effective, family)
    if support is None:
        support = _evident_support(x, free.marginal) if family is None else Support()
    truncated = _truncated(free, support)
    if family is not None or _expected_beyond(free.marginal, support, len(x)) < _SAMPLES_BEYOND:
        return truncated
    rivals = [_truncated(fit, support) for fit in (_normal_between(x, support), *_from_a_bound(x, support))]
    return best_by_bic([truncated, *rivals], min(effective, len(x)))


def _evident_support(x: FloatArray, marginal: Marginal) -> Support:
    if x.min() < 0 < x.max():
        return Support()
    one_sided = Support(lower=0.0) if x.min() >= 0 else Support(upper=0.0)
    piled_up = np.abs(x).min() <= _PILED_UP * np.quantile(np.abs(x), 0.05)
    return one_sided if piled_up or _expected_beyond(marginal, one_sided, len(x)) >= _SAMPLES_BEYOND else Support()


def _scores_of(marginal: Marginal, support: Support) -> tuple[float, float]:
    lower, upper = (
        float(marginal.to_normal(np.array([bound]))[0]) if np.isfinite(bound) else bound
        for bound in (support.lower, support.upper)
    )
    return lower, upper


def _expected_beyond(marginal: Marginal, support: Support, count: int) -> float:
    lower, upper = _scores_of(marginal, support)
    return float(count * (special.ndtr(lower) + special.ndtr(-upper)))


def _truncated(fit: Fit, support: Support) -> Fit:
    least, most = fit.marginal.from_normal(np.array([-_OUT_OF_REACH, _OUT_OF_REACH]))
    if support.lower <= least and most <= support.upper:
        return fit
    lower, upper = _scores_of(fit.marginal, support)
    log_likelihood = fit.log_likelihood - float(log_mass(np.array(lower), np.array(upper)))
    marginal = TruncatedMarginal(fit.marginal, support.lower, support.upper)
    remark = f"{fit.remark} between {support.lower:.4g} and {support.upper:.4g}"
    return replace(fit, marginal=marginal, log_likelihood=log_likelihood, remark=remark)


def _normal_between(x: FloatArray, support: Support) -> Fit:
    """The normal that fits best once it is truncated."""
    mean = x.mean()
    sd = x.std()

    def normal(free: FloatArray) -> Fit:
        mu = float(mean + sd * free[0])
        sigma = float(sd * np.exp(free[1]))
        log_likelihood = float(np.mean(log_pdf((x - mu) / sigma)) - np.log(sigma))
        return Fit("normal", NormalMarginal(mu, sigma), log_likelihood, {"mu": mu, "sigma": sigma})

    def misfit(free: FloatArray) -> float:
        return -_truncated(normal(free), support).log_likelihood

    return normal(optimize.minimize(misfit, np.zeros(2), bounds=_NORMAL_RANGES).x)


def _from_a_bound(x: FloatArray, support: Support) -> list[Fit]:
    """Families fitted to the distance from each finite bound, or to its share of the range."""
    width = support.upper - support.lower
    choices = [("beta", support.lower, width)] if np.isfinite(width) else []
    for bound, side in ((support.lower, 1.0), (support.upper, -1.0)):
        if np.isfinite(bound):
            choices += [(family, bound, side) for family in ("lognormal", "gamma", "weibull")]

    fits = []
    for family, bound, scale in choices:
        distance = _to_distance(x, bound, scale)
        if admits(family, distance):
            fit = FITTERS[family](distance)
            marginal = TransformedMarginal(fit.marginal, _from_distance, _to_distance, (bound, scale), np.sign(scale))
            remark = "" if (bound, scale) == (0, 1) else f" in (x − {bound:.4g})/{scale:.4g}"
            log_likelihood = fit.log_likelihood - np.log(abs(scale))
            fits.append(replace(fit, marginal=marginal, log_likelihood=log_likelihood, remark=remark))
    return fits


def _to_distance(x: FloatArray, bound: FloatLike, scale: FloatLike) -> FloatArray:
    return (x - bound) / scale


def _from_distance(distance: FloatArray, bound: FloatLike, scale: FloatLike) -> FloatArray:
    return bound + scale * distance
