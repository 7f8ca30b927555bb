"""A rule's operating characteristics: how often it would go, wait and stop at each true effect.

A study is reduced to one number, its reading. A `Study` says how the reading is distributed at a
true effect, and which posterior a reading gives. The rule is applied along the readings, to find
where its action changes. Effects and posteriors are on the user's scale, and readings on the
model's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from .._types import Array
from ..data.effect_scale import DIFFERENCE, EffectScale
from ..estimate import spread
from ..inference.seeds import stream
from ..models.meta_regression.predictor import Predictor
from ..models.meta_regression.process import RESIDUALS
from .decision import ACTIONS

#: Simulated readings of a new domain at each effect: ten for each posterior draw.
_READINGS = 40_000
#: The action is first found at this many readings, and each change is then bisected.
_GRID, _BISECTIONS = 60, 8


class Study(Protocol):
    def readings(self, effect: float, rng: np.random.Generator) -> Array: ...

    def posterior(self, reading: float) -> Array: ...


@dataclass(frozen=True, eq=False)
class NewDomain:
    """A domain from the same population as the past ones. Its reading is its proxy estimate."""

    predictor: Predictor
    proxy_se: float

    def readings(self, effect: float, rng: np.random.Generator) -> Array:
        """The posterior predictive distribution of the proxy estimate, given the true primary.

        In each posterior draw the two are bivariate normal. By Bayes' rule, the draws are weighted
        by the density that they give to this true primary.
        """
        p, mixture = self.predictor, RESIDUALS[self.predictor.residuals]
        tau = p.tau * mixture.scales[mixture.draw(rng, p.tau.shape)]
        variance = (p.slope * p.omega) ** 2 + tau**2
        surprise = p.primary_scale.fitted(effect) - (p.anchor + p.slope * (p.mu - p.centre))
        weights = special.softmax(-(surprise**2 / variance + np.log(variance)) / 2)
        mean = p.mu + p.slope * p.omega**2 * surprise / variance
        sd = np.sqrt((p.omega * tau) ** 2 / variance + self.proxy_se**2)
        chosen = rng.choice(len(weights), _READINGS, p=weights)
        return rng.normal(mean[chosen], sd[chosen])

    def posterior(self, reading: float) -> Array:
        draws = self.predictor.predict(reading, self.proxy_se).draws
        return self.predictor.primary_scale.shown(draws)


@dataclass(frozen=True, eq=False)
class Repeat:
    """A study as precise as this one. Its reading is its posterior median, m.

    Its error, θ − m, is taken to be distributed as the ``draws`` are about their median, with
    variance s². If it is pooled with others whose true values have mean μ and variance σ², then for
    a calibrated normal posterior, m given θ has mean μ + w (θ − μ) and variance w s², where
    w = 1 − s²/σ². A refit would learn σ from the new study too, so θ counts towards it. With no
    pooling, σ is infinite and w is 1.

    Attributes
    ----------
    others
        A row of draws for each estimate that this one is pooled with, itself included.
    bounds
        The range of a bounded mean. All of the above is then on the arcsine scale, on which a
        proportion's error does not depend on its size. For a ratio, it is on the log scale.
    """

    draws: Array
    scale: EffectScale = DIFFERENCE
    others: Array | None = None
    subtracted: bool = False
    bounds: tuple[float, float] | None = None

    def readings(self, effect: float, rng: np.random.Generator) -> Array:
        errors, mean, weight = self._errors(), 0.0, 1.0
        if self.others is not None:
            others = self._stabilised(self.others)
            centres = np.median(others, axis=1)
            mean = 0.0 if self.subtracted else centres.mean()
            distance = self._stabilised(effect) - mean
            new = distance * np.array([-0.5, 0.5] if self.subtracted else [1.0])
            # The law of total variance. A difference of two has twice that.
            variance = np.append(centres - centres.mean(), new).var(ddof=1)
            variance += np.mean([spread(row) ** 2 for row in others])
            variance *= 1 + self.subtracted
            weight = max(1 - spread(errors) ** 2 / variance, 0.0)
        return mean + weight * (self._stabilised(effect) - mean) - np.sqrt(weight) * errors

    def posterior(self, reading: float) -> Array:
        draws = reading + self._errors()
        if self.bounds is None:
            return self.scale.shown(draws)
        low, high = self.bounds
        return low + (high - low) * np.sin(draws.clip(0, np.pi / 2)) ** 2

    def _errors(self) -> Array:
        draws = self._stabilised(self.draws)
        return draws - np.median(draws)

    def _stabilised(self, values: Array | float) -> Array:
        if self.bounds is None:
            return self.scale.fitted(np.asarray(values))
        low, high = self.bounds
        return np.arcsin(np.sqrt(np.clip((values - low) / (high - low), 0, 1)))


class Change(NamedTuple):
    """As the reading rises past ``reading``, the action changes from ``before`` to ``after``."""

    reading: float
    before: str
    after: str


def chances(
    study: Study, action: Callable[[Array], str], effects: Sequence[float], seed: int
) -> Array:
    """A row for each effect, with the chance of each action. ``action`` takes posterior draws."""
    # Every effect gets the same random numbers, so that the curves are smooth.
    readings = np.array([study.readings(effect, stream(seed, "operating")) for effect in effects])
    grid = np.quantile(readings, np.linspace(0, 1, _GRID))
    found = changes(study, action, grid)
    first = found[0].before if found else action(study.posterior(grid[0]))
    taken = np.array([ACTIONS.index(name) for name in (first, *(c.after for c in found))])
    taken = taken[np.searchsorted([change.reading for change in found], readings)]
    return np.column_stack([np.mean(taken == at, axis=1) for at in range(len(ACTIONS))])


def changes(study: Study, action: Callable[[Array], str], grid: Array) -> list[Change]:
    """Where the action changes, along these increasing readings."""

    def at(reading: float) -> tuple[float, str]:
        return reading, action(study.posterior(reading))

    def between(low: tuple[float, str], high: tuple[float, str], depth: int) -> Iterator[Change]:
        if low[1] == high[1]:
            return
        if depth == _BISECTIONS:
            yield Change((low[0] + high[0]) / 2, low[1], high[1])
            return
        middle = at((low[0] + high[0]) / 2)
        yield from between(low, middle, depth + 1)
        yield from between(middle, high, depth + 1)

    return [change for ends in pairwise(map(at, grid)) for change in between(*ends, 0)]
