"""Posteriors of identical draws, so that what a model predicts is known in closed form."""

import numpy as np
import pytest
import xarray as xr
from helpers import container
from scipy import stats

import bayrel as br

X = np.linspace(0, 10, 12)
Y = 10 + 2 * X
SITE = np.arange(12) % 3


def draws(**values):
    arrays = {name: np.broadcast_to(value, (1, 2, *np.shape(value))).copy() for name, value in values.items()}
    return xr.Dataset({name: (["chain", "draw", *_dims(name, each.ndim - 2)], each) for name, each in arrays.items()})


def sampled(model, posterior):
    """With the record of its data that `pm.sample` keeps."""
    values = {each.name: each.get_value() for each in model.data_vars}
    data = xr.Dataset({name: (_dims(name, np.ndim(value)), value) for name, value in values.items()})
    return container(posterior=posterior, constant_data=data)


def _dims(name, count):
    return [f"{name}_dim_{axis}" for axis in range(count)]


def assert_beta(g, inputs, right):
    """For a g that is linear in normal variables."""
    np.testing.assert_allclose(br.form(g, inputs)["beta"], right, atol=1e-4)


def assert_pf(g, inputs, right):
    result = br.reliability(g, inputs, random_seed=1, target_cv=0.02)
    assert result["pf"].mean().item() == pytest.approx(right, rel=0.08)


def assert_normal(inputs, name, mean, sd):
    """The shape and the first two moments of a variable."""
    values = inputs.sample(4000, random_seed=1)[name]
    over = [dim for dim in ("chain", "draw", "sample") if dim in values.dims]
    assert values.mean(over).shape == np.shape(mean)
    np.testing.assert_allclose(values.mean(over), mean, atol=0.07 * np.max(sd) + 1e-9)
    np.testing.assert_allclose(values.std(over), np.broadcast_to(sd, np.shape(mean)), rtol=0.05, atol=1e-9)


PHI = stats.norm.cdf
