"""Gradients by automatic differentiation and the chain rule, against central differences of G."""

import numpy as np
import pandas as pd
import pytest
from helpers import over, standard_vector
from scipy import special

import bayrel as br
from bayrel._analysis.analysis import Analysis
from bayrel._limit_states.evaluation import tracing

N = 20
SIZE = 150
WEIGHTS = np.linspace(0.5, 1.5, N) / N**0.5
K = over("k", np.linspace(3, 4, SIZE))


def accumulated(x, k):
    total = 0
    for row, weight in zip(x, WEIGHTS, strict=True):
        total += weight * row
    return k - total


def changed_in_place(x, k):
    x[0] = 2 * x[0]
    return k - WEIGHTS @ x


def changed_through_a_view(x, k):
    first = x[:1]
    first *= 2
    return k - WEIGHTS @ x


FOLLOWED = {
    "matrix product": lambda x, k: k - WEIGHTS @ (x + 0.1 * x**2),
    "functions": lambda x, k: k - np.dot(WEIGHTS, np.exp(0.2 * x)) + np.mean(np.tan(np.radians(x)), axis=0),
    "branches": lambda x, k: k - np.where(x > 0, x, 0.3 * x).sum(axis=0) - np.maximum(x[0], 0.1) - np.clip(x[1], -1, 1),
    "stacks": lambda x, k: np.min(np.stack([k - x[0], 2 * k - x[1:].sum(axis=0)]), axis=0),
    "norms": lambda x, k: 2 * k - np.linalg.norm(np.cumsum(x, axis=0), axis=0) - np.einsum("i,ip->p", WEIGHTS, x),
    "special functions": lambda x, k: k - special.erf(x).sum(axis=0),
    "a loop": accumulated,
}
DIFFERENCED = {
    "a table": lambda x, k: k - np.interp(x, [-9, 0, 9], [-3, 0, 9]).sum(axis=0),
    "a plain array": lambda x, k: k - WEIGHTS @ np.asarray(x),
    "a DataFrame": lambda x, k: k - pd.DataFrame(np.reshape(x, (N, -1))).sum().to_numpy(),
    "in place": changed_in_place,
    "through a view": changed_through_a_view,
    "an undefined branch": lambda x, k: k - np.where(x > 0, np.sqrt(x + 0.5), 0.7).sum(axis=0),
}


def calls_of_a_right_gradient(g, inputs):
    """The calls that each member's gradient took, once it is seen to agree with central differences."""
    analysis = Analysis(g, inputs)
    problem = analysis.problem
    u = np.random.default_rng(1).standard_normal((problem.dimension, problem.size))
    with np.errstate(all="ignore"):
        value, gradient = problem.gradient(u)
        calls = np.median(analysis.call_log.calls)
        steps = 1e-6 * np.eye(problem.dimension)[..., None]
        expected = (problem.value(u[:, None] + steps) - problem.value(u[:, None] - steps)) / 2e-6
        np.testing.assert_allclose(value, problem.value(u[:, None])[0], rtol=1e-12)
    np.testing.assert_allclose(gradient, expected, rtol=1e-3, atol=1e-4)
    assert not any(evaluator.warnings for evaluator in analysis.evaluators)
    return calls


@pytest.mark.parametrize("name", FOLLOWED)
def test_plain_numpy_is_followed(name):
    assert calls_of_a_right_gradient(FOLLOWED[name], standard_vector(N, k=K)) == 1


@pytest.mark.parametrize("name", DIFFERENCED)
def test_the_rest_is_differenced_in_silence(name):
    assert calls_of_a_right_gradient(DIFFERENCED[name], standard_vector(N, k=K)) > N


def test_a_wrong_derivative_is_noticed(monkeypatch):
    right = tracing.value_and_derivatives

    def wrong(*arguments):
        values, derivatives = right(*arguments)
        return values, {name: 1.01 * each for name, each in derivatives.items()}

    monkeypatch.setattr(tracing, "value_and_derivatives", wrong)
    assert calls_of_a_right_gradient(FOLLOWED["matrix product"], standard_vector(N, k=K)) > N


def test_tracing_that_fails_later_is_given_up():
    def g(x, k):
        return k - WEIGHTS @ (np.asarray(x) if np.size(k) == SIZE else x)

    assert calls_of_a_right_gradient(g, standard_vector(N, k=K)) > N


def test_the_chain_rule_through_a_field_correlations_and_a_copula():
    variables = {
        "su": br.geo.RandomField(br.LogNormal(mean=10 * K, cv=0.3), np.linspace(0, 10, N), scale=K),
        "a": br.Gumbel(mean=K, sd=1),
        "b": br.Gamma(mean=2, cv=0.4),
        "c": br.Weibull(mean=2, sd=0.5),
        "d": br.Normal(mean=2, sd=0.5),
        "n": 2,
    }
    inputs = br.Inputs(variables, correlation={("a", "b"): 0.5, ("c", "d"): br.Copula("frank", tau=0.4)})
    assert calls_of_a_right_gradient(lambda su, a, b, c, d, n: su.mean(axis=0) - a * b - c * d**n, inputs) == 1


def test_n_calls_counts_the_traced_points():
    seen = []

    def g(x, k):
        seen.append(np.size(k))
        return k - WEIGHTS @ x

    result = br.form(g, standard_vector(N, k=K))
    np.testing.assert_allclose(result["beta"], K / np.linalg.norm(WEIGHTS), rtol=1e-6)
    assert result["n_calls"].sum() == sum(seen)


def test_a_costly_g_is_never_traced():
    kinds = set()

    def g(x, k):
        kinds.add(type(x))
        return k - WEIGHTS @ x

    br.form(br.LimitState(g, vectorized=False), standard_vector(N, k=K), search=False)
    assert kinds == {np.ndarray}


def test_a_traced_g_that_mixes_points_in_the_tail_is_caught():
    def g(x, k):
        load = WEIGHTS @ x
        return k - load * (0.9 if np.any(load > 3.9) else 1.0)

    with pytest.warns(br.ReliabilityWarning, match="point by point"):
        result = br.form(g, standard_vector(N, k=K), search=False, check=False)
    np.testing.assert_allclose(result["beta"][:100], K[:100] / np.linalg.norm(WEIGHTS), rtol=1e-6)
