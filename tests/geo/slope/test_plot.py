"""The picture of a slope, alone and in the report."""

import json
from functools import partial

import numpy as np
import pytest
from helpers import over, quietly
from matplotlib.figure import Figure
from slope_cases import CLAY_SLOPE, EMBANKMENT, EMBANKMENT_SOILS, UNLIKE, soils

import bayrel as br
from bayrel.geo import RandomField, Slope


def drawn(slope, *arguments):
    ax = slope.plot(*arguments, ax=Figure().subplots())
    return ax, {line.get_label(): line.get_xydata() for line in ax.lines}


def test_the_circle_is_that_of_the_design_point_in_the_worst_case():
    # At the medians the fill governs. Only the clay varies, so at the design point the slip is deep.
    slope = Slope(**EMBANKMENT)
    clay = br.LogNormal(mean=over("draw", [58.0, 60.0, 62.0]), cv=0.3)
    inputs = br.Inputs(
        EMBANKMENT_SOILS | {"clay_c": clay, "fill_gamma": over("fill", [18.0, 21.0]).assign_coords(fill=[18, 21])}
    )
    with quietly():
        _, lines = drawn(slope, br.form(slope, inputs), inputs)
    (label,) = (each for each in lines if each.startswith("critical circle"))
    assert label.endswith("21")
    assert lines[label][:, 1].min() == pytest.approx(-5, abs=0.02)


def test_a_selection_of_a_result_is_drawn_with_its_own_inputs():
    # Without cohesion the fill slips along its face, and otherwise more deeply.
    slope = Slope(**EMBANKMENT)
    fill = {"fill_c": over("case", [0.0, 3.0]), "fill_phi": br.Normal(mean=over("draw", [31.0, 32.0, 33.0]), sd=2)}
    inputs = br.Inputs(EMBANKMENT_SOILS | fill | {"clay_c": 200})
    result = br.form(slope, inputs)
    for case, is_shallow in enumerate([True, False]):
        x, y = drawn(slope, result.isel(case=case, draw=[2, 0]), inputs)[1]["critical circle at the design point"].T
        assert (np.max(np.clip(x / 2, 0, 6) - y) < 0.3) == is_shallow


def test_the_field_is_that_of_the_design_point():
    slope = Slope(**CLAY_SLOPE, varying=["clay_c"], spacing=(5, 1))
    field = RandomField(br.LogNormal(mean=23, cv=0.3), slope.points["clay"], scale=(40, 4))
    inputs = br.Inputs(soils(clay=(field, 0, 20)))
    with quietly():
        ax, _ = drawn(slope, br.form(slope, inputs, check=False), inputs)
    picture, (left, right, bottom, top) = ax.images[0].get_array(), ax.images[0].get_extent()
    places = (slope.points["clay"] - [left, bottom]) / [right - left, top - bottom] * picture.shape[::-1]
    shown = picture.data[tuple(places.astype(int).T[::-1])]
    assert slope.factor_of_safety(**soils(clay=(shown, 0, 20))) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("method", [br.form, partial(br.reliability, random_seed=1)])
def test_the_report_shows_the_section(method, tmp_path):
    clay = br.LogNormal(mean=over("draw", np.linspace(28, 32, 10)), cv=0.15)
    inputs = br.Inputs(EMBANKMENT_SOILS | {"clay_c": clay})
    with quietly():
        page = br.report(method(Slope(**EMBANKMENT), inputs), tmp_path / "slope.html", inputs=inputs).read_text("utf-8")
    assert "The section, with what is critical at the design point." in page
    assert "surface=[(-25.0, 0.0)" in page


@pytest.mark.parametrize("name", ["steep cut under a crane", "river bank, half under water"])
def test_its_text_and_its_arguments_rebuild_it(name):
    section, values = UNLIKE[name]
    slope = Slope(**section, crack=0.5, crack_filled=True, min_depth=1)
    for again in (eval(repr(slope)), Slope(**json.loads(json.dumps(slope._arguments)))):
        assert again(**values) == slope(**values)


def test_a_result_without_its_inputs_is_refused():
    slope = Slope(**EMBANKMENT)
    inputs = br.Inputs(EMBANKMENT_SOILS | {"clay_c": br.LogNormal(mean=28, cv=0.15)})
    result = br.form(slope, inputs)
    with pytest.raises(br.ModelError, match="Give its inputs too"):
        slope.plot(result)
    with pytest.raises(br.ModelError, match="inputs"):
        slope.plot(result, inputs.assign(fill_c=6))
