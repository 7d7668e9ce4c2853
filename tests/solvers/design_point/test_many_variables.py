"""The safeguards of the search in their forms for many variables, which never build a Hessian."""

import numpy as np
import pytest
from helpers import over, quietly, standard_vector
from search_problems import single

import bayrel as br
from bayrel._solvers.design_point.optimality import validate
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.design_point.sqp import sqp

N = 200
ACROSS = np.r_[0, np.full(N - 1, (N - 1) ** -0.5)]


def validated(g):
    """What the checks make of the point u = (3, 0, …, 0)."""
    point = DesignPoints.unconverged(np.zeros((N, 1)))
    point.set_converged(np.array([0]), 3.0, np.eye(N, 1), SurfaceKind.SMOOTH)
    with np.errstate(all="ignore"):
        return validate(single(g, N), point, np.ones(1))


@pytest.mark.parametrize("others", [0.0, 0.5, 5.0])
@pytest.mark.parametrize(("curvature", "is_saddle"), [(-0.36, True), (-0.3, False)])
def test_a_saddle_in_one_direction_among_others_that_curve(others, curvature, is_saddle):
    """The point is a saddle where 1 + 3κ < 0."""
    curvatures = np.r_[0, curvature, np.linspace(0, others, N - 2)]
    outcome = validated(lambda u: 3 - u[0] + 0.5 * np.tensordot(curvatures, u**2, axes=1))
    assert len(outcome.points) == (not is_saddle)
    assert len(outcome.saddle_restarts) == 2 * is_saddle


def test_a_kink_is_marked_as_a_corner():
    assert list(validated(lambda u: 3 - u[0] + np.abs(u[7])).points.kind) == [SurfaceKind.CORNER]


def test_a_ridge_is_a_saddle():
    assert len(validated(lambda u: 3 - u[0] - np.abs(u[7])).saddle_restarts) == 2


def test_a_point_made_by_rounding_is_replaced():
    points = validated(lambda u: 3 - u[0] - 0.02 * np.round(u[7] / 0.04)).points
    assert points.beta == pytest.approx([3 / np.hypot(1, 0.5)], abs=0.03)


def test_the_search_from_the_origin_leaves_a_saddle():
    with quietly():
        result = br.form(lambda x: 5 - x[0] - 0.5 * (ACROSS @ x) ** 2, standard_vector(N), search=False, check=False)
    assert result["beta"] == pytest.approx(3, abs=1e-4)


def test_strong_curvature_needs_the_quasi_newton_updates():
    """βκ is 0.3 along half of the tangents and 30 along the others, so no one length of step suits HL-RF."""
    curvatures = np.r_[0, np.resize([0.1, 10], N - 1)]
    limit = single(lambda u: 3 - u[0] + 0.5 * np.tensordot(curvatures, u**2, axes=1), N)
    with np.errstate(all="ignore"):
        assert sqp(limit, 3 * np.eye(N, 1) + 0.3 * ACROSS[:, None], max_steps=25).beta == pytest.approx([3], abs=1e-5)


@pytest.mark.parametrize("axis", [1, 120, N - 1])
def test_a_mode_on_any_axis_reaches_the_whole_batch(axis):
    """The representatives divide the axes among them, and g gives no sign of the mode until it is near."""
    k = over("k", np.linspace(4, 4.5, 40))
    with quietly():
        result = br.form(lambda x, k: np.minimum(k - x[0], 50 * (3 + x[axis])), standard_vector(N, k=k), check=False)
    np.testing.assert_allclose(result["beta"], 3, atol=1e-5)


def test_a_draw_costs_a_few_calls_however_many_variables():
    k = over("k", np.linspace(3, 4, 300))
    result = br.form(lambda x, k: k - ACROSS @ x, standard_vector(N, k=k))
    np.testing.assert_allclose(result["beta"], k, atol=1e-6)
    assert result["n_calls"].median() < 10
