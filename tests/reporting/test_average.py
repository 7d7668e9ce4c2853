import numpy as np
import pandas as pd
import pytest
from conjugate import normal_tests
from helpers import as_draws, normal_draws, over, quietly, standard
from numpy.testing import assert_allclose
from plot_reading import Page, drawn, line
from scipy import optimize, special, stats

import bayrel as br

sf = stats.norm.sf


def shifted(mean, sd, count, **constants):
    return br.form(
        lambda a, k, c: k + c - a, standard("a", **{"k": normal_draws(mean, sd, count), "c": 0.0} | constants)
    )


@pytest.fixture(scope="module")
def two():
    return {"firm": shifted(4, 0.3, 2000), "soft": shifted(2.5, 0.2, 400)}


PF = np.array([sf(4 / 1.09**0.5), sf(2.5 / 1.04**0.5)])
TABLE = pd.DataFrame({"rank": [0, 1], "weight": [0.1, 0.9]}, index=["soft", "firm"])


@pytest.mark.parametrize("weights", [{"firm": 0.9, "soft": 0.1}, {"soft": 1, "firm": 9}, TABLE, TABLE["weight"]])
def test_the_weighted_mean(two, weights):
    assert br.predictive(br.average(two, weights))["pf"] == pytest.approx(PF @ [0.9, 0.1], rel=0.005)


def test_tables_plots_files_and_the_report(two, tmp_path):
    both = br.average(two)
    beta = stats.norm.isf(PF.mean())
    row = br.summary(both, target=3.25).iloc[0]
    assert (row["predictive_beta"], row["mean"], row["p_below_target"]) == pytest.approx((beta, 3.25, 0.503), abs=0.003)
    assert row["r_hat"] < 1.05
    assert line(drawn(br.plot_beta, both), "predictive")[0] == pytest.approx(beta, abs=0.003)
    assert drawn(br.plot_importance, both).has_data()
    assert f"predictive β is {beta:.2f}" in Page(br.report(both, tmp_path / "r.html")).text
    br.save(both, tmp_path / "both.nc")
    assert br.summary(br.load(tmp_path / "both.nc")).equals(br.summary(both))


def test_the_mcse_is_that_of_repeated_runs():
    """Scenarios this far apart would look like one badly mixed chain."""
    rng = np.random.default_rng(0)
    k = {name: as_draws(rng.normal(mean, 0.2, (400, 200))).rename(axis_0="run") for name, mean in [("a", 2), ("b", 3)]}
    found = br.predictive(br.average({name: br.form(lambda a, k: k - a, standard("a", k=k[name])) for name in k}))
    assert found["mcse"].mean() == pytest.approx(float(found["pf"].std()), rel=0.2)


def test_refined_tails_are_kept(tmp_path):
    load = normal_tests(5).load_for(4.7)
    with quietly():
        results = {n: br.form(lambda R: R - load, normal_tests(n).inputs()) for n in (5, 6)}
    results["known"] = br.form(lambda a: 5 - a, standard("a"))
    br.save(br.average(results), tmp_path / "all.nc")
    found = br.predictive(br.load(tmp_path / "all.nc"))
    assert found["pf"] == pytest.approx((sf(4.7) + normal_tests(6).predictive.cdf(load) + sf(5)) / 3, rel=0.1)
    assert found["refined"] == 1
    assert found.attrs["carried_by"].startswith("5: The pf is carried by")
    assert ("6", "sigma") in br.tail_summary(br.average(results)).index


def test_an_unreliable_model_is_named(two):
    with pytest.warns(br.ReliabilityWarning, match="wide: The predictive pf is unreliable"):
        assert br.predictive(br.average(two | {"wide": shifted(12, 2.5, 400)}))["unreliable"]


def test_sweeps_methods_and_nesting(two):
    c = over("c", [0.0, 0.5])
    sampled = br.reliability(lambda b, c: 3 + c - b, standard("b", c=c), random_seed=1)
    nested = br.average({"soil": br.average(two), "flood": sampled}, {"soil": 0.8, "flood": 0.2})
    assert_allclose(br.predictive(nested)["pf"], 0.8 * PF.mean() + 0.2 * sf(3 + c.values), rtol=0.01)
    assert br.optimal_design(nested, cost=c, failure_cost=1e5)["value"] == 0.5


def test_weights_within_a_model_are_kept():
    inputs = standard("a", k=normal_draws(0, 1, 400))
    tested = br.form(lambda a, k: 3 + k - a, inputs).assign(log_weight=normal_draws(0, 1, 400) / 2 - 7)
    both = br.average({"tested": tested, "known": br.form(lambda a: 2 - a, standard("a"))})
    assert br.predictive(both)["pf"] == pytest.approx((sf(3.5 / 2**0.5) + sf(2)) / 2, rel=0.01)


def test_the_hazard_weights_the_models_by_their_survival():
    lives = {c: br.lifetime(lambda s, c: c - s, standard("s", c=c), years=5, renewed="s") for c in (0.5, 3.0)}
    pf = sf(np.array([[0.5], [3.0]]))
    standing = (1 - pf) ** np.arange(5)
    found = br.predictive(br.average(lives))["pf"]
    assert_allclose(found.sel(measure="hazard"), np.sum(standing * pf, axis=0) / standing.sum(axis=0), rtol=0.01)
    assert_allclose(found.sel(measure="annual"), np.mean(standing * pf, axis=0), rtol=0.01)


def test_three_families_for_a_dozen_tests():
    tests = np.array([52, 61, 47, 58, 66, 43, 55, 71, 50, 59, 48, 63.0])[:, None, None]
    mean, cv = np.linspace(35.5, 79.5, 45)[:, None], np.linspace(0.055, 0.445, 40)
    shape = np.array(
        [
            optimize.brentq(lambda k, c=c: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - c**2, 1, 99)
            for c in cv
        ]
    )
    laws = {
        br.Normal: stats.norm(mean, mean * cv),
        br.LogNormal: stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=mean / np.sqrt(1 + cv**2)),
        br.Weibull: stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape)),
    }
    s, scale = np.arange(8.0, 80, 0.5), 3 * 6**0.5 / np.pi
    load = stats.gumbel_r.pdf(s, 20 - np.euler_gamma * scale, scale) / 2
    results, evidence, exact = {}, {}, 0.0
    for family, law in laws.items():
        likelihood = law.pdf(tests).prod(axis=0)
        evidence[family.__name__] = likelihood.sum()
        exact += load @ np.sum(law.cdf(s[:, None, None]) * likelihood, axis=(1, 2))
        cells = np.searchsorted(np.cumsum(likelihood) / likelihood.sum(), (np.arange(2000) + 0.5) / 2000)
        row, column = np.divmod(np.random.default_rng(0).permutation(cells), len(cv))
        inputs = br.Inputs(
            {"R": family(mean=as_draws(mean[row, 0]), cv=as_draws(cv[column])), "S": br.Gumbel(mean=20, sd=3)}
        )
        results[family.__name__] = br.reliability(lambda R, S: R - S, inputs, target_cv=0.1, random_seed=1)
    with quietly():
        found = br.predictive(br.average(results, evidence))
    assert found["beta"] == pytest.approx(stats.norm.isf(exact / sum(evidence.values())), abs=0.03)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"firm": 0.5, "soft": 0.3, "wet": 0.2}, "no such result. The results are: firm, soft"),
        ({"firm": 1.0}, "'soft' has no weight"),
        ({"firm": -3.2, "soft": -4.0}, "not its logarithm"),
        ({"firm": np.nan, "soft": 1}, "Give a probability"),
        ({"firm": 0, "soft": 0}, "All the weights are 0"),
        ([0.5, 0.5], "Give them by name"),
    ],
)
def test_bad_weights(two, weights, message):
    with pytest.raises(br.ModelError, match=message):
        br.average(two, weights)


def test_other_sweeps_are_refused():
    with pytest.raises(br.ModelError, match="'c'"):
        br.average({"a": shifted(3, 0.1, 40, c=over("c", [0.0, 1])), "b": shifted(3, 0.1, 40, c=over("c", [0.0, 2]))})
