"""The Representativity checks against another population, which is known by its covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._types import Array, Column
from ...checks.judge import NOT_APPLICABLE, Finding
from ...data.stated_design import Population
from ...data.units import Units
from ...data.weights import Weights
from ...groups.designed import carried, weights_needed
from ...inference.bootstrap import effective_units
from ...inference.sampler import Sampler
from .evidence import Evidence


@dataclass(frozen=True, eq=False)
class Overlap(Evidence):
    """``units`` are the labelled rows, and ``weights`` carry them to the ``population``.

    Rows unlike any of the population's are left out: they are not needed, and are no gap.
    """

    population: Population

    @classmethod
    def of(cls, units: Units, weights: Weights, sampler: Sampler) -> Overlap:
        population, calibration = units.kind.design.population, carried(units)
        assert population is not None and calibration is not None
        values = weights.values * (calibration.shares / units.population)[units.labelled]
        needed = population.spans(units.covariates)[units.labelled]
        needed |= needed.sum() < 2
        own = Weights(values[needed] / values[needed].mean())
        return cls(units.take(units.labelled[needed]), own, None, sampler, population)

    @cached_property
    def columns(self) -> dict[str, Column]:
        return self.population.columns

    @cached_property
    def seen(self) -> dict[str, Column]:
        own = self.units.covariates
        return {
            name: pd.Categorical(own[name]).set_categories(values.categories)
            if isinstance(values, pd.Categorical)
            else own[name]
            for name, values in self.columns.items()
        }

    @property
    def labelled_share(self) -> float:
        return 0.0

    @property
    def weighted(self) -> bool:
        return True

    @property
    def counted(self) -> str:
        return f"It has {len(self.population):,} rows."

    @cached_property
    def design_effect(self) -> float:
        """That of clusters whose rows have the same covariates: the most that it can be."""
        return len(self.units) / effective_units(np.ones(len(self.units)), self.units.cluster)

    def covered(self, thin: float) -> Array:
        """The population's rows that the labels span, and that need no weight above ``thin``."""
        own = Population({name: self.units.covariates[name] for name in self.columns})
        kept = own.spans(self.columns)
        for gap in self.gaps:
            if gap.belief > 0.5:
                kept &= ~gap.holds(self.columns[gap.column])
        if len(at := np.flatnonzero(kept)):
            kept[at] = weights_needed(self.population.take(at), self.units) <= thin
        return kept


def worse(of_labels: Sequence[Finding], of_overlap: Sequence[Finding]) -> list[Finding]:
    """For each check, the one of its two findings that is less likely to pass."""
    return [
        replace(other, note=f"Against the population: {other.note}")
        if other.status != NOT_APPLICABLE
        and (own.status == NOT_APPLICABLE or other.p_pass <= own.p_pass)
        else own
        for own, other in zip(of_labels, of_overlap, strict=True)
    ]
