"""SORM among many variables, against Breitung's formula on the curvatures that the surface was built from."""

import numpy as np
import pytest
from helpers import over, quietly, standard_vector
from scipy import stats

import bayrel as br

N = 300
AXES = stats.special_ortho_group.rvs(N, random_state=0)
ORDER = np.arange(1, N)
# The curvatures, and the most calls that they may take.
SPECTRA = {
    "flat": (np.zeros(N - 1), 130),
    "all alike": (np.full(N - 1, 0.003), 130),
    "a few large": (np.r_[0.5, -0.15, 0.2, np.zeros(N - 4)], 130),
    "decaying": (0.1 / (1 + (ORDER / 3) ** 2), 700),
    "large and of both signs": (0.1 * np.sin(ORDER), 1400),
}


@pytest.mark.parametrize("name", SPECTRA)
def test_the_curvatures_that_matter(name):
    curvatures, most_calls = SPECTRA[name]

    def g(x, k):
        rotated = AXES @ x
        return k - rotated[0] + 0.5 * curvatures @ rotated[1:] ** 2

    k = over("k", [2.5, 3.0, 3.5])
    inputs = standard_vector(N, k=k)
    with quietly():
        first = br.form(g, inputs, search=False, check=False)
        result = br.sorm(g, inputs, method="breitung", form=first, check=False)
    exact = stats.norm.sf(k) / np.sqrt(np.prod(1 + k.values[:, None] * curvatures, axis=1))
    np.testing.assert_allclose(result["pf"], exact, rtol=0.025)
    assert result["n_calls"].median() < most_calls


def test_a_surface_that_leaves_its_paraboloid_is_mentioned():
    with pytest.warns(br.ReliabilityWarning, match="fitted quadratic leaves out"):
        br.sorm(lambda x: 3 - x[0] + 0.02 * (x[1:] ** 4).sum(axis=0), standard_vector(80), check=False)


def test_ripples_are_not_curvature():
    result = br.sorm(lambda x: 3 - x[0] - 1e-4 * np.cos(100 * x[1]), standard_vector(80), search=False, check=False)
    assert result["beta"] == pytest.approx(3, abs=0.005)
