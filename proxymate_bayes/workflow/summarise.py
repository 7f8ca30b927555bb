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
#: Chance differences among the variances count this many times, as they are themselves uncertain.
_CAUTION = 1.5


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
    roughness: tuple[float, float]


def contribution(c: Comparison, units: Units) -> Contribution:
    """The proxy as a target will compute it, and the primary as well as the labels allow."""
    value, se, correlation, freedom = np.nan, np.nan, c.correlation, c.freedom
    if c.primary is not None:
        # Not the posterior's centre: the same prior in every domain would add up to a bias.
        value, se = c.primary.value, c.primary.se
        if c.reliable and (units.kind.binary or freedom[1] >= ENOUGH_FREEDOM):
            se = reach(c.primary.draws) if units.kind.binary else max(spread(c.primary.draws), se)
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
        c.roughness,
    )


def summarise(
    rows: Mapping[str, Contribution],
    cluster: tuple[str, ...] | None,
    signed: bool,
    bounds: tuple[float, float],
) -> tuple[Summaries, int]:
    """The summaries, and how many domains were too small to know their own SEs."""
    values, errors, sizes, freedom, correlation, shared, roughness = (
        np.array([getattr(row, name) for row in rows.values()], dtype=float)
        for name in ("values", "errors", "sizes", "freedom", "correlation", "shared", "roughness")
    )
    known = ~np.isnan(values)
    enough = np.where(known, np.clip(freedom / ENOUGH_FREEDOM, 0, 1), 0.0)
    sizes = np.where(known, sizes, 1.0)
    errors = np.where(known, errors, 0.0)
    own = enough * _reliability(errors**2 / sizes, roughness, sizes, freedom, enough)
    # Where both come from the same rows they are moderated alike, which keeps their correlation.
    same_rows = known[:, 1] & np.isclose(sizes[:, 0], sizes[:, 1], atol=0)
    own[same_rows] = own[same_rows].min(axis=1, keepdims=True)
    variances = _moderated(errors**2, sizes, own, enough)
    products = (correlation * errors.prod(axis=1))[:, None]
    covariance = _moderated(products, sizes[:, :1], own[:, 1:], enough[:, 1:])[:, 0]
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
    return summaries, int(np.sum((known & (enough < 1)).any(axis=1)))


def _reliability(
    per_unit: Array, roughness: Array, sizes: Array, freedom: Array, counts: Array
) -> Array:
    """How far each domain's variance per unit is its own, and not the luck of a few large rows.

    A sample that misses the rare rows has both a low estimate and a small SE. Weighted by their
    own SEs, such domains would set the line. Normal rows have no such link, so only luck beyond
    theirs counts.
    """

    def mean(values: Array) -> Array:
        return np.sum(counts * values, axis=0) / np.maximum(counts.sum(axis=0), 1e-300)

    relative = per_unit / np.maximum(mean(per_unit), 1e-300)
    normal = 1 / np.fmax(freedom + 1, 1)
    luck = np.maximum(mean((roughness - 3 * normal) * relative**2 / sizes), 0) * sizes
    real = np.maximum(mean((relative - 1) ** 2) - _CAUTION * mean(luck), 2 * normal)
    return np.divide(real, real + luck, out=np.ones_like(luck), where=luck > 0)


def _moderated(moments: Array, sizes: Array, own: Array, counts: Array) -> Array:
    """Each domain's moments, mixed with what the pooled moments per unit give at its size."""
    per_unit = np.sum(counts * moments / sizes, axis=0) / np.maximum(counts.sum(axis=0), 1e-300)
    return own * moments + (1 - own) * per_unit * sizes
