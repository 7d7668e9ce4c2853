"""The local solvers on their own, from starts that are hard for them."""

import numpy as np
import pytest
from search_problems import corner, single

from bayrel._solvers.design_point.cutting_plane import cutting_plane
from bayrel._solvers.design_point.nonsmooth import wide_difference_search
from bayrel._solvers.design_point.sqp import sqp

SAFE = np.ones(1)


def solve(solver, g, start, *arguments, **options):
    with np.errstate(all="ignore"):
        return solver(single(g, len(start)), np.array(start, dtype=float)[:, None], *arguments, **options)


def test_sqp_shortens_steps_that_overshoot():
    assert solve(sqp, lambda u: np.arctan(2 * (3 - u[0])), [2, 0]).beta == pytest.approx([3])


def test_sqp_limits_a_step_from_a_nearly_flat_start():
    assert solve(sqp, lambda u: np.exp(15) - np.exp(5 * u[0]), [0.5, 0]).beta == pytest.approx([3])


def test_sqp_refuses_a_point_without_slope():
    assert solve(sqp, lambda u: np.maximum(9 - u[0] ** 2, -0.01), [1, 0]).beta == pytest.approx([3])


def test_sqp_learns_a_strong_curvature():
    found = solve(sqp, lambda u: 3 - u[0] + 5 * u[1] ** 2 + 0.3 * u[2] ** 2, [3, 0.3, 1], max_steps=25)
    assert found.beta == pytest.approx([3])


def test_sqp_leaves_a_saddle_quickly():
    assert solve(sqp, lambda u: 5 - u[0] - 0.12 * u[1] ** 2, [5, 0.02], max_steps=20).beta == pytest.approx(
        [np.sqrt(25 - (0.2 / 0.24) ** 2)]
    )


def test_sqp_accepts_a_stall_near_the_answer():
    found = solve(sqp, lambda u: 3 - u[0] + u[1] ** 2 + 1e-10 * np.sin(1e9 * (u[0] + u[1])), [0, 1], tolerance=1e-9)
    assert found.beta == pytest.approx([3], abs=1e-5)


def test_sqp_gives_a_direction_at_beta_zero():
    assert solve(sqp, lambda u: -0.6 * u[0] - 0.8 * u[1], [0, 0]).alpha[:, 0] == pytest.approx([0.6, 0.8])


def test_sqp_gives_an_unused_variable_no_importance():
    assert solve(sqp, lambda u: 3 - u[0] + u[1] ** 2 + 0.3 * u[0] * u[1], [1, 1, 1]).alpha[2, 0] == 0


def test_cutting_planes_from_a_start_on_the_kink():
    found = solve(cutting_plane, lambda u: np.maximum(3 - u[0], 3 - u[1]), [0, 0], SAFE)
    assert found.beta == pytest.approx([np.sqrt(18)], abs=1e-4)


def test_cutting_planes_give_up_a_cut_that_cuts_off_too_much():
    found = solve(cutting_plane, lambda u: 9 - u[0] ** 2, [1, 0], SAFE)
    assert found.beta == pytest.approx([3], abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_cutting_planes_at_a_corner_of_curved_pieces(seed):
    limit = corner(seed, 4, 20)
    with np.errstate(all="ignore"):
        found = cutting_plane(limit, np.zeros((4, 20)), np.ones(20))
    np.testing.assert_allclose(found.beta, limit.beta, atol=1e-4)


def test_wide_differences_need_a_change_of_sign():
    assert not solve(wide_difference_search, lambda u: 0.01 + (3 - u[0]) ** 2, [2, 0], SAFE).converged
