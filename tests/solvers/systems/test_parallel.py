"""The joint design point of a parallel system, against a general optimiser and closed forms."""

import numpy as np
import pytest
from helpers import quietly, standard
from scipy import optimize, stats

import bayrel as br

INPUTS = standard("a", "b", "c")
sf = stats.norm.sf

# Two components, and a start for the optimiser.
CURVED = {
    "undamped steps cycle": (
        lambda a, b, c: 3 - a + 0.5 * (c - 1) ** 2,
        lambda a, b, c: 3 - b + 0.3 * (c + 1) ** 2,
        [4, 4, 0],
    ),
    "a full step overshoots": (
        lambda a, b, c: 1 - np.exp(a - 2 - 0.15 * b**2),
        lambda a, b, c: 5.5 - b,
        [5, 5.5, 0],
    ),
    "the first planes hardly meet": (
        lambda a, b, c: 2 - a - 0.02 * b - 0.08 * b**2,
        lambda a, b, c: 2 + a - 0.02 * b - 0.08 * b**2,
        [0, 5, 0],
    ),
    "one is flat once it has failed": (
        lambda a, b, c: np.maximum(1 - a, -0.5),
        lambda a, b, c: 4 - a - 0.1 * b,
        [4, 0, 0],
    ),
}


@pytest.mark.parametrize("name", CURVED)
def test_the_joint_design_point(name):
    p, q, start = CURVED[name]
    constraints = {"type": "ineq", "fun": lambda u: [-p(*u), -q(*u)]}
    exact = optimize.minimize(lambda u: u @ u, start, constraints=constraints, tol=1e-10).x
    result = br.form(br.parallel(p=p, q=q), INPUTS, search=False, check=False)
    np.testing.assert_allclose(result["u"], exact, atol=5e-3)


def test_surfaces_that_never_meet():
    with pytest.warns(br.ReliabilityWarning, match="NO_FAILURE_REGION"):
        br.form(br.parallel(p=lambda a: 5 - a, q=lambda a: a + 1), INPUTS)


def test_an_inactive_component_keeps_its_own_plane():
    """At the joint point (3, 0), the tangent plane of q differs from its own plane b = −0.2."""
    system = br.parallel(p=lambda a: 3 - a, q=lambda a, b: -0.2 - b - 0.1 * np.maximum(a - 1, 0) ** 2)
    assert br.form(system, INPUTS, search=False)["pf"] == pytest.approx(sf(3) * sf(-0.2), rel=0.01)


def undefined_at_the_joint_point():
    return br.parallel(p=lambda a, b: np.where(b > 4.8, np.nan, 4 - a), q=lambda b: 5 - b)


def test_a_component_that_is_undefined_at_the_joint_point():
    with pytest.warns(br.ReliabilityWarning, match="NOT_CONVERGED"):
        assert np.isnan(br.form(undefined_at_the_joint_point(), INPUTS)["beta"])


def test_a_distant_cut_set_need_not_converge():
    result = br.form(br.series(near=lambda c: 1 - c, far=undefined_at_the_joint_point()), INPUTS)
    assert result["beta"] == pytest.approx(1, abs=1e-4)


def test_the_curvature_of_an_edge():
    """Along the edge, the distance √2·(3 + 0.1c²) has the curvature 0.2√2."""
    system = br.parallel(p=lambda a, c: 3 - a + 0.1 * c**2, q=lambda b, c: 3 - b + 0.1 * c**2)
    exact = stats.norm.expect(lambda c: sf(3 + 0.1 * c**2) ** 2, lb=-6, ub=6, epsabs=0)
    assert br.sorm(system, INPUTS)["pf"] == pytest.approx(exact, rel=0.03)


def test_a_formula_that_fails_on_an_edge():
    system = br.parallel(p=lambda a, c: 3 - a - 0.075 * c**2, q=lambda b, c: 3 - b - 0.075 * c**2)
    with quietly():
        assert br.sorm(system, INPUTS, method="tvedt")["status"] == br.Status.FORMULA_UNDEFINED


def test_an_own_plane_that_cuts_off_the_joint_point_is_not_restored():
    """q has failed at (4, 0), although that point is short of its own plane b = 1."""
    system = br.parallel(p=lambda a: 4 - a, q=lambda a, b: 1 - b - 0.3 * np.maximum(a - 1, 0) ** 2)
    np.testing.assert_allclose(br.form(system, INPUTS, search=False)["u"], [4, 0, 0], atol=5e-3)
