"""Draws the true values that the model integrated out, given each draw of its parameters."""

from typing import NamedTuple

import numpy as np

from ..._types import Array, Draws
from ...inference.spec import Spec
from .marginal import Marginal, Pair
from .process import Line, Noise, Tails, generate

_CHUNK = 100_000  # draws times domains held at once


class Latent(NamedTuple):
    """Arrays of draws by domains.

    Attributes
    ----------
    score
        The primary estimate's residual given the proxy estimate and the shared errors. Under
        the model these are independent standard normals.
    sd
        What that residual was divided by.
    """

    proxy: Array
    primary: Array
    score: Array
    sd: Array


def noise_of(spec: Spec, draws: Draws) -> Noise:
    """The sampling errors' law, with each draw's correlation where the data have none."""
    past = spec.inputs
    if past.withheld is None:
        return past.noise
    return past.noise.with_correlation(draws["correlation"][:, None], past.withheld)


def draw_latent(spec: Spec, draws: Draws, tails: Tails, rng: np.random.Generator) -> Latent:
    step = max(_CHUNK // len(spec.inputs.estimates), 1)
    chunks = [
        _chunk(spec, {name: values[at : at + step] for name, values in draws.items()}, tails, rng)
        for at in range(0, len(draws["tau"]), step)
    ]
    return Latent(*map(np.concatenate, zip(*chunks, strict=True)))


def _chunk(spec: Spec, draws: Draws, tails: Tails, rng: np.random.Generator) -> Latent:
    """Matheron's rule: simulate domains, then move them by what the real estimates add."""
    proxy, primary = spec.inputs.estimates.T
    line, noise = Line.of(draws, spec.inputs.centre), noise_of(spec, draws)
    if len(tails.scales) > 1:
        line = line._replace(tau=line.tau * _scales(line, noise, proxy, primary, tails, rng))
    marginal = Marginal(line, noise)
    made = generate(line, noise, (len(line.mu), len(proxy)), rng)
    scores = marginal.standardise(proxy, primary)
    gap = Pair(*np.subtract(scores, marginal.standardise(made.proxy, made.primary)))
    shift = np.zeros(3)
    if noise.members is not None:
        shift = np.array(marginal.control(gap).mean)[..., noise.members.argmax(axis=1)]
        gap = marginal.without(shift, gap)
        scores = marginal.without(made.control + shift, scores)

    pull = gap.second / marginal.sd.second
    moved = line.omega**2 * (gap.first / marginal.sd.first - marginal.gain * pull)
    residual = marginal.own_variance * pull + marginal.shared_sd * shift[2]
    true_primary = made.true_primary + line.slope * moved + residual
    return Latent(made.true_proxy + moved, true_primary, scores.second, marginal.sd.second)


def _scales(
    line: Line, noise: Noise, proxy: Array, primary: Array, tails: Tails, rng: np.random.Generator
) -> Array:
    """Each domain's multiple of τ, from its posterior."""
    log_chances = np.array(
        [
            Marginal(line._replace(tau=scale * line.tau), noise).log_density(proxy, primary, np.log)
            + np.log(weight)
            for scale, weight in zip(*tails, strict=True)
        ]
    )
    chosen = tails.scales[np.argmax(log_chances + rng.gumbel(size=log_chances.shape), axis=0)]
    return chosen if noise.members is None else chosen[:, noise.members.argmax(axis=1)]
