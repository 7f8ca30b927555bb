"""The map of a 0/1 proxy: its error rates, turned round by Bayes' rule."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._types import Array, Draws
from ...data.pairs import Pairs
from ...inference.spec import Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Prior
from .correction import ERROR_RATES, Correction
from .maps import Counted, Map

_RATES = ("prevalence", "sensitivity", "specificity")


@dataclass(frozen=True, eq=False)
class Rates(Map):
    rows: Counted
    priors: dict[str, Prior]
    kind: str = ERROR_RATES

    def summarised(self, weights: Array) -> Spec:
        return self._spec(self._classes("proxy", weights), weights)

    def itemised(self, shown: Array, rest: Array | None) -> Spec:
        rows = self.rows
        data = {
            "proxy": (rows.weights * rows.proxy)[shown],
            "proxy_positive": rows.primary[shown],
            "proxy_weight": rows.weights[shown],
        }
        others = {} if rest is None else self._classes("rest", rest)
        return replace(self._spec(data | others, rows.weights), dims={"proxy": ("row",)})

    def _classes(self, name: str, weights: Array) -> dict[str, Array]:
        """The weight of the negatives and of the positives, and how much of each was flagged."""
        positive = self.rows.primary.astype(int)
        return {
            name: np.bincount(positive, weights * self.rows.proxy, 2),
            f"{name}_positive": np.array([0.0, 1.0]),
            f"{name}_weight": np.bincount(positive, weights, 2),
        }

    def _spec(self, data: dict[str, Array], weights: Array) -> Spec:
        from . import model

        (false, true), _, (negatives, positives) = self._classes("", weights).values()
        labels = negatives + positives
        trials = np.array([labels, positives, negatives]) + 1
        rate = (np.array([positives, true, negatives - false]) + 0.5) / trials
        start = Start(rate, np.diag(rate * (1 - rate) / (trials + 1)))
        data = data | {"positives": np.array(positives), "labels": np.array(labels)}
        return Spec(model.sensitivity_specificity, data, self.priors, start)

    def correction(self, draws: Draws) -> Correction:
        prevalence, sensitivity, specificity = (np.clip(draws[k], 1e-15, 1 - 1e-15) for k in _RATES)
        unflagged = special.logit(prevalence) + np.log((1 - sensitivity) / specificity)
        slope = special.logit(sensitivity) + special.logit(specificity)
        return Correction(self.kind, unflagged, slope[:, None])


def candidates(pairs: Pairs, priors: Priors) -> list[Map]:
    return [Rates(Counted.of(pairs, pairs.proxy), resolve(priors, *_RATES))]
