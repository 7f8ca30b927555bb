"""How much the labels are worth under their weights and clusters.

The joint model counts each labelled row by its weight, which makes the weighted mean residual
zero, so the estimate is right if either the weights or the regression are. Here the counts are
scaled until the posterior's variance is the sampling design's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..._types import Array
from ...data.units import Units
from ...data.weights import Weights
from ...inference.bootstrap import cluster_sums, kish
from .working import Working

#: A variance that is smaller than the working model expects is believed gradually: the model's
#: own counts for this many labels, or for this many labels of the rarer class.
_DOUBT = {False: 10.0, True: 5.0}
_MOST_RATINGS = 11


@dataclass(frozen=True, eq=False)
class Design:
    """The design's effect on one group of rows.

    Attributes
    ----------
    counts
        How many observations each labelled row counts as.
    variance, freedom
        The residual variance of a continuous primary, and its degrees of freedom.
    influence
        Each row's contribution to the estimate's error.
    population_se
        The SE of the mean prediction over all the rows.
    """

    counts: Array
    variance: float
    freedom: float
    influence: Array
    population_se: float


def assess(units: Units, fit: Working, weights: Weights) -> Design:
    binary, cluster = units.kind.binary, units.labelled_cluster
    fitted = fit.prediction[units.labelled]
    noise = fitted * (1 - fitted) if binary else np.ones(len(fitted))
    rates = special.expit(fit.cells @ fit.mode)
    gradient = (fit.shares * (rates * (1 - rates) if binary else 1)) @ fit.cells
    # The estimate moves by ``pull`` times any change in a labelled row's primary.
    pull = fit.counts * (fit.design @ (fit.covariance @ gradient))
    # Under unequal weights a few labels carry whole regions, and only the jackknife allows for it.
    residuals, leverage = held_out_residuals(units, fit, power=0.5 if weights.equal else 1.0)

    errors = cluster_sums(pull * residuals, cluster)
    reach = cluster_sums(pull * np.sqrt(noise), cluster) ** 2
    sizes = cluster_sums(fit.counts, cluster)
    effective = np.sqrt(kish(reach) * kish(sizes)) if reach.any() else float(kish(sizes))
    freedom = max(effective * (1 - leverage.mean()), 1.0)
    variance, unseen, expected = 1.0, 0.0, reach.sum()
    if not binary:
        unseen = _unseen_variance(units, fit)
        variance = np.average(residuals**2, weights=fit.counts) + unseen
        means = cluster_sums(fit.counts * residuals, cluster) / sizes
        expected *= np.average(means**2, weights=sizes) + unseen
    seen = errors @ errors + unseen * reach.sum()
    evidence = fit.information if binary else freedom
    trust = 1.0 if seen > expected and evidence else evidence / (evidence + _DOUBT[binary])
    total = max(seen, 1e-12 * expected) ** trust * expected ** (1 - trust)

    spread = (fit.prediction - fit.prediction.mean()) / len(units) * bool(fit.features.labels)
    influence = spread.copy()
    influence[units.labelled] += pull * residuals
    by_unit = cluster_sums(spread, units.cluster)
    if cluster is not None:
        together = np.sum(cluster_sums(influence, units.cluster) ** 2)
        total += max(together - errors @ errors - by_unit @ by_unit, 0)
    if weights.gradient is not None and weights.deviations is not None:
        total += np.var(weights.deviations @ (weights.gradient.T @ (fit.kept * pull * residuals)))
    scale = variance * np.sum(pull**2 * noise / fit.counts) / total
    if binary and cluster is None and weights.equal:
        scale = 1.0  # the binomial likelihood is exact
    t_over_z = special.stdtrit(max(len(by_unit) - 1, 1), 0.975) / special.ndtri(0.975)
    population_se = t_over_z * np.sqrt(by_unit @ by_unit * len(by_unit) / (len(by_unit) - 1))
    return Design(fit.counts * scale, float(variance), float(freedom), influence, population_se)


def held_out_residuals(units: Units, fit: Working, power: float) -> tuple[Array, Array]:
    """The labelled rows' residuals, and each independent unit's leverage.

    A power of 1 gives leave-one-out residuals; 1/2 gives ones with the noise's own variance.
    """
    fitted, cluster = fit.prediction[units.labelled], units.labelled_cluster
    noise = fitted * (1 - fitted) if units.kind.binary else 1.0
    leverage = fit.counts * noise * np.einsum("ij,ij->i", fit.design @ fit.covariance, fit.design)
    leverage = np.minimum(cluster_sums(leverage, cluster), 0.99)
    own = leverage if cluster is None else leverage[cluster]
    return (fit.primary - fitted) / (1 - own) ** power, leverage


def _unseen_variance(units: Units, fit: Working) -> float:
    """Allows for one rare departure, when most labels equal their proxy or one another."""
    labels, scale = fit.primary, primary_scale(units)
    equal = np.average(labels == units.proxy[units.labelled], weights=fit.counts)
    repeats = max(equal * (not units.complete), np.ptp(labels) == 0)
    if np.ptp(fit.counts) > 0:
        commonest = np.bincount(pd.factorize(labels)[0], fit.counts).max() / fit.counts.sum()
        repeats = max(repeats, commonest)
    if repeats <= 0.5:
        return 1e-10 * scale**2
    ratings = pd.unique(np.append(labels, units.proxy))
    if len(ratings) > _MOST_RATINGS or equal <= 0.5 or units.complete:
        return scale**2 / fit.counts.sum()
    # On a rating scale a miss can span the scale, until a few misses have shown their size.
    misses = np.sum(labels != units.proxy[units.labelled])
    return (scale**2 + np.ptp(ratings) ** 2 * np.exp(-misses / 3)) / fit.counts.sum()


def primary_scale(units: Units) -> float:
    """The labels' SD or, if they are all equal, the next best sign of the outcome's scale."""
    labels = units.primary[units.labelled]
    varied = next((values for values in (labels, units.proxy) if np.ptp(values) > 0), None)
    return float(abs(labels[0]) or 1.0) if varied is None else float(np.std(varied))
