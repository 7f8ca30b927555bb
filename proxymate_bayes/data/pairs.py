"""The labelled rows of one domain or segment: the Unit Level's input."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._types import Array
from .weights import Weights


@dataclass(frozen=True, eq=False)
class Pairs:
    """Finite primary and proxy values, with positive weights of mean 1.

    Attributes
    ----------
    outcome
        ``continuous``, ``binary_score`` or ``binary``.
    probability
        Whether every score, unlabelled rows' too, lies from 0 to 1.
    cutoff
        A score at or above it counts as a predicted positive.
    cluster
        Codes from 0, with no gaps.
    groups
        For each segment column, each row's segment. None is missing.
    """

    primary: Array
    proxy: Array
    weights: Weights
    outcome: str
    probability: bool
    cutoff: float
    cluster: Array | None
    groups: dict[str, pd.Categorical]

    def __len__(self) -> int:
        return len(self.primary)

    def take(self, rows: Array) -> Pairs:
        weights = self.weights.take(rows)
        return replace(
            self,
            primary=self.primary[rows],
            proxy=self.proxy[rows],
            weights=replace(weights, values=weights.values / np.mean(weights.values)),
            cluster=None if self.cluster is None else pd.factorize(self.cluster[rows])[0],
            groups={name: values[rows] for name, values in self.groups.items()},
        )
