"""PyMC's distributions, by the class name of their operation and with the parameters in the graph's order.

After a parameter's name, + means positive, ? may be infinite, and * has an axis of its own. The graph holds Gamma and
Exponential by their scale, whatever the user gave.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bayrel._distributions.marginals import closed_form
from bayrel._distributions.marginals import log_tails as _tails
from bayrel._distributions.marginals import pymc_only as extra
from bayrel._distributions.marginals.composite import (
    DiscreteMarginal,
    NumericalInverseMarginal,
    ScipyMarginal,
    TransformedMarginal,
    TruncatedMarginal,
)
from bayrel._distributions.marginals.gamma_beta_t import BetaMarginal, GammaMarginal, StudentMarginal
from bayrel._types import Array


@dataclass(frozen=True)
class Family:
    parameters: str
    make: Callable[..., closed_form.Marginal]
    title: str = ""
    discrete: bool = False


def _root_of(base: closed_form.Marginal, scale: Array) -> closed_form.Marginal:
    return TransformedMarginal(base, lambda y, s: s * np.sqrt(y), lambda x, s: (np.maximum(x, 0.0) / s) ** 2, (scale,))


def _half_student(nu: Array, sigma: Array) -> closed_form.Marginal:
    return _root_of(extra.BetaOddsMarginal(0.5, nu / 2), sigma * np.sqrt(nu))


def _inverse_gamma(alpha: Array, beta: Array) -> closed_form.Marginal:
    return TransformedMarginal(
        GammaMarginal(alpha, 1.0), lambda y, b: b / y, lambda x, b: b / np.maximum(x, 0.0), (beta,), -1.0
    )


def _moyal(mu: Array, sigma: Array) -> closed_form.Marginal:
    forward, backward = (lambda y, m, s: m - 2 * s * np.log(y)), (lambda x, m, s: np.exp((m - x) / (2 * s)))
    return TransformedMarginal(extra.HalfNormalMarginal(1.0), forward, backward, (mu, sigma), -1.0)


def _pareto(alpha: Array, m: Array) -> closed_form.Marginal:
    forward, backward = (lambda y, m: m * np.exp(y)), (lambda x, m: np.log(np.maximum(x / m, 1.0)))
    return TransformedMarginal(closed_form.WeibullMarginal(1.0, 1 / alpha), forward, backward, (m,))


def _skew_student(a: Array, b: Array, mu: Array, sigma: Array) -> closed_form.Marginal:
    """Jones and Faddy's t is √(a + b)·sinh(½ ln odds)."""
    forward, backward = (
        (lambda y, m, s: m + s * np.sinh(np.log(y) / 2)),
        (lambda x, m, s: np.exp(2 * np.arcsinh((x - m) / s))),
    )
    return TransformedMarginal(extra.BetaOddsMarginal(a, b), forward, backward, (mu, sigma * np.sqrt(a + b)))


def _discrete(parameters: str, family: object, convert: Callable[..., tuple[Array, ...]] = lambda *p: p) -> Family:
    return Family(parameters, lambda *given: DiscreteMarginal(family, convert(*given)), discrete=True)


FAMILIES = {
    "AsymmetricLaplace": Family("b+ kappa+ mu", lambda b, kappa, mu: extra.LaplaceMarginal(mu, b, kappa)),
    "Beta": Family("alpha+ beta+", BetaMarginal),
    "Cauchy": Family("alpha beta+", lambda alpha, beta: StudentMarginal(1.0, alpha, beta)),
    "ExGaussian": Family("mu sigma+ nu+", lambda *given: NumericalInverseMarginal(_tails.ex_gaussian, given)),
    "Exponential": Family("scale+", lambda scale: closed_form.WeibullMarginal(1.0, scale)),
    "Gamma": Family("alpha+ scale+", GammaMarginal),
    "Gumbel": Family("mu beta+", closed_form.GumbelMarginal),
    "GenExtreme": Family("mu sigma+ xi", closed_form.GEVMarginal, "GEV"),
    "HalfCauchy": Family("beta+", lambda beta: _half_student(1.0, beta)),
    "HalfNormal": Family("loc sigma+", lambda _, sigma: extra.HalfNormalMarginal(sigma)),
    "HalfStudentT": Family("nu+ sigma+", _half_student),
    "InvGamma": Family("alpha+ beta+", _inverse_gamma, "InverseGamma"),
    "Kumaraswamy": Family("a+ b+", extra.KumaraswamyMarginal),
    "Laplace": Family("mu b+", lambda mu, b: extra.LaplaceMarginal(mu, 1 / b)),
    "LogNormal": Family("mu sigma+", closed_form.LogNormalMarginal),
    "Logistic": Family("mu s+", extra.LogisticMarginal),
    "Moyal": Family("mu sigma+", _moyal),
    "Normal": Family("mu sigma+", closed_form.NormalMarginal),
    "Pareto": Family("alpha+ m+", _pareto),
    "Rice": Family("b sigma+", lambda b, sigma: _root_of(ScipyMarginal(stats.ncx2, (2.0, b * b)), sigma)),
    "SkewNormal": Family("mu sigma+ alpha", lambda *given: NumericalInverseMarginal(_tails.skew_normal, given)),
    "SkewStudentT": Family("a+ b+ mu sigma+", _skew_student),
    "StudentT": Family("nu+ mu sigma+", StudentMarginal),
    "Triangular": Family("lower c upper", extra.TriangularMarginal),
    "TruncatedNormal": Family(
        "mu sigma+ lower? upper?",
        lambda mu, sigma, *ends: TruncatedMarginal(closed_form.NormalMarginal(mu, sigma), *ends),
    ),
    "Uniform": Family("lower upper", closed_form.UniformMarginal),
    "VonMises": Family("mu kappa+", lambda *given: NumericalInverseMarginal(_tails.von_mises, given, -np.pi, np.pi)),
    "Wald": Family("mu+ lam+ alpha", lambda *given: NumericalInverseMarginal(_tails.wald, given, given[2])),
    "WeibullBeta": Family("alpha+ beta+", lambda alpha, beta: closed_form.WeibullMarginal(1 / alpha, beta), "Weibull"),
    "Bernoulli": _discrete("p", stats.bernoulli),
    "BetaBinomial": _discrete("n alpha+ beta+", stats.betabinom),
    "Binomial": _discrete("n p", stats.binom),
    "Categorical": Family("p*", extra.CategoricalMarginal, discrete=True),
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
