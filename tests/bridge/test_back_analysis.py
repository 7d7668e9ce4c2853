"""A g of calibrated parameters alone, the range of their fits, and loads that are left fixed."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from helpers import normal_draws, over
from pymc.distributions.transforms import Interval
from scipy import stats

import bayrel as br

STIFFNESS = normal_draws(10, 1)
DRAWS = xr.Dataset({"k": STIFFNESS, "noise": normal_draws(1, 0.1, seed=1), "load": normal_draws(6, 1, seed=2)})


def settlements(likelihood=pm.Normal):
    with pm.Model() as model:
        k = pm.Normal("k", 10, 5)
        likelihood("reading", np.array([30.0, 60, 90]) / k, pm.HalfNormal("noise"), observed=[3.0, 6, 9])
        pm.Deterministic("margin", k - pm.Data("limit", 7.0))
        pm.Normal("load", 6, 1)
    return model


@pytest.mark.parametrize("g", [lambda k: k - 7, lambda margin: margin, "margin", lambda k, limit: k - limit])
def test_g_of_parameters_alone(g):
    result = br.form(g, br.from_pymc(settlements(), DRAWS))
    assert result["beta"].item() == pytest.approx(3, abs=0.02)
    assert list(result["input"]) == ["k"]


def test_assigned_constants_follow_the_parameters():
    inputs = br.from_pymc(settlements(), DRAWS).assign(limit=8.0, extra=over("extra", [0.0, 1.0]))
    np.testing.assert_allclose(br.form(lambda margin, extra: margin - extra, inputs)["beta"], [2, 1], atol=0.02)


@pytest.mark.parametrize(("likelihood", "message"), [(pm.Normal, "differs between"), (pm.PolyaGamma, "PolyaGamma")])
def test_an_observed_variable_is_refused_only_to_a_g_that_takes_it(likelihood, message):
    inputs = br.from_pymc(settlements(likelihood), DRAWS)
    np.testing.assert_allclose(br.form(lambda k, load: k - load, inputs)["beta"], STIFFNESS - 6, atol=1e-6)
    with pytest.raises(br.ModelError, match=message):
        br.form(lambda reading: 20 - reading, inputs)
    assert message in repr(inputs)


def _by_potential(term):
    k = pm.Normal("k")
    pm.Potential("bound", term(k))
    return k


@pytest.mark.parametrize(
    "prior",
    [
        lambda: pm.Uniform("k", 2, 5),
        lambda: pm.TruncatedNormal("k", 0, 9, lower=2, upper=pm.Data("most", 5.0)),
        lambda: pm.Normal("k", transform=Interval(2, 5)),
        lambda: _by_potential(lambda k: pt.switch((k > 2) & (k <= 5), 0, -np.inf)),
        lambda: _by_potential(lambda k: pt.switch((k < 2) | (k > 5), -np.inf, 0)),
        lambda: _by_potential(lambda k: pt.log(pt.switch(pt.ge(k, 2) * pt.lt(k, 5), 1, 0))),
    ],
)
def test_a_fit_stays_within_the_support(prior):
    with pm.Model() as model:
        pm.Normal("y", prior(), 1, observed=[3.0])
    law = stats.truncnorm(-1, 2, 3)
    inputs = br.from_pymc(
        model, xr.Dataset({"k": STIFFNESS.copy(data=law.ppf(stats.norm.cdf(STIFFNESS, 10)))}), var_names="k"
    )
    np.testing.assert_allclose(inputs.to_physical({"k": [-8.0, 0.0, 8.0]})["k"], [2, law.median(), 5], atol=0.02)


def test_a_load_left_out_of_var_names_is_mentioned_when_g_takes_it():
    with pm.Model() as model:
        pm.Normal("R", pm.Normal("k"), 1, observed=[9.0, 11.0])
        pm.Deterministic("effect", 1.5 * pm.Normal("load", 6, 1))
    inputs = br.from_pymc(model, DRAWS.isel(draw=slice(10)), var_names=["R"])
    br.form(lambda R: R - 6, inputs)
    for g in (lambda R, load: R - load, lambda R, effect: R - effect):
        with pytest.warns(br.ReliabilityWarning, match="'load' is left out of var_names"):
            br.form(g, inputs)
