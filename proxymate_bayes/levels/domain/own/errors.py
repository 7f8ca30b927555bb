"""How far a model's predictions fall from new domains' true primaries, by its held-out record.

A held-out error, the estimate less its prediction, is taken as Normal(0, σ² + v). There σ is the
prediction's root mean square error for the true primary, and v is what sampling noise adds. The
model's own claims about its precision play no part. σ has a flat prior, which errs on the large
side, and its posterior is computed on a grid.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._types import Array
from ....data.summaries import Summaries
from ....inference.draws import DRAWS

#: The values over which a correlation that was not given is averaged.
_CORRELATIONS = np.linspace(-0.95, 0.95, 20)
#: The grid of σ, as multiples of the errors' own root mean square.
_GRID = np.geomspace(1e-3, 30, 600)


class PredictionErrors(NamedTuple):
    """Posterior draws of σ: the model's, and that of predicting without the proxy."""

    model: Array
    baseline: Array


def prediction_errors(
    history: Summaries, predicted: Array, rng: np.random.Generator
) -> PredictionErrors:
    """For the model, v = s² − 2 b r s* s, and for the baseline, v = s².

    s* and s are the proxy's and the primary's SEs, r is their errors' correlation, and b is the
    slope of the predictions on the proxy. So noise that the two estimates share earns no credit.
    """
    centred, noise = history.proxy - history.proxy.mean(), history.primary_se**2
    slope = centred @ predicted / (centred @ centred) if centred.any() else 0.0
    r = np.where(np.isnan(history.correlation), _CORRELATIONS[:, None], history.correlation)
    shared = 2 * slope * r * history.proxy_se * history.primary_se
    # A cluster's errors are not independent, so together they count as one domain's.
    weights = 1 / np.bincount(history.cluster_codes)[history.cluster_codes]
    return PredictionErrors(
        _sd(history.primary - predicted, noise - shared, weights, rng),
        _sd(history.primary - _without_the_proxy(history), noise[None], weights, rng),
    )


def _sd(errors: Array, added: Array, weights: Array, rng: np.random.Generator) -> Array:
    """Draws of σ. Each row of ``added`` is one equally likely value of every domain's v."""
    grid = _GRID * (np.sqrt(np.median(errors**2 + abs(added))) or 1e-100)
    variance = grid[:, None, None] ** 2 + added
    with np.errstate(all="ignore"):
        terms = np.where(variance > 0, -(errors**2 / variance + np.log(variance)) / 2, -np.inf)
    log_likelihood = terms @ weights
    mass = np.exp(log_likelihood - log_likelihood.max()).sum(axis=1) * grid  # a cell's width
    return rng.choice(grid, DRAWS, p=mass / mass.sum())


def _without_the_proxy(history: Summaries) -> Array:
    """Held-out predictions by the mean or, if it does better, by a regression on the covariates."""
    codes, primary, ones = history.cluster_codes, history.primary, np.ones((len(history), 1))
    root = 1 / np.sqrt(primary.var() + history.primary_se**2 + 1e-200)
    designs = [ones]
    if history.metrics is not None:
        marks = history.metrics.covariates
        designs.append(
            np.hstack([ones, (marks - marks.mean(axis=0)) / (marks.std(axis=0) + 1e-200)])
        )
    found = np.empty((len(designs), len(history)))
    for at, design in enumerate(designs):
        for out in codes == np.unique(codes)[:, None]:
            fitted = np.linalg.lstsq((design * root[:, None])[~out], (primary * root)[~out])[0]
            found[at, out] = design[out] @ fitted
    return found[np.argmin((found - primary) ** 2 @ root**2)]
