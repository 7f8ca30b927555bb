"""The error that groups have in common because they answer the same items, such as prompts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Array
from ...data.units import Units
from ...inference.bootstrap import kish

#: Each group keeps the items with the smallest hashes, so that all keep the same ones.
_MOST_ITEMS = 2000
_MOST_FACTORS = 3
#: A factor is worth its time if it holds this share of a typical group's variance.
_LEAST_SHARE = 0.03
_MOST_CORRELATION = 0.98


class ItemErrors(NamedTuple):
    """For each of a group's items: its hash, and its share of an estimate's weight and error."""

    items: Array
    weights: Array
    errors: Array

    @classmethod
    def of(cls, units: Units, rows: Array, weights: Array, errors: Array) -> ItemErrors | None:
        if units.cluster is None or units.items is None:
            return None
        totals = [np.bincount(units.cluster[rows], values) for values in (weights, errors)]
        present = np.flatnonzero(totals[0])
        kept = present[np.argsort(units.items[present])[:_MOST_ITEMS]]
        return cls(units.items[kept], totals[0][kept], totals[1][kept])


def loadings(groups: Sequence[ItemErrors | None]) -> Array | None:
    """L, groups by factors, such that L Lᵀ is about the correlation of the groups' errors.

    That correlation is ρ times how far the groups' items overlap, with one ρ for all.
    """
    known = [group for group in groups if group is not None]
    if len(known) < len(groups):
        return None
    weights, errors = _by_item(known)
    overlap = (weights @ weights.T).toarray()
    np.fill_diagonal(overlap, 0)
    sizes, together = np.sqrt((errors * errors).sum(axis=1)), errors.sum(axis=0)
    expected = sizes @ overlap @ sizes
    if not expected or not together.any():
        return None
    # One or two hard items do not show that the groups always err together.
    evidence = float(kish(together**2)) ** 2
    rho = (together @ together - sizes @ sizes) / expected * evidence / (1 + evidence)
    strength, axes = np.linalg.eigh(np.clip(rho, 0, _MOST_CORRELATION) * overlap)
    for count in range(min(_MOST_FACTORS, len(known) - 1), 0, -1):
        common = strength[-count:] - strength[:-count].mean()
        found = axes[:, -count:] * np.sqrt(np.maximum(common, 0))
        if common[0] > _LEAST_SHARE * len(known):
            held = np.sum(found**2, axis=1, keepdims=True)
            return found * np.sqrt(_MOST_CORRELATION / np.maximum(held, _MOST_CORRELATION))
    return None


def own_share(common: Array | None) -> Array | float:
    """The share of each group's error variance that the factors leave."""
    return 1.0 if common is None else 1 - np.sum(common**2, axis=1)


def _by_item(groups: Sequence[ItemErrors]) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Groups by items: the weights, scaled to length 1, and the errors."""
    items, weights, errors = map(np.concatenate, zip(*groups, strict=True))
    row = np.repeat(np.arange(len(groups)), [len(group.items) for group in groups])
    last = min((g.items[-1] for g in groups if len(g.items) == _MOST_ITEMS), default=items.max())
    kept = items <= last
    row, weights = row[kept], weights[kept]
    column = np.unique(items[kept], return_inverse=True)[1]
    weights = weights / np.sqrt(np.bincount(row, weights**2))[row]
    shape = len(groups), column.max() + 1
    return tuple(sparse.csr_array((v, (row, column)), shape) for v in (weights, errors[kept]))  # type: ignore[return-value]
