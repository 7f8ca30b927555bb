"""The labels' moments, and the scales on which the proxy may enter the regression."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._types import Array
from ..data.family import support
from ..data.outcomes import BINARY_SCORE
from ..data.scores import ScoreScale
from ..data.units import Kind, Units
from ..families import Family
from ..inference.features import spaced
from ..inference.lookup import broken_line
from .rows import Rows

Scale = Callable[[Array], Array]
#: Cells' variances are capped at this multiple of their upper quartile before they are averaged, so
#: that one cell with an extreme value cannot set the scale for all. It is 3 times in SDs: a rule of
#: thumb.
_WILD = 9.0


def typical(variances: Array, weights: Array) -> float:
    """The weighted mean of the cells' variances, winsorised."""
    varied = variances[(variances > 0) & (weights > 0)]
    if not len(varied):
        return 0.0
    most = _WILD * np.quantile(varied, 0.75, method="lower")
    return float(np.average(np.minimum(variances, most), weights=weights))


def weighted_mean(values: Array, shares: Array) -> float:
    """The shares add up to 1. Equal values have exactly that mean, whatever the rounding."""
    return float(np.clip(shares @ values, values.min(), values.max()))


def untied(labels: Array) -> Array:
    """Whether each label differs from the commonest value."""
    value = pd.factorize(labels)[0]
    return value != np.bincount(value).argmax()


def within_variance(columns: Sequence[Array], weights: Sequence[Array] | None = None) -> float:
    """A column's pooled variance within cells; if that is 0, its variance over all the cells."""
    each = np.zeros(len(columns))
    for at, values in enumerate(columns):
        if np.ptp(values):
            each[at] = np.cov(values, aweights=None if weights is None else weights[at])
    every = np.concatenate(columns)
    degrees_of_freedom = np.array([len(values) - 1 for values in columns])
    return typical(each, degrees_of_freedom) or (float(every.var()) if np.ptp(every) else 0.0)


def primary_scale(units: Units) -> float:
    """The labels' SD. If they are all equal: the proxy's SD, half the scale, or their size."""
    labels = units.primary[units.labelled]
    varied = next((values for values in (labels, units.proxy) if np.ptp(values) > 0), None)
    if varied is None:
        half = np.ptp(units.kind.rating_scale) / 2
        return float(half if np.isfinite(half) else abs(labels[0]) or 1.0)
    return float(np.std(varied))


class Moments(NamedTuple):
    """All the cells' labels: their mean, their pooled variance, and their share of zeros."""

    mean: float
    variance: float
    zeros: float

    @classmethod
    def of(cls, cells: Sequence[Rows]) -> Moments:
        labelled = [rows for rows in cells if len(rows.units.labelled)]
        columns = [rows.units.primary[rows.units.labelled] for rows in labelled]
        weights = [rows.weights.values / rows.weights.values.mean() for rows in labelled]
        y, w, kind = np.concatenate(columns), np.concatenate(weights), cells[0].units.kind
        mean, variance = float(np.average(y, weights=w)), within_variance(columns, weights)
        if np.isfinite(kind.ends).all():
            low, high = kind.ends
            # Half a label at each end, as in Jeffreys' prior, keeps the mean's logit finite.
            mean = (len(y) * mean + (low + high) / 2) / (len(y) + 1)
            largest = (mean - low) * (high - mean)
            variance = largest if kind.binary or not variance else variance
        # If every label is the same, the proxy's variance stands in for theirs.
        variance = variance or within_variance([rows.units.proxy for rows in cells]) or mean**2 or 1
        if support(kind) == (0, np.inf):
            mean = mean or np.sqrt(variance) / len(y)
        return cls(mean, variance, float(np.average(y == 0, weights=w)))


def _as_given(proxy: Array) -> Array:
    return proxy


@dataclass(frozen=True)
class Logarithm:
    """Under the log link, this makes the mean a power of (proxy − lowest + offset)."""

    lowest: float
    offset: float

    def __call__(self, proxy: Array) -> Array:
        return np.log(np.maximum(proxy - self.lowest, 0) + self.offset)


def _normal_scores(ordered: Array) -> Scale:
    """The map x → Φ⁻¹(the mid-rank of x / n), interpolated between up to 81 quantiles."""
    knots = np.unique(ordered[(special.ndtr(np.linspace(-4, 4, 81)) * len(ordered)).astype(int)])
    ranks = np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, "right")
    return broken_line(knots, special.ndtri(ranks / 2 / len(ordered)))


def candidate_scales(proxy: Array, kind: Kind, family: Family) -> list[Scale]:
    """The transformations of the proxy that the regression tries. The first is the default."""
    ordered = spaced(proxy)
    if len(np.unique(ordered)) <= 2:
        return [_as_given]
    ranks = _normal_scores(ordered)
    if kind.outcome == BINARY_SCORE:
        return [ScoreScale.learn(proxy, kind.probability), ranks]  # The first gives log odds.
    if family.link_name != "log":
        return [_as_given, ranks]
    # Under the log link, log(proxy + offset) with a slope of 1 makes the mean a straight line in
    # the proxy. The offsets run from a line nearly through the origin to one whose intercept is the
    # proxy's mean: a rule of thumb. A proxy with negative values is measured from its lowest.
    lowest = min(float(ordered[0]), 0.0)
    size = float(ordered.mean()) - lowest
    return [ranks, *(Logarithm(lowest, share * size) for share in (0.01, 0.1, 1))]
