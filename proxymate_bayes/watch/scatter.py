"""Changes in how a period's own labels lie about their line: its slope, and the noise about it.

Either outcome may be the other plus noise, so both regressions are watched. A change in one
parameter of one of them moves both parameters of the other, so the likelihood says which it was.

In the bounded and skewed families, a steady proxy's slope and noise move with the primary's mean
m. So a change counts only beyond a trend in log(m − low) and log(high − m), for each end that the
scale has. The trend's coefficients are the exponents of a power law, with Normal(0, 1) priors.

The constants here are rules of thumb. `benchmarks/periods.py` measures their false alarms.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import special

from .._types import Array
from ..data.periods import History, PeriodMoments
from ..families import Family, Normal
from ..models.time.estimates import primary_family, series_of
from .changes import (
    NOISE,
    PRIMARY,
    PROXY,
    SLOPE,
    Change,
    Changes,
    ChangingParameter,
    log_bayes_factor,
)

#: A period needs this many degrees of freedom for its slope and noise to be watched.
_FEWEST_DF = 3
#: The prior odds of these changes together, beside 1 for a change in the bias.
_ODDS = 0.3
#: Scores are winsorised at this many SDs, so that one or two odd periods cannot raise an alarm.
_MOST_SCORE = 2.5
#: A variance estimated from n periods is multiplied by 1 + this / n, for its own error.
_ESTIMATED = 4
#: A residual sum of squares is at least this share of the total, or it has no logarithm.
_ROUNDING = 1e-12


def usable(rows: PeriodMoments) -> Array:
    """The periods that have enough labels, among which both outcomes vary."""
    varies = (rows.label_scatter[:, 0, 0] > 0) & (rows.label_scatter[:, -1, -1] > 0)
    return varies & (rows.label_df >= _FEWEST_DF)


def within_periods(history: History) -> Changes:
    """A change in a slope or a noise, among periods that are all `usable`."""
    rows, family = history.periods, primary_family(history)
    assert isinstance(rows, PeriodMoments)
    mean = _predicted_mean(history, family)
    ends = np.array([end for end in family.ends if np.isfinite(end)])
    trend, df = np.log(abs(mean[:, None] - ends)), rows.label_df
    xx, xy, yy = (rows.label_scatter[:, i, j] for i, j in ((0, 0), (0, -1), (-1, -1)))
    # For the regression of each outcome: the regressor's squares, the products, its own squares.
    sums = {PROXY: np.array([yy, xy, xx]), PRIMARY: np.array([xx, xy, yy])}
    if history.kind.binary:
        # Only the proxy's slope is watched: the gap between its means in the two classes.
        gap = ChangingParameter(SLOPE, PROXY)
        return Changes({gap: _shifted(*_slopes(sums[PROXY], df, trend), _ODDS)}, lambda _: gap)
    sums = {of: own / family.variance(mean) for of, own in sums.items()}
    found = {
        ChangingParameter(what, of): _shifted(*statistic(own, df, trend), _ODDS / 4)
        for of, own in sums.items()
        for what, statistic in ((SLOPE, _slopes), (NOISE, _log_sds))
    }
    return Changes(found, partial(_likeliest, sums, df))


def _predicted_mean(history: History, family: Family) -> Array:
    """The primary's mean in each period as the proxy's predicts it, free of the labels' error."""
    if isinstance(family, Normal):  # Nothing depends on it.
        return np.zeros(len(history.times))
    series = series_of(history)
    moved = series.slope * (series.proxy - series.proxy.mean())
    return family.mean(series.primary.mean() + moved)


def _likeliest(sums: dict[str, Array], df: Array, at: int) -> ChangingParameter | None:
    """The one parameter whose change after period ``at`` has the greatest likelihood ratio.

    None if that is a regressor's own variance, which is a change in the traffic and not the proxy.
    """
    stretches = [0, at + 1]
    df = np.add.reduceat(df, stretches)

    def bartlett(squares: Array) -> float:
        """Twice the log likelihood ratio of a variance for each stretch, against one for both."""
        return float(df @ np.log(squares.sum() / df.sum() * df / squares))

    ratios: dict[ChangingParameter | None, float] = {None: 0.0}
    for of, each in sums.items():
        xx, xy, yy = both = np.add.reduceat(each, stretches, axis=1)
        slope, own_slopes = xy.sum() / xx.sum(), _residual(both)
        one_slope = np.maximum(yy - 2 * slope * xy + slope**2 * xx, own_slopes)
        ratios[None] = max(ratios[None], bartlett(xx))
        ratios[ChangingParameter(NOISE, of)] = bartlett(one_slope)
        ratios[ChangingParameter(SLOPE, of)] = df.sum() * np.log(one_slope.sum() / own_slopes.sum())
    return max(ratios, key=ratios.__getitem__)


def _residual(sums: Array) -> Array:
    xx, xy, yy = sums
    return np.maximum(yy - xy**2 / xx, _ROUNDING * yy)


def _slopes(sums: Array, df: Array, trend: Array) -> tuple[Array, Array, Array]:
    """Each period's slope, its SE, and the trend's columns in the slope's units."""
    xx, xy, _ = sums
    variance = _residual(sums).sum() / (df - 1).sum()
    return xy / xx, np.sqrt(variance / xx), trend * xy.sum() / xx.sum()


def _log_sds(sums: Array, df: Array, trend: Array) -> tuple[Array, Array, Array]:
    """Each period's log residual SD, up to a constant, its SE, and the trend's columns.

    The log of a χ² with 2k degrees of freedom has mean digamma(k) + log 2, and variance
    trigamma(k).
    """
    k, squares = (df - 1) / 2, np.maximum(_residual(sums), 1e3 * _ROUNDING * sums[2].max())
    return (np.log(squares) - special.digamma(k)) / 2, np.sqrt(special.zeta(2, k)) / 2, trend


def _shifted(values: Array, se: Array, trend: Array, odds: float) -> Change:
    """A lasting shift in one statistic of each period, beyond its ridge regression on ``trend``."""
    count, weights = len(values), se**-2.0
    scores = (values - np.median(values)) / se
    # The SEs assume normal rows. A normal value's SD is √π / 2 of its mean absolute step, so the
    # steps show by how much the SEs are too small, and one shift hardly changes them.
    inflation = max(abs(np.diff(scores)).mean() * np.sqrt(np.pi) / 2, 1.0)
    inflation *= np.sqrt(1 + _ESTIMATED / count)
    scores /= inflation

    # The score test's two terms for a step before each period, given the intercept and the trend.
    later = np.arange(count - 1, 0, -1)
    information = later * (count - later) / count
    if trend.size:
        trend = (trend - trend.mean(axis=0)) / (se * inflation)[:, None]
        trend -= trend.mean(axis=0)
        covariance = np.linalg.inv(trend.T @ trend + np.eye(trend.shape[1]))
        scores -= trend @ covariance @ (scores @ trend)
        scores -= np.median(scores)
        information -= np.sum(_sums_from(trend) @ covariance * _sums_from(trend), axis=1)
    scores = np.clip(scores, -_MOST_SCORE, _MOST_SCORE)
    log_factor = log_bayes_factor(_sums_from(scores - scores.mean()), information, 1.0)

    # The size is the difference of the weighted means, with Birge's ratio widening its SE.
    before = np.cumsum([weights, weights * values], axis=1)
    after, before = before[:, -1:] - before[:, :-1], before[:, :-1]
    size = after[1] / after[0] - before[1] / before[0]
    misfit = weights @ values**2 - after[1] ** 2 / after[0] - before[1] ** 2 / before[0]
    dispersion = np.maximum(misfit / max(count - 2, 1), 1.0)
    return Change(log_factor + np.log(odds), size, dispersion * (1 / after[0] + 1 / before[0]))


def _sums_from(values: Array) -> Array:
    """For each period but the first, the sum of the values from it on."""
    return np.cumsum(values[::-1], axis=0)[-2::-1]
