"""The little that a domain hands back, so that one model can be fitted to all the domains."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .._types import Array
from ..context import Context
from ..data.weights import Weights
from ..estimators import FromMeans
from ..groups.rows import Cell, Rows, item_totals, sampled
from ..levels.estimate.level import Estimands
from ..models.rows.fit import usable


@dataclass(frozen=True, eq=False)
class Member:
    """One domain among several.

    Attributes
    ----------
    samples
        Some rows of each cell, from which the regression that the domains share is learnt.
    weights
        All its labels' weights; None if they are equal.
    """

    samples: dict[Cell, Rows]
    weights: Array | None
    item_totals: list[pd.DataFrame | None]


def member_of(
    name: str | None,
    found: Estimands,
    weights: Weights,
    estimator: FromMeans,
    context: Context,
    domains: int,
) -> Member:
    cells = {Cell(name, arm): rows for arm, rows in found.groups.items()}
    cells = usable(cells, estimator, 2 if context.settings.pooling == "none" else 0)
    samples = sampled(cells.values(), context.sampler.rng("sample"), domains)
    return Member(
        dict(zip(cells, samples, strict=True)),
        None if not len(weights.values) or weights.equal else weights.values,
        [item_totals(rows) for rows in cells.values()],
    )
