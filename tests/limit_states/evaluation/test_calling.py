import functools
import math

import numpy as np
import pytest
from helpers import over, standard, standard_vector

import bayrel as br


def with_branch(a, b):
    return 3 - a if b < 100 else 0.0


@pytest.mark.parametrize(
    "g",
    [
        lambda a, b: math.exp(3) - math.exp(a),
        with_branch,
        lambda a, b: 3 - np.max([a, b - 50]),
        lambda a, b: a - a + 3 - np.sum(a),
    ],
)
def test_functions_that_cannot_take_arrays_are_called_point_by_point(g):
    with pytest.warns(br.ReliabilityWarning, match="point by point") as caught:
        assert br.form(g, standard("a", "b"))["beta"] == pytest.approx(3, abs=1e-6)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert br.form(br.LimitState(g, vectorized=False), standard("a", "b"))["beta"] == pytest.approx(3, abs=1e-6)


def test_reduction_over_a_swept_constant_is_caught():
    with pytest.warns(br.ReliabilityWarning, match="point by point"):
        result = br.form(lambda a, k: np.mean(k) - a, standard("a", k=over("k", [2.0, 3.0])))
    np.testing.assert_allclose(result["beta"], [2, 3])


def changes_its_arguments(a, k):
    a[a < -50] = 0
    a -= k
    k *= 0
    return -a


def test_changing_the_arguments_in_place_is_harmless():
    np.testing.assert_allclose(br.form(changes_its_arguments, standard("a", k=over("k", [2.0, 3.0])))["beta"], [2, 3])


@pytest.mark.parametrize(
    "g",
    [
        lambda b, a, /: 3 + a - b,
        lambda **x: x["k"] + x["a"] - x["b"],
        lambda a, b, k=100, other=0: k + a - b + other,
        functools.partial(lambda a, b, k: k + 1 + a - b, k=2),
    ],
)
def test_arguments_are_matched_by_name(g):
    result = br.form(g, standard("a", "b", k=3))
    np.testing.assert_allclose(result["u"], [-1.5, 1.5], atol=1e-6)


def test_vector_has_the_batch_last():
    assert br.form(lambda x: 6 - x.sum(axis=0) + x[0], standard_vector(5))["beta"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("g", "message"),
    [
        (lambda loda: loda, "'loda' is not known. Did you mean 'load'.*load, su, k"),
        (lambda load: load > 3, "True or False"),
        (lambda load: None, "Return a number"),
        (lambda load, su: [load, su], "br.series"),
        (lambda k: k, "no basic variable"),
        (lambda load: load.missing, "raised at every point.*AttributeError"),
        ("load - 3", "from_pymc"),
        (3.0, "Give a function"),
    ],
)
def test_bad_limit_states_raise_before_solving(g, message):
    with pytest.raises(br.ModelError, match=message):
        br.form(g, standard("load", "su", k=1))


@pytest.mark.parametrize("gradient", [lambda a, b, k: {"a": -2 * a, "b": -1}, lambda a: (-2 * a, -1.0)])
def test_a_given_gradient_saves_calls(gradient):
    def g(a, b, k):
        return k - a**2 - b

    inputs = br.Inputs(
        {"a": br.LogNormal(mean=1, cv=0.2), "b": br.Gumbel(mean=1, sd=0.3), "k": over("k", np.linspace(4, 5, 200))}
    )
    exact, differenced = (
        br.form(br.LimitState(g, gradient=gradient), inputs, search=False, check=False),
        br.form(g, inputs, search=False, check=False),
    )
    np.testing.assert_allclose(exact["beta"], differenced["beta"], atol=1e-5)
    assert exact["n_calls"].sum() < 0.6 * differenced["n_calls"].sum()


def test_n_calls_counts_every_point():
    seen = []

    def g(a, b, k):
        seen.append(np.size(a))
        return k - a - 0.1 * b**2

    assert br.form(g, standard("a", "b", k=over("k", np.linspace(2, 3, 50))))["n_calls"].sum() == sum(seen)


def test_a_g_with_a_column_of_constants_for_its_vector():
    weights = np.array([3.0, 4.0])
    result = br.form(lambda x: 15 - (weights[:, None] * x).sum(axis=0), standard_vector(2))
    assert result["beta"] == pytest.approx(3.0)
