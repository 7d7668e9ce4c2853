"""PyMC's distributions, by the class name of their operation and with the parameters in the graph's order.

After a parameter's name, + means positive, ? may be infinite, and * has an axis of its own. The graph holds Gamma and
Exponential by their scale, whatever the user gave.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bayrel._distributions.marginals import closed_form as laws
from bayrel._distributions.marginals import log_tails as _tails
from bayrel._distributions.marginals import pymc_only as extra
from bayrel._distributions.marginals.composite import DiscreteLaw, MappedLaw, ScipyLaw, TailLaw, TruncatedLaw
from bayrel._distributions.marginals.gamma_beta_t import BetaLaw, GammaLaw, StudentLaw
from bayrel._types import Array


@dataclass(frozen=True)
class Family:
    parameters: str
    make: Callable[..., laws.Law]
    title: str = ""
    discrete: bool = False


def _root_of(base: laws.Law, scale: Array) -> laws.Law:
    return MappedLaw(base, lambda y, s: s * np.sqrt(y), lambda x, s: (np.maximum(x, 0.0) / s) ** 2, (scale,))


def _half_student(nu: Array, sigma: Array) -> laws.Law:
    return _root_of(extra.BetaOddsLaw(0.5, nu / 2), sigma * np.sqrt(nu))


def _inverse_gamma(alpha: Array, beta: Array) -> laws.Law:
    return MappedLaw(GammaLaw(alpha, 1.0), lambda y, b: b / y, lambda x, b: b / np.maximum(x, 0.0), (beta,), -1.0)


def _moyal(mu: Array, sigma: Array) -> laws.Law:
    forward, backward = (lambda y, m, s: m - 2 * s * np.log(y)), (lambda x, m, s: np.exp((m - x) / (2 * s)))
    return MappedLaw(extra.HalfNormalLaw(1.0), forward, backward, (mu, sigma), -1.0)


def _pareto(alpha: Array, m: Array) -> laws.Law:
    forward, backward = (lambda y, m: m * np.exp(y)), (lambda x, m: np.log(np.maximum(x / m, 1.0)))
    return MappedLaw(laws.WeibullLaw(1.0, 1 / alpha), forward, backward, (m,))


def _skew_student(a: Array, b: Array, mu: Array, sigma: Array) -> laws.Law:
    """Jones and Faddy's t is √(a + b)·sinh(½ ln odds)."""
    forward, backward = (
        (lambda y, m, s: m + s * np.sinh(np.log(y) / 2)),
        (lambda x, m, s: np.exp(2 * np.arcsinh((x - m) / s))),
    )
    return MappedLaw(extra.BetaOddsLaw(a, b), forward, backward, (mu, sigma * np.sqrt(a + b)))


def _discrete(parameters: str, family: object, convert: Callable[..., tuple[Array, ...]] = lambda *p: p) -> Family:
    return Family(parameters, lambda *given: DiscreteLaw(family, convert(*given)), discrete=True)


FAMILIES = {
    "AsymmetricLaplace": Family("b+ kappa+ mu", lambda b, kappa, mu: extra.LaplaceLaw(mu, b, kappa)),
    "Beta": Family("alpha+ beta+", BetaLaw),
    "Cauchy": Family("alpha beta+", lambda alpha, beta: StudentLaw(1.0, alpha, beta)),
    "ExGaussian": Family("mu sigma+ nu+", lambda *given: TailLaw(_tails.ex_gaussian, given)),
    "Exponential": Family("scale+", lambda scale: laws.WeibullLaw(1.0, scale)),
    "Gamma": Family("alpha+ scale+", GammaLaw),
    "Gumbel": Family("mu beta+", laws.GumbelLaw),
    "GenExtreme": Family("mu sigma+ xi", laws.GEVLaw, "GEV"),
    "HalfCauchy": Family("beta+", lambda beta: _half_student(1.0, beta)),
    "HalfNormal": Family("loc sigma+", lambda _, sigma: extra.HalfNormalLaw(sigma)),
    "HalfStudentT": Family("nu+ sigma+", _half_student),
    "InvGamma": Family("alpha+ beta+", _inverse_gamma, "InverseGamma"),
    "Kumaraswamy": Family("a+ b+", extra.KumaraswamyLaw),
    "Laplace": Family("mu b+", lambda mu, b: extra.LaplaceLaw(mu, 1 / b)),
    "LogNormal": Family("mu sigma+", laws.LogNormalLaw),
    "Logistic": Family("mu s+", extra.LogisticLaw),
    "Moyal": Family("mu sigma+", _moyal),
    "Normal": Family("mu sigma+", laws.NormalLaw),
    "Pareto": Family("alpha+ m+", _pareto),
    "Rice": Family("b sigma+", lambda b, sigma: _root_of(ScipyLaw(stats.ncx2, (2.0, b * b)), sigma)),
    "SkewNormal": Family("mu sigma+ alpha", lambda *given: TailLaw(_tails.skew_normal, given)),
    "SkewStudentT": Family("a+ b+ mu sigma+", _skew_student),
    "StudentT": Family("nu+ mu sigma+", StudentLaw),
    "Triangular": Family("lower c upper", extra.TriangularLaw),
    "TruncatedNormal": Family(
        "mu sigma+ lower? upper?", lambda mu, sigma, *ends: TruncatedLaw(laws.NormalLaw(mu, sigma), *ends)
    ),
    "Uniform": Family("lower upper", laws.UniformLaw),
    "VonMises": Family("mu kappa+", lambda *given: TailLaw(_tails.von_mises, given, -np.pi, np.pi)),
    "Wald": Family("mu+ lam+ alpha", lambda *given: TailLaw(_tails.wald, given, given[2])),
    "WeibullBeta": Family("alpha+ beta+", lambda alpha, beta: laws.WeibullLaw(1 / alpha, beta), "Weibull"),
    "Bernoulli": _discrete("p", stats.bernoulli),
    "BetaBinomial": _discrete("n alpha+ beta+", stats.betabinom),
    "Binomial": _discrete("n p", stats.binom),
    "Categorical": Family("p*", extra.CategoricalLaw, discrete=True),
    "DiscreteUniform": _discrete("lower upper", stats.randint, lambda lower, upper: (lower, upper + 1)),
    "Geometric": _discrete("p+", stats.geom),
    "HyperGeometric": _discrete("good bad n", stats.hypergeom, lambda good, bad, n: (good + bad, good, n)),
    "NegBinomial": _discrete("n+ p+", stats.nbinom),
    "Poisson": _discrete("mu", stats.poisson),
}

REFUSED = {
    "Flat": "is improper, so it has no quantiles",
    "HalfFlat": "is improper, so it has no quantiles",
    "PolyaGamma": "has a distribution function known only as an alternating series, which cancels in the tails",
    "MvStudentT": "has tail dependence, which a Nataf model cannot hold",
}
