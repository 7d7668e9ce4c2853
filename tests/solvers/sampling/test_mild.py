"""The cheap estimate of a large batch: its cost, its error bars, and the surfaces that must not pass for mild."""

import footing_case
import numpy as np
import pytest
from batch_problems import MILD, SEEMINGLY_MILD
from helpers import over, standard_vector
from scipy import stats
from search_problems import Copies

import bayrel as br
from bayrel._solvers.sampling.driver import StoppingRule
from bayrel._solvers.sampling.fallback import SamplerUsed
from bayrel._solvers.sampling.mild import mild_estimate

sf = stats.norm.sf


@pytest.mark.parametrize("target_cv", [0.025, 0.1])
@pytest.mark.parametrize("name", MILD | SEEMINGLY_MILD)
def test_estimates_are_unbiased_and_their_intervals_cover(name, target_cv):
    g, n, pf = (MILD | SEEMINGLY_MILD)[name]
    inputs = standard_vector(n, k=over("draw", np.zeros(300)))
    result = br.reliability(lambda x, k: g(x) + k, inputs, target_cv=target_cv, random_seed=1)
    assert result["pf"].mean() == pytest.approx(pf, rel=0.4 * target_cv)
    assert (np.abs(result["pf"] - pf) < 1.96 * result["pf"] * result["pf_cv"]).mean() > 0.89
    if name in MILD:
        assert (result["method_used"] == SamplerUsed.LINE_SAMPLING).mean() > 0.7


def test_the_footing_takes_few_calls_and_agrees_with_importance_sampling():
    inputs = footing_case.inputs_of(footing_case.parameters(400))
    result = br.reliability(footing_case.bearing, inputs, random_seed=1)
    assert result["n_calls"].median() < 250
    sampled = br.importance_sampling(footing_case.bearing, inputs, target_cv=0.025, random_seed=1)
    assert (result["pf"] / sampled["pf"]).mean() == pytest.approx(1, abs=0.005)


def mild_members(g, size=400):
    """Given the design point (3, 0) alone."""
    alpha = np.repeat([[1.0], [0.0]], size, axis=1)
    with np.errstate(all="ignore"):
        rule = StoppingRule(0.025, 1e6)
        return mild_estimate(Copies.of(g, 2, size), np.full(size, 3.0), alpha, rule, np.random.default_rng(0))[1]


def test_a_plane_is_mild():
    assert mild_members(lambda u: 3 - u[0]).all()


@pytest.mark.parametrize("value", [-1.0, np.nan])
def test_a_small_island_that_few_members_hit_condemns_them_all(value):
    """It adds a tenth to pf, and lies behind the origin, where no line looks."""
    assert not mild_members(lambda u: np.where(np.hypot(u[0] + 2.5, u[1]) < 0.08, value, 3 - u[0])).any()


def test_a_second_region_in_one_member_alone_is_sampled():
    """g has no slope towards it, so the member's own probes have to find it."""
    reach = over("draw", np.where(np.arange(4000) == 77, 3.3, 50.0))

    def g(x, reach):
        return np.where(x[0] < -reach, np.nan, 3 - x[0])

    result = br.reliability(g, standard_vector(2, reach=reach), nan="fail", random_seed=1)
    np.testing.assert_allclose(result["pf"], sf(3) + sf(reach), rtol=0.1)
