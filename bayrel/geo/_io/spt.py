"""The N of a standard penetration test, or its bound at refusal, from the several ways in which logs give it.

A seating drive of 150 mm is followed by the main drive of 300 mm, whose blows are N. Both are counted in increments of
75 mm, or of 150 mm in America. The seating drive is usually given up at 25 blows, and the main drive at 50.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayrel.geo._io.ags_columns import censoring, numbers, words

_INCREMENT_MM = 75
_MAIN_DRIVE_MM = 300
_BOTH_DRIVES_MM = 450
_SEATING_REFUSAL_BLOWS = 25
_REFUSAL_BLOWS = 50
_MILLIMETRES = {"": 1, "mm": 1, "cm": 10, "m": 1000, '"': 25.4, "in": 25.4}

# "50 for 120mm", "50 blows in 12 cm", "50/0.12m". Without a unit, a slash may also part the two drives.
_WITH_PENETRATION = re.compile(
    r"(?P<blows>\d+)[*+]?\s*(?:blows?\s*)?(?:(?:for|in|over|@)|[/:(-](?=\s*[\d.]+\s*(?:mm|cm|m\b|in\b|\")))"
    r"\s*(?P<length>\d*\.?\d+)\s*(?P<unit>mm|cm|m\b|in\b|\"|)"
)
# "50/120" apart from any list, or at the end of a list that has its slash already.
_BARE_PENETRATION = re.compile(r"(?<![\d,~.])(2[5-9]|[3-9]\d|\d{3})\*?\s*/\s*(\d+)(?![\d,~])")
_LAST_PENETRATION = re.compile(r"(/[\d, ]*\d)/(\d+)(?![\d,~])")
_HEADLINE = re.compile(r"\bn\s*(?:value)?\s*[=:>]*\s*(\d+(?:~\d+)?)(?![\d,/~])")
_COUNT = re.compile(r"(\d+)(?:~(\d+))?")
_REFUSAL_WORDS = re.compile(r">|\d\s*\+(?!\s*\d)|\bref|bounc|abandon|incomplete")


@dataclass(frozen=True)
class Drive:
    """`complete` is None where the log does not say whether the main drive went its 300 mm."""

    blows: float = np.nan
    complete: bool | None = None
    seating_blows: float = np.nan


def blow_counts(source: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """N and its censoring for each row of the group ISPT. N is NaN where no blows were logged."""
    stated = numbers(source, "ISPT_NVAL")
    stated_censoring = censoring(source, "ISPT_NVAL")
    # The report stands where it belongs, or in place of N, or else among the remarks.
    remarks = words(source, "ISPT_REM").str.extract(r"(?i)(\d+\s*(?:blows\s*)?(?:for|/)\s*\d+\s*mm)")[0]
    reports = words(source, "ISPT_REP")
    reports = reports.where(reports != "", words(source, "ISPT_NVAL").where(stated.isna(), ""))
    reports = reports.where((reports != "") | (stated > 0) | remarks.isna(), remarks)
    results = [
        _blow_count(n, bound, logged, parse_report(report))
        for n, bound, logged, report in zip(stated, stated_censoring, _logged_drives(source), reports, strict=True)
    ]
    table = pd.DataFrame(results, source.index, columns=["N", "censoring"])
    return table["N"].astype(float), table["censoring"].astype(np.int8)


def _blow_count(stated: float, bound: int, logged: Drive, reported: Drive) -> tuple[float, int]:
    counted = _first_positive(logged.blows, reported.blows)
    seating = _first_positive(logged.seating_blows, reported.seating_blows)
    if False in (logged.complete, reported.complete):
        # A stated N may be extrapolated. If the seating drive refused, a main drive would have taken more blows.
        return _first_positive(counted, stated, seating), 1
    if stated > 0:
        return stated, bound
    # Some programs write N = 0 where there is none.
    if counted > 0:
        return counted, int(counted >= _REFUSAL_BLOWS and True not in (logged.complete, reported.complete))
    if seating >= _SEATING_REFUSAL_BLOWS:
        return seating, 1
    return (0.0 if 0 in (stated, logged.blows, reported.blows) else np.nan), 0


def _first_positive(*values: float) -> float:
    return next((value for value in values if value > 0), np.nan)


def _logged_drives(source: pd.DataFrame) -> list[Drive]:
    """From the columns of increments and their totals. A penetration of 0 throughout means that none was logged."""
    blows = pd.DataFrame({index: numbers(source, f"ISPT_INC{index}") for index in range(1, 7)})
    lengths = pd.DataFrame({index: _in_mm(source, f"ISPT_PEN{index}") for index in range(1, 7)})
    main = [3, 4, 5, 6]
    main_blows = numbers(source, "ISPT_MAIN")
    main_blows = main_blows.where(main_blows > 0, blows[main].sum(axis=1, min_count=1).fillna(main_blows))
    seating_blows = numbers(source, "ISPT_SEAT").fillna(blows[[1, 2]].sum(axis=1, min_count=1))

    # Some logs give the length only of an increment that fell short, and some count three increments of 150 mm.
    filled = lengths.mask(lengths.isna() & blows.notna(), _INCREMENT_MM)
    has_lengths = lengths[main].sum(axis=1) > 0
    went_through = (filled[main].sum(axis=1) >= _MAIN_DRIVE_MM) | (filled.sum(axis=1) >= _BOTH_DRIVES_MM)
    # The total penetration is that of both drives, but some logs give that of the main drive.
    total = _in_mm(source, "ISPT_NPEN")
    total_is_short = total.between(0, _MAIN_DRIVE_MM, "neither") | (
        total.between(_MAIN_DRIVE_MM, _BOTH_DRIVES_MM, "neither") & (main_blows >= _REFUSAL_BLOWS)
    )
    short = (has_lengths & ~went_through) | (~has_lengths & total_is_short)
    known = short | has_lengths | (total >= _BOTH_DRIVES_MM)
    return [
        Drive(count, not is_short if is_known else None, seating)
        for count, is_short, is_known, seating in zip(main_blows, short, known, seating_blows, strict=True)
    ]


def _in_mm(source: pd.DataFrame, heading: str) -> pd.Series:
    """A length below 1 is in metres, whatever the file says."""
    lengths = numbers(source, heading)
    return lengths.mask(lengths < 1, (1000 * lengths).round())


def parse_report(report: str) -> Drive:
    """A driller's report, such as "N=20 (4,5/5,4,6,5)", "50 for 285mm (13/11,12,12,15 for 60mm)" or "50/120"."""
    # Blows with a penetration become "blows~mm".
    text = _WITH_PENETRATION.sub(_with_millimetres, re.sub(r"\s*([,/])\s*", r"\1", report.lower()))
    text = _LAST_PENETRATION.sub(r"\1~\2", _BARE_PENETRATION.sub(r"\1~\2", text))
    headlines = _HEADLINE.findall(text)
    rest = _HEADLINE.sub("", text)
    brackets = re.findall(r"\(([^()]*)\)?", rest)
    outside = re.sub(r"\([^()]*\)?", " ", rest)
    # A list of both drives says most. A count in brackets beside another is that of the seating drive.
    parts = [part for part in [*headlines, outside, *brackets] if _COUNT.search(part)]
    drives = [_drive(part) for part in sorted(parts, key=lambda part: "/" not in part)]
    if not drives:
        return Drive()
    complete = next((drive.complete for drive in drives if drive.complete is not None), None)
    if _REFUSAL_WORDS.search(text) or any(_drive(headline).complete is False for headline in [*headlines, outside]):
        complete = False
    blows = next((drive.blows for drive in drives if drive.blows > 0), drives[0].blows)
    return Drive(blows, complete, drives[0].seating_blows)


def _with_millimetres(match: re.Match[str]) -> str:
    return f"{match['blows']}~{float(match['length']) * _MILLIMETRES[match['unit']]:.0f}"


def _drive(part: str) -> Drive:
    """One count, or a list of increments with or without a slash after the seating drive."""
    before, slash, after = part.rpartition("/")
    seating = _COUNT.findall(before)
    main = _COUNT.findall(after)
    increment = _INCREMENT_MM
    if not slash and len(main) > 1:
        is_american = len(main) == 3 and ("-" in part or not main[-1][1])
        only_main = len(main) == 4 and not main[-1][1]
        skipped = 0 if only_main else 1 if is_american or len(main) == 2 else 2
        seating, main = main[:skipped], main[skipped:]
        increment *= 2 if is_american else 1
    length = sum(int(mm) if mm else increment for _, mm in main)
    says_length = len(main) > 1 or any(mm for _, mm in main)
    complete = length >= _MAIN_DRIVE_MM if says_length else None
    if complete is False and not any(mm for _, mm in main):  # too few increments for 75 mm each, or enough for 150 mm
        complete = None
    return Drive(_total(main), complete, _total(seating))


def _total(counts: list[tuple[str, str]]) -> float:
    return float(sum(int(blows) for blows, _ in counts)) if counts else np.nan
