"""The meta-regression's likelihood, as a PyMC distribution."""

from functools import partial, reduce
from typing import Any

import numpy as np

from ..._types import Array
from ...inference.stack import pm, pt
from .marginal import Marginal
from .process import Line, Noise, Tails, generate


def marginal_estimates(name: str, line: Line, noise: Noise, tails: Tails, **options: Any) -> Any:
    """The law of each domain's two estimates: ``generate`` draws it, and ``Marginal`` scores it."""
    clustered = () if noise.members is None else (noise.shared, noise.members, line.tau_shared)
    return pm.CustomDist(
        name,
        *(pt.stack([line.mu, line.level]), line.omega, line.slope, line.tau),
        *(noise.proxy_se, noise.primary_se, noise.correlation, *clustered),
        logp=partial(_logp, tails),
        random=partial(_random, tails),
        signature="(o),(),(),(),(),(),()" + (",(),(c),()" if clustered else "") + "->(o)",
        **options,
    )


def _unpack(means: Any, omega: Any, slope: Any, tau: Any, *errors: Any) -> tuple[Line, Noise]:
    return Line(means[..., 0], omega, means[..., 1], slope, tau, *errors[5:]), Noise(*errors[:5])


def _logp(tails: Tails, estimates: Any, *parameters: Any) -> Any:
    """One term for each domain. A cluster's term is split evenly among its domains."""
    line, noise = _unpack(*parameters)
    proxy, primary = estimates[..., 0], estimates[..., 1]
    parts = [
        Marginal(line._replace(tau=scale * line.tau), noise).log_density(proxy, primary, pt.log)
        + pt.log(weight)
        for scale, weight in zip(*tails, strict=True)
    ]
    # pt.logaddexp is stable only after graph rewrites, which the sampler does not run.
    total = reduce(lambda a, b: pt.maximum(a, b) + pt.softplus(-abs(a - b)), parts)
    return total if noise.members is None else noise.members @ (total / noise.members.sum(axis=0))


def _random(tails: Tails, *parameters: Array, rng: np.random.Generator, size: Any) -> Array:
    line, noise = _unpack(*parameters)
    drawn = generate(line, noise, tuple(size or noise.proxy_se.shape), rng, tails)
    return np.stack([drawn.proxy, drawn.primary], axis=-1)
