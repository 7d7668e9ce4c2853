"""Random fields, against the covariances that they should have."""

import numpy as np
import pytest
from helpers import over

import bayrel as br
from bayrel import geo
from bayrel._inputs.inputs import joint_of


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


@pytest.mark.parametrize("scale", [2.0, over("draw", [0.7, 2.0, 5.0])])
@pytest.mark.parametrize("observed", [None, ([2.2, 7.1], [35, 60])])
def test_the_pull_back_of_a_field_agrees_with_differences(scale, observed):
    marginal = br.Gamma(mean=over("draw", [40.0, 50.0, 60.0]), cv=0.3)
    field = geo.RandomField(marginal, np.linspace(0, 10, 12), scale=scale, terms=11, observed=observed)
    transform = joint_of(br.Inputs({"su": field})).transform
    derived = transform.variables["su"]
    rng = np.random.default_rng(1)
    z = rng.standard_normal((11, 2, 3))
    weights = rng.standard_normal((12, 2, 3))

    x = transform.physical(z)
    by_term, *fixed = derived.pull_back(weights, *(transform.shaped(name, x) for name in ("su", *derived.parents)))

    steps = 1e-5 * np.eye(11)[..., None, None]
    changes = [transform.physical(z + step)["su"] - transform.physical(z - step)["su"] for step in steps]
    np.testing.assert_allclose(by_term, np.sum(weights * changes, axis=1) / 2e-5, rtol=1e-4, atol=1e-4)
    assert fixed == [None] * (len(derived.parents) - 1)


BY_DRAW = over("draw", [0.6, 1.0, 2.5])


@pytest.mark.parametrize("kernel", ["separable", "exponential"])
@pytest.mark.parametrize(
    "scale",
    [(20, 2), (20, BY_DRAW), (9 * BY_DRAW, 2), (9 * BY_DRAW, BY_DRAW), (9 / BY_DRAW, BY_DRAW), (9, 30, BY_DRAW)],
)
@pytest.mark.parametrize("directions", [2, 3])
def test_a_scale_for_each_direction(scale, kernel, directions):
    lag = np.array([2.0, 3.0, 0.4])[-max(directions, len(scale)) :]
    field = br.geo.RandomField(br.Normal(mean=0, sd=1), [0 * lag, lag], scale=scale, kernel=kernel)
    beta = br.form(lambda z: 2 - (z[0] - z[1]), br.Inputs({"z": field}))["beta"]
    lags = [each / length for each, length in zip(lag, (scale[0], *scale)[-len(lag) :], strict=True)]
    rho = np.exp(-2 * (sum(lags) if kernel == "separable" else np.sqrt(sum(each**2 for each in lags))))
    np.testing.assert_allclose(beta, 2 / np.sqrt(2 - 2 * rho), rtol=1e-4)


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        ([0, 1], {"scale": (20, 2)}, "points have 1"),
        ([(0, 0), (1, 1)], {"scale": (20, 2), "anisotropy": 10}, "Leave anisotropy out"),
        ([(0, 0), (1, 1)], {"scale": (-20, 2)}, "positive"),
    ],
)
def test_scales_that_do_not_fit_are_refused(points, options, cause):
    with pytest.raises(br.ModelError, match=cause):
        br.geo.RandomField(br.Normal(mean=0, sd=1), points, **options)
