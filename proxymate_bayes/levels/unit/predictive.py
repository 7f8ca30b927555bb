"""Posterior predictive checks of the chosen measurement model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ...checks.definition import Measured, NotApplicable, predictive_check, predictive_p, require
from ...data.outcomes import BINARY_SCORE, CONTINUOUS
from .agreement import NUMBERS
from .evidence import Evidence
from .statistics import Ranks

MOST_ROWS = 2000
_LEAST_ROWS = 10


class Residuals(NamedTuple):
    """Residuals of some rows, and of their replicates, with the model's variance: draws by rows."""

    rows: Array
    observed: Array
    replicated: Array
    variance: Array


def _independent_rows(e: Evidence) -> Array:
    """Rows that are as the model takes them to be: independent, and of equal weight.

    One is drawn from each cluster, and each is then kept in proportion to its weight.
    """
    rng, weights, cluster = e.rng("rows"), e.weights, e.pairs.cluster
    rows = np.arange(len(weights))
    if cluster is not None:
        order = np.argsort(rng.standard_exponential(len(rows)) / weights)
        rows = order[np.unique(cluster[order], return_index=True)[1]]
        weights = np.bincount(cluster, weights)
    rows = rows[rng.random(len(rows)) < weights / weights.max()]
    return rows if len(rows) <= MOST_ROWS else rng.choice(rows, MOST_ROWS, replace=False)


def _residuals(e: Evidence) -> Residuals:
    if e.fitted is None:
        raise NotApplicable("No measurement model was fitted to these rows.")
    rows, rng, (correction, sigma) = _independent_rows(e), e.rng("replicates"), e.fitted
    require(len(rows) >= _LEAST_ROWS, f"It needs {_LEAST_ROWS} independent rows of like weight.")
    groups = {column: e.pairs.groups[column][rows] for column in correction.columns}
    mean = correction.draws(e.pairs.proxy[rows], groups)
    observed = e.pairs.primary[rows] - mean
    if sigma is None:
        return Residuals(rows, observed, (rng.random(mean.shape) < mean) - mean, mean * (1 - mean))
    exact = observed.mean(axis=0).std() < 0.1 * sigma.min()
    require(not exact, "The map fits these rows exactly, so there are no residuals.")
    noise = rng.standard_normal(mean.shape)
    return Residuals(rows, observed / sigma[:, None], noise, np.ones(mean.shape))


def _compare(e: Evidence, discrepancy: Callable[[Array], Array], what: str) -> Measured:
    r = e.shared(_residuals)
    note = f"Compares {what}, on {len(r.rows):,} rows."
    return predictive_p(discrepancy(r.observed), discrepancy(r.replicated), e.rng(what), note)


def _by_group(e: Evidence, members: Array, what: str) -> Measured:
    """Pearson's statistic for the groups' summed residuals.

    Each variance gains ¼, the most that a 0/1 row has, so that one event in a group that expects
    almost none cannot dominate. A rule of thumb.
    """
    variance = e.shared(_residuals).variance @ members + 0.25
    return _compare(e, lambda residuals: ((residuals @ members) ** 2 / variance).sum(axis=1), what)


def _members(codes: Array) -> Array:
    return 1.0 * (codes[:, None] == np.unique(codes))


def _proxy_bins(e: Evidence, most: int) -> Array:
    proxy = e.pairs.proxy[e.shared(_residuals).rows]
    ranks = Ranks.of(proxy, np.full(len(proxy), 1 / len(proxy)))
    members = _members(ranks.bins(min(most, len(proxy) // 5)))
    require(members.shape[1] > 1, "The proxy varies too little to be binned.")
    return members


@predictive_check("unit", outcomes=(CONTINUOUS, BINARY_SCORE))
def ppc_outcome_by_score(e: Evidence) -> Measured:
    """Does the fitted map give the outcomes seen at each level of the proxy?"""
    return _by_group(e, _proxy_bins(e, 10), "outcomes by proxy bin")


@predictive_check("unit")
def ppc_outcome_by_segment(e: Evidence) -> Measured:
    """Does the fitted map give the outcomes seen in each segment?"""
    require(e.pairs.groups, "No segments were given.")
    rows = e.shared(_residuals).rows
    blocks = [_members(pd.factorize(v.codes[rows])[0]) for v in e.pairs.groups.values()]
    varied = [block for block in blocks if block.shape[1] > 1]
    require(varied, "The labelled rows are all in one segment.")
    return _by_group(e, np.hstack(varied), "outcomes by segment")


@predictive_check("unit", outcomes=NUMBERS)
def ppc_residual_spread(e: Evidence) -> Measured:
    """Is the error about as large at every level of the proxy?"""
    members = _proxy_bins(e, 5)
    counts = members.sum(axis=0)

    def unevenness(residuals: Array) -> Array:
        sizes = abs(residuals)
        return (sizes @ members / counts / sizes.mean(axis=1, keepdims=True) - 1) ** 2 @ counts

    return _compare(e, unevenness, "the residuals' size by proxy bin")


@predictive_check("unit", outcomes=NUMBERS)
def ppc_residual_tails(e: Evidence) -> Measured:
    """Are large errors as rare as a normal distribution has them?"""

    def kurtosis(residuals: Array) -> Array:
        squares = residuals**2
        return (squares**2).mean(axis=1) / squares.mean(axis=1) ** 2

    return _compare(e, kurtosis, "the residuals' kurtosis")
