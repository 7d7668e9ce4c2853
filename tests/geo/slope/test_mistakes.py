"""Impossible geometry and inputs are refused with their cause."""

import numpy as np
import pytest
from slope_cases import EMBANKMENT, EMBANKMENT_SOILS

import bayrel as br
from bayrel.geo import RandomField, Slope

SU = br.LogNormal(mean=28, cv=0.2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"surface": [(0, 0), (10, 5), (8, 7), (20, 7)]}, "turns back at x = 10"),
        ({"surface": [(0, 3), (10, 3)]}, "nothing drives"),
        ({"surface": [(0, 0), (10, np.nan)]}, "two or more points"),
        ({"surface": [0, 10, 20]}, "two or more points"),
        ({"layers": {"clay": -5, "fill": 0}}, "from the top down"),
        ({"layers": {"fill": 6, "clay": 11}}, "not by a depth"),
        ({"layers": {"soft clay": -5}}, "cannot name an input"),
        ({"layers": {"clay": br.Normal(mean=-5, sd=1)}}, "make a Slope for each"),
        ({"layers": {}}, "each one's base"),
        ({"water": [(100, 0), (200, 0)]}, "same coordinates"),
        ({"water": [(10, 4), (40, 5)]}, "stops short"),
        ({"surcharge": 20}, "two edges"),
        ({"surcharge": (50, 60)}, "covers none"),
        ({"surcharge": {"clay_c": (12, 20)}}, "name of another input"),
        ({"crack": 30}, "deeper than the soil"),
        ({"min_depth": 40}, "No slip 40 m deep"),
        ({"varying": ["clay_gamma"]}, "Choose from"),
        ({"varying": ["clay_c"], "spacing": (0.1, 0.1)}, "more than 2000"),
    ],
)
def test_impossible_geometry(change, cause):
    with pytest.raises(br.ModelError, match=cause):
        Slope(**EMBANKMENT | change)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("fill_ru", 20, "not a percentage"),
        ("fill_ru", 2, "not a percentage"),
        ("model_factor", 110, "not a percentage"),
        ("fill_gamma", 1900, "kN/m³"),
        ("fill_phi", 120, "degrees"),
        ("fill_c", -5, "0 or more"),
    ],
)
def test_impossible_values_typed_or_as_distributions(name, value, cause):
    slope = Slope(**EMBANKMENT)
    with pytest.raises(br.ModelError, match=cause):
        slope.factor_of_safety(**EMBANKMENT_SOILS | {name: value})
    with pytest.raises(br.ModelError, match=cause):
        br.form(slope, br.Inputs(EMBANKMENT_SOILS | {name: br.Normal(mean=value, sd=0.6 * abs(value))}))


def test_names_that_are_missing_or_unknown():
    slope = Slope(**EMBANKMENT)
    with pytest.raises(br.ModelError, match="'clay_su' is not known"):
        slope.factor_of_safety(**EMBANKMENT_SOILS, clay_su=28)
    with pytest.raises(br.ModelError, match="lacks fill_phi, fill_gamma"):
        slope.factor_of_safety(fill_c=5, clay_c=28, clay_phi=0, clay_gamma=17)


def test_a_field_must_be_declared_and_at_the_slopes_points():
    inputs = br.Inputs(EMBANKMENT_SOILS | {"clay_c": RandomField(SU, np.arange(7), scale=2)})
    with pytest.raises(br.ModelError, match=r"varying=\['clay_c'\]"):
        br.form(Slope(**EMBANKMENT), inputs)
    with pytest.raises(br.ModelError, match=r"it has 7\. Give a RandomField at slope.points\['clay'\]"):
        br.form(Slope(**EMBANKMENT, varying=["clay_c"]), inputs)


def test_a_section_that_is_too_short_brings_a_warning():
    short = Slope([(-2, 0), (0, 0), (12, 6), (14, 6)], EMBANKMENT["layers"])
    with pytest.warns(br.ReliabilityWarning, match="Continue the surface"):
        short.factor_of_safety(**EMBANKMENT_SOILS)
    with pytest.warns(br.ReliabilityWarning, match="Continue the surface"):
        br.form(short, br.Inputs(EMBANKMENT_SOILS | {"clay_c": SU}))


def test_an_angle_in_radians_brings_a_warning():
    with pytest.warns(br.ReliabilityWarning, match="radians"):
        Slope(**EMBANKMENT).factor_of_safety(**EMBANKMENT_SOILS | {"fill_phi": 0.56})


def test_a_negative_cohesion_from_a_tail_counts_as_none():
    factors = Slope(**EMBANKMENT).factor_of_safety(**EMBANKMENT_SOILS | {"fill_c": np.array([-3.0, 0.0])})
    np.testing.assert_allclose(factors, 2 * np.tan(np.radians(32)), rtol=0.003)
