"""Workbooks."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayrel as br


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
