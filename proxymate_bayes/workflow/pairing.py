"""How a domain's labelled rows pair the proxy with the primary, as a few sums of squares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._types import Array
from ..data.outcomes import BINARY_SCORE
from ..data.units import Units
from ..estimators import Coefficient, Estimator, FromMeans, Quantile
from ..inference.bootstrap import cluster_sums, effective_units
from ..models.calibration.correction import Correction

_BUCKETS, _DRAWS, _QUANTILES, _MOST_SORTED = 200, 2000, 2048, 100_000
#: The prior adds unrelated rows, so that a few pairs in line are not certainty. It gives each cell
#: of a 0/1 table half a row, as Jeffreys does, and each quadrant of a scatter an eighth.
_PRIOR_ROWS = {True: 1 / 2, False: 1 / 8}
#: With fewer labels of either class, a fitted calibration would flatter the scores.
_TO_CALIBRATE = 10


@dataclass(frozen=True, eq=False)
class Pairing:
    """Sums over independent units, of five terms.

    The first three are the squares and the product of what a unit adds to the primary's estimate
    and to the proxy's. The others are its rows' squared errors, and their squared distances from
    the primary's mean.

    Attributes
    ----------
    terms
        Buckets of units, by terms.
    prior, prior_rows
        The terms of four rows in which the two are unrelated, and how much each counts.
    units, freedom
        The effective number of units, and what is left of it after each arm's mean.
    sd
        The primary's SD within arms.
    per_unit
        How far the estimand moves when the primary does by 1; for an effect, in one arm.
    """

    terms: Array
    prior: Array
    prior_rows: float
    units: float
    freedom: float
    sd: float
    per_unit: float


def pairing_of(
    units: Units,
    weights: Array,
    estimator: Estimator,
    correction: Correction | None,
    rng: np.random.Generator,
) -> Pairing | None:
    """None if each arm's mean uses up its labels."""
    rows, cluster, binary = units.labelled, units.labelled_cluster, units.kind.binary
    y, x, w = units.primary[rows], units.proxy[rows], weights / weights.mean()
    arm = np.zeros(len(y), int) if units.arm is None else units.arm.codes[rows]
    arm = np.unique(arm, return_inverse=True)[1]
    count, means = len(cluster_sums(w, cluster)), int(arm.max()) + 1
    if count <= means:
        return None
    size = np.ones(len(y)) if units.denominator is None else units.denominator[rows]

    def centred(values: Array, size: Array) -> Array:
        values = values - (values[0] if units.denominator is None else 0)
        return values - size * (np.bincount(arm, w * values) / np.bincount(arm, w * size))[arm]

    def ends(values: Array, known: Array, discrete: bool) -> Array:
        """A low and a high value, as distances from the mean."""
        mean = np.average(values, weights=w)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=w))
        return np.array([known.min(), known.max()]) - mean if discrete else np.array([-sd, sd])

    classes = np.array([0.0, 1.0])
    high, flagged, flags = y, _calibrated(units, correction), units.proxy
    if quantile := isinstance(estimator, Quantile):
        high, flagged, flags = _above(y, w, estimator.q), _above(x, w, estimator.q), classes
    elif flagged is not None:
        flags = flagged
    flagged = x if flagged is None else flagged
    if isinstance(estimator, Coefficient):
        high, flagged = (_influence_on_coefficient(units, w, estimator, v) for v in (high, flagged))
    a, b = (cluster_sums(w * centred(values, size), cluster) for values in (high, flagged))
    unit_weight = cluster_sums(w, cluster) / cluster_sums(np.ones(len(w)), cluster)
    away = centred(y, np.ones(len(y))) * np.sqrt(count / (count - means))
    squares = [cluster_sums(w * values**2, cluster) for values in (x - y, away)]
    terms = [a * a / unit_weight, a * b / unit_weight, b * b / unit_weight, *squares]

    discrete = binary or quantile
    a, b = np.repeat(ends(high, classes, discrete), 2), np.tile(ends(flagged, flags, discrete), 2)
    dy, dx = np.repeat(ends(y, classes, binary), 2), np.tile(ends(x, units.proxy, binary), 2)
    error = np.average(x - y, weights=w) + dx - dy
    prior = np.column_stack([a * a, a * b, b * b, error**2, dy**2]) * np.mean(w**2)

    effective = effective_units(w, cluster)
    return Pairing(
        _bucketed(terms, rng),
        prior,
        _PRIOR_ROWS[discrete],
        effective,
        effective * (1 - means / count),
        float(np.sqrt(np.average(away**2, weights=w))),
        _per_unit(units, w, estimator),
    )


def _above(values: Array, weights: Array, q: float) -> Array:
    """What moves a quantile is which side of it each row is on."""
    middle = np.quantile(values, q, weights=weights, method="inverted_cdf")
    return (values > middle) + (values == middle) / 2


def _influence_on_coefficient(
    units: Units, weights: Array, estimator: Coefficient, values: Array
) -> Array:
    """What moves a coefficient is each row's residual times its implied weight."""
    design = estimator.design(units.rows).take(units.labelled)
    fit = replace(estimator, link="identity").solve(design, values, weights)
    implied = fit.implied_weights
    implied = implied / (np.sqrt(np.average(implied**2, weights=weights)) or 1.0)
    return np.average(values, weights=weights) + implied * (values - fit.fitted)


def _calibrated(units: Units, correction: Correction | None) -> Array | None:
    """The labelled scores in the shape of their calibration, and with their own sign and spread."""
    y, x = units.primary[units.labelled], units.proxy[units.labelled]
    if units.kind.outcome != BINARY_SCORE or min(y.sum(), len(y) - y.sum()) < _TO_CALIBRATE:
        return None
    mapped = x if correction is None else correction.mean(x)
    if not np.ptp(mapped):
        return None
    return mapped * np.sign(np.cov(mapped, x)[0, 1]) * x.std() / mapped.std()


def _per_unit(units: Units, weights: Array, estimator: Estimator) -> float:
    level = np.average(units.primary[units.labelled], weights=weights)
    if isinstance(estimator, Coefficient):
        design, count = estimator.design(units.rows).take(units.labelled), len(weights)
        flat = np.full(count, (level * count + 0.5) / (count + 1))  # A rate of 0 has no log odds.
        implied = estimator.solve(design, flat, weights).implied_weights
        return float(np.sqrt(np.average(implied**2, weights=weights)) / 2)  # Equal arms have ±2.
    if not isinstance(estimator, FromMeans):
        return 1.0
    denominator = 1.0 if units.denominator is None else units.denominator.mean()
    step, size = abs(level) or 1.0, units.population.sum()
    with np.errstate(all="ignore"):
        low, high = (
            estimator.combine([level] * estimator.effect + [mean], denominator, size)
            for mean in (level, level + step)
        )
    return float(abs(high - low) / step)


def _bucketed(terms: Sequence[Array], rng: np.random.Generator) -> Array:
    """Units dealt at random into buckets, from an order that the file's does not affect."""
    count = len(terms[0])
    bucket = rng.permutation(count) % _BUCKETS
    if count <= _MOST_SORTED:
        order = np.lexsort([np.round(t / (abs(t).max() or 1), 9) for t in terms])
        bucket = bucket[np.argsort(order)]
    return np.column_stack([np.bincount(bucket, values) for values in terms])


def row_draws(pairings: Sequence[Pairing], rng: np.random.Generator) -> tuple[Array, Array]:
    """Draws of the correlation within domains, and of the variance that the raw proxy explains."""
    terms = _bucketed(list(np.concatenate([p.terms for p in pairings]).T), rng)
    freedoms = [p.freedom for p in pairings]
    # A mean that was fitted to two rows leaves them one residual between them.
    kept = sum(freedoms) / sum(p.units for p in pairings)
    prior = np.average([p.prior for p in pairings], axis=0, weights=freedoms)
    drawn = _weights(kept, (_DRAWS, len(terms)), rng) @ terms
    drawn += rng.gamma(pairings[0].prior_rows, size=(_DRAWS, len(prior))) @ prior
    left_out = terms.sum(axis=0) - terms + pairings[0].prior_rows * prior.sum(axis=0)
    fisher, log_left = (
        _widened(statistic(drawn), statistic(left_out), sum(freedoms), kept, rng)
        for statistic in (_fisher_z, _log_unexplained)
    )
    return np.tanh(fisher), 1 - np.exp(np.minimum(log_left, 100))


def _weights(kept: float, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Gamma draws with mean 1 and variance 1 / kept.

    They are picked from its quantiles: ``rng.gamma`` would take a fifth of a small call's time.
    """
    quantiles = special.gammaincinv(kept, (np.arange(_QUANTILES) + 0.5) / _QUANTILES) / kept
    return rng.choice(quantiles, shape)


def _fisher_z(sums: Array) -> Array:
    yy, xy, xx = sums.T[:3]
    scale = np.sqrt(abs(yy)) * np.sqrt(abs(xx))
    r = np.divide(xy, scale, out=np.zeros(len(sums)), where=scale > 0)
    return np.arctanh(np.clip(r, -0.999999, 0.999999))


def _log_unexplained(sums: Array) -> Array:
    error, variance = sums.T[3:]
    return np.log(
        np.divide(abs(error), variance, out=np.ones(len(sums)), where=variance > 0) + 1e-12
    )


def _widened(
    draws: Array, jackknife: Array, freedom: float, kept: float, rng: np.random.Generator
) -> Array:
    """A Bayesian bootstrap is too narrow where a few units dominate, as with skewed outcomes.

    So its draws get at least the jackknife's SE, and a t's tails on Satterthwaite's degrees of
    freedom for that SE. ``kept`` is the share of the units that are free of one another.
    """
    count, squares = len(jackknife), (jackknife - jackknife.mean()) ** 2
    if not (draws.std() > 0 and squares.sum() > 0):
        return draws
    stretch = max(np.sqrt(squares.sum() * (count - 1) / count / kept) / draws.std(), 1)
    unevenness = np.sum((squares / squares.sum()) ** 2) - 1 / count
    freedom = 2 / max(unevenness / kept, 2 / freedom)
    factors = stretch * np.sqrt(freedom / rng.chisquare(freedom, len(draws)))
    return np.median(draws) + factors * (draws - np.median(draws))
