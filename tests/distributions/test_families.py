import mpmath
import numpy as np
import pytest
from helpers import over
from hypothesis import given, strategies as st
from scipy import stats

import bayrel as br

SCORES = np.array([-8.0, -2.0, 0.0, 1.5, 8.0])
NATIVE = [
    (br.Normal(mu=1, tau=4), stats.norm(1, 0.5)),
    (br.LogNormal(mu=1, sigma=0.3, shift=2), stats.lognorm(0.3, 2, np.e)),
    (br.Gumbel(mu=10, beta=2), stats.gumbel_r(10, 2)),
    (br.GumbelMin(mu=10, beta=2), stats.gumbel_l(10, 2)),
    (br.Weibull(alpha=2.5, beta=3), stats.weibull_min(2.5, scale=3)),
    (br.Frechet(alpha=4, beta=3), stats.invweibull(4, scale=3)),
    (br.GEV(mu=1, sigma=2, xi=0.2), stats.genextreme(-0.2, 1, 2)),
    (br.GEV(mu=1, sigma=2, xi=0), stats.gumbel_r(1, 2)),
    (br.Gamma(alpha=3, beta=2), stats.gamma(3, scale=0.5)),
    (br.Exponential(mean=4), stats.expon(scale=4)),
    (br.Exponential(lam=4), stats.expon(scale=0.25)),
    (br.Uniform(lower=0, upper=5), stats.uniform(0, 5)),
    (br.Beta(alpha=2, beta=5, lower=0, upper=3), stats.beta(2, 5, 0, 3)),
    (br.StudentT(nu=5, mu=1, sigma=2), stats.t(5, 1, 2)),
    (br.Maximum(br.Gumbel(mu=10, beta=2), n=50), stats.gumbel_r(10 + 2 * np.log(50), 2)),
    (br.Truncated(br.Exponential(mean=2), lower=3), stats.expon(3, 2)),
    (stats.logistic(3, 2), stats.logistic(3, 2)),
]
BY_MOMENTS = [
    br.Normal, br.LogNormal, br.Gumbel, br.GumbelMin, br.Weibull, br.Frechet, br.Gamma, br.Uniform,
    lambda **m: br.GEV(xi=-0.1, **m), lambda **m: br.StudentT(nu=9, **m), lambda **m: br.Beta(lower=1, upper=30, **m),
    lambda **m: br.LogNormal(shift=4, **m),
]  # fmt: skip


def quantile(distribution, z):
    return br.Inputs({"x": distribution}).to_physical({"x": z})["x"]


@pytest.mark.parametrize(("ours", "reference"), NATIVE, ids=lambda each: repr(each)[:20].split(" ")[0])
def test_quantiles_match_scipy_in_both_tails(ours, reference):
    tail = stats.norm.sf(np.abs(SCORES))
    expected = np.where(SCORES > 0, reference.isf(tail), reference.ppf(tail))
    np.testing.assert_allclose(quantile(ours, SCORES), expected, rtol=1e-9, atol=1e-15 * (reference.support()[0] < 0))


@pytest.mark.parametrize("family", BY_MOMENTS)
def test_moments_are_the_physical_ones(family):
    z, weights = np.polynomial.hermite_e.hermegauss(120)
    x, weights = quantile(family(mean=10, cv=0.2), z), weights / weights.sum()
    assert (weights @ x, np.sqrt(weights @ (x - 10) ** 2)) == pytest.approx((10, 2), rel=1e-6)


@pytest.mark.parametrize(
    "ours",
    [
        br.LogNormal(mean=3, cv=0.3), br.Gumbel(mean=3, sd=1), br.GumbelMin(mean=3, sd=1), br.Weibull(mean=3, sd=1),
        br.Frechet(mean=3, sd=1), br.Gamma(mean=3, sd=1), br.Exponential(mean=2), br.StudentT(nu=7, mu=0, sigma=1),
        br.Maximum(br.Normal(mean=0, sd=1), n=50),
    ],
    ids=repr,
)  # fmt: skip
def test_round_trip_to_thirty_sigma(ours):
    inputs, z = br.Inputs({"x": ours}), np.linspace(-30, 30, 13)
    np.testing.assert_allclose(inputs.to_standard(inputs.to_physical({"x": z}))["x"], z, atol=1e-7)


def test_gamma_at_thirty_sigma_matches_mpmath():
    tail = mpmath.gammainc(3, 2 * quantile(br.Gamma(alpha=3, beta=2), 30.0), regularized=True)
    assert float(tail / mpmath.ncdf(-30)) == pytest.approx(1, rel=1e-9)


def test_truncation_far_out_in_a_tail():
    ours = br.Truncated(br.Normal(mean=0, sd=1), lower=10, upper=12)
    np.testing.assert_allclose(quantile(ours, SCORES[1:4]), stats.truncnorm(10, 12).ppf(stats.norm.cdf(SCORES[1:4])))


@given(st.sampled_from(BY_MOMENTS[:8]), st.floats(0.01, 1e6), st.floats(0.01, 0.9), st.floats(-5, 5))
def test_transform_is_invertible(family, mean, cv, z):
    inputs = br.Inputs({"x": family(mean=mean, cv=cv)})
    assert inputs.to_standard(inputs.to_physical({"x": z}))["x"] == pytest.approx(z, abs=1e-6)


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        (br.Normal(mean=1, sd=over("draw", [1, -2, 1])), r"'R'.*sd is -2 in 1 of 3 cases \(draw=1\)"),
        (br.LogNormal(mean=-1, sd=1), "'R'.*mean is -1"),
        (br.Gumbel(mean=np.nan, sd=1), "'R'.*finite"),
        (br.Beta(mean=0.5, sd=0.6), "'R'.*sd is 0.6"),
        (br.Uniform(lower=2, upper=1), "'R'.*upper"),
        (br.Truncated(br.Uniform(lower=0, upper=1), lower=2), "'R'.*probability"),
        (stats.gamma(-1), "'R'.*invalid"),
        (stats.poisson, "frozen"),
        (np.ones(3), "dimension names"),
        ("3", "number"),
    ],
)
def test_invalid_values_name_the_variable_and_the_draws(distribution, message):
    with pytest.raises(br.ModelError, match=message):
        br.Inputs({"R": distribution})


def test_mixed_parametrisations_are_refused():
    with pytest.raises(br.ModelError, match=r"Give \(mean, sd\)"):
        br.LogNormal(mean=1, sigma=0.2)


@pytest.mark.parametrize("spread", [0.0, 0.2, 2.0])
def test_large_batches_of_slow_quantiles_stay_accurate(spread):
    rng = np.random.default_rng(0)
    a, b, z = 6 * rng.lognormal(0, spread / 3, 2000), 9 * rng.lognormal(0, spread / 3, 2000), rng.uniform(-7, 7, 2000)
    first, second = over("draw", a), over("draw", b)
    for ours, law in (
        (br.Gamma(alpha=first, beta=1), stats.gamma(a)),
        (br.Beta(alpha=first, beta=second), stats.beta(a, b)),
        (br.StudentT(nu=first, mu=0, sigma=1), stats.t(a)),
    ):
        exact = np.where(z < 0, law.ppf(stats.norm.cdf(z)), law.isf(stats.norm.sf(z)))
        np.testing.assert_allclose(
            br.Inputs({"x": ours}).to_physical({"x": over("draw", z)})["x"],
            exact,
            rtol=1e-8,
            atol=1e-9 * (law.dist.name == "t"),
        )
