"""Penalised regression in NumPy: starting points, smoothing scales and compressed data.

Nothing here is a posterior. It prepares what the PyMC models take.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd
from scipy import special

from .._types import Array

#: With more distinct rows or more columns than these, a logistic likelihood is slow to sample, and
#: enters by its normal approximation.
MOST_CELLS, MOST_COLUMNS = 600, 24
#: A model that users see holds at most this many rows one by one, and a summary of the others.
MOST_SHOWN_ROWS = 2000
_RUN, _MANY_ROWS = 1000, 20_000
#: The prior scales among which empirical Bayes chooses, for standardised columns.
_SCALES = np.geomspace(0.01, 8, 14)


@dataclass(frozen=True)
class Quadratic:
    """A log likelihood near its peak: ``score @ b - b @ information @ b / 2``."""

    information: Array
    score: Array

    def posterior(self, scales: Array) -> tuple[Array, Array]:
        """Mean and covariance under independent normal priors of these scales."""
        outer = scales[:, None] * scales
        covariance = outer * np.linalg.inv(self.information * outer + np.eye(len(scales)))
        covariance = (covariance + covariance.T) / 2
        return covariance @ self.score, covariance

    def smoothing(self, scales: Array, terms: Sequence[slice], least: float = 0.0) -> Array:
        """Each term's prior scale by empirical Bayes, given the others': its geometric mean.

        With the other terms integrated out, the term's information has eigenvalues λ, and its score
        has components z. A scale s has log evidence Σ [s² z² / (1 + s² λ) − log(1 + s² λ)] / 2.
        Its prior density per unit of log s is 1 / (1 + s²), a rule of thumb that favours shrinkage.
        """
        scales, squares, logs = scales.copy(), _SCALES[:, None] ** 2, np.log(_SCALES)
        prior = 1 / (1 + _SCALES**2)
        for _ in range(2 if len(terms) > 1 else 1):
            for term in terms:
                scales[term] = 0.0
                mean, covariance = self.posterior(scales)
                cross = self.information[term]
                eigenvalues, axes = np.linalg.eigh(cross[:, term] - cross @ covariance @ cross.T)
                score = axes.T @ (self.score[term] - cross @ mean)
                spread = 1 + squares * np.maximum(eigenvalues, 0)
                evidence = (squares * score**2 / spread - np.log(spread)).sum(axis=1) / 2
                chance = np.exp(evidence - evidence.max()) * prior
                scales[term] = max(least, np.exp(chance @ logs / chance.sum()))
        return scales

    def root(self) -> tuple[Array, Array]:
        """A design R and values v, such that v ~ Normal(R b, 1) has this likelihood."""
        eigenvalues, axes = np.linalg.eigh(self.information)
        kept = eigenvalues > 1e-10 * eigenvalues.max()
        size = np.sqrt(eigenvalues[kept])
        return (axes[:, kept] * size).T, axes[:, kept].T @ self.score / size


def softplus(x: Array) -> Array:
    """log(1 + eˣ), in a third of the time of ``np.logaddexp``. Logistic fits spend theirs here."""
    return np.maximum(np.log(1 + np.exp(np.minimum(x, 40))), x)


def gram(design: Array, weights: Array) -> Array:
    """XᵀWX. As a square it takes half the work, and in runs of rows it needs no large copy."""
    total = np.zeros((design.shape[1],) * 2)
    for at in range(0, len(design), _RUN):
        root = design[at : at + _RUN] * np.sqrt(weights[at : at + _RUN, None])
        total += root.T @ root
    return total


def logistic_expansion(design: Array, successes: Array, trials: Array, at: Array) -> Quadratic:
    chance = special.expit(design @ at)
    information = gram(design, trials * chance * (1 - chance))
    return Quadratic(information, design.T @ (successes - trials * chance) + information @ at)


def logistic_likelihood(logit: Array, successes: Array, trials: Array) -> float:
    return successes @ logit - trials @ softplus(logit)


def climb(height: Callable[[Array], float], newton: Callable[[Array], Array], at: Array) -> Array:
    """The peak, by Newton steps that are halved until they gain.

    On the small problems that each fold and domain brings, SciPy takes 3 to 5 times as long.
    """
    best = height(at)
    for _ in range(100):
        step = newton(at)
        while (value := height(at + step)) < best and np.abs(step).max() > 1e-9:
            step /= 2
        at, gain, best = at + step, value - best, value
        if gain < 1e-3:
            break
    return at


def logistic_mode(
    design: Array, successes: Array, trials: Array, scales: Array, start: Array | None = None
) -> tuple[Array, Quadratic]:
    """The mode under normal priors, and the likelihood around it."""
    if start is None and len(design) > _MANY_ROWS:  # the first steps need only a tenth of them
        start = logistic_mode(design[::10].copy(), 10 * successes[::10], 10 * trials[::10], scales)[
            0
        ]
    around = partial(logistic_expansion, design, successes, trials)
    mode = climb(
        lambda b: (
            logistic_likelihood(design @ b, successes, trials) - np.sum((b / scales) ** 2) / 2
        ),
        lambda b: around(b).posterior(scales)[0] - b,
        np.zeros(design.shape[1]) if start is None else start,
    )
    return mode, around(mode)


def logistic_evidence(
    design: Array, successes: Array, trials: Array, scales: Array, mode: Array, quadratic: Quadratic
) -> float:
    """Laplace's approximation to the log marginal likelihood, given `logistic_mode`'s answer."""
    peak = logistic_likelihood(design @ mode, successes, trials) - np.sum((mode / scales) ** 2) / 2
    precision = quadratic.information * np.outer(scales, scales) + np.eye(len(scales))
    return float(peak - np.linalg.slogdet(precision)[1] / 2)


def cells(design: Array, *totals: Array) -> tuple[Array, ...]:
    """The distinct rows of a design, with each total summed over equal rows."""
    probe = np.random.default_rng(0).standard_normal(design.shape[1])
    cell, _ = pd.factorize(np.round(design @ probe, 10))
    if cell.max() + 1 == len(cell):  # Every row is distinct, so the design needs no copy.
        return design, *(np.asarray(total, float) for total in totals)
    first = np.zeros(cell.max() + 1, dtype=int)
    first[cell] = np.arange(len(cell))
    return design[first], *(np.bincount(cell, total) for total in totals)


def shares(successes: Array, trials: Array) -> Array:
    return successes / np.where(trials > 0, trials, 1)


def too_many(design: Array) -> bool:
    """Must a logistic likelihood on these cells enter by its normal approximation?"""
    return len(design) > MOST_CELLS or design.shape[1] > MOST_COLUMNS


def to_show(count: int) -> tuple[Array, Array]:
    """Evenly spaced rows for a user's model to hold one by one, and 1 for each of the others."""
    size = min(count, MOST_SHOWN_ROWS)
    shown, rest = np.arange(size) * count // size, np.ones(count)
    rest[shown] = 0
    return shown, rest


def slices(widths: Sequence[int], first: int) -> list[slice]:
    """Consecutive slices of these widths."""
    return [slice(a, b) for a, b in pairwise(accumulate(widths, initial=first))]
