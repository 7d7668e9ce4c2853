"""Surfaces on which the textbook steps of SORM alone would give a wrong number."""

import numpy as np
import pytest
from helpers import quietly, standard
from scipy import stats

import bayrel as br

PLANE = standard("a", "b")


def exact_pf(distance):
    """P(a > distance(b))."""
    return stats.norm.expect(lambda b: stats.norm.sf(distance(b)), lb=-8, ub=8, epsabs=0)


def test_a_slight_kink_has_no_curvature():
    with pytest.warns(br.ReliabilityWarning, match="NOT_SMOOTH"):
        br.sorm(lambda a, b: 3 - a + 0.3 * np.abs(b), PLANE)


def test_ripples_at_a_smooth_point_are_not_curvature():
    result = br.sorm(lambda a, b: 3 - a + 0.05 * b**2 - 1e-4 * np.cos(100 * b), PLANE)
    assert result["pf"] == pytest.approx(exact_pf(lambda b: 3 + 0.05 * b**2), rel=0.01)


@pytest.mark.parametrize("method", ["paraboloid", "zhao-ono"])
def test_a_rounded_g_is_differenced_widely(method):
    with quietly():
        result = br.sorm(lambda a, b: np.round(3 - a + 0.05 * b**2, 2), PLANE, method=method)
    assert result["pf"] == pytest.approx(exact_pf(lambda b: 2.995 + 0.05 * b**2), rel=0.1)


def test_a_surface_that_bends_back_sharply_is_mentioned():
    """Over the wide step 1 + ψκ is negative, and has no logarithm."""
    with pytest.warns(br.ReliabilityWarning, match="fitted quadratic leaves out"):
        br.sorm(lambda a, b: 3 - a - np.minimum(0.64 * b**4, 0.04), PLANE, search=False)


def test_a_jump_in_one_variable_is_not_held_against_it():
    with quietly():
        result = br.sorm(lambda a: np.where(a > 2, 1.999 - a, 2.001 - a), standard("a"), method="zhao-ono")
    assert result["beta"] == pytest.approx(2, abs=0.01)


def test_zhao_ono_keeps_curvature_near_the_origin():
    result = br.sorm(lambda a, b: 0.1 - a + 0.15 * b**2, PLANE, method="zhao-ono")
    assert result["pf"] == pytest.approx(exact_pf(lambda b: 0.1 + 0.15 * b**2), rel=0.03)


def test_zhao_ono_inverts_where_curvatures_are_uneven():
    result = br.sorm(lambda a, b, c: 4 - a + 0.1 * (b**2 - c**2), standard("a", "b", "c"), method="zhao-ono")
    assert result["branch"] == 2


@pytest.mark.parametrize(
    "g", [lambda a, b, c: 3 - c + 0.32 * a * b, lambda a, b, c: 3 - a + 2 * b**2 + 3 * b**4 + 0 * c]
)
def test_zhao_ono_mentions_what_its_fit_leaves_out(g):
    with pytest.warns(br.ReliabilityWarning, match="fitted quadratic leaves out"):
        br.sorm(g, standard("a", "b", "c"), method="zhao-ono")
