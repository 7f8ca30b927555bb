"""The weighted quantile."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError
from .base import Estimator


@dataclass(frozen=True)
class Quantile(Estimator):
    """The smallest value with at least the share ``q`` of the weight at or below it.

    Examples
    --------
    >>> Quantile(0.5).estimate([1, 2, 3], [1, 1, 3], None)
    3.0
    """

    q: float = 0.5

    def __post_init__(self) -> None:
        if not isinstance(self.q, Real) or not 0 < self.q < 1:
            raise InputError(
                f"A quantile's q must lie between 0 and 1, as 0.9 does; not {self.q!r}."
            )

    def estimate(self, values: Array, weights: Array, rows: pd.DataFrame) -> float:
        return float(np.quantile(values, self.q, weights=weights, method="inverted_cdf"))

    def of_sorted(self, ordered: Array, weights: Array) -> Array:
        """The quantile of increasing values under each row of weights."""
        cumulative = np.cumsum(weights, axis=1)
        return ordered[(cumulative < self.q * cumulative[:, -1:]).sum(axis=1)]

    def __str__(self) -> str:
        return f"{self.q:g} quantile"
