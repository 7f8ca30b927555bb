"""Rubin's Bayesian bootstrap, and the effective sample sizes and corrections that go with it.

Each replicate gives every independent unit, a row or a cluster, an Exp(1) weight. So that the cost
does not grow with the rows, units are put into random buckets, and a bucket's units share a weight.
Over the random buckets, a mean's variance is on average that of the exact bootstrap.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from .._types import Array
from ..data.weights import Weights
from .seeds import stream

MOST_BUCKETS = 1000
REPLICATES = 1000
#: Named items fall into 2 ** this many buckets. Two groups with no item in common then have a
#: chance correlation of about 2 ** -6, which is less than the replicates' own Monte Carlo error.
_ITEM_BITS = 12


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
        """Deal the independent units evenly into buckets, those with labels apart from the rest."""
        has_label = labelled if cluster is None else np.bincount(cluster, labelled) > 0
        dealt, first = np.zeros(len(has_label), dtype=np.int32), 0
        for members in (np.flatnonzero(has_label), np.flatnonzero(~has_label)):
            dealt[members] = first + rng.permutation(
                np.arange(len(members), dtype=np.int32) % MOST_BUCKETS
            )
            first += min(len(members), MOST_BUCKETS)
        replicates = rng.standard_exponential((count, first))
        return cls(dealt if cluster is None else dealt[cluster], replicates)

    @classmethod
    def of_items(cls, items: Array, seed: int) -> "Bootstrap":
        """For rows with these hashes of their items' names.

        An item's weights depend only on its hash and the seed. They are therefore the same in every
        group that has the item, wherever that group is analysed and however its rows are ordered.
        """
        # Multiply-shift hashing: the top bits of the product with a random odd number.
        odd = stream(seed, "item buckets").integers(2**64, dtype=np.uint64) | np.uint64(1)
        hashed = (items.astype(np.uint64) * odd) >> np.uint64(64 - _ITEM_BITS)
        used, bucket = np.unique(hashed, return_inverse=True)
        weights = [stream(seed, "item bucket", b).standard_exponential(REPLICATES) for b in used]
        return cls(bucket, np.column_stack(weights))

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
    """Kish's effective sample size, (Σw)² / Σw², along the last axis."""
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
    """Kish's size of the rows, divided by the largest design effect of these centred residuals.

    A design effect is Σ (a cluster's summed residuals)² / Σ (a row's residual)². It is kept between
    1 and its value if a cluster's rows were identical. Few clusters estimate it poorly, so its log
    is moved 2 / (the number of clusters) of the way to that upper value: a rule of thumb.
    """
    rows = float(kish(weights))
    if cluster is None:
        return rows
    worst = rows / effective_units(weights, cluster)
    effects = [
        np.sum(cluster_sums(part, cluster) ** 2) / (part @ part) if part.any() else worst
        for part in (weights * residual for residual in residuals)
    ]
    shrinkage = min(1.0, 2 / np.count_nonzero(cluster_sums(weights, cluster)))
    return float(rows / (np.clip(max(effects), 1, worst) ** (1 - shrinkage) * worst**shrinkage))


def widened_se(errors: Array) -> float:
    """The SE of a sum of n independent errors, times t / z at 95% on n − 1 degrees of freedom."""
    t_over_z = special.stdtrit(max(len(errors) - 1, 1), 0.975) / special.ndtri(0.975)
    return float(t_over_z * np.sqrt(errors @ errors * len(errors) / max(len(errors) - 1, 1)))


def small_sample_factors(
    units: float, count: int, rng: np.random.Generator, paired: bool = False
) -> Array:
    """Multipliers, √((n + 1) / χ²) on n − 1 degrees of freedom, for a bootstrap's deviations.

    The Bayesian bootstrap of a mean of n units has variance s² (n − 1) / (n (n + 1)). Multiplied
    by these, its deviations follow Student's t with scale s / √n. If ``paired``, χ² is drawn by its
    inverse CDF, so that the same stream gives the same quantiles whatever n is.
    """
    df = max(units - 1, 1.0)
    chi_square = special.chdtri(df, rng.random(count)) if paired else rng.chisquare(df, count)
    return np.sqrt((df + 2) / chi_square)


def chance_of_zero(observed: float, variance: float) -> float:
    """The posterior chance that a difference is zero, given a prior chance of a third.

    If it is zero, ``observed`` is Normal(0, variance); if not, its SD is three times as large. The
    posterior odds are ½ times the ratio of those densities. The third and the three are rules of
    thumb.
    """
    with np.errstate(all="ignore"):
        odds = 0.5 * 3 * np.exp(-(np.float64(observed) ** 2) / variance * (1 - 1 / 9) / 2)
    return float(odds / (1 + odds))


def beyond_chance(
    observed: Array, noise: Array, rng: np.random.Generator, independent: float = 1.0
) -> tuple[Array, Array]:
    """Posterior draws of true differences, given observed ones and draws of their noise.

    Noise inflates any distance that is made of observed differences, so they are shrunk under a
    spike-and-slab prior. With probability ¼, a rule of thumb, all the true differences are zero.
    Otherwise they are normal, and the shrinkage B = noise variance / total variance is uniform, as
    in Strawderman's prior. For m differences whose squared standard scores add up to S, B then has
    a Gamma(m / 2 + 1, rate S / 2) posterior, cut off at 1. A draw is (1 − B) · observed +
    √(1 − B) · noise. Returns the draws, and each one's 1 − B.

    If the differences are correlated, ``independent`` is their effective number over m.
    """
    variance = (noise**2).mean(axis=0)
    noisy = variance > 1e-24
    count, size = len(noise), independent * noisy.sum()
    half = max(independent * np.sum(observed[noisy] ** 2 / variance[noisy]) / 2, 1e-9)
    shape = size / 2 + 1
    mass = max(special.gammainc(shape, half), 1e-300)
    log_slab = special.gammaln(shape) + np.log(mass) - shape * np.log(half)
    none = special.expit(-half - log_slab - np.log(3)) if mass > 1e-300 else 1.0
    shares, slab, kept = mass * rng.random(count), rng.random(count) >= none, np.zeros((count, 1))
    kept[slab, 0] = 1 - np.minimum(special.gammaincinv(shape, shares[slab]) / half, 1)
    return np.where(noisy, kept * observed + np.sqrt(kept) * noise, observed), kept[:, 0]
