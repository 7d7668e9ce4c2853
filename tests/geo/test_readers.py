import csv
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import quietly
from hypothesis import given
from hypothesis import strategies as st
from shared_files import shared_file

import bayrel as br


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "file"

    def write(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def data(name):
    return shared_file(f"data/{name}")


def test_the_real_tables():
    names = ("portadown_triaxial_effective", "portadown_shear_box", "portadown_undrained", "cpt", "usgs_08167000_peaks")
    triaxial, box, undrained, cone, peaks = (br.geo.read_table(data(f"{name}.csv")) for name in names)
    assert (len(triaxial), len(box), len(undrained), len(cone), peaks["peak_va"].count()) == (33, 52, 113, 305, 69)
    np.testing.assert_allclose(triaxial[["TREG_COH", "TREG_PHI"]].mean(), [19.88, 25.71], atol=0.005)
    assert (box["SHBG_PCOH"] == 0).sum() == 5
    assert undrained.groupby(["PROJ_ID", "LOCA_ID", "SAMP_TOP"]).ngroups == 39
    served = br.geo.read_table(data("usgs_01594440_peaks.txt"))
    assert (len(served), served["peak_va"].max(), served["peak_cd"][2], served["site_no"][0]) == (
        20,
        16800,
        "2,5,8",
        "01594440",
    )


def test_the_real_investigations():
    ags = br.geo.read_ags(data("portadown.ags"))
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
    vanes = br.geo.site_tests(br.geo.read_ags(data("crawfordsburn.ags")), "IVAN")
    assert (len(vanes), round(vanes["su"].mean(), 1)) == (9, 26.1)


VALUES = st.lists(
    st.tuples(st.integers(0, 9999), st.integers(-99999, 99999), st.sampled_from(["", ">", "<"])), min_size=1, max_size=9
)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
ENDS = st.sampled_from(["\n", "\r\n", "\r"])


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
        "su\n1,5\n1200\n", "sep=|\nsu|x\n1.5|a\n1200|b\n", "su;x\n1,5;a\n1.200,0;b\n", 'su,x\n1.5,a\n"1,200",b\n',
        "# depth,su\n1,1.5\n2,1200\n", "Job,123\nSite,Here\n\ndepth,su\n1,1.5\n2,1200\n", "id,su\n#1,1.5\n#2,1.2e3\n",
        "depth su\n1  1.5\n2  1200\n", ",su\n0,1.5\n1,1200\n", "su;x\n1,5;a\nsu;x\n1\u00a0200;b\n",
    ],
)  # fmt: skip
def test_other_layouts(write, text):
    assert list(br.geo.read_table(write(text))["su"]) == [1.5, 1200]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1,234;5\n", "Line 2.*decimals or for thousands"), ("a;b\n1,5;5\n2.5;6\n3,5;1", "Line 3.*decimal mark"),
        ("a,b\n1,2\n1,5,2\n3,4\n", "Line 3 has 3 cells"), ('a,b\n1,"x\n2,y\n', "Line 2.*quotation"),
        ("1,2\n3,4\n", "No row of column names"), ("a,a\n1,2\n", "comes twice"), ("", "empty"),
        ("id,su\nA,failed\nB,3\nC,4\n", "Line 1 or line 2"), (b"\x89PNG\x00\x01\x02" * 9, "not text|not valid"),
        (b"PK\x03\x04junk", "damaged"), (b"\xd0\xcf\x11\xe0", "old xls"),
    ],
)  # fmt: skip
def test_ambiguity_and_damage_are_named(write, content, message):
    with pytest.raises(br.ModelError, match=message):
        br.geo.read_table(write(content))


def test_stray_words_and_totals_are_mentioned(write):
    with pytest.warns(br.ReliabilityWarning, match="(?s)Line 5.*total.*Line 3: 'lost' is no number"):
        table = br.geo.read_table(write("id,su,w\nA,1,2\nB,lost,3\nC,3,4\nMean,2,3\n"))
    assert list(table["su"]) == ["1", "lost", "3"]


def test_size_limits(write):
    with pytest.raises(br.ModelError, match="limit of 50 MB"):
        br.geo.read_ags(write(b"1\n" * 25_000_001))
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", b" " * 50_000_001)
    with pytest.raises(br.ModelError, match="limit of 50 MB"):
        br.geo.read_table(write(packed.getvalue()))


def test_workbooks(write):
    book = openpyxl.Workbook()
    for row in (["Tests"], [], [None, "depth", "N"], [None, "[m]", None], [None, 1.234, ">50"], [None, 2, 12]):
        book.active.append(row)

    def read(**options):
        book.save(content := io.BytesIO())
        return br.geo.read_table(write(content.getvalue()), **options)

    pd.testing.assert_frame_equal(
        read(), pd.DataFrame({"depth": [1.234, 2], "N": [50.0, 12], "N_censored": np.int8([1, 0])})
    )
    book.create_sheet("Other").append(["a", "=1+1"])
    with pytest.raises(br.ModelError, match="sheet="):
        read()
    with pytest.raises(br.ModelError, match="no stored value"):
        read(sheet="Other")


HEAD = [
    ["GROUP", "IVAN"],
    ["HEADING", "LOCA_ID", "IVAN_DPTH", "IVAN_IVAN"],
    ["UNIT", "", "m", "kPa"],
    ["TYPE", "ID", "2DP", "X"],
]


def ags_text(rows, end="\r\n"):
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL, lineterminator=end).writerows(rows)
    return text.getvalue()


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
        (ags_text([*HEAD, ["DATA", "A", "1"]]), "Line 5 has 2 values"), (ags_text(HEAD + HEAD), "Line 5.*twice"),
        (ags_text(HEAD) + '"DATA","A","1","2', "Line 5.*quotation"), ('"**PROJ"\n', "AGS3"), ("a,b\n1,2", "read_table"),
        (ags_text([*HEAD, ["DATA", "A", "1", "2"]]).replace("kPa", "MPa"), "is in MPa"),
    ],
)  # fmt: skip
def test_faulty_ags(write, text, message):
    with pytest.raises(br.ModelError, match=message):
        br.geo.site_tests(br.geo.read_ags(write(text)), "IVAN")


@given(st.text('ab1.,;"\n\t#> ', max_size=40), st.sampled_from(["", ags_text(HEAD)]))
def test_any_text_gives_a_table_or_a_message(write, text, start):
    try:
        with quietly():
            result = (br.geo.read_ags if start else br.geo.read_table)(write(start + text))
    except br.ModelError as error:
        result = str(error)
    assert isinstance(result, dict | pd.DataFrame) or result.endswith(".")


@pytest.mark.parametrize(("footer", "rows"), [("Std dev,10", 3), ("Mean,50\nCoeff,0.2", 3), ("\n,150", 4)])
def test_footers_are_never_taken_silently(write, footer, rows):
    with pytest.warns(br.ReliabilityWarning, match="total"):
        assert len(br.geo.read_table(write(f"BH,su\nA,40\nB,50\nC,60\n{footer}\n"))) == rows
