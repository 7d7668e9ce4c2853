import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

from bayrel._bridge.pymc_compat import logcdf


def test_logcdf_of_a_named_custom_dist():
    with pm.Model():
        rv = pm.CustomDist(
            "x", 2.0, logp=lambda x, rate: pt.log(rate) - rate * x, logcdf=lambda x, rate: pt.log1mexp(-rate * x)
        )
    value = logcdf(rv, pt.constant(0.5, dtype="float64")).eval(mode="FAST_COMPILE")
    assert value == pytest.approx(np.log(1 - np.exp(-1)))
