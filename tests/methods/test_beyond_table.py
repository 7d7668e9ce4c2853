"""The warning that an answer lies beyond a table."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import bayrel as br

SAMPLERS = [br.reliability, br.importance_sampling, br.line_sampling]
METHODS = [br.form, br.sorm, *(partial(each, random_seed=1) for each in SAMPLERS)]


def seismic(lowest, highest, factor=1.0):
    im = xr.DataArray(np.geomspace(lowest, highest, 8), dims="level")
    return br.Inputs({"im": br.Tabulated(im, rate=factor * 1e-3 * im**-2.5), "C": br.LogNormal(mu=0.2, sigma=0.4)})


def g(im, C):
    return C - im


@pytest.mark.parametrize("method", METHODS)
def test_only_a_short_table_warns(method):
    assert not method(g, seismic(0.05, 10)).attrs["warnings"]
    with pytest.warns(br.ReliabilityWarning, match="beyond the table of 'im'.*higher"):
        method(g, seismic(0.05, 0.4))


def test_table_that_starts_too_late():
    with pytest.warns(br.ReliabilityWarning, match="lower values"):
        br.form(g, seismic(2, 10))


def test_much_of_pf_beyond_the_table_warns_though_the_design_point_is_inside():
    with pytest.warns(br.ReliabilityWarning, match="beyond the table"):
        result = br.form(g, seismic(0.05, 1.1))
    assert result["design_point"].sel(input="im") < 1.1


def test_predictive_inputs_remember_the_table():
    with pytest.warns(br.ReliabilityWarning, match="beyond the table"):
        br.form(g, seismic(0.05, 0.4, xr.DataArray([0.5, 2], dims="draw")).predictive())
