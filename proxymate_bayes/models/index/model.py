"""The weights of an index of several proxies on rows. ``models/index.md`` gives its equations."""

from typing import Any

import numpy as np

from ..._types import Array
from ...inference.builder import ScaledPriors
from ...inference.stack import pm, pt
from .data import LEVEL_SD, Labelled, variances


def index(data: Labelled, prior: ScaledPriors) -> pm.Model:
    """A regression of the primary on all the proxies, whose weights follow one of some patterns."""
    patterns = data.patterns
    with pm.Model(coords=data.coords) as model:
        sigma = 1.0 if data.binary else prior("index_sigma")
        across, along = (sigma**2 * v for v in variances(patterns, prior("index_scale"), pt))
        weights = normal_mixture("standard_weight", patterns, across, along, dims="column")
        level = pm.Normal("level", data.centre, LEVEL_SD * sigma)
        pm.Deterministic("weight", data.loadings @ weights, dims="proxy")

        expected = data.root[:, 0] * (level - data.centre) + data.root[:, 1:] @ weights
        pm.Normal("regression", expected, sigma, observed=data.values, dims="direction")
        if data.scatter is not None:
            shape = data.degrees_of_freedom / 2
            pm.Gamma("scatter", shape, shape / sigma**2, observed=data.scatter)
    return model


def normal_mixture(name: str, patterns: Any, across: Any, along: Any, dims: str) -> Any:
    """A mixture of Normal(0, across × I + along × u uᵀ), for each pattern's unit vector u."""
    return pm.CustomDist(
        name,
        patterns.chance,
        patterns.direction,
        across,
        along,
        logp=_log_density,
        random=_draw,
        support_point=lambda rv, size, chance, direction, *_: pt.zeros_like(direction[0]),
        signature="(k),(k,p),(k),(k)->(p)",
        dims=dims,
    )


def _log_density(value: Any, chance: Any, direction: Any, across: Any, along: Any) -> Any:
    """The inverse covariance is (I − u uᵀ) / across + u uᵀ / (across + along)."""
    count, parallel = direction.shape[1], (direction @ value) ** 2
    distance = ((value**2).sum() - parallel) / across + parallel / (across + along)
    log_determinant = (count - 1) * pt.log(across) + pt.log(across + along)
    terms = pt.log(chance) - (distance + log_determinant + count * np.log(2 * np.pi)) / 2
    return terms.max() + pt.log(pt.exp(terms - terms.max()).sum())


def _draw(
    chance: Array,
    direction: Array,
    across: Array,
    along: Array,
    rng: np.random.Generator,
    size: Any,
) -> Array:
    at = rng.choice(len(chance), size, p=chance)
    own = rng.standard_normal(direction[at].shape) * np.sqrt(across[at, None])
    return own + direction[at] * rng.normal(0, np.sqrt(along[at, None]))
