"""One marginal fitted to samples, by maximum likelihood."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from bayrel._distributions.marginals import closed_form
from bayrel._distributions.marginals.composite import MixtureMarginal, TransformedMarginal
from bayrel._distributions.marginals.gamma_beta_t import BetaMarginal, GammaMarginal, StudentMarginal
from bayrel._distributions.marginals.tabulated import REACH, TabulatedMarginal, tabulate
from bayrel._numerics.normal import log_pdf
from bayrel._types import Array

_MOST_COMPONENTS = 5
_MOST_SAMPLES = 20_000
# The 95 % point of Jarque and Bera's statistic.
_LOOKS_NORMAL = 6.0
# In log-likelihood. Samples say little about a tail, so a rarer family must win clearly.
_HANDICAP = 2.0


@dataclass(frozen=True)
class Fit:
    family: str
    marginal: closed_form.Marginal
    log_likelihood: float
    parameters: dict[str, float]

    def __str__(self) -> str:
        shown = ", ".join(f"{name}={value:.4g}" for name, value in self.parameters.items())
        return f"{self.family}({shown})"


def _fit(family: str, marginal: closed_form.Marginal, log_density: Array, **parameters: float) -> Fit:
    return Fit(family, marginal, float(np.mean(log_density)), parameters)


def _normal(x: Array) -> Fit:
    mu, sigma = x.mean(), x.std()
    return _fit(
        "normal", closed_form.NormalMarginal(mu, sigma), log_pdf((x - mu) / sigma) - np.log(sigma), mu=mu, sigma=sigma
    )


def _lognormal(x: Array) -> Fit:
    inner = _normal(np.log(x))
    return Fit(
        "lognormal",
        closed_form.LogNormalMarginal(**inner.parameters),
        inner.log_likelihood - np.log(x).mean(),
        inner.parameters,
    )


def _shifted_lognormal(x: Array) -> Fit:
    """Bounded on the side away from the skew, at the distance that the profile likelihood prefers."""
    side = 1.0 if stats.skew(x) >= 0 else -1.0
    edge, sd = np.min(side * x), x.std()
    best = optimize.minimize_scalar(
        lambda t: -_lognormal(side * x - edge + sd * np.exp(t)).log_likelihood, bounds=(-5, 6)
    )
    shift = edge - sd * np.exp(best.x)
    inner = _lognormal(side * x - shift)
    marginal: closed_form.Marginal = closed_form.LogNormalMarginal(**inner.parameters, shift=shift)
    marginal = marginal if side > 0 else TransformedMarginal(marginal, np.negative, np.negative, (), -1.0)
    return Fit("shifted_lognormal", marginal, inner.log_likelihood, {**inner.parameters, "bound": side * shift})


def _gamma(x: Array) -> Fit:
    shape, _, scale = stats.gamma.fit(x, floc=0)
    marginal = GammaMarginal(shape, scale)
    return _fit("gamma", marginal, marginal.log_density(x), alpha=shape, beta=1 / scale)


def _extreme(family: str, side: float, x: Array) -> Fit:
    mu, beta = stats.gumbel_r.fit(side * (x - x.mean()) / x.std())
    mu, beta = x.mean() + side * mu * x.std(), beta * x.std()
    return _fit(
        family,
        closed_form.GumbelMarginal(mu, beta, side),
        stats.gumbel_r.logpdf(side * x, side * mu, beta),
        mu=mu,
        beta=beta,
    )


def _weibull(x: Array) -> Fit:
    inner = _extreme("weibull", -1.0, np.log(x))  # ln x is Gumbel for minima
    power, scale = inner.parameters["beta"], np.exp(inner.parameters["mu"])
    return _fit(
        "weibull",
        closed_form.WeibullMarginal(power, scale),
        inner.log_likelihood - np.log(x),
        alpha=1 / power,
        beta=scale,
    )


def _beta(x: Array) -> Fit:
    a, b, _, _ = stats.beta.fit(x, floc=0, fscale=1)
    return _fit("beta", BetaMarginal(a, b), stats.beta.logpdf(x, a, b), alpha=a, beta=b)


def _uniform(x: Array) -> Fit:
    margin = np.ptp(x) / (len(x) - 1)
    lower, upper = x.min() - margin, x.max() + margin
    return _fit("uniform", closed_form.UniformMarginal(lower, upper), -np.log(upper - lower), lower=lower, upper=upper)


def _student(x: Array) -> Fit:
    centre, spread = np.median(x), stats.iqr(x) or x.std()
    nu, mu, sigma = stats.t.fit((x - centre) / spread, 8.0, loc=0.0, scale=0.7)
    marginal = StudentMarginal(min(nu, 1e6), centre + mu * spread, sigma * spread)
    return _fit("student_t", marginal, marginal.log_density(x), nu=marginal.nu, mu=marginal.mu, sigma=marginal.sigma)


def _normal_mixture(y: Array, count: int) -> tuple[Array, Array, Array, float]:
    """Expectation–maximisation, from groups of equal size."""
    groups = np.array_split(np.sort(y), count)
    floor = (1e-3 * y.std()) ** 2
    mu, variance, weight = np.array([[each.mean(), each.var() + floor, 1 / count] for each in groups]).T[..., None]
    score = -np.inf
    for _ in range(300):
        joint = np.log(weight) + log_pdf((y - mu) / np.sqrt(variance)) - np.log(variance) / 2
        total = special.logsumexp(joint, axis=0)
        previous, score, share = score, total.mean(), np.exp(joint - total)
        if score - previous < 1e-6:
            break
        mass = share.sum(axis=1, keepdims=True)
        weight, mu = mass / len(y), np.sum(share * y, axis=1, keepdims=True) / mass
        variance = np.sum(share * (y - mu) ** 2, axis=1, keepdims=True) / mass + floor
    return weight[:, 0], mu[:, 0], np.sqrt(variance[:, 0]), score


def _mixture(x: Array, effective: float) -> Fit:
    """Normals, or lognormals where those fit better, in the number that BIC prefers."""
    fits: list[Fit] = []
    for logarithmic in (False, True) if x.min() > 0 else (False,):
        own: list[Fit] = []
        for count in range(2, _MOST_COMPONENTS + 1):
            weight, mu, sigma, score = _normal_mixture(np.log(x) if logarithmic else x, count)
            family = closed_form.LogNormalMarginal if logarithmic else closed_form.NormalMarginal
            marginal = MixtureMarginal(tuple(family(*each) for each in zip(mu, sigma, strict=True)), tuple(weight))
            own.append(
                Fit("mixture", marginal, score - (np.log(x).mean() if logarithmic else 0), {"components": count})
            )
            if len(own) > 1 and not _merit(own[-1], effective) > _merit(own[-2], effective):
                break
        fits += own
    return max((fit for fit in fits if np.isfinite(fit.log_likelihood)), key=lambda fit: _merit(fit, effective))


def _merit(fit: Fit, effective: float) -> float:
    free = 3 * fit.parameters["components"] - 1 if fit.family == "mixture" else len(fit.parameters)
    handicap = 0.0 if fit.family in ("normal", "lognormal") else _HANDICAP
    return effective * fit.log_likelihood - 0.5 * free * np.log(effective) - handicap


FITTERS: dict[str, Callable[[Array], Fit]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "shifted_lognormal": _shifted_lognormal,
    "gamma": _gamma,
    "weibull": _weibull,
    "gumbel": lambda x: _extreme("gumbel", 1.0, x),
    "gumbel_min": lambda x: _extreme("gumbel_min", -1.0, x),
    "beta": _beta,
    "uniform": _uniform,
    "student_t": _student,
}
FAMILY_NAMES = (*FITTERS, "mixture")


def admits(family: str, x: Array) -> bool:
    if family == "beta":
        return bool(x.min() > 0 and x.max() < 1)
    return family not in ("lognormal", "gamma", "weibull") or bool(x.min() > 0)


def fit_marginal(x: Array, effective: float, family: str | None) -> Fit:
    """The named family, or the one that BIC prefers at the effective sample size."""
    if len(x) > _MOST_SAMPLES:  # evenly spaced order statistics keep the information of all the samples
        x = np.quantile(x, (np.arange(_MOST_SAMPLES) + 0.5) / _MOST_SAMPLES, method="hazen")
    effective = min(effective, len(x))
    if family is None:
        usual = max(
            (FITTERS[name](x) for name in ("normal", "lognormal") if admits(name, x)),
            key=lambda fit: fit.log_likelihood,
        )
        plain = _normal(x)
        usual = plain if effective * (usual.log_likelihood - plain.log_likelihood) < 1 else usual
        if stats.jarque_bera(usual.marginal.to_normal(x)).statistic * effective / len(x) < _LOOKS_NORMAL:
            return usual
        fits = [fit(x) for name, fit in FITTERS.items() if admits(name, x)] + [_mixture(x, effective)]
        best = max((fit for fit in fits if np.isfinite(fit.log_likelihood)), key=lambda fit: _merit(fit, effective))
    else:
        best = _mixture(x, effective) if family == "mixture" else FITTERS[family](x)
    if not isinstance(best.marginal, MixtureMarginal):
        return best
    spans = np.concatenate(
        [each.from_normal(np.linspace(-REACH - 1, REACH + 1, 261)) for each in best.marginal.components]
    )
    return Fit(
        "mixture",
        _FixedTable(TabulatedMarginal(tabulate(best.marginal.to_normal, spans))),
        best.log_likelihood,
        best.parameters,
    )


class _FixedTable(closed_form.Marginal):
    """Hides a table from the batch machinery, as it is the same for every member."""

    def __init__(self, inner: closed_form.Marginal):
        self.from_normal, self.to_normal = inner.from_normal, inner.to_normal  # type: ignore[method-assign]
