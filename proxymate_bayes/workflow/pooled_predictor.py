"""Predicts a new domain from the pooled model of rows, which is what answers for the targets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._types import Array
from ..models.meta_regression.predictor import EXTRAPOLATION, Predictor
from ..models.rows.new_group import NewGroup
from ..notes import Note

_NEEDS_ROWS = Note(
    "by_meta_regression",
    "This comes from the meta-regression of the domains' estimates: the model of rows needs a "
    "domain's size or denominator too. For its answer, add the domain's rows with no primary.",
)


@dataclass(frozen=True, eq=False)
class PooledPredictor(Predictor):
    """The Domain Level's range of past proxies and its correlation, with the pooled fit's draws.

    ``group`` is None for a total or a ratio, whose proxy alone does not give the rows' mean.
    """

    group: NewGroup | None = field(repr=False, default=None)

    @classmethod
    def of(
        cls, across: Predictor, group: NewGroup | None, draws: Sequence[Array]
    ) -> PooledPredictor:
        """``draws`` are the pooled fit's, for each of the meta-regression's targets."""
        own: dict[str, Any] = {f.name: getattr(across, f.name) for f in fields(across)} | {
            "group": group
        }
        own["target_draws"] = np.column_stack(draws) if draws else across.target_draws
        return cls(**own)

    def draw(
        self, proxy: float, proxy_se: float, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        if self.group is None:
            return super().draw(proxy, proxy_se, count, rng)
        return np.arange(count), *self.group.draw(proxy, proxy_se, rng)

    def notes(self, proxy: float) -> list[Note]:
        if self.group is None and proxy not in self.targets[:, :1]:
            return [*super().notes(proxy), _NEEDS_ROWS]
        return [note for note in super().notes(proxy) if note.code == EXTRAPOLATION]
