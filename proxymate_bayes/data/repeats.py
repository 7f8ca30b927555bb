"""Items that have several rows: for their ratings, for several metrics, or as plain copies."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, listing
from ..read.columns import ID_NAME
from ..read.contents import fold
from ..read.long_tables import MAYBE_METRIC, METRIC, names_metrics, tells_apart
from ..read.table import Table, load
from .other_reading import Groups, Reading, of_rows
from .unit_reader import Roles
from .units import Units

_REMEDY = (
    "pb.prepare.join(scores, labels, on=...) (--labels FILE --on ID) gives each item one row, with "
    "the mean of its ratings."
)
#: Repeats matter once they move the labels' mean by this many standard errors.
_MATTERS = 0.5
#: Ties are no coincidence on this many scores, at this many times the unlabelled rows' rate.
_FEWEST_REPEATS, _BEYOND_CHANCE = 5, 10
_ITEM_NAME = re.compile(
    r"^(item|example|question|prompt|task|sample|doc|document|trace|uid|idx|index|(doc_)?hash"
    r"|text|input|query|sentence|url|file_?name|path)$",
    re.IGNORECASE,
)
#: Among trials these headers name a metric, but among rows they may be facts about each one.
_OF_A_ROW = re.compile("outcome|endpoint", re.IGNORECASE)
_MOST_IDS, _ROWS_COMPARED, _MOST_ROWS = 3, 50_000, 1_000_000
#: Copies differ at most this share as often as unrelated rows do.
_ALIKE = 0.2
#: This many distinct rows do not all occur an even number of times by chance, or by round counts.
_MANY_ROWS = 40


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
    roles: Roles,
    options: Mapping[str, object] | None,
) -> list[str]:
    """Look for repeats by the cluster, else by any column named as an id, else by tied values."""
    if len(units) != len(table):
        return []
    group = np.zeros(len(units), dtype=np.int64)
    for names in (domain, units.arm):
        group = group if names is None else group * len(names.categories) + names.codes
    by, unused = Groups(roles.primary, domain, units.arm, units.kind.classes), _unused(table, roles)
    ids = [name for name in unused if ID_NAME.search(name) or _ITEM_NAME.search(name)]
    # Rows whose values all differ are neither copies nor ratings of one item.
    tied = len(units) <= _MOST_ROWS and any(
        pd.Index(values).has_duplicates for values in (units.primary[units.labelled], units.proxy)
    )
    kinds = [name for name in unused if METRIC.search(name) or (ids and MAYBE_METRIC.search(name))]
    wanted = [*ids[:_MOST_IDS] * bool(tied or kinds), *kinds[:_MOST_IDS]]
    columns = other_columns(data, wanted, options, len(table))
    codes = {name: c.codes for name, c in columns.items() if name in ids and not c.isna().any()}
    if units.cluster is not None:
        codes = {str(roles.cluster): units.cluster} | codes
    items = {name: pd.factorize(group * len(units) + own)[0] for name, own in codes.items()}

    for header in (name for name in kinds if name in columns):
        plain = names_metrics(header, columns[header]) and not _OF_A_ROW.search(header)
        splits = [*items.values(), *[group] * plain]
        named = ~columns[header].isna()  # After a join, only the labelled rows may have a metric.
        if any(tells_apart(columns[header][named], item[named]) for item in splits):
            return _several_metrics(units, header, columns[header], by)
    for column, item in items.items():
        if (column == roles.cluster or not units.complete) and (
            notes := check_repeats(units, item, column)
        ):
            return notes
        if units.cluster is None and _are_copies(units, item):
            doubt = (
                f"Column {column!r} repeats {np.sum(np.bincount(item) > 1):,} items with the same "
                "values, and each row counts as a new item. Keep one row for each, or set "
                f"cluster={column!r}."
            )
            return [_without_copies(doubt, units, item, by)]
    for find in (_whole_copies, _partial_copies) if units.cluster is None else ():
        if (copies := find(units, group)) is None:
            continue
        doubt = (
            f"{len(units) - len(np.unique(copies)):,} rows repeat the values of others, as in a "
            "log that was written more than once. If so, keep one copy of each."
        )
        return [_without_copies(doubt, units, copies, by)]
    return _tied_proxies(units) if units.weights is None else []


def _unused(table: Table, roles: Roles) -> list[str]:
    used = {fold(name) for name in roles.columns if name not in (*roles.covariates, *roles.extra)}
    return [name for name in table.headers if fold(name) not in used]


def other_columns(
    data: object, names: list[str], options: Mapping[str, object] | None, rows: int
) -> dict[str, pd.Categorical]:
    """Those of some columns that nobody asked for that can be read as names."""
    # A pipe cannot be read twice.
    again = not isinstance(data, str | os.PathLike) or os.path.isfile(os.path.expanduser(data))
    if not (names and again) or rows > _MOST_ROWS:
        return {}
    try:
        table = load(data, names, options)
        columns = {name: table.names(name, note=False) for name in names}
    except InputError:  # such columns must not refuse the data
        return {}
    return {name: c for name, c in columns.items() if len(c) == rows}


def _several_metrics(units: Units, header: str, names: pd.Categorical, by: Groups) -> list[str]:
    doubt = (
        f"Column {header!r} holds {listing(names.categories, 4)}, and their rows were taken "
        f"together. If they are different metrics, keep the rows of one, or set domain={header!r}."
    )
    taken, first = Reading.of(units), names.categories[0]
    alone = taken._replace(rows=names.codes <= 0)
    return [of_rows(doubt, taken, alone, f"for {first!r} alone", by) or doubt]


def _without_copies(doubt: str, units: Units, item: Array, by: Groups) -> str:
    taken = Reading.of(units)
    order = np.argsort(np.isnan(units.primary), kind="stable")  # a labelled copy, if there is one
    once = taken._replace(rows=order[np.unique(item[order], return_index=True)[1]])
    return of_rows(doubt, taken, once, "with each item once", by) or doubt


def _are_copies(units: Units, item: Array) -> bool:
    """Whether an item's rows differ far less often than unrelated rows do, in either outcome."""
    for values, rows in ((units.primary, units.labelled), (units.proxy, units.scored)):
        own, values = item[rows], values[rows]
        first = np.empty(len(item))
        first[own[::-1]] = values[::-1]
        later = pd.Index(own).duplicated()
        if later.sum() < max(_FEWEST_REPEATS, len(rows) / 100):
            continue
        shares = np.unique(values, return_counts=True)[1] / len(values)
        by_chance = later.sum() * (1 - shares @ shares)
        if by_chance >= _BEYOND_CHANCE and np.sum(values != first[own]) <= _ALIKE * by_chance:
            return True
    return False


def _whole_copies(units: Units, group: Array) -> Array | None:
    """Each row's item, if the table is the same rows several times over."""
    if len(units) > _MOST_ROWS:
        return None
    if np.gcd.reduce(np.unique(units.primary[units.labelled], return_counts=True)[1]) < 2:
        return None
    kind = _kinds_of_row(units, group)
    times = int(np.gcd.reduce(np.bincount(kind)))
    # Few kinds of row, as of 0/1 outcomes, are copies only if their order repeats too.
    whole, each = np.tile(kind[: len(kind) // times], times), np.repeat(kind[::times], times)
    in_order = np.array_equal(kind, whole) or np.array_equal(kind, each)
    evidence = np.count_nonzero(np.diff(kind)) // times if in_order else kind.max()
    if times < 2 or evidence < _MANY_ROWS:
        return None
    item = np.empty(len(kind), dtype=np.int64)
    item[np.argsort(kind, kind="stable")] = np.arange(len(kind)) // times
    return item


def _partial_copies(units: Units, group: Array) -> Array | None:
    """Each row's item, if labelled rows that tie on a fine proxy also tie on the primary.

    Rows with neighbouring proxies show how often the primary would differ by chance. A primary that
    is a rising or falling function of the proxy would tie in any case.
    """
    rows = units.paired[:_ROWS_COMPARED]
    rows = rows[np.lexsort((units.proxy[rows], group[rows]))]
    steps, alike = np.diff(units.primary[rows]), np.diff(group[rows]) == 0
    tied = alike & (np.diff(units.proxy[rows]) == 0)
    apart = steps[alike & ~tied]
    if (
        len(apart) < max(_MANY_ROWS, len(rows) / 3)
        or min(np.mean(apart > 0), np.mean(apart < 0)) < 0.1
    ):
        return None
    by_chance = tied.sum() * np.mean(apart != 0)
    enough = by_chance >= _BEYOND_CHANCE and tied.mean() > 0.1
    if not enough or np.count_nonzero(steps[tied]) > by_chance / 20 or len(units) > _MOST_ROWS:
        return None
    return _kinds_of_row(units, group)


def _kinds_of_row(units: Units, group: Array) -> Array:
    """Codes, in order of appearance, that are equal for rows alike in group, primary and proxy."""
    kind = group
    for values in (units.primary, units.proxy):
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        kind = pd.factorize(kind * len(distinct) + codes)[0]
    return kind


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
