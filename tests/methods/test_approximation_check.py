"""FORM, SORM and the response surface say when they are far off, and keep quiet when they are not."""

import re
import time

import footing_case
import numpy as np
import pytest
from helpers import STANDARD, margin, normal_draws, over, quietly, standard, standard_vector
from random_limit_states import random_case
from reference_problems import function_of, load_problem
from scipy import integrate, stats

import bayrel as br

METHODS = [br.form, br.sorm, br.response_surface]


def far_off(method, g, inputs, **options):
    """The result, the stated factor with its direction, and the sampled β."""
    with pytest.warns(br.ReliabilityWarning, match="far off") as caught:
        result = method(g, inputs, **options)
    assert len(caught) == 1
    stated = re.search(r"(\S+) times too (high|low).* β . (\S+) where", result.attrs["warnings"])
    return result, float(stated[1]) ** (1 if stated[2] == "high" else -1), float(stated[3])


def twenty_loads(**constants):
    return br.Inputs({"x": br.Vector(br.Exponential(mean=1), labels=20), "c": 41.0, **constants})


def total_load(x, c):
    return c - x.sum(axis=0)


def hidden_mode(a, b):
    return np.minimum(4.5 - a, 10 * (3.2 - b))


@pytest.mark.parametrize("seed", [*range(12), 147])
def test_no_random_limit_state_is_far_off_in_silence(seed):
    case = random_case(seed)
    for method in METHODS:
        with quietly():
            result = method(case.g, case.inputs)
        factor = np.exp(abs(np.log(float(result["pf"]) / case.pf)))
        if factor > 3:
            assert result.attrs["warnings"], case.title
        if factor < 1.5:
            assert "far off" not in result.attrs["warnings"], case.title


def test_a_sum_of_skewed_loads():
    right = stats.gamma(20).sf(41)
    result, factor, beta = far_off(br.form, total_load, twenty_loads())
    assert factor == pytest.approx(float(result["pf"]) / right, rel=0.3)
    assert beta == pytest.approx(stats.norm.isf(right), abs=0.12)


def test_the_smaller_probability_counts_where_the_origin_fails():
    _, _, beta = far_off(br.form, lambda x, c: -total_load(x, c), twenty_loads())
    assert beta == pytest.approx(-stats.norm.isf(stats.gamma(20).sf(41)), abs=0.12)


def test_a_curved_band_as_a_system():
    def height(x):
        return x[0] - (x[1:] ** 2).sum(axis=0)

    band = br.parallel(above=lambda x: 3.5 - height(x), below=lambda x: height(x) - 3.52)
    q = np.linspace(0, 60, 6001)
    within = stats.norm.sf(3.5 + q) - stats.norm.sf(3.52 + q)
    right = integrate.trapezoid(stats.chi2.pdf(q, 4) * within, q)
    _, _, beta = far_off(br.form, band, standard_vector(5))
    assert beta == pytest.approx(stats.norm.isf(right), abs=0.1)


@pytest.mark.parametrize("method", [br.form, br.sorm])
def test_a_system_of_bands_with_a_large_pf(method):
    entry, _, inputs = load_problem("RP55")
    parts = {name: function_of(text, entry["variables"]) for name, text in entry["components"].items()}
    _, _, beta = far_off(method, br.series(**parts), inputs)
    assert beta == pytest.approx(stats.norm.isf(entry["pf"]), abs=0.1)


def test_the_minimum_over_a_process():
    """After Sudret (2008). Two million simulated paths give a pf of 0.0158."""
    t = np.linspace(0, 50, 101)
    variances, shapes = np.linalg.eigh(0.25 * np.exp(-(((t[:, None] - t) / 10) ** 2)) + 0.09)
    paths = shapes[:, -12:] * np.sqrt(variances[-12:])
    g = br.LimitState(lambda x: (2 - 0.01 * t[:, None] - paths @ x).min(axis=0), vectorized=True)
    result, _, beta = far_off(br.sorm, g, standard_vector(12))
    assert beta == pytest.approx(stats.norm.isf(0.0158), abs=0.1)
    assert not result["form_is_enough"]


def test_a_staircase():
    cell = np.diff(stats.norm.cdf(np.arange(-8, 10)))
    total = np.polynomial.polynomial.polypow(cell, 6)
    _, _, beta = far_off(br.form, lambda x: 4.5 - np.floor(x).sum(axis=0), standard_vector(6))
    assert beta == pytest.approx(stats.norm.isf(total[6 * 8 + 5 :].sum()), abs=0.1)


def test_a_mode_that_the_response_surface_misses():
    _, _, beta = far_off(br.response_surface, hidden_mode, standard("a", "b"))
    assert beta == pytest.approx(3.2, abs=0.12)


def test_a_strip_too_narrow_to_sample_gets_no_figure():
    with pytest.warns(br.ReliabilityWarning, match="more than 1000 times too high. Use"):
        br.form(lambda a, b: 3 - a + 1e3 * (np.abs(b) > 1e-5), standard("a", "b"))


def test_one_value_of_a_sweep_over_many_draws():
    """β is the same for every width, so only the spread over the sweep can meet the narrow one."""
    inputs = standard("a", k=normal_draws(3, 0.1, 200), width=over("width", [9, 9, 9, 0.05, 9, 9]))
    result, _, _ = far_off(br.form, lambda a, k, width: (k - a) * (k + width - a), inputs)
    assert "width=0.05" in result.attrs["warnings"]


def test_form_is_not_enough_where_sampling_refutes_it():
    """The surface is flat at the design point. Its bend further out adds about half to pf, which is not far off."""

    def g(a, b, k):
        return k - a - 0.4 * np.maximum(np.abs(b) - 0.6, 0)

    for k in (2.0, normal_draws(2, 0.02, 40)):
        with quietly():
            assert br.sorm(g, standard("a", "b", k=k), search=False, check=False)["form_is_enough"].all()
            assert br.sorm(g, standard("a", "b", k=k), search=False)["form_is_enough"].mean() < 0.2


def test_form_is_not_enough_beside_a_second_design_point():
    with quietly():
        assert not br.sorm(lambda a, b: np.minimum(3 - a, 3.5 - b), standard("a", "b"), check=False)["form_is_enough"]


@pytest.mark.parametrize("beta", [-12, -3, 0, 3, 12])
def test_a_plane_is_cleared_by_the_first_samples(beta):
    inputs = br.Inputs(
        {"unused": STANDARD, "R": br.Normal(mean=beta, sd=0.6), "S": br.Normal(mean=0, sd=0.8)}, {("unused", "S"): 0.7}
    )
    checked, unchecked = (br.sorm(margin, inputs, check=check) for check in (None, False))
    assert checked["n_calls"] - unchecked["n_calls"] == pytest.approx(2400, abs=10)
    assert checked["form_is_enough"]


def test_modes_that_the_direction_does_not_point_to_raise_no_false_alarm():
    """FORM is exact for this system, and sampling around one of its ten cut sets finds too little."""
    parts = {f"c{at}": lambda x, *, _at=at: 7 - 0.6**0.5 * x[5] - 0.4**0.5 * x[_at] for at in range(5)}
    assert "far off" not in br.form(br.k_of_n(2, **parts), standard_vector(6)).attrs["warnings"]


def test_a_large_batch_pays_a_few_calls_a_draw():
    inputs = footing_case.inputs_of(footing_case.parameters(4000))
    checked, unchecked = (br.form(footing_case.bearing, inputs, check=check) for check in (None, False))
    assert 0 < (checked["n_calls"] - unchecked["n_calls"]).mean() < 3


def test_a_costly_g_is_checked_only_on_request():
    costly = br.LimitState(hidden_mode, vectorized=False)
    assert br.response_surface(costly, standard("a", "b"))["n_calls"] < 50
    far_off(br.response_surface, costly, standard("a", "b"), check=True)


def test_a_slow_g_counts_as_costly():
    def slow(a, b):
        time.sleep(0.2)
        return hidden_mode(a, b)

    assert br.response_surface(br.LimitState(slow, vectorized=True), standard("a", "b"))["n_calls"] < 50


def test_errors_at_far_flung_samples_stay_out_of_the_result():
    def g(a, b):
        if np.any(b > 5):
            raise RuntimeError("outside the table")
        return 3 - a

    assert "errors" not in br.response_surface(g, standard("a", "b")).attrs


@pytest.mark.parametrize("size", [1, 40])
@pytest.mark.parametrize("spread", [1, 25])
def test_a_jump_among_many_variables_is_found_or_reported(spread, size):
    """The jump is at 2, along one axis or across all but the first."""

    def g(x, k):
        return np.where(x[1 : 1 + spread].sum(axis=0) > 2 * spread**0.5, -1, k - x[0])

    with quietly():
        result = br.form(g, standard_vector(26, k=over("k", np.linspace(4, 4.2, size))))
    is_right = (np.abs(result["beta"] - 2) < 0.05) | (result["status"] != br.Status.OK)
    assert is_right.all() or "far off" in result.attrs["warnings"]


def test_the_trials_of_a_design_are_not_checked(monkeypatch):
    runs = []
    monkeypatch.setattr("bayrel._analysis.approximation_check._representatives", lambda result: runs.append(1) or [])
    for method in (None, br.sorm):
        with quietly():
            br.design(lambda a, k: k - a, standard("a", k=1.0), "k", bounds=(0, 9), target=3, method=method)
    assert not runs
    br.form(lambda a: 3 - a, standard("a"))
    assert runs == [1]


def test_check_is_a_flag():
    with pytest.raises(br.ModelError, match="check"):
        br.form(hidden_mode, standard("a", "b"), check="yes")
