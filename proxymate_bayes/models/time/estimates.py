"""From each period's sums over its rows to its two estimates and their variances.

A period's rows give the prediction-powered estimate ȳ + b·(x̄ of all rows − x̄ of the labels), where
x holds the proxy and the covariates, and b is their regression within periods.
"""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...data.periods import PeriodMoments, Periods, PeriodSummaries
from .links import IDENTITY, LINKS, LOGIT, Link
from .series import ALIKE, Series, of_summaries, opposed, quotient

#: A variance is pooled over neighbouring periods until it has these degrees of freedom.
_ENOUGH_FREEDOM = 200
#: The share of that variance which is all the periods', so that a quiet stretch is never exact.
_POOLED = 0.2
#: A rate or a ratio is linearised about a mean that has at least this many events' information.
_ENOUGH_EVENTS = 20
#: Errors of a rate's proxy that no label caught: Agresti and Coull's two events.
_UNSEEN_ERRORS = 2.0
#: The degrees of freedom that a period's variance borrows from all the periods.
_BORROWED = 5


def series_of(periods: Periods, link: str) -> Series:
    if isinstance(periods, PeriodSummaries):
        return of_summaries(periods, LINKS[link])
    return _of_moments(periods, LINKS[link])


def _of_moments(rows: PeriodMoments, link: Link) -> Series:
    labelled, binary = rows.labelled, bool(rows.binary.all())
    proxy_link = IDENTITY if link is LOGIT and not rows.unit_range.all() else link
    proxy, proxy_noise = _proxy(rows, proxy_link)
    coefficients, covariance, fitted = _regression(rows)
    gap = np.where(labelled[:, None], rows.mean - rows.label_mean[:, :-1], 0.0)
    estimate = rows.primary + gap @ coefficients
    contrast = np.append(-coefficients, 1.0)
    squares = np.maximum(rows.label_scatter @ contrast @ contrast, 0.0)
    freedom = rows.label_freedom * max(1 - quotient(fitted, rows.label_freedom.sum()), 0.0)

    # A row's variance goes with the mean: as a rate's does, or as the link has it.
    mean = _working_mean(rows, estimate, LOGIT if binary else link)
    shape = mean * (1 - mean) if binary else link.slope(mean) ** -2.0
    dispersion, noise_freedom = _dispersion(rows, estimate, squares, freedom, shape, binary)
    variance = shape * dispersion
    stretch = link.slope(mean)
    per_variance = stretch**2 * (quotient(1.0, rows.label_size) + np.sum(gap @ covariance * gap, 1))

    effects = coefficients[1:]
    unusual = rows.mean[:, 1:] - np.average(rows.mean[:, 1:], axis=0, weights=labelled)
    sampling = quotient(rows.scatter[:, 1:, 1:] @ effects @ effects, rows.freedom * rows.size)
    unsure = variance * np.sum(unusual @ covariance[1:, 1:] * unusual, axis=1)
    proxy_stretch = proxy_link.slope(proxy_link.inverse(proxy))
    relative, in_proxy = stretch / proxy_stretch, unusual @ _proxy_effects(rows)
    slope = _slope_guess(rows) * float(np.median(relative[labelled]))
    return Series(
        link,
        proxy_link,
        primary=link.forward(mean) + stretch * (estimate - mean),
        noise=np.where(labelled, variance * per_variance, np.nan),
        own_noise=np.where(labelled, quotient(squares, freedom) * per_variance, np.nan),
        freedom=freedom,
        proxy=proxy,
        proxy_noise=proxy_noise,
        shared=coefficients[0] * relative,
        mix=stretch * (unusual @ effects + coefficients[0] * in_proxy),
        proxy_mix=proxy_stretch * in_proxy,
        mix_noise=stretch**2 * (sampling + unsure),
        slope=slope,
        alike=proxy_link is link and 1 / ALIKE < slope < ALIKE,
        correlation=float(np.clip(coefficients[0] / abs(_slope_guess(rows)), -1, 1)),
        noise_freedom=noise_freedom,
        rate=binary,
    )


def _proxy(rows: PeriodMoments, link: Link) -> tuple[Array, Array]:
    """The proxy's mean and its variance. Half an event keeps a rate of zero finite."""
    mean, squares = rows.proxy, rows.scatter[:, 0, 0]
    if link is not IDENTITY and rows.unit_range.all():
        binomial = rows.freedom * mean * (1 - mean)
        dispersion = (squares.sum() + 1e-9) / (binomial.sum() + 1e-9) + 1e-12
        mean = (rows.size * mean + dispersion / 2) / (rows.size + dispersion)
        if link is LOGIT:
            return link.forward(mean), dispersion * link.slope(mean) / rows.size
    squares = squares * link.slope(mean) ** 2
    pooled = quotient(squares.sum(), rows.freedom.sum())
    return link.forward(mean), (squares + _BORROWED * pooled) / (
        rows.freedom + _BORROWED
    ) / rows.size


def _regression(rows: PeriodMoments) -> tuple[Array, Array, float]:
    """The coefficients within periods, their covariance per unit variance, and their freedom.

    One imagined label keeps them defined. It follows the proxy one to one, if the units allow.
    """
    scatter = rows.label_scatter.sum(axis=0)
    spread = quotient(np.diag(rows.scatter.sum(axis=0)), rows.freedom.sum())
    scale = quotient(1.0, np.sqrt(spread))
    guess = np.zeros(len(spread))
    guess[0] = np.clip(1.0, -abs(slope := _slope_guess(rows)), abs(slope)) * (slope > 0)
    squares = scatter[:-1, :-1] * np.outer(scale, scale)
    inverse = np.linalg.inv(squares + np.eye(len(scale)))
    covariance = inverse * np.outer(scale, scale)
    coefficients = covariance @ (scatter[:-1, -1] + spread * guess)
    return coefficients, covariance, float(np.sum(inverse * squares))


def _proxy_effects(rows: PeriodMoments) -> Array:
    """The proxy's own regression on the covariates, within periods."""
    scatter = rows.scatter.sum(axis=0)
    scale = quotient(1.0, np.sqrt(np.diag(scatter)[1:]))
    squares = scatter[1:, 1:] * np.outer(scale, scale) + np.eye(len(scale)) / rows.size.sum()
    return scale * np.linalg.solve(squares, scale * scatter[1:, 0])


def _slope_guess(rows: PeriodMoments) -> float:
    """The ratio of the two SDs, which lies between the two regressions' slopes."""
    pair = np.ix_([0, -1], [0, -1])
    scatter = rows.label_scatter.sum(axis=0)[pair]
    if rows.label_freedom.sum() < _BORROWED:
        scatter = scatter + np.cov(rows.label_mean[rows.labelled].T)[pair] * rows.labelled.sum()
    (xx, xy), (_, yy) = scatter
    if min(xx, yy) <= 0:
        return 1.0
    against = opposed(xy / np.sqrt(xx) / np.sqrt(yy), rows.labels.sum())
    return float(np.sqrt(yy / xx) * (-1 if against else 1))


def _working_mean(rows: PeriodMoments, estimate: Array, link: Link) -> Array:
    """A smooth guess at the primary: the period's own if precise, else its neighbours' too."""
    if link is IDENTITY:
        return np.zeros(len(estimate))
    labels, total = rows.label_size, np.nan_to_num(estimate) * rows.label_size
    overall = np.nansum(rows.primary * labels) / labels.sum()
    if rows.binary.all():
        overall = (overall * labels.sum() + 0.5) / (labels.sum() + 1)
        information = labels * min(overall, 1 - overall)
    else:
        spread = quotient(rows.label_scatter[:, -1, -1].sum(), rows.label_freedom.sum())
        information = labels * overall**2 / max(spread, 1e-6 * overall**2)
    count = _nearby(labels, information, _ENOUGH_EVENTS)
    local = _nearby(total, information, _ENOUGH_EVENTS) / count
    floor = np.minimum(0.5 / count, 0.25) if rows.binary.all() else overall / _ENOUGH_EVENTS**2
    local = np.clip(local, floor, 1 - floor if rows.binary.all() else np.inf)
    if link is LOGIT and not rows.unit_range.all():
        return local
    proxy = link.inverse(_proxy(rows, link)[0])
    usual = _nearby(proxy * labels, information, _ENOUGH_EVENTS) / count
    mean = link.inverse(link.forward(local) + link.forward(proxy) - link.forward(usual))
    return np.minimum(mean, 1 - floor) if rows.binary.all() else mean


def _dispersion(
    rows: PeriodMoments, estimate: Array, squares: Array, freedom: Array, shape: Array, binary: bool
) -> tuple[Array | float, float]:
    """A row's residual variance in each period, as a multiple of ``shape``, and its freedom."""
    if binary:
        errors = squares.sum() + _UNSEEN_ERRORS  # a count of n is as sure as 2n degrees of freedom
        return min(float(quotient(errors, freedom @ shape)) or 1.0, 1.0), 2 * errors
    if freedom.sum() < 1:  # one label a period: only the steps between periods show the noise
        steps = np.diff((estimate - _slope_guess(rows) * rows.proxy)[rows.labelled])
        size = np.median(rows.label_size[rows.labelled])
        return float(np.mean(steps**2) / 2 * size / shape.mean()), len(steps)
    pooled = np.sum(squares / shape) / freedom.sum()
    local, count = (_nearby(v, freedom, _ENOUGH_FREEDOM) for v in (squares / shape, freedom))
    return (1 - _POOLED) * local / count + _POOLED * pooled, float(count.min())


def _nearby(values: Array, information: Array, enough: float) -> Array:
    """The sum of the values over the stretch around each period that has enough information."""
    ends = np.append(0, np.cumsum(information))
    width = np.minimum(np.maximum(information, enough), ends[-1])
    start = np.clip((ends[:-1] + ends[1:] - width) / 2, 0, ends[-1] - width)
    sums = np.append(0, np.cumsum(values))
    return np.interp(start + width, ends, sums) - np.interp(start, ends, sums)
