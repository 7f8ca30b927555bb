"""Each labelled period given the others, with the level integrated out, for ArviZ's LOO.

Given the drawn levels, a period's likelihood would still hold its own data. A useless proxy, whose
level follows every period, would then outscore a good one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._types import Array, Draws
from ...inference import kalman
from .states import States


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Both methods give draws by labelled periods."""

    states: States

    def log_likelihood(self, draws: Draws) -> Array:
        """The density of the estimate in the data's units, so that families can be compared."""
        data, steps = self.states.data, list(self.states.steps(draws))
        mixtures, found = kalman.leave_one_out(self.states.start, steps), []
        for step, (log_weight, mean, variance) in zip(steps, mixtures, strict=True):
            deviance = np.log(2 * np.pi * variance) + (step.value - mean) ** 2 / variance
            found.append(special.logsumexp(log_weight - deviance / 2, axis=0))
        jacobian = data.family.derivative(data.family.mean(data.primary))
        return np.transpose(found) - np.log(jacobian)

    def replicates(self, draws: Draws, rng: np.random.Generator) -> Array:
        """On the link's scale, as the model observes them."""
        steps, found = list(self.states.steps(draws)), []
        mixtures = kalman.leave_one_out(self.states.start, steps)
        for step, (log_weight, mean, variance) in zip(steps, mixtures, strict=True):
            case = kalman.choose(log_weight, rng), np.arange(len(step.value))
            found.append(rng.normal(mean[case], np.sqrt(variance[case])) - step.value)
        return self.states.data.primary + np.transpose(found)
