"""Reports a domain or a segment from a fit that it shares with the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import wording
from ..context import Context
from ..data.units import Kind
from ..errors import listing
from ..estimate import Estimate, from_draws, interval_sd, shown
from ..groups.rows import Cell
from ..levels.estimate.level import lift_notes
from ..models.rows.fit import RowsFit
from ..notes import Note, code_of
from .results import DEPARTS, Entry

#: A group is named if pooling moved it outside its own interval of this probability.
_OWN_INTERVAL = 0.9


def can_pool(labelled: Sequence[Cell], kind: Kind) -> bool:
    """Whether two groups have labels for an estimand. An effect needs them in its control too."""
    cells = set(labelled)
    whole = (
        c
        for c in cells
        if c.arm is None or (c.arm != kind.control and (c.group, kind.control) in cells)
    )
    return len({cell.group for cell in whole}) >= 2


def shared_entry(
    entry: Entry, cautions: Sequence[Note], found: RowsFit, cell: Cell, context: Context
) -> Entry:
    """An entry with its posterior from a fit that it shares with other groups.

    ``entry`` holds the group's own estimate, if it has one, and ``cautions`` are about its rows.
    """
    draws, own = found.estimand(cell), entry.estimate
    entry = replace(entry, fit=found.fit.name)
    notes = [*cautions, *lift_notes(found, cell, context.interval), *found.notes]
    if found.data.line is None:
        notes = [*dict.fromkeys([*(own.notes if own else ()), *found.notes])]
        return replace(entry, estimate=from_draws(draws, context.interval, *notes))
    others, borrowed = "domains" if entry.segment is None else "segments", 1.0
    if own is not None:
        borrowed, said = borrowing(draws, own, others)
        notes += said
    elif not entry.target:
        text = f"It has too few labels of its own, so this leans on the other {others}."
        notes.append(Note("few_labels", text))
    p_departs, above = found.departure(cell)
    if p_departs >= DEPARTS:
        notes.append(_departure(others, p_departs, above))
    estimate = from_draws(draws, context.interval, *notes)
    return replace(entry, estimate=estimate, reason="", borrowed=borrowed, p_departs=p_departs)


def borrowing(draws: np.ndarray, own: Estimate, others: str) -> tuple[float, list[Note]]:
    """The share of a pooled estimate's precision that it owes to the ``others``, and any notes."""
    if own.lower == own.upper:  # A finite population with every row labelled is known.
        return 0.0, []
    borrowed, notes = max(1 - (interval_sd(draws) / interval_sd(own.draws)) ** 2, 0.0), []
    if borrowed > 0.5:
        text = f"It borrows {borrowed:.0%} of its precision from the other {others}."
        notes.append(Note("borrows", text))
    if _moved_far(draws, own):
        before, after, _ = shown(own.value, float(np.median(draws)), own.value)
        text = f"Pooling moved it far: from {before} by its own labels, to {after}."
        notes.append(Note("moved_far", text))
    return borrowed, notes


def _moved_far(draws: np.ndarray, own: Estimate) -> bool:
    below = np.mean(own.draws < np.median(draws))
    return bool(own.lower < own.upper and abs(below - 0.5) > _OWN_INTERVAL / 2)


def _departure(others: str, probability: float, above: bool) -> Note:
    return Note(
        "departs",
        f"It departs from the other {others}, with probability {wording.chance(probability)}: "
        f"its primary is {'higher' if above else 'lower'} than its proxy suggests.",
    )


def pooling_notes(pairs: Sequence[tuple[Entry, Estimate | None]]) -> list[Note]:
    """For the whole report, given each pooled entry and its own estimate."""
    pooled = [(e, e.estimate, own) for e, own in pairs if e.estimate and e.borrowed >= 0]
    notes: list[Note] = [
        Note("departs", f"{entry.label}: {note}")
        for entry, found, _ in pooled
        for note in found.notes
        if code_of(note) == "departs"
    ]
    if moved := [e.label for e, found, own in pooled if own and _moved_far(found.draws, own)]:
        text = (
            f"Pooling moved {listing(moved)} outside the {_OWN_INTERVAL:.0%} interval of the "
            "group's own labels. Chance does that to up to one group in ten. See report.pooling, "
            "and label such a group more if it may truly differ."
        )
        notes.append(Note("moved_far", text))
    return notes
