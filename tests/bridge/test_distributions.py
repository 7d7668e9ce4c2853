"""Every continuous distribution of PyMC, against a density integrated by mpmath or SciPy, and against PyMC's draws."""

from pathlib import Path

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayrel as br

SCORES = np.array([-8.0, 0.0, 8.0])
REFUSED = {"Flat": {}, "HalfFlat": {}, "PolyaGamma": {"h": 1.0, "z": 0.0}}


class Density:
    """A reference known by its density, up to a factor, between the first and the last of `breaks`."""

    def __init__(self, pdf, *breaks):
        self.pdf, self.breaks = pdf, breaks

    def mass(self, low, high):
        low, high = np.clip([low, high], float(self.breaks[0]), float(self.breaks[-1]))
        inner = [low + 0.01, low + 0.3, high - 0.3, high - 0.01, *self.breaks]
        with mp.workdps(30):
            return mp.quad(self.pdf, sorted({low, high, *(x for x in inner if low < x < high)}))

    def cdf(self, x):
        return float(self.mass(self.breaks[0], x) / self.mass(self.breaks[0], self.breaks[-1]))

    def sf(self, x):
        return float(self.mass(x, self.breaks[-1]) / self.mass(self.breaks[0], self.breaks[-1]))


def student(nu, scale):
    return Density(lambda x: (1 + (x / scale) ** 2 / nu) ** (-(nu + 1) / 2), 0, *np.logspace(0, 30, 16), mp.inf)


def jones_faddy(x):
    ratio = (x - 1) / mp.sqrt(4 * 7 + (x - 1) ** 2)
    return (1 + ratio) ** 3.5 * (1 - ratio) ** 4.5


WIDE = (-mp.inf, -1e5, -1e4, -1e3, -100, -10, 0, 10, 100, 1e3, 1e4, 1e5, mp.inf)
CASES = [
    ("AsymmetricLaplace", {"kappa": 2.0, "mu": 1.0, "b": 4.0}, stats.laplace_asymmetric(2, 1, 0.25)),
    ("AsymmetricLaplace", {"q": 0.8, "mu": 1.0, "b": 4.0}, stats.laplace_asymmetric(2, 1, 0.25)),
    ("Beta", {"alpha": 2.0, "beta": 6.0}, stats.beta(2, 6)),
    ("Beta", {"mu": 0.25, "nu": 8.0}, stats.beta(2, 6)),
    ("Beta", {"mu": 0.25, "sigma": 0.125}, stats.beta(2.75, 8.25)),
    ("Cauchy", {"alpha": 1.0, "beta": 2.0}, stats.cauchy(1, 2)),
    ("ChiSquared", {"nu": 5.0}, stats.chi2(5)),
    ("ExGaussian", {"mu": 1.0, "sigma": 2.0, "nu": 3.0}, stats.exponnorm(1.5, 1, 2)),
    ("Exponential", {"lam": 4.0}, stats.expon(scale=0.25)),
    ("Exponential", {"scale": 4.0}, stats.expon(scale=4)),
    ("Gamma", {"alpha": 3.0, "beta": 4.0}, stats.gamma(3, scale=0.25)),
    ("Gamma", {"mu": 4.0, "sigma": 1.0}, stats.gamma(16, scale=0.25)),
    ("Gumbel", {"mu": 10.0, "beta": 2.0}, stats.gumbel_r(10, 2)),
    ("HalfCauchy", {"beta": 2.0}, stats.halfcauchy(scale=2)),
    ("HalfNormal", {"sigma": 2.0}, stats.halfnorm(scale=2)),
    ("HalfNormal", {"tau": 4.0}, stats.halfnorm(scale=0.5)),
    ("HalfStudentT", {"nu": 4.0, "sigma": 2.0}, student(4, 2)),
    ("HalfStudentT", {"nu": 4.0, "lam": 4.0}, student(4, 0.5)),
    (
        "Interpolated",
        {"x_points": np.array([0.0, 1, 3]), "pdf_points": np.array([0.0, 5, 0])},
        stats.triang(1 / 3, 0, 3),
    ),
    ("InverseGamma", {"alpha": 3.0, "beta": 2.0}, stats.invgamma(3, scale=2)),
    ("InverseGamma", {"mu": 2.0, "sigma": 1.0}, stats.invgamma(6, scale=10)),
    ("Kumaraswamy", {"a": 2.0, "b": 5.0}, Density(lambda x: x * (1 - x * x) ** 4, 0, 1)),
    ("Laplace", {"mu": 1.0, "b": 2.0}, stats.laplace(1, 2)),
    ("LogNormal", {"mu": 1.0, "sigma": 0.5}, stats.lognorm(0.5, scale=np.e)),
    ("LogNormal", {"mu": 1.0, "tau": 4.0}, stats.lognorm(0.5, scale=np.e)),
    ("Logistic", {"mu": 1.0, "s": 2.0}, stats.logistic(1, 2)),
    ("LogitNormal", {"mu": 1.0, "sigma": 0.5}, stats.johnsonsb(-2, 2)),
    ("LogitNormal", {"mu": 1.0, "tau": 4.0}, stats.johnsonsb(-2, 2)),
    ("Moyal", {"mu": 1.0, "sigma": 2.0}, stats.moyal(1, 2)),
    ("Normal", {"mu": 1.0, "sigma": 2.0}, stats.norm(1, 2)),
    ("Normal", {"mu": 1.0, "tau": 4.0}, stats.norm(1, 0.5)),
    ("Pareto", {"alpha": 3.0, "m": 2.0}, stats.pareto(3, scale=2)),
    ("Rice", {"nu": 3.0, "sigma": 2.0}, Density(lambda x: x * mp.exp(-x * x / 8) * mp.besseli(0, 0.75 * x), 0, 9, 60)),
    ("Rice", {"b": 1.5, "sigma": 2.0}, Density(lambda x: x * mp.exp(-x * x / 8) * mp.besseli(0, 0.75 * x), 0, 9, 60)),
    (
        "SkewNormal",
        {"alpha": 4.0, "mu": 1.0, "sigma": 2.0},
        Density(lambda x: mp.npdf(x, 1, 2) * mp.ncdf(2 * (x - 1)), -9, 1, 40),
    ),
    ("SkewNormal", {"alpha": -1.0, "tau": 1.0}, Density(lambda x: mp.npdf(x) * mp.ncdf(-x), -20, 0, 20)),
    ("SkewStudentT", {"a": 3.0, "b": 4.0, "mu": 1.0, "sigma": 2.0}, Density(jones_faddy, *WIDE)),
    ("StudentT", {"nu": 4.0, "mu": 1.0, "sigma": 2.0}, stats.t(4, 1, 2)),
    ("StudentT", {"nu": 4.0, "mu": 1.0, "lam": 4.0}, stats.t(4, 1, 0.5)),
    ("Triangular", {"lower": 0.0, "c": 1.0, "upper": 4.0}, Density(lambda x: min(3 * x, 4 - x), 0, 1, 4)),
    ("TruncatedNormal", {"mu": 1.0, "sigma": 2.0, "lower": 0.0}, stats.truncnorm(-0.5, np.inf, 1, 2)),
    ("Uniform", {"lower": 0.0, "upper": 3.0}, stats.uniform(0, 3)),
    (
        "VonMises",
        {"mu": 0.5, "kappa": 40.0},
        Density(lambda x: mp.exp(40 * mp.cos(x - 0.5)), -mp.pi, -1, 0, 1, 2, mp.pi),
    ),
    ("VonMises", {"mu": -2.5, "kappa": 1.0}, Density(lambda x: mp.exp(mp.cos(x + 2.5)), -mp.pi, 0, mp.pi)),
    ("Wald", {"mu": 2.0, "lam": 4.0, "alpha": 1.0}, stats.invgauss(0.5, 1, 4)),
    ("Wald", {"mu": 2.0, "phi": 2.0}, stats.invgauss(0.5, 0, 4)),
    ("Weibull", {"alpha": 2.0, "beta": 3.0}, stats.weibull_min(2, scale=3)),
]


def convert(build):
    with pm.Model() as model:
        rv = build()
    return rv, br.from_pymc(model)


def assert_tails(inputs, reference, scores=SCORES):
    """The true quantile lies within a relative 1e-7, or a few rounding errors, of ours."""
    for z, x in zip(scores, inputs.to_physical({"x": scores})["x"], strict=True):
        tail, slack = reference.sf if z > 0 else reference.cdf, 1e-7 * abs(x) + 2e-15
        low, high = sorted([tail(x - slack), tail(x + slack)])
        assert low - 1e-25 <= stats.norm.sf(abs(z)) <= high + 1e-25


def assert_draws(rv, inputs):
    draws = pm.draw(rv, 2000, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest(inputs.to_standard({"x": draws})["x"], "norm").pvalue > 1e-3


def test_the_walk_covers_all_of_pymc():
    assert {name for name, *_ in CASES} | set(REFUSED) == set(pm.distributions.continuous.__all__)


@pytest.mark.parametrize(("name", "parameters", "reference"), CASES, ids=[f"{n}({','.join(p)})" for n, p, _ in CASES])
def test_continuous_distribution(name, parameters, reference):
    rv, inputs = convert(lambda: getattr(pm, name)("x", **parameters))
    assert_tails(inputs, reference)
    assert_draws(rv, inputs)


@pytest.mark.parametrize("name", REFUSED)
def test_refused_distributions_are_documented(name):
    with pytest.raises(br.ModelError, match=f"'x' cannot be a basic variable: its distribution, {name}"):
        convert(lambda: getattr(pm, name)("x", **REFUSED[name]))
    assert f"`{name}`" in (Path(__file__).parents[2] / "docs" / "pymc.md").read_text()


BUILT = {
    "truncated": (
        lambda: pm.Truncated("x", pm.Gamma.dist(3.0, 2.0), lower=1.0),
        Density(lambda x: x * x * mp.exp(-2 * x), 1, 10, 30, 90),
    ),
    "truncated symbolic": (
        lambda: pm.Truncated("x", pm.Weibull.dist(2.0, 3.0), upper=4.0),
        Density(lambda x: x * mp.exp(-x * x / 9), 0, 4),
    ),
    "mixture": (
        lambda: pm.Mixture("x", [0.25, 0.75], [pm.Normal.dist(0.0, 1.0), pm.Logistic.dist(8.0, 0.5)]),
        stats.Mixture([stats.Normal(), 0.5 * stats.make_distribution(stats.logistic)() + 8], weights=[0.25, 0.75]),
    ),
    "stacked mixture": (
        lambda: pm.NormalMixture("x", [0.25, 0.75], mu=[0.0, 5.0], sigma=2.0),
        stats.Mixture([stats.Normal(mu=0, sigma=2), stats.Normal(mu=5, sigma=2)], weights=[0.25, 0.75]),
    ),
    "decreasing transform": (
        lambda: pm.CustomDist("x", 2.0, dist=lambda b, size: b / pm.Gamma.dist(3.0, 1.0, size=size)),
        stats.invgamma(3, scale=2),
    ),
    "logcdf": (
        lambda: pm.CustomDist(
            "x", 3.0, logcdf=lambda x, s: pt.log(1 - pt.exp(-((x / s) ** 2))),
            logp=lambda x, s: pt.log(2 * x / s**2) - (x / s) ** 2,
            random=lambda s, rng, size: s * rng.weibull(2, size),
        ),
        stats.weibull_min(2, scale=3),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", BUILT)
def test_built_distribution(name):
    build, reference = BUILT[name]
    if hasattr(reference, "ccdf"):
        reference.sf = reference.ccdf
    rv, inputs = convert(build)
    # A logcdf written as log(1 − exp(−t)) is itself rounded in its lower tail.
    assert_tails(inputs, reference, np.array([-5.0, 0.0, 8.0]) if name == "logcdf" else SCORES)
    assert_draws(rv, inputs)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pm.CustomDist("x", dist=lambda size: pm.Normal.dist(size=size) ** 2), "not monotone"),
        (lambda: pm.CustomDist("x", 1.0, logp=lambda x, a: -x), "logcdf"),
        (
            lambda: pm.CustomDist("x", dist=lambda size: pm.Normal.dist(size=size) + pm.Gumbel.dist(0, 1, size=size)),
            "logcdf",
        ),
        (lambda: pm.Dirichlet("x", [1, 1]), "Dirichlet"),
        (lambda: pm.Normal("x", shape=2, transform=pm.distributions.transforms.ordered), "changes its distribution"),
        (lambda: pm.Uniform("x", 3, 1), "contradict"),
        (lambda: pm.Normal("x", pm.Normal.dist(), 1), "not in this model"),
    ],
)
def test_what_cannot_be_converted_raises(build, message):
    with pytest.raises(br.ModelError, match=message):
        convert(build)


@pytest.mark.parametrize(
    "build",
    [
        lambda: pm.Poisson("x", 3.0), lambda: pm.Bernoulli("x", 0.3), lambda: pm.Binomial("x", 9, 0.3),
        lambda: pm.BetaBinomial("x", alpha=2, beta=3, n=9), lambda: pm.Categorical("x", [0.2, 0.5, 0.3]),
        lambda: pm.DiscreteUniform("x", 2, 5), lambda: pm.Geometric("x", 0.3), lambda: pm.HyperGeometric("x", 20, 7, 9),
        lambda: pm.NegativeBinomial("x", mu=3, alpha=2),
    ],
)  # fmt: skip
def test_discrete_variables_can_be_sampled_but_have_no_design_point(build):
    rv, inputs = convert(build)
    levels, counts = np.unique(inputs.sample(40_000, random_seed=0)["x"], return_counts=True)
    np.testing.assert_allclose(counts / 40_000, np.exp(pm.logp(rv, levels).eval(mode="FAST_COMPILE")), atol=0.008)
    with pytest.raises(br.ModelError, match=r"'x' is discrete.*br\.monte_carlo"):
        br.form(lambda x: 9 - x, inputs)
