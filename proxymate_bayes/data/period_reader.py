"""From a table of rows, or of one row for each period, to a checked history."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, listing
from ..notes import Note
from ..read.limits import enforce
from ..read.table import Table, load
from . import periods, zero_errors
from .family import BOUNDED, NORMAL, Stated, scale_notes, support
from .outcomes import CONTINUOUS
from .periods import History, PeriodMoments, PeriodSummaries
from .profile import kind_of, profile, reading_notes
from .proportions import Column
from .ratings import ENDLESS
from .repeats import repeat_notes
from .summary_columns import fitted, read_side
from .summary_reader import Layout, read_correlation, refuse_idle_options
from .times import Times, read_times
from .unit_reader import Roles, read_units
from .units import Kind

#: With fewer labelled periods, drift cannot be told from noise at all.
FEWEST = 3
_COARSER = "Group them with every=, such as every='week', or keep the recent ones."


def of_rows(
    source: object,
    time: str,
    roles: Roles,
    every: str | None,
    ratio: bool,
    read: Mapping[str, object] | None,
    stated: Stated,
) -> tuple[History, list[str]]:
    """The history, and notes on reading."""
    table = load(source, [*roles.columns, time], read)
    _refuse_reuse(table, time, roles.columns[:2])
    times, period = read_times(table, time, every)
    named = pd.Categorical.from_codes(period, pd.Index(times.names))
    units, _, counts, kept = read_units(table, roles, named)
    table.notes += repeat_notes(source, table, units, named, roles, read)
    period = period[kept]
    known = np.isin(period, period[np.union1d(units.scored, units.labelled)])
    if not known.all():
        empty = listing([times.names[at] for at in np.unique(period[~known])], 3)
        text = f"Periods left out because no row has a proxy or a label: {empty}."
        table.notes.append(Note("periods_left_out", text))
        units = units.take(np.flatnonzero(known))
    present, period = np.unique(period[known], return_inverse=True)
    times = times.take(present)
    if len(times) > max(len(units) / 2, FEWEST):
        raise InputError(
            f"Most times in column {time!r} have a single row. If each row is a period's estimate, "
            "pass summaries=True (--summaries). If they are timestamps, group them with every=, "
            "such as every='week'."
        )
    both = np.isin(
        np.arange(len(times)), np.intersect1d(period[units.labelled], period[units.scored])
    )
    _count(times, both, time, roles.columns)
    enforce("terms", periods.terms(units), "The covariates make", "Merge rare categories.")
    found = [profile(None, units, table.notes, counts)]
    kind_of(found, roles, CONTINUOUS if stated.rules_out_binary else None, stated)  # It may refuse.
    rows = periods.moments(units, period, stated)
    if ratio:
        _positive(times, rows, roles)
    history = History(times, rows, ratio)
    notes, labels = reading_notes(found, roles), found[0].sample
    if history.kind.family == BOUNDED:
        notes += scale_notes(roles.primary, [labels], history.kind, stated)
    elif not np.ptp(labels):
        text = (
            f"Every label in {roles.primary!r} is {labels[0]:g}, so nothing shows how much the "
            "primary varies, and the intervals may be far too narrow. If its scale has ends, give "
            "them with bounds=."
        )
        notes.append(Note("labels_all_equal", text))
    return history, notes


def _positive(times: Times, rows: PeriodMoments, roles: Roles) -> None:
    """A period may have no events by chance, but neither outcome may be negative or always 0."""
    no_proxy = (rows.proxy < 0) | (rows.labelled & ~(rows.proxy > 0).any())
    no_primary = (rows.primary < 0) | (rows.labelled & ~(rows.primary > 0).any())
    for column, faulty in ((roles.proxy, no_proxy), (roles.primary, no_primary)):
        if faulty.any():
            raise InputError(
                f"scale='ratio' needs means above 0, but that of {column!r} is not in "
                f"{listing(np.array(times.names)[faulty].tolist(), 3)}. Leave scale out."
            )


def of_summaries(
    source: object,
    time: str,
    layout: Layout,
    every: str | None,
    ratio: bool,
    read: Mapping[str, object] | None,
    stated: Stated,
) -> tuple[History, list[str]]:
    """The history, and notes on reading. An SE is of the estimate itself, on either scale."""
    names = layout.primary.value, layout.names[0]
    table = load(source, [*layout.columns, time], read)
    if table.same(*names):
        raise InputError(f"Column {names[1]!r} cannot be both the primary and the proxy.")
    _refuse_reuse(table, time, names)
    times, period = read_times(table, time, every)
    remedy = (
        "A summary table has one row for each period. For unit-level rows, leave summaries out."
    )
    table.refuse(time, np.bincount(period)[period] > 1, "repeats a period", remedy)
    primary, proxy = read_side(table, layout.primary), read_side(table, layout.proxies[0])
    refuse_idle_options(layout, primary, [proxy])
    remedy = "scale='ratio' takes logarithms. Leave scale out or, for a rate, give the rows."
    for given in (primary, proxy):
        table.refuse(given.side.value, ratio & (given.value <= 0), "is not above 0", remedy)
    kind = _stated_kind(table, names[0], primary.value, stated)

    scored, labelled = ~np.isnan(proxy.value), ~np.isnan(primary.value)
    kept, both = scored | labelled, scored & labelled
    order = np.flatnonzero(kept)[np.argsort(period[kept])]
    times = times.take(period[order])
    _count(times, both[order], time, names)
    correlation = read_correlation(table, layout.correlations[0], both)
    y = primary.side, Column(*fitted(table, primary, labelled, layout.ci_level))
    x = proxy.side, Column(*fitted(table, proxy, scored, layout.ci_level))
    own, theirs = (zero_errors.mend(table, *a, b, effects=False) for a, b in ((y, x), (x, y)))
    table.notes.extend(Note("zero_se", doubt) for doubt in own.doubts + theirs.doubts)
    summaries = PeriodSummaries(
        (kind,) * len(kept), *own.column, *theirs.column, np.nan_to_num(correlation)
    )
    notes = {}
    if not kept.all():
        notes["periods_left_out"] = (
            f"Periods left out because they have neither outcome: {table.where(~kept)}."
        )
    if not own.column.se.any():
        notes["exact_primary"] = "The primary has no SEs, so a labelled period's is taken as exact."
    if primary.noise_given and not proxy.noise_given:
        notes["exact_proxy"] = "The proxy has no SEs, so its estimates are taken as exact."
    elif primary.noise_given and np.isnan(correlation[both]).any():
        notes["no_correlation"] = (
            "Where no correlation is given, the two errors are taken as unrelated."
        )
    table.notes.extend(Note(*note) for note in notes.items())
    return History(times, summaries.take(order), ratio), table.notes


def _stated_kind(table: Table, column: str, values: Array, stated: Stated) -> Kind:
    """Periods' means do not show the family of their rows, so it is normal unless stated."""
    if stated.family == BOUNDED and stated.bounds is None:
        raise InputError("Summaries do not show the ends of a scale. Give them, as bounds=(0, 1).")
    kind = Kind(rating_scale=stated.bounds or ENDLESS, family=stated.family or NORMAL)
    low, high = support(kind)
    fault = "is not above 0" if high == np.inf else f"is not between {low:g} and {high:g}"
    remedy = "The model takes its log or its logit. Leave family and bounds out, or give the rows."
    table.refuse(column, (values <= low) | (values >= high), fault, remedy)
    return kind


def _refuse_reuse(table: Table, column: str, outcomes: Sequence[str]) -> None:
    if any(table.same(column, outcome) for outcome in outcomes):
        raise InputError(
            f"Column {column!r} is the primary or the proxy, so it cannot also play another part. "
            "Name a different column."
        )


def _count(times: Times, labelled: Array, time: str, names: Sequence[str]) -> None:
    enforce("periods", len(times), f"Column {time!r} has", _COARSER)
    if labelled.sum() < FEWEST:
        raise InputError(
            f"Too few periods: {labelled.sum()} of the {len(times)} in column {time!r} have both "
            f"{names[0]!r} and {names[1]!r}, and at least {FEWEST} must. Use shorter "
            "periods, or pb.validate until there are more."
        )
