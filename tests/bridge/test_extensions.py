"""Bambi and pymc-extras. They hold PyMC back, so `.ci/run` gives these tests an environment of their own."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc_cases import X, Y, assert_beta, assert_normal, draws
from scipy import stats

import bayrel as br

bmb = pytest.importorskip("bambi")

RNG = np.random.default_rng(0)
TESTS = pd.DataFrame({"x": X + 1, "y": Y + RNG.normal(size=12), "site": list("abc") * 4, "soil": ["clay", "sand"] * 6})
pytestmark = pytest.mark.filterwarnings(r"ignore:(?s).*(diverged|R-hat):bayrel.ReliabilityWarning")


@pytest.fixture(scope="module")
def fitted():
    model = bmb.Model("y ~ scale(x) + np.log(x) + soil + offset(x) + (1 + x | site)", TESTS)
    return model, model.fit(draws=10, tune=20, chains=1, progressbar=False, random_seed=1)


def mean_by_bambi(model, idata, rows):
    predicted = model.predict(idata, data=rows, inplace=False)
    group = "predictions" if "predictions" in predicted else "posterior"
    return predicted[group]["mu"].values


@pytest.mark.parametrize("whole", [True, False])
def test_new_rows_agree_with_bambi(fitted, whole):
    model, idata = fitted
    rows = pd.DataFrame({"x": [2.5, 14.0], "site": ["c", "a"], "soil": ["sand", "clay"]}, index=[7, 3])
    inputs = br.from_pymc(model if whole else model.backend.model, idata, data=rows)
    mu = mean_by_bambi(model, idata, rows)
    np.testing.assert_allclose(inputs.to_physical({"y": [0.0, 0.0]})["y"].transpose("chain", "draw", ...), mu)
    sigma, intercept = idata["posterior"]["sigma"].values, idata["posterior"]["Intercept"].values
    assert_beta(lambda y, mu, sigma: y[1] - mu[1] + 2 * sigma, inputs, 2)
    assert_beta(
        lambda y, mu, sigma, Intercept: y[0] - mu[0] + sigma * Intercept / 50, inputs, intercept / 50 + 0 * sigma
    )


def test_the_fitted_rows_and_a_load_added_to_the_model():
    model = bmb.Model("y ~ x", TESTS)
    model.build()
    with model.backend.model as backend:
        pm.Normal("load", 30, 1)
    posterior = draws(Intercept=10.0, x=2.0, sigma=1.0)
    assert_beta(lambda mu, load: mu[-1] - load, br.from_pymc(backend, posterior, var_names=["load"]), 2)
    inputs = br.from_pymc(backend, posterior, data={"x": 12.0})
    assert_beta(lambda y: y - 32, inputs, 2)
    assert_beta(backend["y"][0] - backend["load"], inputs, 4 / 2**0.5)


def test_draws_that_pymc_made_have_the_centred_intercept():
    model = bmb.Model("y ~ x", TESTS)
    posterior = draws(Intercept=22.0, x=2.0, sigma=1.0).assign_attrs(inference_library="pymc")
    assert_normal(br.from_pymc(model, posterior, data={"x": 12.0}), "y", 34, 1)


def test_a_new_group():
    model = bmb.Model("y ~ 1 + (1 | site)", TESTS)
    posterior = draws(Intercept=10.0, sigma=1.0, **{"1|site_sigma": 2.0, "1|site": [1.0, 2, 3]})
    inputs = br.from_pymc(model, posterior.rename({"1|site_dim_0": "site__factor_dim"}), data={"site": ["b", "new"]})
    assert_normal(inputs, "y", [12, 10], [1, 5**0.5])


def test_a_link_function_and_a_scatter_that_varies():
    model = bmb.Model(bmb.Formula("y ~ x", "sigma ~ x"), TESTS)
    posterior = draws(Intercept=10.0, x=2.0, sigma_Intercept=-1.0, sigma_x=0.5)
    assert_normal(br.from_pymc(model, posterior, data={"x": 4}), "y", 18, np.e)


def test_the_tail_is_refined():
    """With wide priors and one row at the centre of the data, the prediction is nearly Student's t."""
    priors = {"Intercept": bmb.Prior("Normal", mu=0, sigma=1e3), "x": bmb.Prior("Normal", mu=0, sigma=1e3)}
    model = bmb.Model("y ~ x", TESTS, priors=priors | {"sigma": bmb.Prior("LogNormal", mu=0, sigma=30)})
    idata = model.fit(draws=500, tune=300, chains=2, cores=1, progressbar=False, random_seed=1)
    line = stats.linregress(TESTS["x"], TESTS["y"])
    s = np.sqrt(np.sum((TESTS["y"] - line.intercept - line.slope * TESTS["x"]) ** 2) / 10)
    limit = TESTS["y"].mean() - 7 * s * (1 + 1 / 12) ** 0.5
    result = br.form(lambda y: y - limit, br.from_pymc(model, idata, data={"x": TESTS["x"].mean()}))
    assert br.predictive(result)["pf"].item() == pytest.approx(stats.t.sf(7, 10), rel=0.15)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"x": 1.0}, "lacks site, soil"),
        ({"x": 1.0, "site": "a", "soil": "peat"}, "levels that were fitted"),
        ({"x": 1.0, "site": "a", "soyl": "clay"}, "Did you mean 'soil'"),
    ],
)
def test_rows_that_cannot_be_used(fitted, data, message):
    with pytest.raises(br.ModelError, match=message):
        br.from_pymc(*fitted, data=data)


@pytest.mark.parametrize(
    ("name", "parameters", "law"),
    [
        ("GenPareto", {"mu": 1, "sigma": 2, "xi": 0.2}, stats.genpareto(0.2, 1, 2)),
        ("GenPareto", {"mu": 1, "sigma": 2, "xi": 0.0}, stats.expon(1, 2)),
        ("GenPareto", {"mu": 1, "sigma": 2, "xi": -0.2}, stats.genpareto(-0.2, 1, 2)),
        ("GenExtreme", {"mu": 1, "sigma": 2, "xi": 0.1}, stats.genextreme(-0.1, 1, 2)),
        ("Chi", {"nu": 3.0}, stats.chi(3)),
        ("Maxwell", {"a": 2.0}, stats.maxwell(scale=2)),
        ("Skellam", {"mu1": 3.0, "mu2": 2.0}, stats.skellam(3, 2)),
        ("BetaNegativeBinomial", {"alpha": 9.0, "beta": 3.0, "r": 2.0}, stats.betanbinom(2, 9, 3)),
        ("GeneralizedPoisson", {"mu": 3.0, "lam": 0.0}, stats.poisson(3)),
    ],
)
def test_distributions_of_pymc_extras(name, parameters, law):
    extras = pytest.importorskip("pymc_extras.distributions")
    if not hasattr(extras, name):
        pytest.skip(f"This release of pymc-extras has no {name}.")
    with pm.Model() as model:
        getattr(extras, name)("x", **parameters)
    scores = np.array([-4.0, 0.1, 4.0])
    np.testing.assert_allclose(
        br.from_pymc(model).to_physical({"x": scores})["x"], law.isf(stats.norm.sf(scores)), rtol=1e-6
    )
