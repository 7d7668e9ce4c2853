"""Tables, plots, the report and decisions all show what `predictive_values` gives, and compute nothing beside it."""

import pytest
from helpers import normal_draws, over, quietly, standard
from numpy.testing import assert_allclose
from plot_reading import Page, drawn, line
from scipy import special, stats

import bayrel as br
from bayrel._reporting import predictive

SIZE = over("size", [2.0, 3.0, 4.0])
INPUTS = standard("a", k=normal_draws(0, 0.1, 400))
BETA = SIZE.values / 1.01**0.5 - 1


def g(a, k, size):
    return size + k - a


@pytest.fixture
def estimates(monkeypatch):
    """Lowers every predictive β by 1 at its source, and lists the estimates made."""
    made = []
    assert callable(br.report)  # its modules load on first use, and must not meet the stand-in below
    original = predictive.PredictiveValues

    def lowered(sample, log_pf, beta, **rest):
        made.append(original(sample, special.log_ndtr(1 - beta), beta - 1, **rest))
        return made[-1]

    monkeypatch.setattr(predictive, "PredictiveValues", lowered)
    with quietly():
        yield made


@pytest.fixture(scope="module")
def result():
    return br.form(g, INPUTS.assign(size=SIZE))


def test_tables_and_plots(estimates, result):
    assert_allclose(br.predictive(result)["beta"], BETA, atol=1e-3)
    assert_allclose(br.summary(result)["predictive_beta"], BETA, atol=1e-3)
    assert_allclose(br.compare({"a": result})["predictive_pf"], stats.norm.sf(BETA), rtol=3e-3)
    assert_allclose(line(drawn(br.plot_beta, result), "predictive")[0], BETA, atol=1e-3)
    assert_allclose(line(drawn(br.plot_beta, result.isel(size=0)), "predictive")[0], BETA[0], atol=1e-3)
    assert_allclose(line(drawn(br.plot_sweep, result), "predictive")[1], BETA, atol=1e-3)


def test_decisions(estimates, result):
    decision = br.optimal_design(result, cost=SIZE, failure_cost=100)
    assert_allclose(decision["beta"], BETA, atol=1e-3)
    assert_allclose(decision["expected_cost"], SIZE + 100 * stats.norm.sf(BETA), rtol=1e-3)
    size = 4 * 1.01**0.5
    assert br.design(g, INPUTS, "size", bounds=(1, 6), target=3)["value"] == pytest.approx(size, abs=2e-3)
    fit = br.calibrate_factors(g, INPUTS, "size", rule=lambda f: f, start={"f": 3.0}, target=3)
    assert fit["factors"].item() == pytest.approx(size, abs=2e-3)


def test_the_report_makes_one_estimate(estimates, result, tmp_path):
    page = Page(br.report(result, tmp_path / "r.html"))
    assert len(estimates) == 1
    assert [row["Predictive β"] for row in page.rows("Mean β")] == [f"{beta:.2f}" for beta in BETA]
    assert f"The predictive β is {BETA[0]:.2f}" in page.text
