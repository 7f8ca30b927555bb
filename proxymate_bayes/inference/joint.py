"""Makes a joint prior into PyMC variables, each given the ones before it.

So each parameter stays a named scalar that PyMC can sample from its prior. The product of the
conditional densities is the joint one.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from .._types import Array
from ..priors.distribution import Prior
from ..priors.joint import JointPrior
from .stack import pm, pt
from .variables import Law, log_sum, ranged


class Conditionals:
    """Under a mixture of normals, a variable given earlier ones is again a mixture of normals.

    Each component's weight is multiplied by its density of the earlier variables. With L the
    Cholesky factor of its covariance, and z their standard scores, variable j has the mean
    mⱼ + Σᵢ Lⱼᵢ zᵢ and the SD Lⱼⱼ.
    """

    def __init__(self, joint: JointPrior) -> None:
        self._joint, self._log_weights = joint, pt.log(joint.weights)
        self._scores: list[Any] = []

    def variable(self, name: str) -> Any:
        joint, at = self._joint, len(self._scores)
        assert joint.names[at] == name, "A model must ask for the variables in the prior's order."
        usual, (lower, upper) = joint.usual[at], joint.bounds[at]
        law = usual if isinstance(usual, Law) else Law.of(usual)
        sds, in_normal = joint.roots[:, at, at], joint.in_normal[:, at]

        def terms(value: Any, means: Any) -> tuple[Any, Any]:
            """Each component's log density of a value, and the value's standard score there."""
            free, log_jacobian = _unconstrained(value, lower, upper)
            score = (free - means) / sds
            normal = log_jacobian - (score**2 + np.log(2 * np.pi)) / 2 - pt.log(sds)
            return pt.switch(in_normal > 0, normal, law.log_density(value)), score

        def logp(value: Any, log_weights: Any, means: Any) -> Any:
            return log_sum(log_weights + terms(value, means)[0])

        def random(log_weights: Array, means: Array, rng: np.random.Generator, size: Any) -> Array:
            assert isinstance(usual, Prior)
            shape = (*(() if size is None else size), *log_weights.shape[-1:])
            shape = np.broadcast_shapes(shape, log_weights.shape)
            chosen = np.argmax(log_weights + rng.gumbel(size=shape), axis=-1)
            free = np.take_along_axis(rng.normal(means, sds, shape), chosen[..., None], -1)[..., 0]
            others = usual.draw(rng, math.prod(chosen.shape)).reshape(chosen.shape)
            return np.where(in_normal[chosen] > 0, _constrained(free, lower, upper), others)

        means = pt.as_tensor(joint.means[:, at])
        means += sum(joint.roots[:, at, i] * score for i, score in enumerate(self._scores))
        options = {"logp": logp, "random": random, "signature": "(c),(c)->()", **ranged(usual)}
        made = pm.CustomDist(name, self._log_weights, means, **options)
        densities, score = terms(made, means)
        self._log_weights += densities - log_sum(self._log_weights + densities)
        self._scores.append(score)
        if name == joint.names[-1]:
            pm.Deterministic(joint.weight_name, pt.sum(pt.exp(self._log_weights) * joint.counted))
        return made


def _constrained(free: Array, lower: Any, upper: Any) -> Array:
    if lower is None:
        return free
    return lower + (np.exp(free) if upper is None else (upper - lower) * special.expit(free))


def _unconstrained(value: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    """As `coordinates.unconstrained`, but of a tensor, and with the map's log derivative."""
    if lower is None:
        return value, 0.0
    above = pt.log(value - lower)
    if upper is None:
        return above, -above
    below = pt.log(upper - value)
    return above - below, pt.log(upper - lower) - above - below
