"""Compares the groups of a report, from their joint draws: differences and ranks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..errors import InputError, listing
from ..estimate import Estimate, from_draws
from ..notes import Note, code_of
from ..planning.routes import Route
from ..read.columns import name_of
from ..workflow.results import DEPARTS, Entry, Results
from .lookup import find_entry, resolved

_KEYS = ("domain", "segment", "arm", "category")
_MOST_LEADING, _MOST_DEPARTING = 5, 2
_OF_TWO_COLUMNS = Note(
    "unpaired",
    "These segments are of two columns, which were fitted apart. The rows that they share do not "
    "cancel, so the interval is too wide. Cross the columns into one, and compare its segments.",
)
_FITTED_APART = Note(
    "unpaired",
    "These two were fitted apart. If they answer the same items, what those have in common does "
    "not cancel, and the interval is too wide.",
)


class Standing(NamedTuple):
    """One group's place among the others. ``lower`` and ``upper`` bound its rank alone."""

    name: str
    entry: Entry
    estimate: Estimate
    rank: int
    lower: int
    upper: int
    p_best: float

    @property
    def departs(self) -> bool:
        return self.entry.p_departs >= DEPARTS

    @property
    def place(self) -> str:
        return f"{self.rank} ({self.lower} to {self.upper})"


def pair(results: Results, a: object, b: object, within: dict[str, object]) -> tuple[Entry, Entry]:
    """``within`` names what the two have in common, by each of the keys."""
    free = [key for key in _KEYS if within[key] is None and _names(results.entries, key)]
    if not free:
        raise InputError("A difference needs two domains, segments or arms, and there is one.")
    key = next((key for key in free if has(results, key, a)), free[0])
    first, second = (find_entry(results, **within | {key: name}) for name in (a, b))
    return first, second


def difference(results: Results, a: object, b: object, within: dict[str, object]) -> Estimate:
    first, second = pair(results, a, b, within)
    assert first.estimate and second.estimate
    notes = [
        Note(code_of(note), f"{name_of(name)}: {note}")
        for name, estimate in ((a, first.estimate), (b, second.estimate))
        for note in estimate.notes
    ]
    if first.column != second.column:
        notes.append(_OF_TWO_COLUMNS)
    # The model of rows fits groups together wherever they share items.
    elif first.fit != second.fit and results.clustered and results.route != Route.MEANS:
        notes.append(_FITTED_APART)
    return from_draws(first.estimate.draws - second.estimate.draws, first.estimate.level, *notes)


def _names(entries: Sequence[Entry], key: str) -> list[str]:
    return [name for name in dict.fromkeys(getattr(e, key) for e in entries) if name is not None]


def has(results: Results, key: str, name: object) -> bool:
    try:
        resolved(key, name_of(name), _names(results.entries, key))
    except InputError:
        return False
    return True


def standings(results: Results, **within: object) -> tuple[str, list[Standing]]:
    """What is ranked, and its groups from the highest: domains, or else segments, or else arms."""
    entries = [e for e in results.entries if e.estimate is not None]
    for key, wanted in within.items():
        if wanted is not None:
            name = resolved(key, name_of(wanted), _names(results.entries, key))
            entries = [e for e in entries if getattr(e, key) == name]
    ranked = next((key for key in _KEYS if len(_names(entries, key)) > 1), None)
    if ranked is None:
        raise InputError("Ranks need estimates for two or more domains, segments or arms.")
    entries = [e for e in entries if (e.segment is not None) == (ranked == "segment")]
    for key in ("arm", "category"):
        if ranked != key and len(names := _names(entries, key)) > 1:
            raise InputError(f"Say which {key} to rank by, with {key}=: {listing(names)}.")

    estimates = [e.estimate for e in entries if e.estimate]
    draws = np.column_stack([estimate.draws for estimate in estimates])
    tail = (1 - results.about["level"]) / 2
    # Tied groups take the best of their ranks at one end, and the worst at the other.
    best, worst = (scipy.stats.rankdata(-draws, method, axis=1) for method in ("min", "max"))
    lower = np.quantile(best, tail, axis=0, method="lower")
    upper = np.quantile(worst, 1 - tail, axis=0, method="higher")
    p_best = np.mean((best == 1) / worst, axis=0)
    order = np.argsort([-estimate.value for estimate in estimates], kind="stable")
    return ranked, [
        Standing(
            getattr(entries[at], ranked),
            entries[at],
            estimates[at],
            rank,
            min(int(lower[at]), rank),
            max(int(upper[at]), rank),
            float(p_best[at]),
        )
        for rank, at in enumerate(order, 1)
    ]


def ranks(results: Results, within: dict[str, object]) -> pd.DataFrame:
    ranked, rows = standings(results, **within)
    values = [(row.name, row.rank, row.lower, row.upper, row.p_best) for row in rows]
    return pd.DataFrame(values, columns=[ranked, "rank", "lower", "upper", "p_best"])


def leaderboards(results: Results) -> dict[str | None, list[Standing]]:
    """The domains' standings, for each arm that two or more of them have."""
    if results.watched is not None or any(e.category for e in results.entries):
        return {}
    whole = [e for e in results.entries if e.estimate and e.domain and e.segment is None]
    arms = [e.arm for e in whole]
    return {
        arm: standings(results, arm=arm)[1] for arm in dict.fromkeys(arms) if arms.count(arm) > 1
    }


def leading(results: Results) -> list[Standing]:
    """The standings that open a summary: those of domains with rows, where none is a target."""
    ranked = "rows" in results.about["data"] and not results.headline
    return next(iter(leaderboards(results).values()), []) if ranked else []


def top(every: Sequence[Standing]) -> list[Standing]:
    """The highest few, and the first of the rest that depart. It never leaves out just one."""
    most = _MOST_LEADING + (len(every) == _MOST_LEADING + 1)
    return [*every[:most], *[row for row in every[most:] if row.departs][:_MOST_DEPARTING]]
