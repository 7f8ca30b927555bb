"""Tell a row of units under the header, such as "(mg/dL), %, 0/1", from the first row of data."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

from ..numerals import Numerals
from ..options import ReadOptions

#: A cell that starts as a number does, such as "-0.5" or "0.85 (0.72-1.01)".
_VALUE = re.compile(r"[<>+−-]?[$€£]?[.,]?\d")
#: Anything in brackets but a number, which may be an accountant's negative.
_BRACKETED = re.compile(r"[(\[](?![$€£]?[\d.,]+%?[)\]]).*[)\]]")
_DASH = re.compile(r":?[-–—]+:?")
_RANGE = re.compile(r"[01] ?(/|or) ?[01]|[01] ?(-|–|to|\.\.) ?(1|3|4|5|7|10|100)")
_WORDS = (
    r"[kmµμncd]?(g|m|l|s|mol|iu|u|w|wh|j|pa|hz|b)[23]?|mmhg|bpm|°[cf]?|pp|bps?|ppm|[%‰$€£¥#]"
    r"|usd|eur|gbp|jpy|chf|(sec|second|min|minute|h|hr|hour|day|wk|week|mo|month|yr|year)s?"
    r"|(pt|point|score|star|unit|count|token|cell|dollar|euro|rating|label|weight)s?|copies"
    r"|percent|pct|fraction|proportion|probability|ratio|rate|log(10|2)?|ln|hr|or|rr|ci|se|sd"
    r"|mean|95|per|in|of|scale|binary|numeric|number|integer|int(32|64)?|float(32|64)?|double"
    r"|unitless|dimensionless|(yes/no|y/n|pass/fail|true/false)"
)
_UNIT = re.compile(rf"(?:(?:{_WORDS})(?:[ /().]+|(?<=95)(?=%)|$)){{1,6}}")


def under_header(
    headers: Sequence[str],
    cells: Sequence[str],
    below: Sequence[Sequence[str]],
    wanted: Sequence[int],
    options: ReadOptions,
) -> Literal["data", "units", "unclear"]:
    """What the first row under the header is, going by its ``cells`` and the rows ``below``."""
    if any(_VALUE.match(cell) and not _is_unit(cell) for cell in cells):
        return "data"
    columns = [[row[i] for row in below if i < len(row) and row[i]] for i in range(len(cells))]
    text = Numerals(cells, options)
    # A word that recurs in its column, or that stands for a value, is no unit. A merged header is.
    words = [
        i
        for i, cell in enumerate(cells)
        if text.stray[i] and cell not in columns[i] and [cell] != headers[i : i + 1]
    ]
    numeric = [i for i, column in enumerate(columns) if _mostly_values(column)]
    over_numbers = [i for i in words if i in numeric]
    if any(cells[i] in columns[i] and not text.missing[i] for i in wanted if i < len(cells)):
        return "data"
    # A dash can stand for no unit or for no value, so it counts only in a row with nothing else.
    only_units = all(_is_unit(cells[i]) or _DASH.fullmatch(cells[i]) for i in words)
    if not ({*words} & {*wanted} or only_units):
        return "data"
    if any(_is_unit(cells[i]) and not _like(columns[i]) for i in over_numbers):
        return "units"
    if len(words) > 1 and only_units and not any(_like(columns[i]) for i in words):
        return "units"
    named = [i for i in numeric if i in wanted]
    return "unclear" if len(named) > 1 and all(i in words for i in named) else "data"


def _is_unit(cell: str) -> bool:
    text = unicodedata.normalize("NFKC", cell).lower()
    return any(form.fullmatch(text) for form in (_BRACKETED, _RANGE, _UNIT))


def _like(column: Sequence[str]) -> bool:
    """Whether a column's data looks like units too, as the answer (B) and the ages 6-10 do."""
    return any(_is_unit(cell) or re.fullmatch(r"\d+ ?[-–] ?\d+", cell) for cell in column)


def _mostly_values(column: Sequence[str]) -> bool:
    """Whether a column holds numbers. Words that recur in it, such as NA, count once."""
    values = [cell for cell in column if _VALUE.match(cell) and not _is_unit(cell)]
    return len(values) > len(set(column) - set(values))
