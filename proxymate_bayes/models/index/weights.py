"""The weights of an index: a regression under three kinds of prior, weighed by their evidence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...inference.bootstrap import membership
from ...inference.regression import gram

#: The index's SD over the noise's, or in log odds. Its prior is half-Cauchy, on this grid.
_SCALES = np.geomspace(0.03, 100, 15)
#: Under any kind, free weights add this share of the index's variance, or of the noise's if less.
#: Without them, a weight's interval would claim the kind's pattern exactly.
_REMAINDER = 0.1
#: A group's own level has a prior SD of 2, in the noise's SDs or in log odds.
_GROUP_PRECISION = 1 / 4
_INTERCEPT_SD = 30.0
_NEWTON_STEPS, _LONGEST_STEP = 30, 2.0


class Labels(NamedTuple):
    """Labelled rows. ``design`` is ones and the proxies; ``group`` is a domain or an arm of one."""

    design: Array
    primary: Array
    counts: Array
    group: Array

    def take(self, rows: Array) -> Labels:
        return Labels(*(values[rows] for values in self))


class Kinds(NamedTuple):
    """Normal priors for the intercept and the weights, and the log of each one's probability."""

    covariances: Array
    log_prior: Array

    @classmethod
    def of(cls, covariance: Array, only_factor: bool = False) -> Kinds:
        """One proxy matters; or all do a little; or their common factor does."""
        count = len(covariance)
        factor = np.linalg.eigh(covariance)[1][:, -1]
        common = np.outer(factor, factor) / max(factor @ covariance @ factor, 1)
        free = np.eye(count) / count
        shapes = [common] if only_factor else [common, free, *map(np.diag, np.eye(count))]
        chances = [1, 1, *[1 / count] * count][: len(shapes)]
        each = np.multiply.outer(_SCALES**2, shapes)
        if not only_factor:
            each += np.multiply.outer(_REMAINDER * np.minimum(_SCALES**2, 1), [free])
        covariances = np.pad(each.reshape(-1, count, count), ((0, 0), (1, 0), (1, 0)))
        covariances[:, 0, 0] = _INTERCEPT_SD**2
        return cls(covariances, np.log(np.outer(_SCALES / (1 + _SCALES**2), chances)).ravel())

    def given(self, information: Array, score: Array) -> tuple[Array, Array, Array]:
        """Under each: the posterior's mean and covariance, and the log of its Occam factor."""
        shrink = np.eye(len(score)) + self.covariances @ information
        covariances = np.linalg.solve(shrink, self.covariances)
        return covariances @ score, covariances, -np.linalg.slogdet(shrink)[1] / 2


@dataclass(frozen=True, eq=False)
class Posterior:
    """A mixture of normals, for the intercept and the weights.

    Attributes
    ----------
    working
        The labels as a linear regression: for a 0/1 primary, at the logistic one's mode.
    noise
        Under each kind, the variance in whose units ``covariances`` are.
    """

    kinds: Kinds
    working: Labels
    chances: Array
    means: Array
    covariances: Array
    noise: Array

    @property
    def mean(self) -> Array:
        return self.chances @ self.means

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Of the weights, and of the noise's variance."""
        kind = rng.choice(len(self.chances), count, p=self.chances)
        strength, axes = np.linalg.eigh(self.covariances[:, 1:, 1:] * self.noise[:, None, None])
        errors = np.sqrt(np.maximum(strength, 0))[kind] * rng.standard_normal((count, len(axes[0])))
        return self.means[kind, 1:] + np.einsum("dij,dj->di", axes[kind], errors), self.noise[kind]

    def second_moment(self, without: Array, sums: Array) -> Array:
        """E[weights weightsᵀ] before these labels, whole groups, are seen. ``sums`` are of all."""
        rest = sums - sums_of(self.working.take(without))
        means, covariances, _ = self.kinds.given(rest[:-1, :-1], rest[:-1, -1])
        spread = np.tensordot(self.chances * self.noise, covariances, 1)
        return (spread + means.T * self.chances @ means)[1:, 1:]


def sums_of(labels: Labels) -> Array:
    """Squares and products of the design and the primary, with groups' levels integrated out."""
    columns = np.column_stack([labels.design, labels.primary])
    totals = membership(labels.group, labels.group.max(initial=0) + 1, labels.counts) @ columns
    return gram(columns, labels.counts) - gram(totals, 1 / (totals[:, 0] + _GROUP_PRECISION))


def learn(labels: Labels, kinds: Kinds, binary: bool) -> Posterior:
    """A continuous primary must be centred. Its noise is integrated out, under Jeffreys' prior."""
    if not binary:
        sums, freedom = sums_of(labels), max(labels.counts.sum() - 1, 1)
        means, covariances, occam = kinds.given(sums[:-1, :-1], sums[:-1, -1])
        squares = np.maximum(sums[-1, -1] - means @ sums[:-1, -1], 1e-12 * sums[-1, -1] or 1e-200)
        chances = special.softmax(kinds.log_prior + occam - freedom / 2 * np.log(squares))
        return Posterior(kinds, labels, chances, means, covariances, squares / freedom)
    return _logistic(labels, kinds)


def _logistic(labels: Labels, kinds: Kinds) -> Posterior:
    """Laplace's approximation, with every kind expanded about the mixture's own mean."""
    rate = (labels.counts @ labels.primary + 0.5) / (labels.counts.sum() + 1)
    log_odds = np.full(len(labels.primary), special.logit(rate))
    for _ in range(_NEWTON_STEPS):
        fitted = special.expit(np.clip(log_odds, -12, 12))
        noise = fitted * (1 - fitted)
        target = log_odds + (labels.primary - fitted) / noise
        working = labels._replace(primary=target, counts=labels.counts * noise)
        sums = sums_of(working)
        means, covariances, occam = kinds.given(sums[:-1, :-1], sums[:-1, -1])
        chances = special.softmax(kinds.log_prior + occam + means @ sums[:-1, -1] / 2)
        line = labels.design @ (chances @ means)
        left, size = (np.bincount(labels.group, working.counts * v) for v in (target - line, 1))
        step = line + (left / (size + _GROUP_PRECISION))[labels.group] - log_odds
        longest = abs(step).max()
        if longest < 0.02:
            break
        log_odds += step * min(1, _LONGEST_STEP / longest)
    return Posterior(kinds, working, chances, means, covariances, np.ones(len(chances)))
