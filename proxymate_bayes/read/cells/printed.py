"""An estimate and its precision in one cell, as journals print them: 0.85 (0.72-1.01)."""

from __future__ import annotations

import re
from typing import NamedTuple

_NUMBER = r"[+-]?(?:\d+(?:[.,']\d+)*|\.\d+)(?:e[+-]?\d+)?(?: ?%)?"
_INTERVAL = r"(?:c\.?i\.?|cri|ic|ki|cl|(?:confidence|credible) (?:interval|limits)(?: \[ci\])?)"
_LEVEL = r"(\d\d(?:[.,]\d+)?) ?%"
#: Words that name the interval, before or after its level.
_LABEL = re.compile(
    rf"(?<![\d.])(?:{_LEVEL}[ -]?{_INTERVAL}|\b{_INTERVAL}(?: ?(?:à )?{_LEVEL})?)(?![a-z])[ ,:=]*"
)
_ERROR = re.compile(r"\b(?:s\.?e\.?m?|standard error)(?![a-z])[ ,:=]*")
_P_VALUE = re.compile(r"[ ,;(\[]*\b(?:log-rank )?p(?:[ -]?value)? ?[<>=≤≥]+ ?[\d.,e-]+[)\]]?")
#: The measure's name, such as "HR" or "hazard ratio,". Other words may change the meaning.
_MEASURE = re.compile(
    r"^(?:(?:adjusted |a|s)?(?:hr|or|rr|irr|md|smd|rd|(?:hazard|odds|risk|rate) ratio"
    r"|relative risk)(?: \[[a-z]+\])?[ ,:=]*)"
)
_FOOTNOTE = re.compile(r"[*†‡§¶‖ᵃᵇᶜᵈᵉ]|(?<=[)\]]) ?[a-z]$")
_ESTIMATE = re.compile(rf"({_NUMBER})(?:(?: ?[,;:]? ?[(\[]|[,;:] | |;)(.*?)[)\]]?)?")
#: Between two bounds. After a space, a dash that touches its number is a minus sign.
_BETWEEN = (r" ?(?:to|bis|à|a|~|;|\.\.+|…) ?", ", | ,", " - ", "- ?", " ")
_UNREPORTED = ("nr", "ne", "nd", "n.r.", "n.a.", "-", "--", "not reported", "not estimable")
_SPELLINGS = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys(map(ord, "−–—‐‑‒"), ord("-")),
    **dict.fromkeys(map(ord, "·∙⋅"), ord(".")),
    ord("〜"): ord("~"),
}


class Printed(NamedTuple):
    """A cell's numbers, still as text, and blank where it has none.

    Attributes
    ----------
    se
        A number that the cell calls its standard error.
    spread
        A lone number in brackets or after ±, which may be an SE, an SD or half an interval.
    level
        The interval's, where the cell states it.
    """

    value: str = ""
    lower: str = ""
    upper: str = ""
    se: str = ""
    spread: str = ""
    level: float | None = None


def parse(cell: str) -> Printed | None:
    """The parts of an estimate with its interval or SE, or of a lone number. Otherwise None.

    Examples
    --------
    >>> parse("HR 0·85 (90% CI 0·72–1·01); p=0·06")
    Printed(value='0.85', lower='0.72', upper='1.01', se='', spread='', level=0.9)
    """
    text = _tidied(cell)
    if text in _UNREPORTED:
        return Printed()
    text, named_error = _ERROR.subn(" ", _LABEL.sub(" ", _MEASURE.sub("", text)))
    found = _ESTIMATE.fullmatch(" ".join(re.sub(r"±|\+/?-", " ", text).split()))
    if found is None:
        return None
    value, rest = found[1], (found[2] or "").strip(" ([")
    if not rest:
        return Printed(value)
    # Beside a decimal comma, "0,3" is one number; beside a whole number, "10,14" is two.
    lone = re.fullmatch(_NUMBER, rest) and rest.count(",") <= ("," in value)
    if lone:
        value, rest = _one_unit(value, rest)
        return Printed(value, se=rest) if named_error else Printed(value, spread=rest)
    ends = _bounds(rest)
    if ends is None or named_error:
        return None
    value, lower, upper = _one_unit(value, *ends)
    return Printed(value, lower, upper, level=stated_level(cell))


def parse_interval(cell: str) -> Printed | None:
    """The bounds in a cell that holds an interval alone, such as "0.72-1.01"."""
    text = _tidied(cell)
    if text in _UNREPORTED:
        return Printed()
    ends = _bounds(_LABEL.sub("", text).strip(" ()[]"))
    if ends is None:
        return None
    lower, upper = _one_unit(*ends)
    return Printed("", lower, upper, level=stated_level(cell))


def stated_level(text: str) -> float | None:
    """The level that a cell or a header gives its interval, as "HR (90% CI)" does."""
    found = _LABEL.search(_tidied(text))
    percent = found and (found[1] or found[2])
    return float(percent.replace(",", ".")) / 100 if percent else None


def _tidied(cell: str) -> str:
    text = " ".join(cell.translate(_SPELLINGS).lower().split())
    return _FOOTNOTE.sub("", _P_VALUE.sub("", text)).strip()


def _bounds(text: str) -> tuple[str, str] | None:
    for between in _BETWEEN:
        if found := re.fullmatch(rf"({_NUMBER})(?:{between})({_NUMBER})", text):
            return found[1], found[2]
    pieces = text.split(",")
    half = len(pieces) // 2
    ends = ",".join(pieces[:half]), ",".join(pieces[half:])
    return ends if len(pieces) in (2, 4) and all(re.fullmatch(_NUMBER, e) for e in ends) else None


def _one_unit(*numbers: str) -> list[str]:
    """A percent sign on one of a cell's numbers stands for all, as in "2.5% (1.1-3.9)"."""
    sign = "%" * any("%" in number for number in numbers)
    return [number.rstrip(" %") + sign for number in numbers]
