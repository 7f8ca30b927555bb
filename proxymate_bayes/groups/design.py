"""The correlation between the cells' sampling errors, which arises when they share items."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._types import Array

#: Factors are added until they leave no correlation above `_LEFT_OVER` between groups. Ignoring a
#: correlation of 0.1 misstates the SE of a difference by 5%. More than `_MOST_FACTORS` would slow
#: the sampler. Both are rules of thumb.
_LEFT_OVER, _MOST_FACTORS = 0.1, 8
#: The floor on the correlation matrix's eigenvalues. It only keeps the matrix invertible.
_LEAST = 1e-3


class ItemErrors(NamedTuple):
    """What each item adds to the error of one cell's mean.

    Attributes
    ----------
    items
        Hashes of the items' names.
    errors
        Each item's influence on the mean, divided by the mean's SE. Their squares add up to at
        most 1.
    weights
        The items' shares of the mean.
    """

    items: Array
    errors: Array
    weights: Array


class Design(NamedTuple):
    """The correlation matrix of some cells' errors, as a factor model.

    It is loadings · loadingsᵀ, which links different groups, plus a block for each group's arms.

    Attributes
    ----------
    peers
        For each cell, the positions of its group's cells, padded with its own.
    root, inverse_root
        For each cell, its row of the block's Cholesky factor, and of that factor's inverse. The
        columns are its ``peers``.
    loadings
        A row for each cell and a column for each factor; None if groups err independently.
    """

    peers: Array
    root: Array
    inverse_root: Array
    loadings: Array | None

    @classmethod
    def of(cls, errors: Sequence[ItemErrors | None], group: Array) -> Design:
        count, most = len(group), int(np.bincount(group).max())
        peers, root = np.repeat(np.arange(count)[:, None], most, axis=1), np.eye(1, most)
        root, inverse = root.repeat(count, axis=0), root.repeat(count, axis=0)
        correlation = _correlation(errors)
        if correlation is None:
            return cls(peers, root, inverse, None)
        loadings = _factors(correlation, group)
        left = correlation - loadings @ loadings.T
        for at in (np.flatnonzero(group == g) for g in np.unique(group)):
            factor = np.linalg.cholesky(left[np.ix_(at, at)])
            peers[at, : len(at)], root[at, : len(at)] = at, factor
            inverse[at, : len(at)] = np.linalg.inv(factor)
        return cls(peers, root, inverse, loadings if loadings.size else None)

    def whiten(self, errors: Array) -> Array:
        """Decorrelates standardised errors within each group. Subtract the factors' part first."""
        return (self.inverse_root * errors[self.peers]).sum(axis=-1)

    def correlate(self, normals: Array) -> Array:
        """The inverse of `whiten`, along the last axis."""
        return (self.root * normals[..., self.peers]).sum(axis=-1)


def _correlation(cells: Sequence[ItemErrors | None]) -> Array | None:
    """The correlation matrix of the cells' errors; None if they share no item.

    A pair's sample correlation is the sum, over the items, of the products of their errors. With
    few items it is noisy, so it is shrunk towards ρ × overlap. The overlap is the cosine between
    the two cells' vectors of item weights: 1 for the same items, and 0 for none in common. ρ is
    fitted to all the pairs by least squares.

    The share of the deviations from ρ × overlap that is kept is the positive-part James-Stein
    factor: 1 − (the sum of their sampling variances) / (the sum of their squares), or 0.
    """
    known = [(at, cell) for at, cell in enumerate(cells) if cell is not None]
    if len(known) < 2:
        return None
    item, names = pd.factorize(np.concatenate([cell.items for _, cell in known]))
    if len(names) == len(item):
        return None
    row = np.concatenate([np.full(len(cell.items), at) for at, cell in known])

    def products(values: Sequence[Array]) -> Array:
        table = sparse.csr_array((np.concatenate(values), (row, item)), (len(cells), len(names)))
        inner = (table @ table.T).toarray()
        return inner - np.diag(np.diag(inner))

    shares = [cell.weights / np.linalg.norm(cell.weights) for _, cell in known]
    sample, overlap = products([cell.errors for _, cell in known]), products(shares)
    if not overlap.any():
        return None
    common = overlap * np.sum(sample * overlap) / np.sum(overlap**2)
    # A sample correlation r of n equal items has variance (1 − r²)² / n.
    noise = np.sum((1 - np.minimum(common**2, 1)) ** 2 * products([s**2 for s in shares]))
    kept = max(1 - noise / (np.sum((sample - common) ** 2) or np.inf), 0.0)
    kept *= np.sum((sample - common) ** 2) > 0
    values, axes = np.linalg.eigh(np.eye(len(cells)) + common + kept * (sample - common))
    positive = (axes * np.maximum(values, _LEAST)) @ axes.T
    return positive / np.sqrt(np.outer(np.diag(positive), np.diag(positive)))


def _factors(correlation: Array, group: Array) -> Array:
    """The loadings of probabilistic principal components: eigenvector × √(λ − the least λ).

    Subtracting the least eigenvalue keeps the unexplained part of the matrix positive definite.
    """
    values, axes = np.linalg.eigh(correlation)
    loadings = (axes * np.sqrt(values - values[0]))[:, ::-1]
    apart = group[:, None] != group
    for count in range(_MOST_FACTORS):
        left = correlation - loadings[:, :count] @ loadings[:, :count].T
        sd = np.sqrt(np.diag(left))
        if np.abs(left / np.outer(sd, sd))[apart].max(initial=0) < _LEFT_OVER:
            return loadings[:, :count]
    return loadings[:, :_MOST_FACTORS]
