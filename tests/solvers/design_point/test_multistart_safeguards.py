"""Single problems in which one local search would go wrong."""

import numpy as np
import pytest
from search_problems import cost_of, islands, jumps_only, plane_and_jump, planes, single

from bayrel import Status
from bayrel._solvers.design_point.multistart import search_from_nearer_crossings
from bayrel._solvers.design_point.nonsmooth import differential_evolution, wide_difference_search
from bayrel._solvers.design_point.optimality import validate
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.design_point.rays import RayIndex, Rays, scan

SAFE = np.ones(1)


def validated(g):
    """What the checks make of the point u = (3, 0)."""
    point = DesignPoints.unconverged(np.zeros((2, 1)))
    point.set_converged(np.array([0]), 3.0, np.array([[1.0], [0.0]]), SurfaceKind.SMOOTH)
    with np.errstate(all="ignore"):
        return validate(single(g, 2), point, SAFE).points


def test_unexplained_crossings_are_tried():
    found = single(lambda u: np.minimum(3 - u[0], 5 + u[0]), 3).search()
    assert found.points.beta == pytest.approx([3, 5])


def test_new_modes_keep_the_search_going():
    angles = np.arange(8) * np.pi / 4
    normals = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    found = single(lambda u: 3 - np.tensordot(normals, u, axes=1).max(axis=0), 2).search()
    assert found.points.beta == pytest.approx([3] * 8)


def test_an_evolved_point_on_a_smooth_surface_is_polished():
    limit = single(lambda u: 3 - 0.6 * u[0] - 0.8 * u[1], 2)
    none = RayIndex(np.arange(0), np.arange(0))
    with np.errstate(all="ignore"):
        points = search_from_nearer_crossings(limit, DesignPoints.empty(2), scan(limit, 3 * SAFE, SAFE), none, SAFE)
    assert list(points.kind) == [SurfaceKind.SMOOTH]
    assert points.alpha[:, 0] == pytest.approx([0.6, 0.8], abs=1e-6)


def test_a_jump_is_searched_without_slopes():
    assert plane_and_jump(1, 2, 1).error() < 1e-3


def test_a_point_that_is_known_not_to_govern_is_not_reported():
    found = single(lambda u: np.where(u[1] > 2, -6, 4) - u[0], 26).search()
    assert list(found.status) == [Status.NOT_CONVERGED]


def test_g_that_is_flat_beyond_the_surface():
    assert single(lambda u: np.clip(3 - u[0], 0, 2), 26, 3).error() < 1e-7


def test_a_narrow_region_is_reached_from_the_closest_approach():
    assert single(lambda u: np.minimum(np.sum((u - 2) ** 2, axis=0) - 0.04, 14), 4, 3.8).error() < 1e-5


def test_far_radii():
    assert single(lambda u: np.minimum(20 - u[0], 1), 2, 20).error() < 1e-5


def test_a_flat_origin_without_multistart():
    assert single(lambda u: np.minimum(9 - u[0] ** 2 - 0.5 * u[1] ** 2, 8.9), 2, 3).error(multistart=False) < 1e-5


def test_a_corner_is_retried_with_cutting_planes():
    found = single(lambda u: np.maximum(3 - u[0], 4 - u[1]), 2).search(multistart=False)
    assert found.points.beta == pytest.approx([5], abs=1e-4)


def test_touching_zero_is_not_failure():
    assert len(validated(lambda u: (3 - u[0]) ** 2)) == 0


def test_a_saddle_is_dropped():
    assert len(validated(lambda u: 3 - u[0] - u[1] ** 2)) == 0


def test_a_kink_is_marked_as_a_corner():
    assert list(validated(lambda u: 3 - u[0] + np.abs(u[1])).kind) == [SurfaceKind.CORNER]


def test_a_point_made_by_noise_is_replaced():
    points = validated(lambda u: 3 - u[0] - 0.1 * u[1] + 1e-4 * np.sin(1000 * u[1]))
    assert points.beta == pytest.approx([3 / np.hypot(1, 0.1)], abs=1e-3)


def test_a_point_made_by_a_wide_step_is_replaced():
    points = validated(lambda u: 3 - u[0] - 0.3 * np.round(u[1] / 0.3))
    assert points.beta == pytest.approx([3 / np.sqrt(2)], abs=0.15)


def test_rays_that_never_cross_are_not_followed_where_others_do():
    assert cost_of(islands(2, 2, 200))[1] < 150


def test_a_search_that_strays_from_its_ray_reveals_a_jump_beyond_the_nearest_point():
    found = single(lambda u: np.where(u[0] < -3.3, -50, 3) - u[0], 2).search()
    assert found.points.beta == pytest.approx([3, 3.3], abs=1e-3)


def test_a_rough_point_survives_a_crossing_that_noise_puts_a_little_nearer():
    limit = single(lambda u: np.where(np.abs(u[0] - 2.99) < 0.002, -1, 3 - u[0]), 26)
    point = DesignPoints.unconverged(np.zeros((26, 1)))
    point.set_converged(np.array([0]), 3.0, np.eye(26, 1), SurfaceKind.ROUGH)
    one = np.ones((1, 1))
    rays = Rays(np.eye(26, 1)[:, None], 2.98 * one, 2.99 * one, 2.99 * one, one, np.full(1, np.inf))
    assert len(search_from_nearer_crossings(limit, point, rays, RayIndex(np.arange(0), np.arange(0)), SAFE)) == 1


def test_nan_is_named_as_the_cause_where_no_surface_is_found():
    assert list(single(lambda u: 1 + np.sqrt(3 - u[0]), 2).search().status) == [Status.UNDEFINED]


def test_g_that_reaches_zero_at_the_edge_of_its_domain():
    assert single(lambda u: np.sqrt(3 - u[0]), 2, 3).error() < 3e-3


def test_rays_with_their_own_radii_find_a_mode_between_the_others():
    assert jumps_only(1, 3, 1).error() < 1e-3


def test_in_many_variables_the_first_pass_reaches_further():
    assert len(planes(0, 30, 1).search().points) == 3


def test_neighbouring_rays_are_not_followed_twice():
    assert cost_of(islands(1, 2, 200))[1] < 140


def test_wide_differences_that_end_off_the_normal_give_no_point():
    assert jumps_only(0, 3, 1).error() < 1e-3


def test_wide_differences_find_a_surface_through_the_origin():
    """Ripples put the point on the wrong side of the origin, so the normal has to give its direction."""
    limit = single(lambda u: 0.004 * np.cos(900 * u[1]) - 0.6 * u[0] - 0.8 * u[1], 2)
    with np.errstate(all="ignore"):
        found = wide_difference_search(limit, np.array([[0.0], [np.pi / 900]]), SAFE)
    assert found.alpha[:, 0] == pytest.approx([0.6, 0.8], abs=0.03)


def test_an_evolution_is_repeated_until_it_gains_nothing():
    """The region is a small ball, in which the first populations collapse early."""
    limit = single(lambda u: (u[0] - 3.1) ** 2 + np.sum(u[1:] ** 2, axis=0) - 0.01, 16)
    assert differential_evolution(limit, 3.15 * np.eye(16, 1), SAFE).beta == pytest.approx([3], abs=1e-4)
