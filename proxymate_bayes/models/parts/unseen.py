"""Values that no label caught: the part of a model that keeps labels that agree from being sure."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Array, Draws
from ...inference.stack import pm, pt
from ...inference.unseen import HALF


@dataclass(frozen=True)
class Unseen:
    """The share of the rows that one unseen label stands for, below the mean and above it.

    It lies ``reach`` from the mean, but within the ``ends`` of the outcome's scale.
    """

    below: Array | float
    above: Array | float
    reach: Array | float
    ends: tuple[float, float]

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Draws:
        """No label bears on them, so their posterior is their prior."""
        return {name: rng.gamma(HALF, size=shape) for name in ("unseen_below", "unseen_above")}


def with_unseen(seen: Any, unseen: Unseen, dims: str | None = None) -> Any:
    """The mean over all the rows, given that over rows like the labelled ones."""
    below = unseen.below * pm.Gamma("unseen_below", HALF, 1, dims=dims)
    above = unseen.above * pm.Gamma("unseen_above", HALF, 1, dims=dims)
    low, usual, high = (pt.clip(seen + side * unseen.reach, *unseen.ends) for side in (-1, 0, 1))
    return (below * low + usual + above * high) / (below + 1 + above)
