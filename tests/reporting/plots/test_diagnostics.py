import numpy as np
import pytest
import xarray as xr
from helpers import margin, normal_draws, over, quietly, standard
from numpy.testing import assert_allclose
from plot_reading import drawn, intervals_by_row, line, marks_by_row, row_name
from scipy import stats

import bayrel as br


def test_importance_is_the_share_of_the_variance():
    inputs = standard("a", "b", "c", k=normal_draws(3, 0.2, 400))
    ax = drawn(br.plot_importance, br.form(lambda a, b, c, k: 9 - 2 * a - b - k * c, inputs), ci_prob=0.8)
    k = stats.norm.ppf([0.1, 0.5, 0.9], 3, 0.2)
    exact = {"c": k**2 / (5 + k**2), "a": 4 / (5 + k**2), "b": 1 / (5 + k**2)}
    assert list(marks_by_row(ax, "median")) == ["c", "a", "b"]
    for name, shares in exact.items():
        assert marks_by_row(ax, "median")[name] == pytest.approx(shares[1], abs=1e-3)
        assert intervals_by_row(ax)[name] == pytest.approx(sorted(shares[[0, 2]]), abs=1e-3)


def test_importance_has_a_series_for_each_case():
    inputs = standard("a", "b", k=over("k", [0.5, 3.0]).assign_coords(k=["soft", "stiff"]))
    ax = drawn(br.plot_importance, br.form(lambda a, b, k: 5 - a - k * b, inputs))
    assert marks_by_row(ax, "soft") == pytest.approx({"a": 0.8, "b": 0.2}, abs=1e-4)
    assert marks_by_row(ax, "stiff") == pytest.approx({"a": 0.1, "b": 0.9}, abs=1e-4)


def test_sources_are_shares_of_the_variance_of_beta():
    draws = xr.Dataset({name: normal_draws(0, 0.1, seed=seed) for seed, name in enumerate("pqr")})
    result = xr.Dataset({"beta": 3 + 2 * draws["p"] + draws["q"] + 3 * draws["r"]})
    ax = drawn(br.plot_sources, result, draws)
    bars = {row_name(ax, bar.get_center()[1]): bar.get_width() for bar in ax.patches}
    assert list(bars) == ["r", "p", "q"]
    assert bars == pytest.approx({"p": 4 / 14, "q": 1 / 14, "r": 9 / 14}, abs=0.03)


def test_the_limit_state_and_its_design_points():
    """For R ~ N(μ, 2²) and S ~ N(3, 1), the design point is R = S = (μ + 12)/5."""
    mu = over("draw", [9.0, 10.0, 12.0])
    inputs = br.Inputs({"S": br.Normal(mean=3, sd=1), "R": br.Normal(mean=mu, sd=2)})
    ax = drawn(br.plot_limit_state, margin, inputs, br.form(margin, inputs))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("R", "S")
    assert_allclose(line(ax, "design points"), [(mu + 12) / 5] * 2, atol=1e-4)
    assert_allclose(line(ax, "medians"), [[10], [3]])
    shaded, curve = (each.get_paths()[0].vertices for each in ax.collections)
    assert len(curve) > 10
    assert_allclose(curve[:, 0], curve[:, 1], atol=1e-6)
    assert np.all(shaded[:, 0] <= shaded[:, 1] + 1e-6)


def test_design_points_lie_on_their_own_axes():
    def g(a, b):
        return 10 - a - 2 * b

    inputs = standard("a", "b")
    ax = drawn(br.plot_limit_state, g, inputs, br.form(g, inputs), var_names=["a", "b"])
    assert_allclose(line(ax, "design points"), [[2], [4]], atol=1e-4)
    assert_allclose(g(*ax.collections[1].get_paths()[0].vertices.T), 0, atol=1e-6)


def test_failed_draws_are_shown_against_the_parameter_that_causes_them():
    k = normal_draws(3, 0.5, 200)
    idle = normal_draws(0, 1, 200, seed=1)
    with quietly():
        result = br.form(lambda a, k: np.where(k > 3.64, np.nan, k - a), standard("a", k=k))
    ax = drawn(br.plot_failed, result, xr.Dataset({"idle": idle, "k": k}))
    failed = k.values > 3.64  # the upper tenth
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("k", "idle")
    assert_allclose(line(ax, "undefined (20)"), [k.values[failed], idle.values[failed]])
    assert_allclose(line(ax, "ok (180)"), [k.values[~failed], idle.values[~failed]])
