"""A few SEs of 0 among real ones. They seldom mean that an estimate is exact."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..read.table import Table
from .proportions import Column, natural_ends, one_event
from .summary_columns import Side

#: No events is a possible result where another row's rate would give under this many. At that
#: mean, a Poisson count is 0 once in 20,000 times.
_MOST_EXPECTED = 10
#: An SE under this share of the largest, beside an estimate of exactly 0, counts as 0.
_TINY = 1e-4


class Mended(NamedTuple):
    """The column as it is read, and a sentence for each kind of zero in it."""

    column: Column
    doubts: list[str]


def mend(
    table: Table, side: Side, own: Column, other: tuple[Side, Column], effects: bool
) -> Mended:
    """Each zero SE as no events, as a result that was not computed, or else as exact.

    ``other`` is the row's other outcome, whose SE shows the row's size. Only among ``effects`` is
    an estimate of 0 a placeholder: an arm or a period at 0 may be the baseline of the others.
    """
    # A program may write a tiny SE for 0, to be able to divide by it.
    tiny = (own.value == 0) & (own.se < _TINY * np.fmax.reduce(own.se))
    own = Column(own.value, np.where(tiny, 0.0, own.se))
    value, se = own.value.copy(), own.se.copy()
    zero = ~np.isnan(value) & (se == 0)
    if not (zero.any() and np.any(se > 0)):
        return Mended(own, [])
    ends, no_events = natural_ends(own, side.scale), np.zeros(len(se), dtype=bool)
    events = one_event(own, ends)
    if ends is not None and not np.isnan(events).all():
        theirs = one_event(other[1], natural_ends(other[1], other[0].scale))
        ratios = (events / theirs)[~np.isnan(events / theirs)]
        worth = theirs * (np.median(ratios) if len(ratios) else np.nan)
        worth = np.where(np.isnan(worth), np.nanmax(events), worth)
        possible = bool(side.scale.bounds) | (value[se > 0].min() < _MOST_EXPECTED * worth)
        no_events = zero & (((value == ends[0]) & possible) | (value == ends[1]))
        se[no_events] = worth[no_events]
    placeholder = zero & ~no_events & (value == 0) & effects
    value[placeholder] = np.nan
    meanings = (
        (
            no_events,
            "as a rate has with no events, or with nothing but events. That is not exact, so it "
            "was given the SE of one event. If the result was not computed, leave it blank.",
        ),
        (
            placeholder,
            "and shows no effect at all, so it was read as blank: a placeholder for a result that "
            "was not computed, or a reference arm. If it is a result, give its real SE.",
        ),
        (
            zero & ~no_events & ~placeholder,
            "so it is taken as exact, unlike the other rows. If the SE is unknown or was rounded "
            "to 0, give its real value.",
        ),
    )
    doubts = [
        f"{side.value!r} has an SE of 0 in {table.where(rows)}, {meaning}"
        for rows, meaning in meanings
        if rows.any()
    ]
    return Mended(Column(value, se), doubts)
