"""An additive regression's columns, with the prior scales that the data choose for its terms."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._types import Array
from .features import Features
from .regression import Quadratic, logistic_mode, slices

_CHUNK = 10_000
INTERCEPT_SCALE = 4.0


def chunks(count: int) -> Iterator[Array]:
    """Row numbers in runs so short that one run's design matrix stays in the cache."""
    return (np.arange(at, min(at + _CHUNK, count)) for at in range(0, count, _CHUNK))


def shrunk(quadratic: Quadratic, features: Features, scales: Array, free: int) -> Array:
    """The scales, with those after the first ``free`` terms set by their evidence."""
    terms = slices([len(term.labels) for term in features.terms], 1)[free:]
    return quadratic.smoothing(scales, terms)


def shrunk_logistic(
    design: Array,
    successes: Array,
    trials: Array,
    features: Features,
    scales: Array,
    free: int,
) -> tuple[Array, Array, Quadratic]:
    """The scales, the mode under them, and the likelihood around that mode."""
    mode, quadratic = logistic_mode(design, successes, trials, scales)
    for _ in range(2 if len(features.terms) > free else 0):
        scales = shrunk(quadratic, features, scales, free)
        nearer = quadratic.posterior(scales)[0]
        mode, quadratic = logistic_mode(design, successes, trials, scales, nearer)
    return scales, mode, quadratic
