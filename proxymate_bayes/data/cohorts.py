"""When each row entered, and the last cohort whose primary has matured."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

import numpy as np
from scipy import special

from .._types import Array
from ..errors import InputError
from ..notes import Note
from ..read.table import Table, load
from .times import read_times

LABELS_STOP = "labels_stop"
_TIME_NAME = re.compile(
    r"date|time|cohort|sign.?up|enrol|(\b|_)(day|week|month|wk|ds|dt|ts|entry|entered|created|"
    r"joined|registered|installed|started)(\b|_)|_(at|on)$",
    re.IGNORECASE,
)
#: Labels stop at a cohort if random labelling would leave every later row blank with less than this
#: chance. The bar is far higher for a column that the user did not name. Both are rules of thumb.
_CHANCE, _CHANCE_UNASKED = 0.01, 1e-6
#: Labels also stop where their rate falls to under half, if the likelihood ratio statistic of that
#: change is above this. Searching over all the cohorts seldom gives 20 by chance.
_CLEAR_FALL = 40
#: Unasked, labels must leave out this share of the rows, and at most so many columns are read.
_LEAST_LATE, _MOST_COLUMNS = 0.05, 4


def read_cohorts(table: Table, column: str) -> Array:
    """Each row's cohort: its number, or its date in days since 1970."""
    if (stamps := table.timestamps(column)) is None:
        times, codes = read_times(table, column, None)
        return times.at[codes].astype(float)
    table.refuse(column, stamps.isna(), "is blank", "Give every row its time.")
    return (stamps.to_numpy() - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def last_matured(
    cohort: Array, labelled: Array, may_thin: bool = True, chance: float = _CHANCE
) -> float | None:
    """The cohort after which labels stop; None if there are none, or if they go on to the end.

    With ``may_thin``, a few labels may follow it, as when an outcome is known early for the users
    who have left. That cohort is the maximum likelihood change point of the labelling rate.

    Examples
    --------
    >>> last_matured(np.arange(40) // 10, np.arange(40) < 20)
    1.0
    """
    if labelled.all() or not labelled.any():
        return None
    values, codes = np.unique(cohort, return_inverse=True)
    rows, labels = (np.cumsum(np.bincount(codes, w)) for w in (None, labelled))
    later_rows, later_labels = rows[-1] - rows, labels[-1] - labels
    fit = _log_likelihood(labels, rows) + _log_likelihood(later_labels, later_rows)
    falls = 2 * later_labels * rows < labels * later_rows
    statistic = 2 * (fit - fit[-1]) * falls
    if may_thin and statistic.max() > _CLEAR_FALL:
        return float(values[statistic.argmax()])
    last = labels.argmax()
    # The hypergeometric chance that all the labels fall among the rows up to that cohort.
    taken = np.arange(labels[-1])
    by_chance = np.exp(np.sum(np.log((rows[last] - taken) / (rows[-1] - taken))))
    return float(values[last]) if by_chance < chance else None


def _log_likelihood(labels: Array, rows: Array) -> Array:
    """The binomial's, at the observed rate."""
    rate = labels / np.maximum(rows, 1)
    return special.xlogy(labels, rate) + special.xlog1py(rows - labels, -rate)


def stop_notes(
    data: object,
    table: Table,
    outcomes: Collection[str],
    domains: Iterable[tuple[Array, Array]],
    options: Mapping[str, object] | None,
) -> list[Note]:
    """A note, if some domain's labels stop at some value of a column that is named as a time.

    ``domains`` holds each one's positions in the table, and whether each of its rows has a label.
    """
    partly = [(at, labelled) for at, labelled in domains if 0 < labelled.sum() < len(labelled)]
    names = [name for name in table.headers if _TIME_NAME.search(name) and name not in outcomes]
    if not partly or (isinstance(data, str | os.PathLike) and not _can_reread(data)):
        return []
    for name in names[:_MOST_COLUMNS]:
        with suppress(InputError):  # A column that nobody asked for must not refuse the data.
            cohort = read_cohorts(load(data, [name], options), name)
            if len(cohort) == len(table) and any(_stops(cohort[at], own) for at, own in partly):
                text = (
                    f"The labels stop part way through column {name!r}: no later row has one. The "
                    "estimate assumes that later rows are like earlier ones, and may be far off if "
                    f'they are not. If they have yet to mature, set cohort="{name}".'
                )
                return [Note(LABELS_STOP, text)]
    return []


def _can_reread(path: str | os.PathLike[str]) -> bool:
    """A pipe cannot be read twice."""
    return any(is_kind(os.path.expanduser(path)) for is_kind in (os.path.isfile, os.path.isdir))


def _stops(cohort: Array, labelled: Array) -> bool:
    last = last_matured(cohort, labelled, may_thin=False, chance=_CHANCE_UNASKED)
    return last is not None and float(np.mean(cohort > last)) >= _LEAST_LATE
