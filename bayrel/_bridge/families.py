"""PyMC's distributions, by the class name of their operation and with the parameters in the graph's order.

The graph holds one parametrisation, whatever the user gave: Gamma and Exponential by their scale, for example.
To support another distribution, add it to `FAMILIES`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from bayrel._distributions.marginals import log_tails, pymc_only
from bayrel._distributions.marginals.atoms import PointMarginal
from bayrel._distributions.marginals.closed_form import (
    GEVMarginal,
    GumbelMarginal,
    LogNormalMarginal,
    Marginal,
    NormalMarginal,
    UniformMarginal,
    WeibullMarginal,
)
from bayrel._distributions.marginals.composite import (
    DiscreteMarginal,
    NumericalInverseMarginal,
    ScipyMarginal,
    TransformedMarginal,
    TruncatedMarginal,
)
from bayrel._distributions.marginals.gamma_beta_t import BetaMarginal, GammaMarginal, StudentMarginal
from bayrel._types import FloatArray, FloatLike, Mask


@dataclass(frozen=True)
class Parameter:
    """One parameter of a distribution.

    Attributes:
        name: Its name in messages. One without a name is not shown.
        positive: Whether it must be above 0.
        may_be_infinite: Whether ±∞ is a valid value, as for a bound.
        constrained: Whether it has further limits, as a probability or a lower bound has. The quantiles of the
            marginal are then checked.
        core_axes: How many of its axes belong to one value of the variable: 1 for a mixture's weights.
    """

    name: str
    positive: bool = False
    may_be_infinite: bool = False
    constrained: bool = False
    core_axes: int = 0

    def invalid(self, values: FloatArray) -> Mask:
        if self.may_be_infinite:
            return np.isnan(values)
        return ~np.isfinite(values) | (self.positive & (values <= 0))


@dataclass(frozen=True)
class Family:
    """`build` takes an array for each parameter. `title` is PyMC's public name, where that of the operation differs."""

    parameters: Sequence[Parameter]
    build: Callable[..., Marginal]
    title: str = ""
    discrete: bool = False


BOUNDS = (Parameter("lower", may_be_infinite=True, constrained=True), Parameter("upper", may_be_infinite=True))
_MU = Parameter("mu")
_SIGMA = Parameter("sigma", positive=True)
_ALPHA = Parameter("alpha", positive=True)
_BETA = Parameter("beta", positive=True)
_NU = Parameter("nu", positive=True)
_LOWER = Parameter("lower", constrained=True)
_UPPER = Parameter("upper")
_P = Parameter("p", constrained=True)


def _scaled_root(base: Marginal, scale: FloatArray) -> Marginal:
    """X = scale·√Y."""
    return TransformedMarginal(base, lambda y, s: s * np.sqrt(y), lambda x, s: (np.maximum(x, 0.0) / s) ** 2, (scale,))


def _half_student(nu: FloatLike, sigma: FloatArray) -> Marginal:
    """t²/ν is the odds of a Beta(½, ν/2) variable."""
    return _scaled_root(pymc_only.BetaOddsMarginal(0.5, nu / 2), sigma * np.sqrt(nu))


def _rice(b: FloatArray, sigma: FloatArray) -> Marginal:
    """(X/σ)² is a noncentral χ² with 2 degrees of freedom."""
    return _scaled_root(ScipyMarginal(stats.ncx2, (2.0, b * b)), sigma)


def _inverse_gamma(alpha: FloatArray, beta: FloatArray) -> Marginal:
    """X = β/Y for a gamma Y."""
    base = GammaMarginal(alpha, 1.0)
    return TransformedMarginal(base, lambda y, b: b / y, lambda x, b: b / np.maximum(x, 0.0), (beta,), -1.0)


def _moyal(mu: FloatArray, sigma: FloatArray) -> Marginal:
    """X = μ − 2σ ln Y for a half-normal Y."""
    return TransformedMarginal(
        pymc_only.HalfNormalMarginal(1.0),
        lambda y, m, s: m - 2 * s * np.log(y),
        lambda x, m, s: np.exp((m - x) / (2 * s)),
        (mu, sigma),
        -1.0,
    )


def _pareto(alpha: FloatArray, m: FloatArray) -> Marginal:
    """X = m·exp(Y) for an exponential Y with the rate α."""
    base = WeibullMarginal(1.0, 1 / alpha)
    return TransformedMarginal(base, lambda y, m: m * np.exp(y), lambda x, m: np.log(np.maximum(x / m, 1.0)), (m,))


def _skew_student(a: FloatArray, b: FloatArray, mu: FloatArray, sigma: FloatArray) -> Marginal:
    """Jones and Faddy's t is √(a + b)·sinh(½ ln Y), where Y is the odds of a Beta(a, b) variable."""
    return TransformedMarginal(
        pymc_only.BetaOddsMarginal(a, b),
        lambda y, m, s: m + s * np.sinh(np.log(y) / 2),
        lambda x, m, s: np.exp(2 * np.arcsinh((x - m) / s)),
        (mu, sigma * np.sqrt(a + b)),
    )


def _ex_gaussian(mu: FloatArray, sigma: FloatArray, nu: FloatArray) -> Marginal:
    return NumericalInverseMarginal(log_tails.ex_gaussian, (mu, sigma, nu))


def _skew_normal(mu: FloatArray, sigma: FloatArray, alpha: FloatArray) -> Marginal:
    return NumericalInverseMarginal(log_tails.skew_normal, (mu, sigma, alpha))


def _von_mises(mu: FloatArray, kappa: FloatArray) -> Marginal:
    return NumericalInverseMarginal(log_tails.von_mises, (mu, kappa), -np.pi, np.pi)


def _wald(mu: FloatArray, lam: FloatArray, shift: FloatArray) -> Marginal:
    return NumericalInverseMarginal(log_tails.wald, (mu, lam, shift), shift)


def _truncated_normal(mu: FloatArray, sigma: FloatArray, lower: FloatArray, upper: FloatArray) -> Marginal:
    return TruncatedMarginal(NormalMarginal(mu, sigma), lower, upper)


def _generalised_pareto(mu: FloatArray, sigma: FloatArray, xi: FloatArray) -> Marginal:
    """X = μ + σ(exp(ξY) − 1)/ξ for a standard exponential Y."""

    def backward(x: FloatArray, m: FloatArray, s: FloatArray, k: FloatArray) -> FloatArray:
        excess = np.maximum(x - m, 0.0) / s
        return np.where(k == 0, excess, np.log1p(np.maximum(k * excess, -1.0)) / k)

    return TransformedMarginal(
        WeibullMarginal(1.0, 1.0), lambda y, m, s, k: m + s * y * special.exprel(k * y), backward, (mu, sigma, xi)
    )


def _discrete_weibull(q: FloatArray, beta: FloatArray) -> Marginal:
    """P(X ≥ x) = q^(x^β), so X is the whole part of a Weibull variable."""
    base = WeibullMarginal(1 / beta, (-np.log(q)) ** (-1 / beta))
    marginal = TransformedMarginal(
        base, lambda y: np.floor(y).astype(np.int64), lambda x: np.maximum(np.floor(x) + 1, 0.0)
    )
    marginal.discrete = True
    return marginal


def _discrete(
    parameters: Sequence[Parameter], scipy_family: Any, to_scipy: Callable[..., tuple[FloatArray, ...]] | None = None
) -> Family:
    """`to_scipy` converts PyMC's parameters to SciPy's, where they differ."""

    def build(*arrays: FloatArray) -> Marginal:
        return DiscreteMarginal(scipy_family, to_scipy(*arrays) if to_scipy else arrays)

    return Family(parameters, build, discrete=True)


FAMILIES = {
    "AsymmetricLaplace": Family(
        [Parameter("b", positive=True), Parameter("kappa", positive=True), _MU],
        lambda b, kappa, mu: pymc_only.LaplaceMarginal(mu, b, kappa),
    ),
    "Beta": Family([_ALPHA, _BETA], BetaMarginal),
    "Cauchy": Family([Parameter("alpha"), _BETA], lambda alpha, beta: StudentMarginal(1.0, alpha, beta)),
    "DiracDelta": Family([Parameter("c")], PointMarginal),
    "ExGaussian": Family([_MU, _SIGMA, _NU], _ex_gaussian),
    "Exponential": Family([Parameter("scale", positive=True)], lambda scale: WeibullMarginal(1.0, scale)),
    "Gamma": Family([_ALPHA, Parameter("scale", positive=True)], GammaMarginal),
    "Gumbel": Family([_MU, _BETA], GumbelMarginal),
    "GenExtreme": Family([_MU, _SIGMA, Parameter("xi")], GEVMarginal, "GEV"),
    "GenPareto": Family([_MU, _SIGMA, Parameter("xi")], _generalised_pareto),
    "HalfCauchy": Family([_BETA], lambda beta: _half_student(1.0, beta)),
    "HalfNormal": Family([Parameter("loc"), _SIGMA], lambda _, sigma: pymc_only.HalfNormalMarginal(sigma)),
    "HalfStudentT": Family([_NU, _SIGMA], _half_student),
    "InvGamma": Family([_ALPHA, _BETA], _inverse_gamma, "InverseGamma"),
    "Kumaraswamy": Family(
        [Parameter("a", positive=True), Parameter("b", positive=True)], pymc_only.KumaraswamyMarginal
    ),
    "Laplace": Family([_MU, Parameter("b", positive=True)], lambda mu, b: pymc_only.LaplaceMarginal(mu, 1 / b)),
    "LogNormal": Family([_MU, _SIGMA], LogNormalMarginal),
    "Logistic": Family([_MU, Parameter("s", positive=True)], pymc_only.LogisticMarginal),
    "Moyal": Family([_MU, _SIGMA], _moyal),
    "Normal": Family([_MU, _SIGMA], NormalMarginal),
    "Pareto": Family([_ALPHA, Parameter("m", positive=True)], _pareto),
    "Rice": Family([Parameter("b"), _SIGMA], _rice),
    "SkewNormal": Family([_MU, _SIGMA, Parameter("alpha")], _skew_normal),
    "SkewStudentT": Family([Parameter("a", positive=True), Parameter("b", positive=True), _MU, _SIGMA], _skew_student),
    "StudentT": Family([_NU, _MU, _SIGMA], StudentMarginal),
    "Triangular": Family([_LOWER, Parameter("c"), _UPPER], pymc_only.TriangularMarginal),
    "TruncatedNormal": Family([_MU, _SIGMA, *BOUNDS], _truncated_normal),
    "Uniform": Family([_LOWER, _UPPER], UniformMarginal),
    "VonMises": Family([_MU, Parameter("kappa", positive=True)], _von_mises),
    "Wald": Family([Parameter("mu", positive=True), Parameter("lam", positive=True), Parameter("alpha")], _wald),
    "WeibullBeta": Family([_ALPHA, _BETA], lambda alpha, beta: WeibullMarginal(1 / alpha, beta), "Weibull"),
    "Bernoulli": _discrete([_P], stats.bernoulli),
    "BetaBinomial": _discrete([Parameter("n"), _ALPHA, _BETA], stats.betabinom),
    "Binomial": _discrete([Parameter("n"), _P], stats.binom),
    "Categorical": Family(
        [Parameter("p", core_axes=1, constrained=True)], pymc_only.CategoricalMarginal, discrete=True
    ),
    "DiscreteUniform": _discrete([_LOWER, _UPPER], stats.randint, lambda lower, upper: (lower, upper + 1)),
    "DiscreteWeibull": Family([Parameter("q", constrained=True), _BETA], _discrete_weibull, discrete=True),
    "Geometric": _discrete([Parameter("p", positive=True, constrained=True)], stats.geom),
    "HyperGeometric": _discrete(
        [Parameter("good"), Parameter("bad"), Parameter("n")],
        stats.hypergeom,
        lambda good, bad, n: (good + bad, good, n),
    ),
    "NegBinomial": _discrete(
        [Parameter("n", positive=True), Parameter("p", positive=True, constrained=True)], stats.nbinom
    ),
    "Poisson": _discrete([_MU], stats.poisson),
}

# The reasons and remedies complete the sentence "its distribution, X, …".
_IMPROPER = "is improper, so it has no quantiles. Give it a proper one, such as pm.Uniform."
REFUSED = {
    "Flat": _IMPROPER,
    "HalfFlat": _IMPROPER,
    "PolyaGamma": "is known only by a series that cancels in the tails. Use a pm.Gamma of the same mean and sd.",
}
