import footing_case
import numpy as np
import pytest
import xarray as xr
from helpers import STANDARD, over, quietly, standard
from reference_cases import CASES, normal
from reference_problems import load_problem, problem_names

import bayrel as br

FORMULAS = ["breitung", "hohenbichler", "tvedt"]
ALL_SORM = [*FORMULAS, "paraboloid", "zhao-ono"]


def sorm_of(name, method):
    with quietly():
        return br.sorm(CASES[name].g, CASES[name].inputs, method=method)


@pytest.mark.parametrize("name", problem_names(lambda problem: problem.get("pf_breitung")))
def test_reference_sorm_values(name):
    entry, g, inputs = load_problem(name)
    for method in FORMULAS:
        with quietly():
            result = br.sorm(g, inputs, method=method)
        if entry.get(f"pf_{method}"):
            assert result["pf"] == pytest.approx(entry[f"pf_{method}"], rel=5e-3)
        else:
            assert result["status"] == br.Status.FORMULA_UNDEFINED


@pytest.mark.parametrize(
    ("name", "kappa", "breitung", "hohenbichler"),
    [("quartic", 5.9645, 2.5994e-3, 2.4389e-3), ("uneven quartic", 6.5266, 2.2208e-3, 2.0863e-3)],
)
def test_quartics(name, kappa, breitung, hohenbichler):
    assert sorm_of(name, "breitung")["curvature"][0] == pytest.approx(kappa, rel=1e-3)
    assert sorm_of(name, "breitung")["pf"] == pytest.approx(breitung, rel=1e-3)
    assert sorm_of(name, "hohenbichler")["pf"] == pytest.approx(hohenbichler, rel=1e-3)


@pytest.mark.parametrize("name", ["criticality", "moderator", "frame", "lognormal load", "strong curvature"])
def test_paraboloid(name):
    assert br.sorm(CASES[name].g, CASES[name].inputs)["pf"] == pytest.approx(CASES[name].pf, rel=5e-3)


@pytest.mark.parametrize(
    ("name", "branch", "total", "accuracy"),
    [
        ("weibull load", "form", 0.00548, 0.01), ("lognormal load", "empirical", -0.1117, 0.01),
        ("frame", "empirical", -0.1494, 0.05), ("sphere 2", "empirical", -0.1, 0.01),
        ("sphere 10", "empirical", -0.9, 0.01), ("sphere 20", "inversion", -1.9, 1e-4),
        ("sphere 30", "inversion", -2.9, 1e-4), ("strong curvature", "inversion", 8, 1e-4),
    ],
)  # fmt: skip
def test_zhao_ono(name, branch, total, accuracy):
    result = br.sorm(CASES[name].g, CASES[name].inputs, method="zhao-ono")
    flags = result["branch"].attrs
    assert dict(zip(flags["flag_values"], flags["flag_meanings"].split(), strict=True))[int(result["branch"])] == branch
    assert result["curvature_sum"] == pytest.approx(total, rel=5e-3)
    assert result["pf"] == pytest.approx(CASES[name].pf, rel=accuracy)
    assert result["form_is_enough"] == (branch == "form")


@pytest.mark.parametrize(
    ("name", "branch"), [("quartic", "inversion"), ("uneven quartic", "inversion"), ("moderator", "form")]
)
def test_zhao_ono_branches(name, branch):
    taken = sorm_of(name, "zhao-ono")["branch"]
    assert taken.attrs["flag_meanings"].split()[list(taken.attrs["flag_values"]).index(taken)] == branch


def test_zhao_ono_owns_up_to_seeing_curvature_in_a_flat_surface():
    """Without its cross term, 1 − exp(c + ζ(u₂ − u₁)) has K = −ζ/√2, which is beyond FORM's limit of 1/(10β)."""
    with pytest.warns(br.ReliabilityWarning, match="fitted quadratic leaves out"):
        result = br.sorm(CASES["criticality"].g, CASES["criticality"].inputs, method="zhao-ono")
    assert result["curvature_sum"] == pytest.approx(-np.sqrt(np.log(1.01) / 2), rel=0.01)
    assert not result["form_is_enough"]


def test_breitung_on_the_frame():
    assert sorm_of("frame", "breitung")["pf"] == pytest.approx(0.012007, rel=1e-3)


def test_zhao_ono_inverts_where_curvatures_cancel():
    def g(a, b, c):
        return 4 - a + 0.1 * (b**2 - c**2)

    fitted, exact = (br.sorm(g, standard("a", "b", "c"), method=each) for each in ("zhao-ono", "paraboloid"))
    assert fitted["pf"] == pytest.approx(float(exact["pf"]), rel=1e-3)
    assert not exact["form_is_enough"]


@pytest.mark.parametrize(
    ("method", "g"),
    [
        ("zhao-ono", lambda a, b: 2.5 - (a + b) / 2**0.5 + 0.1 * (a - b) ** 2),
        ("zhao-ono", lambda a, b, c: 3 - c + 0.32 * a * b),
        ("paraboloid", lambda a, b: 2 - b + 256 * a**4),
    ],
)
def test_a_quadratic_that_does_not_describe_g_is_mentioned(method, g):
    with pytest.warns(br.ReliabilityWarning, match="fitted quadratic leaves out"):
        br.sorm(g, standard("a", "b", "c"), method=method)


@pytest.mark.parametrize("method", ALL_SORM)
def test_negative_beta_mirrors_positive(method):
    inputs = standard("a", "b", sign=over("sign", [1, -1]))
    result = br.sorm(lambda a, b, sign: sign * (2 - a + 0.1 * b**2), inputs, method=method)
    assert result["beta"][0] > 2.05
    assert result["beta"][1] == pytest.approx(-float(result["beta"][0]), abs=1e-5)
    assert sorm_of("origin fails", method)["pf"] == pytest.approx(0.9)


@pytest.mark.parametrize(("scale", "unit"), [(1e-9, 1), (1e12, 1), (1, 1e9), (1, 1e-9)])
def test_curvature_does_not_depend_on_scale(scale, unit):
    inputs = br.Inputs({"a": normal(0, unit), "b": STANDARD})
    assert br.sorm(lambda a, b: scale * (3 - a / unit + 0.2 * b**2), inputs)["curvature"][0] == pytest.approx(
        0.4, rel=1e-4
    )


def test_noise_is_not_taken_for_curvature():
    frame = CASES["frame"]
    result = br.sorm(lambda m, h, v: frame.g(m, h, v) + 0.001 * np.sin(100 * m).sum(axis=0), frame.inputs)
    assert result["pf"] == pytest.approx(frame.pf, rel=0.02)


def test_each_draw_gets_its_own_sorm_status():
    inputs = standard("a", "b", k=over("draw", [0.1, -0.14]))
    with pytest.warns(br.ReliabilityWarning, match="FORMULA_UNDEFINED in 1 of 2"):
        result = br.sorm(lambda a, b, k: 3 - a + k * b**2, inputs, method="tvedt")
    assert list(np.isnan(result["beta"])) == [False, True]
    with pytest.warns(br.ReliabilityWarning, match="NOT_SMOOTH"):
        br.sorm(lambda a, b: np.maximum(2 - a, 2 - b), standard("a", "b"))


def test_an_earlier_form_result_is_reused_and_checked():
    inputs = footing_case.inputs_of(footing_case.parameters(200)).assign(unused=STANDARD)
    first = br.form(footing_case.bearing, inputs, check=False)
    reused, fresh = br.sorm(footing_case.bearing, inputs, form=first), br.sorm(footing_case.bearing, inputs)
    xr.testing.assert_allclose(reused["beta"], fresh["beta"], atol=1e-6)
    assert reused["n_calls"].sum() < fresh["n_calls"].sum() - 0.9 * first["n_calls"].sum()
    with pytest.raises(br.ModelError, match="not on the surface"):
        br.sorm(footing_case.bearing, inputs.assign(gamma=normal(22, 1)), form=first)
