"""The manual's recipes, for R ~ N(5, 0.3) − 0.01t against a Gaussian process of mean 3 and sd 0.5 (Sudret, 2008)."""

import numpy as np
import pytest
from helpers import over, standard
from numpy.testing import assert_allclose
from scipy import stats

import bayrel as br

R = br.Normal(mean=5, sd=0.3)
LOAD = br.Normal(mean=3, sd=0.5)


@pytest.mark.parametrize(("method", "step"), [(br.form, 0.1), (br.form, 0.01), (br.reliability, 0.1)])
def test_an_outcrossing_rate_is_rices(method, step):
    t = over("t", [0.0, 50.0])
    inputs = br.Inputs({"R": R, "S": LOAD, "S_next": LOAD, "t": t}, {("S", "S_next"): np.exp(-((step / 10) ** 2))})
    crossing = br.parallel(
        now=lambda R, S, t: S - R + 0.01 * t, next=lambda R, S_next, t: R - 0.01 * (t + step) - S_next
    )
    options = {"random_seed": 1} if method is br.reliability else {}
    speed, sd = 0.5 * 2**0.5 / 10, np.hypot(0.3, 0.5)
    x = -0.01 / speed
    rate = speed * (stats.norm.pdf(x) - x * stats.norm.sf(x)) * stats.norm.pdf(2 - 0.01 * t, 0, sd)
    assert_allclose(method(crossing, inputs, **options)["pf"] / step, rate, rtol=0.06 if options else 0.02)


def test_first_passage():
    times = np.linspace(0, 50, 101)
    variances, shapes = np.linalg.eigh(0.25 * np.exp(-(((times[:, None] - times) / 10) ** 2)) + 0.09)
    paths = np.random.default_rng(0).standard_normal((200_000, 20)) @ (shapes[:, -20:] * variances[-20:] ** 0.5).T
    inputs = br.Inputs(
        {"R": R, "S": br.geo.RandomField(LOAD, times, scale=10 * np.pi**0.5, kernel="squared_exponential", terms=16)}
    )

    def g(R, S):
        return (R - 0.01 * times[:, None] - S).min(axis=0)

    assert br.reliability(g, inputs, random_seed=1)["pf"] == pytest.approx(
        np.any(paths > 2 - 0.01 * times, axis=1).mean(), rel=0.08
    )
    with pytest.warns(br.ReliabilityWarning, match="br.reliability"):
        br.form(g, inputs)


def test_a_field_that_is_renewed():
    field = br.geo.RandomField(br.Normal(mean=0, sd=1), [0.0, 1.0], scale=2)
    life = br.lifetime(lambda S: 5 - S.sum(axis=0), standard(S=field), years=3, renewed=["S"], random_seed=1)
    assert_allclose(life["beta"].sel(measure="hazard"), 5 / np.sqrt(2 + 2 / np.e), atol=0.01)
