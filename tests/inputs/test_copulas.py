"""Copulas other than the Gaussian, for a pair of variables."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayrel as br

FAMILIES = [("student", 4), ("frank", None), ("clayton", None), ("gumbel", None)]
SOIL = {"c": br.LogNormal(mean=11, cv=0.4), "phi": br.LogNormal(mean=28, cv=0.2)}
STANDARD = br.Normal(mean=0, sd=1)


def soil(family="clayton", nu=None, tau=-1 / 3, **others):
    return br.Inputs(SOIL | others, correlation={("c", "phi"): br.Copula(family, tau=tau, nu=nu)})


def slope(c, phi):
    angle = np.radians(30)
    return (c + 42.5 * np.cos(angle) ** 2 * np.tan(np.radians(phi))) / (42.5 * np.sin(angle) * np.cos(angle)) - 1


def slope_beta(family):
    """By quadrature over c of the textbook distribution of φ given c, for τ = −1/3."""
    z = np.linspace(-8, 8, 4001)
    c = 11 / np.sqrt(1.16) * np.exp(np.sqrt(np.log(1.16)) * z)
    needed = np.degrees(np.arctan(np.tan(np.radians(30)) - c / (42.5 * 0.75)))
    u = stats.norm.cdf(z[needed > 5])
    v = stats.lognorm.cdf(needed[needed > 5], np.sqrt(np.log(1.04)), scale=28 / np.sqrt(1.04))
    t1, t2 = stats.t.ppf([u, v], 4)
    a = -np.log1p(-u)
    norm = (a**1.5 + (-np.log(v)) ** 1.5) ** (1 / 1.5)
    rise_u, rise_v = np.expm1(3.3058 * np.array([u, v]))
    given_c = {
        "gaussian": stats.norm.cdf((stats.norm.ppf(v) + 0.5 * stats.norm.ppf(u)) / np.sqrt(0.75)),
        "student": stats.t.cdf((t2 + 0.5 * t1) / np.sqrt(0.75 * (4 + t1**2) / 5), 5),
        "frank": (rise_u + 1) * rise_v / (np.expm1(3.3058) + rise_u * rise_v),
        "clayton": (1 + (1 - u) * (1 / v - 1)) ** -2.0,
        "gumbel": np.exp(a - norm) * np.sqrt(a / norm),
    }
    return stats.norm.isf(0.004 * given_c[family] @ stats.norm.pdf(z[needed > 5]))


@pytest.mark.parametrize(("family", "nu"), [("gaussian", None), *FAMILIES])
@pytest.mark.parametrize("order", [("c", "phi"), ("phi", "c")])
def test_slope_under_each_copula(family, nu, order):
    inputs = br.Inputs({name: SOIL[name] for name in order}, {("c", "phi"): br.Copula(family, tau=-1 / 3, nu=nu)})
    result = br.reliability(slope, inputs, target_cv=0.02, random_seed=1)
    assert float(result["beta"]) == pytest.approx(slope_beta(family), abs=0.03)


@pytest.mark.parametrize(("family", "nu"), FAMILIES)
def test_samples_have_the_stated_tau_and_marginals(family, nu):
    taus = [-0.8, 0.0, 0.01, 0.5]
    points = soil(family, nu, xr.DataArray(taus, dims="tau")).sample(5000, random_seed=0)
    found = [stats.kendalltau(c, phi).statistic for c, phi in zip(points["c"], points["phi"], strict=True)]
    assert found == pytest.approx(taus, abs=0.025)
    assert points["phi"].mean("sample").values == pytest.approx(28, rel=0.01)


@pytest.mark.parametrize(("family", "nu"), FAMILIES)
@pytest.mark.parametrize("tau", [-0.6, 0.05, 0.9])
def test_far_tails_map_back(family, nu, tau):
    inputs = br.Inputs({"a": STANDARD, "b": STANDARD}, {("a", "b"): br.Copula(family, tau=tau, nu=nu)})
    a, b = np.meshgrid([-20, -8, 0.5, 8, 20], [-20, -8, 0.5, 8, 20])
    assert inputs.to_standard(inputs.to_physical({"a": a, "b": b}))["b"] == pytest.approx(b, abs=1e-5)


@pytest.mark.parametrize("name", ["c", "phi"])
def test_g_of_one_variable_sees_its_marginal(name):
    g = {"c": lambda c: c - 4, "phi": lambda phi: phi - 15}[name]
    results = [(br.form(g, inputs), inputs) for inputs in (soil(), br.Inputs(SOIL))]
    paired, alone = (br.partial_factors(*each, fractiles={name: 0.05}, target=3.8) for each in results)
    assert paired["factor"].values == pytest.approx(alone["factor"].values)
    paired, alone = (result.sel(input=name) for result, _ in results)
    for variable in ("beta", "design_point", "importance"):
        assert float(paired[variable]) == pytest.approx(float(alone[variable]))


def test_nearly_gaussian_copula_gives_the_gaussian_importance_and_factors():
    found = []
    for inputs in (soil("student", 1e6, -0.5), soil("gaussian", None, -0.5)):
        result = br.form(slope, inputs)
        factors = br.partial_factors(result, inputs, fractiles={"c": 0.05, "phi": 0.05})
        assert list(factors["role"]) == ["resistance", "resistance"]
        found.append([*result["importance"].values, *factors["factor"], *inputs.normal_correlation.values.ravel()])
    assert found[0] == pytest.approx(found[1], abs=2e-3)


def test_sensitivities_match_assigned_changes_beside_a_correlation():
    loads = {"p": br.Gumbel(mean=1, sd=0.05), "q": br.Gumbel(mean=1, sd=0.05)}
    inputs = br.Inputs(SOIL | loads, {("c", "phi"): br.Copula("gumbel", tau=-0.3), ("p", "q"): 0.5})

    def g(c, phi, p, q):
        return slope(c, phi) + 1 - p * q

    step = xr.DataArray([-0.02, 0.02], dims="step")
    changes = {"c": br.LogNormal(mean=11 + step, sd=4.4), "phi": br.LogNormal(mean=28 + step, sd=5.6)}
    found = br.sensitivities(g, inputs)["dbeta_dmean"]
    for name, changed in changes.items():
        low, high = br.form(g, inputs.assign(**{name: changed}))["beta"].values
        assert float(found.sel(input=name)) == pytest.approx((high - low) / 0.04, rel=0.01)


def test_predictive_keeps_a_copula_that_is_the_same_in_every_draw():
    draws = xr.DataArray([0.1, 0.2], dims="draw")
    mixed = soil(load=br.Normal(mean=draws, sd=1)).predictive()
    assert float(br.form(slope, mixed)["beta"]) == pytest.approx(float(br.form(slope, soil())["beta"]))
    with pytest.raises(br.ModelError, match=r"br\.predictive\(result\)"):
        soil(tau=draws).predictive()


def test_fosm_is_refused():
    with pytest.raises(br.ModelError, match=r"Use br\.form"):
        br.fosm(slope, soil())


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: soil("franck"), "Did you mean 'frank'"),
        (lambda: soil("student"), "Give nu="),
        (lambda: soil("frank", 4), "has no nu"),
        (lambda: soil("student", -1), "nu is -1"),
        (lambda: soil(tau=1), "'c' and 'phi'.*tau is 1"),
        (lambda: soil(tau="tau"), "from_pymc"),
        (lambda: soil(c=5.0), "'c' is not a basic variable"),
        (lambda: soil(c=stats.poisson(3)), "'c'.*only the Gaussian"),
        (lambda: soil(c=br.Normal(mean=5, sd=0)), "'c'.*only the Gaussian"),
        (
            lambda: br.Inputs(SOIL | {"w": STANDARD}, {("c", "phi"): br.Copula("frank", tau=0.3), ("w", "c"): 0.2}),
            "overlap",
        ),
    ],
)
def test_bad_copulas_are_refused(make, words):
    with pytest.raises(br.ModelError, match=words):
        make()
