"""Turns each domain's two estimates into the summaries that the meta-regression is given.

The meta-regression takes SEs as known, but a small or heavy-tailed sample gives a noisy one. So
each variance is moderated, as in limma: it is a weighted average of the domain's own estimate and
of what the other domains' variances imply for a domain of its size.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..data.summaries import Summaries
from ..data.units import Units
from ..estimate import interval_sd, spread
from ..levels.estimate.comparison import Comparison

#: A variance on fewer degrees of freedom than this keeps at most df / 10 of the weight in that
#: average. A rule of thumb.
ENOUGH_DF = 10
#: The variances' sampling noise is itself underestimated in heavy-tailed samples. So this multiple
#: of it is subtracted when their true spread is estimated. A rule of thumb.
_CAUTION = 1.5


@dataclass(frozen=True)
class Contribution:
    """One domain's estimates. Each pair is the proxy's, then the primary's (NaN for a target).

    ``errors`` are SEs, and ``population`` is the domain's size. `Comparison` describes the rest.
    """

    values: tuple[float, float]
    errors: tuple[float, float]
    correlation: float
    sizes: tuple[float, float]
    df: tuple[float, float]
    shared: float
    population: float
    kurtosis_over_n: tuple[float, float]


def contribution(c: Comparison, units: Units) -> Contribution:
    """The proxy's plain estimate, as a target would give it, and the primary's best estimate."""
    value, se, correlation, df = np.nan, np.nan, c.correlation, c.df
    if c.primary is not None:
        # The classical estimate is used, and not the posterior's centre. A prior that shifted every
        # domain the same way would bias the line, however many domains there were.
        value, se = c.primary.value, c.primary.se
        if c.reliable and (units.kind.binary or df[1] >= ENOUGH_DF):
            # The classical SE is too small when events are rare, so the posterior's width is used.
            se = (
                interval_sd(c.primary.draws)
                if units.kind.binary
                else max(spread(c.primary.draws), se)
            )
            # That extra width is independent of the proxy's error. To keep their covariance, the
            # correlation shrinks as the SE grows. A growth of up to 15% is taken for ordinary
            # small-sample widening, and ignored: a rule of thumb.
            correlation *= min(1.0, 1.15 * c.primary.se / se) if se else 0.0
    return Contribution(
        (c.proxy.value, value),
        (c.proxy.se, se),
        correlation,
        c.sizes,
        df,
        c.shared,
        float(units.population.sum()),
        c.kurtosis_over_n,
    )


def summarise(
    rows: Mapping[str, Contribution],
    cluster: tuple[str, ...] | None,
    signed: bool,
    bounds: tuple[float, float],
) -> tuple[Summaries, int]:
    """The summaries, and how many domains were too small to know their own SEs."""
    values, errors, sizes, df, correlation, shared = (
        np.array([getattr(row, name) for row in rows.values()], dtype=float)
        for name in ("values", "errors", "sizes", "df", "correlation", "shared")
    )
    kurtosis_over_n = np.array([row.kurtosis_over_n for row in rows.values()])
    known = ~np.isnan(values)
    enough = np.where(known, np.clip(df / ENOUGH_DF, 0, 1), 0.0)
    sizes = np.where(known, sizes, 1.0)
    errors = np.where(known, errors, 0.0)
    own = enough * _reliability(errors**2 / sizes, kurtosis_over_n, sizes, df, enough)
    # If both estimates use the same rows, both variances and the covariance get the same weight.
    # Different weights could imply a correlation beyond ±1.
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
    per_unit: Array, kurtosis_over_n: Array, sizes: Array, df: Array, counts: Array
) -> Array:
    """The weight, signal / (signal + noise), that each domain's own variance deserves.

    With skewed outcomes, a sample that misses the rare large values has both a low estimate and a
    small SE. Weighted by their own SEs, such domains would dominate the line and bias it.

    A sample variance of n units has the relative variance (kurtosis − 1) / n. Normal data account
    for 2 / n of that, and it is harmless, since their mean and variance are independent. So only
    the excess, (kurtosis − 3) / n, counts as noise. It is averaged over the domains and rescaled to
    each one's size. The signal is the true relative variance of the domains' variances per unit, by
    the method of moments: the observed one less the noise, but at least 2 / n.

    ``counts`` are the domains' weights in these averages.
    """

    def mean(values: Array) -> Array:
        return np.sum(counts * values, axis=0) / np.maximum(counts.sum(axis=0), 1e-300)

    relative = per_unit / np.maximum(mean(per_unit), 1e-300)
    over_n = 1 / np.fmax(df + 1, 1)
    noise = np.maximum(mean((kurtosis_over_n - 3 * over_n) * relative**2 / sizes), 0) * sizes
    signal = np.maximum(mean((relative - 1) ** 2) - _CAUTION * mean(noise), 2 * over_n)
    return np.divide(signal, signal + noise, out=np.ones_like(noise), where=noise > 0)


def _moderated(moments: Array, sizes: Array, own: Array, counts: Array) -> Array:
    """own × a domain's variance + (1 − own) × the average variance per unit, scaled to its size.

    The same serves for covariances. ``counts`` are the domains' weights in the average.
    """
    per_unit = np.sum(counts * moments / sizes, axis=0) / np.maximum(counts.sum(axis=0), 1e-300)
    return own * moments + (1 - own) * per_unit * sizes
