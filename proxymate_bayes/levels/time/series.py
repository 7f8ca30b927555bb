"""Each period's estimate of the primary and of the proxy, on the scale where the model is linear.

A period's rows give the prediction-powered estimate ȳ + b·(x̄ of all rows − x̄ of the labels), where
x holds the proxy and the covariates, and b is their regression within periods.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...data.periods import PeriodMoments, Periods, PeriodSummaries
from .links import IDENTITY, LINKS, LOGIT, Link

#: A variance is pooled over neighbouring periods until it has these degrees of freedom.
_ENOUGH_FREEDOM = 200
#: The share of that variance which is all the periods', so that a quiet stretch is never exact.
_POOLED = 0.2
#: A rate or a ratio is linearised about a mean that has at least this many events' information.
_ENOUGH_EVENTS = 20
#: Errors of a rate's proxy that no label caught: Agresti and Coull's two events.
_UNSEEN_ERRORS = 2.0
_FEW_ERRORS = 2.0
#: The degrees of freedom that a period's variance borrows from all the periods.
_BORROWED = 5
#: Outcomes whose spreads differ by more than this factor are taken to have different units.
ALIKE = 3.0
#: Below this correlation within periods, the rows say little of the slope between them.
RELATED = 0.3
#: A jump is this many times as large as a usual step, or as its SE.
JUMP = 4.0


@dataclass(frozen=True, eq=False)
class Series:
    """One value for each period. Those of the primary are NaN where there are no labels.

    Attributes
    ----------
    noise
        The variance of the primary's error, apart from what it shares with the proxy's.
    own_noise
        The same from the period's own labels, with ``freedom`` degrees of freedom.
    shared
        The slope of the primary's error on the proxy's.
    mix, proxy_mix, mix_noise
        What the period's mix of covariates adds to each outcome, and the variance of the first.
    slope
        A rough guess at how far the primary moves with the proxy.
    alike
        Whether the two seem to have the same units.
    correlation
        Of the two outcomes within periods; 0 where there are no rows to show it.
    noise_freedom
        The degrees of freedom behind ``noise``; None where it was given.
    rate
        Whether every label is 0 or 1.
    """

    link: Link
    proxy_link: Link
    primary: Array
    noise: Array
    own_noise: Array
    freedom: Array
    proxy: Array
    proxy_noise: Array
    shared: Array
    mix: Array
    proxy_mix: Array
    mix_noise: Array
    slope: float
    alike: bool
    correlation: float = 0.0
    noise_freedom: float | None = None
    rate: bool = False

    @property
    def labelled(self) -> Array:
        return ~np.isnan(self.primary)

    @property
    def sparse(self) -> bool:
        """Whether a period's labels catch so few errors that its estimate is far from normal."""
        return self.rate and (self.noise_freedom or 0) < 2 * _FEW_ERRORS * self.labelled.sum()


def series_of(periods: Periods, link: str) -> Series:
    if isinstance(periods, PeriodSummaries):
        return _of_summaries(periods, LINKS[link])
    return _of_moments(periods, LINKS[link])


def _of_summaries(given: PeriodSummaries, link: Link) -> Series:
    primary, proxy = link.forward(given.primary), link.forward(given.proxy)
    se, proxy_se = (
        given.primary_se * link.slope(given.primary),
        given.proxy_se * link.slope(given.proxy),
    )
    noise, zeros = se**2 * (1 - given.correlation**2), np.zeros(len(proxy))
    shared = _ratio(given.correlation * se, proxy_se)
    slope, alike = _between(primary[given.labelled], proxy[given.labelled], link)
    return Series(
        link,
        link,
        primary,
        noise,
        own_noise=noise,
        freedom=zeros,
        proxy=proxy,
        proxy_noise=proxy_se**2,
        shared=shared,
        mix=zeros,
        proxy_mix=zeros,
        mix_noise=zeros,
        slope=slope,
        alike=alike,
    )


def _between(y: Array, x: Array, link: Link) -> tuple[float, bool]:
    """A guess at the slope from the periods alone, and whether the units seem to be alike."""
    dy, dx = usual_steps(y), usual_steps(x)
    ratio = float(_ratio(abs(dy).sum(), abs(dx).sum())) or 1.0
    pairs = (dy, dx), (y - y.mean(), x - x.mean())
    together = np.mean([_ratio(a @ b, np.linalg.norm(a) * np.linalg.norm(b)) for a, b in pairs])
    near = abs(y.mean() - x.mean()) <= max(abs(y.mean()), abs(x.mean())) / 2
    # Noise in the primary lengthens its steps, so long ones leave open that the units are alike.
    alike = link is not IDENTITY or near or 1 / ALIKE < ratio < ALIKE**2
    if not alike or _opposed(together, len(y)):
        return float(np.copysign(ratio, together)), False
    return (ratio if ratio > ALIKE else 1.0), True


def _opposed(correlation: Array | float, count: float) -> bool:
    """Is a correlation 3 SEs below 0? The nine more pairs keep a handful from deciding."""
    return bool(correlation < -3 / np.sqrt(count + 9))


def usual_steps(values: Array) -> Array:
    """The steps from each value to the next, among which a jump counts only as a large step."""
    steps = np.diff(values)
    most = JUMP * np.median(abs(steps))
    return np.clip(steps, -most, most) if most else steps


def _of_moments(rows: PeriodMoments, link: Link) -> Series:
    labelled, binary = rows.labelled, bool(rows.binary.all())
    proxy_link = IDENTITY if link is LOGIT and not rows.unit_range.all() else link
    proxy, proxy_noise = _proxy(rows, proxy_link)
    coefficients, covariance, fitted = _regression(rows)
    gap = np.where(labelled[:, None], rows.mean - rows.label_mean[:, :-1], 0.0)
    estimate = rows.primary + gap @ coefficients
    contrast = np.append(-coefficients, 1.0)
    squares = np.maximum(rows.label_scatter @ contrast @ contrast, 0.0)
    freedom = rows.label_freedom * max(1 - _ratio(fitted, rows.label_freedom.sum()), 0.0)

    # A row's variance goes with the mean: as a rate's does, or as the link has it.
    mean = _working_mean(rows, estimate, LOGIT if binary else link)
    shape = mean * (1 - mean) if binary else link.slope(mean) ** -2.0
    dispersion, noise_freedom = _dispersion(rows, estimate, squares, freedom, shape, binary)
    variance = shape * dispersion
    stretch = link.slope(mean)
    per_variance = stretch**2 * (_ratio(1.0, rows.label_size) + np.sum(gap @ covariance * gap, 1))

    effects = coefficients[1:]
    unusual = rows.mean[:, 1:] - np.average(rows.mean[:, 1:], axis=0, weights=labelled)
    sampling = _ratio(rows.scatter[:, 1:, 1:] @ effects @ effects, rows.freedom * rows.size)
    unsure = variance * np.sum(unusual @ covariance[1:, 1:] * unusual, axis=1)
    proxy_stretch = proxy_link.slope(proxy_link.inverse(proxy))
    relative, in_proxy = stretch / proxy_stretch, unusual @ _proxy_effects(rows)
    slope = _slope_guess(rows) * float(np.median(relative[labelled]))
    return Series(
        link,
        proxy_link,
        primary=link.forward(mean) + stretch * (estimate - mean),
        noise=np.where(labelled, variance * per_variance, np.nan),
        own_noise=np.where(labelled, _ratio(squares, freedom) * per_variance, np.nan),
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
    pooled = _ratio(squares.sum(), rows.freedom.sum())
    return link.forward(mean), (squares + _BORROWED * pooled) / (
        rows.freedom + _BORROWED
    ) / rows.size


def _regression(rows: PeriodMoments) -> tuple[Array, Array, float]:
    """The coefficients within periods, their covariance per unit variance, and their freedom.

    One imagined label keeps them defined. It follows the proxy one to one, if the units allow.
    """
    scatter = rows.label_scatter.sum(axis=0)
    spread = _ratio(np.diag(rows.scatter.sum(axis=0)), rows.freedom.sum())
    scale = _ratio(1.0, np.sqrt(spread))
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
    scale = _ratio(1.0, np.sqrt(np.diag(scatter)[1:]))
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
    opposed = _opposed(xy / np.sqrt(xx) / np.sqrt(yy), rows.labels.sum())
    return float(np.sqrt(yy / xx) * (-1 if opposed else 1))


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
        spread = _ratio(rows.label_scatter[:, -1, -1].sum(), rows.label_freedom.sum())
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
        return min(float(_ratio(errors, freedom @ shape)) or 1.0, 1.0), 2 * errors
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


def _ratio(top: Array | float, bottom: Array | float) -> Array:
    """A quotient that is 0 where there is nothing to divide by."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1.0), 0.0)
