"""Footings and piles, against hand calculations."""

import numpy as np
import pytest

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
