"""What is known of each period: the moments of its rows, or one row of estimates."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError
from .family import SKEWED, Stated, spread_sample, support
from .outcomes import BINARY, BINARY_SCORE, CONTINUOUS
from .ratings import ENDLESS, ends_of, few_values
from .times import Times
from .units import Kind, Units, with_stand_in


@dataclass(frozen=True, eq=False)
class _ByPeriod:
    """Arrays with a period to each row.

    ``kinds`` has the primary's type and family as the labels up to each period show them, so that
    an alarm need not depend on later periods.
    """

    kinds: tuple[Kind, ...]

    def take(self, periods: Array) -> Self:
        arrays = (getattr(self, field.name)[periods] for field in fields(self)[1:])
        return type(self)(tuple(self.kinds[at] for at in periods), *arrays)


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
    mean
        The proxy's is NaN in a period where every row lacks it.
    rows, labels
        Counts. The ``size`` of either is Kish's effective size under its weights.
    scatter, label_scatter
        Sums of squares and products about the means, with ``df`` degrees of freedom.
    zeros
        How many labels are 0.
    proxy_range
        The proxy's lowest and highest value.
    """

    rows: Array
    size: Array
    df: Array
    mean: Array
    scatter: Array
    labels: Array
    label_size: Array
    label_df: Array
    label_mean: Array
    label_scatter: Array
    zeros: Array
    proxy_range: Array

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

    @property
    def kind(self) -> Kind:
        """As of the latest period. A factor needs a scale that is never negative: the skewed."""
        kind = self.periods.kinds[-1]
        if self.ratio and support(kind)[0] < 0:
            return replace(kind, family=SKEWED, rating_scale=ENDLESS)
        return kind

    @property
    def scored(self) -> Array:
        """Which periods have a proxy. The others have labels."""
        return ~np.isnan(self.periods.proxy)

    def of_scored(self) -> History:
        """The periods that have a proxy, with the kind that all the periods show."""
        some = self.take(np.flatnonzero(self.scored))
        kinds = (*some.periods.kinds[:-1], self.periods.kinds[-1])
        return replace(some, periods=replace(some.periods, kinds=kinds))

    def take(self, periods: Array) -> History:
        return replace(self, times=self.times.take(periods), periods=self.periods.take(periods))


def moments(units: Units, period: Array, stated: Stated) -> PeriodMoments:
    """Reduce the rows. ``period`` counts from 0, with no gaps."""
    groups = np.split(np.argsort(period, kind="stable"), np.cumsum(np.bincount(period))[:-1])
    weights = np.ones(len(units)) if units.weights is None else units.weights
    has_label = ~np.isnan(units.primary)
    # If every period is labelled in full or not at all, the weights are a survey's, and apply to
    # the unlabelled periods' rows too. Otherwise they are the labels' alone.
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
                np.sum(primary == 0),
                (columns[:, 0].min(), columns[:, 0].max()),
            )
        )
    kinds = _kinds_so_far(units, groups, stated)
    reduced = PeriodMoments(kinds, *map(np.array, zip(*found, strict=True)))
    reduced.mean[np.bincount(period[units.scored], minlength=len(groups)) == 0, 0] = np.nan
    return reduced


def _kinds_so_far(units: Units, groups: list[Array], stated: Stated) -> tuple[Kind, ...]:
    """For each period, the type and the family that `validate` would give the rows up to it."""
    labels, kinds = np.empty(0), []
    scored = np.ones(len(units), bool) if units.failed is None else ~units.failed
    ratings = scores = frozenset[float]()
    for rows in groups:
        new, kind = units.primary[rows][~np.isnan(units.primary[rows])], Kind()
        labels = np.sort(np.append(labels, new), kind="stable")
        ratings = few_values(np.append(list(ratings), new))
        scores = few_values(np.append(list(scores), units.proxy[rows[scored[rows]]]))
        binary = ratings <= {0, 1} and not stated.rules_out_binary
        outcome = CONTINUOUS if not binary else BINARY if scores <= {0, 1} else BINARY_SCORE
        if len(labels) > 1:
            ends = ends_of([ratings], [scores], len(labels))
            with suppress(InputError):  # Early labels may not yet show a bounded scale's ends.
                family, ends = stated.settle("", [spread_sample(labels)], ends, binary)
                kind = Kind(outcome, rating_scale=ends, family=family)
        kinds.append(kind)
    return tuple(kinds)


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
    For rows of variance σ² its expectation is σ² (n + 1 − 2n² Σw³), where the weights w add up to
    1 and n = 1 / Σw². That factor is the degrees of freedom: n − 1 for equal weights.
    """
    count, width = values.shape
    if not count:
        return 0, 0.0, 0.0, np.zeros(width), np.zeros((width, width))
    shares = weights / weights.sum()
    size = 1 / (shares @ shares)
    mean = values[0] + shares @ (values - values[0])  # exact for a constant column
    deviations = (values - mean) * (size * shares)[:, None]
    df = size + 1 - 2 * size**2 * np.sum(shares**3)
    return count, size, max(df, 0.0) * (count > 1), mean, deviations.T @ deviations
