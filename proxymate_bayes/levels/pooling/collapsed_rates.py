"""The hierarchy of rates with each group's log odds integrated out, then drawn.

Half of a group's nodes are quantiles of its prior, and half are quantiles of a t around its own
labels' fit. Weighted by the two densities together, they serve whichever is the narrower.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ..._types import Array, Draws
from ...models.parts.process import TAILS
from .quadrature import choose, in_chunks, picked, t_density

if TYPE_CHECKING:
    from ...models.hierarchy import Rates

_NODES = 8
_FARTHEST = 300  # log odds, two of which can be added without overflow
#: Quantiles of the t, finely enough spaced to be drawn from.
_QUANTILES = special.stdtrit(TAILS, (np.arange(_NODES * 501) + 0.5) / (_NODES * 501))
_STRATA = _QUANTILES.reshape(_NODES, -1)


@dataclass(frozen=True)
class CollapsedRates:
    """``own`` is each labelled group's own log odds, with its SE, where the slope is ``slope``.

    It falls by ``pivot`` for each unit that the slope rises.
    """

    groups: Rates
    own: Array
    own_se: Array
    slope: float
    pivot: Array

    def log_likelihood(self, draws: Draws) -> Array:
        def total(d: Draws) -> Draws:
            _, log_terms = self._nodes(d, np.median(_STRATA, axis=1)[:, None, None])
            top = log_terms.max(axis=0)
            return {"total": np.sum(top + np.log(np.exp(log_terms - top).sum(axis=0)), axis=1)}

        return in_chunks(total, draws, len(self.own))["total"]

    def complete(self, draws: Draws, rng: np.random.Generator) -> Draws:
        def draw(d: Draws) -> Draws:
            shape = len(d["tau"]), len(self.groups.expected)
            anywhere = rng.integers(_STRATA.shape[1], size=(shape[0], len(self.own)))
            residuals, log_terms = self._nodes(d, _STRATA[:, anywhere])
            residual = rng.standard_t(TAILS, shape)
            node = choose(np.exp(log_terms - log_terms.max(axis=0)), rng)
            residual[:, self.groups.labels.group] = picked(residuals, node)
            errors = {
                "row_error": rng.standard_normal(shape),
                **self.groups.unseen.draw(shape, rng),
            }
            return {"residual": residual, **errors}

        return in_chunks(draw, draws, len(self.groups.expected))

    def _nodes(self, d: Draws, quantiles: Array) -> tuple[Array, Array]:
        """Each node's residual, and the logarithm of its term in the integral."""
        g, labels = self.groups, self.groups.labels
        slope, tau = d["outcome_log_odds_slope"], d["tau"] / g.per_log_odds
        line = d["outcome_log_odds"] + d["log_odds_trend"] * g.expected[labels.group]
        if labels.items is not None:
            line = line + d["label_item"] @ labels.items.T
        own = self.own - (slope - self.slope) * self.pivot
        log_odds = np.concatenate([line + tau * quantiles, own + self.own_se * quantiles])
        prior = t_density(log_odds - line, tau)
        log_terms = np.log(prior / (prior + t_density(log_odds - own, self.own_se)) / _NODES)
        # A cell's odds are the node's times its own, so that no cell needs an exp at each node.
        held = np.clip(log_odds, -_FARTHEST, _FARTHEST)
        shifts = np.clip(
            slope * labels.score.T[:, None] + labels.offset.T[:, None], -_FARTHEST, _FARTHEST
        )
        events, odds = (labels.trials * labels.positive).T, np.exp(held)
        log_terms += events.sum(axis=0) * held + np.sum(events[:, None] * shifts, axis=0)
        for trials, ratio in zip(labels.trials.T, np.exp(shifts), strict=True):
            log_terms -= trials * np.log(1 + odds * ratio)
        return (log_odds - line) / tau, log_terms
