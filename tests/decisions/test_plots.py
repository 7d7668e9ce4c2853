import numpy as np
import xarray as xr
from helpers import normal_draws, over, quietly, standard
from numpy.testing import assert_allclose
from plot_reading import band, drawn, line
from scipy import stats

import bayrel as br

sf = stats.norm.sf


def test_costs():
    """β ~ N(size, 0.5²), so the predictive β is size/√1.25."""
    x = np.array([1.0, 2.0, 3.0, 4.0])
    size = over("size", x).assign_coords(size=x)
    result = br.form(lambda a, k: k - a, standard("a", k=size + normal_draws(0, 0.5)))
    with quietly():  # the cheapest design, of size 2, is not admitted
        decision = br.optimal_design(result, cost=2 * size, failure_cost=30, min_beta=2, ci_prob=0.8)
    ax = drawn(br.plot_cost, decision)
    exact = 2 * x + 30 * sf(x / 1.25**0.5)
    half_width = 0.5 * stats.norm.ppf(0.9)
    assert_allclose(line(ax, "expected total cost"), [x, exact], rtol=1e-3)
    assert_allclose(line(ax, "cost of building"), [x, 2 * x])
    assert_allclose(band(ax, x), 2 * x + 30 * sf([x + half_width, x - half_width]), rtol=1e-3)
    assert_allclose(line(ax, "β too low"), [x[:2], exact[:2]], rtol=1e-3)
    assert_allclose(line(ax, "best"), [[3], [exact[2]]], rtol=1e-3)
    assert ax.get_ylim()[0] < 2 < exact[2] < ax.get_ylim()[1]


def test_the_value_of_tests():
    n = xr.DataArray([1, 4, 9], coords={"n": [1, 4, 9]})
    value = xr.Dataset({"evsi": 10 * n / (n + 1), "net_benefit": 10 * n / (n + 1) - n, "evpi": 10.0})
    ax = drawn(br.plot_value_of_tests, value)
    assert_allclose(line(ax, "saving before test costs"), [[1, 4, 9], [5, 8, 9]])
    assert_allclose(line(ax, "net benefit"), [[1, 4, 9], [4, 4, 0]])
    assert_allclose(line(ax, "with perfect information")[1], 10)
