"""The regression likelihoods that the unit-level models share, on rows or on their summaries."""

from typing import Any

import numpy as np
from scipy import special

from .._types import Array
from .builder import Builder
from .regression import key
from .stack import pm, pt


def observe_binary(m: Builder, name: str, logit: Any) -> None:
    """Binomial cells; or, for a summary of many cells, its normal pseudo-observations."""
    if m.has(trials := key(name, "trials")):
        binomial(m, name, m.data(trials), logit)
    else:
        pm.Normal(name, logit, 1, **m.observed(name))


def observe_normal(m: Builder, name: str, mean: Any, sigma: Any) -> None:
    """Normal rows; or their rotation onto the design, with the residual sum of squares."""
    pm.Normal(name, mean, sigma, **m.observed(name))
    if m.has(squares := key(name, "squares")):
        pm.Gamma(squares, m.data(key(name, "freedom")) / 2, 0.5 / sigma**2, **m.observed(squares))


def binomial(m: Builder, name: str, trials: Any, logit: Any) -> None:
    """A binomial whose counts may be fractions, as weights and clusters make them."""
    pm.CustomDist(name, trials, logit, logp=_logp, random=draw_binomial, **m.observed(name))


def _logp(successes: Any, trials: Any, logit: Any) -> Any:
    ways = pt.gammaln(trials + 1) - pt.gammaln(successes + 1) - pt.gammaln(trials - successes + 1)
    return ways + successes * logit - trials * pt.softplus(logit)


def draw_binomial(trials: Array, logit: Array, rng: np.random.Generator, size: Any = None) -> Array:
    whole = np.maximum(np.rint(trials), 1).astype(int)
    return rng.binomial(whole, special.expit(logit), size) * trials / whole


def counted_normal(m: Builder, name: str, counts: Any, mean: Any, sigma: Any) -> None:
    """Normal rows, each of which counts as this many observations."""
    pm.CustomDist(name, counts, mean, sigma, logp=_counted, random=_draw_normal, **m.observed(name))


def _counted(value: Any, counts: Any, mean: Any, sigma: Any) -> Any:
    return counts * pm.logp(pm.Normal.dist(mean, sigma), value)


def _draw_normal(
    counts: Array, mean: Array, sigma: Array, rng: np.random.Generator, size: Any = None
) -> Array:
    return rng.normal(mean, sigma, size)
