"""A copula calibrated by `strength_model`."""

import numpy as np
import pytest
import xarray as xr
from scipy import special

import bayrel as br

TESTS = {"c": [12, 0, 20, 8, 15], "c_censored": [0, 0, 1, 0, 0], "phi": [27, 31, 24, 29, 28]}
FIXED = {"c_mu": 2.3, "c_sigma": 0.6, "phi_mu": 3.3, "phi_sigma": 0.1}
MARGINALS = {"phi": br.LogNormal(mu=3.3, sigma=0.1), "c": br.LogNormal(mu=2.3, sigma=0.6)}


@pytest.mark.parametrize(("family", "nu"), [("student", 4), ("frank", None), ("clayton", None), ("gumbel", None)])
def test_likelihood_is_that_of_the_copula(family, nu):
    model = br.geo.strength_model(TESTS, copula=family, nu=nu, priors=FIXED)
    (potential,) = model.potentials
    c = np.array([12, 4, 20, 8, 15.0])
    for tau in (-0.4, 0.6):
        inputs = br.Inputs(MARGINALS, {("c", "phi"): br.Copula(family, tau=tau, nu=nu)})
        around = np.outer([1 - 1e-5, 1, 1 + 1e-5], c)
        given_phi = special.ndtr(inputs.to_standard({"phi": np.tile(TESTS["phi"], (3, 1)), "c": around})["c"])
        alone = special.ndtr((np.log(around) - 2.3) / 0.6)
        ratio = (given_phi[2] - given_phi[0]) / (alone[2] - alone[0])
        ratio[1] = given_phi[1, 1] / alone[1, 1]
        ratio[2] = (1 - given_phi[1, 2]) / (1 - alone[1, 2])
        found = potential.eval({model["tau"]: tau}, mode="FAST_COMPILE")
        assert found == pytest.approx(np.log(ratio), abs=1e-4)


@pytest.mark.filterwarnings("ignore::bayrel.ReliabilityWarning")
@pytest.mark.parametrize("stated", [None, {}, {("c", "phi"): br.Copula("clayton", tau="tau")}])
def test_from_pymc_takes_over_the_copula(stated):
    model = br.geo.strength_model(TESTS, copula="clayton", priors=FIXED)
    draws = xr.Dataset({"tau": ("draw", [-0.5, 0.2])})
    by_hand = br.Inputs(dict(reversed(MARGINALS.items())), {("c", "phi"): br.Copula("clayton", tau=draws["tau"])})
    found = br.from_pymc(model, draws, correlation=stated).to_physical({"c": -2.0, "phi": -1.0})
    assert found["phi"].values == pytest.approx(by_hand.to_physical({"c": -2.0, "phi": -1.0})["phi"].values)
