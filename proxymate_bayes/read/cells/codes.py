"""Numbers that are codes and not measurements: -99, 999, -1, or a year among ratings.

A value is suspected only at an end of its column, and only across a gap. How wide the gap must be
depends on how unlikely it is that a real tail would end on exactly that value.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..._types import Array

#: 99, 998, 777, 999.9, 99.99, the well logs' 999.25, and the largest integers of each width.
_SENTINEL = re.compile(r"9{2,}(\.9+|\.25)?|9+[78]|7{2,}|8{2,}|255|32767|32768|65535|214748364[78]")
_YEARS = (1900, 2100)
#: Gaps, in multiples of the other values' range.
_NEAR, _FAR, _REMOTE = 0.5, 3.0, 10.0
#: A scale has an end where this many rows, and this share of them, lie in its last twentieth.
_PILE, _PILE_SHARE = 5, 0.02
#: A column with this many distinct values is a scale however they are spaced. Fewer may be prices.
_MANY_LEVELS = 12
#: Strays are rare, and few kinds of code share an end of a column.
_STRAY_SHARE, _MOST_STRAYS = 0.05, 60
#: Standard errors by which the other column must speak, for or against a value being real.
_CLEAR, _OUT_OF_ORDER = 2.0, 4.0


@dataclass(frozen=True)
class Suspect:
    """A value and its rows. It is ``sure`` if it is written as codes are, and not merely odd."""

    value: float
    rows: int
    sure: bool


def is_sentinel(value: float) -> bool:
    return value in (-7, -8, -9) or bool(_SENTINEL.fullmatch(f"{abs(value):.12g}"))


def find_codes(values: Array, other: Array | None = None, labels: bool = False) -> list[Suspect]:
    """The codes in a column. ``other`` is a second measurement of the rows, which may vouch.

    Examples
    --------
    >>> find_codes(np.array([1, 2, 3, 4, 5, -99, 3, -99, np.nan]))
    [Suspect(value=-99.0, rows=2, sure=True)]
    """
    found = _isolated(values)
    if other is None:
        return found
    if found or _lowest(values) in (-1, 0):
        other = np.where(
            np.isin(other, [s.value for s in _isolated(other) if s.sure]), np.nan, other
        )
        rest = np.where(np.isin(values, [s.value for s in found]), np.nan, values)
        found = [s for s in found if not _vouched(s, values, rest, other)]
        found += _below_the_scale(rest, other, labels)
    return found


def _lowest(values: Array) -> float:
    return float(np.fmin.reduce(values, initial=np.inf))


def _isolated(values: Array) -> list[Suspect]:
    """The values that the column alone gives away."""
    low, high = _lowest(values), -_lowest(-values)
    ends = [end for end in (low, high) if np.isfinite(end) and end not in (0, 1)]
    if not any(end.is_integer() or is_sentinel(end) for end in ends):
        return []
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    # One end's codes would stretch the range that the other end's are measured by.
    first = int(np.argmin([is_sentinel(v) and v < 0 for v in levels[:_MOST_STRAYS]]))
    upper = _beyond(levels[first:], counts[first:], 1)
    levels, counts = levels[: len(levels) - len(upper)], counts[: len(levels) - len(upper)]
    lower = _negative(levels, counts) or _beyond(-levels[::-1], counts[::-1], -1)
    return [*lower, *upper]


def _negative(levels: Array, counts: Array) -> list[Suspect]:
    """Codes below zero, in a column that is otherwise never negative."""
    below = int(np.sum(levels < 0))
    rest = levels[below:]
    if len(rest) < 2 or not all(v == -1 or is_sentinel(v) for v in levels[:below]):
        return []
    found = [Suspect(float(v), int(n), True) for v, n in zip(levels[:below], counts, strict=False)]
    # Among whole numbers a small one may be the tail, unless the scale stops short of it.
    whole = np.array_equal(rest, np.rint(rest))
    short = rest[0] >= 3 or (rest[0] > 0 and counts[below] >= _PILE)
    return [s for s in found if s.value < -1 or not whole or short or (rest[0] > 0 and s.rows > 2)]


def _beyond(levels: Array, counts: Array, sign: int) -> list[Suspect]:
    """Codes above the rising levels, which are the column's values times the sign."""
    for cut in range(max(len(levels) - _MOST_STRAYS, 2), len(levels)):
        gap = (levels[cut] - levels[cut - 1]) / (levels[cut - 1] - levels[0])
        if gap < _NEAR:
            continue
        body, outside, rows = levels[:cut], sign * levels[cut:], counts[cut:]
        scale, capped = _is_scale(body), _has_ceiling(body, counts[:cut])
        if all(is_sentinel(v) or v == 9 for v in outside):
            if outside[0] == 9:
                needed = _NEAR if capped and rows[0] > 1 else _FAR if capped else np.inf
            elif not scale or abs(outside[0]) < 10:
                needed = _REMOTE
            else:
                needed = _NEAR if capped or rows[0] > 1 else _FAR
            odd = gap >= needed
        elif all(is_sentinel(v) or _is_year(v) for v in outside):
            odd = scale and gap >= _REMOTE and rows.sum() < counts[:cut].sum()
        else:
            rare = rows.sum() <= _STRAY_SHARE * counts.sum()
            odd = scale and capped and rare and gap >= _FAR and not np.any(outside % 1)
        if odd:
            pairs = zip(outside.tolist(), rows.tolist(), strict=True)
            return [Suspect(v, n, is_sentinel(v) or v == 9) for v, n in pairs]
    return []


def _is_year(value: float) -> bool:
    return value % 1 == 0 and _YEARS[0] <= value <= _YEARS[1]


def _is_scale(levels: Array) -> bool:
    steps = np.diff(levels)
    even = len(steps) > 1 and np.allclose(steps, steps[0])
    return bool(len(levels) >= _MANY_LEVELS or np.median(steps) <= 1 or even)


def _has_ceiling(levels: Array, counts: Array) -> bool:
    pile = counts[levels >= levels[-1] - np.ptp(levels) / 20].sum()
    return bool(pile >= max(_PILE, _PILE_SHARE * counts.sum()))


def _lead(first: Array, second: Array, spread: float) -> float:
    """How many standard errors the first group's mean lies above the second's."""
    first, second = first[~np.isnan(first)], second[~np.isnan(second)]
    if not (len(first) and len(second) and spread > 0):
        return 0.0
    error = spread * np.sqrt(1 / len(first) + 1 / len(second))
    return float((first.mean() - second.mean()) / error)


def _association(values: Array, other: Array) -> tuple[float, float]:
    """The sign with which the other column follows this one, and its SD."""
    both = ~np.isnan(values) & ~np.isnan(other)
    if both.sum() < 3:
        return 0.0, 0.0
    own, other = values[both], other[both]
    return float(np.sign(np.mean((own - own.mean()) * (other - other.mean())))), float(other.std())


def _vouched(suspect: Suspect, values: Array, rest: Array, other: Array) -> bool:
    """Whether the other column, on the suspect's rows, is also past all that it is elsewhere."""
    own, elsewhere = other[values == suspect.value], other[~np.isnan(rest)]
    own, elsewhere = own[~np.isnan(own)], elsewhere[~np.isnan(elsewhere)]
    if not (len(own) and len(elsewhere)) or (suspect.sure and suspect.value < 0):
        return False
    middle, (low, high) = np.median(own), np.quantile(elsewhere, [0.005, 0.995])
    return bool(abs(middle - (low + high) / 2) > high - low)


def _below_the_scale(values: Array, other: Array, labels: bool) -> list[Suspect]:
    """A -1 or a 0 that touches the scale, and that only the other column can tell from a level."""
    value = _lowest(values)
    if value not in (-1, 0) or np.any(values % 1 > 0):
        return []
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if not 3 + (value == 0) <= len(levels) < _MANY_LEVELS:
        return []
    rows = values == value
    sign, spread = _association(np.where(rows, np.nan, values), other)
    lead = sign * _lead(other[rows], other[values == levels[1]], spread)
    if lead > _OUT_OF_ORDER and (value < 0 or _lowest(other) > 0):
        return [Suspect(value, int(counts[0]), value < 0)]
    # In a real tail, the counts fall away towards the end.
    noise = _CLEAR * np.sqrt(counts[0] + counts[1])
    tapers = len(levels) > 3 and counts[0] <= counts[1] + noise and counts[1] < counts[2] + noise
    if value == 0 or tapers or _lowest(other) < 0 or (labels and lead < -_CLEAR):
        return []
    return [Suspect(value, int(counts[0]), False)]
