"""Numbers that are codes and not measurements: -99, 999, -1, or a year among ratings.

A value is suspected only at an end of its column, and only across a gap. How wide the gap must be
depends on how unlikely it is that a real tail would end on exactly that value. Each suspicion is
a guess, which `guess.py` weighs.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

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
#: The most rows that are strays, across a far and a remote gap; and the most kinds of code.
_STRAY_SHARE, _REMOTE_SHARE, _MOST_CODES = 0.05, 0.2, 60
#: A tail's length is learnt from this many rows, and a gap must be this unlikely in such a tail.
_TAIL_ROWS, _BY_CHANCE = 20, 0.001
_USUAL_TOPS = (1, 5, 10)
#: Standard errors by which the other column must speak, for or against a value being real.
_CLEAR, _OUT_OF_ORDER = 2.0, 4.0


@dataclass(frozen=True)
class Suspect:
    """A value and its rows. It is ``sure`` if it is written as codes are, and not merely odd.

    It is ``kept`` if it is likelier to be a measurement all the same.
    """

    value: float
    rows: int
    sure: bool
    kept: bool = False


def is_sentinel(value: float) -> bool:
    return value in (-7, -8, -9) or bool(_SENTINEL.fullmatch(f"{abs(value):.12g}"))


def find_codes(values: Array, other: Array | None = None, labels: bool = False) -> list[Suspect]:
    """The codes in a column. ``other`` is a second measurement of the rows, which may vouch.

    Examples
    --------
    >>> find_codes(np.array([1, 2, 3, 4, 5, -99, 3, -99, np.nan]))
    [Suspect(value=-99.0, rows=2, sure=True, kept=False)]
    """
    # A proxy set aside in error costs some width. A label set aside in error moves the answer.
    found = [replace(s, kept=s.kept and labels) for s in _isolated(values)]
    if other is None:
        return found
    if found or _whole_from_zero(values):
        other = np.where(
            np.isin(other, [s.value for s in _isolated(other) if s.sure]), np.nan, other
        )
        rest = np.where(np.isin(values, [s.value for s in found]), np.nan, values)
        found = _cross_examined(found, values, rest, other, labels) if found else []
        found += _below_the_scale(rest, other, labels)
    return found


def overrun_top(values: Array) -> float | None:
    """The top of a usual scale at which most values stop, while others lie far past it.

    That is how percentages look among fractions, or marks out of 10 among ratings out of 5. A real
    tail thins gradually. So the half scale just past the top must hold under a tenth as many rows
    as the half just below it (a binomial test against a third as many), and fewer than lie further.
    """
    some = values[:: max(len(values) // 50_000, 1)]
    if not len(some := some[~np.isnan(some)]) or some.min() < 0:
        return None
    for top in _USUAL_TOPS:
        below, past, far = np.bincount(np.searchsorted([top / 2, top, 1.5 * top], some), None, 4)[
            1:
        ]
        cliff = below >= 10 * past and special.bdtr(past, below + past, 0.25) < _BY_CHANCE
        if cliff and far > 2 * past + 2 and past + far < len(some) / 2:
            levels = np.unique(some[some <= top])
            if len(levels) > 3 and (top == 1 or np.all(np.diff(levels) == 1)):
                return top
    return None


def _lowest(values: Array) -> float:
    return float(np.fmin.reduce(values, initial=np.inf))


def _whole_from_zero(values: Array) -> bool:
    """Whether the values are whole numbers, of which the lowest is 0 or -1."""
    return _lowest(values) in (-1, 0) and not np.any(values > np.floor(values))


def _isolated(values: Array) -> list[Suspect]:
    """The values that the column alone gives away."""
    low, high = _lowest(values), float(np.fmax.reduce(values, initial=-np.inf))
    ends = [end for end in (low, high) if np.isfinite(end) and end not in (0, 1)]
    if not any(end.is_integer() or is_sentinel(end) for end in ends) and _compact(
        values, low, high
    ):
        return []
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    # One end's codes would stretch the range that the other end's are measured by.
    first = int(np.argmin([is_sentinel(v) and v < 0 for v in levels[:_MOST_CODES]]))
    upper = _beyond(levels[first:], counts[first:], 1)
    levels, counts = levels[: len(levels) - len(upper)], counts[: len(levels) - len(upper)]
    lower = _negative(levels, counts) or _beyond(-levels[::-1], counts[::-1], -1)
    return [*lower, *upper]


def _compact(values: Array, low: float, high: float) -> bool:
    """Whether no end is far enough out to be a stray. It saves sorting most columns."""
    some = values[:: max(len(values) // 10_000, 1)]
    if not len(some := some[~np.isnan(some)]):
        return True
    first, last = np.quantile(some, [_REMOTE_SHARE, 1 - _REMOTE_SHARE])
    return bool((low, high) == (0, 1) or max(first - low, high - last) <= _FAR * (last - first))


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
    gaps = np.diff(levels)[1:] / (levels[1:-1] - levels[:1])
    for cut in (np.flatnonzero(gaps >= _NEAR) + 2).tolist():
        gap, share, kept = gaps[cut - 2], counts[cut:].sum() / counts.sum(), False
        if len(levels) - cut > _MOST_CODES and share > _REMOTE_SHARE:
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
            odd = scale and gap >= _REMOTE and share < 0.5
        else:
            rare = share <= (_REMOTE_SHARE if gap >= _REMOTE else _STRAY_SHARE)
            odd = scale and rare and gap >= _FAR and (capped or _no_tail(levels, counts, cut))
            # Among labels that are amounts, and not ratings, a far one may well be real.
            whole = capped and share <= _STRAY_SHARE and not np.any(outside % 1)
            kept = not (whole or (capped and cut < _MANY_LEVELS and np.median(np.diff(body)) <= 1))
        if odd:
            pairs = zip(outside.tolist(), rows.tolist(), strict=True)
            return [Suspect(v, n, (is_sentinel(v) or v == 9) and not kept, kept) for v, n in pairs]
    return []


def _no_tail(levels: Array, counts: Array, cut: int) -> bool:
    """Whether the gap below ``levels[cut]`` is too wide even for a Pareto tail.

    In such a tail, the gaps between the logs of the largest distances from the median, each times
    its rank, are independent exponentials (Rényi 1953). So one gap is over t times the mean of the
    next m with probability (1 + t / m)^−m. Lighter tails give smaller gaps at the top.
    """
    middle = int(np.searchsorted(np.cumsum(counts[:cut]), counts[:cut].sum() / 2))
    top = slice(max(cut - _TAIL_ROWS - 1, middle + 1), cut)
    rows = np.repeat(levels[top], np.minimum(counts[top], _TAIL_ROWS + 1))[::-1][: _TAIL_ROWS + 1]
    if len(rows) <= _TAIL_ROWS / 2:
        return False
    gaps = -np.diff(np.log(np.append(levels[cut], rows) - levels[middle]))
    gaps *= counts[cut:].sum() + np.arange(len(gaps))
    return bool((gaps[1:].sum() / gaps.sum()) ** (len(gaps) - 1) < _BY_CHANCE)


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


def _cross_examined(
    found: list[Suspect], values: Array, rest: Array, other: Array, labels: bool
) -> list[Suspect]:
    """The suspects in the light of the other column, which may show that they are real.

    It vouches for those on whose rows it is itself past all its other values, and speaks for
    strays on whose rows it goes on rising. A label such as 99 among widely spaced prices is kept
    if the other column is high on its rows, since a code's rows would be ordinary ones.
    """
    known, middle = ~np.isnan(other), np.nanmedian(rest)
    if not np.any(elsewhere := known & ~np.isnan(rest)):
        return found
    low, high = np.quantile(other[elsewhere], [0.005, 0.995])
    sign, spread = _association(rest, other)
    ratings = np.median(np.diff(np.unique(rest[~np.isnan(rest)]))) <= 1
    alike: dict[tuple[int, float | None], list[Suspect]] = {}
    for s in found:  # Strays on one side stand or fall together.
        alike.setdefault((1 if s.value > middle else -1, s.value if s.sure else None), []).append(s)
    examined = []
    for (side, code), group in alike.items():
        own = other[known & np.isin(values, [s.value for s in group])]
        if not len(own) or (code is not None and code < 0):
            examined += group
            continue
        vouched = abs(np.median(own) - (low + high) / 2) > high - low
        nearest = other[side * rest >= np.nanquantile(side * rest, 0.9)]
        lead = side * sign * _lead(own, nearest, spread)
        rising = lead > _CLEAR
        if code is not None:
            follows = lead > -_CLEAR and side * sign * _lead(own, other[elsewhere], spread) > _CLEAR
            kept = vouched or (follows and labels and not ratings)
            examined += [replace(s, kept=bool(kept)) for s in group]
        elif not (vouched or (rising and (group[0].kept or not labels))):
            examined += group
    return examined


def _below_the_scale(values: Array, other: Array, labels: bool) -> list[Suspect]:
    """A -1 or a 0 that touches the scale, and that only the other column can tell from a level."""
    if not _whole_from_zero(values):
        return []
    value = _lowest(values)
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
