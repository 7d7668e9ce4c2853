import footing_case
import numpy as np
import pytest
from conjugate import normal_tests
from helpers import known_scatter, normal_draws, over, quietly, standard
from scipy import stats

import bayrel as br


def shifted(R, S, extra):
    return R + extra - S


def test_design_for_a_predictive_target_and_for_credibility():
    mu, inputs = known_scatter()
    with quietly():
        result = br.design(shifted, inputs, "extra", bounds=(-6, 8), target=3.0)
        cautious = br.design(shifted, inputs, "extra", bounds=(-6, 8), target=3.0, credibility=0.95)
    assert result["value"] == pytest.approx(3 * 3**0.5 - 4, abs=0.01)
    assert result["beta"] == pytest.approx(3, abs=3e-4)
    np.testing.assert_allclose(result["value_per_draw"], 3 * 2**0.5 + 6 - mu, atol=1e-4)
    assert cautious["value"] == pytest.approx(3 * 2**0.5 - 4 + stats.norm.ppf(0.95), abs=1e-3)
    assert cautious["p_below_target"] == pytest.approx(0.05, abs=1e-3)


def test_design_of_a_system_for_each_case_where_beta_falls():
    system = br.series(p=lambda a, load, k: k - load - a, q=lambda b, load, k: k - load - b)
    result = br.design(system, standard("a", "b", k=over("k", [5.0, 6.0])), "load", bounds=(0, 4), target=3.0)
    np.testing.assert_allclose(result["value"], np.array([5, 6]) - stats.norm.ppf(stats.norm.cdf(3) ** 0.5), atol=1e-3)


def test_design_with_a_sampler():
    result = br.design(
        shifted, known_scatter(200)[1], "extra", bounds=(-6, 8), target=2.0, method=br.reliability, random_seed=1
    )
    assert result["value"] == pytest.approx(2 * 3**0.5 - 4, abs=0.03)


def test_bounds_that_miss_the_target():
    with pytest.warns(br.ReliabilityWarning, match="do not bracket the target of 3.*from 2.00 to 2.50"):
        result = br.design(lambda a, k: k - a, standard("a"), "k", bounds=(2, 2.5), target=3)
    assert np.isnan(result["value"])
    assert result["status"] == br.Status.NOT_BRACKETED


@pytest.mark.parametrize("bounds", [(0.5, 4), (0.1, 20)])
def test_designing_the_footing_takes_few_runs(bounds):
    def g(c, phi, gamma, q, width):
        return width * footing_case.bearing(c, phi, gamma, 0) - q

    inputs = footing_case.inputs_of(footing_case.parameters())
    with quietly():
        result = br.design(g, inputs, "width", bounds=bounds, target=3.8)
        assert br.predictive(br.form(g, inputs.assign(width=result["value"])))["beta"] == pytest.approx(3.8, abs=1e-3)
        np.testing.assert_allclose(br.form(g, inputs.assign(width=result["value_per_draw"]))["beta"], 3.8, atol=2e-3)
    assert result["n_runs"] <= 15


def test_a_target_that_looks_like_a_probability():
    with pytest.warns(br.ReliabilityWarning, match="pf_to_beta"):
        br.design(lambda a, k: k - a, standard("a"), "k", bounds=(-1, 5), target=1e-4)


def test_a_bound_at_which_nothing_fails_still_brackets():
    inputs = br.Inputs({"S": br.Uniform(lower=0, upper=1)})
    result = br.design(lambda S, R: R - S, inputs, "R", bounds=(0.5, 2.2), target=2)
    assert result["value"] == pytest.approx(stats.norm.cdf(2), abs=1e-4)


def twenty_loads():
    return br.Inputs({"x": br.Vector(br.Exponential(mean=1), labels=20)})


def total(x, c):
    return c - x.sum(axis=0)


@pytest.mark.parametrize("bounds", [(25, 60), (35, 60)], ids=["FORM finds a value", "FORM finds none"])
def test_a_design_that_form_gets_wrong_is_corrected(bounds):
    result = br.design(total, twenty_loads(), "c", bounds=bounds, target=3.8)
    assert stats.norm.isf(stats.gamma(20).sf(result["value"])) == pytest.approx(3.8, abs=0.02)
    assert result["checked"] == result["corrected"] == 1


def test_bounds_that_only_form_would_accept():
    with pytest.warns(br.ReliabilityWarning, match="the sampled β ends at 3.5"):
        assert br.design(total, twenty_loads(), "c", bounds=(25, 40), target=3.8)["status"] == br.Status.NOT_BRACKETED


def test_cases_and_draws_are_corrected_each_by_their_own_error():
    """The second case has a second mode as likely as the first, which FORM leaves out."""
    offset = normal_draws(0, 0.1, 200)
    inputs = standard("a", offset=offset, other=over("case", [20.0, 0.0]))
    result = br.design(
        lambda a, offset, other, k: k + offset - np.maximum(a, -a - other), inputs, "k", bounds=(1, 6), target=3.0
    )
    exact = over("case", stats.norm.isf(stats.norm.sf(3) / np.array([1, 2])))
    np.testing.assert_allclose(result["value"], exact * 1.01**0.5, atol=0.015)
    assert abs(result["value_per_draw"] - (exact - offset)).max() < 0.03
    assert result["corrected"].values.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("g", "options"), [(total, {"method": br.form}), (br.LimitState(total, vectorized=False), {"search": False})]
)
def test_an_unchecked_design_says_so(g, options):
    with pytest.warns(br.ReliabilityWarning, match="unchecked.*method=br.reliability"):
        result = br.design(g, twenty_loads(), "c", bounds=(25, 60), target=3.8, **options)
    assert result["value"] == pytest.approx(20 * stats.expon.isf(stats.norm.sf(3.8 / 20**0.5)), abs=0.01)
    assert result["checked"] == 0


@pytest.mark.parametrize("bounds", [(0, 1000), (-1e6, 1e6), (1e-9, 1e12)])
def test_wide_bounds(bounds):
    inputs = br.Inputs({"R": br.Normal(mean=10, sd=1), "S": br.Normal(mean=5, sd=1)})
    k = br.design(lambda R, S, k: k * R - S, inputs, "k", bounds=bounds, target=3.8)["value"]
    assert (10 * k - 5) / np.hypot(k, 1) == pytest.approx(3.8, abs=1e-3)


def test_bounded_loads():
    inputs = br.Inputs(dict.fromkeys("ST", br.Uniform(lower=0, upper=1)))
    one = br.design(lambda S, R: R - S, inputs, "R", bounds=(0, 50), target=4.7)["value"]
    assert stats.norm.isf(1 - one) == pytest.approx(4.7, abs=0.01)
    two = br.design(lambda S, T, R: R - S - T, inputs, "R", bounds=(0, 50), target=3.8)["value"]
    assert stats.norm.isf((2 - two) ** 2 / 2) == pytest.approx(3.82, abs=0.04)  # FORM stands up to 0.06 above


def test_options_that_only_sampling_can_take():
    """R > 9 is known, so the load that gives β = 2 is a quantile of a truncated normal."""
    inputs = br.Inputs({"R": br.Normal(mean=10, sd=1)})
    found = br.design(lambda R, S: R - S, inputs, "S", bounds=(9.01, 11), target=2, survived=lambda R: R - 9)
    assert found["value"] == pytest.approx(stats.truncnorm.ppf(stats.norm.sf(2), -1, np.inf, 10), abs=0.005)
    with pytest.raises(br.ModelError, match="random_seed"):
        br.design(lambda R, S: R - S, inputs, "S", bounds=(5, 9), target=2, seed=1)


def test_the_margin_that_six_tests_need():
    tests = normal_tests(6)
    found = br.design(lambda R, margin: R - 100 + margin, tests.inputs(), "margin", bounds=(0, 300), target=4.7)
    assert found["value"] == pytest.approx(100 - tests.load_for(4.7), rel=0.03)
