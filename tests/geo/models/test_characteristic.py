"""Characteristic values, from tests and from draws."""

import numpy as np
import pytest
from helpers import normal_draws, over
from scipy import stats

import bayrel as br
from bayrel import geo


@pytest.mark.parametrize(("n", "k"), [(5, 2.335), (10, 1.923)])
def test_fractile_factors(n, k):
    values = stats.zscore(np.arange(n), ddof=1)
    assert geo.characteristic_value({"x": values}, "x") == pytest.approx(-k, abs=5e-4)
    assert geo.characteristic_value({"x": np.exp(values)}, "x", family="lognormal", kind="mean") == pytest.approx(
        np.exp(-k / np.sqrt(n + 1)), rel=1e-3
    )


def test_characteristic_values_from_draws():
    inputs = br.Inputs({"x": br.Normal(mean=normal_draws(10, 0.6), sd=over("case", [0.8, 0.45]))})
    np.testing.assert_allclose(geo.characteristic_value(inputs, "x"), 10 - 1.644854 * np.array([1, 0.75]), atol=2e-3)
    np.testing.assert_allclose(geo.characteristic_value(inputs, "x", kind="mean"), 10 - 1.644854 * 0.6, atol=2e-3)
    assert geo.characteristic_value(inputs.predictive(), "x")[0] == pytest.approx(10 - 1.644854, abs=2e-3)
    with pytest.raises(br.ModelError, match="keep their draws"):
        geo.averaged(inputs.predictive(), "x", size=1, scale=1)
