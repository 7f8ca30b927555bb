"""Weighted rank statistics, exact on any number of rows. Weights add up to 1."""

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
    """The bin of each ordered value. The nudge keeps rounding from deciding a value on an edge."""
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
    if len(weights) > 10_000 and np.ptp(weights) == 0:
        return float(scipy.stats.kendalltau(one.code, other.code).statistic)
    joint = Ranks.of(one.code * len(other.values) + other.code, weights)
    discordant = _inversions((joint.values % len(other.values)).astype(np.int32), joint.mass)
    apart, other_apart = 1 - one.mass @ one.mass, 1 - other.mass @ other.mass
    untied = apart + other_apart - (1 - joint.mass @ joint.mass)
    return float((untied - 4 * discordant) / np.sqrt(apart * other_apart))


def _inversions(codes: Array, weights: Array) -> float:
    """The weight of the pairs that are out of order, counted at the first bit where they differ."""
    total = 0.0
    for bit in reversed(range(int(codes.max()).bit_length())):
        high = (codes & (1 << bit)) > 0
        raised = weights * high
        before = np.cumsum(raised) - raised
        starts = np.flatnonzero(np.diff(codes >> (bit + 1), prepend=-1))
        lowered = weights - raised
        total += lowered @ before - np.add.reduceat(lowered, starts) @ before[starts]
        order = np.argsort(high, kind="stable")
        codes, weights = codes[order], weights[order]
    return total
