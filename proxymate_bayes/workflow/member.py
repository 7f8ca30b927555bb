"""The little that a domain hands back, so that one model can be fitted to all the domains."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .._types import Array
from ..data.weights import Weights
from ..estimators import FromMeans
from ..groups.rows import Cell, Rows, item_totals, sampled
from ..groups.stats import GroupStats
from ..levels.context import Context
from ..levels.estimate.level import Estimands
from ..levels.estimate.posterior import standing_alone, usable


@dataclass(frozen=True, eq=False)
class Member:
    """One domain among several.

    Attributes
    ----------
    samples
        Some rows of each cell, from which the regression that the domains share is learnt.
    weights
        All its labels' weights; None if they are equal.
    alone
        Its statistics under its own regression, if it has a fit of its own.
    """

    samples: dict[Cell, Rows]
    weights: Array | None
    item_totals: list[pd.DataFrame | None]
    alone: GroupStats | None


def member_of(
    name: str | None,
    found: Estimands,
    weights: Weights,
    estimator: FromMeans,
    context: Context,
    domains: int,
) -> Member:
    cells = usable({Cell(name, arm): rows for arm, rows in found.groups.items()}, estimator, 0)
    samples = sampled(cells.values(), context.sampler.rng("sample"), domains)
    return Member(
        dict(zip(cells, samples, strict=True)),
        None if not len(weights.values) or weights.equal else weights.values,
        [item_totals(rows) for rows in cells.values()],
        standing_alone(found.posterior, name) if found.posterior else None,
    )
