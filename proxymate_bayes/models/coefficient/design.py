"""How much the labels are worth under their weights and clusters.

The model counts each labelled row by its weight, which makes the weighted residuals unrelated to
the lever, so the estimate is right if either the weights or the regression are. The counts are
scaled until the posterior's variance is the design's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._types import Array
from ...data.units import Units
from ...data.weights import Weights
from ...groups.scales import primary_scale
from ...inference.bootstrap import cluster_sums, kish, widened_se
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
    labels_se, population_se
        The errors that come from the labels, and from all the rows.
    """

    counts: Array
    variance: float
    influence: Array
    labels_se: float
    population_se: float


def assess(units: Units, fit: Regression, weights: Weights, spread: Array) -> Design:
    """``spread`` is each row's share of the error in the coefficient of the predictions."""
    binary, cluster = units.kind.binary, units.labelled_cluster
    fitted = fit.prediction[units.labelled]
    noise = fitted * (1 - fitted) if binary else np.ones(len(fitted))
    rates = special.expit(fit.cells @ fit.mode)
    gradient = (fit.shares * (rates * (1 - rates) if binary else 1)) @ fit.cells
    # The estimate moves by ``pull`` times any change in a labelled row's primary.
    pull = fit.counts * (fit.design @ (fit.covariance @ gradient))
    # Under unequal weights a few labels carry whole regions, and only the jackknife allows for it.
    # So they do for a coefficient, unless a binomial likelihood knows their variance.
    levered = not binary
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

    influence = spread.copy()
    influence[units.labelled] += pull * residuals
    by_unit = cluster_sums(spread, units.cluster)
    if cluster is not None:
        together = np.sum(cluster_sums(influence, units.cluster) ** 2)
        total += max(together - errors @ errors - by_unit @ by_unit, 0)

    # The model's variance of the estimate is ``modelled`` over the multiple of the counts.
    variance, rows = 1.0, float(kish(fit.counts))
    if not binary:
        variance = np.average((fit.primary - fitted) ** 2, weights=fit.counts) + floor
        variance *= rows / max(rows - leverage.sum(), 1)
    modelled = variance * np.sum(pull**2 * noise / fit.counts)
    # The design's variance is itself estimated, so it is widened as Student's t would widen it.
    t_over_z = 1.0 if binary else special.stdtrit(freedom, 0.975) / special.stdtrit(rows, 0.975)
    multiple = modelled / total / max(t_over_z, 1.0) ** 2
    if weights.equal and cluster is None:  # No label counts for more than one.
        multiple = min(multiple, 1.0)
    return Design(
        fit.counts * multiple,
        float(variance),
        influence,
        float(np.sqrt(total)),
        widened_se(by_unit),
    )


def _believed(seen: float, expected: float, evidence: float, doubt: float) -> float:
    trust = 1.0 if seen > expected and evidence else evidence / (evidence + doubt)
    return max(seen, 1e-12 * expected) ** trust * expected ** (1 - trust)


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
