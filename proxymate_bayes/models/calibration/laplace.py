"""A Gaussian guess at a calibration map's posterior, for the sampler to start from."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from ..._types import Array
from ...inference.regression import climb, logistic_likelihood
from ...priors.distribution import Prior


def laplace(
    design: Array, positives: Array, labels: Array, priors: Sequence[Prior], powers: Array
) -> tuple[Array, Array]:
    """The mode and its covariance, by Fisher scoring, with each prior taken as a Student-t.

    A parameter with a power is given by its logarithm, and enters the regression at that power.
    """
    logged = powers != 0
    nu, centre, scale = np.transpose([*map(_shape, priors, map(bool, logged))])

    def coefficients(at: Array) -> Array:
        return np.where(logged, np.exp(np.clip(powers * at, -30, 30)), at)

    def height(at: Array) -> float:
        penalty = (nu + 1) / 2 @ np.log1p(((at - centre) / scale) ** 2 / nu)
        return logistic_likelihood(design @ coefficients(at), positives, labels) - penalty

    def precision_and_gradient(at: Array) -> tuple[Array, Array]:
        values = coefficients(at)
        chance = special.expit(design @ values)
        slopes = design * np.where(logged, powers * values, 1)
        prior_precision = (nu + 1) / (nu * scale**2 + (at - centre) ** 2)
        precision = (slopes.T * (labels * chance * (1 - chance))) @ slopes + np.diag(
            prior_precision
        )
        return precision, slopes.T @ (positives - labels * chance) - prior_precision * (at - centre)

    mode = climb(height, lambda at: np.linalg.solve(*precision_and_gradient(at)), centre)
    covariance = np.linalg.inv(precision_and_gradient(mode)[0])
    return mode, (covariance + covariance.T) / 2


@lru_cache(maxsize=64)
def _shape(prior: Prior, logged: bool) -> tuple[float, float, float]:
    """The degrees of freedom, the centre and the scale of a Student-t that resembles the prior.

    A normal prior is matched exactly, since an error would add up over a hundred segments' shifts.
    """
    if prior.family == "normal":
        return 1e6, prior.parameters["mu"], prior.parameters["sigma"]
    draws = prior.draw(np.random.default_rng(0), 2000)
    low, middle, high = np.quantile(draws, [0.16, 0.5, 0.84])
    if logged:
        low, middle, high = np.log(np.maximum([low, middle, high], 1e-300))
    return 4.0, float(middle), float(high - low) / 2
