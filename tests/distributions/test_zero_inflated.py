"""Loads that are often absent."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayrel as br


def test_reliability_under_a_rare_load():
    inputs = br.Inputs({"R": br.Normal(mean=300, sd=30), "S": br.ZeroInflated(br.LogNormal(mu=5, sigma=0.3), psi=0.01)})
    given_load, _ = integrate.quad(lambda u: stats.norm.pdf(u) * stats.norm.cdf(np.exp(5 + 0.3 * u), 300, 30), -9, 9)
    result = br.reliability(lambda R, S: R - S, inputs, random_seed=1)
    assert float(result["pf"]) == pytest.approx(0.01 * given_load, rel=0.15)


def test_both_tails_of_a_load_of_either_sign():
    inputs = br.Inputs({"S": br.ZeroInflated(br.Normal(mean=1, sd=2), psi=0.01)})
    z = np.array([-20.0, 0.0, 20.0])
    distance = 2 * stats.norm.isf(100 * stats.norm.sf(20))
    x = inputs.to_physical({"S": z})["S"]
    assert x == pytest.approx([1 - distance, 0, 1 + distance])
    assert inputs.to_standard({"S": x})["S"][[0, 2]] == pytest.approx([-20, 20])


def test_psi_must_be_a_probability():
    with pytest.raises(br.ModelError, match=r"'S'.*psi is 1\.5"):
        br.Inputs({"S": br.ZeroInflated(br.Normal(mean=1, sd=2), psi=1.5)})
