"""The normal law of the estimates once the true values are integrated out.

Only arithmetic is used, so the same code runs on PyTensor's variables and on NumPy's arrays.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from .process import Line, Noise

_LOG_TWO_PI = math.log(2 * math.pi)


class Pair(NamedTuple):
    first: Any
    second: Any


class Control(NamedTuple):
    """What a cluster's domains say about the two standardised errors that they share."""

    mean: Pair
    explained: Any  # the part of the squared residuals that the shared errors account for
    determinant: Any  # of their posterior precision


class Marginal:
    """Each domain's 2 × 2 covariance, factored as the proxy and the residual given the proxy.

    Every variance is a sum of squares, so SEs far apart and correlations near 1 lose no digits.
    """

    def __init__(self, line: Line, noise: Noise) -> None:
        self.line, self.noise = line, noise
        own = 1 if noise.shared is None else 1 - noise.shared
        # The residual's sampling error: the part that follows the proxy's error, and the rest.
        self._along = noise.correlation * noise.primary_se - line.slope * noise.proxy_se
        self._across = noise.primary_se * (1 - noise.correlation**2) ** 0.5
        proxy_variance = line.omega**2 + own * noise.proxy_se**2
        self._reliability = line.omega**2 / proxy_variance
        self.gain = own * noise.proxy_se * self._along / proxy_variance
        sampling = own * (self._across**2 + self._along**2 * self._reliability)
        self.sd = Pair(proxy_variance**0.5, (line.tau**2 + sampling) ** 0.5)

    def standardise(self, proxy: Any, primary: Any) -> Pair:
        """Two independent standard normals for each domain, but for its shared errors."""
        away = proxy - self.line.mu
        residual = primary - self.line.level - (self.line.slope + self.gain) * away
        return Pair(away / self.sd.first, residual / self.sd.second)

    def control(self, scores: Pair) -> Control:
        """Woodbury's identity, for each cluster."""
        p, q, s = self._loadings()
        members = self.noise.members
        a, b, d = 1 + (p**2 + q**2) @ members, (q * s) @ members, 1 + s**2 @ members
        u, v = (p * scores.first + q * scores.second) @ members, (s * scores.second) @ members
        determinant = a * d - b**2
        mean = Pair((d * u - b * v) / determinant, (a * v - b * u) / determinant)
        return Control(mean, u * mean.first + v * mean.second, determinant)

    def without(self, control: Pair, scores: Pair) -> Pair:
        """The scores that are left when each domain's shared errors take these values."""
        p, q, s = self._loadings()
        return Pair(
            scores.first - p * control.first,
            scores.second - q * control.first - s * control.second,
        )

    def log_density(self, proxy: Any, primary: Any, log: Callable[[Any], Any]) -> Any:
        """For each domain, or for each cluster where controls are shared."""
        scores = self.standardise(proxy, primary)
        squares = scores.first**2 + scores.second**2
        alone = -squares / 2 - log(self.sd.first * self.sd.second) - _LOG_TWO_PI
        if self.noise.members is None:
            return alone
        control = self.control(scores)
        return alone @ self.noise.members + (control.explained - log(control.determinant)) / 2

    def _loadings(self) -> tuple[Any, Any, Any]:
        """How the shared errors move the scores: the lower triangle of a 2 × 2 matrix."""
        root = self.noise.shared**0.5
        return (
            root * self.noise.proxy_se / self.sd.first,
            root * self._along * self._reliability / self.sd.second,
            root * self._across / self.sd.second,
        )
