"""Hazard and fragility curves as distributions."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayrel as br

IM = np.geomspace(0.01, 20, 15)
RATE = 1e-4 * IM**-2.5


@pytest.mark.parametrize(
    "hazard",
    [br.Tabulated(IM, exceedance=-np.expm1(-RATE)), br.Tabulated(IM[::-1], rate=RATE[::-1])],
)
@pytest.mark.parametrize("years", [1, 50])
def test_fragility_convolved_with_a_power_law(hazard, years):
    sigma = np.hypot(0.4, 0.2)
    z = np.linspace(-12, 12, 2401)
    right = 0.01 * stats.norm.pdf(z) @ -np.expm1(-years * 1e-4 * (1.2 * np.exp(sigma * z)) ** -2.5)
    inputs = br.Inputs({"im": br.Maximum(hazard, n=years), "C": br.LogNormal(mu=np.log(1.2), sigma=sigma)})
    assert float(br.sorm(lambda im, C: C - im, inputs)["pf"]) == pytest.approx(right, rel=0.02)


def test_lognormal_curves_by_draw_are_exact_within_and_beyond_the_table():
    mu = xr.DataArray([-1.0, 0.0, 0.5], dims="draw")
    x = xr.DataArray([0.2, 0.5, 1.0, 3.0], dims="level")
    inputs = br.Inputs({"C": br.Tabulated(x.values, cdf=xr.apply_ufunc(stats.norm.cdf, (np.log(x) - mu) / 0.5))})
    z = xr.DataArray([-20.0, -1.0, 0.3, 20.0], dims="z")
    values = inputs.to_physical({"C": z})["C"]
    xr.testing.assert_allclose(values, np.exp(mu + 0.5 * z))
    xr.testing.assert_allclose(inputs.to_standard({"C": values})["C"], 0 * mu + z)


def test_uneven_curves_stay_monotone_and_pass_through_their_points():
    rng = np.random.default_rng(0)
    x = xr.DataArray(np.cumsum(rng.lognormal(0, 2, (20, 8)), axis=1) - 3, dims=("draw", "level"))
    cdf = xr.DataArray(np.sort(rng.random((20, 8))), dims=x.dims)
    cdf[::2, :2] = 0
    cdf[::3, -1] = 1
    inputs = br.Inputs({"x": br.Tabulated(x, cdf=cdf)})
    assert stats.norm.cdf(inputs.to_standard({"x": x})["x"]) == pytest.approx(cdf.values)
    values = inputs.to_physical({"x": np.linspace(-5, 5, 2001)})["x"].values
    assert np.all(np.diff(values) >= 0)
    assert np.all(values[::2] >= x.values[::2, 1:2])
    assert np.all(values[::3] <= x.values[::3, -1:])


def test_predictive_inputs_mix_the_curves():
    factor = xr.DataArray([0.5, 1.0, 3.0], dims="draw")
    inputs = br.Inputs({"im": br.Tabulated(IM, rate=factor * xr.DataArray(RATE, dims="im"))})
    result = br.form(lambda im: 1 - im, inputs.predictive())
    assert float(result["pf"]) == pytest.approx(1.5e-4, rel=0.01)


@pytest.mark.parametrize(
    ("x", "keywords", "words"),
    [
        ([1, 2, 3], {"exceedance": [0.5, 0.6, 0.1]}, "'S'.*not strictly monotone.*x = 2"),
        ([1, 2, 3], {"exceedance": [0.1, 0.2, 0.3]}, "give cdf="),
        ([1, 3, 2], {"cdf": [0.1, 0.2, 0.3]}, "Sort the table"),
        ([1, 2, 3], {"exceedance": [2, 0.5, 0.1]}, "rates as rate="),
        ([1, 2, 3], {"cdf": [0.1, np.nan, 0.3]}, "is nan at x = 2"),
        ([1, 2, 3], {"cdf": [0, 0.5, 1]}, "two probabilities"),
        ([1, 2, 3], {"cdf": [0.1, 0.5]}, "one for each x"),
        ([1, 2], {"cdf": np.full((3, 2), 0.5)}, "name the dimensions"),
        ([1, 2], {"cdf": xr.DataArray(np.full((2, 2), 0.5))}, "dim="),
        ([1, 2], {}, "one of exceedance"),
    ],
)
def test_bad_tables_are_refused(x, keywords, words):
    with pytest.raises(br.ModelError, match=words):
        br.Inputs({"S": br.Tabulated(x, **keywords)})
