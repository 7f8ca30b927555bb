"""Periods that are named by a span of time: a range of dates, or a part of a fiscal year."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .._types import Array

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TO = r"\s*(?:[-–—/~]|\.\.|\bto\b)\s*"
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}"
_IN_FIGURES = re.compile(rf"({_DATE}){_TO}({_DATE})", re.IGNORECASE)
_DAY = r"\d\d?(?!\d)(?:st|nd|rd|th)?\.?"
#: One end of a range in words, such as "Jan 5", "5" or "11 January 2026".
_END = re.compile(
    rf"(?P<before>{_DAY})?\s*(?:(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?)?\s*"
    rf"(?P<after>{_DAY})?,?\s*(?P<year>\d{{4}})?"
)
#: A fiscal year, such as FY26, FY2025/26 or 2025-26, and a part of one, such as Q1 or P03.
_FISCAL_YEAR = re.compile(r"FY ?'?(\d{4}|\d\d)(?:[-/]\d{2,4})?|(\d{4})[-/]\d\d(?=$|[ -]?[HQP])")
_PART = re.compile(r"F?([HQPMW])(\d\d?)")
_PARTS_IN_A_YEAR = {"H": 2, "Q": 4, "P": 12, "M": 12, "W": 52}


def first_days(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The names with each range of dates as its first day; and the last days given in figures.

    Examples
    --------
    >>> first_days(["Dec 29 - Jan 4, 2026", "2026-01-05/2026-01-11", "2026-01-12"])
    (['2025-12-29', '2026-01-05', '2026-01-12'], ['2026-01-11'])
    """
    ranges = [_IN_FIGURES.fullmatch(name) for name in names]
    starts = [
        found[1] if found else _start_in_words(name) or name
        for name, found in zip(names, ranges, strict=True)
    ]
    return starts, [found[2] for found in ranges if found]


def _start_in_words(name: str) -> str | None:
    """The start of a range such as "Jan 5-11, 2026" takes what it lacks from the end."""
    ends = [_END.fullmatch(part) for part in re.split(_TO, name.lower())]
    if len(ends) != 2 or not (ends[0] and ends[1]):
        return None
    start, end = ends[0], ends[1]
    day, last_day = (re.sub(r"\D", "", e["before"] or e["after"] or "") for e in (start, end))
    months = [start["month"] or end["month"], end["month"] or start["month"]]
    if not (end["year"] and months[0] and (day or (start["month"] and end["month"]))):
        return None
    if bool(day) != bool(last_day) or (start["before"] and start["after"]):
        return None
    first, last = (_MONTHS.index(month) + 1 for month in months)
    if first == last and not start["year"] and int(day or 0) > int(last_day or 0):
        return None
    return f"{start['year'] or int(end['year']) - (first > last)}-{first:02}-{day or 1:0>2}"


def fiscal_places(names: Sequence[str]) -> Array | None:
    """In years, where each of some fiscal periods starts; None unless all the names are such.

    When a fiscal year begins is not known, so these are put in order and given no dates.

    Examples
    --------
    >>> fiscal_places(["Q4 FY25", "FY2026-Q1"])
    array([2025.75, 2026.  ])
    """
    years, kinds, numbers = [], set(), []
    for name in map(str.upper, names):
        if not (year := _FISCAL_YEAR.search(name)):
            return None
        rest = name.replace(year[0], "").strip(" -_/,")
        part = _PART.fullmatch(rest)
        if not part and (rest or not year[1]):  # 2025-11 alone is a month
            return None
        years.append(int(year[1] or year[2]) + 2000 * (len(year[1] or year[2]) == 2))
        kinds.add(part[1] if part else "")
        numbers.append(int(part[2]) if part else 1)
    if len(kinds) > 1:
        return None
    parts = max(_PARTS_IN_A_YEAR.get(kinds.pop(), 1), *numbers)  # Some years have 13 periods.
    return np.array(years) + (np.array(numbers) - 1) / parts
