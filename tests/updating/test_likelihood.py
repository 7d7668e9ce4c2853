"""`log_likelihood`: the basic variables given measurements and inspections."""

import numpy as np
import pytest
from conjugate import mean_over_normal, normal_tests
from helpers import known_scatter, margin, over, quietly, standard, standard_vector
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from updating_problems import crack_beta, crack_inputs, crack_margin, measured, no_find, weibull_measured

import bayrel as br
from bayrel._solvers.status import Status


def updated(g, inputs, log_likelihood, **options):
    return br.reliability(g, inputs, log_likelihood=log_likelihood, random_seed=1, **options)


def test_a_reading_of_a_weibull_strength():
    inputs = br.Inputs({"R": stats.weibull_min(3, scale=10)})
    result = updated(lambda R: R - 2, inputs, lambda R: stats.norm.logpdf(6 - R))
    assert result["beta"] == pytest.approx(weibull_measured(), abs=0.015)
    evidence = integrate.quad(lambda r: stats.weibull_min.pdf(r, 3, scale=10) * stats.norm.pdf(6 - r), 0, 20)[0]
    assert result["log_weight"] == pytest.approx(np.log(evidence), abs=0.04)


@pytest.mark.parametrize("inspections", [measured, no_find])
def test_inspections_of_a_crack(inspections):
    inputs = crack_inputs(cycles=over("cycles", [3e6, 5e6]))
    result = updated(crack_margin, inputs, lambda a0, dS, lnC, m: inspections(a0, dS, lnC, m))
    assert_allclose(result["beta"], crack_beta(inspections, (3e6, 5e6)), atol=0.03)


@pytest.mark.parametrize("error", [0.25, 0.01])
def test_ten_sharp_readings(error):
    """They leave a millionth of the prior, or far less."""
    readings = np.linspace(-1, 1, 10)
    capacity = 4.2 * np.sqrt(10 * error**2 / (1 + error**2))

    def log_likelihood(x):
        return -0.5 * np.sum(((x.T - readings) / error) ** 2, axis=-1)

    result = updated(lambda x: capacity - x.sum(axis=0), standard_vector(10), log_likelihood)
    assert result["beta"] == pytest.approx(4.2, abs=0.02)
    assert result["n_calls"] < 500_000


def test_a_posterior_with_two_modes():
    """The reading is of a², and the lesser mode holds nearly all of pf."""

    def density(a):
        return stats.norm.pdf(a) * stats.norm.pdf((a - 0.5) ** 2, 6, 0.2)

    result = updated(lambda a, b: 6.5 - a - b, standard("a", "b"), lambda a: stats.norm.logpdf((a - 0.5) ** 2, 6, 0.2))
    a = np.linspace(-6, 6, 24001)
    assert result["pf"] == pytest.approx(density(a) @ stats.norm.cdf(a - 6.5) / density(a).sum(), rel=0.08)


def test_draws_are_reweighted():
    mu, inputs = known_scatter(400)
    result = updated(margin, inputs, lambda R: -2 * (R - 11) ** 2, target_cv=0.05)
    assert_allclose(result["beta"], ((mu + 44) / 5 - 6) / 1.2**0.5, atol=0.06)
    assert br.predictive(result)["beta"] == pytest.approx((49 / 4.5 - 6) / np.sqrt(1 / 4.5 + 1), abs=0.01)


def test_members_far_beyond_the_reach_of_the_particles():
    beta = over("beta_wanted", np.linspace(3, 30, 10))
    result = updated(lambda a, b, c: c - a - b, standard("a", "b", c=beta * 1.5**0.5), lambda a: -(a**2) / 2)
    assert_allclose(result["beta"], beta, atol=0.02)


def test_with_survival():
    """a is N(0.5, ½) after the reading, and is known to be below 1."""
    result = updated(
        lambda a, b: 4 - a - b, standard("a", "b"), lambda a: -((a - 1) ** 2) / 2, survived=lambda a: 1 - a
    )
    a = np.linspace(-6, 1, 70001)
    weights = stats.norm.pdf(a, 0.5, 0.5**0.5)
    assert result["pf"] == pytest.approx(weights @ stats.norm.cdf(a - 4) / weights.sum(), rel=0.08)


def test_with_the_refined_tail():
    """Twelve tests, and a reading of the load that halves its variance."""
    tests = normal_tests(12)
    inputs = tests.inputs(count=200, S=br.Normal(mean=50, sd=4))
    with quietly():
        result = updated(margin, inputs, lambda S: -(((S - 60) / 4) ** 2) / 2, target_cv=0.2)
    exact = mean_over_normal(lambda z: tests.predictive.cdf(55 + 8**0.5 * z))
    assert br.predictive(result)["pf"] == pytest.approx(exact, rel=0.15)


def test_data_that_allow_only_a_far_interval():
    result = updated(lambda a: 4.4 - a, standard("a"), lambda a: np.where((a > 4) & (a < 5), 0.0, -np.inf))
    tails = special.ndtr([-4, -4.4, -5])
    assert result["pf"] == pytest.approx((tails[1] - tails[2]) / (tails[0] - tails[2]), rel=0.08)


def test_data_that_allow_nothing():
    with pytest.warns(br.ReliabilityWarning, match="No point was found that the data allow"):
        result = updated(lambda a: 3 - a, standard("a"), lambda a: -np.inf + 0 * a, max_calls=50_000)
    assert result["status"] == Status.NO_SURVIVAL


def test_an_undefined_likelihood_is_mentioned():
    with pytest.warns(br.ReliabilityWarning, match="log_likelihood is NaN"):
        result = updated(lambda a: 3 - a, standard("a"), lambda a: np.log(a))
    assert result["pf"] == pytest.approx(np.exp(-4.5), rel=0.08)  # Rayleigh's tail


def test_an_undefined_g_gives_a_status():
    with pytest.warns(br.ReliabilityWarning, match="UNDEFINED"):
        assert np.isnan(updated(lambda a: np.sqrt(2 - a) - 0.1, standard("a"), lambda a: -(a**2) / 8)["beta"])


def test_a_likelihood_that_names_no_input():
    with pytest.raises(br.ModelError, match="log_likelihood's argument"):
        updated(lambda a: 3 - a, standard("a"), lambda reading: -reading)
