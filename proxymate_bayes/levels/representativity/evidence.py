"""What the Representativity checks look at."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Array, Column
from ...data.units import Units
from ...data.weights import Weights
from ...inference.sampler import Sampler
from ...models.selection.fit import Selection, design_effect, drivers
from .balance import Balance, Standardised
from .gaps import Gap, find_gaps

DRAWS = 400
#: Draws of the weights are made in chunks of about this many numbers, to save memory.
_CHUNK = 200_000


@dataclass(frozen=True, eq=False)
class Evidence:
    """``weights`` are the known or the modelled ones, whether or not they end up applied."""

    units: Units
    weights: Weights
    selection: Selection | None
    sampler: Sampler

    @cached_property
    def columns(self) -> dict[str, Column]:
        return drivers(self.units)

    @cached_property
    def seen(self) -> dict[str, Column]:
        """The same columns on the labelled rows."""
        return {name: values[self.units.labelled] for name, values in self.columns.items()}

    @property
    def labelled_share(self) -> float:
        """The share of the population's rows that have labels."""
        return len(self.units.labelled) / len(self.units)

    @property
    def weighted(self) -> bool:
        return bool(self.selection or self.units.weights is not None)

    @property
    def counted(self) -> str:
        labels, rows = len(self.units.labelled), len(self.units)
        return f"{labels:,} of {rows:,} rows ({100 * labels / rows:.3g}%) are labelled."

    @cached_property
    def design_effect(self) -> float:
        return design_effect(self.units)

    @cached_property
    def selection_design(self) -> Array:
        """The selection model's columns, on the rows that it saw."""
        assert self.selection is not None
        return self.selection.features.design(self.selection.rows)

    @cached_property
    def standardised(self) -> Standardised:
        return Standardised.of(self.columns, self.seen, self.labelled_share, self.design_effect)

    @cached_property
    def before(self) -> Balance:
        return self.standardised.balance(np.ones(len(self.units.labelled)))

    @cached_property
    def after(self) -> Balance:
        return self.standardised.balance(self.weights.values)

    @cached_property
    def gaps(self) -> list[Gap]:
        return find_gaps(self.columns, self.seen, len(self.units.labelled) / self.design_effect)

    @cached_property
    def weight_draws(self) -> tuple[Array, Array]:
        """The CV of the weights and their largest over their mean, in each draw.

        The log weights are linearised in the selection model's coefficients. No weight moves by
        more than a factor of e⁵, since so far out the linearisation fails.
        """
        values, gradient = self.weights.values, self.weights.gradient
        if gradient is None or self.weights.deviations is None:
            return np.full(DRAWS, values.std()), np.full(DRAWS, values.max())
        found = []
        runs = min(10, 1 + DRAWS * len(values) // _CHUNK)
        for deviations in np.array_split(self.weights.deviations[:DRAWS], runs):
            drawn = values * np.exp(np.clip(deviations @ gradient.T, -5, 5), dtype=np.float32)
            found.append([drawn.std(axis=1), drawn.max(axis=1)] / drawn.mean(axis=1))
        variation, largest = np.hstack(found)
        return variation, largest
