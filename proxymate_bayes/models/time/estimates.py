"""From each period's sums over its rows to its two estimates and their variances.

The primary's is the regression (prediction-powered) estimate ȳ + b·(x̄ of all rows − x̄ of the
labelled rows). x holds the proxy and the covariates, and b is the primary's regression on them
within periods. It is carried to the link's scale as a GLM's working response is:

    z = link(m) + (estimate − m) / (d mean / d link)(m)

where m is a smoothed mean. Unlike link(estimate), z is finite in a period with no events.

Unless a comment derives it, each constant here is a rule of thumb.
"""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...data.periods import History, PeriodMoments, PeriodSummaries
from ...families import Bounded, Family, Normal, family_of
from .series import SAME_UNITS, Series, clearly_negative, in_units_of, of_summaries, quotient

#: The residual variance is pooled over neighbouring periods until it has these degrees of freedom.
#: Its relative SE, √(2 / df), is then 10%.
_ENOUGH_DF = 200
#: The weight that all the periods' variance has in that one, so that it is never 0 in a stretch
#: where the proxy happened to make no error.
_POOLED = 0.2
#: The smoothed mean m rests on this many events of the rarer class or, under the log link, on
#: this much Fisher information. Either way link(m) has an SE of about 1 / √20.
_ENOUGH_INFORMATION = 20
#: Added to a 0/1 primary's residual sum of squares, as Agresti and Coull add two events to a rate.
_UNSEEN_ERRORS = 2.0
#: The fewest degrees of freedom from which a variance within periods is used. The proxy's variance
#: in each period is shrunk towards all the periods' by as many.
_FEW_DF = 5


def primary_family(history: History) -> Family:
    """The primary's family, as the labels of these periods show it."""
    periods = history.periods
    if isinstance(periods, PeriodSummaries):  # SEs are given, so only the link is read.
        return family_of(history.kind, float(np.nanmean(periods.primary)) or 1.0, 1.0, 0.0)
    mean = np.average(periods.label_mean[:, -1], weights=periods.label_size) or 1.0
    zeros = periods.zeros.sum() / periods.labels.sum()
    return family_of(history.kind, float(mean), _label_variance(periods) or 1.0, zeros)


def series_of(history: History, link: Family | None = None) -> Series:
    """On the scale of the primary's own link, or else of the family ``link``'s."""
    periods, family = history.periods, primary_family(history)
    if isinstance(periods, PeriodSummaries):
        return of_summaries(periods, link or family)
    # Ratings that are all equal show no spread, so they are given the most that their scale allows.
    tied = isinstance(family, Bounded) and not _label_variance(periods)
    return _of_moments(periods, family, link or family, history.kind.binary or tied)


def _of_moments(rows: PeriodMoments, family: Family, link: Family, binary: bool) -> Series:
    labelled, sd_ratio = rows.labelled, _sd_ratio(rows)
    coefficients, covariance, parameters = _regression(rows, sd_ratio)
    imbalance = np.where(labelled[:, None], rows.mean - rows.label_mean[:, :-1], 0.0)
    estimate = rows.primary + imbalance @ coefficients
    contrast = np.append(-coefficients, 1.0)
    squares = np.maximum(rows.label_scatter @ contrast @ contrast, 0.0)
    df = rows.label_df * max(1 - quotient(parameters, rows.label_df.sum()), 0.0)

    # Var(z) = dispersion × V(m) × (1 / labels + the imbalance's leverage) / (d mean / d link)².
    mean = _smoothed_mean(rows, estimate, family, binary)
    unit_variance, to_link = family.variance(mean), 1 / link.derivative(mean)
    if binary:
        width = np.ptp(family.ends)
        dispersion, noise_df = _rate_dispersion(squares / width**2, df, unit_variance / width**2)
    elif df.sum() < 1:
        dispersion, noise_df = _step_dispersion(
            rows, estimate - sd_ratio * rows.proxy, unit_variance
        )
    else:
        dispersion, noise_df = _local_dispersion(squares / unit_variance, df)
    variance = dispersion * unit_variance
    leverage = quotient(1.0, rows.label_size) + np.sum(imbalance @ covariance * imbalance, axis=1)

    # The mix is what a period's covariates add to each outcome, by their distance from the mean
    # of the labelled periods'. It errs by the rows' sampling and by the coefficients' error.
    effects = coefficients[1:]
    unusual = rows.mean[:, 1:] - np.average(rows.mean[:, 1:], axis=0, weights=labelled)
    sampling = quotient(rows.scatter[:, 1:, 1:] @ effects @ effects, rows.df * rows.size)
    estimation = variance * np.sum(unusual @ covariance[1:, 1:] * unusual, axis=1)
    proxy_mix = unusual @ _proxy_effects(rows)

    proxy_link, proxy, proxy_noise = _proxy(rows, link)
    proxy_to_link = 1 / proxy_link.derivative(proxy_link.mean(proxy))
    slope_to_link = to_link / proxy_to_link
    slope = sd_ratio * float(np.median(slope_to_link[labelled]))
    return Series(
        link,
        proxy_link,
        primary=link.link(mean) + to_link * (estimate - mean),
        noise=np.where(labelled, variance * leverage * to_link**2, np.nan),
        own_noise=np.where(labelled, quotient(squares, df) * leverage * to_link**2, np.nan),
        df=df,
        proxy=proxy,
        proxy_noise=proxy_noise,
        error_slope=coefficients[0] * slope_to_link,
        mix=to_link * (unusual @ effects + coefficients[0] * proxy_mix),
        proxy_mix=proxy_to_link * proxy_mix,
        mix_noise=to_link**2 * (sampling + estimation),
        slope=slope,
        same_units=proxy_link.name == link.name and 1 / SAME_UNITS < slope < SAME_UNITS,
        correlation=float(np.clip(coefficients[0] / abs(sd_ratio), -1, 1)),
        noise_df=noise_df,
        binary=binary,
    )


def _proxy(rows: PeriodMoments, link: Family) -> tuple[Family, Array, Array]:
    """The proxy's link, its mean on that scale, and that mean's variance.

    It has the primary's link if its values allow that, and otherwise the identity.
    """
    (low, high), mean, squares = link.ends, rows.proxy, rows.scatter[:, 0, 0]
    in_range = low <= rows.proxy_range.min() and rows.proxy_range.max() <= high
    if isinstance(link, Bounded) and in_range:
        # The mean is a binomial share of size / dispersion trials, plus half a trial at each end.
        binomial = rows.df @ link.variance(mean)
        trials = rows.size / ((squares.sum() + 1e-9) / (binomial + 1e-9) + 1e-12)
        mean = (trials * mean + (low + high) / 2) / (trials + 1)
        return link, link.link(mean), (high - low) / link.derivative(mean) / trials
    if isinstance(link, Bounded) or (mean < low).any() or not (mean > low).any():
        link = Normal()
    # A mean of 0 has no logarithm. It counts as half the least other mean, with the variance of
    # the log of half an event, 1 / 0.5.
    empty = mean == link.ends[0]
    mean = np.where(empty, mean[~empty].min() / 2, mean)
    link = in_units_of(mean, link)
    squares = squares / link.derivative(mean) ** 2
    pooled = quotient(squares.sum(), rows.df.sum())
    variance = (squares + _FEW_DF * pooled) / (rows.df + _FEW_DF)
    return link, link.link(mean), np.where(empty, 2.0, variance / rows.size)


def _regression(rows: PeriodMoments, sd_ratio: float) -> tuple[Array, Array, float]:
    """The coefficients, their covariance over the residual variance, and their effective number.

    It is a ridge regression within periods, on standardised columns, with the penalty of one
    label. The proxy's coefficient is shrunk towards 1, or towards ``sd_ratio`` if that is from 0
    to 1, and every other towards 0.
    """
    scatter = rows.label_scatter.sum(axis=0)
    variances = quotient(np.diag(rows.scatter.sum(axis=0)), rows.df.sum())
    scale = quotient(1.0, np.sqrt(variances))
    prior_mean = np.zeros(len(variances))
    prior_mean[0] = np.clip(sd_ratio, 0, 1)
    squares = scatter[:-1, :-1] * np.outer(scale, scale)
    inverse = np.linalg.inv(squares + np.eye(len(scale)))
    covariance = inverse * np.outer(scale, scale)
    coefficients = covariance @ (scatter[:-1, -1] + variances * prior_mean)
    return coefficients, covariance, float(np.sum(inverse * squares))


def _proxy_effects(rows: PeriodMoments) -> Array:
    """The proxy's own regression on the covariates, within periods."""
    scatter = rows.scatter.sum(axis=0)
    scale = quotient(1.0, np.sqrt(np.diag(scatter)[1:]))
    squares = scatter[1:, 1:] * np.outer(scale, scale) + np.eye(len(scale)) / rows.size.sum()
    return scale * np.linalg.solve(squares, scale * scatter[1:, 0])


def _sd_ratio(rows: PeriodMoments) -> float:
    """The primary's SD over the proxy's, within periods; negative if they clearly move apart.

    This is the slope of the reduced major axis, which lies between those of the two regressions.
    With too few labels within periods, the scatter between periods is added.
    """
    pair = np.ix_([0, -1], [0, -1])
    scatter = rows.label_scatter.sum(axis=0)[pair]
    if rows.label_df.sum() < _FEW_DF:
        scatter = scatter + np.cov(rows.label_mean[rows.labelled].T)[pair] * rows.labelled.sum()
    (xx, xy), (_, yy) = scatter
    if min(xx, yy) <= 0:
        return 1.0
    negative = clearly_negative(xy / np.sqrt(xx) / np.sqrt(yy), rows.labels.sum())
    return float(np.sqrt(yy / xx) * (-1 if negative else 1))


def _label_variance(rows: PeriodMoments) -> float:
    """Within periods or, where those show none, between them."""
    within = quotient(rows.label_scatter[:, -1, -1].sum(), rows.label_df.sum())
    return float(within or np.nanvar(rows.primary))


def _smoothed_mean(rows: PeriodMoments, estimate: Array, family: Family, binary: bool) -> Array:
    """The m of each period: a moving average of the estimates, strictly within the family's ends.

    A precise period is its own window. Within a window, m moves as the proxy does.
    """
    if isinstance(family, Normal):  # Neither z nor its variance depends on m.
        return np.zeros(len(estimate))
    (low, high), labels, variance = family.ends, rows.label_size, _label_variance(rows)
    overall = np.average(rows.label_mean[:, -1], weights=labels)
    if isinstance(family, Bounded):
        # A label is a binomial share of 1 / dispersion trials. Half a trial goes at each end.
        each = 1.0 if binary else max(family.variance(overall) / variance, 1.0)
        trials = labels * each
        overall = (trials.sum() * overall + (low + high) / 2) / (trials.sum() + 1)
        information = trials * min(overall - low, high - overall) / (high - low)
        margin = (high - low) * np.minimum(0.5 / _moving_sum(trials, information), 0.25)
    else:
        overall = overall or 1.0
        information = labels * overall**2 / max(variance, 1e-6 * overall**2)
        margin = np.full(len(labels), overall / _ENOUGH_INFORMATION**2)

    def averaged(values: Array) -> Array:
        return _moving_sum(values * labels, information) / _moving_sum(labels, information)

    mean = np.clip(averaged(np.nan_to_num(estimate)), low + margin, high - margin)
    proxy_link, proxy, _ = _proxy(rows, family)
    if proxy_link.name == family.name:
        usual = proxy_link.link(averaged(proxy_link.mean(proxy)))
        mean = family.mean(family.link(mean) + proxy - usual)
    return mean


def _rate_dispersion(squares: Array, df: Array, unit_variance: Array) -> tuple[Array, float]:
    """The share of a 0/1 label's variance that the regression leaves, and its degrees of freedom.

    The sum of squares is about a count of the proxy's errors. A count of n has relative variance
    1 / n, as a χ² with 2n degrees of freedom has.
    """
    errors = squares.sum() + _UNSEEN_ERRORS
    return np.minimum(quotient(errors, df @ unit_variance) or 1.0, 1.0), 2 * errors


def _step_dispersion(rows: PeriodMoments, bias: Array, unit_variance: Array) -> tuple[Array, float]:
    """With one label a period: von Neumann's estimate, half the mean squared step of the bias."""
    steps, size = np.diff(bias[rows.labelled]), np.median(rows.label_size[rows.labelled])
    return np.mean(steps**2) / 2 * size / unit_variance.mean(), len(steps)


def _local_dispersion(squares: Array, df: Array) -> tuple[Array, float]:
    """Pearson's estimate in a window about each period, and the least window's df."""
    local, local_df = (_moving_sum(values, df, _ENOUGH_DF) for values in (squares, df))
    pooled = squares.sum() / df.sum()
    return (1 - _POOLED) * local / local_df + _POOLED * pooled, float(local_df.min())


def _moving_sum(values: Array, information: Array, enough: float = _ENOUGH_INFORMATION) -> Array:
    """The values' sum over a window about each period, just wide enough to hold ``enough``."""
    ends = np.append(0, np.cumsum(information))
    width = np.minimum(np.maximum(information, enough), ends[-1])
    start = np.clip((ends[:-1] + ends[1:] - width) / 2, 0, ends[-1] - width)
    sums = np.append(0, np.cumsum(values))
    return np.interp(start + width, ends, sums) - np.interp(start, ends, sums)
