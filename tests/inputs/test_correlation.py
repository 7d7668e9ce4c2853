import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import STANDARD, over
from scipy import stats

import bayrel as br


def normal_rho(first, second, value, kind="pearson"):
    inputs = br.Inputs({"a": first, "b": second}, correlation={("a", "b"): value}, correlation_kind=kind)
    return inputs.normal_correlation.sel(input="a", input_2="b").values


def pearson_by_quadrature(first, second, rho):
    z, w = np.polynomial.hermite_e.hermegauss(48)
    w = np.outer(w, w) / w.sum() ** 2
    z1, z2 = np.clip(z[:, None], -8, 8), np.clip(rho * z[:, None] + np.sqrt(1 - rho**2) * z, -8, 8)
    x1, x2 = first.ppf(stats.norm.cdf(z1)), second.ppf(stats.norm.cdf(z2))
    return np.sum(w * (x1 - first.mean()) * (x2 - second.mean())) / (first.std() * second.std())


MARGINALS = [
    (br.Gumbel(mu=1, beta=2), stats.gumbel_r(1, 2)),
    (br.Gamma(alpha=2, beta=1), stats.gamma(2)),
    (br.Beta(alpha=2, beta=5), stats.beta(2, 5)),
    (br.LogNormal(mu=0, sigma=0.5), stats.lognorm(0.5)),
    (br.Uniform(lower=0, upper=1), stats.uniform()),
]


@pytest.mark.parametrize(("first", "second"), list(itertools.combinations_with_replacement(MARGINALS, 2)))
def test_pearson_solves_the_integral_equation_for_each_draw(first, second):
    wanted = [-0.6, 0.0, 0.3, 0.8]
    solved = normal_rho(first[0], second[0], over("draw", wanted))
    assert [pearson_by_quadrature(first[1], second[1], rho) for rho in solved] == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize(("kind", "measure"), [("spearman", stats.spearmanr), ("kendall", stats.kendalltau)])
def test_rank_correlations_show_in_samples(kind, measure):
    variables = {"a": br.Gumbel(mean=1, sd=1), "b": br.Exponential(mean=1)}
    sample = br.Inputs(variables, correlation={("a", "b"): 0.6}, correlation_kind=kind).sample(100_000, random_seed=1)
    assert measure(sample["a"], sample["b"]).statistic == pytest.approx(0.6, abs=0.006)


def test_correlation_near_its_limit():
    wide = br.LogNormal(mean=1, cv=1)
    assert normal_rho(wide, wide, 0.998614) == pytest.approx(0.999, abs=1e-6)
    with pytest.raises(br.ModelError, match=r"'a' and 'b' is -0.6 in 1 of 2 cases \(draw=1\).*range -0.5 to 1"):
        normal_rho(wide, wide, over("draw", [0, -0.6]))


def test_valid_ranks_with_an_invalid_copula_are_not_repaired():
    lower = [0, 0.844, 0.494, 0.716, 0.528, 0.860, -0.972, 0.189, -0.725, -0.548]
    pairs = [("abcde"[i], "abcde"[j]) for i in range(5) for j in range(i)]
    with pytest.raises(br.ModelError, match=r"not positive definite \(smallest eigenvalue -\d.\de-04"):
        br.Inputs(dict.fromkeys("abcde", STANDARD), dict(zip(pairs, lower, strict=True)), "spearman")


def test_a_matrix_equals_its_pairs():
    variables = {"a": STANDARD, "b": br.Gumbel(mean=1, sd=1), "c": STANDARD}
    matrix = pd.DataFrame([[1, 0.4], [0.4, 1]], index=["c", "b"], columns=["c", "b"])
    expected = br.Inputs(variables, {("b", "c"): 0.4}).normal_correlation
    np.testing.assert_allclose(br.Inputs(variables, matrix).normal_correlation, expected)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ({("a", "bb"): 0.1}, "Did you mean 'b'"),
        ({("a", "k"): 0.1}, "not a basic variable"),
        ({("a", "a"): 0.1}, "itself"),
        ({("a", "b"): 0.1, ("b", "a"): 0.2}, "twice"),
        ({("a", "b"): 1.2}, "between"),
        ({("a", "b"): np.nan}, "between"),
        ({("a", "t"): 0.3}, "finite variance"),
        (0.3, "Give a dict"),
    ],
)
def test_bad_correlations(correlation, message):
    with pytest.raises(br.ModelError, match=message):
        br.Inputs({"a": STANDARD, "b": STANDARD, "t": br.StudentT(nu=2, mu=0, sigma=1), "k": 2}, correlation)
