"""The rows of each cell. A cell is one arm of one group, and a group is a domain or a segment."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..data.units import Units, members
from ..data.weights import Weights
from .sampling import Sampling
from .strata import sampled_units

#: A regression is learnt from at most this many labelled rows and as many unlabelled ones, but
#: from at least `_LEAST_SAMPLE` in a cell. All the rows then give the estimate.
_SAMPLE, _LEAST_SAMPLE = 20_000, 50


class Cell(NamedTuple):
    """``group`` is None for a lone group, and ``arm`` where there is no treatment."""

    group: str | None
    arm: str | None

    def __str__(self) -> str:
        return " / ".join(name for name in self if name is not None) or "all"


@dataclass(frozen=True, eq=False)
class Rows:
    """Some of a domain's rows, with the weights of their labels.

    Attributes
    ----------
    positions
        Where they are among the rows from which they were taken.
    item_proxy
        Where cells answer the same items, the mean proxy of each row's item over all the cells.
    control_variate
        A value for each row whose sampling error cancels in the estimand, and so is taken off
        each row's influence. For a coefficient, it is the fitted value of its regression.
    sampling
        The design, if the user stated one: see `designed`.
    """

    units: Units
    weights: Weights
    positions: Array
    item_proxy: Array | None = None
    control_variate: Array | None = None
    sampling: Sampling | None = None

    @property
    def independent_labels(self) -> int:
        cluster = self.units.labelled_cluster
        return len(self.units.labelled) if cluster is None else int(cluster.max(initial=-1)) + 1


def sampled(cells: Collection[Rows], rng: np.random.Generator, domains: int = 1) -> list[Rows]:
    """The cells, each cut at random to its share of the rows that a regression is learnt from.

    ``domains`` is the number of such collections that will share the regression.
    """
    most, found = max(_LEAST_SAMPLE, _SAMPLE // max(len(cells) * domains, 1)), []
    for rows in cells:
        parts = rows.units.labelled, np.flatnonzero(np.isnan(rows.units.primary))
        kept = [p if len(p) <= most else rng.choice(p, most, replace=False) for p in parts]
        at = np.sort(np.concatenate(kept))
        item_proxy = None if rows.item_proxy is None else rows.item_proxy[at]
        some = subset(replace(rows.units, extra=None), Weights(rows.weights.values), at)
        found.append(replace(some, item_proxy=item_proxy))
    return found


def subset(units: Units, weights: Weights, rows: Array) -> Rows:
    """Some rows, with the weights of their labels."""
    some = units.take(rows)
    if units.kind.design.strata is not None and units.whole_strata is None:
        some = replace(some, whole_strata=sampled_units(units))
    labels = rows if units.complete else np.searchsorted(units.labelled, rows[some.labelled])
    return Rows(some, weights.take(labels), rows)


def by_arm(units: Units, weights: Weights) -> dict[str | None, Rows]:
    if units.arm is None:
        return {None: Rows(units, weights, np.arange(len(units)))}
    return {arm: subset(units, weights, rows) for arm, rows in members(units.arm).items()}


def item_codes(cells: Sequence[Rows]) -> Array | None:
    """For the cells' rows, end to end, codes that are equal for the rows of one item."""
    units = [rows.units for rows in cells]
    if any(u.cluster is None for u in units):
        return None
    named = [u.cluster if u.items is None else u.items[u.cluster] for u in units]
    return pd.factorize(np.concatenate(named))[0]  # type: ignore[arg-type]


def item_totals(rows: Rows) -> pd.DataFrame | None:
    """The sum and the count of the proxy in each item, indexed by the hash of its name."""
    units = rows.units
    if units.cluster is None or units.items is None:
        return None
    totals = {"sum": np.bincount(units.cluster, units.proxy), "count": np.bincount(units.cluster)}
    return pd.DataFrame(totals, index=units.items)


def item_means(totals: Iterable[pd.DataFrame | None]) -> pd.Series | None:
    """Each item's mean proxy over the cells; None if no two cells have an item in common."""
    known = [table for table in totals if table is not None]
    if len(known) < 2 or (every := pd.concat(known)).index.is_unique:
        return None
    summed = every.groupby(level=0).sum()
    return summed["sum"] / summed["count"]


def with_item_means(cells: Mapping[Cell, Rows], means: pd.Series | None) -> dict[Cell, Rows]:
    if means is None:
        return dict(cells)
    return {
        cell: replace(rows, item_proxy=means.loc[rows.units.items].to_numpy()[rows.units.cluster])
        for cell, rows in cells.items()
    }
