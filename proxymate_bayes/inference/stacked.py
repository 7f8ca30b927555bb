"""Linear algebra on many small matrices at once. A matrix lies along the first two axes.

NumPy's own routines take about a microsecond for each matrix, however small. These loop over
the rows and columns, and so are quicker until the matrices have about `_SMALL` rows.
"""

import numpy as np

from .._types import Array

_SMALL = 8


def _last(matrices: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(matrices, (0, 1), (-2, -1)))


def _first(matrices: Array) -> Array:
    return np.moveaxis(matrices, (-2, -1), (0, 1))


def product(left: Array, right: Array) -> Array:
    if left.shape[1] > _SMALL:
        return _first(_last(left) @ _last(right))
    return sum(left[:, k, None] * right[k] for k in range(left.shape[1]))  # type: ignore[return-value]


def apply(matrices: Array, vectors: Array) -> Array:
    return (matrices * vectors).sum(axis=1)


def cholesky(matrices: Array) -> Array:
    """The lower Cholesky factors of positive definite matrices."""
    size = len(matrices)
    if size > _SMALL:
        try:
            return _first(np.linalg.cholesky(_last(matrices)))
        except np.linalg.LinAlgError:
            pass  # Rounding spoilt one of them. The loop gives NaN for that one alone.
    lower = np.zeros(matrices.shape)
    for j in range(size):
        column = matrices[j:, j] - (lower[j:, :j] * lower[j, :j]).sum(axis=1)
        lower[j:, j] = column / np.sqrt(column[0])
    return lower


def solve_lower(lower: Array, vectors: Array) -> Array:
    """Solves L x = b by forward substitution."""
    solved = np.empty(vectors.shape)
    for j in range(len(lower)):
        solved[j] = (vectors[j] - (lower[j, :j] * solved[:j]).sum(axis=0)) / lower[j, j]
    return solved


def solve_transposed(lower: Array, vectors: Array) -> Array:
    """Solves Lᵀ x = b. With its rows and columns reversed, Lᵀ is lower triangular too."""
    return solve_lower(lower.swapaxes(0, 1)[::-1, ::-1], vectors[::-1])[::-1]
