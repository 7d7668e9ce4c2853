import numpy as np
import pytest
from helpers import known_scatter, margin, standard
from reference_cases import CASES

import bayrel as br


@pytest.mark.parametrize("cross_terms", [False, True])
@pytest.mark.parametrize("name", [name for name in CASES if name != "sphere 30"])
def test_response_surface(name, cross_terms):
    result = br.response_surface(CASES[name].g, CASES[name].inputs, cross_terms=cross_terms, check=False)
    assert result["beta"] == pytest.approx(CASES[name].beta, abs=2e-3)
    assert abs(result["misfit"]) < 0.005


def test_response_surface_over_draws_at_a_saddle_and_at_a_corner():
    mu, inputs = known_scatter(40)
    result = br.response_surface(margin, inputs, check=False)
    np.testing.assert_allclose(result["beta"], (mu - 6) / 2**0.5, atol=1e-6)
    assert result["n_calls"].max() < 25
    assert br.response_surface(lambda a, b: 5 - b - a**2 / 2, standard("a", "b"), check=False)["beta"] == pytest.approx(
        3
    )
    with pytest.warns(br.ReliabilityWarning, match="POOR_FIT"):
        br.response_surface(lambda a, b: np.where(a + b > 4, -1.0, 1.0), standard("a", "b"))


@pytest.mark.parametrize(
    ("g", "beta"),
    [
        pytest.param(lambda a, b: np.exp(-a) - np.exp(-3) + 0 * b, 3, id="the quadratic never reaches zero"),
        pytest.param(lambda a, b: np.tanh(0.9 * (3.5 - a)) + 0 * b, 3.5, id="a full move overshoots"),
        pytest.param(lambda a, b: np.where(a > 4.2, np.nan, 27 - a**3) + 0 * b, 3, id="g is NaN at the first target"),
    ],
)
def test_response_surface_where_the_first_fit_misleads(g, beta):
    result = br.response_surface(g, standard("a", "b"), max_iterations=20)
    assert result["beta"] == pytest.approx(beta, abs=0.005)
