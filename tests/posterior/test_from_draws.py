import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import as_draws, container
from scipy import stats

import bayrel as br


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("normal", stats.norm(50, 3)), ("lognormal", stats.lognorm(0.4, scale=9)), ("gamma", stats.gamma(3)),
        ("weibull", stats.weibull_min(5)), ("gumbel", stats.gumbel_r(-3, 2)), ("beta", stats.beta(2, 3)),
        ("student_t", stats.t(4)), ("uniform", stats.uniform(2, 3)), ("gumbel_min", stats.gumbel_l(0, 1)),
    ],
)  # fmt: skip
def test_the_family_is_recognised(family, law, rng):
    inputs = br.from_draws(pd.DataFrame({"x": law.rvs(8000, random_state=rng)}))
    assert inputs.fit.loc["x", "family"] == family
    assert br.form(lambda x: law.isf(0.01) - x, inputs)["beta"] == pytest.approx(2.326, abs=0.08)


def test_several_modes_get_a_smooth_mixture(rng):
    x = np.where(rng.random(6000) < 0.3, rng.normal(-4, 0.5, 6000), rng.normal(3, 1, 6000))
    inputs = br.from_draws(pd.DataFrame({"x": x}))
    assert inputs.fit.loc["x", "family"] == "mixture"
    assert br.form(lambda x: x + 5, inputs)["pf"] == pytest.approx(0.3 * stats.norm.cdf(-2), rel=0.2)


def test_correlated_vector_and_scalar(rng):
    cov = 0.04 * np.array([[1, 0.7, -0.3], [0.7, 1, 0], [-0.3, 0, 1]])
    x = np.exp(rng.multivariate_normal([1, 0, 0], cov, 8000))
    draws = xr.Dataset(
        {"v": as_draws(x[:, :2]).assign_coords(axis_0=["p", "q"]), "s": as_draws(x[:, 2]), "k": as_draws(np.ones(8000))}
    )
    result = br.form(lambda v, s, k: v[0] * v[1] - k * s, br.from_draws(container(posterior=draws)))
    assert result["beta"] == pytest.approx(1 / np.sqrt(np.array([1, 1, -1]) @ cov @ [1, 1, -1]), rel=0.02)
    assert list(result["input"]) == ["v[p]", "v[q]", "s"]


def test_a_design_point_beyond_the_samples_is_an_assumption(rng):
    inputs = br.from_draws(pd.DataFrame({"x": rng.normal(size=1000)}))
    with pytest.warns(br.ReliabilityWarning, match="far beyond the samples of x"):
        br.form(lambda x: 5 - x, inputs)


@pytest.mark.parametrize("method", [br.reliability, br.importance_sampling, br.line_sampling])
def test_sampling_beyond_the_samples_is_an_assumption_too(rng, method):
    inputs = br.from_draws(pd.DataFrame({"x": rng.normal(size=1000)}))
    with pytest.warns(br.ReliabilityWarning, match="far beyond the samples of x"):
        method(lambda x: 5 - x, inputs, random_seed=1)


def test_bad_fits_warn(rng):
    a = rng.normal(size=4000)
    with pytest.warns(br.ReliabilityWarning, match="Gaussian copula fits 'a' and 'b' badly"):
        br.from_draws(pd.DataFrame({"a": a, "b": a**2 + rng.normal(size=4000)}))
    with pytest.warns(br.ReliabilityWarning, match="fits 'a' badly"):
        br.from_draws(pd.DataFrame({"a": np.exp(a)}), families={"a": "normal"})


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (lambda a: {"a": a, "b": np.exp(a)}, {}, "a, b are functions of each other"),
        (lambda a: {"a": a[:5]}, {}, "at least 30"),
        (lambda a: {"a": np.sign(a)}, {}, "only 2 values"),
        (lambda a: {"a": np.append(a, np.nan)}, {}, "not finite"),
        (lambda a: {"a": a, "site": "north"}, {}, "not numeric"),
        (lambda a: {"a": a}, {"families": {"a": "lognormal"}}, "outside a lognormal"),
        (lambda a: {"a": a}, {"families": {"a": "gauss"}}, "Choose from: normal"),
        (lambda a: {"a": a}, {"var_names": ["A"]}, "Did you mean 'a'"),
    ],
)
def test_bad_draws(columns, options, message, rng):
    with pytest.raises(br.ModelError, match=message):
        br.from_draws(pd.DataFrame(columns(rng.normal(size=500))), **options)
