"""Batches in which a warm start alone would go wrong."""

import numpy as np
import pytest
from search_problems import (
    Limit,
    along,
    cost_of,
    islands,
    jumps_only,
    partly_cornered,
    plane_and_jump,
    planes,
    rough,
    single,
)

from bayrel import Status
from bayrel._solvers.design_point.batch import _search_members
from bayrel._solvers.design_point.failure_modes import FailureMode
from bayrel._solvers.design_point.multistart import SearchResult
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.design_point.warm_start import (
    Batch,
    BatchState,
    _shared_inverse_hessian,
    mode_may_exist,
    select_members,
    solve_from_prediction,
    warm_start_batch,
)


@pytest.fixture(autouse=True)
def as_in_an_analysis():
    with np.errstate(all="ignore"):
        yield


def rarely(value, usual, size, members):
    p = np.full((1, size), float(usual))
    p[0, members] = value
    return p


def two_sides(p, hidden):
    return Limit(lambda u, p: np.minimum(4 - u[0], 9 * (p[0] + u[0])), 2, p, np.minimum(p[0], 4), hidden)


def test_probes_find_a_mode_that_no_representative_has():
    assert two_sides(rarely(2, 50, 1000, [101, 302, 503, 704]), hidden=True).error() < 1e-5


def test_extreme_members_are_representatives():
    assert two_sides(rarely(3.97, 50, 1000, [101]), hidden=False).error() < 1e-5


def test_captured_searches_are_restarted():
    p = np.random.default_rng(0).uniform(3.2, 3.8, (1, 100))
    limit = Limit(lambda u, p: np.minimum(0.01 * (3 - u[0]), 100 * (p[0] - u[1])), 2, p, hidden=True)
    np.testing.assert_allclose(limit.search().points.by_member(100).beta[1], p[0], atol=1e-5)


def test_neighbouring_modes_are_checked_inside_the_sphere():
    assert islands(0, 2, 300).error() < 1e-3


def test_a_member_without_a_point_gets_its_own_search():
    p = rarely(2.4, 3.5, 1000, [101])
    assert Limit(lambda u, p: np.minimum((u[0] - p[0]) ** 2 - 0.25, 4), 2, p, p[0] - 0.5, hidden=True).error() < 1e-5


def test_a_member_whose_warm_start_stalls_gets_its_own_search():
    def g(u, p):
        return np.minimum(np.maximum(3 - u[0], p[0] - u[1]), 3.6 + u[0])

    p = rarely(0.5, -9, 1000, [101])
    assert Limit(g, 2, p, np.hypot(3, np.maximum(p[0], 0)), hidden=True).error() < 1e-4


def test_a_start_on_a_saddle_is_nudged_off_it():
    limit = single(lambda u: 5 - u[0] - 0.5 * u[1] ** 2, 2)
    vertex = DesignPoints.unconverged(np.array([[5.0], [0.0]]))
    vertex.set_converged(np.array([0]), 5.0, np.array([[1.0], [0.0]]), SurfaceKind.SMOOTH)
    batch = Batch(limit, np.array([5.0]), np.ones(1), np.zeros((0, 1)))
    with np.errstate(all="ignore"):
        ends = solve_from_prediction(batch, FailureMode(vertex, common=True), vertex)
    assert ends.beta == pytest.approx([3], abs=1e-4)


def test_g_undefined_at_the_origin_alone():
    assert single(lambda u: (3 - u[0]) * u[1] / u[1] + 0 * u[0], 2, 3).error() < 1e-5


def test_a_jump_that_only_some_members_find_is_passed_on():
    assert plane_and_jump(1, 3, 40).error() < 1e-4


def test_at_a_jump_every_member_is_searched_at_once():
    assert cost_of(jumps_only(0, 3, 40))[1] < 12_000


def test_a_prediction_nearer_than_every_known_point_is_tried():
    assert islands(2, 2, 200).error() < 1e-4


def test_a_common_mode_is_solved_in_every_member():
    """A probe would take the second plane for the flank of the first, in many of them."""
    assert cost_of(planes(1, 3, 200))[2] > 1.8


def test_rare_modes_and_flanks_are_probed_before_they_are_solved():
    assert cost_of(planes(0, 3, 200))[1] < 510


def test_a_rough_mode_is_solved_with_wide_differences():
    assert rough(2, 6, 60).error() < 0.01


def test_a_corner_in_a_few_members_needs_no_full_search():
    error, calls, _ = cost_of(partly_cornered(0, 3, 200))
    assert error < 1e-4
    assert calls < 170


def test_a_cornered_mode_goes_straight_to_cutting_planes():
    p = np.random.default_rng(0).uniform(3.5, 4.5, (1, 400))
    error, calls, _ = cost_of(Limit(lambda u, p: np.maximum(3 - u[0], p[0] - u[1]), 2, p, np.hypot(3, p[0])))
    assert error < 1e-4
    assert calls < 90


def on_first_axis(members, betas):
    points = DesignPoints.starts(np.zeros((2, len(members))), np.array(members))
    points.set_converged(np.arange(len(members)), np.array(betas, float), np.eye(2, 1), SurfaceKind.SMOOTH)
    return points


def batch_of(g, p):
    limit = Limit(g, 2, np.array([p], float))
    origin_value = limit.value(np.zeros((2, 1, len(p))))[0]
    return Batch(limit, origin_value, np.sign(origin_value), np.zeros((0, len(p))))


def test_a_member_whose_own_search_failed_keeps_no_point_from_a_warm_start():
    """Its search has seen the surface nearer than any design point, so that point does not govern."""
    batch = batch_of(lambda u, p: p[0] - u[0], [3, 3])
    status = np.array([Status.OK, Status.NOT_CONVERGED])
    nowhere = np.full(2, np.inf)

    def failing_search(problem, origin_value):
        return SearchResult(DesignPoints.empty(2), status[1:], nowhere[1:])

    warm_started = SearchResult(on_first_axis([0, 1], [3, 3]), np.zeros(2, int), nowhere)
    found, _ = _search_members(batch, warm_started, np.array([1]), failing_search)
    assert list(found.points.member) == [0]

    modes = [FailureMode(found.points, common=True)]
    found = warm_start_batch(batch, found, modes, np.ones(2, bool), trust_common_modes=True).found
    assert list(found.points.member) == [0]
    assert list(found.status) == list(status)


def test_a_probe_beyond_the_surface_that_leads_to_no_nearer_point_raises_doubt():
    """Member 1 has a pocket just inside its sphere, in which G slopes towards a point further out."""
    batch = batch_of(lambda u, p: np.where(np.abs(u[0] - p[0]) < 0.1, -1.0, 3 - u[0]), [9, 2.95])
    points = on_first_axis([0, 1], [3, 3])
    found = SearchResult(points, np.zeros(2, int), np.full(2, np.inf))
    modes = 2 * [FailureMode(points, common=True)]
    warm = warm_start_batch(batch, found, modes, np.ones(2, bool), trust_common_modes=True)
    assert list(warm.is_doubted) == [False, True]


def test_a_representative_that_found_a_mode_unusually_far_out_tries_it_again():
    batch = batch_of(lambda u, p: p[0] - u[0], [3, 3, 3])
    mode = FailureMode(on_first_axis([0, 1, 2], [3, 3, 6]), common=True)
    starts = select_members(batch, BatchState.of(mode.points, 3), mode, np.ones(3, bool), everywhere=True)
    assert list(starts.member) == [2]


def test_a_mode_is_looked_for_on_the_other_side_where_the_origin_fails():
    """In member 1 safety lies beyond u₀ = −1.2, and beyond u₁ = 1, which is the point that it has."""
    batch = batch_of(lambda u, p: np.maximum(p[0] - u[0], u[1] + p[0] + 0.2 - 99 * (p[0] > 0)), [1, -1.2])
    known = on_first_axis([0, 1], [1, -1])
    known.set_converged(np.array([1]), -1.0, np.array([[0.0], [-1.0]]), SurfaceKind.SMOOTH)
    mode = FailureMode(known[np.array([0])], common=False)
    starts = select_members(batch, BatchState.of(known, 2), mode, np.ones(2, bool), everywhere=False)
    assert list(starts.member) == [1]


@pytest.mark.parametrize(("second_beta", "expected"), [(9.0, False), (2.9, True)])
def test_a_flank_is_no_mode_unless_it_is_nearer_than_beta(second_beta, expected):
    direction = np.array([[np.cos(0.5)], [np.sin(0.5)]])
    limit = single(lambda u: np.minimum(3 - u[0], 0.01 * (second_beta - along(direction[:, 0], u))), 2)
    assert list(mode_may_exist(limit, direction, np.array([[3.0], [0.0]]), np.ones(1))) == [expected]


def test_the_shared_hessian_of_a_sphere_gives_steps_of_bounded_length():
    """1 + βκ is 0 there, which has no inverse."""
    inverse = _shared_inverse_hessian(single(lambda u: 9 - u[0] ** 2 - u[1] ** 2, 2), on_first_axis([0], [3]), 100)
    np.testing.assert_allclose(np.linalg.eigvalsh(inverse), [1, 5])
