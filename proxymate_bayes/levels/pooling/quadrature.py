"""Sums over a few nodes that stand in for one group's integrals. Nodes run along the first axis."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np
from scipy import special

from ..._types import Array, Draws
from ...models.parts.process import TAILS

#: Student's t is a normal whose SD is one of these scales, with these chances.
SCALES = 2.0 ** np.arange(-1, 7)
CHANCES = special.softmax(-TAILS * (np.log(SCALES) + 0.5 / SCALES**2))

#: Gauss and Hermite's rule for a standard normal.
NORMAL_NODES, NORMAL_WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6

_CHUNK = 6000  # draws times groups held at once, which keeps the work in the processor's cache


def t_density(away: Array, scale: Array) -> Array:
    """Student's density on `TAILS` degrees of freedom."""
    height = special.poch(TAILS / 2, 0.5) / np.sqrt(TAILS * np.pi)
    return height / scale / (1 + (away / scale) ** 2 / TAILS) ** ((TAILS + 1) / 2)


def mixed_normals(away: Array, scale: Array, noise: Array) -> tuple[Array, Array]:
    """The density of scale × t + Normal(0, √noise): a term for each of `SCALES`, and a factor."""
    nodes = (-1,) + (1,) * max(away.ndim, noise.ndim)
    # Relative to the total variance, and to the widest term's kernel, the numbers fit in single
    # precision, which is thrice as quick.
    total = scale**2 + noise
    own, other = _single(scale**2 / total), _single(noise / total)
    precision = 1 / (_single(SCALES**2).reshape(nodes) * own + other)
    half_square = np.minimum(away**2 / total / 2, 1e30)
    terms = precision[-1] - precision
    terms *= _single(half_square)
    np.exp(np.maximum(terms, -60, out=terms), out=terms)
    terms *= _single(CHANCES).reshape(nodes)
    terms *= np.sqrt(precision)
    # The floor keeps a group that is absurdly far out from having no density at all.
    widest = np.exp(np.maximum(-half_square * precision[-1], -300)) / np.sqrt(2 * np.pi * total)
    return terms, widest


def _single(values: Array) -> Array:
    return np.asarray(values, np.float32)


def choose(terms: Array, rng: np.random.Generator) -> Array:
    """One node for each draw and group, with a chance in proportion to its term."""
    *reach, total = accumulate(terms)  # np.cumsum is slow along the first axis
    mark = rng.random(total.shape) * total
    return np.sum([reached < mark for reached in reach], axis=0)


def picked(values: Array, node: Array) -> Array:
    return np.take_along_axis(values, node[None], axis=0)[0]


def in_chunks(work: Callable[[Draws], Draws], draws: Draws, groups: int) -> Draws:
    """Apply ``work`` to a few draws at a time. It gets each number as a column."""
    count, step = len(next(iter(draws.values()))), max(_CHUNK // groups, 1)
    columns = {name: values.reshape(count, -1) for name, values in draws.items()}
    with np.errstate(all="ignore"):
        parts = [
            work({name: values[at : at + step] for name, values in columns.items()})
            for at in range(0, count, step)
        ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
