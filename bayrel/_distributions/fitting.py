"""One marginal fitted to samples, by maximum likelihood.

Unless the family is named:

1. Fit a normal and a lognormal. Keep the better one if its normal scores pass the test of Jarque and Bera.
2. Otherwise fit every family that admits the samples, and mixtures of normals or lognormals.
3. Keep the best by the Bayesian information criterion (BIC), at the effective sample size.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import optimize, special, stats

from bayrel._distributions.marginals.base import ArrayMap, Marginal
from bayrel._distributions.marginals.closed_form import (
    GumbelMarginal,
    LogNormalMarginal,
    NormalMarginal,
    UniformMarginal,
    WeibullMarginal,
)
from bayrel._distributions.marginals.composite import MixtureMarginal, TransformedMarginal
from bayrel._distributions.marginals.gamma_beta_t import BetaMarginal, GammaMarginal, StudentMarginal
from bayrel._distributions.marginals.tabulated import REACH, TabulatedMarginal, tabulate
from bayrel._numerics.normal import log_pdf
from bayrel._types import FloatArray, FloatLike

# Limits on the time that a fit takes.
_MOST_COMPONENTS = 5
_MOST_SAMPLES = 20_000
_MOST_EM_STEPS = 300
# Derived: the 95 % point of Jarque and Bera's statistic, which is χ² with two degrees of freedom.
_LOOKS_NORMAL = 6.0
# Tuned, in log-likelihood. Samples say little about a tail, so a rarer family must win clearly.
_LOGNORMAL_HANDICAP = 1.0
_RARE_FAMILY_HANDICAP = 2.0
# Tuned: the range of ln(gap/sd), for the gap between a shifted lognormal's bound and the nearest sample.
_LOG_GAP_RANGE = (-5, 6)
# The start of a fit of Student's t, to samples scaled by their interquartile range, and the ν at which it is a normal.
_START_NU = 8.0
_START_SCALE = 0.7
_LARGEST_NU = 1e6
# Tuned: no component is narrower than this share of the samples' sd, or one would collapse onto a single sample.
_NARROWEST_COMPONENT = 1e-3
# Expectation–maximisation stops at this gain in the mean log-likelihood.
_EM_TOLERANCE = 1e-6
# Each component's quantiles at these scores start the table of a mixture.
_TABLE_SCORES = np.linspace(-REACH - 1, REACH + 1, 261)


@dataclass(frozen=True)
class Fit:
    """A fitted marginal. `log_likelihood` is the mean over the samples, and users see the last two fields."""

    family: str
    marginal: Marginal
    log_likelihood: float
    parameters: dict[str, float]
    remark: str = ""

    def __str__(self) -> str:
        shown = ", ".join(f"{name}={value:.4g}" for name, value in self.parameters.items())
        return f"{self.family}({shown}){self.remark}"


def fit_marginal(x: FloatArray, effective: float, family: str | None) -> Fit:
    """The named family, or with None the one that suits x best. `effective` is the effective sample size."""
    if len(x) > _MOST_SAMPLES:  # evenly spaced order statistics keep the information of all the samples
        x = np.quantile(x, (np.arange(_MOST_SAMPLES) + 0.5) / _MOST_SAMPLES, method="hazen")
    effective = min(effective, len(x))
    if family is None:
        fit = _best_family(x, effective)
    elif family == "mixture":
        fit = _mixture(x, effective)
    else:
        fit = FITTERS[family](x)
    if isinstance(fit.marginal, MixtureMarginal):
        return replace(fit, marginal=_TabulatedMixture(fit.marginal))
    return fit


def admits(family: str, x: FloatArray) -> bool:
    """Whether all the samples lie in the family's range."""
    if family == "beta":
        return bool(x.min() > 0 and x.max() < 1)
    if family in ("lognormal", "gamma", "weibull"):
        return bool(x.min() > 0)
    return True


def _best_family(x: FloatArray, effective: float) -> Fit:
    usual = _normal(x)
    if admits("lognormal", x):
        lognormal = _lognormal(x)
        if effective * (lognormal.log_likelihood - usual.log_likelihood) >= _LOGNORMAL_HANDICAP:
            usual = lognormal
    statistic = stats.jarque_bera(usual.marginal.to_normal(x)).statistic
    if statistic * effective / len(x) < _LOOKS_NORMAL:
        return usual
    fits = [fit(x) for family, fit in FITTERS.items() if admits(family, x)]
    return best_by_bic([*fits, _mixture(x, effective)], effective)


def best_by_bic(fits: Iterable[Fit], effective: float) -> Fit:
    finite = [fit for fit in fits if np.isfinite(fit.log_likelihood)]
    return max(finite, key=lambda fit: _bic_score(fit, effective))


def _bic_score(fit: Fit, effective: float) -> float:
    """−BIC/2, less the family's handicap. Larger is better."""
    free = 3 * fit.parameters["components"] - 1 if fit.family == "mixture" else len(fit.parameters)
    handicap = 0.0 if fit.family in ("normal", "lognormal") else _RARE_FAMILY_HANDICAP
    return effective * fit.log_likelihood - 0.5 * free * np.log(effective) - handicap


# Single families


def _fit(family: str, marginal: Marginal, log_density: FloatLike, **parameters: float) -> Fit:
    return Fit(family, marginal, float(np.mean(log_density)), parameters)


def _normal(x: FloatArray) -> Fit:
    mu = float(x.mean())
    sigma = float(x.std())
    log_density = log_pdf((x - mu) / sigma) - np.log(sigma)
    return _fit("normal", NormalMarginal(mu, sigma), log_density, mu=mu, sigma=sigma)


def _lognormal(x: FloatArray) -> Fit:
    of_logs = _normal(np.log(x))
    log_likelihood = of_logs.log_likelihood - np.log(x).mean()
    return Fit("lognormal", LogNormalMarginal(**of_logs.parameters), log_likelihood, of_logs.parameters)


def _shifted_lognormal(x: FloatArray) -> Fit:
    """Bounded on the side away from the skew, at the distance that the profile likelihood prefers."""
    side = 1.0 if stats.skew(x) >= 0 else -1.0
    y = side * x  # skewed to the right
    least = y.min()
    sd = x.std()

    def misfit(log_gap: float) -> float:
        return -_lognormal(y - least + sd * np.exp(log_gap)).log_likelihood

    log_gap = optimize.minimize_scalar(misfit, bounds=_LOG_GAP_RANGE).x
    shift = least - sd * np.exp(log_gap)
    unshifted = _lognormal(y - shift)
    marginal: Marginal = LogNormalMarginal(**unshifted.parameters, shift=shift)
    if side < 0:
        marginal = TransformedMarginal(marginal, np.negative, np.negative, side=-1.0)
    return Fit("shifted_lognormal", marginal, unshifted.log_likelihood, {**unshifted.parameters, "bound": side * shift})


def _gamma(x: FloatArray) -> Fit:
    shape, _, scale = stats.gamma.fit(x, floc=0)
    marginal = GammaMarginal(shape, scale)
    return _fit("gamma", marginal, marginal.log_density(x), alpha=shape, beta=1 / scale)


def _gumbel(x: FloatArray, side: float) -> Fit:
    unit_mu, unit_beta = stats.gumbel_r.fit(side * (x - x.mean()) / x.std())
    mu = x.mean() + side * unit_mu * x.std()
    beta = unit_beta * x.std()
    marginal = GumbelMarginal(mu, beta, side)
    return _fit("gumbel" if side > 0 else "gumbel_min", marginal, marginal.log_density(x), mu=mu, beta=beta)


def _weibull(x: FloatArray) -> Fit:
    of_logs = _gumbel(np.log(x), side=-1.0)  # ln x is Gumbel for minima
    power = of_logs.parameters["beta"]
    scale = np.exp(of_logs.parameters["mu"])
    log_density = of_logs.log_likelihood - np.log(x)
    return _fit("weibull", WeibullMarginal(power, scale), log_density, alpha=1 / power, beta=scale)


def _beta(x: FloatArray) -> Fit:
    a, b, _, _ = stats.beta.fit(x, floc=0, fscale=1)
    return _fit("beta", BetaMarginal(a, b), stats.beta.logpdf(x, a, b), alpha=a, beta=b)


def _uniform(x: FloatArray) -> Fit:
    mean_gap = np.ptp(x) / (len(x) - 1)  # widening by this makes the bounds unbiased
    lower = float(x.min() - mean_gap)
    upper = float(x.max() + mean_gap)
    return _fit("uniform", UniformMarginal(lower, upper), -np.log(upper - lower), lower=lower, upper=upper)


def _student(x: FloatArray) -> Fit:
    centre = np.median(x)
    spread = stats.iqr(x) or x.std()
    nu, unit_mu, unit_sigma = stats.t.fit((x - centre) / spread, _START_NU, loc=0.0, scale=_START_SCALE)
    nu = min(nu, _LARGEST_NU)
    mu = centre + unit_mu * spread
    sigma = unit_sigma * spread
    marginal = StudentMarginal(nu, mu, sigma)
    return _fit("student_t", marginal, marginal.log_density(x), nu=nu, mu=mu, sigma=sigma)


FITTERS: dict[str, Callable[[FloatArray], Fit]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "shifted_lognormal": _shifted_lognormal,
    "gamma": _gamma,
    "weibull": _weibull,
    "gumbel": partial(_gumbel, side=1.0),
    "gumbel_min": partial(_gumbel, side=-1.0),
    "beta": _beta,
    "uniform": _uniform,
    "student_t": _student,
}
FAMILY_NAMES = (*FITTERS, "mixture")


# Mixtures


def _mixture(x: FloatArray, effective: float) -> Fit:
    """Normals, or lognormals where those fit better. Components are added for as long as BIC improves."""
    fits = []
    for logarithmic in (False, True) if admits("lognormal", x) else (False,):
        fits.append(_mixture_of(x, 2, logarithmic=logarithmic))
        for count in range(3, _MOST_COMPONENTS + 1):
            larger = _mixture_of(x, count, logarithmic=logarithmic)
            improves = _bic_score(larger, effective) > _bic_score(fits[-1], effective)
            fits.append(larger)
            if not improves:
                break
    return best_by_bic(fits, effective)


def _mixture_of(x: FloatArray, count: int, *, logarithmic: bool) -> Fit:
    """Expectation–maximisation for `count` normals in x or ln x, from groups of equal size."""
    y = np.log(x) if logarithmic else x
    groups = np.array_split(np.sort(y), count)
    least_variance = (_NARROWEST_COMPONENT * y.std()) ** 2
    # These are shaped (component, 1).
    mu = np.array([[group.mean()] for group in groups])
    variance = np.array([[group.var() + least_variance] for group in groups])
    weight = np.full((count, 1), 1 / count)

    log_likelihood = -np.inf
    for _ in range(_MOST_EM_STEPS):
        log_joint = np.log(weight) + log_pdf((y - mu) / np.sqrt(variance)) - np.log(variance) / 2
        log_density = special.logsumexp(log_joint, axis=0)
        previous = log_likelihood
        log_likelihood = log_density.mean()
        if log_likelihood - previous < _EM_TOLERANCE:
            break
        responsibility = np.exp(log_joint - log_density)
        mass = responsibility.sum(axis=1, keepdims=True)
        weight = mass / len(y)
        mu = np.sum(responsibility * y, axis=1, keepdims=True) / mass
        variance = np.sum(responsibility * (y - mu) ** 2, axis=1, keepdims=True) / mass + least_variance

    if logarithmic:
        log_likelihood -= float(y.mean())
    family = LogNormalMarginal if logarithmic else NormalMarginal
    components = tuple(family(mean, sd) for mean, sd in zip(mu[:, 0], np.sqrt(variance[:, 0]), strict=True))
    return Fit("mixture", MixtureMarginal(components, tuple(weight[:, 0])), log_likelihood, {"components": count})


class _TabulatedMixture(Marginal):
    """A mixture held as a table, which is far quicker to invert."""

    def __init__(self, mixture: MixtureMarginal):
        x = np.concatenate([component.from_normal(_TABLE_SCORES) for component in mixture.components])
        self._tabulated = TabulatedMarginal(tabulate(mixture.to_normal, x))

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self._tabulated.from_normal(z)

    def to_normal(self, x: FloatArray) -> FloatArray:
        return self._tabulated.to_normal(x)

    def map(self, change: ArrayMap) -> Self:
        return self  # the table is the same for every member, and has no axes for the batch
