"""Counts rows and labels as the independent, equally weighted ones that they are worth."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from ..._types import Array
from ...data.units import Units

#: Each class's design effect is shrunk towards that of all the classes, which counts as this many
#: rows with a residual of 1. It is a rule of thumb.
_PRIOR_ROWS = 5


def effective_weights(value: Array, stratum: Array, weights: Array, cluster: Array | None) -> Array:
    """What each row counts for in an estimate of the shares of ``value`` within each stratum.

    In a stratum, the weights are scaled to add up to Kish's effective size, (Σw)² / Σw². With
    clusters, they are then divided by the design effect.
    """
    total, squares = (np.bincount(stratum, weights**power)[stratum] for power in (1, 2))
    counted = weights * total / squares
    if cluster is None or not len(value):
        return counted
    hits = (value == one for one in np.unique(value))
    residuals = (
        weights * (hit - np.bincount(stratum, weights * hit)[stratum] / total) for hit in hits
    )
    return counted / _design_effect(residuals, weights, cluster)


def _design_effect(residuals: Iterable[Array], weights: Array, cluster: Array) -> float:
    """The largest of the classes' design effects, and at least 1.

    A class's design effect is Σ (a cluster's summed residuals)² / Σ (a row's residual)². That of
    all the classes starts from one row's worth of perfect correlation within clusters, which
    decides it when every residual is 0. The result is multiplied by (t / z)², so that a 95%
    interval is as wide as Student's t makes it, on one degree of freedom fewer than the clusters.
    """
    clustered, independent = np.array(
        [(np.sum(np.bincount(cluster, r) ** 2), r @ r) for r in residuals]
    ).T
    row, sizes = np.mean(weights**2), np.bincount(cluster, weights)
    if_identical = (sizes @ sizes) / (weights @ weights)
    overall = (clustered.sum() + row * if_identical) / (independent.sum() + row)
    shrunk = (clustered + _PRIOR_ROWS * row * overall) / (independent + _PRIOR_ROWS * row)
    t_over_z = special.stdtrit(max(np.count_nonzero(sizes) - 1, 1), 0.975) / special.ndtri(0.975)
    return float(max(shrunk.max(), 1.0) * t_over_z**2)


def row_counts(units: Units, band: Array, bands: int) -> Array:
    """One cell's rows by band, as the whole number of independent rows that they are worth."""
    counted = effective_weights(band, np.zeros_like(band), units.population, units.cluster)
    return np.rint(np.bincount(band, counted, bands)).astype(np.int64)


def tabulated(indices: Sequence[Array], weights: Array, shape: Sequence[int]) -> Array:
    """The sum of the weights at each combination of the indices."""
    flat = np.ravel_multi_index(tuple(indices), tuple(shape))
    return np.bincount(flat, weights, int(np.prod(shape))).reshape(tuple(shape))
