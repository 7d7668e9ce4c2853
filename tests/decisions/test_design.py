import footing_case
import numpy as np
import pytest
from helpers import known_scatter, over, quietly, standard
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
