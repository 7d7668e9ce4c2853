"""The gravity wall, against a hand calculation."""

import pytest

from bayrel import geo
from bayrel._limit_states.systems import structure_of


def test_gravity_wall_by_hand():
    # Kₐ = 1/3: the thrust is 48 + 12 kN, its moment 64 + 24 kNm, and the weight 192 kN.
    given = {"height": 4, "width": 2, "phi": 30, "gamma": 18, "surcharge": 9}
    parts = structure_of(geo.gravity_wall()).components
    assert parts["sliding"](**given, phi_base=45) == pytest.approx(1 - 60 / 192)
    assert parts["overturning"](**given) == pytest.approx(1 - 88 / 192)
    assert parts["bearing"](**given, phi_base=30) == pytest.approx(
        9 * (2 - 88 / 96) ** 2 * 20.0931 * (132 / 192) ** 3 / 192 - 1, abs=1e-5
    )
