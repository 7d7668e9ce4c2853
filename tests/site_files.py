"""Contents for the files that the tests of the readers write."""

import csv
import io

from hypothesis import strategies as st

VALUES = st.lists(
    st.tuples(st.integers(0, 9999), st.integers(-99999, 99999), st.sampled_from(["", ">", "<"])), min_size=1, max_size=9
)


ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])


ENDS = st.sampled_from(["\n", "\r\n", "\r"])


HEAD = [
    ["GROUP", "IVAN"],
    ["HEADING", "LOCA_ID", "IVAN_DPTH", "IVAN_IVAN"],
    ["UNIT", "", "m", "kPa"],
    ["TYPE", "ID", "2DP", "X"],
]


def ags_text(rows, end="\r\n"):
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL, lineterminator=end).writerows(rows)
    return text.getvalue()
