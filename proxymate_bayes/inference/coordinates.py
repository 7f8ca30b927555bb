"""Maps a model's parameters to and from one unconstrained vector."""

import math

import numpy as np
from scipy import special

from .._types import Array, Draws
from ..priors.distribution import Prior
from ..priors.families import REAL
from .spec import Funnel, Spec

_CHUNK = 200_000  # particles times rows held at once
_ANYWHERE_INSIDE = Prior("uniform", lower=0, upper=1)  # for a variable with no named prior


def constrained(free: Array, support: tuple[float, float]) -> tuple[Array, Array]:
    """Real numbers as values in a range, and the log Jacobian of that map, up to a constant.

    Unbounded parameters stay as they are. With one bound, the real number is the log of the
    distance from it, and with two it is a logit.
    """
    lower, upper = support
    with np.errstate(over="ignore"):
        if math.isfinite(lower) and math.isfinite(upper):
            log_jacobian = special.log_expit(free) + special.log_expit(-free)
            return lower + (upper - lower) * special.expit(free), log_jacobian
        if math.isfinite(upper):
            return upper - np.exp(free), free
        if math.isfinite(lower):
            return lower + np.exp(free), free
        return free, np.zeros(free.shape)


def unconstrained(values: Array, support: tuple[float, float]) -> Array:
    """The inverse of `constrained`."""
    lower, upper = support
    if math.isfinite(lower) and math.isfinite(upper):
        return special.logit(np.clip((values - lower) / (upper - lower), 1e-12, 1 - 1e-12))
    if support == REAL:
        return values
    return np.log(np.maximum(values - lower if math.isfinite(lower) else upper - values, 1e-300))


class Coordinates:
    """One model's parameters, and the points of real numbers that stand for them."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        ends = np.cumsum([math.prod(spec.shape(name)) for name in spec.sampled])
        self._slices = dict(zip(spec.sampled, map(slice, [0, *ends[:-1]], ends), strict=True))
        self._funnels = [
            funnel
            for funnel in spec.start.funnels
            if all(spec.priors[name].support == REAL for name in funnel.coefficients)
        ]

    def constrain(self, points: Array) -> tuple[Draws, Array]:
        """The parameters at these points, and the log Jacobian of the map."""
        draws, jacobian = {}, np.zeros(len(points))
        for name, where in self._slices.items():
            value, log_jacobian = constrained(points[:, where], self._spec.supports[name])
            jacobian += log_jacobian.sum(axis=1)
            draws[name] = value.reshape(len(points), *self._spec.shape(name))
        for funnel in self._funnels:
            with np.errstate(all="ignore"):
                jacobian += self._open(funnel, draws)
        for gap, whole in self._spec.start.gaps:
            if self._spec.sampled[gap] == REAL:
                draws[gap] = draws[whole] - draws[gap]
        return draws, jacobian

    def _open(self, funnel: Funnel, draws: Draws) -> Array:
        """Turns a funnel's standard scores into coefficients, in place, and gives the log Jacobian.

        Given the scale, the regression has weights 1 / (noise + scale²). With normal priors, its
        slope has a normal posterior, and so has its intercept given the slope. Each coefficient is
        that posterior's mean plus its score times that posterior's SD.
        """
        centre, precision = _as_normal(self._spec.priors[funnel.intercept])
        y = funnel.response - centre
        x = np.zeros(len(y)) if funnel.regressor is None else funnel.regressor
        terms = np.column_stack([np.ones(len(y)), x, y, x * x, x * y])
        squares = np.array_split(
            draws[funnel.scale] ** 2, 1 + len(y) * len(draws[funnel.scale]) // _CHUNK
        )
        sums = np.vstack([1 / (part[:, None] + funnel.noise) @ terms for part in squares])
        total, sx, sy, sxx, sxy = sums.T
        total = total + precision
        jacobian = -np.log(total) / 2
        if funnel.slope is not None:
            guess, slope_precision = _as_normal(self._spec.priors[funnel.slope])
            spread = np.maximum(sxx - sx**2 / total, 0) + slope_precision
            fitted = (sxy - sx * sy / total + slope_precision * guess) / spread
            draws[funnel.slope] = fitted + draws[funnel.slope] / np.sqrt(spread)
            sy = sy - draws[funnel.slope] * sx
            jacobian -= np.log(spread) / 2
        draws[funnel.intercept] = centre + sy / total + draws[funnel.intercept] / np.sqrt(total)
        return jacobian

    def start(self, rng: np.random.Generator) -> Array:
        """Points with the mean and the covariance of the Spec's guess.

        A value outside its prior's support is replaced by a draw from that prior.
        """
        guess = self._spec.start
        dim = len(guess.mean)
        noise = rng.standard_normal((max(400, 3 * dim), dim))
        noise = np.linalg.qr(noise - noise.mean(axis=0))[0] * math.sqrt(len(noise))
        spread = np.sqrt(np.diag(guess.covariance))
        correlation = guess.covariance / np.outer(spread, spread) + 1e-10 * np.eye(dim)
        points = guess.mean + noise @ np.linalg.cholesky(correlation).T * spread
        for name, where in self._slices.items():
            lower, upper = self._spec.supports[name]
            if (lower, upper) == REAL:
                continue
            value = np.exp(points[:, where]) if name in guess.logged else points[:, where]
            outside = (value <= lower) | (value >= upper)
            prior = self._spec.priors.get(name, _ANYWHERE_INSIDE)
            value[outside] = prior.draw(rng, int(outside.sum()))
            points[:, where] = unconstrained(value, (lower, upper))
        for name in (name for funnel in self._funnels for name in funnel.coefficients):
            points[:, self._slices[name]] = noise[:, self._slices[name]]
        return points


def _as_normal(prior: Prior) -> tuple[float, float]:
    """The mean and the precision of a normal that stands in for a prior's widest component.

    Its variance is 2 × scale², which is that of a t on 4 degrees of freedom.
    """
    widest = max(prior.components or (prior,), key=lambda part: part.parameters["sigma"])
    return widest.parameters["mu"], 0.5 / widest.parameters["sigma"] ** 2
