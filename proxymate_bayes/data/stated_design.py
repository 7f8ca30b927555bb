"""What the user said of how the rows were drawn, and of what they are to stand for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._types import Array, Column


@dataclass(frozen=True, eq=False)
class Population:
    """The covariates of the population to which the estimates are carried."""

    columns: dict[str, Column]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def take(self, rows: Array) -> Population:
        return Population({name: values[rows] for name, values in self.columns.items()})

    def spans(self, columns: dict[str, Column]) -> Array:
        """Whether each of some other rows lies within this population's categories and ranges."""
        inside = []
        for name, own in self.columns.items():
            values, absent = columns[name], pd.isna(own)
            if isinstance(own, pd.Categorical):
                known = pd.Categorical(values).isin(own[~absent].unique())
            else:
                known = (values >= np.fmin.reduce(own)) & (values <= np.fmax.reduce(own))
            inside.append(known | (pd.isna(values) & absent.any()))
        return np.logical_and.reduce(inside)


@dataclass(frozen=True)
class StatedDesign:
    """The options ``adjust``, ``strata``, ``finite`` and ``population``.

    The columns that ``adjust`` and ``strata`` name are among the rows' covariates.
    """

    adjust: tuple[str, ...] = ()
    strata: str | None = None
    finite: bool = False
    population: Population | None = None

    @property
    def options(self) -> list[str]:
        """The names of those that were given."""
        return [name for name, value in vars(self).items() if value]
