"""Items that a merge with several ratings has repeated, which would count once for each rating."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError
from ..read.columns import ID_NAME
from ..read.table import Table, load
from .units import Units

_REMEDY = (
    "pb.prepare.join(scores, labels, on=...) (--labels FILE --on ID) gives each item one row, with "
    "the mean of its ratings."
)
#: Repeats matter once they move the labels' mean by this many standard errors.
_MATTERS = 0.5
#: Ties are no coincidence on this many scores, at this many times the unlabelled rows' rate.
_FEWEST_REPEATS, _BEYOND_CHANCE = 5, 10
_ITEM_NAME = re.compile(r"^(item|example|question|prompt|task|sample|doc|document)$", re.IGNORECASE)
_MOST_IDS, _ROWS_COMPARED = 3, 50_000


def check_repeats(units: Units, item: Array, column: str) -> list[str]:
    """A note, or a refusal if it moves the answer, where an item's rows differ only as ratings."""
    rows = np.bincount(item)
    if rows.max(initial=0) < 2 or units.weights is not None:
        return []
    labels = np.bincount(item[units.labelled], minlength=len(rows))
    rated, repeated = labels > 0, rows > 1
    if np.any(repeated & (labels < rows)) or not _same_within(units.proxy, item):
        return []
    sums = np.bincount(item[units.labelled], units.primary[units.labelled], len(rows))
    means, ratings = sums[rated] / labels[rated], labels[rated]
    # With every row labelled, only ratings that disagree tell repeats from ordinary clusters.
    unlike = not _same_within(units.primary[units.labelled], item[units.labelled])
    if units.complete and (not unlike or np.ptp(ratings) == 0):
        return []
    said = (
        f"Column {column!r} repeats {int(repeated.sum()):,} labelled items over "
        f"{int(rows[repeated].sum()):,} rows, as a merge with their ratings does"
    )
    by_row, error = np.average(means, weights=ratings), means.std() / np.sqrt(len(means))
    moved = abs(by_row - means.mean()) > _MATTERS * error
    if not units.complete and (
        moved or (units.cluster is None and 4 * repeated.sum() > len(means))
    ):
        raise InputError(
            f"{said}. The much-rated items would count several times: the labels' mean is "
            f"{by_row:.3g} by row, and {means.mean():.3g} by item. {_REMEDY}"
        )
    said = f"{said}, so each counts once for every rating. {_REMEDY}"
    return [said] if moved or not units.complete else []


def _same_within(values: Array, item: Array) -> bool:
    one = np.empty(item.max(initial=0) + 1)
    one[item] = values
    return bool(np.array_equal(one[item], values))


def repeat_notes(
    data: object,
    table: Table,
    units: Units,
    domain: pd.Categorical | None,
    cluster: str | None,
    options: Mapping[str, object] | None,
) -> list[str]:
    """Look for repeats by the cluster, else by any column named as an id, else by tied proxies."""
    if len(units) != len(table) or units.weights is not None:
        return []
    group = np.zeros(len(units), dtype=np.int64)
    for names in (domain, units.arm):
        group = group if names is None else group * len(names.categories) + names.codes
    candidates = {} if units.complete else _identifiers(data, table, units, options)
    if units.cluster is not None:
        candidates = {str(cluster): units.cluster} | candidates
    for column, codes in candidates.items():
        if notes := check_repeats(units, pd.factorize(group * len(units) + codes)[0], column):
            return notes
    return _tied_proxies(units)


def _identifiers(
    data: object, table: Table, units: Units, options: Mapping[str, object] | None
) -> dict[str, Array]:
    """Columns named as ids, which are read only if neighbouring labels share a proxy."""
    names = [name for name in table.headers if ID_NAME.search(name) or _ITEM_NAME.match(name)]
    # A pipe cannot be read twice.
    again = not isinstance(data, str | os.PathLike) or os.path.isfile(os.path.expanduser(data))
    if not (names and again) or len(units) > 20 * _ROWS_COMPARED:
        return {}
    if not pd.Index(units.proxy[units.labelled]).has_duplicates:
        return {}
    try:
        ids = load(data, names[:_MOST_IDS], options)
        codes = {name: ids.names(name).codes.astype(np.int64) for name in names[:_MOST_IDS]}
    except InputError:  # columns that nobody asked for must not refuse the data
        return {}
    return {name: c for name, c in codes.items() if len(c) == len(units) and c.min() >= 0}


def _tied_proxies(units: Units) -> list[str]:
    """Where unlabelled rows' scores all differ, labelled rows with one score are one item."""
    proxy, unlabelled = units.proxy, np.isnan(units.primary)
    if units.failed is not None:
        unlabelled &= ~units.failed
    own, others = proxy[units.paired[:_ROWS_COMPARED]], proxy[unlabelled][:_ROWS_COMPARED]
    ties, rest = (np.unique(values, return_counts=True)[1] for values in (own, others))
    repeats = len(own) - len(ties)
    by_chance = (rest @ (rest - 1) + 1) / 2 * (len(own) / max(len(others), 1)) ** 2
    least = max(_BEYOND_CHANCE * float(by_chance), len(own) / 20)
    if np.sum(ties > 1) < _FEWEST_REPEATS or repeats < least:
        return []
    return [
        f"{repeats:,} labelled rows repeat another's proxy, which unlabelled rows hardly do. If "
        f"they are further ratings of an item, it counts once for each. {_REMEDY}"
    ]
