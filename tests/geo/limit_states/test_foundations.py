"""Footings and piles, against hand calculations."""

import numpy as np
import pytest
import xarray as xr

import bayrel as br
from bayrel import geo


def test_bearing_against_the_factors_at_30_degrees():
    n_q = 3 * np.exp(np.pi / 3**0.5)
    n_c, n_gamma = (n_q - 1) * 3**0.5, 2 * (n_q - 1) / 3**0.5
    assert geo.drained_bearing(10, 30, 18, 2, 500, 1) == pytest.approx(2 * (10 * n_c + 18 * n_q + 18 * n_gamma) - 500)
    square = 10 * n_c * (1.5 * n_q - 1) / (n_q - 1) + 18 * n_q * 1.5 + 18 * n_gamma * 0.7
    assert geo.drained_bearing(10, 30, 18, 2, 0, 1, length=2) == pytest.approx(2 * square)
    assert geo.drained_bearing(50, 0, 18, 2, 100) == pytest.approx(geo.undrained_bearing(50, 2, 100), rel=1e-6)
    assert geo.undrained_bearing(50, 2, 100, overburden=20, length=4) == pytest.approx(2 * (257.0796 * 1.1 + 20) - 100)


def test_pile_and_settlement_by_hand():
    assert geo.axial_pile(60, 0.5, 10, 300, su_base=100) == pytest.approx(471.2389 + 176.7146 - 300)
    force, radius = 100 * np.pi, 1.0  # Boussinesq's rigid punch settles by P(1 − ν²)/(2aE)
    assert geo.settlement(2e4, 100, 2 * radius, 0.02, influence=np.pi / 4) == pytest.approx(
        0.02 - force * 0.91 / (2 * radius * 2e4)
    )


def annex_d4(c, phi, q, gamma, short, long, vertical, along_short, along_long):
    """R in kN, line by line as the annex has it, for the effective sides."""
    tan, sin, area = np.tan(np.radians(phi)), np.sin(np.radians(phi)), short * long
    n_q = np.exp(np.pi * tan) * np.tan(np.radians(45 + phi / 2)) ** 2
    n_c, n_gamma = (n_q - 1) / tan, 2 * (n_q - 1) * tan
    s_q, s_gamma = 1 + short / long * sin, 1 - 0.3 * short / long
    s_c = (s_q * n_q - 1) / (n_q - 1)
    m_b, m_l = (2 + short / long) / (1 + short / long), (2 + long / short) / (1 + long / short)
    theta = np.arctan2(along_short, along_long)
    m = m_l * np.cos(theta) ** 2 + m_b * np.sin(theta) ** 2
    rest = 1 - np.hypot(along_short, along_long) / (vertical + area * c / tan)
    i_c = rest**m - (1 - rest**m) / (n_c * tan)
    weight_term = 0.5 * gamma * short * n_gamma * s_gamma * rest ** (m + 1)
    return area * (c * n_c * s_c * i_c + q * n_q * s_q * rest**m + weight_term)


@pytest.mark.parametrize(
    ("options", "effective"),
    [
        ({"eccentricity": 0.2}, (1.6, 3, 900, 0, 0)),
        ({"eccentricity": -0.2, "horizontal_load": -40}, (1.6, 3, 900, 120, 0)),
        ({"horizontal_load_along": 50, "eccentricity_along": 0.3}, (2, 2.4, 900, 0, 150)),
        ({"horizontal_load": 30, "horizontal_load_along": 40, "eccentricity": 0.1}, (1.8, 3, 900, 90, 120)),
        ({"eccentricity_along": 0.8, "horizontal_load": 40}, (1.4, 2, 900, 0, 120)),  # the length becomes B′
    ],
)
def test_eccentric_and_inclined_loads_on_a_drained_pad(options, effective):
    margin = geo.drained_bearing(5, 32, 19, 2, 300, 1.2, 3, **options)
    assert 3 * (margin + 300) == pytest.approx(annex_d4(5, 32, 19 * 1.2, 19, *effective))


@pytest.mark.parametrize(
    ("water_depth", "q", "gamma"),
    [
        (-3, 10.19, 10.19),
        (0.4, 7.2 + 0.6 * 10.19, 10.19),
        (1, 18, 10.19),
        (2, 18, 14.095),
        (3, 18, 18),
        (np.inf, 18, 18),
    ],
)
def test_a_water_table(water_depth, q, gamma):
    margin = geo.drained_bearing(0, 30, 18, 2, 0, 1, 4, water_depth=water_depth, gamma_saturated=20)
    assert 4 * margin == pytest.approx(annex_d4(0, 30, q, gamma, 2, 4, 1, 0, 0))


def test_an_undrained_pad_by_hand():
    # B′ = 1.6, L′ = 3.2, and H = 192 kN is 0.75·A′·su, so i_c = 0.75.
    options = {"eccentricity": 0.2, "eccentricity_along": 0.4, "horizontal_load": 28.8, "horizontal_load_along": 38.4}
    resistance = 1.6 * 3.2 * ((np.pi + 2) * 50 * 1.1 * 0.75 + 20)
    assert geo.undrained_bearing(50, 2, 100, 20, 4, **options) == pytest.approx(resistance / 4 - 100)


def test_a_light_footing_on_clay_fails_by_sliding():
    inputs = br.Inputs({"su": br.LogNormal(mu=np.log(50), sigma=0.2), "width": 2, "load": 30, "horizontal_load": 55})
    assert br.form(geo.undrained_bearing, inputs)["beta"] == pytest.approx(np.log(100 / 55) / 0.2, abs=1e-3)


@pytest.mark.parametrize("options", [{"eccentricity": 1.5}, {"eccentricity_along": 9}, {"horizontal_load": 5000}])
def test_a_load_beyond_the_formulas_is_failure(options):
    assert geo.drained_bearing(5, 30, 18, 2, 100, 1, 3, **options) < 0
    assert geo.undrained_bearing(50, 2, 100, 18, 3, **options) < 0


def test_footings_keep_labels():
    width = xr.DataArray([1.0, 2.0], dims="width")
    assert geo.drained_bearing(5, 30, 18, width, 100, horizontal_load=9, water_depth=1).dims == ("width",)
    assert geo.undrained_bearing(50, width, 100, horizontal_load=9).dims == ("width",)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: geo.drained_bearing(0, 30, 18, -2, 100), "width is -2"),
        (lambda: geo.drained_bearing(0, 30, 18, 2, 100, embedment=-1), "embedment is -1"),
        (lambda: geo.drained_bearing(0, 30, 9, 2, 100, water_depth=0), "total unit weight"),
        (lambda: geo.settlement(2e4, 100, 2, 0.02, poisson=30), "not a percentage"),
        (lambda: geo.axial_pile(60, 0.5, 10, 300, adhesion=np.array([50.0])), "not a percentage"),
    ],
)
def test_mistakes_are_refused(call, cause):
    with pytest.raises(br.ModelError, match=cause):
        call()


def test_a_published_calculation_sheet():
    # "Bearing resistance to EC7", scribd.com/document/383761215, seen as text: 95 kPa on 0.7 m by 5.12 m.
    loads = {"eccentricity": 0.15, "eccentricity_along": 0.44, "horizontal_load": 10, "horizontal_load_along": 5}
    margin = geo.drained_bearing(0, 30, 10, 1, 200 / 6, 0.75, 6, **loads)
    assert (6 * margin + 200) / (0.7 * 5.12) == pytest.approx(95, abs=0.5)
