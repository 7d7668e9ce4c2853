"""Published values as priors and as distributions."""

import numpy as np
import pytest
from scipy import stats

import bayrel as br
from bayrel import geo

TESTS = {"su": [40, 50, 60], "depth": [1, 2, 3]}


def parameters(variable):
    return [float(each.eval(mode="FAST_COMPILE")) for each in variable.owner.inputs[-2:]]


def lognormal(variable):
    mu, sigma = parameters(variable)
    return stats.lognorm(sigma, scale=np.exp(mu))


def test_every_value_keeps_its_published_mean_and_spread():
    for (quantity, case), row in geo.typical_values().iterrows():
        prior = lognormal(geo.typical(quantity, case).prior)
        low, high = prior.interval(0.95)
        if quantity == "model_factor":
            assert (prior.mean(), prior.std()) == pytest.approx((row["mean"], row["sd"]))
        elif np.isnan(row["mean"]):
            assert (low, high) == pytest.approx((row["low"], row["high"]))
        else:
            assert (prior.mean(), high / low) == pytest.approx((row["mean"], row["high"] / row["low"]))
        assert row["source"].endswith(("; read", "; seen second-hand"))


def test_a_model_factor_is_a_basic_variable():
    inputs = br.Inputs({"factor": geo.typical("model_factor", "footing").distribution})
    log_sd = np.sqrt(np.log1p(0.15**2))
    assert br.form(lambda factor: factor - 0.6, inputs)["beta"] == pytest.approx(
        -np.log(0.6) / log_sd - log_sd / 2, 1e-4
    )


@pytest.mark.parametrize("builder", [geo.property_model, geo.trend_model, geo.sounding_model])
def test_a_cv_is_put_on_the_scale_of_the_family(builder):
    priors = {"sigma": geo.typical("su_cv", "clay")}
    for family, sigma in (("lognormal", np.sqrt(np.log1p(0.282**2))), ("normal", 0.282 * 50)):
        assert lognormal(builder(TESTS, "su", family=family, priors=priors)["su_sigma"]).mean() == pytest.approx(sigma)


def test_scales_and_model_factors_are_priors():
    model = geo.indirect_model(TESTS, "su", cv=0.3, priors={"scale": geo.typical("vertical_scale", "sand")})
    assert lognormal(model["su_scale"]).mean() == pytest.approx(1.14)
    factor = geo.typical("model_factor", "pile base")
    loads = {"measured": [9, 13, 7], "predicted": [8, 11, 8]}
    model = geo.model_factor_model(loads, priors={"mu": factor, "sigma": factor})
    assert lognormal(model["model_factor_mu"]).std() == pytest.approx(0.25)


def test_a_value_of_the_wrong_kind_or_soil_is_refused():
    with pytest.raises(br.ModelError, match="no prior of 'mu'"):
        geo.property_model(TESTS, "su", priors={"mu": geo.typical("su_cv", "clay")})
    with pytest.raises(br.ModelError, match="clay, sand"):
        geo.typical("phi_cv", "peat")
    assert geo.typical("gamma_cv", "clay") == geo.typical("gamma_cv")
