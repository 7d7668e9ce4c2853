"""Discrete events that are too rare for any sample to meet."""

import numpy as np
import pytest
from helpers import over, standard
from numpy.testing import assert_allclose
from scipy import stats

import bayrel as br

sf = stats.norm.sf


@pytest.mark.parametrize("method", [br.reliability, br.subset_simulation])
@pytest.mark.parametrize("p", [1e-3, 1e-5, 1e-8])
def test_an_impact(method, p):
    result = method(lambda a, impact: 6 - a - 7 * impact, standard("a", impact=stats.bernoulli(p)), random_seed=1)
    assert result["pf"] == pytest.approx(p * sf(-1) + sf(6), rel=0.12)


def test_failure_only_with_the_event():
    inputs = standard("a", quake=stats.bernoulli(1e-7))
    result = br.reliability(lambda a, quake: np.where(quake, 1 - a, 1.0), inputs, random_seed=1)
    assert result["pf"] == pytest.approx(1e-7 * sf(1), rel=0.05)


def test_a_rare_absence():
    result = br.reliability(
        lambda a, prop: 1 - a + 6 * prop, standard("a", prop=stats.bernoulli(1 - 1e-6)), random_seed=1
    )
    assert result["pf"] == pytest.approx(1e-6 * sf(1), rel=0.05)


def test_a_count_of_events():
    result = br.reliability(lambda a, n: 9 - a - 4 * n, standard("a", n=stats.poisson(1e-3)), random_seed=1)
    n = np.arange(8)
    assert result["pf"] == pytest.approx(stats.poisson.pmf(n, 1e-3) @ sf(9 - 4 * n), rel=0.07)


def test_two_events_that_must_coincide():
    inputs = standard("a", fire=stats.bernoulli(1e-4), fault=stats.bernoulli(1e-3))
    result = br.reliability(lambda a, fire, fault: 7 - a - 6 * fire * fault, inputs, random_seed=1)
    assert result["pf"] == pytest.approx(1e-7 * sf(1) + sf(7), rel=0.07)


def test_a_load_that_is_nearly_always_zero_over_a_sweep():
    chance = over("chance", [1e-6, 1e-4, 0.3])
    inputs = standard("a", S=br.ZeroInflated(br.Normal(mean=5, sd=1), psi=chance))
    result = br.reliability(lambda a, S: 6 - a - S, inputs, random_seed=1)
    assert_allclose(result["pf"], chance * sf(0.5**0.5) + sf(6), rtol=0.08)


@pytest.mark.parametrize(
    "data", [{"survived": lambda a: 2 - a}, {"log_likelihood": lambda a: np.where(a < 2, 0.0, -np.inf)}]
)
def test_with_data(data):
    inputs = standard("a", "b", impact=stats.bernoulli(1e-6))
    result = br.reliability(lambda a, b, impact: 6.5 - b - 6 * impact + 0 * a, inputs, random_seed=1, **data)
    assert result["pf"] == pytest.approx(1e-6 * sf(0.5), rel=0.08)
