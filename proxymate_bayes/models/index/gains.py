"""What each of several proxies adds to the others, and whether it could be dropped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...context import ProxyWeight
from ...estimate import from_draws
from ...notes import Note

#: Proxies matter if they take this share off a prediction's variance. A convention, not tuned.
MATTERS = 0.1
#: The posterior probability from which they are said to matter, or not to. Likewise a convention.
SURE = 0.8


@dataclass(frozen=True, eq=False)
class Gains:
    """The share of a prediction's error variance that some proxies remove, given the rest.

    Attributes
    ----------
    weights, precision
        Draws of the proxies' weights, and their block of the columns' inverse covariance.
    left
        Draws of the error variance with all of them.
    """

    names: Sequence[str]
    weights: Array
    precision: Array
    left: Array

    def of(self, proxies: list[int]) -> Array:
        """Draws of these proxies' partial R²: g / (g + left), where g = wᵀ C w.

        w are their weights, and C is their covariance given the other columns.
        """
        weights = self.weights[:, proxies]
        own = np.linalg.inv(self.precision[np.ix_(proxies, proxies)])
        gained = np.sum(weights @ own * weights, axis=1)
        return gained / (gained + self.left)

    def matter(self, proxies: list[int]) -> float:
        return float(np.mean(self.of(proxies) > MATTERS))

    def rows(
        self, per_unit: Array, interval: float, left_out: Sequence[tuple[str, str]]
    ) -> list[ProxyWeight]:
        """``per_unit`` are draws of the weights in the proxies' own units."""
        dropped, rows = self._droppable(), []
        for j, (name, draws) in enumerate(zip(self.names, per_unit.T, strict=True)):
            ends, adds = from_draws(draws, interval), float(self.of([j]).mean())
            note = f"It {'probably adds' if self.matter([j]) >= SURE else 'may add'} to the others."
            if j in dropped:
                note = "It probably adds little to those that are kept."
            elif len(dropped) == len(self.names) - 1:
                note = "It is the one to keep."
            weight = float(draws.mean())
            rows.append(ProxyWeight(name, weight, ends.lower, ends.upper, adds, j in dropped, note))
        return rows + [ProxyWeight(name, 0, 0, 0, 0, True, f"It {why}.") for name, why in left_out]

    def comparison(self, base: str = "no proxy", subject: str = "The index") -> list[Note]:
        """Whether the index is better than ``base``, and than its best proxy alone."""
        every = list(range(len(self.names)))
        if self.matter(every) < SURE:
            return [Note("index_no_gain", f"{subject} is not shown to be better than {base}.")]
        if len(every) == 1:
            return []
        best = self._best()
        name, others = self.names[best], [k for k in every if k != best]
        if self.matter(others) < SURE:
            text = f"{subject} is not shown to be better than one proxy alone, {name!r}."
            return [Note("index_like_one_proxy", text)]
        text = (
            f"{subject} is better than its best proxy alone, {name!r}: the others take about "
            f"{self.of(others).mean():.0%} off a prediction's variance."
        )
        return [Note("index_better", text)]

    def _best(self) -> int:
        """The proxy to which the others add least."""
        every = range(len(self.names))
        return min(every, key=lambda j: self.of([k for k in every if k != j]).mean())

    def _droppable(self) -> list[int]:
        """Proxies that can all go at once, the least useful first. The best is always kept."""
        dropped: list[int] = []
        best = self._best()
        while rest := [j for j in range(len(self.names)) if j not in (best, *dropped)]:
            least = min(rest, key=lambda j: self.of([*dropped, j]).mean())
            if self.matter([*dropped, least]) > 1 - SURE:
                break
            dropped.append(least)
        return dropped
