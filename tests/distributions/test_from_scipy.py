"""SciPy's distributions as inputs."""

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, special, stats

import bayrel as br

Gamma = stats.make_distribution(stats.gamma)


def quantile(dist, z):
    return br.Inputs({"x": dist}).to_physical({"x": z})["x"]


@pytest.mark.parametrize(
    "dist", [stats.invgauss(0.3, scale=5), stats.invgauss(5), stats.rice(2), stats.fisk(4), stats.mielke(3, 4)]
)
@pytest.mark.parametrize("z", [6.0, 8.0, 12.0, 25.0])
def test_far_tails_hold_the_right_probability(dist, z):
    x = quantile(dist, z)
    log_tail = special.log_ndtr(-z)
    with np.errstate(all="ignore"):
        share, _ = integrate.quad(lambda t: np.exp(dist.logpdf(x * np.exp(t)) + t - log_tail) * x, 0, 8, points=[0.1])
    assert share == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("new", "classic"),
    [
        (stats.Normal(mu=3, sigma=2), stats.norm(3, 2)),
        (2 * Gamma(a=3) + 1, stats.gamma(3, loc=1, scale=2)),
        (stats.exp(stats.Normal()), stats.lognorm(1)),
        (stats.truncate(stats.Normal(), lb=1), stats.truncnorm(1, np.inf)),
        (stats.rv_histogram(([1, 1], [2.0, 3.0, 4.0])), stats.uniform(2, 2)),
    ],
)
def test_other_objects_equal_their_classic_twins(new, classic):
    z = np.array([-2.0, 0.5, 7.0])
    assert quantile(new, z) == pytest.approx(classic.isf(special.ndtr(-z)), rel=1e-6)


def test_mixture():
    load = stats.Mixture([stats.Normal(mu=10, sigma=1), stats.Normal(mu=20, sigma=3)], weights=[0.99, 0.01])
    result = br.form(lambda S: 45 - S, br.Inputs({"S": load}))
    assert float(result["pf"]) == pytest.approx(0.01 * stats.norm.sf(25 / 3), rel=1e-3)


@pytest.mark.parametrize("dist", [stats.poisson(4), stats.nbinom(3, 0.2), stats.poisson(3, loc=0.5), stats.geom(1e-5)])
@pytest.mark.parametrize("z", [-1.0, 0.3, 6.0, 20.0])
def test_discrete_quantile_is_the_least_value_that_reaches_the_probability(dist, z):
    x = quantile(dist, z)
    assert dist.logsf(x) <= special.log_ndtr(-z) < dist.logsf(x - 1)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="older SciPy")
def test_newer_discrete_object_is_discrete():
    with pytest.raises(br.ModelError, match="'n' is discrete"):
        br.form(lambda n: 8 - n, br.Inputs({"n": stats.Binomial(n=10, p=0.3)}))


def test_listed_values_keep_a_tiny_probability():
    dist = stats.rv_discrete(values=([0, 2.5, 1], [0.9, 1e-20, 0.1]))
    assert quantile(dist, [0.0, 9.2, 9.3]).tolist() == [0, 1, 2.5]  # Φ(−9.26) = 1e-20


def test_poisson_count_over_a_sweep():
    means = xr.DataArray([4.0, 6.0], dims="traffic")
    inputs = br.Inputs({"R": br.Normal(mean=300, sd=30), "n": stats.poisson(means)})
    k = np.arange(80)
    right = stats.poisson(means.values[:, None]).pmf(k) @ stats.norm.cdf((20 * k - 300) / 30)
    assert br.reliability(lambda R, n: R - 20 * n, inputs, random_seed=1)["pf"].values == pytest.approx(right, rel=0.15)


def test_truncated_count_keeps_both_bounds():
    x = br.Inputs({"n": br.Vector(br.Truncated(stats.poisson(4), lower=2, upper=5), labels=2)}).sample(
        20_000, random_seed=0
    )["n"]
    masses = stats.poisson(4).pmf([2, 3, 4, 5])
    assert np.bincount(x.values.ravel()) / x.size == pytest.approx([0, 0, *masses / masses.sum()], abs=0.01)


def test_maximum_of_counts_is_discrete():
    largest = br.Maximum(stats.poisson(4), n=50)
    assert quantile(largest, 0.0) == stats.poisson(4).ppf(0.5 ** (1 / 50))
    with pytest.raises(br.ModelError, match="discrete"):
        br.form(lambda n: 15 - n, br.Inputs({"n": largest}))


def test_pearson_correlation_with_steps():
    inputs = br.Inputs({"a": stats.bernoulli(0.1), "b": br.Normal(mean=0, sd=1)}, correlation={("a", "b"): 0.4})
    right = 0.4 * 0.3 / stats.norm.pdf(stats.norm.isf(0.1))  # the biserial correlation
    assert float(inputs.normal_correlation[0, 1]) == pytest.approx(right, rel=2e-3)


@pytest.mark.parametrize(
    "dist", [stats.poisson(-1), stats.norm, stats.Normal, stats.Normal(mu=[1, 2]), stats.Normal(sigma=-1)]
)
def test_refusal_names_the_input(dist):
    with pytest.raises(br.ModelError, match="'wind'"):
        br.Inputs({"wind": dist})
