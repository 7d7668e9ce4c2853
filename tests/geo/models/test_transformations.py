"""Estimates of strength against hand calculations."""

import numpy as np
import pandas as pd
import pytest

import bayrel as br
from bayrel import geo

CONE = {"depth": [2.0, 10.0], "qc": [0.5, 0.9]}
BLOWS = {"depth": [2.0, 12.0], "N": [8, 20], "energy_ratio": [72, np.nan]}


def test_su_from_the_cone():
    sounding = CONE | {"u2": [0.1, np.nan]}
    estimates = geo.su_from_cone(sounding, unit_weight={4: 19, 20: 15}, nkt=15, area_ratio=0.8)
    np.testing.assert_allclose(estimates["su"], [(520 - 38) / 15, (900 - 76 - 90) / 15])
    assert geo.su_from_cone(sounding | {"qt": [0.52, np.nan]}, unit_weight=20)["su"].tolist() == [24, 35]


def test_phi_from_the_cone():
    estimates = geo.phi_from_cone({"depth": [0.0, 20.0], "qc": [1.0, 20.0]}, unit_weight=20, water_depth=10)
    np.testing.assert_allclose(estimates["phi"], 17.6 + 11 * np.log10([10 * 1.7, 200 / np.sqrt(3.019)]))


def test_su_from_the_vane():
    vanes = {"depth": [1, 2], "su": [50, 130], "su_censored": [0, 1], "Ip": [40, 5]}
    estimates = geo.su_from_vane(vanes, plasticity_index="Ip")
    np.testing.assert_allclose(estimates[["su", "su_censored"]], [[41.74, 0], [156, 1]], atol=0.01)
    with pytest.raises(br.ModelError, match="corrected already"):
        geo.su_from_vane(estimates, plasticity_index=40)


def test_strength_from_blows():
    n60 = np.array([8 * 1.2 * 0.75, 20 * 0.75])
    np.testing.assert_allclose(geo.su_from_spt(BLOWS, energy_ratio=45)["su"], 4.4 * n60)
    hara = geo.su_from_spt(BLOWS, energy_ratio=45, method="hara")
    np.testing.assert_allclose(hara[["su", "su_transformation_cv"]].T, [29 * n60**0.72, [0.15, 0.15]])
    phi = geo.phi_from_spt(BLOWS, energy_ratio=45, unit_weight=20, water_depth=30)["phi"]
    np.testing.assert_allclose(phi, 20 + np.sqrt(15.4 * n60 * np.sqrt([100 / 40, 100 / 240])))


def test_refusals_and_no_blows_are_bounds():
    estimates = geo.su_from_spt({"depth": [10, 11], "N": [0, 50], "N_censored": [0, 1]}, energy_ratio=60)
    np.testing.assert_allclose(estimates[["su", "su_censored"]], [[4.4, -1], [220, 1]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: geo.su_from_cone(CONE, unit_weight=1.8), "kN/m³"),
        (lambda: geo.su_from_cone(CONE, unit_weight={5: 18}), "0 to 10 m"),
        (lambda: geo.su_from_cone(CONE, unit_weight=18, cv=25), "percentage"),
        (lambda: geo.su_from_cone(CONE, unit_weight=18, area_ratio=80), "ratio up to 1"),
        (lambda: geo.su_from_cone(CONE | {"qc": [500, 900]}, unit_weight=18), "in MPa"),
        (lambda: geo.su_from_cone(CONE | {"depth": [-2, -3]}, unit_weight=18), "below the ground"),
        (lambda: geo.phi_from_cone(CONE, unit_weight=18, water_depth=-2), "below the ground"),
        (lambda: geo.su_from_spt(BLOWS, energy_ratio=0.6), "per cent"),
        (lambda: geo.su_from_vane({"depth": [1], "su": [30]}, plasticity_index=0.35), "per cent"),
    ],
)
def test_a_wrong_unit_is_refused(call, message):
    with pytest.raises(br.ModelError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: geo.su_from_cone(CONE | {"qc": [0.5, 15], "fs": [0.02, 0.08]}, unit_weight=18), "like sand"),
        (lambda: geo.phi_from_cone(CONE | {"fs": [0.02, 0.04]}, unit_weight=18, water_depth=0), "like clay"),
        (lambda: geo.su_from_cone(CONE | {"qc": [0.5, 0.1]}, unit_weight=18), "no positive su"),
        (lambda: geo.su_from_cone(CONE | {"u2": [0.1, 0.2]}, unit_weight=18), "area_ratio="),
        (lambda: geo.su_from_spt(BLOWS), "60 % is assumed"),
        (lambda: geo.su_from_spt(BLOWS | {"stratum": ["CLAY", "Dense SAND"]}, energy_ratio=60), "1 tests are in SAND"),
        (lambda: geo.phi_from_spt(BLOWS | {"N": [50, 9]}, unit_weight=18, water_depth=0, energy_ratio=60), "few sands"),
    ],
)
def test_a_doubtful_estimate_warns(call, message):
    with pytest.warns(br.ReliabilityWarning, match=message):
        call()


def test_estimates_are_not_taken_as_independent_tests_in_silence():
    estimates = geo.su_from_cone(pd.DataFrame({"depth": [2, 3, 4], "qc": [0.5, 0.7, 0.6]}), unit_weight=18)
    for call in (geo.property_model, geo.trend_model, geo.sounding_model, geo.characteristic_value):
        with pytest.warns(br.ReliabilityWarning, match="indirect_model"):
            call(estimates, "su")
