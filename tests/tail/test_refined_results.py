"""What tables, files and decisions make of a refined result."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from conjugate import dataset, normal_tests, standardised
from helpers import margin, over, quietly
from scipy import integrate, stats

import bayrel as br

TESTS = normal_tests(5)
BETAS = over("S", [3.8, 4.2, 4.7])


@pytest.fixture(scope="module")
def sweep():
    return br.form(margin, TESTS.inputs(count=1000, S=BETAS.copy(data=TESTS.load_for(BETAS))))


def assert_betas(found, exact=BETAS):
    np.testing.assert_allclose(np.ravel(found), np.ravel(exact), atol=0.025)


def test_tables_files_and_the_report(sweep, tmp_path):
    assert_betas(br.summary(sweep)["predictive_beta"])
    assert_betas(br.compare({"five tests": sweep})["predictive_beta"])
    br.save(sweep, tmp_path / "result.nc")
    xr.testing.assert_identical(br.predictive(br.load(tmp_path / "result.nc")), br.predictive(sweep))
    page = br.report(sweep.isel(S=2), tmp_path / "page.html", target=5.0).read_text("utf-8")
    assert "not met" in page
    assert len(az.summary(sweep.isel(S=0), kind="stats")) > 1


def test_selecting_joining_and_reordering_cases_keeps_their_values(sweep):
    assert_betas(br.predictive(sweep.isel(S=2))["beta"], 4.7)
    assert_betas(br.predictive(sweep.isel(S=[2, 0]).transpose("S", "draw", ...))["beta"], [4.7, 3.8])
    assert_betas(br.predictive(sweep.stack(sample=["chain", "draw"]))["beta"])
    other = br.form(margin, TESTS.inputs(seed=1, count=1000, S=TESTS.load_for(4.5)))
    assert_betas(br.predictive(xr.concat([sweep.isel(S=0, drop=True), other], "design"))["beta"], [3.8, 4.5])


@pytest.mark.parametrize(
    "change",
    [
        lambda result: result.isel(draw=slice(100)),
        lambda result: result.sel(chain=[0]),
        lambda result: xr.concat([result, result], "chain"),
        lambda result: result.assign(beta=result["beta"] - 1),
        lambda result: result.where(result["beta"] > 10),
        lambda result: result.assign(log_weight=-0.1 * result["beta"]),
    ],
)
def test_other_draws_never_show_the_refined_value(sweep, change):
    changed = change(sweep.isel(S=2))
    with pytest.warns(br.ReliabilityWarning, match="selected, joined or changed"):
        values = br.predictive(changed)
    with quietly():
        plain = br.predictive(changed.drop_vars([name for name in changed if name.startswith("tail_")]))
    assert values["refined"] == 0
    assert values["pf"] == plain["pf"]


def test_which_values_carry_pf(sweep):
    """Given failure at x, sigma² is (4·5² + (x − 100)²/1.2)/χ²₅."""
    x = TESTS.predictive.ppf(stats.norm.sf(4.7) * np.random.default_rng(0).random(100_000))
    sigma = np.median(np.sqrt((100 + (x - 100) ** 2 / 1.2) / np.random.default_rng(1).chisquare(5, len(x))))
    table = br.tail_summary(sweep.isel(S=2))
    assert table.loc["sigma", "at_failure"] == pytest.approx(sigma, rel=0.06)
    assert table.loc["sigma", "median"] == pytest.approx(10 / stats.chi2.median(4) ** 0.5, rel=0.05)
    assert f"sigma of {table.loc['sigma', 'ratio']:.2g} times its median" in br.predictive(sweep).attrs["carried_by"]
    assert br.tail_summary(sweep).index.names == ["S", "parameter"]
    with pytest.raises(br.ModelError, match="refine_tail=True"):
        br.tail_summary(sweep.isel(draw=slice(9)))


def with_prior_on_precision(shape, rate):
    """Five tests of a known mean, and the exact β for a load of 70 with the prior raised to a power."""
    with pm.Model() as model:
        pm.Normal("R", 100, tau=pm.Gamma("tau", shape, rate), observed=100 + 5 * standardised(5))
    draws = dataset(tau=np.random.default_rng(0).gamma(shape + 2.5, 1 / (rate + 50), 2000))

    def beta(power):
        own_shape = power * (shape - 1) + 1 + 2.5
        return stats.norm.isf(stats.t.cdf(-30, 2 * own_shape, scale=np.sqrt((power * rate + 50) / own_shape)))

    return br.from_pymc(model, draws).assign(S=70.0), beta


def test_a_prior_that_decides_beta_is_named():
    inputs, beta = with_prior_on_precision(12, 200)
    with pytest.warns(br.ReliabilityWarning, match="prior of 'tau' decides"):
        table = br.tail_summary(br.form(margin, inputs))
    exact = [beta(0.8) - beta(1), beta(1.25) - beta(1)]
    np.testing.assert_allclose(table.loc["tau", ["weaker_prior", "stronger_prior"]], exact, atol=0.02)


def test_a_weak_prior_is_not():
    inputs, beta = with_prior_on_precision(1, 1)
    assert br.tail_summary(br.form(margin, inputs)).loc["tau", "weaker_prior"] == pytest.approx(
        beta(0.8) - beta(1), abs=0.005
    )


@pytest.mark.parametrize("years", [None, 50])
def test_expected_costs(sweep, years):
    """With sigma fixed, mu is normal, so the risk is a double integral."""
    with quietly():
        decision = br.optimal_design(sweep, cost=0 * sweep["S"], failure_cost=1, service_life=years)
    z = np.linspace(-9, 9, 361)

    def risk(load):
        def given(chi):
            pf = stats.norm.cdf((load - 100) * chi / 10 - z / 5**0.5)
            return stats.chi.pdf(chi, 4) * integrate.trapezoid(stats.norm.pdf(z) * (1 - (1 - pf) ** (years or 1)), z)

        return integrate.quad(given, 0, 3, epsabs=0)[0]

    np.testing.assert_allclose(decision["expected_cost"], [risk(each) for each in sweep["S"].values], rtol=0.15)


def test_calibrated_factors():
    fit = br.calibrate_factors(
        margin, TESTS.inputs(count=400), "S", rule=lambda k: 100 - 5 * k, start={"k": 15}, target=3.8
    )
    assert fit["factors"].item() == pytest.approx((100 - TESTS.load_for(3.8)) / 5, rel=0.03)
