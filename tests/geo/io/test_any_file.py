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
