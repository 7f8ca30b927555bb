"""Periods that have labels but no proxy, as when a judge fails on every row of a week.

Such a period's primary is its labels' mean, with no regression on the proxy. The line cannot say
where that primary lies, so the period's own variance about the line is made vague: the squared
range of the labelled periods, plus the variance of one label. Its estimate is then close to its
labels' alone, and it tells the model next to nothing about the proxy's bias.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._types import Array
from ...data.periods import History, PeriodMoments
from ...families import Bounded, Family
from .series import Series, quotient

#: A period's dispersion is shrunk towards all the periods' by this many degrees of freedom. A rule
#: of thumb.
_POOLED_DF = 5


def with_unscored(series: Series, history: History) -> Series:
    """The series of the periods that have a proxy, with the history's other periods put in."""
    scored, periods, family = history.scored, history.periods, series.family
    if scored.all():
        return series
    if isinstance(periods, PeriodMoments):
        labels = np.maximum(periods.label_size, 1)
        mean, variance = _of_labels(periods, family, series.binary)
    else:
        labels, mean, variance = np.ones(len(scored)), periods.primary, periods.primary_se**2
    of_one_label = variance / family.derivative(mean) ** 2

    def beside(values: Array, others: Array | float = 0.0) -> Array:
        every = np.where(scored, np.nan, others)
        every[scored] = values
        return every

    primary = beside(series.primary, family.link(mean))
    vague = (np.nanmax(primary) - np.nanmin(primary)) ** 2 + of_one_label
    return replace(
        series,
        primary=primary,
        noise=beside(series.noise, of_one_label / labels),
        own_noise=beside(series.own_noise, of_one_label / labels),
        df=beside(series.df),
        proxy=beside(series.proxy, series.proxy[series.labelled].mean()),
        proxy_noise=beside(series.proxy_noise),
        error_slope=beside(series.error_slope),
        mix=beside(series.mix),
        proxy_mix=beside(series.proxy_mix),
        mix_noise=beside(series.mix_noise, vague),
    )


def _of_labels(rows: PeriodMoments, family: Family, binary: bool) -> tuple[Array, Array]:
    """Each period's mean label, strictly within the family's ends, and a label's variance."""
    (low, high), size, df = family.ends, rows.label_size, rows.label_df
    mean, overall = rows.label_mean[:, -1], np.average(rows.label_mean[:, -1], weights=size)
    if isinstance(family, Bounded):  # Half a label at either end, as Jeffreys' prior has it.
        margin = 0.5 * (high - low) / (size + 1)
        mean = np.clip(mean, low + margin, high - margin)
    elif np.isfinite(low):  # Labels that are all 0 count as having half a typical one among them.
        mean = np.where(mean > low, mean, (overall or 1.0) / (2 * size + 1))
    unit = family.variance(mean)
    if binary:
        return mean, unit
    squares = rows.label_scatter[:, -1, -1] / unit
    # With one label a period, only the spread between periods shows a label's variance.
    pooled = quotient(squares.sum(), df.sum()) or np.nanvar(rows.primary) / unit.mean()
    return mean, unit * (squares + _POOLED_DF * pooled) / (df + _POOLED_DF)
