"""CSV and its relatives: finding the separator, and splitting the text by it."""

import re
from collections import Counter

from bayrel._errors import ModelError
from bayrel.geo._io.cells import is_number
from bayrel.geo._io.fixed_width import aligned_rows
from bayrel.geo._io.text import Row, split_rows

# In order of preference. Commas come after tabs and semicolons, as they may be decimal marks.
_SEPARATORS = "\t;,|"
# A control character that tables do not hold, so that each line is one cell.
_NO_SEPARATOR = "\x1f"
# Excel's way of stating the separator, on a line of its own.
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?[;,\t]*\n')
# Chosen to bound the time spent on a long file.
_SAMPLED_LINES = 2000
# Chosen: a preferred separator wins if it has this share of the best score.
_CLOSE_TO_BEST = 0.75
# Chosen: a separator counts only if no other yields more than this many times its numbers.
_MAX_NUMBERS_RATIO = 3


def delimited_rows(text: str, separator: str | None) -> tuple[list[Row], str]:
    """The rows, and the separator that was given or found."""
    hint = _SEPARATOR_HINT.match(text)
    if hint:
        separator = separator or hint[1]
        text = text[hint.end() - 1 :]  # the line end stays, so that lines keep their numbers
    if separator is not None and len(separator) != 1:
        raise ModelError(f"separator is {separator!r}. Give one character.")
    lines = [_without_open_quote(line) for line in text.split("\n")]
    if separator is None:
        table_lines = [line for line in lines if line.strip() and not line.startswith("#")]
        separator = _find_separator(table_lines[:_SAMPLED_LINES])
    rows = split_rows("\n".join(line.strip(" ") for line in lines), separator)
    return aligned_rows(rows, lines) if separator == " " else rows, separator


def _without_open_quote(line: str) -> str:
    """An unpaired quotation mark in a comment would swallow the lines after it."""
    if line.startswith("#") and line.count('"') % 2:
        return line.replace('"', "'")
    return line


def _find_separator(lines: list[str]) -> str:
    """The separator that splits most lines alike."""
    if _is_one_column_of_numbers(lines):
        return _NO_SEPARATOR
    scores = _separator_scores(lines)
    best = max(scores.values())
    splits_few_lines = best < len(lines) / 4
    if splits_few_lines and sum(map(_is_numbers_and_spaces, lines)) > len(lines) / 2:
        return " "
    if best <= 1 and len(lines) > 2:  # only a title or a stray cell holds a separator
        return _NO_SEPARATOR
    return next(separator for separator in _SEPARATORS if scores[separator] >= _CLOSE_TO_BEST * best)


def _is_one_column_of_numbers(lines: list[str]) -> bool:
    """Whether a single name is followed by one number a line. Any commas then belong to the numbers."""
    numeric = [is_number(line.strip().strip('"')) for line in lines]
    if not any(numeric):
        return False
    first = numeric.index(True)
    header = lines[max(first - 1, 0)]
    return all(numeric[first:]) and not any(separator in header for separator in _SEPARATORS)


def _is_numbers_and_spaces(line: str) -> bool:
    cells = line.split()
    return len(cells) > 1 and all(map(is_number, cells))


def _separator_scores(lines: list[str]) -> dict[str, float]:
    """For each separator, the mean of two counts: the lines that it splits, and those that it splits alike."""
    text = "\n".join(lines)
    scores = {}
    numbers = {}
    for separator in _SEPARATORS:
        rows = [row.cells for row in split_rows(text, separator, strict=False) if len(row.cells) > 1]
        split_alike = max(Counter(map(len, rows)).values(), default=0)
        scores[separator] = (split_alike + len(rows)) / 2
        numbers[separator] = sum(is_number(cell) for cells in rows for cell in cells)
    # A mark within every row's text splits the lines alike too, but its cells are not numbers.
    for separator in _SEPARATORS:
        if _MAX_NUMBERS_RATIO * numbers[separator] < max(numbers.values()):
            scores[separator] = 0.0
    return scores
