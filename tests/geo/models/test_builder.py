"""Priors that the user changes, and models that are joined."""

import pymc as pm
import pytest
from scipy import stats

import bayrel as br
from bayrel import geo


def test_priors_can_be_changed_and_models_joined():
    tests, prior = {"su": [30, 40, 55], "g": [18, 19, 21]}, pm.Normal.dist(3, 0.1)
    with pm.Model() as model:
        assert geo.property_model(tests, "su", priors={"mu": prior, "sigma": 0.2}) is model
        geo.property_model(tests, "g", priors={"mu": prior})
    assert [each.name for each in model.free_RVs] == ["su_mu", "g_mu", "g_sigma"]
    assert pm.logp(model["su_mu"], 3).eval() == pytest.approx(stats.norm(3, 0.1).logpdf(3))
    with pytest.raises(br.ModelError, match="Did you mean 'sigma'"):
        geo.property_model(tests, "su", priors={"sgma": 1})
