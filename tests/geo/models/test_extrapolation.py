"""A trend is not carried far from its tests in silence."""

import pymc as pm
import pytest
import xarray as xr

import bayrel as br

TESTS = {"depth": [3, 4, 6, 8, 10], "su": [40, 55, 80, 125, 175]}
DRAWS = xr.Dataset(
    {f"su_{name}": value for name, value in {"mu": 4.4, "slope": 0.2, "sigma": 0.1, "scale": 1.0}.items()}
)


@pytest.mark.parametrize("builder", [br.geo.trend_model, br.geo.sounding_model])
def test_a_depth_far_from_the_tests_warns(builder):
    model = pm.model.fgraph.clone_model(builder(TESTS, "su"))
    draws = DRAWS.expand_dims(draw=1)
    br.from_pymc(model, draws, data={"depth": 11.0})
    for depth in (40.0, 0.5):
        with pytest.warns(br.ReliabilityWarning, match=f"depth is {depth:g}, but the tests run from 3 to 10"):
            br.from_pymc(model, draws, data={"depth": depth})
