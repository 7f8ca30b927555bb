"""The normal law of the estimates once the true values are integrated out.

It is factored as the proxy, and the primary given the proxy. ``xp`` is NumPy or PyTensor's tensor
module, so the same code gives the sampler's density and ArviZ's log likelihood. Each log density
has a term for each cluster, or for each domain if there are no clusters.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from .data import Law
from .process import HeavyTail, SamplingErrors, ScaleMixture, leading

_LOG_TWO_PI = math.log(2 * math.pi)


class ProxyMarginal:
    """x ~ Normal(mu, √(variance + SE²)), where ``variance`` is that of the true proxy.

    ``score`` is x − mu over its SD given the control's error, and ``loading`` is how far one SD of
    that error moves the score. ``reliability`` is the true proxy's share of the score's variance.
    """

    def __init__(self, proxy: Any, mu: Any, variance: Any, errors: SamplingErrors) -> None:
        self.errors = errors
        error_variance = errors.own * errors.proxy_se**2
        self.reliability = 1 / (1 + error_variance / variance)
        self.sd = (variance + error_variance) ** 0.5
        self.score = (proxy - mu) / self.sd
        if errors.members is not None:
            self.loading = errors.shared**0.5 * errors.proxy_se / self.sd
            # The normal posterior of each control's standardised error.
            self.precision = 1 + errors.by_cluster(self.loading**2)
            self.control = errors.by_cluster(self.loading * self.score) / self.precision

    def log_density(self, xp: Any) -> Any:
        alone = -(self.score**2 + _LOG_TWO_PI) / 2 - xp.log(self.sd)
        return self.errors.by_cluster(alone) + self.log_sharing(xp)

    def log_sharing(self, xp: Any) -> Any:
        """What a shared control adds to the log density, by the Sherman-Morrison formula."""
        if self.errors.members is None:
            return 0.0
        return (self.control**2 * self.precision - xp.log(self.precision)) / 2

    def draw_control(self, rng: np.random.Generator) -> Array:
        return self.control + rng.standard_normal(self.control.shape) / np.sqrt(self.precision)

    def error(self, normal: Array, control: Array | None = None) -> Array:
        """The estimate's error over its SE, from its normal posterior given the control's error."""
        errors, score, shared = self.errors, self.score, 0.0
        if control is not None:
            control = errors.by_domain(control)
            score, shared = score - self.loading * control, errors.shared**0.5 * control
        mean = errors.own * errors.proxy_se * score / self.sd
        return shared + mean + np.sqrt(errors.own * self.reliability) * normal


class SharedTerms(NamedTuple):
    """The posterior of the three standard normals that a cluster's domains have in common.

    They are the control's error in the proxy, the rest of its error in the primary, and the
    shared residual. With scores z and loadings L, the posterior's precision is P = I + LᵀL.
    """

    mean: tuple[Any, Any, Any]  # P⁻¹ Lᵀz
    explained: Any  # zᵀL P⁻¹ Lᵀz
    determinant: Any  # of P


class PrimaryMarginal:
    """The primary estimate given the proxy estimate, for normal residuals.

    y − line(x) = τ ε + along · e₁ + across · e₂, where e₁ is the proxy's standardised error and e₂
    is independent of it. ``mean`` and ``sd`` are y's, given x and with the shared terms at 0.
    Every variance is a sum of squares, so SEs far apart and correlations near 1 lose no digits.
    """

    def __init__(self, law: Law, scale: Any = 1.0) -> None:
        line, errors, tau = law.line, law.errors, scale * law.line.tau
        self.errors = errors
        self.proxy = proxy = ProxyMarginal(law.proxy, line.mu, line.omega**2, errors)
        along = errors.correlation * errors.primary_se - line.slope * errors.proxy_se
        across = errors.primary_se * (1 - errors.correlation**2) ** 0.5
        # The SDs of the domain's own terms: in e₁ once x is known, in e₂, and in the residual.
        self.own = (
            along * (errors.own * proxy.reliability) ** 0.5,
            across * errors.own**0.5,
            tau * (1 - line.tau_shared) ** 0.5,
        )
        self.sd = sum(part**2 for part in self.own) ** 0.5
        expected_error = errors.own * errors.proxy_se * proxy.score / proxy.sd
        self.mean = line.at(law.proxy) + along * expected_error
        self.score = (law.primary - self.mean) / self.sd
        if errors.members is not None:
            # How far one SD of each shared term moves the score.
            self.loadings = (
                errors.shared**0.5 * along * proxy.reliability / self.sd,
                errors.shared**0.5 * across / self.sd,
                tau * line.tau_shared**0.5 / self.sd,
            )

    def log_density(self, xp: Any) -> Any:
        alone = -(self.score**2 + _LOG_TWO_PI) / 2 - xp.log(self.sd)
        if self.errors.members is None:
            return alone
        # Woodbury's identity gives what sharing adds to the density of both estimates.
        shared = self.shared(self.proxy.score, self.score)
        both = (shared.explained - xp.log(shared.determinant)) / 2
        return self.errors.by_cluster(alone) + both - self.proxy.log_sharing(xp)

    def shared(self, first: Any, second: Any) -> SharedTerms:
        """Given these scores of the proxy and of the primary."""
        p, (q, s, t), total = self.proxy.loading, self.loadings, self.errors.by_cluster
        # Gaussian elimination of the shared residual leaves a 2 × 2 system for the two errors.
        c, e, f, w = total(q * t), total(s * t), 1 + total(t**2), total(t * second)
        a, d = 1 + total(p**2 + q**2) - c**2 / f, 1 + total(s**2) - e**2 / f
        b = total(q * s) - c * e / f
        u, v = total(p * first + q * second) - c * w / f, total(s * second) - e * w / f
        determinant = a * d - b**2
        one, two = (d * u - b * v) / determinant, (a * v - b * u) / determinant
        mean = one, two, (w - c * one - e * two) / f
        return SharedTerms(mean, u * one + v * two + w**2 / f, determinant * f)

    def moved_by(self, shared: Array) -> Array:
        """What the three shared terms add to the primary's score, when they take these values."""
        values = self.errors.by_domain(shared)
        return np.sum([one * other for one, other in zip(self.loadings, values, strict=True)], 0)


def log_primary(law: Law, mixture: ScaleMixture, xp: Any) -> Any:
    """log(weight × density) of the primary given the proxy, for each component of the residuals."""
    pairs = zip(mixture.scales, np.log(mixture.weights), strict=True)
    return xp.stack([PrimaryMarginal(law, scale).log_density(xp) + log for scale, log in pairs])


def log_proxy(law: Law, xp: Any) -> Any:
    """The log density of historical domains' proxy estimates."""
    return ProxyMarginal(law.proxy, law.line.mu, law.line.omega**2, law.errors).log_density(xp)


def log_new_proxy(law: Law, tail: HeavyTail, xp: Any) -> Any:
    """log(weight × density) of new domains' proxy estimates, for each component of the tail."""
    variances = tail.variances(law.line.omega, law.errors.proxy_se)
    each = ProxyMarginal(law.proxy, law.line.mu, variances, law.errors).log_density(xp)
    return each + leading(xp.log(tail.weights), each.ndim - 1)


def log_sum(components: Any, xp: Any) -> Any:
    """log Σ exp over the first axis. PyTensor's own overflows unless the graph is compiled."""
    top = xp.max(components, axis=0)
    return top + xp.log(xp.sum(xp.exp(components - top), axis=0))
