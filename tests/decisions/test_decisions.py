import footing_case
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from helpers import known_scatter, normal_draws, over, quietly, standard
from matplotlib.figure import Figure
from scipy import optimize, stats

import bayrel as br

sf = stats.norm.sf
EXTRA = over("extra", np.arange(-1, 5.01, 0.25))
GRID = np.linspace(-8, 8, 4001)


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


@pytest.mark.parametrize("target", [None, 3.8])
def test_partial_factors_of_lognormals(target):
    mu = normal_draws(1.0, 0.05, 400)
    inputs = br.Inputs({"R": br.LogNormal(mu=mu, sigma=0.15), "S": br.LogNormal(mu=0, sigma=0.2)})
    result = br.form(lambda R, S: R - S, inputs)
    table = br.partial_factors(result, inputs, fractiles={"R": 0.05, "S": 0.98}, target=target)
    beta = target or stats.norm(4, 0.2).ppf([0.025, 0.5, 0.975])
    names = ["factor_lower", "factor", "factor_upper"]
    np.testing.assert_allclose(table.loc["R", names].astype(float), np.exp(0.15 * (0.6 * beta - 1.644854)), rtol=1e-3)
    np.testing.assert_allclose(table.loc["S", names].astype(float), np.exp(0.2 * (0.8 * beta - 2.053749)), rtol=1e-3)
    assert list(table["role"]) == ["resistance", "load"]


def test_calibration_of_one_factor_meets_weighted_least_squares():
    sigma, weights = over("situation", [0.1, 0.2, 0.4]), over("situation", [3.0, 2.0, 1.0])
    inputs = br.Inputs({"R": br.LogNormal(mu=0, sigma=0.15), "S": br.LogNormal(mu=0, sigma=sigma)})
    options = {"target": 3.8, "weights": weights}
    result = br.calibrate_factors(
        lambda R, S, z: z * R - S, inputs, "z", rule=lambda f: f * np.exp(2 * sigma), start={"f": 1.0}, **options
    )
    sd = np.hypot(0.15, sigma)
    assert result["factors"].item() == pytest.approx(
        np.exp((weights * (3.8 - 2 * sigma / sd) / sd).sum() / (weights / sd**2).sum()).item(), rel=1e-4
    )
    with pytest.warns(br.ReliabilityWarning, match="only their product"):
        br.calibrate_factors(
            lambda R, S, z: z * R - S, inputs, "z", rule=lambda f, h: f * h, start={"f": 1.2, "h": 1.5}, **options
        )


def test_target_indices():
    assert (br.target_beta("RC2", 50), br.target_beta("RC3", 1)) == (3.8, 5.2)
    with pytest.raises(br.ModelError, match="beta_for_period"):
        br.target_beta("RC2", 100)


def exact_saving(learnt):
    """By quadrature, when a share `learnt` of the variance of μ is resolved before choosing."""
    extra = EXTRA.values[:, None]
    informed = extra + 100 * sf((4 + extra + learnt**0.5 * GRID) / (3 - learnt) ** 0.5)
    return np.min(extra + 100 * sf((4 + extra) / 3**0.5)) - np.trapezoid(
        informed.min(axis=0) * stats.norm.pdf(GRID), GRID
    )


@pytest.fixture(scope="module")
def sweep():
    mu, inputs = known_scatter(extra=EXTRA)
    return mu, br.form(shifted, inputs)


def test_optimal_design(sweep):
    decision = br.optimal_design(sweep[1], cost=EXTRA, failure_cost=100)
    exact = EXTRA + 100 * sf((4 + EXTRA) / 3**0.5)
    np.testing.assert_allclose(decision["expected_cost"], exact, rtol=3e-3)
    assert decision["value"] == EXTRA[exact.argmin("extra")]
    assert decision["evpi"] == pytest.approx(exact_saving(1), rel=0.01)
    np.testing.assert_allclose(decision["cost_upper"], EXTRA + 100 * sf((4 - 1.959964 + EXTRA) / 2**0.5), rtol=1e-3)
    assert br.plot_cost(decision, ax=Figure().subplots()).get_xlabel() == "extra"


def test_discounting_and_a_floor(sweep):
    with quietly():
        decision = br.optimal_design(sweep[1], cost=EXTRA, failure_cost=10, discount_rate=0.03, service_life=50)
        floored = br.optimal_design(sweep[1], cost=EXTRA, failure_cost=100, min_beta=3.2)
    pf, years = sweep[1]["pf"], over("year", np.arange(1, 51))
    summed = (pf * (1 - pf) ** (years - 1) / 1.03**years).sum("year").mean(["chain", "draw"])
    np.testing.assert_allclose(decision["expected_cost"], EXTRA + 10 * summed)
    assert floored["value"] == np.ceil(4 * optimize.brentq(lambda x: (4 + x) / 3**0.5 - 3.2, 0, 5)) / 4
    with pytest.raises(br.ModelError, match="No design"):
        br.optimal_design(sweep[1], cost=EXTRA, failure_cost=100, min_beta=9)
    with pytest.warns(br.ReliabilityWarning, match="end of the sweep"):
        br.optimal_design(sweep[1], cost=EXTRA, failure_cost=1)


def test_value_of_parameters():
    a, b, idle = (normal_draws(0, sd, seed=seed) for seed, sd in enumerate([0.8, 0.6, 1]))
    inputs = br.Inputs({"R": br.Normal(mean=10 + a + b, sd=1), "S": br.Normal(mean=6, sd=1), "extra": EXTRA})
    decision = br.optimal_design(br.form(shifted, inputs), cost=EXTRA, failure_cost=100)
    groups = {"a": "a", "b": "b", "idle": "idle", "both": ["a", "b"]}
    value = br.value_of_information(decision, xr.Dataset({"a": a, "b": b, "idle": idle}), var_names=groups)
    np.testing.assert_allclose(
        value["evppi"], [exact_saving(each) for each in (0.64, 0.36, 0, 1)], atol=0.06 * exact_saving(1)
    )


def test_value_of_tests(sweep):
    with pm.Model() as model:
        pm.Normal("R", pm.Normal("mu", 10, 1), 1, observed=[10.0])
    draws, decision = sweep[0].to_dataset(name="mu"), br.optimal_design(sweep[1], cost=EXTRA, failure_cost=100)
    value = br.value_of_tests(decision, model, draws, var_names="R", n=[1, 3, 10, 40], test_cost=0.02, random_seed=0)
    exact = np.array([exact_saving(n / (n + 1)) for n in (1, 3, 10, 40)])
    np.testing.assert_allclose(value["evsi"], exact, rtol=0.04)
    assert value["net_benefit"].idxmax() == [1, 3, 10, 40][np.argmax(exact - 0.02 * value["n"].values)]
    assert br.plot_value_of_tests(value, ax=Figure().subplots()).get_xlabel() == "number of further tests"


def test_a_value_that_few_draws_carry_is_flagged():
    mu, inputs = known_scatter(120, extra=EXTRA)
    noise = xr.concat([normal_draws(0, 1, 120, seed) for seed in range(1, 13)], "element")
    with quietly():
        decision = br.optimal_design(br.form(shifted, inputs), cost=EXTRA, failure_cost=100)
    with pytest.warns(br.ReliabilityWarning, match="evppi is unreliable for parameter = noise"):
        br.value_of_information(decision, xr.Dataset({"mu": mu, "noise": noise}))


def test_mistaken_arguments_are_noticed(sweep):
    decision = br.optimal_design(sweep[1], cost=EXTRA, failure_cost=100)
    with pytest.warns(br.ReliabilityWarning, match="another run"):
        br.value_of_information(decision, normal_draws(10, 1, seed=5).to_dataset(name="mu"))
    with pytest.warns(br.ReliabilityWarning, match="pf_to_beta"):
        br.design(lambda a, k: k - a, standard("a"), "k", bounds=(-1, 5), target=1e-4)
    with pytest.raises(br.ModelError, match="distributions"):
        br.partial_factors(
            br.form(lambda a: 3 - a, standard("a")), br.Inputs({"a": br.Normal(mean=1, sd=1)}), fractiles={"a": 0.9}
        )
