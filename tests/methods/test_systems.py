import numpy as np
import pytest
from helpers import normal_draws, over, quietly, standard, standard_vector
from reference_problems import function_of, load_problem, problem_names
from scipy import integrate, stats

import bayrel as br

sf, cdf = stats.norm.sf, stats.norm.cdf


def equicorrelated(count, beta, rho):
    """Components with one shared variable, and P(at least k fail) by quadrature over it."""
    parts = {f"c{i}": lambda x, *, _i=i: beta - rho**0.5 * x[0] - (1 - rho) ** 0.5 * x[_i + 1] for i in range(count)}

    def exact(k):
        def given(t):
            return stats.norm.pdf(t) * stats.binom.sf(k - 1, count, sf((beta - rho**0.5 * t) / (1 - rho) ** 0.5))

        return integrate.quad(given, -9, 14, points=range(-4, 12), epsabs=0, limit=200)[0]

    return parts, standard_vector(count + 1), exact


@pytest.mark.parametrize(
    ("k", "count", "beta", "rho"),
    [
        (1, 20, 3.0, 0.5), (1, 20, 8.2, 0.9), (1, 6, 8.0, 0.99), (1, 12, 0.5, 0.3), (1, 5, -2.0, 0.2),
        (2, 2, 6.5, 0.5), (5, 5, 5.7, 0.5), (10, 10, 3.6, 0.2), (20, 20, 7.0, 0.9), (3, 3, -1.0, 0.5),
        (2, 3, 3.0, 0.6), (2, 5, 7.0, 0.6), (3, 6, 2.0, 0.8),
    ],
)  # fmt: skip
def test_k_of_n_against_quadrature(k, count, beta, rho):
    parts, inputs, exact = equicorrelated(count, beta, rho)
    result = br.form(br.k_of_n(k, **parts), inputs)
    assert result["pf"] == pytest.approx(exact(k), rel=0.01, abs=0)
    chain = [float(result[name]) for name in ("pf_lower_simple", "pf_lower", "pf", "pf_upper", "pf_upper_simple")]
    assert np.all(np.diff(np.log(chain)) > -1e-9)
    np.testing.assert_allclose(result["contribution"], 1 / count, rtol=0.03 if beta > 0 else 3)
    assert result["component_correlation"][0, 1] == pytest.approx(rho, abs=1e-5)


@pytest.mark.parametrize(("sides", "beta"), [(3, 2.0), (12, 3.0), (24, 8.0)])
def test_singular_correlation_of_a_polygon(sides, beta):
    angles = 2 * np.pi * np.arange(sides) / sides
    parts = {f"s{i}": lambda a, b, *, _t=t: beta - a * np.cos(_t) - b * np.sin(_t) for i, t in enumerate(angles)}
    exact = (
        sides / np.pi * integrate.quad(lambda t: np.exp(-0.5 * (beta / np.cos(t)) ** 2), 0, np.pi / sides, epsabs=0)[0]
    )
    assert br.form(br.series(**parts), standard("a", "b"))["pf"] == pytest.approx(exact, rel=0.01, abs=0)


def test_singular_intersections():
    inputs, parts = standard("a", "b"), {"p": lambda a: 5 - a, "q": lambda b: 6 - b}
    for extra in (lambda a: 5 - a, lambda a, b: 10.9 - a - b):
        assert br.form(br.parallel(**parts, r=extra), inputs)["pf"] == pytest.approx(sf(5) * sf(6), rel=0.01, abs=0)
    assert br.form(br.parallel(p=parts["p"], r=lambda a: a - 5.1), inputs)["pf"] == pytest.approx(
        sf(5) - sf(5.1), rel=1e-3
    )
    with pytest.warns(br.ReliabilityWarning, match="NO_FAILURE_REGION"):
        br.form(br.parallel(p=parts["p"], r=lambda a: a + 1), inputs)


def test_components_through_the_origin():
    uniform = br.Uniform(lower=-1, upper=1)
    system, inputs = (
        br.parallel(p=lambda a, b: -0.2 * a - b, q=lambda a, b: b - 0.2 * a),
        br.Inputs({"a": uniform, "b": uniform}),
    )
    assert br.form(system, inputs)["pf"] == pytest.approx(0.062833, rel=5e-3)
    assert br.reliability(system, inputs, random_seed=1)["pf"] == pytest.approx(0.05, rel=0.08)


def test_nested_systems_and_cut_sets_agree_over_draws():
    p = normal_draws(2.5, 0.5, 40)
    parts = {"a": lambda a, p: 1 + p - a, "b": lambda b: 2 - b, "c": lambda c: 1.5 - c}
    exact = 1 - cdf(1 + p) * (1 - sf(2) * sf(1.5))
    nested = br.series(a=parts["a"], both=br.parallel(b=parts["b"], c=parts["c"]))
    for system in (nested, br.System(parts, cut_sets=[["a"], ["b", "c"]])):
        for method in (br.form, br.sorm, br.fosm, br.response_surface, br.design_points):
            np.testing.assert_allclose(method(system, standard("a", "b", "c", p=p))["pf"], exact, rtol=0.01)
    result = br.form(nested, standard("a", "b", "c", p=p))
    np.testing.assert_allclose(result["importance"].sum("input"), 1)
    np.testing.assert_allclose(result["component_beta"].sel(component="a"), 1 + p, atol=1e-6)


@pytest.mark.parametrize("name", problem_names(lambda problem: problem.get("cut_sets") and problem["name"] != "RP55"))
def test_reference_systems(name):
    entry, _, inputs = load_problem(name)
    parts = {key: function_of(text, entry["variables"]) for key, text in entry["components"].items()}
    system = br.System(parts, entry["cut_sets"])
    assert br.sorm(system, inputs)["pf"] == pytest.approx(entry["pf"], rel=0.07)
    assert br.form(system, inputs)["u"].pipe(np.linalg.norm) == pytest.approx(entry["beta_form"], abs=2e-3)


def test_components_that_never_fail_or_cannot_be_solved():
    inputs = standard("a", "b", k=over("draw", [0.0, 1.0, 2.0]))
    system = br.series(p=lambda a: 3 - a, q=lambda b, k: np.select([k == 0, k == 1], [3 - b, 1 + b**2], np.nan))
    with pytest.warns(br.ReliabilityWarning, match="(?s)UNDEFINED in 1 of 3.*'q' was not seen to change sign in 1"):
        result = br.form(system, inputs)
    np.testing.assert_allclose(result["pf"], [1 - cdf(3) ** 2, sf(3), np.nan], rtol=1e-4)


def test_a_system_too_large_to_expand_is_refused_but_can_be_sampled():
    parts, inputs, exact = equicorrelated(20, 1.5, 0.3)
    with pytest.raises(br.ModelError, match=r"more than 256 minimal cut sets.*br\.reliability"):
        br.form(br.k_of_n(10, **parts), inputs)
    assert br.subset_simulation(br.k_of_n(10, **parts), inputs, random_seed=1)["pf"] == pytest.approx(
        exact(10), rel=0.15
    )


@pytest.mark.parametrize(
    ("method", "g", "words"),
    [
        (br.form, lambda x: 3 - np.max(x, axis=0), "further design points"),
        (br.form, lambda x: 4 - x[0] + 0 * np.sqrt(x[1] + 1), "NaN or raises at points likelier"),
        (br.sorm, lambda x: 2 - x[1] + 256 * x[0] ** 4, "fitted quadratic leaves out"),
    ],
)
def test_doubts_about_a_component_reach_the_system(method, g, words):
    with pytest.warns(br.ReliabilityWarning, match=words):
        method(br.series(part=g, far=lambda x: 6 - x[2]), standard_vector(12))


@pytest.mark.parametrize("method", [br.form, br.sorm, br.design_points])
def test_a_cut_set_with_a_component_that_never_fails_adds_nothing(method):
    never = br.parallel(p=lambda b: 1 - b, q=lambda b: 1 + b**2)
    with quietly():
        result = method(br.series(r=lambda a: 3 - a, never=never), standard("a", "b"))
    assert result["beta"] == pytest.approx(3, abs=1e-4)
