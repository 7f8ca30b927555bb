"""From a table with one row per domain, or per arm, to checked summaries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from .._types import Array
from ..errors import InputError, listing
from ..read.contents import fold
from ..read.limits import enforce
from ..read.table import Table, column_names, load
from . import pooled_rows, summary_slips
from .metrics import Metrics, read_covariates, usable
from .summaries import Summaries
from .summary_arms import CONTROLS, against_controls
from .summary_columns import Given, Side, fitted, read_side


@dataclass(frozen=True)
class Layout:
    """Which columns of a table of summaries hold what, as `validate_summaries` names them."""

    primary: Side
    proxies: tuple[Side, ...]
    correlations: tuple[object, ...] = (None,)
    domain: str | None = None
    cluster: str | None = None
    arm: str | None = None
    control: tuple[str, ...] = ()
    ci_level: float | None = None
    covariates: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if taken := {self.primary.value, *self.names, self.domain} & {*self.covariates}:
            raise InputError(f"Column {taken.pop()!r} has another role, so it is no covariate.")
        if self.control and self.arm is None:
            raise InputError("control names one of the arms, so it needs arm=, their column.")
        if self.arm is not None and self.domain in (None, self.arm):
            raise InputError("arm needs domain=, another column that names each arm's experiment.")
        if self.arm is not None and self.cluster is not None:
            raise InputError("With arm=, each domain's arms are a cluster. Leave out cluster.")

    @property
    def names(self) -> list[str]:
        return [side.value for side in self.proxies]

    @property
    def columns(self) -> list[str]:
        named = (*self.correlations, self.domain, self.cluster, self.arm, *self.covariates)
        sides = [name for side in (self.primary, *self.proxies) for name in side.columns]
        return [*sides, *(name for name in named if type(name) is str)]


def read_summaries(
    source: object, layout: Layout, options: Mapping[str, object] | None
) -> tuple[Summaries, list[str]]:
    """The summaries on the scale of the models, and notes on reading them."""
    table = load(source, layout.columns, options)
    for name in layout.names:
        if table.same(layout.primary.value, name):
            raise InputError(f"Column {name!r} cannot be both the primary and the proxy.")
    enforce("domains", len(table), "The table has", "For unit-level rows, use pb.validate.")
    primary, *proxies = (read_side(table, side) for side in (layout.primary, *layout.proxies))
    refuse_idle_options(layout, primary, proxies)
    kept = np.any([~np.isnan(proxy.value) for proxy in proxies], axis=0)
    if not kept.all():
        table.notes.append(
            f"Rows left out because the proxy is missing: {np.sum(~kept)} ({table.where(~kept)})."
        )
    past = kept & ~np.isnan(primary.value)
    _require_history(past.sum(), len(table), "rows", layout)
    pairs = zip(proxies, layout.correlations, strict=True)
    each = [_rows(table, layout, primary, proxy, r, past) for proxy, r in pairs]
    kept &= ~_pooled(table, layout, each[0], _titles(source, layout, options, table))
    past &= kept

    doubts = []
    for proxy, rows in zip(proxies, each, strict=True):
        if (own := past & ~np.isnan(proxy.value)).any():
            doubts += _doubts(table, layout, primary, proxy, own)
            doubts += _variances(primary, proxy, rows.take(own))
    summaries = _together(table, layout, each, kept, past)
    history = summaries.historical
    _require_history(len(history), len(summaries), "domains", layout)
    if (pooled := pooled_rows.equal_to_pooled(history)).any():
        doubts.append(
            f"Domain {listing(history.take(pooled).names)} has the estimates and SEs of the others "
            "pooled. If it is their total and not a trial, remove it: it counts them twice."
        )
    notes = [*doubts, *table.notes, *_assumptions(layout, primary, proxies)]
    return summaries, list(dict.fromkeys(notes))


def _together(
    table: Table, layout: Layout, each: list[Summaries], kept: Array, past: Array
) -> Summaries:
    """The named domains. Several proxies, or covariates, become their ``metrics``."""
    named = _domains if layout.arm is None else _arms
    if len(each) == 1 and not layout.covariates:
        return named(table, layout, each[0], kept)
    terms, marks = read_covariates(table, layout.covariates, kept, past)
    none = np.zeros((len(table), 0))
    scales = tuple(side.scale for side in layout.proxies)
    metrics = Metrics(tuple(layout.names), scales, none, none, none, terms, marks, each[0].primary)
    each = [named(table, layout, replace(rows, metrics=metrics), kept) for rows in each]
    first = each[0]
    assert first.metrics is not None
    values, ses, correlation = np.transpose(
        [(rows.proxy, rows.proxy_se, rows.correlation) for rows in each], (1, 2, 0)
    )
    noisy = ~np.isnan(values) & (ses > 0) & (first.primary_se[:, None] > 0)
    metrics = replace(
        first.metrics,
        values=values,
        ses=ses,
        correlation=np.where(noisy, correlation, np.nan),
        primary=first.primary,
    )
    return replace(first, metrics=usable(metrics, table.notes), proxy_scale=first.primary_scale)


def refuse_idle_options(layout: Layout, primary: Given, proxies: list[Given]) -> None:
    if layout.ci_level is not None and not any(given.has_bounds for given in (primary, *proxies)):
        raise InputError("ci_level describes primary_ci and proxy_ci, but neither was given.")
    stated = [p for p, r in zip(proxies, layout.correlations, strict=True) if r is not None]
    if stated and not (primary.noise_given and any(proxy.noise_given for proxy in stated)):
        raise InputError("correlation is of the two sampling errors, so it needs both SEs.")
    if layout.cluster is not None and not any(given.noise_given for given in (primary, *proxies)):
        raise InputError("cluster marks shared sampling errors, so it needs SEs.")


def _require_history(count: int, total: int, what: str, layout: Layout) -> None:
    if count < 2:
        raise InputError(
            f"Only {count} of the {total} {what} have both {layout.primary.value!r} and "
            f"{listing(layout.names)}. The Domain Level needs at least 2 historical domains, and "
            "says little with fewer than 5."
        )


def _rows(
    table: Table, layout: Layout, primary: Given, proxy: Given, stated: object, past: Array
) -> Summaries:
    """Every row of the table, numbered from 1."""
    if layout.arm is not None:
        primary, proxy = _of_means(primary), _of_means(proxy)
    y, primary_se = fitted(table, primary, past, layout.ci_level)
    x, proxy_se = fitted(table, proxy, ~np.isnan(proxy.value), layout.ci_level)
    correlation = read_correlation(table, stated, past)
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
        return [load(source, [first, layout.names[0]], options).text(first)]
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


def _assumptions(layout: Layout, primary: Given, proxies: list[Given]) -> list[str]:
    notes = []
    logged = [g.side.se for g in (primary, *proxies) if g.side.scale.ratio and not g.has_bounds]
    if any(logged) and layout.arm is None:
        notes.append(
            f"The SEs in {listing(filter(None, logged))} were read as those of log ratios."
        )
    for proxy in proxies:
        if primary.noise_given and not proxy.noise_given:
            which = "The proxy" if len(proxies) == 1 else f"Proxy {proxy.side.value!r}"
            notes.append(f"{which} has no SEs, so its estimates are taken as exact.")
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
