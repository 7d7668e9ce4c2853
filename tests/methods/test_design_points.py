import numpy as np
import pytest
from helpers import STANDARD, normal_draws, quietly, standard
from scipy import stats

import bayrel as br

sf, cdf = stats.norm.sf, stats.norm.cdf


def test_design_points():
    result = br.design_points(lambda a, b: 3 - a * b, standard("a", "b"))
    np.testing.assert_allclose(result["mode_beta"], [6**0.5] * 2, atol=1e-5)
    np.testing.assert_allclose(result["mode_correlation"], [[1, -1], [-1, 1]], atol=1e-5)
    assert result["pf"] == pytest.approx(2 * sf(6**0.5), rel=1e-4)
    mirrored = br.design_points(lambda a, b: a * b - 3, standard("a", "b"))
    assert mirrored["beta"] == pytest.approx(-float(result["beta"]))


def test_design_points_over_draws():
    p = normal_draws(3.5, 0.3, 200)
    with quietly():
        result = br.design_points(
            lambda a, b, p: np.minimum(p - a, 3.5 - b), br.Inputs({"a": STANDARD, "b": STANDARD, "p": p})
        )
    np.testing.assert_allclose(result["pf"], 1 - cdf(p) * cdf(3.5), rtol=1e-3)
    assert result["design_point"].dims == ("chain", "draw", "mode", "input")


def test_design_points_of_a_system_whose_pf_underflows():
    result = br.design_points(br.parallel(p=lambda a: 28 - a, q=lambda b: 28 - b), standard("a", "b"))
    assert result["beta"] == pytest.approx(28 * 2**0.5, rel=5e-3)
