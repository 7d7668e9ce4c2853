"""Batches in which a warm start alone would go wrong."""

import numpy as np
import pytest
from search_problems import Limit, islands, single

from bayrel._solvers.design_point.failure_modes import FailureMode
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.design_point.warm_start import Batch, solve_from_prediction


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
