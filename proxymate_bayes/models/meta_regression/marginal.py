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
    """What a cluster's domains say about the two errors and the residual that they share."""

    mean: tuple[Any, Any, Any]  # standardised
    explained: Any  # the part of the squared scores that those account for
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
        self.own_variance = line.tau**2 * (1 - line.tau_shared)
        self.shared_sd = line.tau * line.tau_shared**0.5
        self.sd = Pair(proxy_variance**0.5, (self.own_variance + sampling) ** 0.5)

    def standardise(self, proxy: Any, primary: Any) -> Pair:
        """Two independent standard normals for each domain, but for its shared errors."""
        away = proxy - self.line.mu
        residual = primary - self.line.level - (self.line.slope + self.gain) * away
        return Pair(away / self.sd.first, residual / self.sd.second)

    def control(self, scores: Pair) -> Control:
        """Woodbury's identity, for each cluster."""
        p, q, s, t = self._loadings()
        members = self.noise.members
        # The shared residual is eliminated first, which leaves a 2 × 2 system for the errors.
        c, e, f = (q * t) @ members, (s * t) @ members, 1 + t**2 @ members
        w = (t * scores.second) @ members
        a, d = 1 + (p**2 + q**2) @ members - c**2 / f, 1 + s**2 @ members - e**2 / f
        b = (q * s) @ members - c * e / f
        u = (p * scores.first + q * scores.second) @ members - c * w / f
        v = (s * scores.second) @ members - e * w / f
        determinant = a * d - b**2
        first, second = (d * u - b * v) / determinant, (a * v - b * u) / determinant
        mean = first, second, (w - c * first - e * second) / f
        return Control(mean, u * first + v * second + w**2 / f, determinant * f)

    def without(self, control: Any, scores: Pair) -> Pair:
        """The scores that are left when what each domain shares takes these three values."""
        p, q, s, t = self._loadings()
        return Pair(
            scores.first - p * control[0],
            scores.second - q * control[0] - s * control[1] - t * control[2],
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

    def _loadings(self) -> tuple[Any, Any, Any, Any]:
        """How the first shared error moves both scores, and the rest move the second score."""
        root = self.noise.shared**0.5
        return (
            root * self.noise.proxy_se / self.sd.first,
            root * self._along * self._reliability / self.sd.second,
            root * self._across / self.sd.second,
            self.shared_sd / self.sd.second,
        )
