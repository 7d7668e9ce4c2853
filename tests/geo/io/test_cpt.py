"""One sounding in every format and unit."""

import numpy as np
import pandas as pd
import pytest
from shared_files import shared_file
from site_files import ags_group

import bayrel as br

READINGS = [[1.0, 0.8, 0.024, 0.1], [1.02, np.nan, 0.025, 0.11], [1.04, 1.2, np.nan, 0.12]]
GEF = """#GEFID = 1,1,0
#COLUMN = 4
#COLUMNINFO = 1, m, penetration length, 1
#COLUMNINFO = 2, kPa, friction, local, 3
#COLUMNINFO = 3, MPa (megaPascal), cone, 2
#COLUMNINFO = 4, MPa, u2, 6
#COLUMNVOID = 2, 9999.0
#COLUMNVOID = 3, 99
#MEASUREMENTVAR = 3, 0.75, -, area ratio
#EOH =
1.00 24 0.8 0.10
1.02 25 9.9000e+001 0.11
1.04 9999 1.2 0.12
"""
HEADER, BODY = GEF.split("#EOH =\n")
SCPT = "LOCA_ID:ID SCPT_DPTH:2DP:m SCPT_RES:3DP:MN/m2 SCPT_FRES:0DP:kN/m2 SCPT_PWP2:3DP:MPa"
ROWS = [("C1", "1.00", "0.8", "24", "0.10"), ("C1", "1.02", "", "25", "0.11"), ("C1", "1.04", "1.2", "", "0.12")]


def bro_xml():
    records = np.full((3, 25), -999999.0)
    records[:, [0, 3, 18, 22]] = np.nan_to_num(READINGS, nan=-999999)
    values = ";".join(",".join(map(str, record)) for record in records[::-1])
    survey = (
        f"<c:cptResult><c:values>{values};</c:values></c:cptResult><c:disResult><c:values>1,2</c:values></c:disResult>"
    )
    return f'<r xmlns:c="urn:c"><CPT_O><conePenetrometerSurvey>{survey}</conePenetrometerSurvey></CPT_O></r>'


FILES = {
    "gef": GEF,
    "gef with separators": HEADER
    + "#COLUMNSEPARATOR= ;\n#RECORDSEPARATOR= !\n#EOH=\n"
    + BODY.replace(" ", ";").replace("\n", ";!\r\n"),
    "gef with negative depths": HEADER + "#EOH=\n" + "".join(f"-{line}\n" for line in BODY.splitlines()),
    "gef with decimal commas": HEADER.lower() + "#eoh=\n" + BODY.replace(".", ",").replace(" ", "\t"),
    "bro": bro_xml(),
    "ags4": ags_group("SCPT", SCPT, *ROWS),
    "ags 4.2": ags_group("CPTT", "LOCA_ID:ID CPTT_DPTH:2DP:m CPTT_QC:3DP:MPa CPTT_FS:0DP:kPa CPTT_U2:3DP:MPa", *ROWS),
    "ags3": '"**STCN"\n"*HOLE_ID","*STCN_DPTH","*STCN_RES","*STCN_FRES","*STCN_PWP2"\n'
    '"<UNITS>","m","MN/m2","kN/m2","MPa"\n' + "".join('"' + '","'.join(row) + '"\n' for row in ROWS),
    "own names": "depth,qc,fs,u2\n1,.8,.024,.1\n1.02,,.025,.11\n1.04,1.2,-9999,.12\n",
    "dashes for units": "depth_m,qc_MPa,fs_kPa,u2_kPa\nm,-,-,-\n1,.8,24,100\n1.02,,25,110\n1.04,1.2,,120\n",
    "row of units": "CPT 7\n\nDiepte;Conusweerstand;Wrijving;u\ncm;MPa;kPa;bar\n"
    "100;0,8;24;1\n102;;25;1,1\n104;1,2;;1,2\n",
    "long names": "Depth (m),Cone resistance (qc) [kN/m²],Sleeve friction in kPa,Friction (%),Pore pressure u2/kPa\n"
    "1,800,24,3,100\n1.02,-32768,25,3,110\n1.04,1200,,3,120\n",
    "fixed width": "Depth (m)  qc (MPa)  fs (MPa)  u2 (MPa)\n     1.00       0.8     0.024      0.10\n"
    "     1.02               0.025      0.11\n     1.04       1.2                0.12\n",
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_readings(write, kind):
    np.testing.assert_allclose(br.geo.read_cpt(write(FILES[kind]))[["depth", "qc", "fs", "u2"]], READINGS)


def test_the_real_soundings():
    gef = br.geo.read_cpt(shared_file("data/voorne_putten.gef"))
    assert (len(gef), gef["qc"].count(), round(gef["qc"].mean(), 3)) == (1004, 1003, 2.833)
    assert (gef["depth"].max(), gef.attrs["area_ratio"]) == (20.004, 0.8)
    bro = br.geo.read_cpt(shared_file("data/CPT000000155283.xml"))
    assert round(bro["qc"].mean(), 3) == 2.196
    shared = ["depth", "qc", "fs"]
    pd.testing.assert_frame_equal(bro[shared], br.geo.read_cpt(shared_file("data/cpt.csv"))[shared])


def test_qt_comes_from_the_area_ratio(write):
    cone = ags_group("SCPG", "LOCA_ID:ID SCPG_CAR:2DP", ("C1", "0.75"))
    for text in (GEF, cone + FILES["ags4"]):
        np.testing.assert_allclose(br.geo.read_cpt(write(text))["qt"], [0.825, np.nan, 1.23])


def test_several_soundings_stay_apart(write):
    path = write(ags_group("SCPT", SCPT, *ROWS, ("C2", "0.50", "7", "50", "")))
    with pytest.warns(br.ReliabilityWarning, match="2 soundings"):
        assert br.geo.read_cpt(path)["location"].tolist() == ["C1", "C1", "C1", "C2"]
    assert br.geo.read_cpt(path, location="C2")["qc"].tolist() == [7]


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        ("depth,qc\n1,800\n2,900\n", "cannot be in MPa", {"units": {"qc": "kPa"}}),
        ("depth,qc,fs\n1,.8,2\n2,.9,3\n", "another unit", {"units": {"fs": "kPa"}}),
        ("depth_m,Spits_MPa\n1,.8\n2,.9\n", "No column of qc", {"columns": {"qc": "Spits_MPa"}}),
        ("depth_m,qc (kN)\n1,.8\n2,.9\n", "not known", {"units": {"qc": "MPa"}}),
    ],
)
def test_a_doubt_is_refused_with_a_remedy_that_works(write, text, message, remedy):
    with pytest.raises(br.ModelError, match=message):
        br.geo.read_cpt(write(text))
    np.testing.assert_allclose(br.geo.read_cpt(write(text), **remedy)["qc"], [0.8, 0.9])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#REPORTCODE= GEF-BORE-Report,1,0,0\n" + GEF, "borehole log"),
        (GEF.replace("MPa (megaPascal), cone", "m, base of the layer"), "qc is in 'm'"),
        (HEADER, "#EOH"),
        (GEF + "1.06 24\n", "Line 14 has 2 values"),
        (GEF + "1 06 24 0.8 0.1\n", "Line 14 has 5 values"),
        (GEF + "1.06 24 x 0.1\n", "Line 14: 'x'"),
        ("<?xml version='1.0'?><bore/>", "no BRO cone sounding"),
        (bro_xml()[:-9], "damaged"),
        (bro_xml().replace("-999999.0,", "", 1), "25 numbers"),
        (ags_group("LOCA", "LOCA_ID:ID", ("A",)), "no cone sounding"),
        ("depth,qc\n1 m,2\n2 m,3\n", "holds no numbers"),
        ("depth,qc\n1,2\n0,2\n-1,3\n", "like levels"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(br.ModelError, match=message):
        br.geo.read_cpt(write(text))


@pytest.mark.parametrize(
    ("text", "message"), [("#LASTSCAN= 90\n" + GEF, "cut off"), ("Depth,Cone\n1,8\n2,9\n", "assumed")]
)
def test_what_may_be_wrong_brings_a_warning(write, text, message):
    with pytest.warns(br.ReliabilityWarning, match=message):
        br.geo.read_cpt(write(text))
