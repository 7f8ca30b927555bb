"""How closely the proxy follows the primary on the labelled rows, for the verdict.

Each domain is reduced to a few sums of squares. A Bayesian bootstrap of those then gives draws of
the correlation and of the raw proxy's R².
"""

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

# These four only trade time against Monte Carlo error.
_BUCKETS, _DRAWS, _QUANTILES, _MOST_SORTED = 200, 2000, 2048, 100_000
#: A bootstrap of a few collinear points would be certain of a perfect correlation. So the prior
#: adds four uncorrelated rows, at (low or high primary, low or high proxy), each with this weight.
#: For a 2 × 2 table it is Jeffreys' half. For continuous data it is an eighth: a rule of thumb.
_PRIOR_ROWS = {True: 1 / 2, False: 1 / 8}
#: With fewer labels of either class than this, a calibration curve would overfit, and overstate the
#: correlation. The raw scores are then used. A rule of thumb.
_TO_CALIBRATE = 10


@dataclass(frozen=True, eq=False)
class Pairing:
    """One domain's weighted sums of five terms, over its independent units (rows or clusters).

    If a and b are a unit's influences on the primary's estimate and on the proxy's, the first three
    terms are a², ab and b². They give the correlation. The other two are its rows' (proxy −
    primary)² and (primary − its mean)². They give the raw proxy's R².

    Attributes
    ----------
    terms
        A column for each term, and a row for each random bucket of units.
    prior, prior_rows
        The same terms for the prior's four rows, and the weight of each.
    units, df
        Kish's effective number of units, and the degrees of freedom left after the arms' means.
    sd
        The primary's SD within arms.
    per_unit
        The estimand's derivative in the primary's mean; for an effect, in one arm's mean.
    """

    terms: Array
    prior: Array
    prior_rows: float
    units: float
    df: float
    sd: float
    per_unit: float


def pairing_of(
    units: Units,
    weights: Array,
    estimator: Estimator,
    correction: Correction | None,
    rng: np.random.Generator,
) -> Pairing | None:
    """None if there are no more independent units than arms, which leaves no residuals."""
    rows, cluster, binary = units.labelled, units.labelled_cluster, units.kind.binary
    y, x, w = units.primary[rows], units.proxy[rows], weights / weights.mean()
    arm = np.zeros(len(y), int) if units.arm is None else units.arm.codes[rows]
    arm = np.unique(arm, return_inverse=True)[1]
    count, means = len(cluster_sums(w, cluster)), int(arm.max()) + 1
    if count <= means:
        return None
    size = np.ones(len(y)) if units.denominator is None else units.denominator[rows]

    def centred(values: Array, size: Array) -> Array:
        """Residuals from each arm's mean or, for a ratio, from its ratio × the row's size."""
        values = values - (values[0] if units.denominator is None else 0)
        return values - size * (np.bincount(arm, w * values) / np.bincount(arm, w * size))[arm]

    def ends(values: Array, known: Array, discrete: bool) -> Array:
        """A low and a high value, as distances from the mean."""
        mean = np.average(values, weights=w)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=w))
        return np.array([known.min(), known.max()]) - mean if discrete else np.array([-sd, sd])

    classes = np.array([0.0, 1.0])
    primary, proxy, proxy_values = y, _calibrated(units, correction), units.proxy
    if quantile := isinstance(estimator, Quantile):
        primary, proxy, proxy_values = _above(y, w, estimator.q), _above(x, w, estimator.q), classes
    elif proxy is not None:
        proxy_values = proxy
    proxy = x if proxy is None else proxy
    if isinstance(estimator, Coefficient):
        primary, proxy = (
            _influence_on_coefficient(units, w, estimator, v) for v in (primary, proxy)
        )
    a, b = (cluster_sums(w * centred(values, size), cluster) for values in (primary, proxy))
    unit_weight = cluster_sums(w, cluster) / cluster_sums(np.ones(len(w)), cluster)
    away = centred(y, np.ones(len(y))) * np.sqrt(count / (count - means))
    squares = [cluster_sums(w * values**2, cluster) for values in (x - y, away)]
    terms = [a * a / unit_weight, a * b / unit_weight, b * b / unit_weight, *squares]

    discrete = binary or quantile
    a, b = (
        np.repeat(ends(primary, classes, discrete), 2),
        np.tile(ends(proxy, proxy_values, discrete), 2),
    )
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
    """Whether each value is above the q quantile, whose influence function is linear in that."""
    middle = np.quantile(values, q, weights=weights, method="inverted_cdf")
    return (values > middle) + (values == middle) / 2


def _influence_on_coefficient(
    units: Units, weights: Array, estimator: Coefficient, values: Array
) -> Array:
    """Each row's influence on a coefficient: its residual times its implied weight.

    The weights are scaled to a root mean square of 1, and the values' mean is added back.
    """
    design = estimator.design(units.rows).take(units.labelled)
    fit = replace(estimator, link="identity").solve(design, values, weights)
    implied = fit.implied_weights
    implied = implied / (np.sqrt(np.average(implied**2, weights=weights)) or 1.0)
    return np.average(values, weights=weights) + implied * (values - fit.fitted)


def _calibrated(units: Units, correction: Correction | None) -> Array | None:
    """The labelled rows' scores, passed through the calibration curve; None if that is not used.

    A score may predict a 0/1 primary well, but not linearly. The curve's values are rescaled to the
    scores' own SD and direction, so that a reversed proxy keeps its negative correlation.
    """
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
        # A difference of two equal arms has implied weights of ±2, and should give 1.
        return float(np.sqrt(np.average(implied**2, weights=weights)) / 2)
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
    """Sums the units' terms within random buckets, so that the bootstrap's cost is fixed.

    The units are sorted first, so that the result does not depend on the order of the rows.
    """
    count = len(terms[0])
    bucket = rng.permutation(count) % _BUCKETS
    if count <= _MOST_SORTED:
        order = np.lexsort([np.round(t / (abs(t).max() or 1), 9) for t in terms])
        bucket = bucket[np.argsort(order)]
    return np.column_stack([np.bincount(bucket, values) for values in terms])


def row_draws(pairings: Sequence[Pairing], rng: np.random.Generator) -> tuple[Array, Array]:
    """Draws of the correlation within domains, and of the raw proxy's R².

    They are bootstrapped on the scales of Fisher's z and of log(1 − R²), where they are nearer to
    normal.
    """
    terms = _bucketed(list(np.concatenate([p.terms for p in pairings]).T), rng)
    dfs = [p.df for p in pairings]
    # Residuals from a fitted mean are not independent: two rows leave one degree of freedom. So the
    # bootstrap's weights have their variance raised by units / degrees of freedom.
    df_share = sum(dfs) / sum(p.units for p in pairings)
    prior = np.average([p.prior for p in pairings], axis=0, weights=dfs)
    drawn = _weights(df_share, (_DRAWS, len(terms)), rng) @ terms
    drawn += rng.gamma(pairings[0].prior_rows, size=(_DRAWS, len(prior))) @ prior
    left_out = terms.sum(axis=0) - terms + pairings[0].prior_rows * prior.sum(axis=0)
    fisher, log_left = (
        _widened(statistic(drawn), statistic(left_out), sum(dfs), df_share, rng)
        for statistic in (_fisher_z, _log_unexplained)
    )
    return np.tanh(fisher), 1 - np.exp(np.minimum(log_left, 100))


def _weights(df_share: float, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Gamma draws with mean 1 and variance 1 / df_share.

    They are picked from its quantiles: ``rng.gamma`` would take a fifth of a small call's time.
    """
    quantiles = special.gammaincinv(df_share, (np.arange(_QUANTILES) + 0.5) / _QUANTILES) / df_share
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
    draws: Array, jackknife: Array, df: float, df_share: float, rng: np.random.Generator
) -> Array:
    """Widens a Bayesian bootstrap, which is too narrow when a few units dominate the statistic.

    ``jackknife`` holds the statistic with each bucket left out. The draws are scaled up to the
    jackknife's SE, if that is larger, and then given the tails of a t. Its degrees of freedom are
    Satterthwaite's, 2 / (the relative variance of SE²), but at most ``df``. That relative variance
    is (kurtosis − 1) / n, from the jackknife's values. ``df_share`` is degrees of freedom / units.
    """
    count, squares = len(jackknife), (jackknife - jackknife.mean()) ** 2
    if not (draws.std() > 0 and squares.sum() > 0):
        return draws
    stretch = max(np.sqrt(squares.sum() * (count - 1) / count / df_share) / draws.std(), 1)
    relative_variance = np.sum((squares / squares.sum()) ** 2) - 1 / count
    df = 2 / max(relative_variance / df_share, 2 / df)
    factors = stretch * np.sqrt(df / rng.chisquare(df, len(draws)))
    return np.median(draws) + factors * (draws - np.median(draws))
