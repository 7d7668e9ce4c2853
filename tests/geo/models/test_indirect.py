"""The model of a strength from estimates and direct tests."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import quietly
from scipy import stats
from simulated_sites import UNIT_WEIGHT, simulated_site

import bayrel as br
from bayrel import geo

ESTIMATES = pd.DataFrame({"location": list("AAABB"), "depth": [2, 2.5, 4, 2, 4.5], "su": [30, 34, 41, 28, 45.0]})
POINT = {"level": 3.5, "slope": 0.1, "sigma": 0.2, "scale": 1.5, "bias": 0.1, "misfit": 0.12}


def log_likelihood(model, part, **more):
    values = {model[f"su_{name}"]: value for name, value in (POINT | more).items() if f"su_{name}" in model.named_vars}
    return model[f"su_{part}"].eval(values, on_unused_input="ignore", mode="FAST_COMPILE")


def normal_field(rows, y, mean, nugget=0.0):
    depth, location = rows["depth"].to_numpy(float), rows["location"].to_numpy(str)
    covariance = 0.2**2 * np.exp(-2 * np.abs(depth[:, None] - depth) / 1.5) * (location[:, None] == location)
    return stats.multivariate_normal(mean + 0.1 * (depth - 3), covariance + nugget**2 * np.eye(len(y))).logpdf(y)


def test_the_likelihood_is_that_of_a_normal_field():
    direct = pd.DataFrame({"location": list("CCDA"), "depth": [3, 3.4, 3, 4.2], "su": [40, 44, 35, 47.0]})
    model = geo.indirect_model(ESTIMATES[::-1], "su", direct=direct, cv=0.3)
    assert log_likelihood(model, "estimates") == pytest.approx(normal_field(ESTIMATES, np.log(ESTIMATES["su"]), 3.5))
    apart = normal_field(direct[:3], np.log(direct["su"][:3]), 3.6, nugget=0.12)
    beside = stats.norm(np.log(41) + 0.1, 0.12).logpdf(np.log(47))
    assert log_likelihood(model, "direct") == pytest.approx(apart + beside)


def test_a_bound_stands_for_a_value_beyond_it():
    with pytest.warns(br.ReliabilityWarning, match="2 of 5 estimates are only lower bounds"):
        geo.indirect_model(ESTIMATES.assign(su_censored=[0, 0, 1, 0, 1]), "su", cv=0.3)
    model = geo.indirect_model(ESTIMATES.assign(su_censored=[-1, 0, 0, 0, 1]), "su", cv=0.3)
    expected = normal_field(ESTIMATES, np.log(ESTIMATES["su"]) + np.array([-0.3, 0, 0, 0, 0.2]), 3.5)
    assert log_likelihood(model, "estimates", estimates_excess=np.array([0.3, 0.2])) == pytest.approx(expected)


def test_readings_repeated_close_by_add_nothing():
    repeated = pd.concat([ESTIMATES.assign(depth=ESTIMATES["depth"] + shift) for shift in (-0.04, 0, 0.04)])
    once, thrice = (
        log_likelihood(geo.indirect_model(each, "su", cv=0.3), "estimates") for each in (ESTIMATES, repeated)
    )
    assert thrice == pytest.approx(once)


def test_only_direct_tests_narrow_the_transformation_error():
    site = simulated_site(np.random.default_rng(3), tests=12)
    estimates = geo.su_from_cone(site.sounding, unit_weight=UNIT_WEIGHT)
    with pm.Model() as model:
        geo.indirect_model(estimates, "su", name="alone")
        geo.indirect_model(estimates, "su", direct=site.direct)
    idata = pm.sample(500, tune=400, chains=1, model=model, random_seed=1, progressbar=False)
    alone, updated = (np.log(idata["posterior"][name]) for name in ("alone_mean", "su_mean"))
    assert alone.std() > 0.22 > 0.15 > updated.std()
    assert abs(updated.mean() - np.log(site.mean)) < 3 * updated.std()

    with quietly():
        inputs = br.from_pymc(model, idata, data={"su_depth": 8.0})
        beta = br.form(lambda su: su - 15, inputs, refine_tail=False)["beta"]
    draws = {name: idata["posterior"][f"su_{name}"] for name in POINT}
    median = draws["level"] + draws["bias"] + draws["slope"] * 2
    np.testing.assert_allclose(beta, (median - np.log(15)) / np.hypot(draws["sigma"], draws["misfit"]), atol=0.05)


@pytest.mark.parametrize(
    ("direct", "message"), [({"su": [0.04]}, "times the estimates"), ({"su": [60], "depth": [9]}, "another layer")]
)
def test_direct_tests_that_do_not_fit_warn(direct, message):
    with pytest.warns(br.ReliabilityWarning, match=message):
        geo.indirect_model(ESTIMATES, "su", direct=direct, cv=0.3)


@pytest.mark.parametrize(
    ("table", "cv", "message"),
    [
        (ESTIMATES, None, "Give cv="),
        (ESTIMATES, 30, "percentage"),
        (ESTIMATES.assign(su_transformation_cv=[0.2, 0.2, 0.2, 0.3, 0.3]), None, "several transformations"),
        (ESTIMATES.assign(depth=2.0), 0.3, "more of the layer"),
    ],
)
def test_faults_are_named(table, cv, message):
    with pytest.raises(br.ModelError, match=message):
        geo.indirect_model(table, "su", cv=cv)
