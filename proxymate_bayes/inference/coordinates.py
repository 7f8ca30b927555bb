"""Maps a model's parameters to and from one unconstrained vector."""

import math

import numpy as np
from scipy import special

from .._types import Array, Draws
from .spec import Spec


class Coordinates:
    """Unbounded parameters stay as they are, positive ones are logged, bounded ones logit."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        ends = np.cumsum([math.prod(spec.shape(name)) for name in spec.priors])
        self._slices = dict(zip(spec.priors, map(slice, [0, *ends[:-1]], ends), strict=True))

    def constrain(self, points: Array) -> tuple[Draws, Array]:
        """The parameters at these points, and the log Jacobian of the map."""
        draws, jacobian = {}, np.zeros(len(points))
        for name, where in self._slices.items():
            lower, upper = self._spec.priors[name].support
            value = free = points[:, where]
            with np.errstate(over="ignore"):
                if math.isfinite(upper):
                    value = lower + (upper - lower) * special.expit(free)
                    jacobian += (special.log_expit(free) + special.log_expit(-free)).sum(axis=1)
                elif math.isfinite(lower):
                    value = np.exp(free)
                    jacobian += free.sum(axis=1)
            draws[name] = value.reshape(len(points), *self._spec.shape(name))
        return draws, jacobian

    def start(self, rng: np.random.Generator) -> Array:
        """A cloud of points with the moments of the Spec's guess, moved inside the priors."""
        guess = self._spec.start
        dim = len(guess.mean)
        noise = rng.standard_normal((max(400, 3 * dim), dim))
        noise = np.linalg.qr(noise - noise.mean(axis=0))[0] * math.sqrt(len(noise))
        spread = np.sqrt(np.diag(guess.covariance))
        correlation = guess.covariance / np.outer(spread, spread) + 1e-10 * np.eye(dim)
        points = guess.mean + noise @ np.linalg.cholesky(correlation).T * spread
        for name, where in self._slices.items():
            prior = self._spec.priors[name]
            lower, upper = prior.support
            if not math.isfinite(lower):
                continue
            value = np.exp(points[:, where]) if name in guess.logged else points[:, where]
            outside = (value <= lower) | (value >= upper)
            value[outside] = prior.draw(rng, int(outside.sum()))
            if math.isfinite(upper):
                share = np.clip((value - lower) / (upper - lower), 1e-12, 1 - 1e-12)
                points[:, where] = special.logit(share)
            else:
                points[:, where] = np.log(np.maximum(value, 1e-300))
        return points
