"""The errors-in-variables meta-regression.

    true proxy     θ*ₖ ~ Normal(mu, omega)
    true primary   θₖ  ~ Normal(anchor + slope · (θ*ₖ - centre), tau)
    estimates          ~ Normal₂((θ*ₖ, θₖ), the sampling covariance)

A cluster's domains share part of their errors, and the part ``tau_shared`` of τ².

The true values are integrated out here, and drawn afterwards in ``latent.py``.
"""

from functools import partial
from typing import Any

import numpy as np

from ..._types import Array
from ...inference.builder import Builder
from ...inference.stack import pm, pt
from .marginal import Marginal
from .process import RESIDUALS, Line, Noise, Tails, generate


def meta_regression(m: Builder) -> None:
    mu, omega = m.prior("mu"), m.prior("omega")
    anchor, slope, tau = m.prior("anchor"), m.prior("slope"), m.prior("tau")
    pm.Deterministic("intercept", anchor - slope * m.data("centre"))
    means = pt.stack([mu, anchor + slope * (mu - m.data("centre"))])

    correlation = m.data("known_correlation")
    if m.has("correlation"):
        correlation = correlation + m.data("withheld") * m.prior("correlation")
    noise = [m.data("proxy_se"), m.data("primary_se"), correlation]
    controls = []
    if m.has("members"):
        controls = [m.data("shared"), m.data("members"), m.prior("tau_shared")]

    tails = RESIDUALS["student_t" if m.has("student_t") else "normal"]
    pm.CustomDist(
        "estimates",
        *(means, omega, slope, tau, *noise, *controls),
        logp=partial(_logp, tails),
        random=partial(_random, tails),
        signature="(o),(),(),(),(),(),()" + (",(),(c),()" if controls else "") + "->(o)",
        **m.observed("estimates"),
    )


def _logp(
    tails: Tails, estimates: Any, means: Any, omega: Any, slope: Any, tau: Any, *errors: Any
) -> Any:
    """One term for each domain. A cluster's term is split evenly among its domains."""
    noise, parts = Noise(*errors[:5]), []
    for scale, weight in zip(*tails, strict=True):
        line = Line(means[..., 0], omega, means[..., 1], slope, scale * tau, *errors[5:])
        parts.append(
            Marginal(line, noise).log_density(*_columns(estimates), pt.log) + np.log(weight)
        )
    total = parts[0]
    for part in parts[1:]:
        total = pt.maximum(total, part) + pt.log1p(pt.exp(-abs(total - part)))
    if noise.members is None:
        return total
    return noise.members @ (total / noise.members.sum(axis=0))


def _columns(estimates: Any) -> tuple[Any, Any]:
    return estimates[..., 0], estimates[..., 1]


def _random(tails: Tails, means: Array, *rest: Any, rng: np.random.Generator, size: Any) -> Array:
    omega, slope, tau, *errors = rest
    line, noise = (
        Line(means[..., 0], omega, means[..., 1], slope, tau, *errors[5:]),
        Noise(*errors[:5]),
    )
    drawn = generate(line, noise, tuple(size or noise.proxy_se.shape), rng, tails)
    return np.stack([drawn.proxy, drawn.primary], axis=-1)
