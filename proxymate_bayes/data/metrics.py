"""Several proxies and covariates for each domain, the meta-regression's further columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, listing
from ..notes import Note
from ..read.table import Table
from .effect_scale import EffectScale

#: A proxy needs this many historical values for a weight, since a line passes through any two.
_LEAST_VALUES = 3
#: Two columns that correlate more than this are taken to be one column, rescaled or rounded.
_SAME = 0.99999
_ARRAYS = ("values", "ses", "correlation", "covariates", "primary")


class Term(NamedTuple):
    """A numeric covariate, or the 0/1 mark of one level of a covariate of names."""

    column: str
    level: str | None = None

    def __str__(self) -> str:
        return self.column if self.level is None else f"{self.column} = {self.level}"


@dataclass(frozen=True, eq=False)
class Metrics:
    """Arrays have a row for each domain, and a column for each proxy or each term.

    Attributes
    ----------
    values
        On the scale of the models; NaN where a domain lacks that proxy.
    correlation
        Of each proxy's sampling error with the primary's; NaN where it is unknown.
    primary
        As it was given. The summaries' own is net of the covariates.
    given, left_out
        Every proxy that the call named; and each that is not here, with the reason.
    """

    names: tuple[str, ...]
    scales: tuple[EffectScale, ...]
    values: Array
    ses: Array
    correlation: Array
    terms: tuple[Term, ...]
    covariates: Array
    primary: Array
    given: tuple[str, ...] = ()
    left_out: tuple[tuple[str, str], ...] = ()

    def take(self, rows: Array) -> Metrics:
        return replace(self, **{name: getattr(self, name)[rows] for name in _ARRAYS})

    def joined(self, more: Metrics) -> Metrics:
        both: Any = {k: np.concatenate([getattr(self, k), getattr(more, k)]) for k in _ARRAYS}
        return replace(self, **both)

    @property
    def covariate_names(self) -> list[str]:
        return list(dict.fromkeys(term.column for term in self.terms))

    @property
    def title(self) -> str:
        return f"an index of {', '.join([*self.names, *self.covariate_names])}"


def read_covariates(
    table: Table, columns: Sequence[str], kept: Array, past: Array
) -> tuple[tuple[Term, ...], Array]:
    """The terms, and their values in every row of the table."""
    found: dict[Term, Array] = {}
    for column in columns:
        values = table.covariate(column)
        table.refuse(column, kept & pd.isna(values), "is blank", "A covariate needs every row.")
        if len(set(values[past])) < 2:
            raise InputError(
                f"Covariate {column!r} is the same in every historical domain, so its effect "
                "cannot be learnt. Leave it out."
            )
        if isinstance(values, pd.Categorical):
            found |= {Term(column, str(name)): values == name for name in values[kept].unique()}
        else:
            found[Term(column)] = values
    return tuple(found), np.array(list(found.values()), float).reshape(len(found), len(table)).T


def usable(metrics: Metrics, notes: list[str]) -> Metrics:
    """The same without proxies that can have no weight.

    By a rule of thumb, each independent covariate column needs two more historical domains.
    """
    past = metrics.take(~np.isnan(metrics.primary))
    count, marks = len(past.primary), past.covariates
    spread = np.where(np.ptp(marks, axis=0) > 0, marks.std(axis=0), 1.0)
    free = int(np.linalg.matrix_rank((marks - marks.mean(axis=0)) / spread)) if marks.size else 0
    if count < 2 * free + _LEAST_VALUES:
        what = f"The covariates {listing(metrics.covariate_names)}" if free else "Several proxies"
        remedy = " Use fewer, or merge their levels." * bool(free)
        raise InputError(
            f"{what} need {2 * free + _LEAST_VALUES} historical domains, and there are "
            f"{count}.{remedy}"
        )
    kept: list[int] = []
    left_out = {}
    for j in np.argsort(np.isnan(metrics.values).sum(axis=0), kind="stable"):
        if why := _idle(past, j, kept):
            left_out[metrics.names[j]] = why
        else:
            kept.append(int(j))
    if not kept:
        raise InputError(" ".join(f"Proxy {name!r} {why}." for name, why in left_out.items()))
    for name, why in left_out.items():
        notes.append(Note("proxy_left_out", f"Proxy {name!r} was left out: it {why}."))
    kept.sort()
    if lacking := int(np.isnan(metrics.values[:, kept]).any(axis=1).sum()):
        text = (
            f"Domains that lack some of the proxies: {lacking}. Those values were inferred from "
            "the other proxies, and their uncertainty is allowed for."
        )
        notes.append(Note("proxies_inferred", text))
    return replace(
        metrics,
        names=tuple(metrics.names[j] for j in kept),
        scales=tuple(metrics.scales[j] for j in kept),
        values=metrics.values[:, kept],
        ses=metrics.ses[:, kept],
        correlation=metrics.correlation[:, kept],
        given=metrics.names,
        left_out=tuple(left_out.items()),
    )


def _idle(past: Metrics, proxy: int, others: list[int]) -> str | None:
    seen = ~np.isnan(past.values[:, proxy])
    own = past.values[seen, proxy]
    if len(own) < _LEAST_VALUES:
        return f"has under {_LEAST_VALUES} historical values"
    if np.ptp(own) == 0:
        return "is the same in every historical domain"
    for j in others:
        other = past.values[seen, j]
        if np.ptp(other) > 0 and abs(np.corrcoef(own, other)[0, 1]) > _SAME:
            return f"repeats {past.names[j]!r}"
    return None
