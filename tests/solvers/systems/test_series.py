"""Unions of half-planes and of their intersections, against quadrature in polar coordinates."""

import numpy as np
import pytest
from scipy import stats

from bayrel._solvers.systems.planes import Planes
from bayrel._solvers.systems.series import union_of


def union(events):
    """Each event is a pair: normals shaped (coordinate, plane), and distances. Then comes a batch axis, or none."""
    planes = [Planes(np.atleast_3d(alpha), np.reshape(beta, (len(beta), -1)).astype(float)) for alpha, beta in events]
    with np.errstate(all="ignore"):
        return union_of(planes)


def normals(angles):
    return np.stack([np.cos(angles), np.sin(angles)])


def polar_probability(events):
    """For planes with β > 0: along each ray an event holds from some radius on, and P(R > r) = exp(−r²/2)."""
    rays = normals(np.linspace(0, 2 * np.pi, 2000, endpoint=False))
    entries = []
    for alpha, beta in events:
        cosine = np.maximum(np.einsum("ir,ipm->rpm", rays, alpha), 1e-9)
        entries.append((beta / cosine).max(axis=1))
    return np.exp(-0.5 * np.min(entries, axis=0) ** 2).mean(axis=0)


@pytest.mark.parametrize(
    ("count", "planes", "beta", "fan"),
    [(4, 1, 3.0, 0.5), (8, 1, 2.0, 3.0), (5, 1, 0.3, 3.0), (1, 4, 4.0, 0.7), (3, 2, 3.0, 0.7), (4, 3, 5.0, 0.4)],
)
def test_random_polygons(count, planes, beta, fan):
    rng = np.random.default_rng(0)
    shape = (planes, 150)
    events = [(normals(rng.uniform(-fan, fan, shape)), beta * rng.uniform(1, 1.2, shape)) for _ in range(count)]
    result = union(events)
    pf = stats.norm.sf(result.beta)
    np.testing.assert_allclose(pf, polar_probability(events), rtol=0.012)
    assert np.all(result.lower <= pf * (1 + 1e-9))
    assert np.all(pf <= result.upper * (1 + 1e-9))


@pytest.mark.parametrize("beta", [-1.0, -4.0, -6.5])
def test_a_small_safe_set(beta):
    result = union([(np.eye(3)[:, [i]], [beta]) for i in range(3)])
    assert result.beta[0] == pytest.approx(stats.norm.ppf(stats.norm.cdf(beta) ** 3), abs=1e-3)


def test_half_spaces_beyond_the_range_of_floats():
    assert union([(normals([0.0]), [50]), (normals([1.0]), [60])]).beta[0] == 50


def test_a_narrow_wedge_that_the_first_points_miss():
    """The triangle a > 0, b > 0, a + b < 0.003 is small enough for the density to be constant."""
    wedge = normals([0, np.pi / 2, 1.25 * np.pi]), [0, 0, -0.003 / 2**0.5]
    assert stats.norm.sf(union([wedge]).beta[0]) == pytest.approx(0.003**2 / (4 * np.pi), rel=0.1)


def test_components_that_always_or_never_fail():
    always = np.array([[1.0, np.nan], [0.0, np.nan]]), [3, -np.inf]
    never = np.array([[0.0, np.nan], [1.0, np.nan]]), [1, np.inf]
    assert union([always, never]).beta[0] == pytest.approx(3, abs=1e-3)
