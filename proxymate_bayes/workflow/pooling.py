"""Gives domains, or segments, the posterior of the hierarchy that they share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .. import wording
from ..data.summaries import Summaries
from ..data.units import Kind
from ..estimate import from_draws, reach
from ..levels.context import POSTERIOR, UNPOOLED, Answer, Context
from ..levels.pooling.groups import Groups
from ..levels.pooling.level import Pooled, PooledGroup, pool
from ..levels.pooling.member import Member
from .results import DEPARTS, Entry

#: What a domain with no estimate of its own had from the Domain Level.
META_REGRESSION = "meta_regression"


def pooled(
    members: Mapping[str, Member],
    summaries: Summaries,
    kind: Kind,
    context: Context,
    *parts: str | None,
) -> Pooled | None:
    """The hierarchy of these rows of the summaries, if at least two of them have labels."""
    if sum(bool(member.labels) for member in members.values()) < 2:
        return None
    rows = summaries.take(np.array([name in members for name in summaries.names]))
    each = tuple(members[name] for name in rows.names)
    units = np.array([member.units for member in each])
    groups = Groups(rows.names, each, rows.proxy / units, rows.proxy_se / units)
    return pool(groups, kind, context, *parts)


def with_pooling(entry: Entry, member: Member, found: PooledGroup, level: float) -> Entry:
    """An entry with its pooled posterior, in place of its own or the Domain Level's."""
    draws, own = found.primary, entry.estimate
    others = "domains" if entry.segment is None else "segments"
    notes = [] if own is None else [note for note in own.notes if note not in member.scarcity]
    borrowed = 1.0
    if own is not None and member.labels >= 2:
        borrowed = max(1 - (reach(draws) / reach(own.draws)) ** 2, 0.0)
        if borrowed > 0.5:
            notes.append(f"It borrows {borrowed:.0%} of its precision from the other {others}.")
    elif own is None:
        notes.append(f"It has too few labels of its own, so this leans on the other {others}.")
    entry = replace(entry, reason="", borrowed=borrowed, p_departs=found.p_departs)
    if entry.p_departs >= DEPARTS:
        side = "higher" if found.above else "lower"
        notes.append(
            f"It departs from the other {others}, with probability "
            f"{wording.chance(entry.p_departs)}: its primary is {side} than its proxy suggests."
        )
    return replace(entry, estimate=from_draws(draws, level, *notes))


def departures(entries: Sequence[Entry]) -> list[str]:
    return [
        f"{entry.label}: {entry.estimate.notes[-1]}"
        for entry in entries
        if entry.estimate and entry.p_departs >= DEPARTS
    ]


def answers_with_pooling(answers: Sequence[Answer], entries: Sequence[Entry]) -> list[Answer]:
    """Each pooled entry's row comes first. The posterior that it replaces stays beside it."""
    new = {(e.domain, e.segment, e.arm): e for e in entries if e.estimate and e.borrowed >= 0}
    alone = {(a.domain, a.segment, a.arm) for a in answers if a.method == "importance_weighted"}
    rows = []
    for row in answers:
        place = row.domain, row.segment, row.arm
        if row.method == POSTERIOR and place in new:
            e = new[place].estimate
            rows.append(replace(row, estimate=e.value, lower=e.lower, upper=e.upper))  # type: ignore[union-attr]
            row = replace(row, method=UNPOOLED if place in alone else META_REGRESSION)
        rows.append(row)
    return rows
