"""Contents for the files that the tests of the readers write."""

import csv
import io

from hypothesis import strategies as st

VALUES = st.lists(
    st.tuples(st.integers(0, 9999), st.integers(-99999, 99999), st.sampled_from(["", ">", "<"])),
    min_size=1,
    max_size=9,
    unique_by=lambda row: row[0],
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


def ags_group(name, headings, *rows):
    """`headings` is like "LOCA_ID:ID ISPT_TOP:2DP:m", with each type and any unit."""
    names, types, units = zip(*((*each.split(":"), "")[:3] for each in headings.split()), strict=True)
    head = [("GROUP", name), ("HEADING", *names), ("UNIT", *units), ("TYPE", *types)]
    return ags_text([*head, *(("DATA", *row) for row in rows)])
