"""Likelihoods in which a row counts by its weight: its density is raised to that power."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._types import Array, Coords
from .builder import ScaledPriors
from .stack import pm, pt


def weighted_normal(name: str, mean: Any, sigma: Any, weight: Any, **options: Any) -> Any:
    """Normal(mean, sigma), with log likelihood ``weight × log p``."""
    return pm.CustomDist(name, mean, sigma, weight, logp=_normal, random=_draw_normal, **options)


def weighted_bernoulli(name: str, logit: Any, weight: Any, **options: Any) -> Any:
    """Bernoulli(expit(logit)), with log likelihood ``weight × log p``.

    Rows with the same logit may be merged into one, with their mean value and their total weight.
    """
    return pm.CustomDist(name, logit, weight, logp=_bernoulli, random=_draw_bernoulli, **options)


def weighted_categorical(name: str, chances: Any, weight: Any, **options: Any) -> Any:
    """Categorical(chances), with log likelihood ``weight × log p``."""
    options |= {"signature": "(k),()->()", "dtype": "int64"}
    return pm.CustomDist(name, chances, weight, logp=_categorical, random=_draw_class, **options)


def _categorical(value: Any, chances: Any, weight: Any) -> Any:
    chosen = pt.eq(value[..., None], pt.arange(chances.shape[-1]))
    return weight * pt.log((chances * chosen).sum(axis=-1))


def _draw_class(chances: Array, _: Array, rng: np.random.Generator, size: Any) -> Array:
    return rng.multinomial(1, chances, size).argmax(axis=-1)


def _normal(value: Any, mean: Any, sigma: Any, weight: Any) -> Any:
    return -weight * (((value - mean) / sigma) ** 2 / 2 + pt.log(sigma * np.sqrt(2 * np.pi)))


def _bernoulli(value: Any, logit: Any, weight: Any) -> Any:
    return weight * value * logit - weight * pt.softplus(logit)


def _draw_normal(mean: Array, sigma: Array, _: Array, rng: np.random.Generator, size: Any) -> Array:
    return rng.normal(mean, sigma, size)


def _draw_bernoulli(logit: Array, _: Array, rng: np.random.Generator, size: Any) -> Array:
    return rng.binomial(1, special.expit(logit), size)


@dataclass(frozen=True)
class Pseudodata:
    """A normal approximation to a likelihood, as ``values ~ Normal(Σ columns · parameter, 1)``.

    Each of ``terms`` is a parameter's name, its dimension and its columns.
    """

    coords: Coords
    values: Array
    terms: tuple[tuple[str, str | None, Array], ...]


def normal_approximation(data: Pseudodata, prior: ScaledPriors) -> pm.Model:
    """Stands in for a logistic regression that has too many distinct rows to sample quickly."""
    with pm.Model(coords=data.coords) as model:
        mean = sum(
            columns * prior(name) if dim is None else columns @ prior(name, dims=dim)
            for name, dim, columns in data.terms
        )
        pm.Normal("pseudodata", mean, 1, observed=data.values)
    return model
