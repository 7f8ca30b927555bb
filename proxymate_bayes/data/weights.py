"""The weights of the labelled rows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._types import Array


@dataclass(frozen=True)
class Weights:
    """The labelled rows' weights, with their uncertainty where a model gave them.

    In draw ``d``, a row's log weight moves by ``gradient[row] @ deviations[d]``.
    """

    values: Array
    gradient: Array | None = None
    deviations: Array | None = None

    @property
    def equal(self) -> bool:
        return bool(np.ptp(self.values) <= 1e-12 * self.values.max())

    def take(self, rows: Array) -> "Weights":
        gradient = None if self.gradient is None else self.gradient[rows]
        return Weights(self.values[rows], gradient, self.deviations)

    def factors(self, cell: Array, count: int) -> Array | float:
        """How each draw of the weights scales each cell of rows: draws by cells."""
        if self.gradient is None or self.deviations is None:
            return 1.0
        members = sparse.csr_array((self.values, (cell, np.arange(len(cell)))))
        mean = members @ self.gradient / np.maximum(members.sum(axis=1), 1e-300)[:, None]
        return np.exp(np.clip(self.deviations[:count] @ mean.T, -5, 5))
