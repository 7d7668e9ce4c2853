import subprocess
import sys

import footing_case
import numpy as np
import pytest
import xarray as xr
from helpers import STANDARD, known_scatter, margin, normal_draws, over, quietly, standard, standard_vector
from hypothesis import given, strategies as st
from reference_cases import CASES
from reference_problems import load_problem, problem_names

import bayrel as br


@pytest.mark.parametrize("name", problem_names())
def test_reference_problems(name):
    entry, g, inputs = load_problem(name)
    with quietly():
        result = br.form(g, inputs)
    assert result["beta"] == pytest.approx(entry["beta_form"], abs=1e-4)
    assert entry["design_points"] in (None, result["n_design_points"])


@pytest.mark.parametrize("search", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_published_cases(name, search):
    case = CASES[name]
    result = br.form(case.g, case.inputs, search=search, check=False)
    assert result["beta"] == pytest.approx(case.beta, abs=1e-5)
    assert result["importance"].sum() == pytest.approx(1)


def test_result_variables_and_signs():
    result = br.form(margin, br.Inputs({"R": br.Normal(mean=10, sd=3), "S": br.Normal(mean=0, sd=4)}))
    np.testing.assert_allclose(result["alpha"], [-0.6, 0.8])
    np.testing.assert_allclose(result["u"], [-1.2, 1.6])
    np.testing.assert_allclose(result["design_point"], [6.4, 6.4])
    assert all(each.dtype.kind in "fi" for each in result.data_vars.values())
    assert result["status"].attrs["flag_meanings"].split()[br.Status.NO_FAILURE_REGION] == "no_failure_region"


def test_unused_and_fixed_variables_have_no_importance():
    variables = {
        "unused": br.Normal(mean=57000, sd=2700), "a": br.Normal(mean=0.156, sd=0.003666),
        "b": br.Normal(mean=0.063, sd=0.0276486), "fixed": br.Normal(mean=1, sd=0), "k": 4,
    }  # fmt: skip
    result = br.form(lambda a, b, fixed: a - b * fixed, br.Inputs(variables))
    assert result["beta"] == pytest.approx(3.334459, abs=1e-6)
    assert list(result["importance"].sel(input=["unused", "fixed"])) == [0, 0]


def test_an_unused_variable_follows_the_one_it_is_correlated_with():
    result = br.form(lambda b: 3 - b, br.Inputs({"a": STANDARD, "b": STANDARD}, {("a", "b"): 0.6}))
    np.testing.assert_allclose(result["design_point"], [1.8, 3])
    np.testing.assert_allclose(result["importance"], [0, 1])


def test_importance_does_not_depend_on_the_order():
    variables = {"a": br.LogNormal(mean=9, cv=0.2), "b": br.Gumbel(mean=2, sd=0.5), "c": br.Normal(mean=1, sd=0.5)}
    correlation = {("a", "b"): 0.5, ("b", "c"): -0.3}
    first, second = (
        br.form(lambda a, b, c: a - b - c, br.Inputs({name: variables[name] for name in order}, correlation))[
            "importance"
        ]
        for order in ("abc", "cba")
    )
    np.testing.assert_allclose(first, second.sel(input=first["input"]), atol=1e-5)


@given(st.integers(-200, 200), st.integers(-9, 9), st.floats(-6, 40))
def test_scales_of_g_and_x_do_not_matter(g_power, x_power, beta):
    unit = br.Normal(mean=0, sd=10.0**x_power)
    result = br.form(
        lambda a, b: 10.0**g_power * (beta * 2**0.5 - (a + b) / 10.0**x_power), br.Inputs({"a": unit, "b": unit})
    )
    assert result["beta"] == pytest.approx(beta, abs=1e-6)
    np.testing.assert_allclose(result["alpha"], 0.5**0.5, atol=1e-5)


@pytest.mark.parametrize(("step", "tolerance"), [(10, 0.02), (100, 0.1)])
def test_rounding_inside_g(step, tolerance):
    inputs = br.Inputs(
        {"P": br.LogNormal(mean=3000, sd=750), "V": br.Gumbel(mean=over("draw", np.full(40, 1200)), sd=120)}
    )
    with quietly():
        result = br.form(lambda P, V: step * np.round(P / step) / V - 2, inputs)
    np.testing.assert_allclose(result["beta"], 0.79, atol=tolerance)
    assert result["importance"].sel(input="P").min() > 0.5


def test_batch_equals_one_at_a_time():
    parameters = footing_case.parameters(400)
    batch = br.form(footing_case.bearing, footing_case.inputs_of(parameters))
    for draw in range(0, 100, 7):
        one = footing_case.inputs_of(
            {name: each.isel(chain=1, draw=draw, drop=True) for name, each in parameters.items()}
        )
        single, member = br.form(footing_case.bearing, one), batch.isel(chain=1, draw=draw, drop=True)
        assert single["beta"] == pytest.approx(float(member["beta"]), abs=1e-6)
        xr.testing.assert_allclose(single["alpha"], member["alpha"], atol=3e-4)


def troubled(a, b, kind):
    if np.any(kind == 4):
        raise RuntimeError("mesh failed")
    return np.select([kind == 1, kind == 2, kind == 3], [1 + a**2, -1 - a**2, np.nan], 3 - a + 0.1 * b**2)


@pytest.mark.parametrize("repeats", [1, 20])
def test_failed_draws_get_a_status_and_the_rest_go_on(repeats):
    kinds = np.tile([0, 1, 0, 2, 3, 4, 0, 0], repeats)
    with pytest.warns(br.ReliabilityWarning, match=f"NO_FAILURE_REGION in {repeats} of") as caught:
        result = br.form(br.LimitState(troubled, vectorized=True), standard("a", "b", kind=over("draw", kinds)))
    statuses = [
        br.Status.OK,
        br.Status.NO_FAILURE_REGION,
        br.Status.NO_SAFE_REGION,
        br.Status.UNDEFINED,
        br.Status.RAISED,
    ]
    np.testing.assert_array_equal(result["status"], np.array(statuses)[kinds])
    np.testing.assert_allclose(result["beta"], np.where(kinds == 0, 3, np.nan), atol=1e-6)
    assert len(caught) == 1
    assert "mesh failed" in result.attrs["errors"]


@pytest.mark.parametrize(
    "g", [lambda a, b: a - b, lambda a, b: (a - 2.9) ** 2 + 1e-300 + 0 * b, lambda a, b: 1 + 0 * a]
)
def test_no_failure_region(g):
    with pytest.warns(br.ReliabilityWarning, match="NO_FAILURE_REGION"):
        result = br.form(g, br.Inputs({"a": br.Uniform(lower=2, upper=3), "b": br.Uniform(lower=0, upper=1)}))
    assert np.isnan(result["beta"])


def test_nan_nearer_than_the_design_point_is_mentioned():
    with pytest.warns(br.ReliabilityWarning, match="likelier than the design point"):
        br.form(lambda a, b: 4 - a + 0 * np.sqrt(b + 1), standard("a", "b"))


def test_known_scatter():
    mu, inputs = known_scatter()
    np.testing.assert_allclose(br.form(margin, inputs)["beta"], (mu - 6) / np.sqrt(2), atol=1e-6)


def test_the_nearest_mode_is_not_the_first_met():
    assert br.form(lambda a, b: np.minimum(5 - a, 3 * (3.7 + b)), standard("a", "b"))["beta"] == pytest.approx(3.7)


def test_flat_origin_with_two_modes():
    with pytest.warns(br.ReliabilityWarning, match="Other design points"):
        result = br.form(lambda a, b: 3 - a * b, standard("a", "b"))
    assert (result["beta"], result["n_design_points"]) == pytest.approx((2.449490, 2))


def test_saddle_is_left_without_the_wide_search():
    with quietly():
        result = br.form(lambda a, b: 5 - b - 0.5 * a**2, standard("a", "b"), search=False)
    assert result["beta"] == pytest.approx(3)


@pytest.mark.parametrize("scale", [0.01, 1, 100])
@pytest.mark.parametrize("centre", [3.5, 5.0])
def test_the_governing_mode_changes_between_draws(centre, scale):
    p = normal_draws(centre, 0.5)
    with quietly():
        result = br.form(lambda a, b, p: np.minimum(scale * (p - a), 3.5 - b), standard("a", "b", p=p))
    np.testing.assert_allclose(result["beta"], np.minimum(p, 3.5), atol=1e-6)
    assert np.mean(result["n_design_points"] == 1 + (abs(p - 3.5) < 1)) > 0.99


def test_import_loads_no_heavy_library():
    code = "import sys, bayrel; print([m for m in ('pymc', 'pytensor', 'arviz', 'matplotlib') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("draws", [1, 100])
@pytest.mark.parametrize(
    "g",
    [
        lambda a, b: 10 - a**2 - b**2 + 5 * (np.cos(2 * np.pi * a) + np.cos(2 * np.pi * b)),
        lambda a, b: np.minimum(np.maximum(3 - a**2 + b**3, 2 - a - 8 * b), (a + 3) ** 2 + (b + 3) ** 2 - 4),
    ],
    ids=["small islands", "narrow wedge"],
)
def test_regions_that_few_rays_meet(g, draws):
    points = np.linspace(0, 2, 1001) * np.exp(1j * np.linspace(0, 2 * np.pi, 2001))[:, None]
    with quietly():
        result = br.form(g, standard("a", "b", unused=over("draw", np.arange(draws))))
    np.testing.assert_allclose(result["beta"], abs(points[g(points.real, points.imag) <= 0]).min(), atol=3e-3)


@pytest.mark.parametrize(("n", "modes"), [(2, 3), (3, 6), (10, 4)])
def test_neighbouring_modes_of_unlike_scales_that_swap_between_draws(n, modes):
    rng = np.random.default_rng(n)
    normals, scales = rng.normal(size=(modes, n)), 10 ** rng.uniform(-2, 2, (modes, 1))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    betas = xr.DataArray(rng.normal(3.5 + 0.4 * np.arange(modes)[:, None], 0.5, (modes, 1000)), dims=["mode_", "draw"])
    g = br.LimitState(lambda x, b: (scales * (b - normals @ x)).min(axis=0), vectorized=True)
    with quietly():
        result = br.form(g, standard_vector(n, b=br.Vector(betas, dim="mode_")))
    np.testing.assert_allclose(result["beta"], betas.min("mode_"), atol=1e-3)
