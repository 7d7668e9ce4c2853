"""Parallel systems whose planes close in from opposite sides, against Owen's T and quadrature."""

import numpy as np
import pytest
from helpers import over, quietly, standard
from scipy import integrate, special, stats

import bayrel as br
from bayrel._numerics import quasi_monte_carlo

INPUTS = standard("a", "b", "c")
ANGLES = np.array([1e-4, 1e-3, 1e-2, 0.1])


def wedge(beta):
    return br.parallel(p=lambda a: beta - a, q=lambda a, b, angle: a * np.cos(angle) + b * np.sin(angle) - beta)


def wedge_probability(beta, angle):
    return 2 * special.owens_t(beta, np.tan(angle / 2))


@pytest.mark.parametrize(("method", "beta"), [(br.form, 0.5), (br.form, 6.0), (br.sorm, 3.0), (br.design_points, 3.0)])
def test_a_wedge(method, beta):
    """The planes a = β and a·cos θ + b·sin θ = β meet at b = β·tan(θ/2), and the wedge opens below that."""
    options = {} if method is br.design_points else {"check": False}
    result = method(wedge(beta), INPUTS.assign(angle=over("angle", ANGLES)), **options)

    def width_probability(b, angle):
        far_side = (beta - b * np.sin(angle)) / np.cos(angle)
        return stats.norm.pdf(b) * (stats.norm.sf(beta) - stats.norm.sf(far_side))

    exact = [integrate.quad(width_probability, -9, beta * np.tan(each / 2), (each,), epsabs=0)[0] for each in ANGLES]
    np.testing.assert_allclose(result["pf"], exact, rtol=0.01)


def test_a_wedge_by_owens_t():
    system = br.parallel(p=lambda a: a - 3, q=lambda a, b, angle: 3 - a * np.cos(angle) - b * np.sin(angle))
    result = br.form(system, INPUTS.assign(angle=over("angle", ANGLES)))
    np.testing.assert_allclose(result["pf"], wedge_probability(3, ANGLES), rtol=0.01)


@pytest.mark.parametrize("width", [1e-5, 1e-3, 0.1])
def test_a_slab_cut_by_a_third_plane(width):
    system = br.parallel(p=lambda a: 3 - a, q=lambda a: a - 3 - width, r=lambda a, b: 3.5 - 0.6 * a - 0.8 * b)
    exact = integrate.quad(lambda a: stats.norm.pdf(a) * stats.norm.sf((3.5 - 0.6 * a) / 0.8), 3, 3 + width)[0]
    assert br.form(system, INPUTS, check=False)["pf"] == pytest.approx(exact, rel=0.01)


def test_a_wedge_beside_a_half_space():
    thin = br.parallel(p=lambda a: a - 3, q=lambda a, b: 3 - a * np.cos(0.01) - b * np.sin(0.01))
    result = br.form(br.series(thin=thin, other=lambda c: 4.2 - c), INPUTS)
    assert result["pf"] == pytest.approx(wedge_probability(3, 0.01) + stats.norm.sf(4.2), rel=0.01)


def test_planes_that_only_touch_have_no_probability_put_in_their_place():
    with quietly():
        result = br.form(br.parallel(p=lambda a: 3 - a, q=lambda a: a - 3), INPUTS)
    assert result["status"] == br.Status.NO_FAILURE_REGION
    assert np.isnan(result["beta"])


def test_the_cap_on_points_is_reported(monkeypatch):
    monkeypatch.setattr(quasi_monte_carlo, "_POINTS", (1,))
    system = br.k_of_n(2, p=lambda a: 1 - a, q=lambda a, b: 1 - 0.6 * a - 0.8 * b, r=lambda b, c: 1 - 0.6 * b - 0.8 * c)
    with pytest.warns(br.ReliabilityWarning, match="cap on points"):
        br.form(system, INPUTS, check=False)
