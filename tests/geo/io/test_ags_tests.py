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
