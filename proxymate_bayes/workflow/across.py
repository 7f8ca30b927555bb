"""From each domain's unit-level result to the Domain Level's input."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..data.summaries import Summaries
from ..data.units import Units
from ..estimate import reach, spread
from ..levels.estimate.comparison import Comparison

#: An SE with fewer degrees of freedom than this borrows the rest from the other domains.
ENOUGH_FREEDOM = 10


@dataclass(frozen=True)
class Contribution:
    """One estimand's two estimates. Each pair is the proxy's, then the primary's (or NaN)."""

    values: tuple[float, float]
    errors: tuple[float, float]
    correlation: float
    sizes: tuple[float, float]
    freedom: tuple[float, float]
    shared: float
    population: float


def contribution(c: Comparison, units: Units) -> Contribution:
    """The proxy as a target will compute it, and the primary as well as the labels allow."""
    value, se, correlation, freedom = np.nan, np.nan, c.correlation, c.freedom
    if c.primary is not None:
        value, se = c.primary.value, c.primary.se
        if c.reliable and (units.kind.binary or freedom[1] >= ENOUGH_FREEDOM):
            se = (reach if units.kind.binary else spread)(c.primary.draws)
            # What the prior adds to the spread, the proxy does not share.
            correlation *= min(1.0, 1.15 * c.primary.se / se) if se else 0.0
    return Contribution(
        (c.proxy.value, value),
        (c.proxy.se, se),
        correlation,
        c.sizes,
        freedom,
        c.shared,
        float(units.population.sum()),
    )


def summarise(
    rows: Mapping[str, Contribution],
    cluster: tuple[str, ...] | None,
    signed: bool,
    bounds: tuple[float, float],
) -> tuple[Summaries, int]:
    """The summaries, and how many domains were too small to know their own SEs."""
    values, errors, sizes, freedom, correlation, shared = (
        np.array([getattr(row, name) for row in rows.values()], dtype=float)
        for name in ("values", "errors", "sizes", "freedom", "correlation", "shared")
    )
    known = ~np.isnan(values)
    own = np.where(known, np.clip(freedom / ENOUGH_FREEDOM, 0, 1), 0.0)
    sizes = np.where(known, sizes, 1.0)
    errors = np.where(known, errors, 0.0)
    variances = _moderated(errors**2, sizes, own)
    covariance = _moderated((correlation * errors.prod(axis=1))[:, None], sizes[:, :1], own[:, 1:])[
        :, 0
    ]
    errors = np.sqrt(variances) * known
    both = errors.prod(axis=1)
    summaries = Summaries(
        tuple(rows),
        values[:, 0],
        errors[:, 0],
        values[:, 1],
        errors[:, 1],
        np.clip(covariance / np.where(both > 0, both, np.inf), -0.9999, 0.9999),
        cluster,
        None if cluster is None else shared,
        signed,
        bounds,
    )
    return summaries, int(np.sum((known & (own < 1)).any(axis=1)))


def _moderated(moments: Array, sizes: Array, own: Array) -> Array:
    """Each domain's moments, mixed with what the pooled moments per unit give at its size."""
    per_unit = np.sum(own * moments / sizes, axis=0) / np.maximum(own.sum(axis=0), 1e-300)
    return own * moments + (1 - own) * per_unit * sizes
