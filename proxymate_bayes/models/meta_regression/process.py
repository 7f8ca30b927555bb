"""The meta-regression run forwards: true values, then their estimates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._types import Array


class Line(NamedTuple):
    """The law of a domain's true values.

    ``level`` is the primary where the proxy is ``mu``, and ``tau_shared`` the share of τ² that
    a cluster's domains have in common.
    """

    mu: Any
    omega: Any
    level: Any
    slope: Any
    tau: Any
    tau_shared: Any = 0.0

    @classmethod
    def of(cls, draws: Mapping[str, Array], centre: float | Array) -> "Line":
        """One line for each draw, as columns that broadcast against the domains."""
        mu, omega, anchor, slope, tau = (
            draws[name][:, None] for name in ("mu", "omega", "anchor", "slope", "tau")
        )
        shared = draws["tau_shared"][:, None] if "tau_shared" in draws else 0.0
        return cls(mu, omega, anchor + slope * (mu - centre), slope, tau, shared)

    def at(self, proxy: Any) -> Any:
        return self.level + self.slope * (proxy - self.mu)


class Noise(NamedTuple):
    """The law of the sampling errors.

    ``shared`` is the share of a domain's sampling variance that is its cluster's, and
    ``members`` the 0/1 matrix of domains by clusters; both are None for independent domains.
    """

    proxy_se: Any
    primary_se: Any
    correlation: Any
    shared: Any = None
    members: Any = None

    def with_correlation(self, correlation: Any, withheld: Any) -> "Noise":
        """The same errors, with this correlation for the domains that withheld theirs."""
        return self._replace(correlation=self.correlation + withheld * correlation)

    def residual_variance(self, slope: Any) -> Any:
        """The sampling variance of primary - slope × proxy."""
        along = self.correlation * self.primary_se - slope * self.proxy_se
        return along**2 + self.primary_se**2 * (1 - self.correlation**2)


class Tails(NamedTuple):
    """Residuals are normal with SD τ times one of these scales, which a cluster shares."""

    scales: Array
    weights: Array

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array | float:
        return 1.0 if len(self.scales) == 1 else rng.choice(self.scales, shape, p=self.weights)


def _student_t(nu: float) -> Tails:
    """Student's t with its scale rounded to a power of two, and with variance 1."""
    scales = 2.0 ** np.arange(-1, 4)
    below = special.chdtrc(nu, nu / (scales[:-1] * scales[1:]))
    weights = np.diff(below, prepend=0, append=1)
    return Tails(scales / np.sqrt(weights @ scales**2), weights)


RESIDUALS = {"normal": Tails(np.ones(1), np.ones(1)), "student_t": _student_t(4)}


class Domains(NamedTuple):
    """Simulated domains. ``control`` is each one's standardised shared errors and residual."""

    true_proxy: Array
    true_primary: Array
    proxy: Array
    primary: Array
    control: Array


def generate(
    line: Line,
    noise: Noise,
    shape: tuple[int, ...],
    rng: np.random.Generator,
    tails: Tails = RESIDUALS["normal"],
) -> Domains:
    """Draw domains, which run along the last axis of ``shape``."""
    cluster = np.arange(shape[-1]) if noise.members is None else noise.members.argmax(axis=-1)
    scale = np.broadcast_to(tails.draw(rng, shape), shape)[..., cluster]
    true_proxy = line.mu + line.omega * rng.standard_normal(shape)
    residual, errors = rng.standard_normal(shape), rng.standard_normal((2, *shape))
    control = np.zeros((3, *shape))
    if noise.shared is not None:
        control = rng.standard_normal(control.shape)[..., cluster]
        errors = np.sqrt(1 - noise.shared) * errors + np.sqrt(noise.shared) * control[:2]
        residual = np.sqrt(1 - line.tau_shared) * residual + np.sqrt(line.tau_shared) * control[2]
    true_primary = line.at(true_proxy) + scale * line.tau * residual
    mixed = noise.correlation * errors[0] + np.sqrt(1 - noise.correlation**2) * errors[1]
    proxy = true_proxy + noise.proxy_se * errors[0]
    return Domains(
        true_proxy, true_primary, proxy, true_primary + noise.primary_se * mixed, control
    )
