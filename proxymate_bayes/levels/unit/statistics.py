"""Weighted rank statistics, exact on any number of rows. Weights add up to 1.

SciPy's ``rankdata`` and ``spearmanr`` take no weights.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..._types import Array


class Ranks(NamedTuple):
    """A column's distinct values in order, the weight on each, and each row's place in them."""

    values: Array
    mass: Array
    code: Array

    @classmethod
    def of(cls, column: Array, weights: Array) -> Ranks:
        values, code = np.unique(column, return_inverse=True)
        return cls(values, np.bincount(code, weights), code)

    @property
    def varies(self) -> bool:
        return len(self.values) > 1

    def bins(self, count: int) -> Array:
        """Each row's bin, of ``count`` with equal weight. Ties stay together."""
        return equal_mass(self.mass, count)[self.code]


def midranks(mass: Array) -> Array:
    return np.cumsum(mass, axis=-1) - mass / 2


def equal_mass(mass: Array, count: int) -> Array:
    """The bin of each ordered value. The 1e-9 puts a value on an edge in the upper bin."""
    return np.minimum((midranks(mass) * count + 1e-9).astype(np.intp), count - 1)


def area_under_roc(negatives: Array, positives: Array) -> Array:
    """From each class's weight on the ordered scores, along the last axis."""
    pairs = negatives.sum(axis=-1) * positives.sum(axis=-1)
    return (positives * midranks(negatives)).sum(axis=-1) / pairs


def average_precision(negatives: Array, positives: Array) -> Array:
    found, flagged = (np.cumsum(v[..., ::-1], axis=-1) for v in (positives, negatives + positives))
    precision = found / np.maximum(flagged, 1e-300)
    return (positives[..., ::-1] * precision).sum(axis=-1) / found[..., -1]


def spearman(one: Ranks, other: Ranks, weights: Array) -> float:
    a, b = midranks(one.mass) - 0.5, midranks(other.mass) - 0.5
    covariance = weights @ (a[one.code] * b[other.code])
    return float(covariance / np.sqrt((one.mass @ a**2) * (other.mass @ b**2)))


def kendall(one: Ranks, other: Ranks, weights: Array) -> float:
    """Kendall's tau-b, with each pair of rows counted by the product of their weights."""
    if np.ptp(weights) == 0:
        return float(scipy.stats.kendalltau(one.code, other.code).statistic)
    by_row = {"rank": False, "weigher": weights.tolist().__getitem__, "additive": False}
    return float(scipy.stats.weightedtau(one.code, other.code, **by_row).statistic)
