"""Pairs two sets of posterior draws, whole, so that they have a given Gaussian copula."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._types import Array

#: Each sweep offers every draw one new partner. With this many, twenty estimates that each have a
#: correlation of 0.6 reach it. It only trades time against accuracy.
_SWEEPS = 600
#: The cap on a canonical correlation, which keeps the copula's density finite.
_MOST = 0.995


def normal_scores(draws: Array) -> Array:
    """Each column's ranks, as quantiles of the standard normal."""
    ranks = np.argsort(np.argsort(draws, axis=0), axis=0)
    return special.ndtri((ranks + 0.5) / len(draws))


def pairing(fixed: Array, free: Array, correlation: Array, rng: np.random.Generator) -> Array:
    """An order for the rows of ``free`` that gives its columns this correlation with ``fixed``'s.

    Both are normal scores. In canonical coordinates a and b, with correlations ρ, the copula's
    density gives an order the probability ∝ exp Σ a · b ρ / (1 − ρ²), summed over its pairs.
    Metropolis' algorithm samples that distribution, by swapping the partners of two rows.
    """
    whiten_fixed, whiten_free = _whitener(fixed), _whitener(free)
    left, rho, right = np.linalg.svd(whiten_fixed.T @ correlation @ whiten_free, False)
    rho = np.minimum(rho, _MOST)
    a, b = fixed @ whiten_fixed @ left * rho / (1 - rho**2), free @ whiten_free @ right.T
    order, half = rng.permutation(len(free)), len(free) // 2
    for _ in range(_SWEEPS if rho.any() else 0):
        one, other = rng.permutation(len(free))[: 2 * half].reshape(2, half)
        gain = np.einsum("ij,ij->i", a[one] - a[other], b[order[other]] - b[order[one]])
        swapped = gain > -rng.exponential(size=half)
        one, other = one[swapped], other[swapped]
        order[one], order[other] = order[other], order[one]
    return order


def _whitener(scores: Array) -> Array:
    """The matrix that makes the columns uncorrelated, less any direction that hardly varies."""
    variances, axes = np.linalg.eigh(scores.T @ scores / len(scores))
    kept = variances > 1e-3
    return axes[:, kept] / np.sqrt(variances[kept])
