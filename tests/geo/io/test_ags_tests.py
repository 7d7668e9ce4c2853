"""What `site_tests` keeps, counts and warns of."""

import numpy as np
import pandas as pd
import pytest

import bayrel as br

GEOLOGY = pd.DataFrame(
    {"LOCA_ID": "A", "GEOL_TOP": [0.0, 2.0], "GEOL_BASE": [2.0, 5.0], "GEOL_DESC": ["SAND with clay", "Firm CLAY"]}
)


def test_each_test_is_counted_under_the_first_filter_that_it_fails():
    vanes = pd.DataFrame(
        {"LOCA_ID": list("BAAAAA"), "IVAN_DPTH": [20, 20, 6, 1, 2, 3], "IVAN_IVAN": [10, 20, 30, 40, 50, np.nan]}
    )
    with pytest.warns(br.ReliabilityWarning) as caught:
        tests = br.geo.site_tests({"IVAN": vanes, "GEOL": GEOLOGY}, "IVAN", locations="A", depth=(0, 9), stratum="CLAY")
    assert list(tests["su"]) == [50]
    assert tests.attrs["left_out"] == {
        "rows without a result or a depth": 1,
        "tests at other locations": 1,
        "tests at other depths": 1,
        "tests in no logged stratum": 1,
        "tests in other strata": 1,
    }
    assert [str(warning.message) for warning in caught] == [
        "IVAN: 1 of 6 are rows without a result or a depth, and are left out.\n"
        "IVAN: 1 tests in no logged stratum are left out."
    ]


@pytest.mark.parametrize(("stages", "su", "censored"), [("first", 40, []), ("min", 30, []), ("mean", 50, ["su"])])
def test_a_sample_is_censored_only_if_a_stage_that_counts_is(stages, su, censored):
    sample = {"LOCA_ID": "A", "SAMP_TOP": 3.0, "TRIT_TESN": ["3", "1", "2"]}
    triaxial = pd.DataFrame({**sample, "TRIT_CU": [80.0, 40.0, 30.0], "TRIT_CU_censored": [1, 0, 0]})
    tests = br.geo.site_tests({"TRIT": triaxial}, "TRIT", stages=stages)
    assert list(tests["su"]) == [su]
    assert tests.attrs["censored"] == censored


def test_repeated_vane_readings_are_one_test():
    field = {"LOCA_ID": "A", "IVAN_DPTH": [1, 2, 1, 2, 3, 3], "IVAN_IVAN": ["21", "41", "23", "43", "120", "130+"]}
    tests = br.geo.site_tests({"IVAN": pd.DataFrame(field)}, "IVAN")
    assert (tests["su"].tolist(), tests["su_censored"].tolist()) == ([22, 42, 125], [0, 0, 1])
    laboratory = {"LOCA_ID": list("AAB"), "SAMP_TOP": 1.0, "SPEC_REF": list("121"), "LVAN_VNPK": [30, 34, 50]}
    assert br.geo.site_tests({"LVAN": pd.DataFrame(laboratory)}, "LVAN")["su"].tolist() == [32, 50]


def test_a_word_among_the_results_is_named_and_left_out():
    vanes = pd.DataFrame({"LOCA_ID": "A", "IVAN_DPTH": [1, 2], "IVAN_IVAN": ["21", "UTP"]})
    with pytest.warns(br.ReliabilityWarning, match="such as 'UTP'"):
        assert br.geo.site_tests({"IVAN": vanes}, "IVAN")["su"].tolist() == [21]
    with pytest.raises(br.ModelError, match="None of the 1 rows of IVAN has a depth and IVAN_IVAN"):
        br.geo.site_tests({"IVAN": vanes[1:]}, "IVAN")


def test_su_is_half_the_deviator_stress_and_remoulded_specimens_stay_apart():
    keys = {"LOCA_ID": "A", "SAMP_TOP": 2.0, "SPEC_REF": ["1", "2"]}
    ags = {
        "TRIT": pd.DataFrame({**keys, "TRIT_DEVF": [120, 41], "TRIT_CU": [np.nan, 20]}),
        "TRIG": pd.DataFrame({**keys, "TRIG_COND": ["UNDISTURBED", "Remoulded"]}),
    }
    tests = br.geo.site_tests(ags, "TRIT")
    assert (tests["su"].tolist(), tests["remoulded"].tolist()) == ([60, 20], [False, True])
