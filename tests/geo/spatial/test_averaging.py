"""Variables that stand for a spatial average."""

import numpy as np
import pytest
from helpers import normal_draws

import bayrel as br
from bayrel import geo


def gamma_squared(ratio):
    return (2 * ratio - 1 + np.exp(-2 * ratio)) / (2 * ratio**2)


def test_averaging_shrinks_the_scatter_but_not_the_uncertainty_in_the_mean():
    mu, scale = normal_draws(10, 1, 40), np.exp(normal_draws(0, 0.3, 40, seed=1))
    inputs = geo.averaged(br.Inputs({"su": br.Normal(mean=mu, sd=2)}), "su", size=(4, 6), scale=(scale, 3))
    exact = (mu - 8) / (2 * np.sqrt(gamma_squared(4 / scale) * gamma_squared(2)))
    np.testing.assert_allclose(br.form(lambda su: su - 8, inputs)["beta"], exact, atol=1e-5)


def test_averaging_a_fitted_variable_is_questioned():
    inputs = br.from_draws(normal_draws(50, 5).to_dataset(name="su"))
    with pytest.warns(br.ReliabilityWarning, match="fitted to samples"):
        geo.averaged(inputs, "su", size=4, scale=1)
