"""Fitted marginals stay within their variables' ranges."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayrel as br
from bayrel._posterior.from_draws import fit_draws

FAR = np.array([-8.0, 8.0]).reshape(1, 2, 1)


@pytest.mark.parametrize(
    "law",
    [stats.halfnorm(), stats.truncnorm(-1, np.inf, 5, 2), stats.truncnorm(-np.inf, 0.5, -3), stats.expon(7, 2),
     stats.beta(1, 3, 20, 15), stats.truncnorm(-5, 6), stats.truncexpon(2)],
)  # fmt: skip
def test_a_given_support_is_kept(law):
    draws = xr.DataArray(law.rvs(3000, random_state=1), dims="draw")
    marginal = fit_draws({"x": draws}, None, {"x": law.support()}).variables["x"].marginal
    with np.errstate(all="ignore"):
        least, most = marginal.from_normal(FAR).ravel()
        scores = marginal.to_normal(law.ppf([0.02, 0.5, 0.98]))
    assert law.support()[0] <= least < most <= law.support()[1]
    assert scores == pytest.approx([-2.054, 0, 2.054], abs=0.25)


def test_each_element_has_its_own_support():
    draws = xr.DataArray(stats.halfnorm([0, 3]).rvs((1000, 2), random_state=1), dims=("draw", "layer"))
    marginal = fit_draws({"x": draws}, None, {"x": (np.array([0, 3]), np.inf)}).variables["x"].marginal
    assert marginal.from_normal(FAR)[:, 0, 0] == pytest.approx([0, 3], abs=0.01)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("law", [stats.halfnorm(), stats.truncnorm(-1, np.inf, 1), stats.uniform()])
def test_draws_that_pile_up_at_zero_do_not_cross_it(law, side):
    inputs = br.from_draws(pd.DataFrame({"x": side * law.rvs(3000, random_state=2)}))
    with pytest.warns(br.ReliabilityWarning, match="NO_FAILURES_SEEN"):
        assert br.monte_carlo(lambda x: side * x + 1e-12, inputs, max_calls=100_000, random_seed=1)["pf"] == 0
