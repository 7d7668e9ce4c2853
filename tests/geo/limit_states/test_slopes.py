"""Slopes, against closed forms and quadrature."""

import numpy as np
import pytest
from helpers import quietly
from scipy import integrate, optimize

import bayrel as br
from bayrel import geo


def test_an_undrained_circle_against_moment_equilibrium():
    # A quarter circle about the crest of a vertical cut resists with c·πR²/2, and is driven by γR³/3.
    slope = geo.CircularSlope(height=5, angle=90, centre=(0, 5), radius=5, slices=200)
    assert slope(30, 20) + 1 == pytest.approx(1.5 * np.pi * 30 / (20 * 5), rel=1e-3)


def test_bishop_against_its_integral_form():
    def depth(x):
        return np.clip(x / 2, 0, 10) - 20 + np.sqrt(22**2 - (x - 5) ** 2)

    def balance(factor):
        def term(x):
            sin, t = (x - 5) / 22, np.tan(np.radians(25))
            return (8 + 19 * depth(x) * 0.7 * t) / (factor * np.sqrt(1 - sin**2) + sin * t) - 19 * depth(x) * sin

        return integrate.quad(term, 5 - 84**0.5, 5 + 384**0.5, points=[0, 20])[0]

    options = {"height": 10, "angle": np.degrees(np.arctan(0.5)), "centre": (5, 20), "radius": 22, "slices": 100}
    assert geo.CircularSlope(**options)(8, 19, 25, 0.3) + 1 == pytest.approx(optimize.brentq(balance, 0.5, 5), rel=1e-3)
    slope, c = geo.CircularSlope(**options, varying=["c"]), br.LogNormal(mean=8, cv=0.4)
    with quietly():
        field = br.form(slope, br.Inputs({"c": geo.RandomField(c, slope.points, scale=1e6), "gamma": 19, "phi": 15}))
    uniform = br.form(geo.CircularSlope(**options), br.Inputs({"c": c, "gamma": 19, "phi": 15}))
    assert field["beta"] == pytest.approx(float(uniform["beta"]), rel=1e-3)


def test_infinite_slope_by_hand():
    assert geo.infinite_slope(0, 30, 19.62, 2, 30, saturation=1) == pytest.approx(-0.5)
    assert geo.infinite_slope(10, 0, 20, 1, 45) == pytest.approx(0, abs=1e-6)


def test_a_pore_pressure_ratio_as_a_percentage_is_refused():
    slope = br.geo.CircularSlope(height=10, angle=45, centre=(-0.5, 14), radius=14)
    with pytest.raises(br.ModelError, match="not a percentage"):
        slope(10.0, 18.0, 30.0, ru=20.0)
