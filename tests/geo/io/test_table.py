"""CSV and its relatives, as people save them."""

import csv
import io

import numpy as np
import pytest
from helpers import quietly
from hypothesis import given, strategies as st
from shared_files import shared_file
from site_files import ENCODINGS, ENDS, VALUES

import bayrel as br


def test_the_real_tables():
    names = ("portadown_triaxial_effective", "portadown_shear_box", "portadown_undrained", "cpt", "usgs_08167000_peaks")
    triaxial, box, undrained, cone, peaks = (br.geo.read_table(shared_file(f"data/{name}.csv")) for name in names)
    assert (len(triaxial), len(box), len(undrained), len(cone), peaks["peak_va"].count()) == (33, 52, 113, 305, 69)
    np.testing.assert_allclose(triaxial[["TREG_COH", "TREG_PHI"]].mean(), [19.88, 25.71], atol=0.005)
    assert (box["SHBG_PCOH"] == 0).sum() == 5
    assert undrained.groupby(["PROJ_ID", "LOCA_ID", "SAMP_TOP"]).ngroups == 39
    served = br.geo.read_table(shared_file("data/usgs_01594440_peaks.txt"))
    assert (len(served), served["peak_va"].max(), served["peak_cd"][2], served["site_no"][0]) == (
        20,
        16800,
        "2,5,8",
        "01594440",
    )


@given(
    VALUES,
    ENCODINGS,
    ENDS,
    st.sampled_from([",.", ";,", ";.", "\t,", "\t.", ",,"]),
    st.lists(st.booleans(), min_size=5, max_size=5),
)
def test_every_usual_way_of_saving_gives_the_same_table(write, values, encoding, end, marks, extras):
    title, comment, units, gaps, quoted = extras
    rows = (
        [["Süd bank, 2020"], []] * title
        + [["# checked"]] * comment
        + [["hole", "depth", "su"]]
        + [["", "m", "kPa"]] * units
    )
    for depth, su, side in values:
        rows += [["B; é", f"{depth / 10}".replace(".", marks[1]), side + f"{su / 100}".replace(".", marks[1])]] + [
            ["", "", ""]
        ] * gaps
    text = io.StringIO()
    csv.writer(
        text, delimiter=marks[0], lineterminator=end, quoting=csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL
    ).writerows(rows)
    with quietly():
        table = br.geo.read_table(write(text.getvalue().encode(encoding)))
    np.testing.assert_allclose(table[["depth", "su"]], [(depth / 10, su / 100) for depth, su, _ in values])
    assert list(table.get("su_censored", [0] * len(values))) == [{"": 0, ">": 1, "<": -1}[side] for *_, side in values]
    assert set(table["hole"]) == {"B; é"}
    assert table.attrs["units"] == ({"depth": "m", "su": "kPa"} if units else {})


@pytest.mark.parametrize(
    "text",
    [
        "su\n1,5\n1200\n",
        "sep=|\nsu|x\n1.5|a\n1200|b\n",
        "su;x\n1,5;a\n1.200,0;b\n",
        'su,x\n1.5,a\n"1,200",b\n',
        "# depth,su\n1,1.5\n2,1200\n",
        "Job,123\nSite,Here\n\ndepth,su\n1,1.5\n2,1200\n",
        "id,su\n#1,1.5\n#2,1.2e3\n",
        "depth su\n1  1.5\n2  1200\n",
        ",su\n0,1.5\n1,1200\n",
        "su;x\n1,5;a\nsu;x\n1\u00a0200;b\n",
    ],
)
def test_other_layouts(write, text):
    assert list(br.geo.read_table(write(text))["su"]) == [1.5, 1200]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1,234;5\n", "Line 2.*decimals or for thousands"),
        ("a;b\n1,5;5\n2.5;6\n3,5;1", "Line 3.*decimal mark"),
        ("a,b\n1,2\n1,5,2\n3,4\n", "Line 3 has 3 cells"),
        ('a,b\n1,"x\n2,y\n', "Line 2.*quotation"),
        ("1,2\n3,4\n", "No row of column names"),
        ("a,a\n1,2\n", "comes twice"),
        ("", "empty"),
        ("id,su\nA,failed\nB,3\nC,4\n", "Line 1 or line 2"),
        (b"\x89PNG\x00\x01\x02" * 9, "not text|not valid"),
        (b"PK\x03\x04junk", "damaged"),
        (b"\xd0\xcf\x11\xe0", "old xls"),
    ],
)
def test_ambiguity_and_damage_are_named(write, content, message):
    with pytest.raises(br.ModelError, match=message):
        br.geo.read_table(write(content))


def test_stray_words_and_totals_are_mentioned(write):
    with pytest.warns(br.ReliabilityWarning, match="(?s)Line 5.*total.*Line 3: 'lost' is no number"):
        table = br.geo.read_table(write("id,su,w\nA,1,2\nB,lost,3\nC,3,4\nMean,2,3\n"))
    assert list(table["su"]) == ["1", "lost", "3"]


@pytest.mark.parametrize(("footer", "rows"), [("Std dev,10", 3), ("Mean,50\nCoeff,0.2", 3), ("\n,150", 4)])
def test_footers_are_never_taken_silently(write, footer, rows):
    with pytest.warns(br.ReliabilityWarning, match="total"):
        assert len(br.geo.read_table(write(f"BH,su\nA,40\nB,50\nC,60\n{footer}\n"))) == rows
