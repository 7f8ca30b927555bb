"""The Bayesian bootstrap, over random buckets so that its cost does not grow with the rows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from .._types import Array
from ..data.weights import Weights

MOST_BUCKETS = 1000
REPLICATES = 1000


@dataclass(frozen=True)
class Bootstrap:
    """Each row's bucket, and each replicate's weight for each bucket (mean 1)."""

    bucket: Array
    replicates: Array

    @classmethod
    def over(
        cls,
        labelled: Array,
        cluster: Array | None,
        rng: np.random.Generator,
        count: int = REPLICATES,
    ) -> "Bootstrap":
        """Deal the independent units into buckets, those with labels apart from the rest.

        A bucket's weight is the mean of its units' Exp(1) weights in distribution up to scale,
        so a mean's bootstrap variance is that of the exact bootstrap in expectation.
        """
        has_label = labelled if cluster is None else np.bincount(cluster, labelled) > 0
        dealt, first = np.zeros(len(has_label), dtype=np.int32), 0
        for members in (np.flatnonzero(has_label), np.flatnonzero(~has_label)):
            dealt[members] = first + rng.permutation(
                np.arange(len(members), dtype=np.int32) % MOST_BUCKETS
            )
            first += min(len(members), MOST_BUCKETS)
        replicates = rng.standard_exponential((count, first))
        return cls(dealt if cluster is None else dealt[cluster], replicates)

    def take(self, rows: Array) -> "Bootstrap":
        return Bootstrap(self.bucket[rows], self.replicates)

    def totals(self, values: Array) -> Array:
        """The sum of these values in each replicate."""
        return self.replicates @ np.bincount(self.bucket, values, self.replicates.shape[1])

    def cell_weights(self, cell: Array, weights: Weights, count: int) -> Array:
        """The total weight of each cell of rows in the first replicates: replicates by cells."""
        shape = (cell.max() + 1, self.replicates.shape[1])
        members = sparse.csr_array((weights.values, (cell, self.bucket)), shape)
        totals = (members @ self.replicates[:count].T).T
        return totals * weights.factors(cell, count)


def kish(weights: Array) -> Array:
    """Kish's effective sample size, along the last axis."""
    return weights.sum(axis=-1) ** 2 / np.einsum("...i,...i", weights, weights)


def membership(cell: Array, cells: int, values: Array | float = 1.0) -> sparse.csc_array:
    """Cells by rows, with each row's value in its cell. A product with it sums within cells."""
    rows = len(cell)
    return sparse.csc_array(
        (np.full(rows, values, float), cell, np.arange(rows + 1)), (cells, rows)
    )


def cluster_sums(values: Array, cluster: Array | None) -> Array:
    return values if cluster is None else np.bincount(cluster, values)


def effective_units(weights: Array, cluster: Array | None) -> float:
    """Kish's size over the independent units."""
    return float(kish(cluster_sums(weights, cluster)))


def effective_size(weights: Array, cluster: Array | None, *residuals: Array) -> float:
    """How many independent rows of equal weight would say as much about these centred residuals.

    It lies between Kish's size over the clusters and over the rows. Few clusters cannot show
    that their rows are independent, so they stay near the former.
    """
    rows = float(kish(weights))
    if cluster is None:
        return rows
    worst = rows / effective_units(weights, cluster)
    effects = [
        np.sum(cluster_sums(part, cluster) ** 2) / (part @ part) if part.any() else worst
        for part in (weights * residual for residual in residuals)
    ]
    doubt = min(1.0, 2 / np.count_nonzero(cluster_sums(weights, cluster)))
    return float(rows / (np.clip(max(effects), 1, worst) ** (1 - doubt) * worst**doubt))


def widened_se(errors: Array) -> float:
    """The SE from independent errors, widened as far as Student's t would widen its interval."""
    t_over_z = special.stdtrit(max(len(errors) - 1, 1), 0.975) / special.ndtri(0.975)
    return float(t_over_z * np.sqrt(errors @ errors * len(errors) / max(len(errors) - 1, 1)))


def small_sample_factors(units: float, count: int, rng: np.random.Generator) -> Array:
    """Multipliers that give bootstrap deviations a t's spread: alone they are too narrow."""
    freedom = max(units - 1, 1.0)
    return np.sqrt((freedom + 2) / rng.chisquare(freedom, count))


def chance_of_zero(observed: float, variance: float) -> float:
    """The posterior chance that a difference is zero, given a prior chance of a third.

    The alternative predicts differences three times the noise.
    """
    with np.errstate(all="ignore"):
        odds = 0.5 * 3 * np.exp(-(np.float64(observed) ** 2) / variance * (1 - 1 / 9) / 2)
    return float(odds / (1 + odds))


def beyond_chance(
    observed: Array, noise: Array, rng: np.random.Generator, independent: float = 1.0
) -> tuple[Array, Array]:
    """Posterior draws of true differences, given observed ones and draws of their noise.

    A distance made of differences is biased upward by that noise. Here the true differences
    are all zero with prior probability 1/4, and otherwise normal with a spread that the data
    decide (a uniform prior on the shrinkage). Returns the draws, and the share of the observed
    differences that each draw keeps. Correlated ones count as this share of ``independent`` ones.
    """
    variance = (noise**2).mean(axis=0)
    noisy = variance > 1e-24
    count, size = len(noise), independent * noisy.sum()
    half = max(independent * np.sum(observed[noisy] ** 2 / variance[noisy]) / 2, 1e-9)
    shape = size / 2 + 1
    mass = max(special.gammainc(shape, half), 1e-300)
    log_slab = special.gammaln(shape) + np.log(mass) - shape * np.log(half)
    none = special.expit(-half - log_slab - np.log(3)) if mass > 1e-300 else 1.0
    kept = 1 - np.minimum(special.gammaincinv(shape, mass * rng.random(count)) / half, 1)
    kept = np.where(rng.random(count) < none, 0.0, kept)[:, None]
    return np.where(noisy, kept * observed + np.sqrt(kept) * noise, observed), kept[:, 0]
