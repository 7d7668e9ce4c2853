"""The predictive pf with the posterior's tail sampled, against Student's t and quadrature."""

import conjugate
import numpy as np
import pymc as pm
import pytest
from conjugate import dataset, mean_over_normal, normal_tests, standardised
from helpers import margin, over, quietly
from scipy import integrate, stats

import bayrel as br

sf = stats.norm.sf


def assert_refined_to(result, exact, most_error=0.06):
    values = br.predictive(result)
    assert values["refined"].all()
    assert (values["mcse"] < most_error * values["pf"]).all()
    assert (abs(values["pf"] - exact) < 3.5 * values["mcse"]).all(), values["pf"].values / exact


@pytest.mark.parametrize("n", [5, 12, 32])
@pytest.mark.parametrize("beta", [3.8, 4.7])
def test_normal_tests(n, beta):
    tests = normal_tests(n)
    assert_refined_to(br.form(margin, tests.inputs(S=tests.load_for(beta))), sf(beta))


def test_the_error_is_honest():
    tests = normal_tests(5)
    values = [br.predictive(br.form(margin, tests.inputs(seed, 400, S=tests.load_for(4.7)))) for seed in range(12)]
    scores = [(each["pf"] - sf(4.7)) / each["mcse"] for each in values]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize("method", [br.sorm, br.reliability])
def test_other_methods(method):
    tests = normal_tests(6)
    result = method(margin, tests.inputs(count=400, S=br.Normal(mean=20, sd=4)))
    assert_refined_to(result, mean_over_normal(lambda z: tests.predictive.cdf(20 + 4 * z)))


@pytest.mark.parametrize("problem", [conjugate.regression, conjugate.gumbel_maxima])
def test_a_regression_carried_beyond_its_tests_and_maxima(problem):
    g, inputs, exact = problem()
    assert_refined_to(br.form(g, inputs), exact)


@pytest.mark.parametrize(
    "options",
    [{"count": 98}, {"count": 6, "new_site": True}, {"count": 6, "new_site": True, "centred": False}],
    ids=["100 parameters", "a new site", "a curved ridge"],
)
def test_hierarchical_models(options):
    g, inputs, exact = conjugate.sites(**options)
    with quietly():  # six sites leave much to the prior of tau
        result = br.form(g, inputs)
    assert_refined_to(result, exact, most_error=0.07)


def test_a_sweep_from_likely_failure_to_far_beyond_any_target():
    tests = normal_tests(8)
    betas = over("load", [1.0, 3.0, 4.0, 5.0, 6.5])
    result = br.form(margin, tests.inputs(count=1000, S=betas.copy(data=tests.load_for(betas))))
    assert_refined_to(result, sf(betas), most_error=0.07)


def test_a_sweep_over_many_parameters():
    _, inputs, _ = conjugate.laboratories(count=8)
    betas = over("load", [3.5, 4.5])
    loads = betas.copy(data=stats.t.ppf(sf(betas), 4, scale=1.2**0.5))
    assert_refined_to(br.form(margin, inputs.assign(S=loads)), sf(betas), most_error=0.08)


@pytest.mark.parametrize("as_system", [True, False])
def test_a_mode_of_failure_that_no_draw_shows(as_system):
    """The draws fail by the well-known mode, with β = 5.2. But a σ beyond all the draws gives ten times that pf."""
    tests = normal_tests(5)
    inputs = tests.inputs(count=1000, S=tests.load_for(4.7), a=br.Normal(mean=0, sd=1))
    g = br.series(known=lambda a: 5.2 - a, tested=margin) if as_system else lambda R, S, a: np.minimum(5.2 - a, R - S)
    with quietly():
        result = br.form(g, inputs)
    assert result["pf"].mean() == pytest.approx(sf(5.2), rel=0.1)
    assert_refined_to(result, sf(4.7) + sf(5.2))


def test_survival_of_a_proof_load():
    tests = normal_tests(5)
    inputs = tests.inputs(count=400, S=br.Normal(mean=78, sd=5))
    result = br.reliability(margin, inputs, survived=lambda R: R - 95, refine_tail=True, random_seed=1)
    both = integrate.quad(lambda r: tests.predictive.pdf(r) * stats.norm.sf(r, 78, 5), 95, 200, epsabs=0)[0]
    assert_refined_to(result, both / tests.predictive.sf(95))


def test_the_prior():
    with pm.Model() as model:
        pm.Normal("R", pm.Normal("mu", 100, 12), 4, observed=[150.0, 151.0])
    prior = pm.sample_prior_predictive(1000, model=model, random_seed=1)
    with quietly():
        result = br.form(lambda R: R - 40, br.from_pymc(model, prior, group="prior"))
    assert_refined_to(result, sf(60 / np.hypot(12, 4)))


def test_bounds_that_depend_on_a_parameter_and_a_deterministic_that_g_takes():
    """b is uniform on (0, a), and a on (0, 1), so P(b > x) = 1 − x + x ln x."""
    with pm.Model() as model:
        a = pm.Uniform("a", 0, 1)
        pm.Deterministic("load", 100 * pm.Uniform("b", 0, a))
        pm.Normal("R", 102, 2)
    rng = np.random.default_rng(0)
    a = rng.random(2000)
    inputs = br.from_pymc(model, dataset(a=a, b=a * rng.random(2000)), var_names=["R"])
    exact = integrate.quad(lambda x: -np.log(x) * stats.norm.cdf(100 * x, 102, 2), 0.5, 1, epsabs=0)[0]
    with pytest.warns(br.ReliabilityWarning, match="left out of var_names"):
        result = br.form(lambda R, load: R - load, inputs)
    assert_refined_to(result, exact)


def test_a_spatial_average_follows_the_new_parameters():
    tests = normal_tests(5)
    inputs = br.geo.averaged(tests.inputs(count=1000, S=50.0), "R", size=10, scale=2)
    scale = 5 * np.sqrt(br.geo.variance_reduction(10, 2) + 1 / 5)
    assert_refined_to(br.form(margin, inputs), stats.t.cdf(-50 / scale, 4))


def test_the_model_of_the_readme_sampled_by_nuts():
    tests = np.array([52, 61, 47, 58, 66, 43, 55, 71, 50, 59, 48, 63])
    with pm.Model() as site:
        pm.LogNormal("su", pm.Normal("mu", 4, 1), pm.HalfNormal("sigma", 0.5), observed=tests)
        pm.Gumbel("load", mu=110, beta=12)
        idata = pm.sample(500, tune=500, cores=1, chains=2, random_seed=1, progressbar=False)
    result = br.reliability(lambda su, load: 5.14 * su - load, br.from_pymc(site, idata), random_seed=1)

    mu = np.linspace(3.2, 4.8, 161)[:, None]
    sigma = np.linspace(0.04, 1.2, 233)
    mass = np.prod([stats.norm.pdf(np.log(each), mu, sigma) for each in tests], axis=0)
    mass *= stats.norm.pdf(mu, 4, 1) * stats.norm.pdf(sigma, 0, 0.5)
    loads = np.arange(70.0, 400, 2)
    failing = [np.sum(mass * stats.norm.cdf(np.log(load / 5.14), mu, sigma)) / mass.sum() for load in loads]
    assert_refined_to(result, 2 * stats.gumbel_r.pdf(loads, 110, 12) @ failing)


def test_values_that_make_the_inputs_invalid_are_mentioned():
    """A Pearson correlation of −0.6 is impossible for lognormals once sigma passes 0.71, which no draw does."""
    logs = 0.12 * standardised(6)
    with pm.Model() as model:
        sigma = pm.math.exp(pm.Flat("log_sigma"))
        pm.LogNormal("R", 0, sigma, observed=np.exp(logs))
        pm.LogNormal("T", 0, sigma)
    log_sigma = 0.5 * np.log(np.sum(logs**2) / np.random.default_rng(1).chisquare(6, 400))
    inputs = br.from_pymc(model, dataset(log_sigma=log_sigma), correlation={("R", "T"): -0.6})
    with pytest.warns(br.ReliabilityWarning, match="guessed from their neighbours.*inputs were invalid"):
        result = br.form(lambda R, T: R - 0.1 + 0 * T, inputs)
    with pytest.warns(br.ReliabilityWarning, match="even with the posterior's tail sampled"):
        assert br.predictive(result)["unreliable"]


def test_a_stray_failure_of_the_method_does_not_swamp_a_small_pf():
    tests = normal_tests(8)
    inputs = tests.inputs(count=1000, S=tests.load_for(4.7))
    with quietly():
        result = br.form(lambda R, S, mu: np.where(np.abs(mu - 100) < 0.01, np.nan, R - S), inputs)
        assert_refined_to(result, sf(4.7))
