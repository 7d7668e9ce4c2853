"""What both readers do with files that are too large, or are no table."""

import io
import zipfile

import pandas as pd
import pytest
from helpers import quietly
from hypothesis import given, strategies as st
from site_files import HEAD, ags_text

import bayrel as br


def test_size_limits(write):
    with pytest.raises(br.ModelError, match="limit of 50 MB"):
        br.geo.read_ags(write(b"1\n" * 25_000_001))
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", b" " * 50_000_001)
    with pytest.raises(br.ModelError, match="limit of 50 MB"):
        br.geo.read_table(write(packed.getvalue()))


@given(st.text('ab1.,;"\n\t#> ', max_size=40), st.sampled_from(["", ags_text(HEAD)]))
def test_any_text_gives_a_table_or_a_message(write, text, start):
    try:
        with quietly():
            result = (br.geo.read_ags if start else br.geo.read_table)(write(start + text))
    except br.ModelError as error:
        result = str(error)
    assert isinstance(result, dict | pd.DataFrame) or result.endswith(".")


def zipped(name):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(name, "a")
    return packed.getvalue()


OTHER_FORMATS = {
    "HTML": "<!DOCTYPE html>\n<html>\n<td>1</td>\n",
    "XML": '<?xml version="1.0"?>\n<bore>\n<top>0.0</top>\n</bore>\n',
    "JSON": '[\n{"depth": 1, "qc": 2},\n{"depth": 2, "qc": 3}\n]',
    "SGF": "$\nHA=1,HB=2\n#\nD=1.0,QC=0.5\nD=1.1,QC=0.6\n",
    "LAS": "~Version\nVERS. 2.0 : CWLS\n~A\n1 2\n",
    "PDF": "%PDF-1.4\n1 0 obj\n",
    "archive": zipped("site.ags"),
    "OpenDocument": zipped("content.xml"),
}


@pytest.mark.parametrize("name", OTHER_FORMATS)
@pytest.mark.parametrize("reader", [br.geo.read_table, br.geo.read_ags, br.geo.read_cpt])
def test_other_formats_are_named(write, reader, name):
    with pytest.raises(br.ModelError, match=name):
        reader(write(OTHER_FORMATS[name]))


@pytest.mark.parametrize(
    ("text", "reader"),
    [("#GEFID = 1,1,0\n#EOH =\n1 2\n", "read_cpt"), ('"**PROJ"\n"*A"\n', "read_ags"), (ags_text(HEAD), "read_ags")],
)
def test_a_file_for_another_reader_is_no_table(write, text, reader):
    with pytest.raises(br.ModelError, match=reader):
        br.geo.read_table(write(text))


def test_blank_cells_of_fixed_width_stay_in_their_columns(write):
    header = "  Depth     Cone  Friction   Slope\n"
    short = "   0.00     0.07              4.70\n"
    for rows in (short + "   0.02     0.12     0.002    4.71\n" * 3, short * 3):
        first = br.geo.read_table(write(header + rows)).iloc[0]
        assert first.fillna(-1).tolist() == [0, 0.07, -1, 4.7]
    with pytest.raises(br.ModelError, match=r"Line 4 .* do not line up"):
        br.geo.read_table(write("a b c\n1 2 3\n4 5 6\n7.25 8\n"))
    with pytest.warns(br.ReliabilityWarning, match="Line 4 has 2 of 3 cells"):
        br.geo.read_table(write("a b c\n1 2 3\n4 5 6\n7 8\n"))


def test_a_footnote_is_no_ags3_group(write):
    with pytest.warns(br.ReliabilityWarning, match="is a note"):
        assert br.geo.read_table(write("a,b\n1,2\n3,4\n**NOTE\n"))["b"].tolist() == [2, 4]
