"""The data's own centre and scale, from which priors and floors take their size."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...data.summaries import Summaries

#: The least SE, as a share of the data's scale. This and the next two only keep densities finite.
FLOOR = 1e-6
_MOST_CORRELATION = 0.999999
_MOST_SHARED = 0.999
#: Outcomes whose scales differ by this factor are taken to be in different units: a rule of thumb.
_MOST_RATIO = 4.0


class Scale(NamedTuple):
    centre: float
    spread: float


def scale_of(values: Array, ses: Array) -> Scale:
    """The mean, and s = √(variance + mean squared SE), both weighted by 1 / (s² + SE²).

    So a very noisy row sets neither. The weights depend on s, and a few iterations settle them.
    """
    if np.ptp(values) == 0 and not ses.any():
        return Scale(float(values[0]), 0.0)
    weights = np.full(len(values), 1 / len(values))
    for _ in range(6):
        centre = weights @ values
        variance = weights @ (values - centre) ** 2 / (1 - weights @ weights or 1.0)
        square = variance + weights @ ses**2
        weights = 1 / (square + ses**2)
        weights /= weights.sum()
    return Scale(float(centre), float(np.sqrt(square)))


@dataclass(frozen=True)
class Scales:
    """The scales of the two outcomes. One that never varies borrows the other's."""

    proxy: Scale
    primary: Scale

    @classmethod
    def of(cls, history: Summaries) -> "Scales":
        proxy = scale_of(history.proxy, history.proxy_se)
        primary = scale_of(history.primary, history.primary_se)
        spare = proxy.spread or primary.spread or abs(primary.centre) or 1.0
        return cls(*(Scale(centre, spread or spare) for centre, spread in (proxy, primary)))

    @property
    def ratio(self) -> float:
        return self.primary.spread / self.proxy.spread

    @property
    def comparable(self) -> bool:
        """Might the two outcomes be in the same units?"""
        return 1 / _MOST_RATIO < self.ratio < _MOST_RATIO


def floored(history: Summaries) -> Summaries:
    """The same domains with no exact estimates or perfect correlations, which have no density."""
    scales = Scales.of(history)
    exact = (history.proxy_se == 0) | (history.primary_se == 0)
    correlation = np.clip(history.correlation, -_MOST_CORRELATION, _MOST_CORRELATION)
    return replace(
        history,
        proxy_se=np.maximum(history.proxy_se, FLOOR * scales.proxy.spread),
        primary_se=np.maximum(history.primary_se, FLOOR * scales.primary.spread),
        correlation=np.where(exact, 0.0, correlation),
    )


def shared_controls(codes: Array, shared: Array | None) -> dict[str, Array]:
    """A model's data on shared controls: none, unless some cluster has several domains."""
    if shared is None or len(np.unique(codes)) == len(codes):
        return {}
    members = codes[:, None] == np.unique(codes)
    return {"shared": np.minimum(shared, _MOST_SHARED), "members": members.astype(float)}
