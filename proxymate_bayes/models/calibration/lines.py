"""The maps of a continuous primary: a shift, and a straight line."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Array, Draws
from ...data.pairs import Pairs
from ...inference.regression import MOST_SHOWN_ROWS
from ...inference.spec import Constants, Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Prior, Reference
from .correction import ADDITIVE, LINEAR, Correction
from .maps import LEAST_TO_CHOOSE, Map, WeightedRows, left_out

#: Residuals are never taken to be smaller than this share of the data's spread, so that a
#: perfect proxy still has a proper posterior. A very few rows can fit exactly by chance, so with n
#: of them the share is at least 0.03 ** (n − 1). Both are rules of thumb.
LEAST_NOISE = 1e-6


class LeastSquares(NamedTuple):
    """The weighted least-squares line of the primary on the proxy."""

    size: float
    centre: float
    spread: float
    bias: float
    slope: float
    noise: float

    @classmethod
    def of(cls, rows: WeightedRows, weights: Array) -> LeastSquares:
        size = float(weights.sum())
        centre, level = (float(weights @ v) / size for v in (rows.proxy, rows.primary))
        x, y = rows.proxy - centre, rows.primary - level
        spread = math.sqrt(weights @ x**2 / size)
        if spread <= 1e-13 * abs(centre):
            spread = 0.0
        slope = float(weights @ (x * y)) / size / spread**2 if spread else 0.0
        noise = math.sqrt(weights @ (y - slope * x) ** 2 / size)
        scale = max(spread, abs(slope) * spread, noise, 1e-6 * abs(level), 1e-6 * abs(centre))
        noise = max(noise, max(LEAST_NOISE, 0.03 ** max(size - 1, 1)) * (scale or 1.0))
        return cls(size, centre, spread, level - centre, slope, noise)

    def error(self, slope: float) -> float:
        """The residuals' SD about a line of this slope through the means."""
        return math.hypot(self.noise, (self.slope - slope) * self.spread)

    def rows(self) -> tuple[Array, Array, Array]:
        """Four rows with these moments, which therefore have the same normal likelihood."""
        x, e = self.spread * np.array([-1, -1, 1, 1]), self.noise * np.array([-1, 1, -1, 1])
        primary = self.centre + self.bias + self.slope * x + e
        return primary, self.centre + x, np.full(4, self.size / 4)


@dataclass(frozen=True, eq=False)
class Line(Map):
    kind: str
    rows: WeightedRows
    priors: dict[str, Prior]

    @cached_property
    def moments(self) -> LeastSquares:
        return LeastSquares.of(self.rows, self.rows.weights)

    def summarised(self, weights: Array) -> Spec:
        return self.on(
            self.start, *LeastSquares.of(self.rows, weights).rows(), centre=self.moments.centre
        )

    def itemised(self, shown: Array) -> Spec:
        return self.on(self.start, *self.rows.take(shown), centre=self.moments.centre)

    def constants(self) -> Constants:
        return {"proxy_centre": ((), self.moments.centre)}

    @cached_property
    def start(self) -> Start:
        seen = self.moments
        sigma = seen.error(seen.slope if self.kind == LINEAR else 1)
        error = sigma / math.sqrt(seen.size)
        guesses = {
            "unit_bias": (seen.bias, error),
            "unit_slope": (seen.slope, error / (seen.spread or 1.0)),
            "unit_sigma": (math.log(sigma), 1 / math.sqrt(2 * seen.size)),
        }
        mean, spread = np.transpose([guesses[name] for name in self.priors])
        return Start(mean, np.diag(spread**2) * (1 + 4 / seen.size), ("unit_sigma",))

    def correction(self, draws: Draws) -> Correction:
        centre, bias = self.moments.centre, draws["unit_bias"]
        slope = draws.get("unit_slope", np.ones(len(bias)))
        return Correction(self.kind, centre + bias, slope[:, None], centre)

    def loo(self, draws: Draws) -> Array:
        rows, line = self.rows, self.correction(draws)
        if len(rows.primary) > MOST_SHOWN_ROWS:
            # With this many rows, leave-one-out is close to its limit, AIC (Stone 1977): the fitted
            # log density, less 1 / n on each row for each parameter.
            fitted = line.intercept.mean() + line.slopes.mean() * (rows.proxy - line.centre)
            residuals = rows.primary - fitted
            sigma = max(math.sqrt(rows.mean(residuals**2)), self.moments.noise)
            return _log_normal(residuals, sigma) - len(self.priors) / rows.size
        noise = draws["unit_sigma"][:, None]
        density = _log_normal(rows.primary - line.draws(rows.proxy, count=len(noise)), noise)
        return left_out(density, rows.weights * rows.overlap)


def _log_normal(residuals: Array, sigma: Array | float) -> Array:
    return -0.5 * (residuals / sigma) ** 2 - np.log(sigma * math.sqrt(2 * math.pi))


def candidates(pairs: Pairs, priors: Priors) -> list[Map]:
    rows = WeightedRows.of(pairs, pairs.proxy)
    seen = LeastSquares.of(rows, rows.weights)
    spread = seen.error(0)
    bias = Reference(scale=max(spread, math.hypot(seen.bias, seen.error(1))))
    noise = Reference(scale=max(spread, seen.error(1)))
    found: list[Map] = [Line(ADDITIVE, rows, resolve(priors, unit_bias=bias, unit_sigma=noise))]
    if rows.size >= LEAST_TO_CHOOSE and seen.spread:
        slope = Reference(scale=spread / seen.spread, identity=1.0)
        given = resolve(
            priors, unit_bias=bias, unit_slope=slope, unit_sigma=Reference(scale=spread)
        )
        found.append(Line(LINEAR, rows, given))
    return found
