import numpy as np
import pytest
from helpers import known_scatter, margin, standard
from reference_cases import CASES

import bayrel as br


@pytest.mark.parametrize("cross_terms", [False, True])
@pytest.mark.parametrize("name", [name for name in CASES if name != "sphere 30"])
def test_response_surface(name, cross_terms):
    result = br.response_surface(CASES[name].g, CASES[name].inputs, cross_terms=cross_terms)
    assert result["beta"] == pytest.approx(CASES[name].beta, abs=2e-3)
    assert abs(result["misfit"]) < 0.005


def test_response_surface_over_draws_at_a_saddle_and_at_a_corner():
    mu, inputs = known_scatter(40)
    result = br.response_surface(margin, inputs)
    np.testing.assert_allclose(result["beta"], (mu - 6) / 2**0.5, atol=1e-6)
    assert result["n_calls"].max() < 25
    assert br.response_surface(lambda a, b: 5 - b - a**2 / 2, standard("a", "b"))["beta"] == pytest.approx(3)
    with pytest.warns(br.ReliabilityWarning, match="POOR_FIT"):
        br.response_surface(lambda a, b: np.where(a + b > 4, -1.0, 1.0), standard("a", "b"))
