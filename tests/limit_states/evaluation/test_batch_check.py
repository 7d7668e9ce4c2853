"""A g that mixes the points of a batch only in the tail is caught, whichever the method."""

import time

import numpy as np
import pandas as pd
import pytest
from helpers import over, standard, standard_vector
from scipy import integrate, stats

import bayrel as br
from bayrel._analysis.analysis import Analysis

INPUTS = br.Inputs({"R": br.Normal(mean=10, sd=1), "S": br.Normal(mean=5, sd=1)})
CAP = 7.5


def cap_with_min(R, S):
    return R - S * np.min([np.ones_like(S), CAP / S])


def guard_with_any(R, S):
    return R - (CAP if np.any(S > CAP) else S)


def guard_with_all(R, S):
    return R - (CAP if np.all(S > CAP) else S)


def rescaled_by_the_largest(R, S):
    return R - S / max(1.0, np.max(S) / CAP)


def branch_for_numbers_only(R, S):
    if np.any(S > CAP):
        return float(R) - CAP
    return R - S


def branch_that_returns_one_number(R, S):
    return np.max(R) - CAP if np.any(S > CAP) else R - S


CAPPED = [
    cap_with_min,
    guard_with_any,
    guard_with_all,
    rescaled_by_the_largest,
    branch_for_numbers_only,
    branch_that_returns_one_number,
]


def capped_pf():
    def integrand(s):
        return stats.norm.pdf(s, 5) * stats.norm.cdf(min(s, CAP), 10)

    return integrate.quad(integrand, 0, 14, points=[CAP])[0]


@pytest.mark.parametrize("g", CAPPED)
def test_a_cap_that_mixes_points_in_the_tail(g):
    with pytest.warns(br.ReliabilityWarning, match="point by point") as caught:
        result = br.reliability(g, INPUTS, target_cv=0.05, random_seed=1)
    assert len(caught) == 1
    assert result["pf"] == pytest.approx(capped_pf(), rel=0.15)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda g: br.form(g, INPUTS),
        lambda g: br.form(g, INPUTS, search=False),
        lambda g: br.form(br.series(capped=g, far=lambda R: R), INPUTS),
        lambda g: br.monte_carlo(g, INPUTS, max_calls=5000, random_seed=1),
        lambda g: br.subset_simulation(g, INPUTS, target_cv=0.3, random_seed=1),
        lambda g: br.reliability(lambda R: R - 7, INPUTS, survived=g, target_cv=0.2, random_seed=1),
    ],
)
def test_every_method_ends_as_if_it_had_been_told(analyse):
    def g(R, S):  # its cap lies before the design point
        return R - S * np.min([np.ones_like(S), (0.5 * S + 3.2) / S])

    with pytest.warns(br.ReliabilityWarning, match="point by point"):
        assert np.isfinite(analyse(g)["n_calls"])


def test_the_points_of_a_finite_difference_do_not_hide_it():
    def g(R, S):
        return R - S * np.min([np.ones_like(S), (0.5 * S + 3.2) / S])

    with pytest.warns(br.ReliabilityWarning, match="point by point"):
        result = br.form(g, INPUTS, search=False)
    assert result["beta"] == pytest.approx((10 - 2.5 - 3.2) / np.hypot(1, 0.5), abs=1e-4)


def test_the_calls_of_a_void_run_are_counted():
    seen = []

    def g(R, S):
        seen.append(np.size(R))
        return cap_with_min(R, S)

    with pytest.warns(br.ReliabilityWarning, match="point by point"):
        assert br.form(g, INPUTS)["n_calls"] == sum(seen)


def by_iteration(a, b):
    root = np.ones_like(a)
    while np.max(np.abs(root - np.exp(a / 4) / root)) > 1e-9:
        root = (root + np.exp(a / 4) / root) / 2
    return 3 - 8 * np.log(root) + 0 * b


def in_a_table(a, b):
    table = pd.DataFrame({"a": a, "b": b})
    return 3 - table["a"] + 0 * table["b"]


@pytest.mark.parametrize("g", [by_iteration, in_a_table, lambda a, b: np.float32(3) - np.float32(a + 0 * b)])
def test_a_sound_g_is_left_in_batches(g):
    result = br.monte_carlo(g, standard("a", "b", k=over("k", [1, 2])), target_cv=0.1, random_seed=1)
    np.testing.assert_allclose(result["beta"], 3, atol=0.1)


@pytest.mark.parametrize("n", [4, 5, 6])
def test_constants_may_have_the_length_of_the_probe(n):
    weights = np.full(n, 1 / n)
    with pytest.warns(br.ReliabilityWarning, match="point by point"):
        result = br.form(lambda x: 1.5 - (weights * x).sum(axis=0), standard_vector(n))
    assert result["beta"] == pytest.approx(1.5 * n**0.5)


@pytest.mark.parametrize(
    ("seconds", "takes_arrays", "costly"),
    [(2e-2, False, True), (2e-2, True, False), (1e-3, False, False), (0, False, False)],
)
def test_a_slow_g_that_takes_single_points_is_costly(monkeypatch, seconds, takes_arrays, costly):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def g(a):
        clock[0] += seconds
        return 3 - (a if takes_arrays else float(a))

    assert Analysis(g, standard("a")).is_costly == costly
