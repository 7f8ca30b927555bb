"""Partial pooling of posteriors that were computed one segment at a time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from .._types import Array
from ..checks.definition import Measured
from ..estimate import spread

_LEAST_ESS = 300


def toward_the_rest(
    own: Array, error: float, mean: Array, sd: Array, rng: np.random.Generator
) -> Array:
    """Which of a segment's draws to keep, once the other segments' prediction is its prior.

    ``mean`` and ``sd`` are draws of the segments' distribution, fitted with this one included
    at this ``error``. The prediction gets Student-t tails, so a segment that clearly differs keeps
    its own value.
    """
    from ..inference.importance import resample

    total = sd**2 + error**2
    without = special.softmax(((np.median(own) - mean) ** 2 / total + np.log(total)) / 2)
    without = np.minimum(without, len(without) ** -0.5)
    predicted = (mean + sd * rng.standard_normal(len(sd)))[
        resample(without / without.sum(), len(sd), rng)
    ]
    centre, scale = np.median(predicted), max(spread(predicted), 1e-3 * spread(own))
    while True:
        weights = special.softmax(-2 * np.log1p(((own - centre) / scale) ** 2 / 3))
        if 1 / (weights @ weights) >= _LEAST_ESS:
            return resample(weights, len(own), rng)
        scale *= 1.5


def pooled_measurements(
    own: Mapping[str, Measured | str],
    shares: Mapping[str, float],
    overall: Measured | str | None,
    rng: np.random.Generator,
) -> dict[str, Measured | str]:
    """One check's posteriors under a normal distribution of the segments' true statistics."""
    usable = {
        name: found
        for name, found in own.items()
        if isinstance(found, Measured) and np.isfinite(found.draws).mean() > 0.5
    }
    if len(usable) < 2 or not isinstance(overall, Measured) or not np.isfinite(overall.draws).any():
        return dict(own)
    finite = [found.draws[np.isfinite(found.draws)] for found in usable.values()]
    centres, seen = np.array([(np.median(draws), spread(draws)) for draws in finite]).T
    # A few rows can look surer than they are, so none counts as surer than its size suggests.
    expected = spread(overall.draws[np.isfinite(overall.draws)]) / np.sqrt(
        [shares[n] for n in usable]
    )
    variances = np.maximum(seen, expected) ** 2
    if variances.min() < 1e-24:
        return dict(own)

    scale = max(centres.std(), np.sqrt(variances.min()))
    between = (scale * np.tan(np.linspace(0.005, 0.995, 100) * np.pi / 2)) ** 2  # half-Cauchy
    precision = 1 / (between[:, None] + variances)
    means = precision @ centres / precision.sum(axis=1)
    misfit = np.sum(precision * (centres - means[:, None]) ** 2 - np.log(precision), axis=1)
    chance = special.softmax(-(misfit + np.log(precision.sum(axis=1))) / 2)
    pooled = {}
    for at, (name, found) in enumerate(usable.items()):
        pick = rng.choice(len(between), len(found.draws), p=chance)
        mean = rng.normal(means[pick], precision.sum(axis=1)[pick] ** -0.5)
        kept = between[pick] / (between[pick] + variances[at])
        noise = (
            found.draws
            - centres[at]
            + rng.normal(0, np.sqrt(max(variances[at] - seen[at] ** 2, 0)), len(pick))
        )
        pooled[name] = replace(
            found, draws=mean + kept * (centres[at] - mean) + np.sqrt(kept) * noise
        )
    return {**own, **pooled}
