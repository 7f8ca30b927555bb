"""Cuts one test at a cohort, and reads off the estimates that the model of cohorts observes."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...data.units import Units
from ...data.weights import Weights
from ...estimators import FromMeans
from ...groups.influence import linearised, regressed
from ...groups.reduction import RegressionEstimate
from ...groups.rows import Rows, by_arm
from ...groups.scales import weighted_mean
from ...inference.bootstrap import cluster_sums

#: In ``report.estimates``, the early estimate, and the prediction that uses no label of the test.
MATURED_ALONE, PROXY_ALONE = "matured_cohorts", "proxy_alone"
#: The model takes its SEs as known, so each arm needs this many independent labels in the matured
#: cohorts. A rule of thumb.
FEWEST_LABELS = 20
#: A test's estimates: the proxy's on all the rows; the primary's from the matured cohorts, carried
#: to all the rows by the regression on the proxy; the change in that if the residuals' trend within
#: the matured cohorts went on; the primary's from every cohort; and the proxy's in the late cohorts
#: less that in the early ones.
PROXY, EARLY, TREND, FINAL, SHIFT, _EARLY_PROXY, _TIED = range(7)


class Readings(NamedTuple):
    """One test's estimates.

    Attributes
    ----------
    values, covariance
        A row for each of the five estimates and a column for each arm, with NaN for one that is not
        known; and the covariance of their sampling errors, with those two axes twice.
    influence
        For each arm, the rows' influences on the early estimate.
    labels
        The labels in the matured cohorts.
    """

    name: str | None
    arms: tuple[str | None, ...]
    values: Array
    covariance: Array
    late_share: float
    influence: Array
    labels: int

    def se(self, estimate: int) -> Array:
        return np.sqrt(np.diag(self.covariance[estimate, :, estimate]))


def without_labels(units: Units, rows: Array) -> Units:
    return replace(units, primary=np.where(rows, np.nan, units.primary))


def _cells(units: Units) -> dict[str | None, Rows]:
    known = np.ones(len(units)) if units.weights is None else units.weights
    return by_arm(units, Weights(known[units.labelled]))


def comparable_arms(units: Units, late: Array) -> list[str | None]:
    """The arms that have enough labels in the matured cohorts, as their control must too."""
    cells = _cells(without_labels(units, late))
    enough = [arm for arm, rows in cells.items() if rows.independent_labels >= FEWEST_LABELS]
    if units.arm is None:
        return enough
    return [arm for arm in enough if arm != units.kind.control and units.kind.control in enough]


def read(
    name: str | None, units: Units, late: Array, estimator: FromMeans, finished: bool
) -> Readings | None:
    """``late`` marks the rows after the cut. None if no arm has an estimate from those before."""
    arms, whole = comparable_arms(units, late), _cells(units)
    if not arms or not late.any():
        return None
    cut, control = _cells(without_labels(units, late)), [units.kind.control] * estimator.effect
    means = {}
    for arm in (*control, *arms):
        early = regressed(cut[arm])
        final = regressed(whole[arm]) if finished else early
        means[arm] = _means(cut[arm], early, final, late[cut[arm].positions])

    values, errors = np.zeros((7, len(arms))), np.zeros((7, len(arms), len(units)))
    for at, arm in enumerate(arms):
        names = (*control, arm)
        for kind, each in enumerate(zip(*(means[n] for n in names), strict=True)):
            found = linearised(estimator, [cut[n] for n in names], each, len(units))
            values[kind, at], errors[kind, at] = found
    for later, earlier in ((TREND, EARLY), (SHIFT, _EARLY_PROXY)):
        values[later] -= values[earlier]
        errors[later] -= errors[earlier]
    tied = np.diag(np.sum(errors[_TIED] ** 2, axis=1))
    values, errors = values[:_EARLY_PROXY], np.nan_to_num(errors[:_EARLY_PROXY])
    values[FINAL] = values[FINAL] if finished else np.nan
    if not np.isfinite(values[EARLY]).all():
        return None
    summed = np.array([cluster_sums(e, units.cluster) for e in errors.reshape(-1, len(units))])
    covariance = (summed @ summed.T).reshape(values.shape * 2)
    # The allowance for tied labels keeps a rare event's SEs above 0. With a share w of evenly
    # spread rows matured, the trend's variance is 3 / w² times the early estimate's.
    matured = 1 - late.mean()
    for kind, multiple in ((EARLY, 1), (TREND, 3 / matured**2), (FINAL, matured**2)):
        covariance[kind, :, kind] += multiple * tied
    labels = int(np.sum(~late[units.labelled]))
    return Readings(name, tuple(arms), values, covariance, late.mean(), errors[EARLY], labels)


def _means(
    rows: Rows, early: RegressionEstimate, final: RegressionEstimate, late: Array
) -> list[tuple[float, Array]]:
    """One cell's part in each of the five estimates, with its rows' influences on that.

    The third is the late cohorts' mean if the trend went on, and the fifth the proxy's mean in the
    late cohorts. Then come its mean in the early ones, and the allowance for tied labels.
    """
    units, w = rows.units, rows.weights.values / rows.weights.values.sum()
    assert units.cohort is not None

    def proxy(among: Array) -> tuple[float, Array]:
        shares = among / max(among.sum(), 1)
        # A constant proxy must give exactly no shift: the model divides that by the proxy's SE.
        mean = weighted_mean(units.proxy, shares) if among.any() else np.nan
        return mean, shares * (units.proxy - mean)

    # The weighted least-squares slope of the residuals on the cohort, with its sandwich errors.
    time, ahead, errors = units.cohort[units.labelled], np.nan, early.influence.copy()
    if late.any() and np.ptp(time):
        centred = time - w @ time
        distance, coefficients = (
            units.cohort[late].mean() - w @ time,
            w * centred / (w @ centred**2),
        )
        slope = coefficients @ early.residuals
        ahead = early.value + distance * slope
        errors[units.labelled] += distance * coefficients * (early.residuals - slope * centred)
    estimates = (early.value, early.influence), (ahead, errors), (final.value, final.influence)
    tied = early.value, early.unseen_se * np.eye(1, len(units))[0]
    return [proxy(np.ones(len(units), bool)), *estimates, proxy(late), proxy(~late), tied]
