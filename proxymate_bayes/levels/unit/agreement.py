"""Checks of accuracy, precision and agreement: how near each proxy value is to its primary."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...checks.definition import Measured, check, require
from ...data.outcomes import CONTINUOUS
from ...inference.bootstrap import cluster_sums
from .evidence import Evidence

NUMBERS = (CONTINUOUS,)
SIZE, CORRELATION, SHARE = (0, math.inf), (-1, 1), (0, 1)
CONSTANT = "The labelled primary does not vary."
CONSTANT_PROXY = "The proxy does not vary, so it says nothing about the primary."
#: Bland and Altman's limits of agreement are this many SDs from the mean difference.
_LIMITS = 1.96


class PairMoments(NamedTuple):
    """Replicates of the pairs' moments.

    ``bias`` and ``error`` are the mean and the variance of proxy less primary. ``primary`` and
    ``proxy`` are those columns' variances.
    """

    bias: Array
    error: Array
    primary: Array
    proxy: Array
    covariance: Array


def moments(e: Evidence) -> PairMoments:
    require(np.ptp(e.pairs.primary) > 0, CONSTANT)
    columns = e.pairs.primary, e.pairs.proxy, e.pairs.proxy - e.pairs.primary
    y, x, d = (column - e.weights @ column for column in columns)
    my, mx, md = e.mean(y), e.mean(x), e.mean(d)
    vy, vx, vd = (np.maximum(e.mean(v**2) - m**2, 0) for v, m in ((y, my), (x, mx), (d, md)))
    return PairMoments(md + e.weights @ columns[2], vd, vy, vx, e.mean(x * y) - mx * my)


def mean_error(e: Evidence) -> Array:
    """Draws of the size of the mean difference."""
    calibrated = e.pairs.outcome != CONTINUOUS and e.pairs.probability
    least = chance_variance(e).sum() if calibrated else 0.0
    return abs(e.or_zero(e.mean(e.pairs.proxy - e.pairs.primary), least))


def beyond_mean_error(e: Evidence, draws: Array) -> Array:
    """Draws of a distance, raised where needed to those of the absolute mean difference.

    ECE, ECCE and Wasserstein's distance are never less than that difference, but their binned
    draws, being shrunk, can be. The two sets of draws are matched by rank, as the same rows drive
    both.
    """
    return np.maximum(draws, np.sort(e.shared(mean_error))[np.argsort(np.argsort(draws))])


def chance_variance(e: Evidence, cell: Array | None = None, cells: int = 1) -> Array:
    """The variance of each cell's part of the mean residual, were the scores calibrated.

    A row then has the Bernoulli variance score × (1 − score). One more error's variance, 1 / n², is
    spread over the cells, so that scores of 0 and 1 do not make it zero.
    """
    score = e.pairs.proxy
    size = e.size(e.pairs.primary - score)
    terms = e.weights**2 * score * (1 - score) / (e.weights @ e.weights) / size
    totals = terms.sum(keepdims=True) if cell is None else np.bincount(cell, terms, cells)
    return totals + 1 / (cells * size**2)


def positive(e: Evidence, replicates: Array) -> Array:
    """Draws of a statistic that cannot be negative, with `Evidence.posterior` taken of its log."""
    if replicates[0] == 0:
        return replicates[1:]
    return np.exp(e.posterior(np.log(np.maximum(replicates, 1e-300))))


def correlation(e: Evidence, replicates: Array, value: float | None = None) -> Array:
    """Draws of a correlation, with `Evidence.posterior` taken of Fisher's z."""

    def fisher(r: Array | float) -> Array:
        return np.arctanh(np.clip(r, -1 + 1e-12, 1 - 1e-12))

    return np.tanh(e.posterior(fisher(replicates), None if value is None else float(fisher(value))))


def share(e: Evidence, hit: Array, among: Array | float = 1.0) -> Measured:
    """A weighted share. For independent rows, its posterior is that of a uniform prior."""
    among = among * np.ones(len(hit))
    replicates = np.clip(e.mean(hit * among) / e.mean(among), 0, 1)
    draws = replicates[1:] if e.pairs.cluster is None else np.clip(e.posterior(replicates), 0, 1)
    return Measured(replicates[0], e.with_prior(draws, e.size(1.0 * hit, among), 1))


def _relative_error(e: Evidence) -> Array:
    m = e.shared(moments)
    return np.sqrt((m.error + m.bias**2) / m.primary)


@check(
    "unit",
    at_most=0.1,
    bounds=SIZE,
    presets=(0.05, 0.2),
    differs="The classical test asks whether there is any difference. The interval is for its "
    "size, and gives a difference of exactly 0 a prior chance of a third.",
)
def t_test(e: Evidence) -> Measured:
    """Is the proxy's mean the primary's, to within a small part of its SD?"""
    m = e.shared(moments)
    bias = m.bias[0]
    parts = cluster_sums(e.weights * (e.pairs.proxy - e.pairs.primary - bias), e.pairs.cluster)
    error = math.sqrt(parts @ parts * e.count / (e.count - 1))
    t = bias / np.float64(error) if bias else 0.0
    p = 2 * special.stdtr(e.count - 1, -abs(t))
    note = f"Proxy less primary: {bias:.3g} on average. Paired t = {t:.3g}, p = {p:.3g}."
    spread = np.sqrt(m.primary)
    return Measured(abs(bias) / spread[0], e.shared(mean_error) / spread[1:], note, bool(p >= 0.05))


@check("unit", at_most=0.25, bounds=SIZE, outcomes=NUMBERS, presets=(0.125, 0.5))
def mape(e: Evidence) -> Measured:
    """Is the error small, as a share of each row's primary?"""
    primary = e.pairs.primary
    usable = primary != 0
    zeros = len(primary) - int(usable.sum())
    require(usable.sum() >= 5, f"The primary is zero on {zeros:,} of {len(primary):,} rows.")
    errors = np.where(usable, abs(e.pairs.proxy / primary - 1), 0)
    replicates = e.mean(errors) / e.mean(1.0 * usable)
    note = f"Rows left out for a zero primary: {zeros:,}." if zeros else ""
    return Measured(replicates[0], positive(e, replicates), note)


@check("unit", at_least=0.64, bounds=(-math.inf, 1), outcomes=NUMBERS, presets=(0.8, 0.457143))
def r_squared(e: Evidence) -> Measured:
    """Does the proxy, as it stands, explain most of the primary's variance?"""
    error = _relative_error(e)
    return Measured(1 - error[0] ** 2, 1 - positive(e, error) ** 2)


@check("unit", at_most=0.6, bounds=SIZE, outcomes=NUMBERS, presets=(0.45, 0.78))
def rmse(e: Evidence) -> Measured:
    """Is the typical error small beside the primary's SD?"""
    error = _relative_error(e)
    own = error[0] * math.sqrt(e.shared(moments).primary[0])
    return Measured(error[0], positive(e, error), f"In the primary's units: {own:.3g}.")


@check("unit", at_least=0.8, bounds=CORRELATION, outcomes=NUMBERS, presets=(0.9, 0.7))
def pearson(e: Evidence) -> Measured:
    """Do the proxy and the primary rise and fall together?"""
    m = e.shared(moments)
    if np.ptp(e.pairs.proxy) == 0:
        return Measured(0.0, np.zeros(len(m.bias) - 1), CONSTANT_PROXY)
    r = np.clip(m.covariance / np.sqrt(m.primary) / np.sqrt(m.proxy), -1, 1)
    return Measured(r[0], correlation(e, r))


@check("unit", at_least=0.8, bounds=CORRELATION, outcomes=NUMBERS, presets=(0.9, 0.7))
def ccc(e: Evidence) -> Measured:
    """Do the pairs lie near the identity line?"""
    m = e.shared(moments)
    r = np.clip(2 * m.covariance / (m.primary + m.proxy + m.bias**2), -1, 1)
    return Measured(r[0], correlation(e, r))


@check("unit", at_most=1.2, bounds=SIZE, outcomes=NUMBERS, presets=(0.9, 1.56))
def bland_altman(e: Evidence) -> Measured:
    """Are both 95% limits of agreement near zero, in SDs of the primary?"""
    m = e.shared(moments)
    half_width = _LIMITS * np.sqrt(m.error)
    farther = (abs(m.bias) + half_width) / np.sqrt(m.primary)
    lower, upper = m.bias[0] - half_width[0], m.bias[0] + half_width[0]
    note = f"Proxy less primary: limits {lower:.3g} to {upper:.3g}."
    return Measured(farther[0], positive(e, farther), note)


@check("unit", at_least=0.8, bounds=SHARE, outcomes=NUMBERS, presets=(0.9, 0.7))
def directional_concordance(e: Evidence) -> Measured:
    """Is the proxy above its mean on the rows where the primary is above its own?"""
    require(np.ptp(e.pairs.primary) > 0, CONSTANT)

    def side(values: Array) -> Array:
        centred = values - values[0]
        return np.sign(np.round((centred - e.weights @ centred) / (np.ptp(values) or 1), 12))

    return share(e, side(e.pairs.primary) == side(e.pairs.proxy))
