"""AGS4 files, and the tests in them."""

import numpy as np
import pytest
from helpers import quietly
from hypothesis import given, strategies as st
from shared_files import shared_file
from site_files import ENCODINGS, ENDS, HEAD, VALUES, ags_group, ags_text

import bayrel as br


def test_the_real_investigations():
    ags = br.geo.read_ags(shared_file("data/portadown.ags"))
    assert [len(ags[name]) for name in ("LOCA", "TREG", "SHBG", "TRIT", "ISPT")] == [27, 11, 42, 42, 170]
    assert (ags["TRIT"]["TRIT_CU"].count(), ags["ISPT"]["ISPT_NVAL"].count()) == (33, 99)
    assert ags["TREG"].attrs["units"]["TREG_COH"] == "kPa"
    assert (len(br.geo.site_tests(ags, "TREG")), len(br.geo.site_tests(ags, "SHBG"))) == (11, 16)
    clay = br.geo.site_tests(ags, "TREG", stratum="CLAY")
    assert (len(clay), clay.attrs["left_out"]) == (10, {"tests in other strata": 1})
    assert list(br.geo.site_tests(ags, "TREG", locations="FC2BH03", depth=(0, 5))["c"]) == [16]
    with pytest.warns(br.ReliabilityWarning, match="9 of 42 are rows without a result"):
        assert list(br.geo.site_tests(ags, "TRIT")["su"][:4]) == [32, 32, 27, 140]
    with quietly():
        assert br.geo.site_tests(ags, "TRIT", stages="mean")["su"][1] == 35
        blows = br.geo.site_tests(ags, "ISPT")
    assert (blows["N_censored"] == 0).sum() == 99
    assert blows["N_censored"].sum() == ags["ISPT"]["ISPT_REP"].str.contains("for").sum()
    vanes = br.geo.site_tests(br.geo.read_ags(shared_file("data/crawfordsburn.ags")), "IVAN")
    assert (len(vanes), round(vanes["su"].mean(), 1)) == (3, 26.1)


@given(VALUES, ENCODINGS, ENDS, st.sampled_from(["007", 'B "1", é', "12"]))
def test_ags_round_trip(write, values, encoding, end, hole):
    rows = [["DATA", hole, f"{depth / 100:.2f}", f"{side}{abs(su)}"] for depth, su, side in values]
    with quietly():
        table = br.geo.site_tests(br.geo.read_ags(write(ags_text(HEAD + rows, end).encode(encoding))), "IVAN")
    np.testing.assert_allclose(table[["depth", "su"]], [(depth / 100, abs(su)) for depth, su, _ in values])
    assert set(table["location"]) == {hole}
    assert ("su_censored" in table) == any(side for *_, side in values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ags_text([*HEAD, ["DATA", "A", "1"]]), "Line 5 has 2 values"),
        (ags_text(HEAD + HEAD), "Line 5.*twice"),
        (ags_text(HEAD) + '"DATA","A","1","2', "Line 5.*quotation"),
        ('"**PROJ"\n', "AGS3"),
        ("a,b\n1,2", "read_table"),
        (ags_text([*HEAD, ["DATA", "A", "1", "2"]]).replace("kPa", "MPa"), "is in MPa"),
    ],
)
def test_faulty_ags(write, text, message):
    with pytest.raises(br.ModelError, match=message):
        br.geo.site_tests(br.geo.read_ags(write(text)), "IVAN")


@pytest.mark.parametrize("cells", [("51°00'30.5\"", "3°00'20.1\""), ('a 6" pipe', "b"), ("a", '"Hard" at 2"')])
def test_a_quotation_mark_that_is_not_doubled(write, cells):
    text = ags_group("LOCA", "LOCA_ID:ID LOCA_LAT:DMS LOCA_LON:DMS", ("B1", "{}", "{}"), ("B2", "two\nlines", "x"))
    table = br.geo.read_ags(write(text.format(*cells)))["LOCA"]
    assert table.to_numpy().tolist() == [["B1", *cells], ["B2", "two\nlines", "x"]]
