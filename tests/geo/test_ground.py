import numpy as np
import pytest
from helpers import normal_draws, over, quietly
from scipy import integrate, optimize, stats

import bayrel as br
from bayrel import geo
from bayrel._limit_states.systems import structure_of

KERNELS = [("exponential", 1.5), ("squared_exponential", 1.5), ("matern", 1.5), ("matern", 2.5), ("matern", 0.8)]


@pytest.mark.parametrize(("kernel", "nu"), KERNELS)
def test_kernels_integrate_to_the_scale_of_fluctuation(kernel, nu):
    def rho(lag):
        return geo.correlation(lag, 0.7, kernel=kernel, nu=nu)

    assert (rho(0), 2 * integrate.quad(rho, 0, 20)[0]) == pytest.approx((1, 0.7))
    for length in (0.1, 3, 500):
        exact = 2 / length * integrate.quad(lambda t, n=length: (1 - t / n) * rho(t), 0, min(length, 20))[0]
        assert geo.variance_reduction(length, 0.7, kernel=kernel, nu=nu) == pytest.approx(exact, rel=1e-6)


def gamma_squared(ratio):
    return (2 * ratio - 1 + np.exp(-2 * ratio)) / (2 * ratio**2)


def test_averaging_shrinks_the_scatter_but_not_the_uncertainty_in_the_mean():
    mu, scale = normal_draws(10, 1, 40), np.exp(normal_draws(0, 0.3, 40, seed=1))
    inputs = geo.averaged(br.Inputs({"su": br.Normal(mean=mu, sd=2)}), "su", size=(4, 6), scale=(scale, 3))
    exact = (mu - 8) / (2 * np.sqrt(gamma_squared(4 / scale) * gamma_squared(2)))
    np.testing.assert_allclose(br.form(lambda su: su - 8, inputs)["beta"], exact, atol=1e-5)


@pytest.mark.parametrize("kernel", ["exponential", "squared_exponential"])
def test_a_field_has_the_right_covariance_in_every_draw(kernel):
    z, scale, mu = np.linspace(0, 10, 60), over("draw", [0.5, 0.9, 2.0, 6.0]), over("draw", [1.0, 1.1, 1.2, 1.3])
    field = geo.RandomField(br.LogNormal(mu=mu, sigma=0.3), z, scale=scale, kernel=kernel)
    result = br.form(lambda su: np.log(su).mean(axis=0) - 0.7, br.Inputs({"su": field}))
    variance = [geo.correlation(z[:, None] - z, each, kernel=kernel).mean() for each in scale.values]
    np.testing.assert_allclose(result["beta"], (mu - 0.7) / (0.3 * np.sqrt(variance)), rtol=2e-3)


def test_a_conditioned_field_is_the_kriging_distribution():
    points, mean = [[0, 0], [5, 0], [0, 0.5]], over("draw", [10.0, 12.0])
    field = geo.RandomField(br.Normal(mean=mean, sd=2), points, scale=1, anisotropy=10, observed=([[0, 0]], [14]))
    inputs, rho = br.Inputs({"su": field}), np.exp(-1)
    np.testing.assert_allclose(inputs.sample(3, random_seed=0)["su"].isel(su_point=0), 14, atol=1e-3)
    for g in (lambda su: su[1] - 6, lambda su: su[2] - 6):
        np.testing.assert_allclose(
            br.form(g, inputs)["beta"], (mean + rho * (14 - mean) - 6) / (2 * np.sqrt(1 - rho**2)), rtol=1e-5
        )


def test_too_few_terms_are_mentioned():
    with pytest.warns(br.ReliabilityWarning, match="hold only"):
        geo.RandomField(br.Normal(mean=0, sd=1), np.arange(50), scale=1, terms=5)


@pytest.mark.parametrize(("n", "k"), [(5, 2.335), (10, 1.923)])
def test_fractile_factors(n, k):
    values = stats.zscore(np.arange(n), ddof=1)
    assert geo.characteristic_value({"x": values}, "x") == pytest.approx(-k, abs=5e-4)
    assert geo.characteristic_value({"x": np.exp(values)}, "x", family="lognormal", kind="mean") == pytest.approx(
        np.exp(-k / np.sqrt(n + 1)), rel=1e-3
    )


def test_characteristic_values_from_draws():
    inputs = br.Inputs({"x": br.Normal(mean=normal_draws(10, 0.6), sd=over("case", [0.8, 0.45]))})
    np.testing.assert_allclose(geo.characteristic_value(inputs, "x"), 10 - 1.644854 * np.array([1, 0.75]), atol=2e-3)
    np.testing.assert_allclose(geo.characteristic_value(inputs, "x", kind="mean"), 10 - 1.644854 * 0.6, atol=2e-3)
    assert geo.characteristic_value(inputs.predictive(), "x")[0] == pytest.approx(10 - 1.644854, abs=2e-3)
    with pytest.raises(br.ModelError, match="keep their draws"):
        geo.averaged(inputs.predictive(), "x", size=1, scale=1)


def test_bearing_against_the_factors_at_30_degrees():
    n_q = 3 * np.exp(np.pi / 3**0.5)
    n_c, n_gamma = (n_q - 1) * 3**0.5, 2 * (n_q - 1) / 3**0.5
    assert geo.drained_bearing(10, 30, 18, 2, 500, 1) == pytest.approx(2 * (10 * n_c + 18 * n_q + 18 * n_gamma) - 500)
    square = 10 * n_c * (1.5 * n_q - 1) / (n_q - 1) + 18 * n_q * 1.5 + 18 * n_gamma * 0.7
    assert geo.drained_bearing(10, 30, 18, 2, 0, 1, length=2) == pytest.approx(2 * square)
    assert geo.drained_bearing(50, 0, 18, 2, 100) == pytest.approx(geo.undrained_bearing(50, 2, 100), rel=1e-6)
    assert geo.undrained_bearing(50, 2, 100, overburden=20, length=4) == pytest.approx(2 * (257.0796 * 1.1 + 20) - 100)


def test_pile_settlement_and_infinite_slope_by_hand():
    assert geo.axial_pile(60, 0.5, 10, 300, su_base=100) == pytest.approx(471.2389 + 176.7146 - 300)
    force, radius = 100 * np.pi, 1.0  # Boussinesq's rigid punch settles by P(1 − ν²)/(2aE)
    assert geo.settlement(2e4, 100, 2 * radius, 0.02, influence=np.pi / 4) == pytest.approx(
        0.02 - force * 0.91 / (2 * radius * 2e4)
    )
    assert geo.infinite_slope(0, 30, 19.62, 2, 30, saturation=1) == pytest.approx(-0.5)
    assert geo.infinite_slope(10, 0, 20, 1, 45) == pytest.approx(0, abs=1e-6)


def test_gravity_wall_by_hand():
    # Kₐ = 1/3: the thrust is 48 + 12 kN, its moment 64 + 24 kNm, and the weight 192 kN.
    given = {"height": 4, "width": 2, "phi": 30, "gamma": 18, "surcharge": 9}
    parts = structure_of(geo.gravity_wall()).components
    assert parts["sliding"](**given, phi_base=45) == pytest.approx(1 - 60 / 192)
    assert parts["overturning"](**given) == pytest.approx(1 - 88 / 192)
    assert parts["bearing"](**given, phi_base=30) == pytest.approx(
        9 * (2 - 88 / 96) ** 2 * 20.0931 * (132 / 192) ** 3 / 192 - 1, abs=1e-5
    )


def test_an_undrained_circle_against_moment_equilibrium():
    # A quarter circle about the crest of a vertical cut resists with c·πR²/2, and is driven by γR³/3.
    slope = geo.CircularSlope(height=5, angle=90, centre=(0, 5), radius=5, slices=200)
    assert slope(30, 20) + 1 == pytest.approx(1.5 * np.pi * 30 / (20 * 5), rel=1e-3)


def test_bishop_against_its_integral_form():
    def depth(x):
        return np.clip(x / 2, 0, 10) - 20 + np.sqrt(22**2 - (x - 5) ** 2)

    def balance(factor):
        def term(x):
            sin, t = (x - 5) / 22, np.tan(np.radians(25))
            return (8 + 19 * depth(x) * 0.7 * t) / (factor * np.sqrt(1 - sin**2) + sin * t) - 19 * depth(x) * sin

        return integrate.quad(term, 5 - 84**0.5, 5 + 384**0.5, points=[0, 20])[0]

    options = {"height": 10, "angle": np.degrees(np.arctan(0.5)), "centre": (5, 20), "radius": 22, "slices": 100}
    assert geo.CircularSlope(**options)(8, 19, 25, 0.3) + 1 == pytest.approx(optimize.brentq(balance, 0.5, 5), rel=1e-3)
    slope, c = geo.CircularSlope(**options, varying=["c"]), br.LogNormal(mean=8, cv=0.4)
    with quietly():
        field = br.form(slope, br.Inputs({"c": geo.RandomField(c, slope.points, scale=1e6), "gamma": 19, "phi": 15}))
    uniform = br.form(geo.CircularSlope(**options), br.Inputs({"c": c, "gamma": 19, "phi": 15}))
    assert field["beta"] == pytest.approx(float(uniform["beta"]), rel=1e-3)


def test_differences_in_a_field_keep_their_short_waves():
    field = geo.RandomField(br.Normal(mean=50, sd=10), np.linspace(0, 10, 21), scale=50)
    sd = 10 * np.sqrt(2 - 2 * np.exp(-0.02))
    assert br.form(lambda E: 3 * sd - E[10] + E[11], br.Inputs({"E": field}))["beta"] == pytest.approx(3)


@pytest.mark.parametrize(
    "options", [{"observed": [(2, 35), (7, 40)]}, {"points": (np.arange(9), np.arange(9))}, {"scale": (9, 1)}]
)
def test_a_field_refuses_arguments_in_another_layout(options):
    with pytest.raises(br.ModelError, match=next(iter(options))):
        geo.RandomField(br.Normal(mean=50, sd=10), **{"points": np.arange(9), "scale": 1, **options})


def test_averaging_a_fitted_variable_is_questioned():
    inputs = br.from_draws(normal_draws(50, 5).to_dataset(name="su"))
    with pytest.warns(br.ReliabilityWarning, match="fitted to samples"):
        geo.averaged(inputs, "su", size=4, scale=1)
