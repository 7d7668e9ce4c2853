import json

import numpy as np
import pytest
import xarray as xr
from composed_problems import COMPOSED
from helpers import STANDARD, known_scatter, margin, normal_draws, over, quietly, standard
from reference_cases import CASES
from reference_problems import load_problem, problem_names
from scipy import stats

import bayrel as br

SAMPLERS = [br.monte_carlo, br.importance_sampling, br.line_sampling, br.subset_simulation, br.reliability]
sf = stats.norm.sf


def test_reliability_on_the_reference_problems():
    calls = []
    for name in problem_names():
        entry, g, inputs = load_problem(name)
        result = br.reliability(g, inputs, random_seed=1)
        assert result["pf"] == pytest.approx(entry["pf"], rel=0.1), name
        assert result["beta_form"] == pytest.approx(entry["beta_form"], abs=1e-3)
        calls.append(result["n_calls"])
    assert np.median(calls) <= 20_000


@pytest.mark.parametrize("name", COMPOSED)
def test_composed_problems(name):
    case = COMPOSED[name]
    result = br.reliability(case.g, case.inputs, random_seed=1)
    assert result["pf"] == pytest.approx(case.pf, rel=0.1, abs=0)
    assert result["beta_form"] == pytest.approx(case.beta, abs=0.03 if name in ("staircase", "pass or fail") else 1e-3)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_draws_are_independent_and_their_errors_honest(sampler):
    inputs = standard("a", "b", k=over("draw", np.full(200, 3.0)))
    result = sampler(lambda a, b, k: k - a * b, inputs, target_cv=0.1, random_seed=2)
    scores = (result["pf"] / 9.8193e-3 - 1) / result["pf_cv"]
    assert 0.8 < scores.std() < 1.25
    assert result["pf"].mean() == pytest.approx(9.8193e-3, rel=0.025)
    assert result["pf_cv"].max() <= 0.1


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_failing_origin(sampler):
    case = CASES["origin fails"]
    assert sampler(case.g, case.inputs, target_cv=0.005, random_seed=1)["pf"] == pytest.approx(0.9, rel=0.015)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_the_recorded_seed_repeats_the_run(sampler):
    _, inputs = known_scatter(4)
    first = sampler(margin, inputs, target_cv=0.3)
    xr.testing.assert_identical(first, sampler(margin, inputs, **json.loads(first.attrs["options"])))


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_nan_is_never_counted_unasked(sampler):
    g, inputs = lambda x: np.sqrt(x) - 0.5, br.Inputs({"x": br.Normal(mean=2.5, sd=1)})
    with pytest.warns(br.ReliabilityWarning, match="UNDEFINED"):
        assert np.isnan(sampler(g, inputs, random_seed=1)["pf"])
    for nan, exact in (("fail", sf(2.25)), ("safe", sf(2.25) - sf(2.5))):
        assert sampler(g, inputs, nan=nan, random_seed=1)["pf"] == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_no_failures_give_a_bound(sampler):
    inputs = br.Inputs({"R": br.Uniform(lower=2, upper=3), "S": br.Uniform(lower=0, upper=1)})
    with pytest.warns(br.ReliabilityWarning, match="NO_FAILURES_SEEN"):
        result = sampler(margin, inputs, max_calls=100_000, random_seed=1)
    assert result["pf"] == 0
    assert np.isnan(result["beta"])
    assert 0 < result["pf_upper"] < 3.2e-5
    assert result["n_calls"] <= 100_000


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_missed_target_is_said(sampler):
    with pytest.warns(br.ReliabilityWarning, match="above the target"):
        result = sampler(lambda a, b: 2 - a + b**2, standard("a", "b"), target_cv=1e-3, max_calls=20_000, random_seed=1)
    assert 15_000 < result["n_calls"] <= 20_000


@pytest.mark.parametrize("name", ["strong curvature", "uneven quartic", "moderator", "sphere 30"])
def test_published_cases(name):
    assert br.reliability(CASES[name].g, CASES[name].inputs, random_seed=1)["pf"] == pytest.approx(
        CASES[name].pf, rel=0.08
    )


def test_sampling_sees_a_region_that_the_search_cannot():
    """g is NaN in a second region, which has no design point for a search to find."""
    result = br.reliability(lambda a, b: 3.5 - a + 0 * np.sqrt(b + 3.2), standard("a", "b"), nan="fail", random_seed=1)
    assert result["pf"] == pytest.approx(sf(3.5) + sf(3.2), rel=0.08)


def test_the_governing_mode_changes_between_draws():
    p = normal_draws(3.5, 0.5, 100)
    result = br.reliability(lambda a, b, p: np.minimum(p - a, 3.5 - b), standard("a", "b", p=p), random_seed=1)
    np.testing.assert_allclose(result["pf"], sf(p) + sf(3.5), rtol=0.1)


def test_rounding_inside_g():
    inputs = br.Inputs({"P": br.LogNormal(mean=3000, sd=750), "V": br.Gumbel(mean=1200, sd=120)})
    assert br.reliability(lambda P, V: np.round(P, -1) / V - 2, inputs, random_seed=1)["pf"] == pytest.approx(
        0.22624, rel=0.05
    )


def test_survival_conditions_each_draw_and_weights_it():
    mu, inputs = known_scatter(400)
    result = br.reliability(margin, inputs, survived=lambda R: R - 9, random_seed=1)
    np.testing.assert_allclose(result["log_weight"], stats.norm.logsf(9 - mu), atol=0.04)
    assert result["pf"].mean() == pytest.approx(1.59e-4, rel=0.01)
    assert br.predictive(result)["pf"] == pytest.approx(1.22298e-4, rel=0.01)


def test_impossible_and_certain_survival():
    inputs = br.Inputs({"R": br.Uniform(lower=2, upper=3), "S": STANDARD, "proof": over("draw", [1.0, 4.0])})
    with pytest.warns(br.ReliabilityWarning, match="NO_SURVIVAL in 1 of 2"):
        result = br.reliability(margin, inputs, survived=lambda R, proof: R - proof, random_seed=1)
    np.testing.assert_array_equal(result["log_weight"], [0, -np.inf])
    assert result["pf"][0] == pytest.approx(sf(np.linspace(2, 3, 999)).mean(), rel=0.08)


@pytest.mark.parametrize("options", [{"target_cv": 0}, {"max_calls": 5}, {"nan": "ignore"}, {"random_seed": "a"}])
def test_bad_options(options):
    with quietly(), pytest.raises(br.ModelError, match=next(iter(options))):
        br.monte_carlo(lambda a: 1 - a, standard("a"), **options)


@pytest.mark.parametrize("sampler", [br.reliability, br.importance_sampling, br.line_sampling])
@pytest.mark.parametrize("as_system", [False, True])
def test_the_design_point_found_on_the_way_is_reported(sampler, as_system):
    """R − S has α = (−0.6, 0.8) and β = 3. The system's other component is too safe to matter."""
    inputs = br.Inputs({"R": br.Normal(mean=20, sd=3), "unused": STANDARD, "S": br.Normal(mean=5, sd=4)})
    g = br.series(near=margin, far=lambda S: 40 - S) if as_system else margin
    result = sampler(g, inputs, random_seed=1)
    assert list(result["input"].values) == ["R", "unused", "S"]
    assert result["beta_form"] == pytest.approx(3, abs=1e-5)
    np.testing.assert_allclose(result["design_point"], [14.6, 0, 14.6], atol=1e-4)
    np.testing.assert_allclose(result["alpha"], [-0.6, 0, 0.8], atol=1e-5)
    np.testing.assert_allclose(result["importance"], [0.36, 0, 0.64], atol=1e-5)
