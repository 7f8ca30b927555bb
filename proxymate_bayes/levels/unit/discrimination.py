"""Checks of discrimination: whether the proxy ranks and classifies rows as the primary does."""

from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ..._types import Array
from ...checks.definition import Measured, check, require
from ...data.outcomes import BINARY
from ...estimate import quantiles
from ...inference.bootstrap import membership
from . import statistics
from .agreement import CONSTANT, CONSTANT_PROXY, CORRELATION, NUMBERS, SHARE, correlation, share
from .calibration import LABELS, SCORES, rarer_size
from .evidence import REPLICATES, Evidence

DEFAULT_CUTOFF = 0.5
#: To save time, the replicates merge scores into this many bins. The statistic itself is exact.
_SCORE_BINS = 200
#: Likewise for rank correlations: beyond so many rows, each column has so many bins.
_MOST_RANKED_ROWS, _RANK_BINS = 300, 24
#: Average precision must be this share of the way from the base rate to 1. A convention.
_PR_GAIN = 0.2


def classes(e: Evidence) -> tuple[Array, Array]:
    """The weight of the negatives and of the positives on each distinct score, in order."""
    require(np.ptp(e.pairs.primary) > 0, "The labelled rows are all of one class.")
    code, positives = e.proxy_ranks.code, e.weights * e.pairs.primary
    return np.bincount(code, e.weights - positives), np.bincount(code, positives)


def _class_replicates(e: Evidence) -> tuple[Array, Array]:
    negatives, positives = e.shared(classes)
    cell = e.proxy_ranks.code
    if len(negatives) > _SCORE_BINS:
        balanced = (negatives / negatives.sum() + positives / positives.sum()) / 2
        cell = statistics.equal_mass(balanced, _SCORE_BINS)[cell]
    shares = e.shares(2 * cell + e.pairs.primary.astype(int), 2 * cell.max() + 2)
    return shares[:, ::2], shares[:, 1::2]


def _area(e: Evidence, area: Callable[[Array, Array], Array]) -> tuple[float, Array]:
    value = float(area(*e.shared(classes)))
    return value, np.clip(e.posterior(area(*e.shared(_class_replicates)), value), 0, 1)


def _rank_replicates(e: Evidence) -> dict[object, Array]:
    """Replicates of Kendall's and Spearman's statistics, on a grid if there are many rows."""
    few = len(e.pairs) <= _MOST_RANKED_ROWS
    y, x = (
        ranks.code if few or len(ranks.values) <= _RANK_BINS else _grid(ranks)
        for ranks in (e.primary_ranks, e.proxy_ranks)
    )
    joint = y * (x.max() + 1) + x
    used = np.flatnonzero(np.bincount(joint))
    mass = e.shares(np.searchsorted(used, joint), len(used)).T
    codes = np.divmod(used, x.max() + 1)
    above_y, above_x = (np.sign(v - v[:, None]) for v in codes)
    concordance = np.einsum("cr,cr->r", mass, (above_y * above_x).astype(float) @ mass)
    (rank_y, spread_y, untied_y), (rank_x, spread_x, untied_x) = (_margin(mass, v) for v in codes)
    covariance = np.einsum("cr,cr,cr->r", mass, rank_y, rank_x)
    return {
        statistics.kendall: concordance / np.sqrt(untied_y * untied_x),
        statistics.spearman: covariance / np.sqrt(spread_y * spread_x),
    }


def _margin(mass: Array, code: Array) -> tuple[Array, Array, Array]:
    """For one column, by replicate: each cell's centred midrank, the midranks' sum of squares,
    and the weight of the pairs of rows that do not tie.

    ``mass`` is cells by replicates. With weights t on the values and T in all, the sum of squares
    is (T³ − Σt³) / 12, as in the usual correction for ties.
    """
    own = membership(code, code.max() + 1) @ mass
    reached = np.array([*accumulate(own)])  # on long rows, twice as quick as np.cumsum
    total = reached[-1]
    ranks, pairs = reached - (own + total) / 2, own * (total - own)
    untied = pairs.sum(axis=0)
    return ranks[code], (total * untied + np.einsum("vr,vr->r", pairs, own)) / 12, untied


def _grid(ranks: statistics.Ranks) -> Array:
    """Bins by weight, except that the lowest value is never merged with all the others."""
    bins = statistics.equal_mass(ranks.mass, _RANK_BINS)
    bins[1:] += bins[0] == bins[-1]
    return bins[ranks.code]


def _rank_correlation(e: Evidence, exact: Callable[..., float]) -> Measured:
    require(e.primary_ranks.varies, CONSTANT)
    if not e.proxy_ranks.varies:
        return Measured(0.0, np.zeros(REPLICATES), CONSTANT_PROXY)
    replicates, gridded = e.shared(_rank_replicates)[exact], len(e.pairs) > _MOST_RANKED_ROWS
    seen = exact(e.primary_ranks, e.proxy_ranks, e.weights) if gridded else replicates[0]
    value = float(np.clip(seen, -1, 1))
    draws = correlation(e, replicates, value)
    return Measured(value, e.with_prior(draws, e.shared(_ranked_size), 0.5, CORRELATION))


def _ranked_size(e: Evidence) -> float:
    y, x = ((statistics.midranks(r.mass) - 0.5)[r.code] for r in (e.primary_ranks, e.proxy_ranks))
    return e.size(x * y)


def _flagged(e: Evidence) -> Array:
    proxy, cutoff = e.pairs.proxy, e.pairs.cutoff
    if e.pairs.outcome == BINARY:
        return proxy >= (cutoff if e.stage == "after" else DEFAULT_CUTOFF)
    require(
        e.pairs.probability or cutoff != DEFAULT_CUTOFF,
        "The scores are not probabilities, so 0.5 may not divide them: set `cutoff`.",
    )
    require(
        proxy.min() < cutoff <= proxy.max(),
        f"Every labelled score is on one side of {cutoff:g}: set `cutoff` within their range.",
    )
    return proxy >= cutoff


def _correct_among(e: Evidence, rows: Array, name: str) -> Measured:
    correct = e.shared(_flagged) == (e.pairs.primary == 1)
    require(rows.any(), f"No labelled row is {name}.")
    return share(e, correct, rows)


def _found(e: Evidence, label: int, name: str) -> Measured:
    """The share of a class that is rightly flagged."""
    found = _correct_among(e, e.pairs.primary == label, name)
    return replace(found, draws=e.with_unseen(found.draws, label, 0.0))


def _table(e: Evidence) -> tuple[Array, Array]:
    """The shares of true and false positives, and false and true negatives; and their draws."""
    positive, flagged = e.pairs.primary == 1, e.shared(_flagged)
    cell = 2 * ~flagged + ~positive
    rng = e.rng("table")
    rate, found, false = (
        share(e, hit, among).draws if among.any() else rng.random(REPLICATES)
        for hit, among in ((positive, cell >= 0), (flagged, positive), (flagged, ~positive))
    )
    if positive.any():
        found = e.with_unseen(found, 1, 0.0)
    draws = [rate * found, (1 - rate) * false, rate * (1 - found), (1 - rate) * (1 - false)]
    return np.bincount(cell, e.weights, 4), np.array(draws)


def _matthews(table: Array) -> Array:
    tp, fp, fn, tn = table
    margins = (tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)
    return (tp * tn - fp * fn) / np.sqrt(np.maximum(margins, 1e-300))


@check("unit", at_least=0.7, bounds=SHARE, outcomes=LABELS, presets=(0.8, 0.6))
def roc_auc(e: Evidence) -> Measured:
    """Does a positive row usually score above a negative one?"""
    value, draws = _area(e, statistics.area_under_roc)
    # Pseudo-rows keep a few perfectly separated labels from giving a certain area of 1. Their
    # number at each end, min(1, 2.5 / size), is a rule of thumb.
    size = e.shared(rarer_size)
    draws = e.with_unseen(e.with_unseen(draws, 1, 0.5), 0, 0.5)
    return Measured(value, e.with_prior(draws, size, min(1.0, 2.5 / size)))


@check(
    "unit",
    at_least=_PR_GAIN,
    bounds=SHARE,
    outcomes=SCORES,
    differs="The interval holds the base rate fixed.",
)
def pr_auc(e: Evidence) -> Measured:
    """Is the average precision well above the base rate?"""
    value, draws = _area(e, statistics.average_precision)
    rate, rates = float(e.weights @ e.pairs.primary), e.mean(e.pairs.primary)[1:]
    # What is judged is the gain, (precision − rate) / (1 − rate). Each replicate's gain is turned
    # back into a precision at the observed rate, so that one threshold serves all the draws.
    gain = e.with_prior(1 - (1 - draws) / (1 - rates), e.shared(rarer_size), 0.5, (-_PR_GAIN, 1))
    factor = (rate + _PR_GAIN * (1 - rate)) / _PR_GAIN
    return Measured(value, rate + gain * (1 - rate), f"The base rate is {rate:.3g}.", factor=factor)


@check("unit", at_least=0.5, bounds=CORRELATION, outcomes=NUMBERS, presets=(0.7, 0.3))
def kendall_tau(e: Evidence) -> Measured:
    """Does the proxy put pairs of rows in the primary's order?"""
    return _rank_correlation(e, statistics.kendall)


@check("unit", at_least=0.7, bounds=CORRELATION, outcomes=NUMBERS, presets=(0.8, 0.6))
def spearman_rho(e: Evidence) -> Measured:
    """Do the proxy's ranks follow the primary's?"""
    return _rank_correlation(e, statistics.spearman)


@check("unit", at_least=0.7, bounds=SHARE, outcomes=LABELS, presets=(0.8, 0.6))
def accuracy(e: Evidence) -> Measured:
    """Are most rows classified correctly?"""
    return share(e, e.shared(_flagged) == (e.pairs.primary == 1))


@check("unit", at_least=0.7, bounds=SHARE, outcomes=LABELS, presets=(0.8, 0.6))
def precision(e: Evidence) -> Measured:
    """Are most flagged rows positive?"""
    return _correct_among(e, e.shared(_flagged), "flagged")


@check("unit", at_least=0.7, bounds=SHARE, outcomes=LABELS, presets=(0.8, 0.6))
def sensitivity(e: Evidence) -> Measured:
    """Are most positive rows flagged?"""
    return _found(e, 1, "positive")


@check("unit", at_least=0.7, bounds=SHARE, outcomes=LABELS, presets=(0.8, 0.6))
def specificity(e: Evidence) -> Measured:
    """Are most negative rows left unflagged?"""
    return _found(e, 0, "negative")


@check("unit", at_least=0.7, bounds=SHARE, outcomes=LABELS, presets=(0.8, 0.6))
def npv(e: Evidence) -> Measured:
    """Are most unflagged rows negative?"""
    return _correct_among(e, ~e.shared(_flagged), "unflagged")


@check("unit", at_least=0.4, bounds=CORRELATION, outcomes=LABELS, presets=(0.56, 0.24))
def mcc(e: Evidence) -> Measured:
    """Do the flags correlate with the labels?"""
    table, draws = e.shared(_table)
    require(np.ptp(e.pairs.primary) > 0, "The labelled rows are all of one class.")
    return Measured(float(_matthews(table)), _matthews(draws))


@check("unit", bounds=SHARE, outcomes=LABELS)
def confusion_matrix(e: Evidence) -> Measured:
    """How do the rows divide between right and wrong flags?"""
    table, draws = e.shared(_table)
    ends = quantiles(draws.T, [(1 - e.interval) / 2, (1 + e.interval) / 2])
    names = ("True positives", "false positives", "false negatives", "true negatives")
    parts = (
        f"{name} {value:.3g} ({low:.3g} to {high:.3g})"
        for name, value, low, high in zip(names, table, *ends, strict=True)
    )
    note = f"{', '.join(parts)}. The statistic is the share misclassified."
    return Measured(table[1] + table[2], draws[1] + draws[2], note)
