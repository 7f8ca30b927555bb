"""The parts of the meta-regression that its PyMC model, its sampler and `predict` all use.

They are arithmetic alone, unless they take a random generator, so they run on PyTensor's
variables and on NumPy's arrays alike. Domains lie along the last axis.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._types import Array

#: The prior probability that a new domain's true proxy is not from the history's normal law.
#: It is a rule of thumb, and no data inform it.
UNLIKE_HISTORY = 0.06


class TrueLine(NamedTuple):
    """The law of a domain's true values.

    The true proxy is Normal(mu, omega), and the true primary is ``at(true proxy)`` plus a residual
    with SD ``tau``. ``level`` is the line's height at ``mu``, and ``tau_shared`` is the share of
    τ² that a cluster's domains have in common.
    """

    mu: Any
    omega: Any
    level: Any
    slope: Any
    tau: Any
    tau_shared: Any = 0.0

    @classmethod
    def of(cls, values: Mapping[str, Any], centre: float) -> TrueLine:
        """From the parameters by name. ``anchor`` is the line's height at ``centre``."""
        mu, slope = values["mu"], values["slope"]
        level = values["anchor"] + slope * (mu - centre)
        return cls(mu, values["omega"], level, slope, values["tau"], values.get("tau_shared", 0.0))

    def at(self, proxy: Any) -> Any:
        return self.level + self.slope * (proxy - self.mu)

    def new_primary(self, true_proxy: Any, residual: Any, bounds: tuple[Any, Any]) -> Any:
        """A new domain's true primary. Beyond the estimand's bounds the line is flat.

        So a proxy far outside the history still leaves a residual's worth of uncertainty.
        """
        return (self.at(true_proxy).clip(*bounds) + self.tau * residual).clip(*bounds)


class SamplingErrors(NamedTuple):
    """The law of the two estimates' sampling errors.

    ``shared`` is the share of a domain's sampling variance that comes from its cluster's control,
    and ``members`` is the 0/1 matrix of domains by clusters. Both are None without clusters.
    """

    proxy_se: Any
    primary_se: Any
    correlation: Any
    shared: Any = None
    members: Any = None

    @property
    def own(self) -> Any:
        """The share of the sampling variance that is the domain's own."""
        return 1.0 if self.shared is None else 1 - self.shared

    def with_correlation(self, correlation: Any, withheld: Any) -> SamplingErrors:
        """The same errors, with this correlation for the domains that withheld theirs."""
        return self._replace(correlation=self.correlation + withheld * correlation)

    def primary_error(self, proxy_error: Any, independent: Any) -> Any:
        """s (r e₁ + √(1 − r²) e₂), given the proxy's standardised error e₁ and a normal e₂."""
        r = self.correlation
        return self.primary_se * (r * proxy_error + (1 - r**2) ** 0.5 * independent)

    def residual_variance(self, slope: Any) -> Any:
        """The sampling variance of primary − slope × proxy, as a sum of squares."""
        along = self.correlation * self.primary_se - slope * self.proxy_se
        return along**2 + self.primary_se**2 * (1 - self.correlation**2)

    def by_cluster(self, values: Any) -> Any:
        """Each cluster's sum of its domains' values."""
        return values if self.members is None else values @ self.members

    def by_domain(self, values: Array) -> Array:
        """Each domain's copy of its cluster's value."""
        return values if self.members is None else values[..., self.members.argmax(axis=1)]


class ScaleMixture(NamedTuple):
    """Residuals are normal with SD τ times one of these scales, which a cluster shares."""

    scales: Array
    weights: Array

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Positions in ``scales``."""
        if len(self.scales) == 1:
            return np.zeros(shape, dtype=int)
        return rng.choice(len(self.scales), shape, p=self.weights)


def _student_t(degrees_of_freedom: float) -> ScaleMixture:
    """Student's t as a finite mixture of normals, rescaled to variance 1.

    A t variable is a normal with variance ν / χ²_ν. Here that SD is rounded, on the log scale, to
    one of 1/2, 1, 2, 4 and 8, so that the likelihood is a sum of five normal ones.
    """
    scales = 2.0 ** np.arange(-1, 4)
    below = special.chdtrc(degrees_of_freedom, degrees_of_freedom / (scales[:-1] * scales[1:]))
    weights = np.diff(below, prepend=0, append=1)
    return ScaleMixture(scales / np.sqrt(weights @ scales**2), weights)


RESIDUALS = {"normal": ScaleMixture(np.ones(1), np.ones(1)), "student_t": _student_t(4)}


class HeavyTail(NamedTuple):
    """The law of a new domain's true proxy: a mixture of normals, all centred on ``mu``.

    The first component is the history's Normal(mu, omega). The rest have SDs of 2, 6, 18, … times
    √(omega² + SE²), each with a third of the weight of the one before. A weight proportional to
    1 / SD gives a Cauchy's tail, so a surprising estimate is believed and not shrunk to ``mu``.
    The first multiple, 2, and the step, 3, are rules of thumb.
    """

    multiples: Array  # 0 for the first component
    weights: Array

    @classmethod
    def reaching(cls, squared_distance: float) -> HeavyTail:
        """With the components that an estimate this many squared SDs from ``mu`` needs.

        A component's variance is 9 times the one before, and wider ones would get little weight.
        """
        steps = 3.0 ** np.arange(2 + int(np.log1p(squared_distance) / np.log(9)))
        weights = np.append(1 - UNLIKE_HISTORY, UNLIKE_HISTORY * 2 / 3 / steps)
        return cls(np.append(0, 2 * steps), weights / weights.sum())

    def variances(self, omega: Any, se: Any) -> Any:
        """The components' variances, along a new first axis."""
        base = omega**2 + se**2
        multiples = leading(self.multiples, base.ndim)
        return (multiples < 1) * omega**2 + multiples**2 * base


def leading(vector: Any, axes: int) -> Any:
    """The vector along a first axis, ahead of this many others."""
    return vector[(slice(None), *[None] * axes)]


def draw_shared(
    share: Any, errors: SamplingErrors, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[Array, Array]:
    """√(1 − share) u + √share v for each domain, and v, which its cluster has in common.

    u and v are standard normals. Without clusters, the result is u, and v is u too.
    """
    own = rng.standard_normal(shape)
    if errors.members is None:
        return own, own
    common = rng.standard_normal((*shape[:-1], errors.members.shape[1]))
    return np.sqrt(1 - share) * own + np.sqrt(share) * errors.by_domain(common), common


def draw_residuals(
    mixture: ScaleMixture,
    tau_shared: Any,
    errors: SamplingErrors,
    shape: tuple[int, ...],
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Residuals in units of τ; and each cluster's common normal, and its component."""
    clusters = shape[-1] if errors.members is None else errors.members.shape[1]
    component = mixture.draw(rng, (*shape[:-1], clusters))
    normals, common = draw_shared(tau_shared, errors, shape, rng)
    return mixture.scales[errors.by_domain(component)] * normals, common, component
