"""When the tail is sampled, and what is said where it cannot be."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from conjugate import dataset, normal_tests, standardised
from helpers import margin, quietly
from scipy import stats

import bayrel as br
from bayrel._bridge.density.log_density import LogDensity

TESTS = normal_tests(5)
LOAD = TESTS.load_for(4.2)


def assert_not_refined(result, words):
    with pytest.warns(br.ReliabilityWarning, match=f"unreliable.*not sampled: .*{words}"):
        values = br.predictive(result)
    assert values["refined"] == 0
    assert values["pf"] == pytest.approx(result["pf"].mean())


def assert_right(result):
    assert br.predictive(result)["pf"] == pytest.approx(stats.norm.sf(4.2), rel=0.12)


def test_draws_that_settle_pf_cost_no_further_call():
    calls = []

    def g(R, S):
        calls.append(np.size(R))
        return R - S

    result = br.form(g, normal_tests(400).inputs(S=82.0))
    by_default = sum(calls)
    xr.testing.assert_identical(result, br.form(g, normal_tests(400).inputs(S=82.0), refine_tail=False))
    assert sum(calls) == 2 * by_default


def test_refining_leaves_the_draws_as_they_are_and_repeats_itself():
    plain = br.form(margin, TESTS.inputs(S=LOAD), refine_tail=False)
    refined = br.form(margin, TESTS.inputs(S=LOAD))
    xr.testing.assert_equal(refined[list(plain)], plain)
    xr.testing.assert_identical(refined, br.form(margin, TESTS.inputs(S=LOAD)))
    assert_not_refined(plain, "refine_tail is False")


def test_without_a_model():
    draws = TESTS.draws()
    inputs = br.Inputs({"R": br.Normal(mean=draws["mu"], sd=draws["sigma"]), "S": LOAD})
    assert_not_refined(br.form(margin, inputs), "br.from_pymc")
    with pytest.warns(br.ReliabilityWarning, match="not sampled.*br.from_pymc"):
        br.form(margin, inputs, refine_tail=True)


def test_a_costly_g_is_refined_only_when_asked():
    g = br.LimitState(margin, vectorized=False)
    inputs = TESTS.inputs(count=200, S=LOAD)
    assert_not_refined(br.form(g, inputs, search=False), "costly. Give refine_tail=True")
    assert_right(br.form(g, inputs, search=False, refine_tail=True))


def test_a_discrete_parameter_and_the_mixture_that_replaces_it():
    rng = np.random.default_rng(0)
    mu, weak = rng.normal(10, 1, 1000), rng.integers(2, size=1000)
    with pm.Model() as discrete:
        pm.Normal("R", pm.Normal("mu", 10, 1) - pm.Bernoulli("weak", 0.5), 0.3)
    assert_not_refined(br.form(lambda R: R - 5, br.from_pymc(discrete, dataset(mu=mu, weak=weak))), "discrete.*Mixture")
    with pm.Model() as summed:
        mean = pm.Normal("mu", 10, 1)
        pm.Mixture("R", [0.5, 0.5], [pm.Normal.dist(mean, 0.3), pm.Normal.dist(mean - 1, 0.3)])
    with quietly():
        result = br.form(lambda R: R - 5, br.from_pymc(summed, dataset(mu=mu)))
    assert br.predictive(result)["pf"] == pytest.approx(stats.norm.sf([5, 4], 0, 1.09**0.5).mean(), rel=0.12)


def variational_fit(rng):
    """The normal in (mu, ln sigma) with the greatest evidence bound, for five tests of sd 5."""
    log_sd = np.sqrt(1 / 8)
    return dataset(mu=rng.normal(100, 5**0.5, 4000), sigma=5 * np.exp(rng.normal(log_sd**2, log_sd, 4000)))


@pytest.mark.parametrize(
    "draws",
    [
        variational_fit,
        lambda rng: normal_tests(12).draws(),
        lambda rng: TESTS.draws().assign(mu=lambda each: each["mu"] + 2),
        lambda rng: TESTS.draws().assign(sigma=lambda each: each["sigma"] * 1.3),
    ],
    ids=["variational", "other tests", "shifted", "stretched"],
)
def test_draws_that_do_not_follow_the_density(draws):
    inputs = br.from_pymc(TESTS.model, draws(np.random.default_rng(0))).assign(S=LOAD)
    assert_not_refined(br.form(margin, inputs), "do not follow this model's density")


def test_an_input_computed_from_the_draws_outside_the_model():
    draws = TESTS.draws()
    inputs = br.from_pymc(TESTS.model, draws).assign(S=LOAD, copy=br.Normal(mean=draws["mu"], sd=draws["sigma"]))
    assert_not_refined(br.form(lambda copy, S: copy - S, inputs), "'copy' was computed from the draws")
    assert_right(br.form(margin, inputs))
    assert_right(br.form(lambda R, copy: R - copy, inputs.assign(copy=LOAD)))


def test_data_that_change_after_the_inputs_were_made():
    with pm.Model() as model:
        sigma = pm.HalfFlat("sigma")
        pm.Potential("jeffreys", -pm.math.log(sigma))
        pm.Normal("R", pm.Flat("mu"), sigma, observed=pm.Data("tests", 100 + 5 * standardised(5)))
    inputs = br.from_pymc(model, TESTS.draws()).assign(S=LOAD)
    pm.set_data({"tests": np.arange(5.0)}, model=model)
    assert_right(br.form(margin, inputs))


def test_too_few_draws_and_a_bad_option():
    assert_not_refined(br.form(margin, TESTS.inputs(count=40, S=LOAD)), "only 40 draws")
    with pytest.raises(br.ModelError, match="refine_tail"):
        br.form(margin, TESTS.inputs(S=LOAD), refine_tail="yes")


def test_an_invalid_parameter_far_out_has_no_density_and_spoils_no_other_point():
    """Where a correlation rounds to 1, the conditional sd is 0."""
    with pm.Model() as model:
        rho = pm.Uniform("rho", -1, 1)
        first = pm.LogNormal("first", 0, 1, observed=[0.5, 2.0])
        pm.LogNormal("second", rho * pm.math.log(first), (1 - rho**2) ** 0.5, observed=[0.7, 1.5])
    density = LogDensity(model, {}, {"rho": np.array([0.0, 0.5])}, likelihood=True)
    values = density.log_density(np.array([[0.0, 80.0]]))
    exact = np.log(0.25) + stats.lognorm.logpdf([0.5, 2.0, 0.7, 1.5], 1).sum()
    assert values.tolist() == [pytest.approx(exact), -np.inf]
