"""Observed vectors that something sums or indexes, time series, and Gaussian processes."""

import tracemalloc

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from pymc_cases import X, Y, assert_beta, assert_normal, assert_pf, draws
from scipy import stats

import bayrel as br


def increments():
    with pm.Model() as model:
        d = pm.Normal("d", pm.Normal("r"), 0.2, observed=np.full(10, 0.4))
        pm.Deterministic("total", d.sum())
        pm.Deterministic("path", d.cumsum())
        pm.Deterministic("weighted", d * np.arange(10))
        pm.Deterministic("doubled", 2 * d)
        pm.Normal("later", d.sum() + 5 * model["r"], 0.4)
    return model, draws(r=0.5)


@pytest.mark.parametrize(
    ("g", "right"),
    [
        (lambda total: 6 - total, 1 / 0.4**0.5),
        (lambda path: 3 - path[3], 1 / 0.4),
        (lambda weighted: 4.5 - weighted[3] - weighted[4], 1),
        (lambda doubled, d: 2.1 - doubled - d, 1),
        (lambda doubled, d, total: 6 - total + doubled[0] - 2 * d[0], 1 / 0.4**0.5),
    ],
)
def test_an_observed_vector_stays_whole_for_what_mixes_its_rows(g, right):
    assert_beta(g, br.from_pymc(*increments()), right)


@pytest.mark.parametrize(
    ("names", "mean", "variance"), [(None, 6.5, 0.16), ("later", 6.5, 0.16), (["d", "later"], 7.5, 0.56)]
)
def test_a_forecast_follows_the_observations_unless_new_ones_are_asked_for(names, mean, variance):
    assert_normal(br.from_pymc(*increments(), var_names=names), "later", mean, variance**0.5)


@pytest.mark.parametrize("x", [X, np.ones(12)])
def test_an_element_and_the_sum_of_a_regression(x):
    with pm.Model() as model:
        y = pm.Normal("y", pm.Normal("b") * x, 1, observed=Y)
    inputs = br.from_pymc(model, draws(b=1.0))
    assert_beta(x[4] + 2 - y[4], inputs, 2)
    assert_beta(x.sum() + 6 - y.sum(), inputs, 6 / 12**0.5)


def test_new_observations_do_not_share_one_parent():
    with pm.Model() as model:
        c = pm.Normal("c", pm.Normal("mu"), 1, observed=Y)
        pm.Normal("phi", c + pm.Data("x", X), 1, observed=Y)
    inputs = br.from_pymc(model, draws(mu=3.0), data={"x": [1.0, 2.0]})
    assert_beta(lambda phi: phi[1] - phi[0] + 3, inputs, 2)


def test_the_sum_of_an_observed_child_takes_a_parent_for_each_row():
    with pm.Model() as model:
        c = pm.Normal("c", pm.Normal("mu"), 1, observed=np.ones(8))
        phi = pm.Logistic("phi", c, 1e-6, observed=np.ones(8))
    assert_beta(phi.sum() - 20, br.from_pymc(model, draws(mu=3.0)), 4 / 8**0.5)


def test_the_last_observation_of_each_unit():
    seen = np.arange(6.0).reshape(2, 3)
    with pm.Model() as model:
        rate = pm.Normal("rate", shape=2)
        y = pm.Normal("y", rate[:, None] * np.arange(3), 1, observed=seen)
        pm.Normal("later", y[:, -1] + rate, 1)
    assert_normal(br.from_pymc(model, draws(rate=[1.0, 2])), "later", [3, 7], 1)


def test_a_random_walk_from_the_last_observation():
    with pm.Model() as model:
        w = pm.GaussianRandomWalk("w", mu=pm.Normal("drift"), sigma=1, init_dist=pm.Normal.dist(), observed=Y)
        start = pm.DiracDelta.dist(w[-1])
        pm.GaussianRandomWalk("ahead", mu=model["drift"], sigma=1, init_dist=start, steps=pm.Data("years", np.array(2)))
    inputs = br.from_pymc(model, draws(drift=2.0), data={"years": 4})
    assert_normal(inputs, "ahead", 30 + 2 * np.arange(5), np.sqrt(np.arange(5)))
    assert_beta(lambda ahead: 42 - ahead[-1], inputs, 2)


def test_walks_of_several_units_and_with_gamma_steps():
    with pm.Model() as model:
        pm.GaussianRandomWalk("w", mu=[1.0, 2], sigma=[1.0, 3], init_dist=pm.Normal.dist([0.0, 5], 1), steps=3)
        pm.RandomWalk("wear", init_dist=pm.DiracDelta.dist(0.0), innovation_dist=pm.Gamma.dist(2, 1), steps=3)
    inputs = br.from_pymc(model)
    time = np.arange(4)
    assert_normal(inputs, "w", [time, 5 + 2 * time], np.sqrt([1 + time, 1 + 9 * time]))
    assert_pf(lambda wear: 15 - wear[-1], inputs, stats.gamma.sf(15, 6))


def test_a_forecast_by_autoregression():
    with pm.Model() as model:
        rho = pm.Normal("rho", shape=3)
        past = pm.AR("past", rho, 1, constant=True, init_dist=pm.Normal.dist(), observed=[0.0, 1, 2, 4])
        pm.AR("ahead", rho, 1, constant=True, init_dist=pm.DiracDelta.dist(past[-2:]), steps=2)
    inputs = br.from_pymc(model, draws(rho=[1.0, 0.5, 0.25]))
    assert_normal(inputs, "ahead", [2, 4, 3.5, 3.75], [0, 0, 1, 1.25**0.5])


@pytest.mark.parametrize(
    "build",
    [
        lambda: pm.AR("x", [0.5, 0.2], 2, init_dist=pm.Normal.dist([1.0, 2], 3), shape=5),
        lambda: pm.GaussianRandomWalk("x", 1, 2, init_dist=pm.Normal.dist(), shape=5),
        lambda: pm.MvStudentT("x", nu=4, mu=np.arange(5.0), scale=np.eye(5) + 1),
    ],
)
def test_chains_have_the_density_of_the_model(build):
    """φ(u) = f(x)·|dx/du|, and the map has an inverse."""
    with pm.Model() as model:
        rv = build()
    inputs = br.from_pymc(model)
    u = np.array([0.3, -2, 4, 1, -5])
    x, *moved = (np.asarray(inputs.to_physical({"x": each})["x"]) for each in [u, *(u + 1e-6 * np.eye(5))])
    log_slope = np.linalg.slogdet((moved - x) / 1e-6)[1]
    assert pm.logp(rv, x).eval(mode="FAST_COMPILE") + log_slope == pytest.approx(stats.norm.logpdf(u).sum(), abs=1e-3)
    np.testing.assert_allclose(inputs.to_standard({"x": x})["x"], u, atol=1e-6)


def test_multivariate_student():
    with pm.Model() as model:
        pm.MvStudentT(
            "t",
            nu=pm.Gamma("nu", 2, 0.1),
            mu=pt.zeros(2),
            scale=np.array([[1, 0.5], [0.5, 1]]),
            observed=np.ones((7, 2)),
        )
    assert_pf(lambda t: 6 - t[0] - t[1], br.from_pymc(model, draws(nu=5.0)), stats.t.sf(2 * 3**0.5, 5))


def test_a_long_gaussian_process_is_worked_in_blocks():
    new = np.linspace(0, 12, 100)
    with pm.Model() as model:
        gp = pm.gp.Marginal(cov_func=pm.gp.cov.Matern32(1, pm.LogNormal("ls")))
        gp.marginal_likelihood("y", X[:, None], np.sin(X), sigma=0.2)
        gp.conditional("f", new[:, None], jitter=0)
    scales = np.linspace(0.8, 2, 2000)
    tracemalloc.start()
    inputs = br.from_pymc(model, xr.Dataset({"ls": ("draw", scales)}))
    x = inputs.to_physical({"f": np.ones(100), "y": np.zeros(12)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 160e6  # which one matrix for every draw would take

    def kernel(a, b):
        r = np.abs(a[:, None] - b) * 3**0.5 / scales[-1]
        return (1 + r) * np.exp(-r)

    gain = np.linalg.solve(kernel(X, X) + 0.04 * np.eye(12), kernel(X, new)).T
    factor = np.linalg.cholesky(kernel(new, new) - gain @ kernel(X, new))
    np.testing.assert_allclose(x["f"].isel(draw=-1), gain @ np.sin(X) + factor.sum(axis=1), atol=1e-3)


def test_a_long_vector_still_has_its_marginals_where_they_are_needed():
    with pm.Model() as model:
        pm.MvNormal("f", np.zeros(40), pm.LogNormal("s") ** 2 * np.eye(40))
        pm.Normal("load")
    s = np.linspace(0.8, 1.2, 1300)
    draws = xr.Dataset({"s": ("draw", s)})
    inputs = br.from_pymc(model, draws, var_names=["f", "load"])

    def g(f, load):
        return 4 - f[0] - load

    np.testing.assert_allclose(br.fosm(g, inputs)["beta"], 4 / np.hypot(s, 1), rtol=1e-6)
    assert inputs.predictive().sample(4000, random_seed=0)["f"].std() == pytest.approx(np.sqrt(np.mean(s**2)), rel=0.01)
    linked = br.from_pymc(model, draws, var_names=["f", "load"], correlation={("f[0]", "load"): 0.5})
    np.testing.assert_allclose(br.fosm(g, linked)["beta"], 4 / np.sqrt(s**2 + s + 1), rtol=1e-6)
