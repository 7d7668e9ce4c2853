import importlib.util

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from helpers import as_draws, container, over
from scipy import stats

import bayrel as br

RNG = np.random.default_rng(0)
MU, SIGMA = as_draws(RNG.normal(10, 0.3, 200)), as_draws(RNG.uniform(0.8, 1.2, 200))
POSTERIOR = xr.Dataset({"mu": MU, "sigma": SIGMA, "load": MU * 0 + 99})
BETA = (MU - 6) / np.hypot(SIGMA, 1)
TESTS = np.array([9.0, 10.0, 11.0])


def site(observe=lambda mu, sigma: pm.Normal("su", mu, sigma, observed=TESTS)):
    with pm.Model() as model:
        su = observe(pm.Normal("mu", 10, 5), pm.HalfNormal("sigma", 2))
        load = pm.Normal("load", 6, 1)
        pm.Deterministic("margin", su - pm.Data("factor", 1.0) * load)
        pm.Deterministic("cautious", model["mu"] - 2 * model["sigma"])
    return model


def beta_of(g, inputs):
    return br.form(g, inputs)["beta"]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda d: d,
        lambda d: container(posterior=d),
        lambda d: d.isel(draw=slice(None, None, 3)),
        lambda d: d.isel(chain=0),
        lambda d: d.isel(chain=0, draw=4),
        lambda d: d.stack(sample=("chain", "draw")),
        lambda d: d.transpose("draw", "chain"),
    ],
)
def test_draws_in_any_form(wrap):
    given = wrap(POSTERIOR.assign(expected=BETA))
    beta = beta_of(lambda su, load: su - load, br.from_pymc(site(), given))
    expected = given["expected"] if isinstance(given, xr.Dataset) else BETA
    np.testing.assert_allclose(beta, expected.transpose(*beta.dims), atol=1e-6)


def test_the_model_is_not_changed():
    model = site()
    before = (list(model.named_vars), model.str_repr())
    br.form("margin", br.from_pymc(model, POSTERIOR, data={"factor": 2.0}))
    assert (list(model.named_vars), model.str_repr()) == before
    assert model["factor"].get_value() == 1


def test_parameters_are_any_expression_and_reach_g():
    model = site(
        lambda mu, sigma: pm.Normal(
            "su", pt.log(pt.exp(mu)), tau=pt.sum(pt.stack([sigma, sigma]) ** -2) / 2, observed=TESTS
        )
    )
    np.testing.assert_allclose(
        beta_of(lambda su, mu, sigma: su - mu + 2 * sigma**2, br.from_pymc(model, POSTERIOR)), 2 * SIGMA, atol=1e-6
    )


@pytest.mark.parametrize("g", [lambda m: "margin", lambda m: m["su"] - m["load"], lambda m: lambda margin: margin])
def test_deterministics_and_expressions_are_recomputed(g):
    model = site()
    inputs = br.from_pymc(model, POSTERIOR.assign(margin=MU * 0))
    np.testing.assert_allclose(beta_of(g(model), inputs), BETA, atol=1e-6)


def test_expression_has_exact_gradients():
    inputs = br.from_pymc(site(), POSTERIOR)
    exact, differenced = (
        br.form(g, inputs, search=False)["n_calls"].median() for g in ("margin", lambda margin: margin)
    )
    assert exact < differenced


def test_data_that_only_g_uses_can_be_swept():
    inputs = br.from_pymc(site(), POSTERIOR).assign(factor=over("factor", [1.0, 0.5]))
    np.testing.assert_allclose(beta_of("margin", inputs).sel(factor=0.5), (MU - 3) / np.hypot(SIGMA, 0.5), atol=1e-6)
    np.testing.assert_allclose(
        beta_of(lambda cautious, load: cautious - load, inputs).sel(factor=1), MU - 2 * SIGMA - 6, atol=1e-6
    )
    with pytest.raises(br.ModelError, match="would not follow"):
        inputs.assign(mu=3)


def test_censored_stands_for_the_soil_and_truncated_stays():
    censored = site(lambda mu, sigma: pm.Censored("su", pm.Normal.dist(mu, sigma), None, [9, 12, 11], observed=TESTS))
    np.testing.assert_allclose(beta_of("margin", br.from_pymc(censored, POSTERIOR)), BETA, atol=1e-6)
    truncated = site(lambda mu, sigma: pm.Truncated("su", pm.Logistic.dist(mu, sigma), lower=7, observed=TESTS))
    law = stats.logistic(MU, SIGMA)
    pf = br.form(lambda su: su - 7.1, br.from_pymc(truncated, POSTERIOR))["pf"]
    np.testing.assert_allclose(pf, (law.cdf(7.1) - law.cdf(7)) / law.sf(7), rtol=1e-5)


def test_observed_mixture_and_custom_dist_per_draw():
    mixed = site(
        lambda mu, sigma: pm.NormalMixture("su", [0.5, 0.5], mu=pt.stack([mu, mu + 3]), sigma=sigma, observed=TESTS)
    )
    pf = br.form(lambda su: su - 7, br.from_pymc(mixed, POSTERIOR))["pf"]
    np.testing.assert_allclose(pf, (stats.norm.cdf(7, MU, SIGMA) + stats.norm.cdf(4, MU, SIGMA)) / 2, rtol=1e-5)
    shifted = site(
        lambda mu, sigma: pm.CustomDist(
            "su", mu, sigma, dist=lambda m, s, size: m - s * pm.Normal.dist(size=size), observed=TESTS
        )
    )
    np.testing.assert_allclose(beta_of("margin", br.from_pymc(shifted, POSTERIOR)), BETA, atol=1e-6)
    by_cdf = site(
        lambda mu, sigma: pm.CustomDist(
            "su", mu, sigma, logcdf=lambda x, m, s: pm.logcdf(pm.Normal.dist(m, s), x), observed=TESTS
        )
    )
    np.testing.assert_allclose(beta_of("margin", br.from_pymc(by_cdf, POSTERIOR)), BETA, atol=1e-5)


def test_missing_observations_keep_the_name():
    with pytest.warns(UserWarning, match="missing"):
        model = site(lambda mu, sigma: pm.Normal("su", mu, sigma, observed=np.array([9, np.nan, 11])))
    np.testing.assert_allclose(beta_of("margin", br.from_pymc(model, POSTERIOR)), BETA, atol=1e-6)


def test_correlation_by_name_and_discrete_parameter():
    with pm.Model() as model:
        pm.Uniform("rho", -1, 1)
        pm.Normal("a", pt.as_tensor([3.0, 4.0])[pm.Bernoulli("state", 0.5)], 1)
        pm.Normal("b")
    rho, state = SIGMA - 1, (MU > 10).astype(int)
    inputs = br.from_pymc(
        model, xr.Dataset({"rho": rho, "state": state}), var_names=["a", "b"], correlation={("a", "b"): "rho"}
    )
    np.testing.assert_allclose(beta_of(lambda a, b: a - b, inputs), (3 + state) / np.sqrt(2 - 2 * rho), atol=1e-6)


@pytest.mark.parametrize("form", ["cov", "chol", "tau"])
def test_multivariate_normal_without_a_posterior(form):
    cov = np.array([[1.0, 0.6], [0.6, 4.0]])
    with pm.Model(coords={"part": ["c", "phi"]}) as model:
        matrix = {"cov": cov, "chol": np.linalg.cholesky(cov), "tau": np.linalg.inv(cov)}[form]
        pm.MvNormal("x", [5.0, 3.0], **{form: matrix}, dims="part")
    result = br.form(lambda x: x[0] + x[1], br.from_pymc(model))
    assert result["beta"] == pytest.approx(8 / np.sqrt(6.2))
    assert list(result["input"]) == ["x[c]", "x[phi]"]


def test_observed_lkj_normal_is_one_new_vector():
    with pm.Model(coords={"part": ["c", "phi"], "test": range(5)}) as model:
        chol, _, _ = pm.LKJCholeskyCov("L", n=2, eta=2, sd_dist=pm.Exponential.dist(1))
        pm.MvNormal("x", pm.Normal("m", dims="part"), chol=chol, observed=np.ones((5, 2)), dims=("test", "part"))
    packed, means = RNG.uniform(0.5, 1, (200, 3)), RNG.normal(3, 0.2, (200, 2))
    draws = xr.Dataset(
        {"L": as_draws(packed), "m": as_draws(means).rename(axis_0="part").assign_coords(part=["phi", "c"])}
    )
    result = br.form(lambda x: x[0] + 2 * x[1], br.from_pymc(model, draws))
    expected = (means[:, 1] + 2 * means[:, 0]) / np.hypot(packed[:, 0] + 2 * packed[:, 1], 2 * packed[:, 2])
    np.testing.assert_allclose(result["beta"].values.ravel(), expected, atol=1e-6)
    assert list(result["input"]) == ["x[c]", "x[phi]"]


def test_rosenblatt_chain():
    with pm.Model() as model:
        a = pm.Normal("a", pm.Normal("mu"), 1)
        b = pm.Normal("b", 2 * a, 3)
        pm.MvNormal("v", pt.stack([b, a]), cov=np.array([[1, 0.5], [0.5, 1]]))
    inputs = br.from_pymc(model, POSTERIOR[["mu"]], var_names=["a", "b", "v"])
    np.testing.assert_allclose(beta_of(lambda a, b: b - a, inputs), MU / np.sqrt(10), atol=1e-6)
    np.testing.assert_allclose(beta_of(lambda v: v[0] - v[1], inputs), MU / np.sqrt(11), atol=1e-6)
    back = inputs.to_standard(inputs.to_physical({"a": 1.0, "b": -2.0, "v": [0.5, 3.0]}))
    np.testing.assert_allclose(back["v"].isel(chain=0, draw=0), [0.5, 3.0])
    with pytest.raises(br.ModelError, match="'b' depends on the basic variable 'a'"):
        br.form(lambda a, b: b - a, br.from_pymc(model, POSTERIOR.assign(b=MU), var_names=["a"]))


def regression(dims):
    with pm.Model(coords={"obs": range(3), "site": ["north", "south"]}) as model:
        depth, which = pm.Data("depth", [1.0, 2.0, 3.0], dims=dims), pm.Data("which", [0, 1, 1], dims=dims)
        mu, sigma = pm.Normal("mu"), pm.HalfNormal("sigma")
        offset = pm.Normal("offset", 0, 0.5, dims="site")
        trend = pm.Deterministic("trend", mu + offset[which] + 0.5 * depth, dims=dims)
        pm.Normal("su", trend, sigma, observed=TESTS, dims=dims)
        pm.Normal("su_new_site", mu + pm.Normal("offset_new", 0, 0.5), sigma)
    offsets = xr.concat([SIGMA - 1, 1 - SIGMA], xr.DataArray(["north", "south"], dims="site", name="site"))
    return model, POSTERIOR[["mu", "sigma"]].assign(offset=offsets)


@pytest.mark.parametrize("dims", [None, "obs"])
def test_regression_at_new_data(dims):
    model, draws = regression(dims)
    one = br.from_pymc(model, draws, var_names=["su"], data={"depth": [6.0], "which": [1]})
    np.testing.assert_allclose(beta_of(lambda su: su - 9, one), (MU + 1 - SIGMA + 3 - 9) / SIGMA, atol=1e-6)
    np.testing.assert_allclose(beta_of(lambda su, trend: su[0] - trend[0] + 3, one), 3 / SIGMA, atol=1e-6)
    four = br.from_pymc(model, draws, var_names=["su"], data={"depth": [1, 2, 3, 6], "which": [0, 0, 1, 1]})
    result = br.form(lambda su: su.mean(axis=0) - 10, four)
    np.testing.assert_allclose(result["beta"], (MU + 1.5 - 10) / (SIGMA / 2), atol=1e-6)
    assert list(result["input"]) == ["su[0]", "su[1]", "su[2]", "su[3]"]


def test_new_site():
    inputs = br.from_pymc(*regression("obs"), var_names=["offset_new", "su_new_site"])
    np.testing.assert_allclose(
        beta_of(lambda su_new_site: su_new_site - 6, inputs), (MU - 6) / np.hypot(SIGMA, 0.5), atol=1e-6
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "differs between its observations.*data="),
        ({"depth": [6.0]}, "also depends on which"),
        ({"depth": [6.0, 7.0]}, "every pm.Data"),
        ({"depth": [6.0], "which": [5]}, "in range"),
        ({"depht": [6.0]}, "Did you mean 'depth'"),
        ({"which": [0.5]}, "fractions"),
    ],
)
def test_regression_without_the_right_data(data, message):
    with pytest.raises(br.ModelError, match=message):
        br.from_pymc(*regression("obs"), var_names=["su"], data=data)


def test_prior_group():
    model = site()
    prior = pm.sample_prior_predictive(50, model=model, random_seed=0, compile_kwargs={"mode": "FAST_COMPILE"})
    expected = (prior.prior["mu"] - 6) / np.hypot(prior.prior["sigma"], 1)
    np.testing.assert_allclose(beta_of("margin", br.from_pymc(model, prior, group="prior")), expected, atol=1e-6)


def test_poor_draws_are_mentioned_once_and_recorded():
    statistics = xr.Dataset({"diverging": MU > 10.5})
    with pytest.warns(br.ReliabilityWarning, match=r"(?s)draws diverged.*R-hat is poor for mu") as caught:
        inputs = br.from_pymc(
            site(), container(posterior=POSTERIOR.assign(mu=MU + MU["chain"]), sample_stats=statistics)
        )
    assert len([each for each in caught if each.category is br.ReliabilityWarning]) == 1
    assert "diverged" in br.form("margin", inputs).attrs["warnings"]


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        (None, "no draws were given"),
        (POSTERIOR[["mu"]], "lack 'sigma'"),
        (xr.Dataset({"other": MU}), "does not belong"),
        (POSTERIOR.assign(mu=MU.expand_dims(k=2)), "does not belong"),
        (
            POSTERIOR.assign(sigma=SIGMA.where(SIGMA.draw != 3, -1)),
            r"'su'.*sigma is -1 in 2 of 200 cases \(chain=0, draw=3",
        ),
        ("observed", "other observations"),
        ([1, 2], "Give a DataTree"),
    ],
)
def test_draws_that_do_not_belong(draws, message):
    if isinstance(draws, str):
        draws = container(posterior=POSTERIOR, observed_data=xr.Dataset({"su": ("n", TESTS + 1)}))
    with pytest.raises(br.ModelError, match=message):
        br.from_pymc(site(), draws)


def test_calibrated_parameter_as_the_input():
    rng = np.random.default_rng(3)
    draws = xr.Dataset({"mu": as_draws(rng.normal(10, 1, 4000)), "sigma": as_draws(rng.uniform(1, 2, 4000))})
    inputs = br.from_pymc(site(), draws, var_names=["mu", "load"])
    assert not inputs.sizes
    assert beta_of(lambda mu, load: mu - load, inputs) == pytest.approx(4 / np.sqrt(2), abs=0.04)
    with pytest.warns(br.ReliabilityWarning, match="'sigma' is fixed per draw, but is correlated"):
        br.from_pymc(site(), draws.assign(sigma=draws["sigma"] + draws["mu"] / 4), var_names=["mu", "su"])


@pytest.mark.parametrize("engine", ["advi", *(["nutpie"] if importlib.util.find_spec("nutpie") else [])])
def test_draws_from_other_engines_whole_thinned_and_sliced(engine):
    with pm.Model() as model:
        pm.Normal("R", pm.Normal("mu", 10, 1), 1, observed=[9.0, 10.5, 11.0])
        if engine == "advi":
            idata = pm.fit(3000, random_seed=1, progressbar=False).sample(200, random_seed=1)
        else:
            idata = pm.sample(200, chains=2, nuts_sampler="nutpie", random_seed=1, progressbar=False)
    for draws in (idata, idata.sel(draw=slice(None, None, 3)), idata.sel(chain=[0], draw=slice(50, None))):
        result = br.form(lambda R: R - 6, br.from_pymc(model, draws))
        np.testing.assert_allclose(result["beta"], draws["posterior"]["mu"] - 6, atol=1e-6)


def test_sensitivities_through_a_model():
    with pm.Model() as model:
        pm.Normal("v", pm.Normal("u"), 1)
        pm.Deterministic("limit", 4 * pm.Data("w", 1.0))
    result = br.sensitivities(lambda v, limit, w: limit - v + 0 * w, br.from_pymc(model, var_names=["u", "v"]))
    assert result["dbeta_dmean"].sel(input="u") == pytest.approx(-(0.5**0.5), rel=1e-4)
    assert list(result["constant"].values) == ["limit"]


def test_a_deterministic_cannot_bring_back_the_draws_that_predictive_dropped():
    inputs = br.from_pymc(site(), POSTERIOR).predictive()
    with pytest.raises(br.ModelError, match="dropped with the draws"):
        br.form(lambda cautious, load: cautious - load, inputs)
