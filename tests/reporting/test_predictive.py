import warnings

import arviz as az
import numpy as np
import pytest
import xarray as xr
from helpers import STANDARD, as_draws, container, known_scatter, margin, normal_draws, over, quietly, standard
from scipy import signal, stats

import bayrel as br


def result_of(beta, **more):
    return xr.Dataset({"beta": beta, "pf": br.beta_to_pf(beta), **more})


def posterior_after(n, k, seed):
    """β over exact posterior draws after n normal tests with x̄ = 0 and s = 1, for failure below −k."""
    rng = np.random.default_rng(seed)
    sigma = np.sqrt((n - 1) / rng.chisquare(n - 1, 4000))
    return as_draws((rng.normal(0, sigma / np.sqrt(n)) + k) / sigma, chains=4), stats.t.cdf(
        -k / np.sqrt(1 + 1 / n), n - 1
    )


def test_known_scatter():
    values = br.predictive(br.form(margin, known_scatter()[1]))
    assert values["pf"] == pytest.approx(0.0104607, rel=2e-3)
    assert values["beta_der_kiureghian"] == pytest.approx(4 / 3**0.5, rel=1e-3)
    assert values["pf_lower"] == pytest.approx(float(values["pf_upper"]))


def test_six_tests_are_within_two_mcse_or_flagged():
    honest, estimates = 0, []
    for seed in range(200):
        beta, exact = posterior_after(6, 6, seed)
        with quietly():
            values = br.predictive(result_of(beta))
        honest += bool(values["unreliable"] or abs(values["pf"] - exact) < 2 * values["mcse"])
        estimates.append(values["pf"])
    assert honest >= 180
    assert br.pf_to_beta(np.mean(estimates)) == pytest.approx(3.0116, abs=0.01)


def test_thirty_tests_are_quiet_and_covered():
    covered = 0
    for seed in range(60):
        beta, exact = posterior_after(30, 3.3, seed)
        values = br.predictive(result_of(beta))
        covered += bool(abs(values["pf"] - exact) < 2 * values["mcse"])
    assert covered >= 52


def test_an_estimate_carried_by_few_draws_is_flagged():
    with pytest.warns(br.ReliabilityWarning, match="unreliable.*from_pymc"):
        br.predictive(result_of(posterior_after(8, 12, 0)[0]))


def test_pareto_k_of_a_pareto_tail():
    pf = 1e-6 * as_draws(stats.genpareto(0.5).ppf((np.random.default_rng(0).permutation(4000) + 0.5) / 4000))
    assert br.predictive(result_of(br.pf_to_beta(pf)))["pareto_k"] == pytest.approx(0.5, abs=0.05)


def test_mcse_respects_autocorrelation_and_sampling_error():
    noise = signal.lfilter([0.6], [1, -0.8], np.random.default_rng(0).standard_normal(40_000))
    pf = as_draws(0.1 + 0.01 * noise, chains=4)
    assert br.predictive(result_of(br.pf_to_beta(pf)))["mcse"] == pytest.approx(0.01 * (9 / 40_000) ** 0.5, rel=0.12)
    assert br.predictive(result_of(xr.DataArray(0.0), pf_cv=0.1))["mcse"] == pytest.approx(0.05)


def test_far_beyond_the_range_of_floats():
    assert br.predictive(result_of(as_draws([50.0, 50.0])))["beta"] == pytest.approx(50)
    assert br.predictive(result_of(as_draws([-12.0, -12.0])))["beta"] == pytest.approx(-12)


def test_failed_draws_are_counted_and_bounded():
    result = result_of(as_draws([0.0, 0.0, 0.0, np.nan]))
    for reduce in (br.summary, br.predictive):
        with pytest.warns(br.ReliabilityWarning, match="1 of 4 draws have no β.*between 0.375 and 0.625"):
            values = reduce(result)
        assert values["n_failed"].item() == 1


def test_draws_without_failed_samples_count_as_safe():
    with quietly():
        result = br.monte_carlo(
            lambda a, k: k - a, standard("a", k=as_draws([0.0, 9.0])), max_calls=20_000, random_seed=0
        )
        values = br.predictive(result)
    assert values["pf"] == pytest.approx(0.25, abs=0.02)
    assert values["pf_upper"] - values["pf"] == pytest.approx(1.5 / 20_000, rel=0.01)


def test_summary():
    row = br.summary(br.sorm(margin, known_scatter()[1]), target=2).loc["beta"]
    law = stats.norm(4 / 2**0.5, 0.5**0.5)
    expected = [law.mean(), law.std(), *law.interval(0.95), 4 / 3**0.5, law.cdf(2), 1, 0]
    names = ["mean", "sd", "ci_lower", "ci_upper", "predictive_beta", "p_below_target", "form_is_enough", "n_failed"]
    np.testing.assert_allclose(row[names], expected, atol=2e-3)
    assert row["ess_bulk"] > 3000
    assert row["r_hat"] < 1.01


def test_weights_reach_every_statistic():
    beta = normal_draws(3, 0.5)
    result = result_of(beta, log_weight=stats.norm.logpdf(beta, 4, 0.5) + 0 * beta)
    row, law = br.summary(result, 3.5).iloc[0], stats.norm(3.5, 0.125**0.5)
    expected = [3.5, law.std(), law.ppf(0.025), 0.5, 3.5 / 1.125**0.5]
    np.testing.assert_allclose(
        row[["mean", "sd", "ci_lower", "p_below_target", "predictive_beta"]], expected, atol=5e-3
    )
    with pytest.warns(br.ReliabilityWarning, match="effective draws"):
        br.summary(result.assign(log_weight=10 * beta))


def test_tables_with_further_dimensions():
    _, inputs = known_scatter(400, width=over("width", [1.0, 1.1]), year=over("year", [1, 2, 3]))
    result = br.form(br.series(p=lambda R, S, width: width * R - S, q=lambda S, year: 9.5 - 0.1 * year - S), inputs)
    with quietly():
        assert br.summary(result).index.names == ["width", "year"]
        parts = br.summary(result, var_names="component_beta")
        assert parts.loc[(1.0, 2, "q"), "mean"] == pytest.approx(3.3)
        assert len(br.summary(result, var_names=["beta", "importance"])) == 6 + 12
        single = br.form(lambda a: 2 - a, standard("a"))
        table = br.compare({"sweep": result.sel(year=1), "single": single}, target=3)
    assert list(table.index) == ["sweep, width 1", "sweep, width 1.1", "single"]
    assert table.loc["single", "predictive_beta"] == pytest.approx(2)


def test_sources_of_uncertainty():
    a, b, c = (normal_draws(0, 1, seed=seed) for seed in range(3))
    draws = xr.Dataset({"a": np.exp(a), "b": b, "c": c, "v": xr.concat([a, c], "side").assign_coords(side=["l", "r"])})
    result = result_of(5 + 0.2 * (2 * a + b**2))
    np.testing.assert_allclose(br.uncertainty_sources(result, draws), [2 / 3, 1 / 3, 0, 2 / 3, 0], atol=0.04)
    assert br.uncertainty_sources(result, draws, var_names={"both": ["a", "b"]}).item() == pytest.approx(1, abs=0.01)
    with pytest.raises(br.ModelError, match="not among"):
        br.uncertainty_sources(result, draws.isel(draw=slice(5)))


# ArviZ divides by the variance, which is 0 for a status or an unused input.
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_arviz_works_on_results():
    mu, inputs = known_scatter(400, width=over("width", [1.0, 1.1]), spare=STANDARD)
    idata, result = container(posterior=mu.to_dataset(name="mu")), br.sorm(lambda R, S, width: width * R - S, inputs)
    joined = br.attach(idata, result)
    assert "reliability" not in idata
    assert type(joined) is type(idata)
    assert az.summary(result).shape[0] > 10
    assert len(az.summary(xr.Dataset(dict(joined["reliability"].data_vars)), var_names=["beta"])) == 2
    xr.testing.assert_identical(joined["reliability"]["beta"], result["beta"])
    with warnings.catch_warnings(action="ignore"):
        assert len(az.summary(joined, group="reliability", var_names=["beta"])) == 2
    for plot in (az.plot_trace, az.plot_forest, az.plot_pair):
        old = az.__version__.startswith("0.")
        assert (
            plot(
                joined["reliability"] if old else joined,
                var_names=["beta"],
                **({} if old else {"group": "reliability"}),
            )
            is not None
        )
    with pytest.raises(br.ModelError, match="not among"):
        br.attach(container(posterior=mu.isel(draw=slice(5)).to_dataset(name="mu")), result)
