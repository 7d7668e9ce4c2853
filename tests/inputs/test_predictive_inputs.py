import numpy as np
import pytest
from helpers import known_scatter, margin, normal_draws, over
from scipy import stats

import bayrel as br


def test_predictive_marginal_is_the_mixture():
    mu, inputs = known_scatter()
    mixed = inputs.predictive()
    z = np.array([-6.0, -3.0, 0.3, 5.0])
    x = mixed.to_physical({"R": z})["R"]
    np.testing.assert_allclose(
        stats.norm.ppf(stats.norm.cdf(x[:, None] - mu.values.ravel()).mean(axis=1)), z, atol=1e-4
    )
    assert br.form(margin, mixed)["pf"] == pytest.approx(0.0104607, rel=3e-3)


def test_predictive_keeps_sweeps_and_the_correlation_from_shared_parameters():
    mu = normal_draws(0, 1, 1000)
    variables = {"a": br.Normal(mean=mu, sd=1), "b": br.Normal(mean=mu, sd=over("case", [1.0, 2.0])), "mu": mu}
    inputs = br.Inputs(variables, correlation={("a", "b"): 0.5})
    rho = inputs.predictive().normal_correlation.sel(input="a", input_2="b")
    np.testing.assert_allclose(rho, [1.5 / 2, 2 / np.sqrt(10)], atol=2e-3)
    with pytest.raises(br.ModelError, match="var_names"):
        br.form(lambda a, mu: a - mu, inputs.predictive())
    kept = br.form(lambda a, mu: 3 + a - mu, inputs.predictive(var_names=["mu"]))
    np.testing.assert_allclose(kept["beta"], 3, atol=0.08)


@pytest.mark.parametrize("k", [2.0, over("case", [1.0, 2.0])])
def test_a_named_constant_without_draws_stays_a_constant(k):
    inputs = br.Inputs({"a": br.Normal(mean=over("draw", [0.0, 0.0]), sd=1), "k": k})
    result = br.form(lambda a, k: k - a, inputs.predictive(var_names=["k"]))
    np.testing.assert_allclose(result["beta"], k, atol=1e-4)
