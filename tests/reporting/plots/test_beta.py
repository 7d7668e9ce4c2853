"""With β ~ N(m, s²) over the draws, the predictive β is m/√(1 + s²)."""

import numpy as np
import pytest
from helpers import known_scatter, margin, normal_draws, over, standard
from numpy.testing import assert_allclose
from plot_reading import band, drawn, intervals_by_row, line, marks_by_row
from scipy import stats

import bayrel as br

SD = 0.5
SHRINK = 1 / np.hypot(1, SD)
HALF_WIDTH = SD * stats.norm.ppf(0.9)  # of the 80 % interval
sf = stats.norm.sf


def result_with(mean):
    return br.form(lambda a, k: k - a, standard("a", k=mean + normal_draws(0, SD)))


def sweep(dim, values):
    return over(dim, values).assign_coords({dim: values})


def test_the_posterior_of_beta():
    ax = drawn(br.plot_beta, result_with(3), 3.8, ci_prob=0.8)
    assert_allclose(line(ax, "predictive β 2.68")[0], 3 * SHRINK, atol=2e-3)
    assert_allclose(line(ax, "target β 3.8")[0], 3.8)
    assert_allclose(line(ax, "80 % interval 2.36 to 3.64")[0], [3 - HALF_WIDTH, 3 + HALF_WIDTH], atol=2e-3)
    heights, edges, _ = ax.patches[0].get_data()
    assert_allclose(heights, np.diff(stats.norm.cdf(edges, 3, SD)), atol=5e-4)
    assert heights.sum() > 0.99


def test_the_posterior_of_pf():
    ax = drawn(br.plot_pf, result_with(3), 3.8, ci_prob=0.8)
    assert ax.get_xscale() == "log"
    assert_allclose(line(ax, "predictive pf 3.6")[0], sf(3 * SHRINK), rtol=5e-3)
    assert_allclose(line(ax, "target")[0], sf(3.8))
    assert_allclose(np.sort(line(ax, "80 % interval")[0]), sf([3 + HALF_WIDTH, 3 - HALF_WIDTH]), rtol=5e-3)
    heights, edges, _ = ax.patches[0].get_data()
    assert_allclose(heights, np.diff(sf(stats.norm.isf(edges), 3, SD)), atol=5e-4)
    assert heights.sum() > 0.99


def test_the_histogram_follows_the_weights():
    result = result_with(3)
    weighted = result.assign(log_weight=result["beta"])  # tilting N(m, s²) by exp(β) adds s² to its mean
    ax = drawn(br.plot_beta, weighted)
    heights, edges, _ = ax.patches[0].get_data()
    assert_allclose(heights, np.diff(stats.norm.cdf(edges, 3 + SD**2, SD)), atol=2e-3)
    assert_allclose(line(ax, "predictive")[0], (3 + SD**2) * SHRINK, atol=2e-3)


def assert_rows(ax, means, scale=lambda beta: beta):
    assert list(marks_by_row(ax, "predictive")) == list(means)
    for name, mean in means.items():
        assert marks_by_row(ax, "predictive")[name] == pytest.approx(scale(mean * SHRINK), rel=5e-3)
        assert marks_by_row(ax, "median")[name] == pytest.approx(scale(mean), rel=5e-3)
        ends = sorted([scale(mean - HALF_WIDTH), scale(mean + HALF_WIDTH)])
        assert intervals_by_row(ax)[name] == pytest.approx(ends, rel=5e-3)


@pytest.mark.parametrize(("plot", "scale"), [(br.plot_beta, float), (br.plot_pf, sf)])
def test_cases_get_a_row_each(plot, scale):
    ax = drawn(plot, result_with(sweep("width", [3, 2])), 2.5, ci_prob=0.8)
    assert_rows(ax, {"width 3": 3, "width 2": 2}, scale)
    assert_allclose(line(ax, "target")[0], scale(2.5))


def test_compared_results():
    results = {"old": result_with(2), "new": result_with(sweep("width", [3, 4]))}
    assert_rows(drawn(br.plot_compare, results, ci_prob=0.8), {"old": 2, "new, width 3": 3, "new, width 4": 4})


def test_components():
    """The weak component fails whenever the strong one does, so the system is the weak one."""
    system = br.series(strong=lambda a, k: k + 1 - a, weak=lambda a, k: k - a)
    result = br.form(system, standard("a", k=normal_draws(3, SD)))
    assert_rows(drawn(br.plot_components, result, ci_prob=0.8), {"system": 3, "strong": 4, "weak": 3})


@pytest.mark.parametrize(
    ("kind", "scale", "axis"), [("beta", np.asarray, "linear"), ("pf", sf, "log"), ("fragility", sf, "linear")]
)
def test_a_sweep_is_drawn_in_rising_order(kind, scale, axis):
    ax = drawn(br.plot_sweep, result_with(sweep("width", [3.0, 1.0, 2.0])), target=2.5, kind=kind, ci_prob=0.8)
    x = np.array([1.0, 2.0, 3.0])
    assert_allclose(line(ax, "predictive"), [x, scale(x * SHRINK)], rtol=5e-3)
    assert_allclose(line(ax, "median"), [x, scale(x)], rtol=5e-3)
    assert_allclose(band(ax, x), np.sort(scale([x - HALF_WIDTH, x + HALF_WIDTH]), axis=0), rtol=5e-3)
    assert_allclose(line(ax, "target")[1], scale(2.5))
    assert ax.get_yscale() == axis


def test_other_dimensions_get_a_curve_each():
    ax = drawn(br.plot_sweep, result_with(sweep("width", [1, 2, 3]) + sweep("depth", [0, 1])), ci_prob=0.8)
    x = np.array([1, 2, 3])
    for depth in (0, 1):
        assert_allclose(line(ax, f"depth {depth}"), [x, (x + depth) * SHRINK], rtol=5e-3)
        assert_allclose(band(ax, x, depth), [x + depth - HALF_WIDTH, x + depth + HALF_WIDTH], rtol=5e-3)


def test_the_marks_are_where_the_values_are():
    ax = br.plot_beta(br.form(margin, known_scatter()[1]), target=3.8)
    marks = {line.get_label().split()[0]: line.get_xdata()[0] for line in ax.lines}
    assert (marks["predictive"], marks["target"]) == pytest.approx((4 / 3**0.5, 3.8), abs=2e-3)
