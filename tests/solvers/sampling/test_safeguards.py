"""The samplers, given design points that are incomplete or misleading."""

import numpy as np
import pytest
from composed_problems import mean_over
from scipy import stats
from search_problems import Copies

from bayrel._solvers.sampling.driver import StoppingRule
from bayrel._solvers.sampling.fallback import SamplerUsed, checked_estimate
from bayrel._solvers.sampling.importance import Modes, importance_sampling
from bayrel._solvers.sampling.line import line_sampling
from bayrel._solvers.sampling.subset import subset_simulation

sf = stats.norm.sf
RULE = StoppingRule(target_cv=0.05, max_calls=1_000_000)


@pytest.fixture(autouse=True)
def as_in_an_analysis():
    with np.errstate(all="ignore"):
        yield


def on_axes(problem, betas, axes=None):
    """β and α of design points on the coordinate axes."""
    axes = range(len(betas)) if axes is None else axes
    alpha = np.eye(problem.dimension)[:, list(axes), None].repeat(problem.size, axis=2)
    return np.array(betas, dtype=float)[:, None].repeat(problem.size, axis=1), alpha


def rng():
    return np.random.default_rng(1)


def pf_of(estimate):
    return np.exp(estimate.log_pf)


def test_the_audit_finds_a_region_that_the_design_points_miss():
    problem = Copies.of(lambda u: np.minimum(5.5 - u[0], 4.6 - u[1]), 40)
    checked = checked_estimate(problem, *on_axes(problem, [5.5]), RULE, rng())
    assert checked.sampler_used == SamplerUsed.SUBSET_SIMULATION
    assert pf_of(checked.estimate) == pytest.approx(sf(5.5) + sf(4.6), rel=0.15)


def test_importance_sampling_is_abandoned_where_it_sees_no_failure():
    problem = Copies.of(lambda u: 6.0 - u[1], 200)
    checked = checked_estimate(problem, *on_axes(problem, [9.0]), StoppingRule(0.2, 200_000), rng())
    assert pf_of(checked.estimate) == pytest.approx(sf(6.0), rel=0.6)


def test_failures_once_seen_stand_where_subset_simulation_finds_none():
    """G slopes away from a small ball, so the chains walk off in the other direction."""

    def g(u):
        inside = (u[0] - 4.5) ** 2 + u[1] ** 2 < 0.1**2
        return np.where(inside, -1.0, np.exp(u[0]))

    problem = Copies.of(g, 2)
    checked = checked_estimate(problem, *on_axes(problem, [3.0]), StoppingRule(0.05, 40_000), rng())
    assert checked.sampler_used == SamplerUsed.IMPORTANCE_SAMPLING
    assert 0.2 < pf_of(checked.estimate) / stats.ncx2.cdf(0.1**2, 2, 4.5**2) < 5


def test_a_distant_mode_that_holds_much_of_pf_is_sampled_enough():
    """The second mode bends towards the origin, and holds 13 times its first-order probability."""

    def g(u):
        return np.minimum(4.0 - u[0], 4.9 - u[1] - 0.02 * np.sum(u[2:] ** 2, axis=0))

    problem = Copies.of(g, 24, size=20)
    estimate = importance_sampling(problem, Modes.of(*on_axes(problem, [4.0, 4.9])), RULE, rng())
    exact = sf(4.0) + mean_over(stats.chi2(22), lambda t: sf(4.9 - 0.02 * t))
    assert pf_of(estimate).mean() == pytest.approx(exact, rel=0.04)


@pytest.mark.parametrize("betas", [[2.0, 2.0], [2.0, 2.3]])
def test_lines_count_a_half_space_behind_a_parallel_one_once(betas):
    problem = Copies.of(lambda u: 2.0 - u[0], 2)
    estimate = line_sampling(problem, Modes.of(*on_axes(problem, betas, axes=[0, 0])), RULE, rng())
    assert pf_of(estimate) == pytest.approx(sf(2.0), rel=1e-3)


def test_lines_count_the_overlap_of_two_modes_once():
    problem = Copies.of(lambda u: 0.3 - np.maximum(u[0], u[1]), 2)
    estimate = line_sampling(problem, Modes.of(*on_axes(problem, [0.3, 0.3])), StoppingRule(0.01, 1e6), rng())
    assert pf_of(estimate) == pytest.approx(1 - stats.norm.cdf(0.3) ** 2, rel=0.03)


def test_lines_see_a_band_that_falls_between_their_grid_points():
    problem = Copies.of(lambda u: np.abs(u[0] - 3.1) - 0.1, 2)
    estimate = line_sampling(problem, Modes.of(*on_axes(problem, [3.0])), RULE, rng())
    assert pf_of(estimate) == pytest.approx(sf(3.0) - sf(3.2), rel=0.15)


def test_a_small_pf_on_the_side_of_the_origin_keeps_its_precision():
    """The origin fails, in a narrow band. As the complement of safety, pf would drown in the latter's error."""
    problem = Copies.of(lambda u: np.abs(u[0]) - 0.02, 2)
    estimate = importance_sampling(problem, Modes.of(*on_axes(problem, [-0.02])), StoppingRule(0.05, 1e5), rng())
    assert estimate.cv <= 0.05
    assert pf_of(estimate) == pytest.approx(1 - 2 * sf(0.02), rel=0.15)


def test_subset_simulation_goes_on_where_its_lowest_value_is_shared():
    problem = Copies.of(lambda u: np.select([u[0] > 4.0, u[0] > 1.0], [-1.0, 1.0], 2.0), 2)
    estimate = subset_simulation(problem, StoppingRule(0.1, 4_000_000), rng())
    assert pf_of(estimate) == pytest.approx(sf(4.0), rel=0.3)
