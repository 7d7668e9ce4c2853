"""The least factor of safety, against published values, closed forms and a search by brute force."""

import numpy as np
import pytest
import slope_search
import xarray as xr
from slope_cases import EMBANKMENT, EMBANKMENT_SOILS, REFERENCES, UNLIKE, soils

from bayrel.geo import Slope


def mirrored(value):
    if isinstance(value, dict):
        return {name: mirrored(each) for name, each in value.items()}
    return [(-x, y) for x, y in value[::-1]] if isinstance(value, list) else value


@pytest.mark.parametrize("facing", [dict, mirrored])
@pytest.mark.parametrize("name", REFERENCES)
def test_reference_slopes_facing_either_way(name, facing):
    section, values, factor = REFERENCES[name]
    assert Slope(**facing(section)).factor_of_safety(**values) == pytest.approx(factor, rel=0.004)


@pytest.mark.parametrize("name", UNLIKE)
def test_unlike_slopes_against_brute_force(name):
    section, values = UNLIKE[name]
    expected = slope_search.least_factor(section, values)
    assert Slope(**section).factor_of_safety(**values) == pytest.approx(expected, rel=0.01)


def test_dry_sand_slips_parallel_to_its_face():
    slope = Slope(**REFERENCES["ACADS 1a"][0])
    assert slope.factor_of_safety(**soils(soil=(0, 35, 19))) == pytest.approx(2 * np.tan(np.radians(35)), rel=0.003)


def test_a_vertical_cut_has_taylors_stability_number():
    cut = Slope([(-10, 0), (0, 0), (0, 5), (15, 5)], {"clay": -5})
    assert cut.factor_of_safety(**soils(clay=(30, 0, 20))) == pytest.approx(3.83 * 30 / 100, rel=0.005)


def test_a_strip_load_on_level_clay_has_fellenius_factor():
    ground = Slope([(-15, 0), (15, 0)], {"clay": -8}, surcharge={"strip": (-2, 2)})
    assert ground.factor_of_safety(**soils(clay=(20, 0, 18)), strip=100) == pytest.approx(5.52 / 5, rel=0.005)


def test_a_drowned_slope_is_a_dry_one_of_buoyant_weight():
    section = REFERENCES["ACADS 1a"][0]
    drowned = Slope(**section, water=25).factor_of_safety(**soils(soil=(6, 25, 20)))
    assert drowned == pytest.approx(Slope(**section).factor_of_safety(**soils(soil=(6, 25, 20 - 9.81))), rel=0.003)


@pytest.mark.parametrize("filled", [False, True])
def test_a_crack_against_moment_equilibrium(filled):
    surface = [(-15, 0), (0, 0), (6, 6), (30, 6)]
    slope = Slope(surface, {"clay": -2}, crack=2, crack_filled=filled)
    found = slope.critical_circle(**soils(clay=(30, 0, 19)))
    (xc, yc), radius, left = found["centre"], found["radius"], found["ends"][0]
    x = np.linspace(left, xc + np.sqrt(radius**2 - (yc - 4) ** 2), 20_001)
    depth = np.interp(x, *np.transpose(surface)) - yc + np.sqrt(radius**2 - (x - xc) ** 2)
    driving = np.trapezoid(19 * depth * (x - xc), x) + filled * 9.81 * 2**2 / 2 * (yc - 4 - 2 / 3)
    resisting = 30 * radius**2 * np.ptp(np.arcsin((x - xc) / radius))
    assert found["factor_of_safety"] == pytest.approx(resisting / driving, rel=1e-3)


def test_the_critical_circle_moves_with_the_soil():
    values = EMBANKMENT_SOILS | {"clay_c": np.array([20.0, 200.0, np.nan])}
    found = Slope(**EMBANKMENT).critical_circle(**values)
    lowest = found["centre"][1] - found["radius"]
    np.testing.assert_allclose(lowest, [-5, 0, np.nan], atol=0.05)
    again = slope_search.factors(
        EMBANKMENT, values | {"clay_c": 20}, *[each[:1] for each in (*found["centre"], found["radius"])], 4000
    )
    assert found["factor_of_safety"][0] == pytest.approx(again[0], rel=0.002)


def test_a_batch_equals_one_at_a_time():
    slope = Slope(**EMBANKMENT)
    rng = np.random.default_rng(0)
    batch = {name: value * rng.lognormal(0, 0.4, 600) for name, value in EMBANKMENT_SOILS.items()}
    singly = [slope(**{name: values[at] for name, values in batch.items()}) for at in range(0, 600, 10)]
    np.testing.assert_allclose(slope(**batch)[::10], singly, rtol=1e-9)


def test_labelled_inputs_broadcast_by_name():
    slope = Slope(**EMBANKMENT)
    swept = {"clay_c": xr.DataArray([20, 28], dims="su"), "model_factor": xr.DataArray([1, 1.1, 1.2], dims="bias")}
    factor = slope.factor_of_safety(**EMBANKMENT_SOILS | swept)
    assert factor.isel(su=1, bias=1) == pytest.approx(1.1 * 1.363, rel=0.004)
