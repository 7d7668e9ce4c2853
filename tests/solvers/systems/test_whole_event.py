"""Redundant systems in a large batch, against quadrature over their shared load."""

import numpy as np
import pytest
from helpers import over, quietly, standard_vector
from scipy import stats

import bayrel as br
from bayrel._solvers.systems import series

BETA = np.linspace(2.5, 3.5, 200)
LOAD = np.linspace(-9, 12, 421)


@pytest.fixture
def integrated_once(monkeypatch):
    """The share of the members whose pf came from the whole event, for each block."""
    shares = []
    original = series.whole_event_probability

    def recording(*arguments):
        pf = original(*arguments)
        shares.append(np.isfinite(pf).mean())
        return pf

    monkeypatch.setattr(series, "whole_event_probability", recording)
    return shares


def voting(k, loadings, beta=BETA):
    """The result and the exact pf. Given the load x[0], the components are independent."""
    parts = {
        f"c{j}": lambda x, b, *, _j=j, _a=a: b - _a * x[0] - (1 - _a**2) ** 0.5 * x[1 + _j]
        for j, a in enumerate(loadings)
    }
    exactly = [1.0] + [0.0] * len(loadings)
    for a in loadings:
        p = stats.norm.sf((beta[:, None] - a * LOAD) / (1 - a**2) ** 0.5)
        exactly = [same * (1 - p) + fewer * p for same, fewer in zip(exactly, [0.0, *exactly], strict=False)]
    exact = sum(exactly[k:]) @ stats.norm.pdf(LOAD) * (LOAD[1] - LOAD[0])
    inputs = standard_vector(1 + len(loadings), b=over("b", beta))
    return br.form(br.k_of_n(k, **parts), inputs, check=False), exact


@pytest.mark.parametrize(("k", "loadings"), [(2, [0.7] * 6), (3, np.linspace(0.6, 0.9, 6))])
def test_a_shared_load_is_integrated_once(k, loadings, integrated_once):
    result, exact = voting(k, loadings)
    assert integrated_once[0] > 0.9
    np.testing.assert_allclose(result["pf"], exact, rtol=0.03)
    assert (result["pf"] / exact).mean() == pytest.approx(1, abs=0.004)
    assert np.all((result["pf_lower"] <= 1.03 * exact) & (exact <= 1.03 * result["pf_upper"]))


def test_components_that_fail_in_opposite_directions(integrated_once):
    result, exact = voting(2, [0.9, 0.9, 0.9, 0.9, -0.9])
    assert integrated_once == [0]
    np.testing.assert_allclose(result["pf"], exact, rtol=0.03)


def test_a_likely_failure_is_left_to_the_cut_sets(integrated_once):
    result, exact = voting(2, [0.8] * 5, beta=np.linspace(-0.5, 3, 200))
    assert 0.5 < integrated_once[0] < 0.9
    np.testing.assert_allclose(result["pf"], exact, rtol=0.03)


def test_planes_that_differ_between_cut_sets_are_not_averaged(integrated_once):
    """Each component bends towards its neighbour's variable, so its plane depends on its partner."""
    parts = {
        f"c{j}": lambda x, b, *, _j=j: b - 0.6 * x[5] - 0.8 * x[_j] - 0.12 * np.logaddexp(0, x[(_j + 1) % 5]) ** 2
        for j in range(5)
    }
    with quietly():
        br.form(br.k_of_n(2, **parts), standard_vector(6, b=over("b", BETA)), search=False, check=False)
    assert integrated_once == [0]


def test_a_few_members_that_the_points_serve_badly_are_left_to_the_cut_sets(integrated_once):
    """They lie between those of the pilot, and so far out that the lines seldom meet their design points."""
    beta = np.full(200, 2.0)
    beta[1:190:38] = 11.0
    voting(3, [0.7] * 6, beta=beta)
    assert 0.9 < integrated_once[0] < 1
