"""Predictive checks of the confusion model. They run on the fit that gives the answer."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...checks.definition import REGISTER, Measured, predictive_check, predictive_p
from ...checks.judge import Finding, measure
from ...context import Context
from ...models.confusion.chains import dirichlet
from ...models.confusion.data import GoldCounts, SampledCounts
from ...models.confusion.fit import Shares
from ...models.confusion.pooled import PooledDensity

#: The check of the model of rows that asks the same question, and so lends its id.
OF_THE_TABLES = "ppc_group_means"
_DRAWS = 1000


class Replicable(NamedTuple):
    """What these checks look at."""

    shares: Shares
    rng: np.random.Generator

    @property
    def draws(self) -> dict[str, Array]:
        return {name: v[:: len(v) // _DRAWS] for name, v in self.shares.fit.draws.items()}


def check_gold_set(shares: Shares, context: Context) -> Finding:
    check = REGISTER[ppc_gold_set.__name__]
    evidence = Replicable(shares, context.sampler.rng("gold set"))
    return context.judge.finding(check, measure(check, evidence))


def check_tables(shares: Shares, context: Context) -> list[Finding]:
    """The check of a fit to sampled labels, if it was asked for."""
    evidence = Replicable(shares, context.sampler.rng("predictive"))
    converged = shares.fit.diagnostics.converged
    return [
        context.judge.finding(
            check, measure(replace(check, measure=_labels_by_band), evidence), converged=converged
        )
        for check in context.judge.at("estimate")
        if check.id == OF_THE_TABLES
    ]


@predictive_check("estimate")
def ppc_gold_set(e: Replicable) -> Measured:
    """Can one set of error rates give both the gold set and the other rows' proxy?"""
    data, draws = e.shares.data, e.draws
    assert isinstance(data, GoldCounts)
    chances = np.concatenate([draws["cell_given_class"], draws["cell_share"]], axis=1)
    seen = np.rint(np.vstack([data.table, data.rows])).astype(int)
    again = e.rng.multinomial(seen.sum(axis=-1), chances / chances.sum(axis=-1, keepdims=True))
    observed, replicated = (_deviance(counts, chances).sum(axis=1) for counts in (seen, again))
    return predictive_p(observed, replicated, e.rng)


def _labels_by_band(e: Replicable) -> Measured:
    """Does the model reproduce the classes of each cell's labels, band by band?

    The discrepancy is the deviance of the worst cell, in SDs of that cell's replicates. A pooled
    cell's own table would fit almost any labels, so each replicate draws a new one from the shared
    parameters: a mixed predictive check. A cell that stands alone can fail only by its prior.
    """
    data, draws, spec = e.shares.data, e.draws, e.shares.fit.spec
    assert isinstance(data, SampledCounts) and spec is not None
    expected = chances = draws["class_given_cell"]
    if data.layout is not None:
        alpha = PooledDensity(data, spec.priors).alpha(draws)
        expected, chances = alpha / alpha.sum(axis=-1, keepdims=True), dirichlet(alpha, e.rng)
    seen = np.rint(data.table).astype(int)
    again = e.rng.multinomial(seen.sum(axis=-1), chances)
    observed, replicated = (_deviance(counts, expected).sum(axis=2) for counts in (seen, again))
    centre, sd = replicated.mean(axis=0), np.maximum(replicated.std(axis=0), 1e-9)
    observed, replicated = (observed - centre) / sd, (replicated - centre) / sd
    furthest = str(e.shares.cells[np.argmax(np.median(observed, axis=0))])
    note = f"The furthest is {furthest!r}." if len(e.shares.cells) > 1 else ""
    return predictive_p(observed.max(axis=1), replicated.max(axis=1), e.rng, note)


def _deviance(counts: Array, chances: Array) -> Array:
    """The multinomial deviance along the last axis: 2 Σ count · log(count / expected count)."""
    expected = np.maximum(counts.sum(axis=-1, keepdims=True) * chances, 1e-300)
    return 2 * special.xlogy(counts, counts / expected).sum(axis=-1)
