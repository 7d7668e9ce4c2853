import numpy as np
import pymc as pm
import pytest
import xarray as xr
from conjugate import normal_tests
from helpers import known_scatter, normal_draws, over, quietly
from matplotlib.figure import Figure
from scipy import optimize, stats

import bayrel as br

sf = stats.norm.sf
EXTRA = over("extra", np.arange(-1, 5.01, 0.25))
GRID = np.linspace(-8, 8, 4001)


def shifted(R, S, extra):
    return R + extra - S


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


def test_draws_of_another_run_are_noticed(sweep):
    decision = br.optimal_design(sweep[1], cost=EXTRA, failure_cost=100)
    with pytest.warns(br.ReliabilityWarning, match="another run"):
        br.value_of_information(decision, normal_draws(10, 1, seed=5).to_dataset(name="mu"))


def test_designs_are_compared_on_the_draws_that_all_have():
    beta = xr.DataArray([[1.0, 0.0], [2.0, np.nan]], dims=["design", "draw"])
    with pytest.warns(br.ReliabilityWarning, match="left out for all"):
        decision = br.optimal_design(xr.Dataset({"beta": beta}), cost=over("design", [0, 1]), failure_cost=10)
    np.testing.assert_allclose(decision["expected_cost"], [10 * sf(1), 1 + 10 * sf(2)])


def test_values_of_information_warn_of_the_risk_beyond_the_draws():
    tests = normal_tests(5)
    load = over("load", tests.load_for(np.array([5.2, 5.0, 4.8])))
    with quietly():
        result = br.form(lambda R, load: R - load, tests.inputs(load=load))
    with pytest.warns(br.ReliabilityWarning, match="lies beyond them"):
        br.optimal_design(result, cost=1 - load / 1000, failure_cost=1e6)
