"""Back-analysis: a calibrated quantity is itself the basic variable."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from conjugate import dataset, standardised
from helpers import over, quietly
from numpy.testing import assert_allclose
from scipy import stats
from updating_problems import crack_beta, crack_margin, crack_prior, measured, no_find, weibull_measured

import bayrel as br


def resampled(prior, log_likelihood):
    weights = np.exp(log_likelihood)
    chosen = np.random.default_rng(0).choice(len(weights), 4000, p=weights / weights.sum())
    return dataset(**{name: values[chosen] for name, values in prior.items()})


@pytest.fixture(scope="module")
def weibull():
    with pm.Model() as model:
        pm.Normal("reading", pm.Weibull("R", 3, 10), 1, observed=6.0)
    R = 10 * np.random.default_rng(0).weibull(3, 400_000)
    return model, resampled({"R": R}, -((R - 6) ** 2) / 2)


@pytest.mark.parametrize("var_names", [None, ["R"]])
def test_a_reading_of_a_weibull_strength(weibull, var_names, tmp_path):
    inputs = br.from_pymc(*weibull, var_names=var_names)
    result = br.reliability(lambda R: R - 2, inputs, random_seed=1)
    assert result["beta"] == pytest.approx(weibull_measured(), abs=0.015)
    assert result["design_point"].item() == pytest.approx(2)
    assert br.report(result, tmp_path / "report.html", inputs=inputs).exists()


@pytest.mark.parametrize("method", [br.form, br.subset_simulation])
def test_other_methods_say_that_they_rest_on_the_fit(weibull, method):
    with pytest.warns(br.ReliabilityWarning, match="far beyond the samples of R"):
        method(lambda R: R - 1.5, br.from_pymc(*weibull, var_names=["R"]))


def test_draws_that_are_not_the_models_keep_the_fit_with_a_warning(weibull):
    model, draws = weibull
    inputs = br.from_pymc(model, draws + 3, var_names=["R"])
    with pytest.warns(br.ReliabilityWarning, match="do not follow this model's density"):
        result = br.reliability(lambda R: R - 8, inputs, random_seed=1)
    assert result["pf"] == pytest.approx(float((draws["R"] < 5).mean()), rel=0.15)


@pytest.mark.parametrize("inspections", [measured, no_find])
def test_inspections_of_a_crack(inspections):
    with pm.Model() as model:
        a0, dS, lnC = pm.Exponential("a0", 1), pm.Normal("dS", 60, 10), pm.Normal("lnC", -33, 0.47)
        m = pm.Normal("m", 3.5 - 0.9 * 0.3 / 0.47 * (lnC + 33), 0.3 * 0.19**0.5)
        pm.Potential("inspections", inspections(a0, dS, lnC, m, pt))
    prior = crack_prior(400_000, seed=1)
    with np.errstate(all="ignore"), quietly():
        inputs = br.from_pymc(model, resampled(prior, inspections(**prior)), var_names=list(prior))
    result = br.reliability(crack_margin, inputs.assign(cycles=over("cycles", [3e6, 5e6])), random_seed=1)
    assert_allclose(result["beta"], crack_beta(inspections, (3e6, 5e6)), atol=0.03)


@pytest.fixture(scope="module")
def unknown_scatter():
    """Six readings of mean 0 and sd 1, so that the mean follows Student's t."""
    with pm.Model() as model:
        sd = pm.math.exp(pm.Flat("log_sd"))
        pm.Normal("reading", pm.Flat("mean"), sd, observed=standardised(6))
    rng = np.random.default_rng(0)
    sd = np.sqrt(5 / rng.chisquare(5, 400))
    with quietly():
        return br.from_pymc(model, dataset(mean=rng.normal(0, sd / 6**0.5), log_sd=np.log(sd)), var_names=["mean"]), sd


def test_other_unknowns_are_integrated_out(unknown_scatter):
    limit = stats.t.ppf(stats.norm.sf(4.2), 5) / 6**0.5
    result = br.reliability(lambda mean: mean - limit, unknown_scatter[0], random_seed=1)
    assert result["beta"] == pytest.approx(4.2, abs=0.02)


def test_a_parameter_that_g_takes_is_fixed_within_each_draw(unknown_scatter):
    inputs, sd = unknown_scatter
    result = br.reliability(
        lambda mean, log_sd: mean + 1 + 0 * log_sd, inputs, target_cv=0.05, refine_tail=False, random_seed=1
    )
    assert_allclose(result["beta"].values.ravel(), 6**0.5 / sd, atol=0.12)


def test_with_a_further_likelihood_and_another_variable():
    with pm.Model() as model:
        pm.Normal("reading", pm.Normal("R", 10, 1), 1, observed=12.0)
    draws = dataset(R=np.random.default_rng(0).normal(11, 0.5**0.5, 2000))
    inputs = br.from_pymc(model, draws, var_names=["R"]).assign(S=br.Normal(mean=6, sd=1))
    result = br.reliability(lambda R, S: R - S, inputs, log_likelihood=lambda R: stats.norm.logpdf(R, 8), random_seed=1)
    assert result["beta"] == pytest.approx(4 / np.sqrt(4 / 3), abs=0.02)
    assert result["log_weight"] == pytest.approx(stats.norm.logpdf(8, 11, 1.5**0.5), abs=0.06)


@pytest.mark.parametrize("method", [br.form, br.reliability, br.monte_carlo])
def test_a_fit_is_checked_against_its_draws(method):
    """Two variables that are extreme together more often than a Gaussian copula allows."""
    samples = stats.multivariate_t([0, 0], df=3, seed=0).rvs(8000)
    scores = stats.norm.ppf(stats.t.cdf(samples, 3))
    with quietly():
        inputs = br.from_draws(pd.DataFrame(scores, columns=["a", "b"]))
    with pytest.warns(br.ReliabilityWarning, match="The draws of a, b themselves give a pf of"):
        method(lambda a, b: 4 - a - b, inputs)


def test_a_good_fit_passes_that_check():
    inputs = br.from_draws(pd.DataFrame(np.random.default_rng(0).normal(size=(8000, 2)), columns=["a", "b"]))
    assert br.form(lambda a, b: 3 - a - b, inputs)["beta"] == pytest.approx(3 / 2**0.5, abs=0.06)
