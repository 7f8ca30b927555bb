"""The map of a 0/1 proxy: its error rates, turned round by Bayes' rule."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._types import Array, Draws
from ...data.pairs import Pairs
from ...inference.regression import shares
from ...inference.spec import Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Prior
from .correction import ERROR_RATES, Correction
from .maps import Map, WeightedRows

_RATES = ("prevalence", "sensitivity", "specificity")


@dataclass(frozen=True, eq=False)
class Rates(Map):
    rows: WeightedRows
    priors: dict[str, Prior]
    kind: str = ERROR_RATES

    def summarised(self, weights: Array) -> Spec:
        flagged, labels = self._classes(weights)
        return self.on(self._start(weights), np.array([0.0, 1.0]), shares(flagged, labels), labels)

    def itemised(self, shown: Array) -> Spec:
        return self.on(self._start(self.rows.weights), *self.rows.take(shown))

    def _classes(self, weights: Array) -> tuple[Array, Array]:
        """For the negatives and the positives: the weight that was flagged, and the whole."""
        positive = self.rows.primary.astype(int)
        flagged = np.bincount(positive, weights * self.rows.proxy, 2)
        return flagged, np.bincount(positive, weights, 2)

    def _start(self, weights: Array) -> Start:
        (false, true), (negatives, positives) = self._classes(weights)
        trials = np.array([negatives + positives, positives, negatives]) + 1
        rate = (np.array([positives, true, negatives - false]) + 0.5) / trials
        return Start(rate, np.diag(rate * (1 - rate) / (trials + 1)))

    def correction(self, draws: Draws) -> Correction:
        prevalence, sensitivity, specificity = (np.clip(draws[k], 1e-15, 1 - 1e-15) for k in _RATES)
        unflagged = special.logit(prevalence) + np.log((1 - sensitivity) / specificity)
        slope = special.logit(sensitivity) + special.logit(specificity)
        return Correction(self.kind, unflagged, slope[:, None])


def candidates(pairs: Pairs, priors: Priors) -> list[Map]:
    return [Rates(WeightedRows.of(pairs, pairs.proxy), resolve(priors, *_RATES))]
