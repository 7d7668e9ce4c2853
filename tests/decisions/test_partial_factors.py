import numpy as np
import pytest
from helpers import normal_draws, over, standard
from scipy import stats

import bayrel as br


@pytest.mark.parametrize("target", [None, 3.8])
def test_partial_factors_of_lognormals(target):
    mu = normal_draws(1.0, 0.05, 400)
    inputs = br.Inputs({"R": br.LogNormal(mu=mu, sigma=0.15), "S": br.LogNormal(mu=0, sigma=0.2)})
    result = br.form(lambda R, S: R - S, inputs)
    table = br.partial_factors(result, inputs, fractiles={"R": 0.05, "S": 0.98}, target=target)
    beta = target or stats.norm(4, 0.2).ppf([0.025, 0.5, 0.975])
    names = ["factor_lower", "factor", "factor_upper"]
    np.testing.assert_allclose(table.loc["R", names].astype(float), np.exp(0.15 * (0.6 * beta - 1.644854)), rtol=1e-3)
    np.testing.assert_allclose(table.loc["S", names].astype(float), np.exp(0.2 * (0.8 * beta - 2.053749)), rtol=1e-3)
    assert list(table["role"]) == ["resistance", "load"]


def test_calibration_of_one_factor_meets_weighted_least_squares():
    sigma, weights = over("situation", [0.1, 0.2, 0.4]), over("situation", [3.0, 2.0, 1.0])
    inputs = br.Inputs({"R": br.LogNormal(mu=0, sigma=0.15), "S": br.LogNormal(mu=0, sigma=sigma)})
    options = {"target": 3.8, "weights": weights}
    result = br.calibrate_factors(
        lambda R, S, z: z * R - S, inputs, "z", rule=lambda f: f * np.exp(2 * sigma), start={"f": 1.0}, **options
    )
    sd = np.hypot(0.15, sigma)
    assert result["factors"].item() == pytest.approx(
        np.exp((weights * (3.8 - 2 * sigma / sd) / sd).sum() / (weights / sd**2).sum()).item(), rel=1e-4
    )
    with pytest.warns(br.ReliabilityWarning, match="only their product"):
        br.calibrate_factors(
            lambda R, S, z: z * R - S, inputs, "z", rule=lambda f, h: f * h, start={"f": 1.2, "h": 1.5}, **options
        )


def test_target_indices():
    assert (br.target_beta("RC2", 50), br.target_beta("RC3", 1)) == (3.8, 5.2)
    with pytest.raises(br.ModelError, match="beta_for_period"):
        br.target_beta("RC2", 100)


def test_other_inputs_are_refused():
    with pytest.raises(br.ModelError, match="distributions"):
        br.partial_factors(
            br.form(lambda a: 3 - a, standard("a")), br.Inputs({"a": br.Normal(mean=1, sd=1)}), fractiles={"a": 0.9}
        )


def test_design_values_follow_the_weights_of_the_draws():
    mu = normal_draws(1.0, 0.05, 400)
    inputs = br.Inputs({"R": br.LogNormal(mu=mu, sigma=0.15), "S": br.LogNormal(mu=0, sigma=0.2)})
    # These weights move the mean of mu to 1.025.
    result = br.form(lambda R, S: R - S, inputs).assign(log_weight=10 * mu)
    table = br.partial_factors(result, inputs, fractiles={"R": 0.05, "S": 0.98})
    assert table.loc["S", "design_value"] == pytest.approx(np.exp(0.64 * 1.025), rel=2e-3)
