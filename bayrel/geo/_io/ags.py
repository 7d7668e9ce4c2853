"""AGS4, the exchange format for ground investigations."""

import os
import re

import pandas as pd

from bayrel._errors import ModelError, warn
from bayrel.geo._io.columns import frame_of
from bayrel.geo._io.text import Row, decode, read_bytes, split

_NUMERIC_TYPE = re.compile(r"\d+(DP|SF|SCI)|U|MC")
_DESCRIPTORS = ("HEADING", "UNIT", "TYPE", "DATA")


def read_ags(path: str | os.PathLike[str], *, encoding: str | None = None) -> dict[str, pd.DataFrame]:
    """Every group of an AGS4 file of up to 50 MB, with numbers typed.

    Each table's `attrs` hold its `units` and `types` by heading. Censored values are as in `read_table`.
    """
    notes: list[str] = []
    text = decode(read_bytes(path), encoding, notes)
    first = re.search(r'(?m)^ *"?GROUP"? *([,;\t])', text)
    if first is None:
        kind = (
            "AGS3. Convert it to AGS4"
            if '"**' in text
            else "no AGS4 file: it has no GROUP row. Use br.geo.read_table for a table"
        )
        raise ModelError(f"{path} is {kind}.")
    skipped = text.count("\n", 0, first.start())
    blocks: dict[str, list[Row]] = {}
    if re.search(r'(?m)^"?DATA\b', text[: first.start()]):
        raise ModelError(
            f"There are DATA rows before the first GROUP row, on line {skipped + 1}. Restore the file's start."
        )
    for row in split("\n" * skipped + text[first.start() :], first[1]):
        if not any(row.cells) or str(row.cells[0]).startswith("#"):
            continue
        if row.cells[0] == "GROUP":
            name = str([*row.cells, ""][1])
            if name in blocks or not name:
                raise ModelError(
                    f"Line {row.line}: the group {name!r} has no name, or comes twice. Give each group once."
                )
            block = blocks[name] = [row]
        elif row.cells[0] in _DESCRIPTORS:
            block.append(row)
        else:
            raise ModelError(
                f"Line {row.line} starts with {row.cells[0]!r:.30}. Start it with GROUP, {', '.join(_DESCRIPTORS)}."
            )
    groups = {name: _table(name, rows, notes, first[1]) for name, rows in blocks.items()}
    warn(notes)
    return groups


def _table(group: str, rows: list[Row], notes: list[str], separator: str) -> pd.DataFrame:
    if len(rows) < 2 or rows[1].cells[0] != "HEADING":
        raise ModelError(f"Line {rows[0].line}: the group {group} is not followed by a HEADING row. Add it.")
    names = [str(cell) for cell in rows[1].cells[1:]]
    while names and not names[-1]:  # a spreadsheet pads every row to the widest
        names.pop()
    if len(set(names)) < len(names) or not all(names):
        raise ModelError(f"Line {rows[1].line}: a heading of {group} is empty or comes twice. Mend it.")
    described, data = {"UNIT": dict[str, str](), "TYPE": dict[str, str]()}, []
    for row in rows[2:]:
        kind, cells = str(row.cells[0]), row.cells[1:]
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise ModelError(
                f"Line {row.line} has {len(cells)} values, but {group} has {len(names)} headings. Mend the line."
            )
        if kind == "HEADING" or described.get(kind):
            raise ModelError(
                f"Line {row.line} is a second {kind} row in {group}. Put a GROUP row before it, or remove it."
            )
        if kind == "DATA":
            data.append(Row(row.line, cells))
        else:
            described[kind] = dict(zip(names, map(str, cells), strict=False))
    units, types = described["UNIT"], described["TYPE"]
    declared = [name for name in names if _NUMERIC_TYPE.fullmatch(types.get(name, ""))]
    # Some measurements, such as a vane's, are declared as text so that they may be given as ">80".
    loose = [name for name in names if types.get(name, "XN") == "XN" or (types[name] == "X" and units.get(name))]
    text = set(names) - {*declared, *loose}
    frame = frame_of(
        names, data, notes, decimal=None, usual=None if separator == ";" else ".", text=text, maybe_text=loose
    )
    frame.attrs |= {"units": {name: unit for name, unit in units.items() if unit}, "types": types}
    return frame
