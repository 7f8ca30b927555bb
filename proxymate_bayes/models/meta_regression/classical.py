"""The paper's own answers, for comparison: regression calibration and the moment adjustment."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..._types import Array
from ...data.summaries import Summaries
from ...errors import unknown
from .process import SamplingErrors
from .scales import FLOOR, Scales

METHODS = ("dl", "reml")
_RESAMPLES = 4000


@dataclass(frozen=True)
class ClassicalLine:
    """A meta-regression that takes the proxy estimates as exact.

    Attributes
    ----------
    q
        Cochran's Q about the line, on m - 2 degrees of freedom. NaN with no SEs.
    i2
        I², as a share between 0 and 1. NaN with no SEs.
    """

    intercept: float
    slope: float
    tau2: float
    q: float
    i2: float

    def at(self, proxy: Array) -> Array:
        return self.intercept + self.slope * proxy

    def predict(self, proxy: Array, proxy_se: Array) -> tuple[Array, Array]:
        """The plug-in prediction and its SE."""
        return self.at(proxy), np.sqrt(self.tau2 + (self.slope * proxy_se) ** 2)


class WeightedLine(NamedTuple):
    """A weighted least-squares line. A proxy that never varies gets a slope of 0."""

    intercept: float
    slope: float
    residuals: Array
    leverage: Array
    degrees_of_freedom: int
    log_information: float

    @classmethod
    def fit(cls, x: Array, y: Array, weights: Array) -> "WeightedLine":
        total = weights.sum()
        # The origin is put at the most precise domain. Its weight may be 10¹² times the others',
        # and would otherwise magnify the rounding error in its distance from the mean.
        x_origin, y_origin = x[weights.argmax()], y[weights.argmax()]
        x, y = x - x_origin, y - y_origin
        x_mean, y_mean = weights @ x / total, weights @ y / total
        varies = bool(np.ptp(x) > 0)
        centred = (x - x_mean) * varies
        spread = weights @ centred**2 or 1.0
        slope = weights @ (centred * (y - y_mean)) / spread
        return cls(
            float(y_origin + y_mean - slope * (x_origin + x_mean)),
            float(slope),
            y - y_mean - slope * centred,
            weights * (1 / total + centred**2 / spread),
            len(x) - 1 - varies,
            np.log(total) + np.log(spread),
        )


def regression(summaries: Summaries, method: str = "reml") -> ClassicalLine:
    """Regress the historical primaries on their proxies, with τ² by ``"dl"`` or ``"reml"``.

    With no SEs this is ordinary least squares, and τ² is the residual variance.
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    history = summaries.historical
    x, y = history.proxy, history.primary
    if not history.noise_known:
        line = WeightedLine.fit(x, y, np.ones(len(x)))
        tau2 = float(line.residuals @ line.residuals) / max(line.degrees_of_freedom, 1)
        return ClassicalLine(line.intercept, line.slope, tau2, np.nan, np.nan)

    variances = np.maximum(history.primary_se, FLOOR * Scales.of(history).primary.spread) ** 2
    fixed = WeightedLine.fit(x, y, 1 / variances)
    if fixed.degrees_of_freedom < 1:
        return ClassicalLine(fixed.intercept, fixed.slope, 0.0, 0.0, 0.0)
    q = float(np.sum(fixed.residuals**2 / variances))
    trace = float(np.sum((1 - fixed.leverage) / variances))
    tau2 = (
        max(q - fixed.degrees_of_freedom, 0.0) / trace if method == "dl" else _reml(x, y, variances)
    )
    line = WeightedLine.fit(x, y, 1 / (variances + tau2))
    return ClassicalLine(
        line.intercept, line.slope, tau2, q, tau2 / (tau2 + fixed.degrees_of_freedom / trace)
    )


def _reml(x: Array, y: Array, variances: Array) -> float:
    unit = np.ptp(y) + np.sqrt(variances.min())

    def deviance(tau: float) -> float:
        weights = 1 / (variances + (unit * tau) ** 2)
        line = WeightedLine.fit(x, y, weights)
        return line.log_information - np.log(weights).sum() + weights @ line.residuals**2

    # With very unequal SEs the REML deviance has several minima, so a grid brackets the lowest.
    grid = np.append(0.0, np.geomspace(1e-4, 4, 16))
    best = int(np.argmin([deviance(tau) for tau in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = scipy.optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-8})
    return float(unit * found.x) ** 2 if found.fun < deviance(0.0) - 1e-9 else 0.0


def differences(history: Summaries, line: ClassicalLine | None = None) -> tuple[Array, Array]:
    """Proxy minus primary, after calibration by ``line`` if given, and its sampling variance.

    An unknown correlation counts as 0.
    """
    errors = SamplingErrors(
        history.proxy_se, history.primary_se, np.nan_to_num(history.correlation)
    )
    if line is None:
        return history.proxy - history.primary, errors.residual_variance(1.0)
    return line.at(history.proxy) - history.primary, errors.residual_variance(line.slope)


def moment_adjustment(
    history: Summaries, proxy: Array, proxy_se: Array, line: ClassicalLine | None = None
) -> tuple[Array, Array]:
    """The proxy less its mean bias, and an SE that adds the bias's spread across domains."""
    bias, variances = differences(history, line)
    if line is not None:
        proxy, proxy_se = line.at(proxy), line.slope * proxy_se
    return proxy - bias.mean(), np.sqrt(max(bias.var() - variances.mean(), 0.0) + proxy_se**2)


def bootstrap_bias(history: Summaries, rng: np.random.Generator) -> tuple[Array, Array]:
    """The moment estimates of the bias's mean and variance, in resamples of whole clusters."""
    bias, variances = differences(history)
    codes, centre = history.cluster_codes, bias.mean()
    terms = (np.ones(len(bias)), bias - centre, (bias - centre) ** 2 - variances)
    picks = rng.integers(codes.max() + 1, size=(_RESAMPLES, codes.max() + 1))
    count, first, second = (np.bincount(codes, term)[picks].sum(axis=1) for term in terms)
    return centre + first / count, np.maximum(second / count - (first / count) ** 2, 0.0)
