"""The scale on which a classifier's scores enter a regression."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._types import Array


@dataclass(frozen=True)
class ScoreScale:
    """An increasing map from a classifier's scores to a scale on which log odds can be linear.

    Probabilities get their logit, eased beyond ±12, with exact 0 and 1 just past the rest.
    Other scores are standardised, with their tails drawn in.
    """

    probability: bool
    low: float
    high: float

    @classmethod
    def learn(cls, scores: Array, probability: bool) -> ScoreScale:
        if not probability:
            centre, spread = float(np.median(scores)), float(np.std(scores)) or 1.0
            return cls(False, centre - spread, centre + spread)
        inside = scores[(scores > 0) & (scores < 1)]
        ends = _eased(np.array([inside.min(initial=0.05), inside.max(initial=0.95)]))
        return cls(True, float(ends[0] - 1), float(ends[1] + 1))

    def __call__(self, scores: Array) -> Array:
        if self.probability:
            return np.clip(_eased(scores), self.low, self.high)
        return 3 * np.arcsinh((2 * scores - self.low - self.high) / (self.high - self.low) / 3)


def _eased(probabilities: Array) -> Array:
    logit = special.logit(probabilities)
    excess = np.maximum(abs(logit) - 12, 0)
    return np.clip(logit, -12, 12) + np.sign(logit) * np.log1p(excess)
