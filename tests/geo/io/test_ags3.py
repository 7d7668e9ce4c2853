"""AGS3 files, under the names of AGS4."""

import pytest
from shared_files import shared_file

import bayrel as br

SITE = """"**PROJ"
"*PROJ_ID"
"P1"

"**DICT"
"*DICT_TYPE","*DICT_GRP"
"GROUP","BKFL"

"**HOLE"
"*HOLE_ID","*HOLE_GL",
"*?HOLE_NOTE"
"<UNITS>","m",
""
"01","99999.9990","A 6" pipe"
"<CONT>","","was struck"

"**TRIG"
"*HOLE_ID","*SAMP_TOP","*TRIG_TYPE","*TRIG_CU","*TRIG_COH","*TRIG_PHI"
"<UNITS>","m","","kN/m2","kN/m2","deg"
"01","1.00","UUM","","53","12"
"01","2.00","CU","","5","28"
"01","3.00","UU","64","",""

"**TRIX"
"*HOLE_ID","*SAMP_TOP","*TRIX_TESN","*TRIX_DEVF"
"<UNITS>","m","","kN/m2"
"01","001.00","1","140"
"01","001.00","2","190"
"01","2.00","1","300"

"**CLSS"
"*HOLE_ID","*SAMP_TOP","*CLSS_LL","*CLSS_VNPK"
"<UNITS>","m","%","kN/m2"
"01","1.00","45",">130"

"**ISPT"
"*HOLE_ID","*ISPT_TOP","*ISPT_NVAL"
"01","1.00","08"

"**ISPT"
"*HOLE_ID","*ISPT_NVAL","*ISPT_TOP"
"01","50/75","2.00"
"""


def test_the_real_investigation():
    ags = br.geo.read_ags(shared_file("data/huddersfield_ags3.ags"))
    assert (len(ags["ISPT"]), ags["ISPT"]["ISPT_NVAL"].sum(), len(ags["TRIT"])) == (15, 227, 10)
    assert ags["LOCA"]["LOCA_TYPE"].tolist() == ["CP+RC", "CP+RC"]
    assert br.geo.site_tests(ags, "ISPT").groupby("N_censored")["N"].sum().tolist() == [227, 150]
    assert br.geo.site_tests(ags, "TRIT")["su"].tolist() == [13, 73.5, 74.5, 94]
    assert "TREG" not in ags


@pytest.mark.parametrize(
    "text", [SITE, "Site 4\n\n" + SITE.replace("\n", "\r\n"), SITE.replace('","', '";"').replace('",\n', '";\n')]
)
def test_groups_come_under_their_new_names(write, text):
    ags = br.geo.read_ags(write(text))
    assert ags["LOCA"].fillna(0).to_dict("records") == [
        {"LOCA_ID": "01", "LOCA_GL": 0, "LOCA_NOTE": 'A 6" pipe was struck'}
    ]
    assert br.geo.site_tests(ags, "TRIT")["su"].tolist() == [70, 64]
    assert br.geo.site_tests(ags, "TREG")[["depth", "c", "phi"]].to_numpy().tolist() == [[2, 5, 28]]
    assert br.geo.site_tests(ags, "LVAN")[["su", "su_censored"]].to_numpy().tolist() == [[130, 1]]
    assert br.geo.site_tests(ags, "ISPT")[["N", "N_censored"]].to_numpy().tolist() == [[8, 0], [50, 1]]
    assert (ags["LLPL"]["LLPL_LL"][0], ags["LLPL"].attrs["units"]["LLPL_LL"]) == (45, "%")


def test_faults_are_named(write):
    with pytest.warns(br.ReliabilityWarning, match="Line 43 has 2 values, but ISPT has 3"):
        assert len(br.geo.read_ags(write(SITE + '"01","7"\n'))["ISPT"]) == 2
    with pytest.raises(br.ModelError, match="TRIT_DEVF is in MN/m2"):
        br.geo.site_tests(br.geo.read_ags(write(SITE.replace('"","kN/m2"\n', '"","MN/m2"\n'))), "TRIT")
