"""From a table with one row per domain to checked summaries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy import special

from .._types import Array
from ..errors import InputError, listing
from .limits import enforce, enforce_scale
from .summaries import Summaries
from .table import Table, load


@dataclass(frozen=True)
class Side:
    """The columns of one estimate: its value, and its SE or its confidence bounds."""

    role: str
    value: str
    se: str | None
    ci: tuple[str, ...]

    def __post_init__(self) -> None:
        if self.ci and self.se is not None:
            raise InputError(f"Give {self.role}_se or {self.role}_ci, not both.")
        if self.value in self.columns[1:]:
            raise InputError(
                f"Column {self.value!r} is the {self.role} estimate, so it cannot also be its SE "
                "or a bound. Name a different column."
            )
        if self.ci and len(self.ci) != 2:
            raise InputError(f"{self.role}_ci takes two columns: the lower and the upper bound.")

    @property
    def columns(self) -> list[str]:
        return [self.value, *self.ci, *([] if self.se is None else [self.se])]

    @property
    def noise_given(self) -> bool:
        return len(self.columns) > 1


def read_summaries(
    source: object,
    sides: tuple[Side, Side],
    correlation: object,
    domain: str | None,
    cluster: str | None,
    ci_level: float,
    options: Mapping[str, object] | None,
) -> tuple[Summaries, list[str]]:
    """The summaries, given the primary's columns and then the proxy's, and notes on reading."""
    named = [name for name in (correlation, domain, cluster) if isinstance(name, str)]
    table = load(source, [*sides[0].columns, *sides[1].columns, *named], options)
    if table.same(sides[0].value, sides[1].value):
        raise InputError(f"Column {sides[0].value!r} cannot be both the primary and the proxy.")
    enforce("domains", len(table), "The table has", "For unit-level rows, use pb.validate.")
    primary, proxy = (table.numbers(side.value) for side in sides)
    for side, values in zip(sides, (primary, proxy), strict=True):
        enforce_scale(table, side.value, values)
    kept = ~np.isnan(proxy)
    historical = kept & ~np.isnan(primary)
    notes = []
    if not kept.all():
        notes.append(
            f"Rows left out because the proxy is missing: {np.sum(~kept)} ({table.where(~kept)})."
        )
    if historical.sum() < 2:
        raise InputError(
            f"Only {historical.sum()} of the {len(table)} rows have both {sides[0].value!r} and "
            f"{sides[1].value!r}. The Domain Level needs at least 2 historical domains, and says "
            "little with fewer than 5."
        )
    primary_se = _errors(table, sides[0], primary, historical, ci_level, notes)
    proxy_se = _errors(table, sides[1], proxy, kept, ci_level, notes)
    related = _correlation(table, correlation, historical)
    if correlation is not None and not (sides[0].noise_given and sides[1].noise_given):
        raise InputError("correlation is of the two sampling errors, so it needs both SEs.")
    if cluster is not None and not (sides[0].noise_given or sides[1].noise_given):
        raise InputError("cluster marks shared sampling errors, so it needs SEs.")
    clusters = None if cluster is None else _names(table, cluster, kept)
    summaries = Summaries(
        _domains(table, domain, clusters, kept, notes),
        proxy,
        proxy_se,
        primary,
        primary_se,
        np.where((proxy_se > 0) & (primary_se > 0), related, 0.0),
        clusters,
        None if cluster is None else np.full(len(table), 0.5),
        noise_known=sides[0].noise_given,
    )
    return summaries.take(kept), [*table.notes, *notes]


def _errors(
    table: Table, side: Side, values: Array, needed: Array, ci_level: float, notes: list[str]
) -> Array:
    if not side.noise_given:
        return np.zeros(len(table))
    columns = {name: table.numbers(name) for name in side.columns[1:]}
    for name, column in columns.items():
        enforce_scale(table, name, column)
        remedy = f"Fill it in, or remove the row; every {side.role} estimate needs its precision."
        table.refuse(name, needed & np.isnan(column), "is missing", remedy)
    if side.se is not None:
        errors = columns[side.se]
        table.refuse(side.se, needed & (errors < 0), "is negative", "An SE is 0 or more.")
    else:
        lower, upper = (columns[name] for name in side.ci)
        outside = needed & ((values < lower) | (values > upper))
        remedy = "Give the lower bound first, on the same scale as the estimate."
        table.refuse(side.value, outside, f"is not between {listing(side.ci)}", remedy)
        errors = (upper - lower) / 2 / special.ndtri((1 + ci_level) / 2)
        lopsided = needed & (abs(upper + lower - 2 * values) > 0.15 * (upper - lower))
        if lopsided.any():
            notes.append(
                f"The bounds of {side.value!r} are not symmetric in {table.where(lopsided)}. If "
                "it is a ratio, such as a hazard ratio, take logarithms of all three columns."
            )
    return np.where(needed, errors, 0.0)


def _correlation(table: Table, given: object, needed: Array) -> Array:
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


def _names(table: Table, column: str, needed: Array) -> tuple[str, ...]:
    names = table.names(column)
    table.refuse(column, needed & names.isna(), "is blank", "Give every row a name there.")
    return tuple(map(str, names))


def _domains(
    table: Table,
    column: str | None,
    clusters: tuple[str, ...] | None,
    kept: Array,
    notes: list[str],
) -> tuple[str, ...]:
    """Each row's name. Names that repeat across clusters are told apart by their cluster."""
    if column is None:
        return tuple(str(row + 1) for row in range(len(table)))
    names = _names(table, column, kept)
    if _repeats(names, kept).any() and clusters is not None and clusters != names:
        names = tuple(f"{one} / {name}" for one, name in zip(clusters, names, strict=True))
        notes.append(f"Names in {column!r} repeat, so each domain is named 'cluster / domain'.")
    remedy = "Give one row per domain and metric; for an experiment's arms, use cluster."
    table.refuse(column, _repeats(names, kept), "repeats a domain's name", remedy)
    return names


def _repeats(names: tuple[str, ...], kept: Array) -> Array:
    repeated = kept.copy()
    repeated[np.flatnonzero(kept)[np.unique(np.array(names)[kept], return_index=True)[1]]] = False
    return repeated
