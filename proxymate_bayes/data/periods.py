"""What is known of each period: the moments of its rows, or one row of estimates."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from .._types import Array
from .times import Times
from .units import Units, with_stand_in


@dataclass(frozen=True, eq=False)
class _ByPeriod:
    """Arrays with a period to each row."""

    def take(self, periods: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[periods] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class PeriodSummaries(_ByPeriod):
    """Estimates and SEs. The primary is NaN until it arrives; an SE that was not given is 0."""

    primary: Array
    primary_se: Array
    proxy: Array
    proxy_se: Array
    correlation: Array

    @property
    def labelled(self) -> Array:
        return ~np.isnan(self.primary)


@dataclass(frozen=True, eq=False)
class PeriodMoments(_ByPeriod):
    """The moments of the proxy and the covariates, in that order, and on labels of the primary too.

    Attributes
    ----------
    rows, labels
        Counts. The ``size`` of either is Kish's effective size under its weights.
    scatter, label_scatter
        Sums of squares and products about the means, with ``freedom`` degrees of freedom.
    binary, unit_range
        Whether each label is 0 or 1, and whether each proxy value lies from 0 to 1.
    """

    rows: Array
    size: Array
    freedom: Array
    mean: Array
    scatter: Array
    labels: Array
    label_size: Array
    label_freedom: Array
    label_mean: Array
    label_scatter: Array
    binary: Array
    unit_range: Array

    @property
    def labelled(self) -> Array:
        return self.labels > 0

    @property
    def proxy(self) -> Array:
        return self.mean[:, 0]

    @property
    def primary(self) -> Array:
        """The labels' own mean, or NaN."""
        return np.where(self.labelled, self.label_mean[:, -1], np.nan)


Periods = PeriodMoments | PeriodSummaries


@dataclass(frozen=True, eq=False)
class History:
    """The periods in order.

    Attributes
    ----------
    ratio
        Whether the proxy errs by a factor.
    acknowledged
        The time, on the scale of ``times.at``, up to which alarms have been dealt with.
    """

    times: Times
    periods: Periods
    ratio: bool = False
    acknowledged: float = -np.inf


def moments(units: Units, period: Array) -> PeriodMoments:
    """Reduce the rows. ``period`` counts from 0, with no gaps."""
    groups = np.split(np.argsort(period, kind="stable"), np.cumsum(np.bincount(period))[:-1])
    weights = np.ones(len(units)) if units.weights is None else units.weights
    has_label = ~np.isnan(units.primary)
    # Where periods are labelled in full, their rows are a weighted sample, and so are the latest's.
    sample = all(has_label[rows].all() or not has_label[rows].any() for rows in groups)
    found = []
    for rows in groups:
        columns, labelled = _columns(units, rows), has_label[rows]
        primary, own = units.primary[rows][labelled], weights[rows]
        weighted = labelled.all() or (sample and np.isfinite(own).all() and (own > 0).all())
        found.append(
            (
                *_weighted(columns, own if weighted else np.ones(len(rows))),
                *_weighted(np.column_stack([columns[labelled], primary]), own[labelled]),
                ((primary == 0) | (primary == 1)).all(),
                columns[:, 0].min() >= 0 and columns[:, 0].max() <= 1,
            )
        )
    return PeriodMoments(*map(np.array, zip(*found, strict=True)))


def terms(units: Units) -> int:
    """How many columns the covariates become."""
    return _columns(units, np.arange(1)).shape[1] - 1


def _columns(units: Units, rows: Array) -> Array:
    """The proxy, and the covariates as numbers. A missing value has an indicator of its own."""
    columns = [units.proxy[rows]]
    if units.failed is not None:
        columns = [with_stand_in(units.proxy[rows], units.failed[rows]), units.failed[rows]]
    for covariate in units.covariates.values():
        if isinstance(covariate, pd.Categorical):
            columns.append(covariate.codes[rows, None] == np.arange(-1, len(covariate.categories)))
        else:
            values = covariate[rows]
            absent = np.isnan(values)
            filler = 0.0 if absent.all() else values[~absent].mean()
            columns += [np.where(absent, filler, values), absent]
    return np.column_stack(columns)


def _weighted(values: Array, weights: Array) -> tuple[int, float, float, Array, Array]:
    """The count, effective size, degrees of freedom, mean and scatter.

    Rows enter the scatter by their squared weights, as they do the variance of a weighted mean.
    """
    count, width = values.shape
    if not count:
        return 0, 0.0, 0.0, np.zeros(width), np.zeros((width, width))
    shares = weights / weights.sum()
    size = 1 / (shares @ shares)
    mean = values[0] + shares @ (values - values[0])  # exact for a constant column
    deviations = (values - mean) * (size * shares)[:, None]
    freedom = size + 1 - 2 * size**2 * np.sum(shares**3)
    return count, size, max(freedom, 0.0) * (count > 1), mean, deviations.T @ deviations
