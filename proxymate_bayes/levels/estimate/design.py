"""How much the labels are worth under their weights and clusters.

The joint model counts each labelled row by its weight, which makes the weighted mean residual
zero, so the estimate is right if either the weights or the regression are. Here the design's own
variance is found, for the model to be given.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._types import Array
from ...data.units import Units
from ...data.weights import Weights
from ...inference.bootstrap import cluster_sums, kish
from .regression import Regression

#: A variance that is smaller than the regression expects is believed gradually: the regression's
#: own counts for this many labels, or for this many labels of the rarer class.
_DOUBT, _DOUBT_OF_EVENTS = 10.0, 5.0
#: The least residual SD, as a share of the primary's. An exact fit would have no density.
LEAST_SIGMA = 1e-4


@dataclass(frozen=True, eq=False)
class Design:
    """The design's effect on one group of rows.

    Attributes
    ----------
    counts
        How many observations each labelled row counts as.
    variance
        The residual variance of a continuous primary.
    influence
        Each row's contribution to the estimate's error.
    labels_se, population_se, weights_se
        The errors that come from the labels, from all the rows, and from modelling the weights.
    excess_se, freedom
        The part of ``labels_se`` that the counts leave out, and its degrees of freedom.
    tail
        What one more label from the residuals' long tail would add to the estimate.
    """

    counts: Array
    variance: float
    influence: Array
    labels_se: float
    population_se: float
    weights_se: float
    excess_se: float
    freedom: float
    tail: float


def assess(units: Units, fit: Regression, weights: Weights, spread: Array | None = None) -> Design:
    """``spread`` is each row's share of the error in the predictions' estimand: their mean."""
    binary, cluster = units.kind.binary, units.labelled_cluster
    fitted = fit.prediction[units.labelled]
    noise = fitted * (1 - fitted) if binary else np.ones(len(fitted))
    rates = special.expit(fit.cells @ fit.mode)
    gradient = (fit.shares * (rates * (1 - rates) if binary else 1)) @ fit.cells
    # The estimate moves by ``pull`` times any change in a labelled row's primary.
    pull = fit.counts * (fit.design @ (fit.covariance @ gradient))
    # Under unequal weights a few labels carry whole regions, and only the jackknife allows for it.
    # So they do for a coefficient, unless a binomial likelihood knows their variance.
    levered = fit.features.lever is not None and not binary
    power = 1.0 if levered or not weights.equal else 0.5
    residuals, leverage = held_out_residuals(units, fit, power)
    errors = cluster_sums(pull * residuals, cluster)
    reach = cluster_sums(pull * np.sqrt(noise), cluster) ** 2
    sizes = cluster_sums(fit.counts, cluster)
    effective = np.sqrt(kish(reach) * kish(sizes)) if reach.any() else float(kish(sizes))
    if levered:  # Its variance rests on the labels that have both a long lever and a wide spread.
        effective = min(effective, kish(reach), 3 * kish(errors**2) if errors.any() else np.inf)
    freedom = max(effective * (1 - leverage.mean()), 1.0)

    floor = (LEAST_SIGMA * primary_scale(units)) ** 2
    if binary:
        total = _believed(float(errors @ errors), reach.sum(), fit.information, _DOUBT_OF_EVENTS)
    else:
        means = cluster_sums(fit.counts * residuals, cluster) / sizes
        expected = reach.sum() * (np.average(means**2, weights=sizes) + floor)
        total = _believed(float(errors @ errors) + floor * reach.sum(), expected, freedom, _DOUBT)

    if spread is None:
        spread = (fit.prediction - fit.prediction.mean()) / len(units) * bool(fit.features.labels)
    influence = spread.copy()
    influence[units.labelled] += pull * residuals
    by_unit = cluster_sums(spread, units.cluster)
    if cluster is not None:
        together = np.sum(cluster_sums(influence, units.cluster) ** 2)
        total += max(together - errors @ errors - by_unit @ by_unit, 0)

    # The model's variance of the estimate is ``modelled`` over the multiple of the counts.
    variance, excess = 1.0, 0.0
    if not binary:
        variance = np.average((fit.primary - fitted) ** 2, weights=fit.counts) + floor
    modelled = variance * np.sum(pull**2 * noise / fit.counts)
    multiple = 1.0 if weights.equal and cluster is None else modelled / total
    if not binary:
        rows = float(kish(fit.counts))
        multiple = max(rows / fit.counts.sum(), 0.0 if weights.equal else multiple)
        unbiased = rows / max(rows - leverage.sum(), 1)
        variance, excess = variance * unbiased, max(total - modelled * unbiased / multiple, 0)
    return Design(
        fit.counts * multiple,
        float(variance),
        influence,
        float(np.sqrt(total)),
        widened_se(by_unit),
        _weights_se(weights, fit.kept * pull * residuals),
        float(np.sqrt(excess)),
        float(freedom),
        float(errors @ (errors**2 / total)),
    )


def _believed(seen: float, expected: float, evidence: float, doubt: float) -> float:
    trust = 1.0 if seen > expected and evidence else evidence / (evidence + doubt)
    return max(seen, 1e-12 * expected) ** trust * expected ** (1 - trust)


def widened_se(errors: Array) -> float:
    """The SE from independent errors, widened as far as Student's t would widen its interval."""
    t_over_z = special.stdtrit(max(len(errors) - 1, 1), 0.975) / special.ndtri(0.975)
    return float(t_over_z * np.sqrt(errors @ errors * len(errors) / max(len(errors) - 1, 1)))


def _weights_se(weights: Weights, errors: Array) -> float:
    if weights.gradient is None or weights.deviations is None:
        return 0.0
    return float(np.std(weights.deviations @ (weights.gradient.T @ errors)))


def held_out_residuals(units: Units, fit: Regression, power: float) -> tuple[Array, Array]:
    """The labelled rows' residuals, and each independent unit's leverage.

    A power of 1 gives leave-one-out residuals; 1/2 gives ones with the noise's own variance.
    """
    fitted, cluster = fit.prediction[units.labelled], units.labelled_cluster
    noise = fitted * (1 - fitted) if units.kind.binary else 1.0
    leverage = fit.counts * noise * np.einsum("ij,ij->i", fit.design @ fit.covariance, fit.design)
    leverage = np.minimum(cluster_sums(leverage, cluster), 0.99)
    own = leverage if cluster is None else leverage[cluster]
    return (fit.primary - fitted) / (1 - own) ** power, leverage


def primary_scale(units: Units) -> float:
    """The labels' SD or, if they are all equal, the next best sign of the outcome's scale."""
    labels = units.primary[units.labelled]
    varied = next((values for values in (labels, units.proxy) if np.ptp(values) > 0), None)
    if varied is None:
        half = np.ptp(units.kind.rating_scale) / 2
        return float(half if np.isfinite(half) else abs(labels[0]) or 1.0)
    return float(np.std(varied))
