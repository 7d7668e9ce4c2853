"""Piles through layers, against quadrature and closed forms."""

import numpy as np
import pytest
from scipy import integrate

import bayrel as br
from bayrel import geo

LAYERS = [
    {"base": 4, "su": 30, "adhesion": 0.8, "gamma": 17},
    {"base": 9, "beta": 0.35, "nq": 30, "gamma": 20},
    {"base": 20, "su": 120},
]


@pytest.mark.parametrize("water_depth", [0, 2, 6, 30])
def test_clay_and_sand_against_quadrature(water_depth):
    def stress(z):
        return 17 * 4 + 20 * (z - 4) - 9.81 * max(z - water_depth, 0)

    def friction(z):
        return 24 if z < 4 else 0.35 * stress(z) if z < 9 else 60

    tips = {3: 270, 4: 270, 7: 30 * stress(7), 15: 1080}
    shafts = [integrate.quad(friction, 0, length, points=[4, 6, 9])[0] for length in tips]
    expected = 1.1 * np.pi * (0.6 * np.array(shafts) + 0.09 * np.array([*tips.values()])) - 200
    found = geo.layered_pile(LAYERS, 0.6, np.array([*tips, 21]), 200, water_depth=water_depth, model_factor=1.1)
    np.testing.assert_allclose(found, [*expected, np.nan])


def test_an_uncertain_boundary():
    def g(soft):
        return geo.layered_pile([{"base": soft, "su": 20}, {"su": 100}], diameter=1, length=20, load=875 * np.pi)

    # The resistance is π·(10·soft + 50·(20 − soft) + 225), which equals the load at soft = 8.75.
    assert br.form(g, br.Inputs({"soft": br.Normal(mean=6, sd=1)}))["beta"] == pytest.approx(2.75, abs=1e-4)


@pytest.mark.parametrize(
    ("layers", "cause"),
    [
        ({"clay": 5}, "Give a list"),
        ([{"base": -5, "su": 20}, {"su": 50}], "not a level"),
        ([{"base": 5, "su": 20}, {"base": 3, "su": 50}, {"su": 9}], "grow from the top down"),
        ([{"su": 20}, {"su": 50}], "lacks base"),
        ([{"base": 5, "su": 20}], "layers end at 5 m"),
        ([{"base": 5, "su": 20}, {"beta": 0.3, "gamma": 19}], "lacks gamma"),
        ([{"beta": 30, "gamma": 19}], "not a percentage"),
        ([{"su": 20, "alpha": 0.4}], "'alpha' is not known"),
        ([{"phi": 30}], "either su"),
    ],
)
def test_mistakes_are_refused(layers, cause):
    with pytest.raises(br.ModelError, match=cause):
        geo.layered_pile(layers, 0.5, 10, 100)
