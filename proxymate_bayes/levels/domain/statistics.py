"""Array kernels behind the Domain Level's checks. Domains run along the last axis."""

import numpy as np
from scipy import special

from ..._types import Array
from ...models.meta_regression.process import ScaleMixture, TrueLine


def sign_agreement(line: TrueLine, mixture: ScaleMixture) -> Array:
    """The probability that a new domain's two true values share a sign.

    They are bivariate normal, with means h and k in their own SDs. Owen's formula gives the two
    quadrants as 1 − 2 (T(h, a) + T(k, b)), less 1 if hk < 0, where T is Owen's function,
    a = (k − ρh) / (h √(1 − ρ²)), and b is the same with h and k exchanged.
    """
    tau = line.tau * mixture.scales
    h = line.mu / line.omega
    k = line.level / np.hypot(line.slope * line.omega, tau)
    intercept = line.level - line.slope * line.mu
    first = special.owens_t(h, intercept / (h * tau))
    second = special.owens_t(k, (h * tau - line.slope * line.omega * intercept / tau) / line.level)
    return (1 - 2 * (first + second) - (h * k < 0)) @ mixture.weights


def durbin_watson(residuals: Array) -> Array:
    return np.sum(np.diff(residuals) ** 2, axis=-1) / np.sum(residuals**2, axis=-1)


def anderson_darling(uniforms: Array) -> Array:
    ordered, count = np.sort(uniforms), uniforms.shape[-1]
    logs = np.log(ordered) + np.log1p(-ordered[..., ::-1])
    return -count - logs @ np.arange(1, 2 * count, 2) / count


def polynomials(proxy: Array, sd: Array, degree: int) -> Array:
    """An orthonormal basis of the proxy's powers, each divided by ``sd``: domains by terms."""
    powers = np.vander((proxy - proxy.mean()) / (proxy.std() or 1), degree + 1, increasing=True)
    return np.linalg.qr(powers[:, : len(np.unique(proxy))] / sd[:, None])[0]


def off_the_line(scores: Array, basis: Array) -> Array:
    """What no straight line explains, rescaled to a mean square of 1."""
    line = basis[:, :2]
    left = scores - scores @ line @ line.T
    return left / np.sqrt(np.mean(left**2, axis=-1, keepdims=True))
