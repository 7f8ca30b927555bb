"""From a table with one row per domain, or per arm, to checked summaries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from .._types import Array
from ..errors import InputError, listing
from . import pooled_rows, summary_slips
from .contents import fold
from .limits import enforce
from .summaries import Summaries
from .summary_arms import CONTROLS, against_controls
from .summary_columns import Given, Side, fitted, read_side
from .table import Table, column_names, load


@dataclass(frozen=True)
class Layout:
    """Which columns of a table of summaries hold what, as `validate_summaries` names them."""

    primary: Side
    proxy: Side
    correlation: object = None
    domain: str | None = None
    cluster: str | None = None
    arm: str | None = None
    control: tuple[str, ...] = ()
    ci_level: float | None = None

    def __post_init__(self) -> None:
        if self.control and self.arm is None:
            raise InputError("control names one of the arms, so it needs arm=, their column.")
        if self.arm is not None and self.domain in (None, self.arm):
            raise InputError("arm needs domain=, another column that names each arm's experiment.")
        if self.arm is not None and self.cluster is not None:
            raise InputError("With arm=, each domain's arms are a cluster. Leave out cluster.")

    @property
    def columns(self) -> list[str]:
        named = (self.correlation, self.domain, self.cluster, self.arm)
        return [*self.primary.columns, *self.proxy.columns, *(n for n in named if type(n) is str)]


def read_summaries(
    source: object, layout: Layout, options: Mapping[str, object] | None
) -> tuple[Summaries, list[str]]:
    """The summaries on the scale of the models, and notes on reading them."""
    table = load(source, layout.columns, options)
    if table.same(layout.primary.value, layout.proxy.value):
        raise InputError(f"Column {layout.proxy.value!r} cannot be both the primary and the proxy.")
    enforce("domains", len(table), "The table has", "For unit-level rows, use pb.validate.")
    primary, proxy = read_side(table, layout.primary), read_side(table, layout.proxy)
    refuse_idle_options(layout, primary, proxy)
    kept = ~np.isnan(proxy.value)
    if not kept.all():
        table.notes.append(
            f"Rows left out because the proxy is missing: {np.sum(~kept)} ({table.where(~kept)})."
        )
    past = kept & ~np.isnan(primary.value)
    _require_history(past.sum(), len(table), "rows", layout)
    rows = _rows(table, layout, primary, proxy, kept, past)
    kept &= ~_pooled(table, layout, rows, _titles(source, layout, options, table))
    past &= kept

    doubts = _doubts(table, layout, primary, proxy, past)
    if layout.arm is None:
        summaries = _domains(table, layout, rows, kept)
    else:
        summaries = _arms(table, layout, rows, kept)
    history = summaries.historical
    _require_history(len(history), len(summaries), "domains", layout)
    doubts += _variances(primary, proxy, rows.take(past))
    if (pooled := pooled_rows.equal_to_pooled(history)).any():
        doubts.append(
            f"Domain {listing(history.take(pooled).names)} has the estimates and SEs of the others "
            "pooled. If it is their total and not a trial, remove it: it counts them twice."
        )
    return summaries, [*doubts, *table.notes, *_assumptions(layout, primary, proxy)]


def refuse_idle_options(layout: Layout, primary: Given, proxy: Given) -> None:
    if layout.ci_level is not None and not (primary.has_bounds or proxy.has_bounds):
        raise InputError("ci_level describes primary_ci and proxy_ci, but neither was given.")
    if layout.correlation is not None and not (primary.noise_given and proxy.noise_given):
        raise InputError("correlation is of the two sampling errors, so it needs both SEs.")
    if layout.cluster is not None and not (primary.noise_given or proxy.noise_given):
        raise InputError("cluster marks shared sampling errors, so it needs SEs.")


def _require_history(count: int, total: int, what: str, layout: Layout) -> None:
    if count < 2:
        raise InputError(
            f"Only {count} of the {total} {what} have both {layout.primary.value!r} and "
            f"{layout.proxy.value!r}. The Domain Level needs at least 2 historical domains, and "
            "says little with fewer than 5."
        )


def _rows(
    table: Table, layout: Layout, primary: Given, proxy: Given, kept: Array, past: Array
) -> Summaries:
    """Every row of the table, numbered from 1."""
    if layout.arm is not None:
        primary, proxy = _of_means(primary), _of_means(proxy)
    y, primary_se = fitted(table, primary, past, layout.ci_level)
    x, proxy_se = fitted(table, proxy, kept, layout.ci_level)
    correlation = read_correlation(table, layout.correlation, past)
    return Summaries(
        tuple(str(row + 1) for row in range(len(table))),
        x,
        proxy_se,
        y,
        primary_se,
        np.where((proxy_se > 0) & (primary_se > 0), correlation, 0.0),
        noise_known=primary.noise_given,
        primary_scale=primary.side.scale,
        proxy_scale=proxy.side.scale,
    )


def _of_means(given: Given) -> Given:
    """An arm's SE is of its mean, so the SE of the mean's logarithm is that over the mean."""
    if not given.side.scale.ratio:
        return given
    return replace(given, se=given.se / np.where(given.value > 0, given.value, 1.0))


def read_correlation(table: Table, given: object, needed: Array) -> Array:
    if isinstance(given, str):
        values = table.numbers(given)
        remedy = "Give correlations, not covariances; leave the unknown ones blank."
        table.refuse(given, needed & (abs(values) > 1 + 1e-9), "is outside -1 to 1", remedy)
        return np.clip(values, -1, 1)
    if given is None:
        return np.full(len(table), np.nan)
    if isinstance(given, bool) or not isinstance(given, Real) or not -1 <= float(given) <= 1:
        raise InputError(
            f"correlation must be a column's name, a number from -1 to 1, or None; not {given!r}."
        )
    return np.full(len(table), float(given))


def _titles(
    source: object, layout: Layout, options: Mapping[str, object] | None, table: Table
) -> list[list[str]]:
    """The columns in which a pooled row would say so: the names, or else the table's first."""
    if named := [name for name in (layout.domain, layout.arm) if name is not None]:
        return [table.text(name) for name in named]
    try:
        first = column_names(source, options)[0]
        return [load(source, [first, layout.proxy.value], options).text(first)]
    except InputError:  # a column that was not asked for cannot spoil the call
        return []


def _pooled(table: Table, layout: Layout, rows: Summaries, titles: list[list[str]]) -> Array:
    pooled = np.zeros(len(table), dtype=bool)
    for names in (names for names in titles if len(names) == len(table)):
        if (found := pooled_rows.named_as_pooled(rows, names) & ~pooled).any():
            shown = listing(dict.fromkeys(np.array(names, dtype=object)[found]))
            table.notes.append(
                f"Rows left out because they pool the others: {found.sum()} ({shown}). "
                "To keep one, rename it."
            )
            pooled |= found
    return pooled


def _doubts(table: Table, layout: Layout, primary: Given, proxy: Given, past: Array) -> list[str]:
    """Notes on ratios that were given as differences, and on intervals that are lopsided."""
    notes = []
    for given, other in ((primary, proxy), (proxy, primary)):
        sign = None if layout.arm else summary_slips.ratio_sign(given, [other], past)
        if sign is None:
            notes.append(summary_slips.lopsided(table, given, past))
            continue
        said = (
            f"Column {given.side.value!r} seems to hold ratios: {sign}. If so, pass "
            'scale="ratio" to take logarithms, with 1 as no effect; if not, scale="difference".'
        )
        if given.printed and summary_slips.bounds_of_ratios(given, past):
            raise InputError(said)
        notes.append(said)
    return [note for note in notes if note]


def _variances(primary: Given, proxy: Given, history: Summaries) -> list[str]:
    numbers = (history.primary, history.primary_se), (history.proxy, history.proxy_se)
    return [
        f"Column {side.se!r} may hold variances, not standard errors: {sign}. If so, give their "
        "square roots."
        for side, own, other in ((primary.side, *numbers), (proxy.side, *numbers[::-1]))
        if side.se is not None and (sign := summary_slips.variance_sign(side, *own, *other))
    ]


def _assumptions(layout: Layout, primary: Given, proxy: Given) -> list[str]:
    notes = []
    logged = [g.side.se for g in (primary, proxy) if g.side.scale.ratio and not g.has_bounds]
    if any(logged) and layout.arm is None:
        notes.append(
            f"The SEs in {listing(filter(None, logged))} were read as those of log ratios."
        )
    if primary.noise_given and not proxy.noise_given:
        notes.append("The proxy has no SEs, so its estimates are taken as exact.")
    return notes


def _names(table: Table, column: str, needed: Array) -> tuple[str, ...]:
    names = table.names(column)
    table.refuse(column, needed & names.isna(), "is blank", "Give every row a name there.")
    return tuple(map(str, names))


def _domains(table: Table, layout: Layout, rows: Summaries, kept: Array) -> Summaries:
    """The rows with their names. Names that repeat across clusters are told apart by those."""
    clusters = None if layout.cluster is None else _names(table, layout.cluster, kept)
    if clusters is not None:
        rows = replace(rows, cluster=clusters, shared=np.full(len(table), 0.5))
    if layout.domain is None:
        return rows.take(kept)
    names = _names(table, layout.domain, kept)
    if sum(fold(name) in CONTROLS[:3] for name in names) > 1 and clusters is not None:
        raise InputError(
            f"Column {layout.domain!r} names controls, so the rows seem to be arms and not "
            f"effects. Pass domain={layout.cluster!r} and arm={layout.domain!r}, without cluster."
        )
    if _repeats(names, kept).any() and clusters is not None and clusters != names:
        names = tuple(f"{one} / {name}" for one, name in zip(clusters, names, strict=True))
        table.notes.append(
            f"Names in {layout.domain!r} repeat, so each domain is named 'cluster / domain'."
        )
    remedy = (
        "Give one row per domain and metric. If each row is an arm's own mean, use arm=; if it is "
        "an arm's effect against a shared control, use cluster."
    )
    table.refuse(layout.domain, _repeats(names, kept), "repeats a domain's name", remedy)
    return replace(rows, names=names).take(kept)


def _arms(table: Table, layout: Layout, rows: Summaries, kept: Array) -> Summaries:
    assert layout.domain is not None and layout.arm is not None
    experiments, arms = (_names(table, name, kept) for name in (layout.domain, layout.arm))
    pairs = tuple(map(repr, zip(experiments, arms, strict=True)))
    remedy = "Give one row per arm and metric."
    table.refuse(layout.arm, _repeats(pairs, kept), "repeats an arm of its experiment", remedy)
    named = replace(rows, names=arms).take(kept)
    own = [name for name, keep in zip(experiments, kept, strict=True) if keep]
    return against_controls(named, own, layout.control, table.notes)


def _repeats(names: tuple[str, ...], kept: Array) -> Array:
    repeated = kept.copy()
    repeated[np.flatnonzero(kept)[np.unique(np.array(names)[kept], return_index=True)[1]]] = False
    return repeated
