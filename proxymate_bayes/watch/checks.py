"""Predictive checks of the time model. Each period is predicted from those before it.

Under the model, the normal scores of those predictions are independent and standard.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from .._types import Array
from ..checks.definition import TIME, Band, Definition, Measured, predictive_p, require
from ..checks.judge import Finding, Judge, measure

_FEWEST_SCORES = 5
#: Long enough for the days of a week and the months of a year.
_MOST_LAG = 12


def ppc_time_spread(scores: Array) -> Array:
    """Do periods miss their predictions by as much as the model expects, no more and no less?"""
    # The cube root of χ²(n) / n is near normal, with mean 1 − 2 / 9n (Wilson and Hilferty).
    return abs(np.cbrt(np.mean(scores**2, axis=1)) - (1 - 2 / (9 * scores.shape[1])))


def ppc_time_outlier(scores: Array) -> Array:
    """Is the largest miss one that the model could give?"""
    return abs(scores).max(axis=1)


def ppc_time_trend(scores: Array) -> Array:
    """Are the misses as often up as down, with no steady trend in the bias?"""
    return abs(scores.sum(axis=1)) / np.sqrt(np.sum(scores**2, axis=1))


def ppc_time_pattern(scores: Array) -> Array:
    """Are the misses free of runs and of cycles, such as the days of the week?"""
    lags = range(1, min(scores.shape[1] // 3, _MOST_LAG) + 1)
    products = [np.sum(scores[:, lag:] * scores[:, :-lag], axis=1) for lag in lags]
    return np.abs(products).max(axis=0) / np.sum(scores**2, axis=1)


def findings(
    scores: Array, judge: Judge, rng: np.random.Generator, converged: bool, sparse: bool
) -> list[Finding]:
    """``scores`` has a row for each posterior draw."""
    replicated = rng.standard_normal(scores.shape)

    def measured(discrepancy: Callable[[Array], Array], seen: Array) -> Measured:
        require(
            seen.shape[1] >= _FEWEST_SCORES, f"This needs {_FEWEST_SCORES + 1} labelled periods."
        )
        sized = discrepancy in (ppc_time_spread, ppc_time_outlier)
        require(not (sparse and sized), "A period's labels catch too few of the proxy's errors.")
        return predictive_p(discrepancy(seen), discrepancy(replicated), rng)

    definitions = [
        Definition(f.__name__, TIME, f.__doc__ or "", partial(measured, f), Band(0.01), (0, 1))
        for f in (ppc_time_spread, ppc_time_outlier, ppc_time_trend, ppc_time_pattern)
    ]
    return [judge.finding(d, measure(d, scores), converged=converged) for d in definitions]
