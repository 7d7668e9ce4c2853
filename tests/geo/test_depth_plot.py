"""What the plot against depth draws."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import bayrel as br

TESTS = {"depth": [2, 4, 6, 8], "su": [30, 41, 44, 58], "su_censored": [0, 0, 0, 1]}


def test_soundings_are_lines_and_bounds_are_arrowheads():
    depth = np.arange(0, 1, 0.02)
    sounding = {"depth": depth, "su": np.where(depth == 0.5, np.nan, 20 + depth)}
    ax = br.geo.plot_profile(sounding, "su", direct=TESTS, ax=Figure().subplots())
    line, points, bounds = ax.lines
    np.testing.assert_allclose(line.get_xdata(), sounding["su"])
    assert (points.get_xydata().tolist(), points.get_linestyle()) == ([[30, 2], [41, 4], [44, 6]], "None")
    assert (bounds.get_xydata().tolist(), bounds.get_marker(), ax.yaxis_inverted()) == ([[58, 8]], ">", True)


def test_the_bands_hold_a_new_value_and_the_mean():
    levels = stats.norm(3.7, 0.1).ppf(np.arange(0.5, 2000) / 2000)
    draws = xr.Dataset({"su_mu": ("draw", levels), "su_slope": 0.1, "su_sigma": 0.2}).broadcast_like(
        xr.DataArray(levels, dims="draw")
    )
    model = br.geo.trend_model(TESTS, "su")
    with pytest.raises(br.ModelError, match="both"):
        br.geo.plot_profile(TESTS, "su", model=model)
    ax = br.geo.plot_profile(TESTS, "su", model=model, idata=draws, ax=Figure().subplots())
    for band, (shift, sd) in zip(ax.collections, [(0, np.hypot(0.1, 0.2)), (0.02, 0.1)], strict=True):
        su, depth = band.get_paths()[0].vertices.T
        np.testing.assert_allclose(np.abs(np.log(su) - 3.7 - shift - 0.1 * (depth - 5)), 1.645 * sd, atol=0.003)
