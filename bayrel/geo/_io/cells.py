"""What one cell holds: nothing, a word, or a number in either decimal convention that may be only a bound."""

import re
from functools import lru_cache
from typing import NamedTuple

from bayrel.geo._io.text import Cell

_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "-", "--", "–", "—", "#n/a", "#nv"}
_CENSORING = {">": 1, "≥": 1, "<": -1, "≤": -1}
_NUMBER = re.compile(
    r"(?P<bound>[<>≤≥]?)=?\s*(?P<sign>[-+−–]?)(?P<digits>[\d.,][\d.,'’\s]{0,40})(?P<exponent>[eE][-+−]?\d{1,3})?"
)
# By decimal mark: plain digits, or groups of three with one kind of thousands mark, and then any decimals.
_DIGITS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}'’\s])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?")
    for mark, other in ((".", ","), (",", "."))
}
# For `str.translate`: the full-width forms of East Asian keyboards, as ASCII.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}


class Number(NamedTuple):
    """`censoring` is 1 where the true value is above `value`, −1 where it is below, and otherwise 0."""

    value: float
    censoring: int


@lru_cache(maxsize=65_536)
def parse_number(cell: Cell) -> dict[str, Number]:
    """The cell's number under each decimal mark that suits it: none for "clay", one for "1,5", two for "1,500"."""
    if not isinstance(cell, str):
        return dict.fromkeys(_DIGITS, Number(cell, 0))
    match = _NUMBER.fullmatch(cell.translate(_FULL_WIDTH))
    if match is None or not any(map(str.isdigit, match["digits"])):
        return {}
    sign = "" if match["sign"] in ("", "+") else "-"
    exponent = (match["exponent"] or "").replace("−", "-")
    censoring = _CENSORING.get(match["bound"], 0)
    by_mark = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(match["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
            by_mark[mark] = Number(float(sign + digits + exponent), censoring)
    return by_mark


def is_number(cell: Cell) -> bool:
    return bool(parse_number(cell))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_word(cell: Cell) -> bool:
    return not is_missing(cell) and not is_number(cell)
