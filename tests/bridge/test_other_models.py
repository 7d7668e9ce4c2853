"""Bounds, further distributions, and other ways to write a model or to hand over its draws."""

import numpy as np
import pymc as pm
import pymc.dims as pmd
import pytensor.tensor as pt
import pytest
import xarray as xr
from helpers import as_draws
from pymc.distributions import transforms
from pymc.distributions.transforms import Interval
from pymc_cases import X, Y, assert_beta, assert_normal, assert_pf, draws
from scipy import stats

import bayrel as br

pytestmark = pytest.mark.filterwarnings("ignore:No safe default transform")
SCORES = np.array([-5.0, -1, 0.3, 5])


def inputs_of(build):
    with pm.Model() as model:
        build()
    return br.from_pymc(model)


def bounded(term, family=pm.Normal):
    pm.Potential("bound", term(family("x", 0, 1)))


@pytest.mark.parametrize(
    ("build", "law", "lower", "upper"),
    [
        (lambda: pm.LogNormal("x", 0, 1, default_transform=Interval(0, 3)), stats.lognorm(1), 0, 3),
        (lambda: pm.LogNormal("x", 0, 1, transform=Interval(0, 1)), stats.lognorm(1), 1, np.e),
        (lambda: pm.Normal("x", transform=transforms.log), stats.norm(), 0, np.inf),
        (lambda: pm.Exponential("x", 1, default_transform=transforms.logodds), stats.expon(), 0, 1),
        (lambda: pm.Uniform("x", -1, 3, default_transform=Interval(1, 2)), stats.uniform(-1, 4), 1, 2),
        (lambda: pm.Gamma("x", 2, 1, default_transform=None), stats.gamma(2), 0, np.inf),
        (lambda: bounded(lambda x: pt.switch(x < 2, 0, -np.inf)), stats.norm(), -np.inf, 2),
        (lambda: bounded(lambda x: pt.switch(pt.abs(x) < 2, 0, -1e10)), stats.norm(), -2, 2),
        (lambda: bounded(lambda x: pt.where(x < 1, -np.inf, 0.0), pm.Gumbel), stats.gumbel_r(), 1, np.inf),
        (lambda: bounded(lambda x: pt.log((x > -1) & (x < pm.Data("most", 2.0)))), stats.norm(), -1, 2),
    ],
)
def test_bounds_of_transforms_and_potentials(build, law, lower, upper):
    x = inputs_of(build).to_physical({"x": SCORES})["x"]
    np.testing.assert_allclose(
        x, law.ppf(law.cdf(lower) + stats.norm.cdf(SCORES) * (law.cdf(upper) - law.cdf(lower))), rtol=1e-6
    )


def test_a_bound_on_each_element_follows_its_data():
    with pm.Model() as model:
        x = pm.Normal("x", 0, 1, shape=2)
        pm.Potential("bound", pt.switch(x < pm.Data("most", 1.0), 0, -np.inf).sum())
    assert br.from_pymc(model, data={"most": 0.0}).to_physical({"x": [0.0, 0]})["x"] == pytest.approx(
        [-0.67449] * 2, abs=1e-4
    )


def test_imputed_censoring_counts_in_the_refined_tail():
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), 1, observed=[10.0])
        pm.Normal("above", model["mu"], 1, transform=Interval(11, None), initval=12)
    rng = np.random.default_rng(0)
    mu, above = 10 + rng.standard_normal((2, 8000)).cumsum(axis=0)
    mu, above = mu[above > 11][:1000], above[above > 11][:1000]
    inputs = br.from_pymc(model, xr.Dataset({"mu": as_draws(mu), "above": as_draws(above)}))
    grid = np.linspace(2, 18, 2001)
    weights = stats.norm.pdf(grid, 10) * stats.norm.sf(11, grid)
    pf = br.predictive(br.form(lambda y: y - 5, inputs, refine_tail=True))["pf"].item()
    assert pf == pytest.approx(weights @ stats.norm.cdf(5, grid) / weights.sum(), rel=0.1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bounded(lambda x: -(x**2)), "without the Potential 'bound'"),
        (lambda: pm.Normal("child", pm.Normal("x"), transform=transforms.log), "without the bound on 'child'"),
    ],
)
def test_what_is_left_out_without_draws_is_mentioned(build, message):
    with pm.Model() as model:
        build()
    with pytest.warns(br.ReliabilityWarning, match=message):
        br.form(lambda x: 3 - x, br.from_pymc(model, var_names="x"))


@pytest.mark.parametrize(
    ("prior", "value"),
    [
        (lambda: pm.Uniform("a", 0, 5), 20.0),
        (lambda: pm.HalfNormal("a"), -1.0),
        (lambda: pm.Beta("a", 1, 1, default_transform=None), 1.5),
        (lambda: pm.Uniform("a", 0, pm.Deterministic("top", 2 * pm.Normal("b"))), 3.0),
        (lambda: pm.Truncated("a", pm.Gumbel.dist(0, 1), lower=2), 1.0),
        (lambda: pm.Normal("a", transform=Interval(0, 1)), 2.0),
        (lambda: pm.Bernoulli("a", 0.5), 2),
        (lambda: pm.Dirichlet("a", [1, 1])[0], [1.5, -0.5]),
    ],
)
def test_draws_outside_the_support_are_refused(prior, value):
    with pm.Model() as model:
        pm.Normal("y", prior(), 1, observed=Y)
    with pytest.raises(br.ModelError, match="rules out the draws of 'a'"):
        br.from_pymc(model, draws(a=value, b=1.0))


def _poisson_logp(value, mu):
    return pm.logp(pm.Poisson.dist(mu), value)


@pytest.mark.parametrize(
    "build",
    [
        lambda: pm.Truncated("x", pm.Poisson.dist(3), lower=1, upper=6),
        lambda: pm.Censored("x", pm.Poisson.dist(3), lower=1, upper=6),
        lambda: pm.DiscreteWeibull("x", 0.9, 1.5),
        lambda: pm.OrderedLogistic("x", 0.5, [0.0, 1, 2], compute_p=False),
        lambda: pm.OrderedProbit("x", 0.5, [0.0, 1, 2], compute_p=False),
        lambda: pm.ZeroInflatedPoisson("x", 0.6, 3),
        lambda: pm.ZeroInflatedBinomial("x", 0.6, 9, 0.3),
        lambda: pm.ZeroInflatedNegativeBinomial("x", 0.6, mu=3, alpha=2),
        lambda: pm.HurdlePoisson("x", 0.6, 1),
        lambda: pm.HurdleNegativeBinomial("x", 0.6, mu=1, alpha=2),
        lambda: pm.Mixture("x", [0.3, 0.7], pm.Poisson.dist([1, 9])),
        lambda: pm.CustomDist("x", 70.0, logp=_poisson_logp, dtype="int64"),
    ],
)
def test_discrete_laws_have_the_probabilities_of_the_model(build):
    with pm.Model() as model:
        rv = build()
    inputs = br.from_pymc(model)
    grid = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    levels, counts = np.unique(inputs.to_physical({"x": grid})["x"], return_counts=True)
    np.testing.assert_allclose(
        counts / 2000, np.exp(pm.logp(rv, levels.astype(int)).eval(mode="FAST_COMPILE")), atol=6e-4
    )
    with pytest.raises(br.ModelError, match="discrete"):
        br.form(lambda x: 9 - x, inputs)


@pytest.mark.parametrize(
    ("build", "right"),
    [
        (lambda: pm.HurdleGamma("x", 0.5, alpha=2, beta=1), 0.5 * stats.gamma.sf(4, 2)),
        (lambda: pm.HurdleLogNormal("x", 0.01, mu=1, sigma=0.3), 0.01 * stats.norm.sf(np.log(4), 1, 0.3)),
        (
            lambda: pm.Mixture("x", [0.9, 0.1], [pm.Gumbel.dist(0, 1), pm.Normal.dist(5, 1e-3)]),
            0.1 + 0.9 * stats.gumbel_r.sf(4),
        ),
    ],
)
def test_loads_that_are_often_absent(build, right):
    assert_pf(lambda x: 4 - x, inputs_of(build), right)


@pytest.mark.parametrize(
    ("logp", "law"),
    [
        (lambda x, a: pm.logp(pm.Normal.dist(1e5 * a, 0.01), x), stats.norm(2e5, 0.01)),
        (lambda x, a: pm.logp(pm.Gumbel.dist(a, 3), x), stats.gumbel_r(2, 3)),
        (lambda x, a: pm.logp(pm.StudentT.dist(a + 1), x), stats.t(3)),
        (lambda x, a: pt.switch(x > a, a - x, -np.inf), stats.expon(2)),
        (lambda x, a: pt.log(x / a**2) - (x / a) ** 2 / 2, stats.rayleigh(0, 2)),
        (lambda x, a: pm.logp(pm.Gamma.dist(1 / a, 1), x), stats.gamma(0.5)),
        (lambda x, a: pm.logp(pm.Beta.dist(a, 3), x), stats.beta(2, 3)),
        (lambda x, a: pm.logp(pm.LogNormal.dist(-5 * a, 1), x), stats.lognorm(1, scale=np.exp(-10))),
        (
            lambda x, a: pm.logp(pm.NormalMixture.dist([0.9, 0.1], pt.stack([0 * a, 4 * a], axis=-1), 1), x),
            stats.Mixture([stats.Normal(), stats.Normal(mu=8, sigma=1)], weights=[0.9, 0.1]),
        ),
    ],
)
def test_a_custom_dist_with_only_a_logp(logp, law):
    with pm.Model() as model:
        pm.CustomDist("x", pm.Normal("a"), logp=logp, observed=[2.5])
    scores = np.array([-5.03, -2.2, 0.07, 1.9, 5.03])
    inputs = br.from_pymc(model, {"a": 2.0})
    np.testing.assert_allclose(
        stats.norm.ppf(law.cdf(inputs.to_physical({"x": scores})["x"])), scores, atol=2e-3, rtol=2e-3
    )


@pytest.mark.filterwarnings("ignore:The `pymc.dims` module is experimental")
def test_pymc_dims():
    with pm.Model(coords={"test": range(12), "layer": ["clay", "sand"], "side": [0, 1, 2]}) as model:
        x = pmd.Data("x", X, dims="test")
        b, sigma = pmd.Normal("b", dims="layer"), pmd.HalfNormal("sigma")
        trend = pmd.Deterministic("trend", b.sum("layer") * (x - x.mean()))
        pmd.Normal("y", trend, sigma, observed=pmd.as_xtensor(Y, dims=("test",)))
        load = pmd.Normal("load", b, 1, dims=("layer", "side"))
        pm.Normal("plain", sigma.values, 1)
    inputs = br.from_pymc(model, draws(b=[0.5, 1.5], sigma=2.0), data={"x": 7.0})
    assert_normal(inputs, "y", 4, 2)
    assert_normal(inputs, "load", [[0.5] * 3, [1.5] * 3], 1)
    assert_beta(lambda plain, trend: trend - plain, inputs, 2)
    assert_beta(10 - load.sum(), inputs, 4 / 6**0.5)


def test_minibatches():
    with pm.Model() as model:
        x, y = pm.Minibatch(pm.Data("x", X), Y, batch_size=4)
        pm.Normal("y", pm.Normal("mu") + x, 1, observed=y, total_size=12)
    assert_normal(br.from_pymc(model, draws(mu=10.0), data={"x": 2.0}), "y", 12, 1)


@pytest.mark.parametrize(("given", "right"), [(np.array(10.0), 2), ([10.0, 11], [2, 3]), ([[10.0], [11]], [[2], [3]])])
def test_a_map_point_or_a_dict_of_draws(given, right):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu") + pm.HalfNormal("v", shape=2).sum(), 1, observed=Y)
    point = {"mu": given, "v": np.array([1.0, 2]), "v_log__": np.log([1.0, 2])}
    assert_beta(lambda y: y - 11, br.from_pymc(model, point), right)


def test_nested_names():
    with pm.Model() as model:
        for name, mean in (("clay", 10), ("sand", 20)):
            with pm.Model(name):
                pm.Normal("y", mean + pm.Data("x", 0.0), 1)
        with pm.Model("wind"):
            pm.Normal("load", pm.Normal("mu"), 1)
    posterior = draws(**{"wind::mu": 5.0})
    inputs = br.from_pymc(model, posterior, var_names=["clay_y", "load"], data={"clay_x": 1.0})
    assert_beta(lambda clay_y, load, mu: clay_y - load - mu + 1, inputs, 2**0.5)
    assert_beta(lambda **values: values["clay::y"] - 9 - values.get("load", 0), inputs, 2)
    with pytest.raises(br.ModelError, match=r"clay_y, .*sand_y"):
        br.form(lambda y: y, br.from_pymc(model, posterior))
