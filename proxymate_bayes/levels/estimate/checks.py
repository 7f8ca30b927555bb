"""The eight Estimate checks, and a predictive check of the weights.

The intervals compared here are 95% ones on the labelled rows, whatever the report's level.
"""

import numpy as np
from scipy import special

from ..._types import Array
from ...checks.definition import Measured, check, predictive_check, predictive_p, require
from ...estimate import median, spread
from ...groups.rows import Rows
from ...inference.bootstrap import chance_of_zero, cluster_sums, effective_units
from ...inference.features import bins
from .evidence import Evidence

LEVEL = "estimate"
_Z = float(special.ndtri(0.975))
_POSITIVE = (0, np.inf)
_DRAWS = 1000
#: If the relative bias has a posterior SD above this, under half of its posterior can lie within
#: the default threshold of ±0.1, even when it is centred on 0.
_VAGUE = 0.15
_ALL_ROWS = "The statistic uses the labelled rows alone; the interval uses the posterior from all."


def _proxy_se(e: Evidence) -> float:
    require(e.own.se > 0, "The proxy's estimate does not vary over the labelled rows.")
    return e.own.se


@check(LEVEL, at_most=0.1, bounds=_POSITIVE, presets=(0.05, 0.2), differs=_ALL_ROWS)
def aggregate_bias(e: Evidence) -> Measured:
    """How far is the proxy's estimate from the primary's, relative to the primary's?"""
    floor = "10 SEs of the proxy's estimate" if e.effect else "the primary's SD"
    note = f"It may be zero, so the divisor is at least {floor}." if e.signed else ""
    value = abs(e.classical_bias) / e.yardstick(e.labels.value)
    draws, error = abs(e.bias) / e.yardstick(e.posterior.draws), spread(e.bias)
    if error > _VAGUE * e.yardstick(median(e.posterior.draws)):
        # The labels are too few to tell, and a flat prior would count that against the proxy. So a
        # spike-and-slab prior puts some of the draws at a bias of exactly 0. Their share is capped
        # at 0.3, a rule of thumb, so that the spike alone cannot pass the check.
        zero = min(chance_of_zero(median(e.bias), error**2), 0.3)
        draws[: int(len(draws) * zero)] = 0
    return Measured(float(value), draws, note)


@check(LEVEL, at_most=1, bounds=_POSITIVE, presets=(0.75, 1.3), differs=_ALL_ROWS)
def inferential_validity(e: Evidence) -> Measured:
    """How far is the primary from the proxy's estimate, in half-widths of the proxy's interval?"""
    half_width = _Z * _proxy_se(e)
    return Measured(abs(e.classical_bias) / half_width, abs(e.bias) / half_width)


@check(LEVEL, at_least=0.8, bounds=(0, 1), presets=(0.9, 0.7), differs=_ALL_ROWS)
def ci_coverage(e: Evidence) -> Measured:
    """In what share of resamples does the proxy's interval hold the primary?"""
    se = _proxy_se(e)
    held = np.mean(abs(e.own.draws - e.labels.value) <= _Z * se)
    return Measured(float(held), special.ndtr(_Z - e.bias / se) - special.ndtr(-_Z - e.bias / se))


@check(LEVEL, at_least=0.5, bounds=(0, 1), presets=(0.7, 0.3), differs=_ALL_ROWS)
def ci_overlap(e: Evidence) -> Measured:
    """What share of the two intervals' union do they have in common?"""
    proxy, primary = _Z * _proxy_se(e), _Z * e.labels_se

    def overlap(bias: Array | float) -> Array:
        common = np.clip(proxy + primary - np.abs(bias), 0, 2 * min(proxy, primary))
        return common / (2 * (proxy + primary) - common)

    return Measured(float(overlap(e.classical_bias)), overlap(e.bias))


@check(LEVEL, at_most=1.5, bounds=_POSITIVE, presets=(1.125, 1.95))
def relative_precision(e: Evidence) -> Measured:
    """How large is the proxy's SE, as a multiple of the primary's?"""
    ratio = _proxy_se(e) / np.float64(e.labels_se)
    # By the delta method, a unit's influence on the log of the ratio is half the difference between
    # its shares of the two variances. Their root sum of squares is that log's SE.
    shares = []
    for column in ("primary", "proxy"):
        squares = np.concatenate([_errors(group, column) ** 2 for group in e.groups])
        shares.append(squares / squares.sum() if squares.any() else np.eye(1, len(squares))[0])
    noise = e.sampler.rng("precision").standard_t(max(e.comparison.df[1], 1), _DRAWS)
    return Measured(float(ratio), ratio * np.exp(noise * np.linalg.norm(shares[0] - shares[1]) / 2))


def _errors(group: Rows, column: str) -> Array:
    values, weights = getattr(group.units, column)[group.units.labelled], group.weights.values
    errors = weights * (values - np.average(values, weights=weights)) / weights.sum()
    return cluster_sums(errors, group.units.labelled_cluster)


@check(
    LEVEL,
    at_least=1,
    bounds=(0, 1),
    differs="The statistic compares the two estimates on the labelled rows; the interval compares "
    "the proxy's on all rows with the true primary.",
)
def sign_agreement(e: Evidence) -> Measured:
    """Do the proxy's estimate and the primary's have the same sign?"""
    require(e.signed, "The estimand cannot change sign.")
    same = np.sign(e.own.value) == np.sign(e.labels.value)
    return Measured(float(same), 1.0 * (np.sign(e.proxy.value) == np.sign(e.posterior.draws)))


@check(LEVEL, at_most=1, bounds=_POSITIVE, presets=(0.75, 1.3), differs=_ALL_ROWS)
def effect_size_agreement(e: Evidence) -> Measured:
    """How far apart are the estimates, in half-widths of the narrower interval?"""
    half_width = _Z * np.float64(min(_proxy_se(e), e.labels_se))
    return Measured(float(abs(e.classical_bias) / half_width), abs(e.bias) / half_width)


@check(
    LEVEL,
    at_most=0.25,
    bounds=_POSITIVE,
    presets=(0.125, 0.5),
    differs="The interval is only the resampling's own Monte Carlo error.",
)
def unbiasedness(e: Evidence) -> Measured:
    """How far is the mean of the proxy's resampled estimates from its estimate, in SEs?"""
    away = (e.own.draws - e.own.value) / _proxy_se(e)
    noise = e.sampler.rng("unbiasedness").standard_normal(_DRAWS) * away.std() / np.sqrt(len(away))
    return Measured(float(abs(away.mean())), abs(away.mean() + noise))


@predictive_check(LEVEL)
def ppc_proxy_distribution(e: Evidence) -> Measured:
    """Could the weighted labelled rows' proxy values have come from all the rows'?"""
    require(not all(g.units.complete for g in e.groups), "Every row is labelled.")
    rng, observed, replicated = e.sampler.rng("proxy distribution"), 0.0, np.zeros(_DRAWS)
    for group in e.groups:
        band = bins(group.units.proxy, 12)
        shares = np.bincount(band) / len(band)
        total = np.bincount(band[group.units.labelled], group.weights.values, len(shares))
        size = round(effective_units(group.weights.values, group.units.labelled_cluster))
        again = rng.multinomial(size, shares, _DRAWS) / size
        # The Cramér-von Mises distance: n Σ (the labels' CDF − all the rows' CDF)², over the bands.
        observed += size * np.sum(np.cumsum(total / total.sum() - shares) ** 2)
        replicated += size * np.sum(np.cumsum(again - shares, axis=1) ** 2, axis=1)
    return predictive_p(observed, replicated, rng)
