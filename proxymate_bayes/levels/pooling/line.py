"""Reduces one group's labels to a straight line, for the hierarchy of means and effects.

Every estimand is first linearised, so that it is the mean of one value for each row. What the
group's own regression owes to covariates and curves is then taken off.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...data.units import Units
from ...estimators import FromMeans
from ...inference.bootstrap import cluster_sums, effective_units, kish
from ..estimate.comparison import Group
from ..estimate.design import LEAST_SIGMA, held_out_residuals, primary_scale
from ..estimate.joint import Joint
from .items import ItemErrors

Arm = tuple[Group, Joint | None]


class Line(NamedTuple):
    """A least-squares line with its residual SD, as in ``models.hierarchy.Lines``.

    Each field holds one group's number or, once the lines are stacked, every group's.

    Attributes
    ----------
    extra
        The mean's variance beyond sd² · size, from the group's own terms and modelled weights.
    skewness, kurtosis, units
        The skewness of the mean, the errors' kurtosis, and how many independent ones there are.
    primary_sd, proxy_sd
        Over the rows.
    gain
        How far the estimand moves with the primary's mean.
    """

    mean: Array
    proxy: Array
    size: Array
    extra: Array
    slope: Array
    spread: Array
    sd: Array
    freedom: Array
    skewness: Array
    kurtosis: Array
    units: Array
    primary_sd: Array
    proxy_sd: Array
    gain: Array


class _Labels(NamedTuple):
    """One arm's labels, linearised. ``terms`` are the degrees of freedom that its terms took.

    With terms, ``least`` is the variance that its own regression has. ``more`` comes from
    modelling the weights, and from the terms' own mean over all the rows.
    """

    rows: Array
    weights: Array
    primary: Array
    proxy: Array
    terms: float
    least: float
    more: float


def linearised(
    estimator: FromMeans, groups: Sequence[Units], values: Sequence[Array]
) -> tuple[float, Array, list[Array]]:
    """The estimand of these values for one row, its gradient, and each row's departure from it."""
    first = groups[0]
    below = np.ones(len(first)) if first.denominator is None else first.denominator
    means = [np.average(v, weights=u.population) for v, u in zip(values, groups, strict=True)]
    point = np.array([*means, np.average(below, weights=first.population)])

    def estimand(at: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(estimator.combine(list(at[:-1]), at[-1], 1.0))

    scale = max(abs(point[:-1]).max(), *map(np.std, values)) or 1.0
    steps = np.diag(1e-6 * np.append(np.full(len(means), scale), abs(point[-1])))
    slopes = (
        (estimand(point[:, None] + steps) - estimand(point[:, None] - steps)) / 2 / steps.sum(0)
    )
    away = [slope * (v - mean) for slope, v, mean in zip(slopes, values, means, strict=False)]
    away[0] += slopes[-1] * (below - point[-1])
    return float(estimand(point)), slopes[:-1], away


def line_of(
    units: Units, arms: Sequence[Arm], estimator: FromMeans
) -> tuple[Line, ItemErrors | None]:
    """``units`` are the whole group's rows, and every arm has a label."""
    each = [group.units for group, _ in arms]
    predictions = [_prediction(*arm) for arm in arms]
    proxy, _, proxies = linearised(estimator, each, [u.proxy for u in each])
    primary, gains, predicted = linearised(estimator, each, predictions)
    labels = [
        _labels(*arms[at], predictions[at], predicted[at], gains[at], proxies[at])
        for at in range(len(arms))
    ]
    rows, weights = (np.concatenate([arm[at] for arm in labels]) for at in (0, 1))
    y, x = (np.concatenate([arm[at] - arm.weights @ arm[at] for arm in labels]) for at in (2, 3))
    counts = np.concatenate([arm.weights * kish(arm.weights) for arm in labels])
    proxy_sd = float(np.sqrt(np.mean([np.mean(values**2) for values in proxies])))

    squares, slope, spread = counts @ x**2, 0.0, 0.0
    if squares > (LEAST_SIGMA * proxy_sd) ** 2 and proxy_sd:
        slope, spread = counts @ (x * y) / squares, squares**2 / (counts**2 @ x**2)
    cluster = None if units.cluster is None else units.cluster[rows]
    errors = weights * (y - slope * x)
    by_unit, independent = cluster_sums(errors, cluster), effective_units(counts, cluster)
    terms = sum(arm.terms for arm in labels)
    freedom = independent * (1 - (bool(spread) + terms) / counts.sum()) - len(arms)
    freedom = freedom if freedom > 1e-6 else 0.0

    # Under unequal weights a few labels carry whole regions, and only the jackknife allows for it.
    power = 1 if all(group.weights.equal for group, _ in arms) else 2
    variance = by_unit @ by_unit * (independent / max(freedom, 1)) ** power
    size, gain = weights @ weights, float(np.sqrt(np.mean(gains**2)))
    variance = max(variance, size * (LEAST_SIGMA * gain * primary_scale(units)) ** 2)
    whole = max(variance, sum(arm.least for arm in labels)) + sum(arm.more for arm in labels)
    line = (
        primary + sum(arm.weights @ arm.primary for arm in labels),
        proxy + sum(arm.weights @ arm.proxy for arm in labels),
        size,
        whole - variance,
        slope,
        spread,
        np.sqrt(variance / size),
        freedom,
        np.sum((by_unit / (np.linalg.norm(by_unit) or 1.0)) ** 3),
        independent / float(kish(by_unit**2)) if (by_unit**4).any() else 1.0,
        independent,
        np.sqrt(counts @ y**2 / max(counts.sum() - len(arms), 1)),
        proxy_sd,
        gain,
    )
    return Line(*np.array(line)), ItemErrors.of(units, rows, weights, errors)


def _prediction(group: Group, joint: Joint | None) -> Array:
    """The group's own, moved so that its mean is the group's own estimate."""
    units = group.units
    if joint is not None:
        return joint.regression.prediction - joint.regression.prediction.mean() + joint.centre
    return np.full(
        len(units), np.average(units.primary[units.labelled], weights=group.weights.values)
    )


def _labels(
    group: Group,
    joint: Joint | None,
    prediction: Array,
    predicted: Array,
    gain: float,
    proxy: Array,
) -> _Labels:
    units, rows = group.units, group.units.labelled
    weights = group.weights.values if joint is None else joint.regression.counts
    primary = predicted[rows] + gain * (units.primary[rows] - prediction[rows])
    terms = least = more = 0.0
    if joint is not None:
        fit, more = joint.regression, (gain * joint.design.weights_se) ** 2
        if fit.has_terms:
            beyond = predicted - proxy * (proxy @ predicted) / (proxy @ proxy or 1.0)
            primary = primary - beyond[rows]
            least = (gain * joint.design.labels_se) ** 2
            more += np.sum(cluster_sums(beyond / len(units), units.cluster) ** 2)
            terms = max(held_out_residuals(units, fit, 0)[1].sum() - 1 - bool(fit.proxy_sd), 0)
    return _Labels(
        group.rows[rows], weights / weights.sum(), primary, proxy[rows], terms, least, more
    )
