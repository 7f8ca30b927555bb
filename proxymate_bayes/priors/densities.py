"""Each prior family's log density inside its support.

A sampler's inner loop calls these, and those of ``scipy.stats`` take twenty times as long.
"""

from collections.abc import Callable
from math import lgamma, log, pi

import numpy as np
from scipy import special

from .._types import Array


def _normal(x: Array, mu: float, sigma: float) -> Array:
    return -(((x - mu) / sigma) ** 2) / 2 - log(sigma) - log(2 * pi) / 2


def _student_t(x: Array, nu: float, mu: float, sigma: float) -> Array:
    constant = lgamma((nu + 1) / 2) - lgamma(nu / 2) - log(nu * pi) / 2 - log(sigma)
    return constant - (nu + 1) / 2 * np.log1p(((x - mu) / sigma) ** 2 / nu)


def _logistic(x: Array, mu: float, sigma: float) -> Array:
    z = abs(x - mu) / sigma
    return -z - 2 * np.log1p(np.exp(-z)) - log(sigma)


def _gamma(x: Array, alpha: float, scale: float) -> Array:
    return (alpha - 1) * np.log(x) - x / scale - lgamma(alpha) - alpha * log(scale)


def _skew_normal(x: Array, skew: float, mu: float, sigma: float) -> Array:
    return log(2) + _normal(x, mu, sigma) + special.log_ndtr(skew * (x - mu) / sigma)


def _weibull(x: Array, alpha: float, scale: float) -> Array:
    return log(alpha / scale) + (alpha - 1) * np.log(x / scale) - (x / scale) ** alpha


def _beta(x: Array, a: float, b: float) -> Array:
    return (a - 1) * np.log(x) + (b - 1) * np.log1p(-x) + lgamma(a + b) - lgamma(a) - lgamma(b)


LOG_DENSITIES: dict[str, Callable[..., Array]] = {
    "normal": _normal,
    "student_t": _student_t,
    "cauchy": lambda x, mu, sigma: _student_t(x, 1, mu, sigma),
    "logistic": _logistic,
    "laplace": lambda x, mu, sigma: -abs(x - mu) / sigma - log(2 * sigma),
    "skew_normal": _skew_normal,
    "uniform": lambda x, lower, upper: np.full(np.shape(x), -log(upper - lower)),
    "half_normal": lambda x, sigma: log(2) + _normal(x, 0, sigma),
    "half_student_t": lambda x, nu, sigma: log(2) + _student_t(x, nu, 0, sigma),
    "half_cauchy": lambda x, sigma: log(2) + _student_t(x, 1, 0, sigma),
    "exponential": lambda x, scale: -x / scale - log(scale),
    "gamma": _gamma,
    "inverse_gamma": lambda x, alpha, scale: _gamma(1 / x, alpha, 1 / scale) - 2 * np.log(x),
    "weibull": _weibull,
    "log_normal": lambda x, mu, sigma: _normal(np.log(x), mu, sigma) - np.log(x),
    "beta": _beta,
}
