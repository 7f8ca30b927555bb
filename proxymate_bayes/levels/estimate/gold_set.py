"""The gold-set model's predictive check."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...checks.definition import Measured, predictive_check, predictive_p
from ...inference.fit import Fit

_DRAWS = 1000


class Carried(NamedTuple):
    """The fit, the gold set by class and cell, and the other rows by group and cell."""

    fit: Fit
    gold: Array
    rows: Array
    rng: np.random.Generator


@predictive_check("estimate")
def ppc_gold_set(e: Carried) -> Measured:
    """Can one set of error rates give both the gold set and the other rows' proxy?"""
    step = len(e.fit.draws["cell_share"]) // _DRAWS
    chances = [e.fit.draws[name][::step] for name in ("cell_given_class", "cell_share")]
    chance, seen = np.concatenate(chances, axis=1), np.rint(np.vstack([e.gold, e.rows])).astype(int)
    totals = seen.sum(axis=1)
    expected = np.maximum(totals[:, None] * chance, 1e-300)

    def deviance(counts: Array) -> Array:
        return 2 * special.xlogy(counts, counts / expected).sum(axis=(1, 2))

    again = e.rng.multinomial(totals, chance / chance.sum(axis=-1, keepdims=True))
    return predictive_p(deviance(seen), deviance(again), e.rng)
