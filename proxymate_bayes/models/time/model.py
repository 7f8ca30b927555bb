"""The time model: the primary is a line in the proxy, whose level drifts and now and then jumps."""

from dataclasses import dataclass

import numpy as np

from ..._types import Array, Coords
from ...inference.builder import ScaledPriors
from ...inference.stack import pm, pt

_INVERSE = {"identity": lambda value: value, "log": pt.exp, "logit": pt.sigmoid}


@dataclass(frozen=True)
class Timeline:
    """Each period's estimates, on the scale of ``link``.

    Attributes
    ----------
    gap
        The time since the period before, in usual periods.
    proxy, proxy_se
        The proxy's estimate, less its usual value with the period's mix of covariates, and its SE.
    offset, mix_noise
        The primary's usual value with that mix, and that figure's variance.
    labelled
        The labelled periods' positions. The fields from here to ``shared`` are of those alone.
    noise, shared
        The variance of the primary's own error, and the slope of its error on the proxy's.
    has_labels, own_labels
        For every period, 1 or 0, and if 1 its position among the labelled periods.
    start
        An SD for the first level, wide enough to say nothing.
    estimated
        Whether ``noise`` was estimated from the labels, and not given.
    """

    coords: Coords
    link: str
    gap: Array
    proxy: Array
    proxy_se: Array
    offset: Array
    mix_noise: Array
    labelled: Array
    primary: Array
    noise: Array
    shared: Array
    has_labels: Array
    own_labels: Array
    start: np.float64
    estimated: bool


def time_model(data: Timeline, prior: ScaledPriors) -> pm.Model:
    """A random walk with rare jumps for the level, and a departure of its own for each period."""
    with pm.Model(coords=data.coords) as model:
        slope, tau = prior("time_slope"), prior("time_tau")
        drift, jump, chance = prior("time_drift"), prior("time_jump"), prior("time_jump_chance")
        noise = data.noise * pt.exp(prior("time_label_noise")) if data.estimated else data.noise

        # Each step is Normal(0, calm) or, with a jump, Normal(0, √(calm² + jump²)).
        calm, no_jump = drift * pt.sqrt(data.gap), (1 - chance) ** data.gap
        weights = pt.stack([no_jump, 1 - no_jump], axis=-1)
        spreads = pt.stack([pt.ones_like(calm), pt.sqrt(1 + (jump / calm) ** 2)], axis=-1)
        walk = pt.cumsum(calm * pm.NormalMixture("step", weights, 0, spreads, dims="period"))
        level = pm.Normal("first_level", 0, data.start) + walk - walk[data.labelled[:1]]

        # The true primary is Normal(line, √own), and the labels measure it with error.
        error = data.proxy_se * pm.Normal("proxy_error", 0, 1, dims="period")
        line = data.offset + level + slope * (data.proxy - error)
        own = tau**2 + data.mix_noise
        expected = line[data.labelled] + data.shared * error[data.labelled]
        total = own[data.labelled] + noise
        seen = pm.Normal("labels", expected, pt.sqrt(total), observed=data.primary, dims="labelled")

        # Given the labels, it is drawn towards them. This holds even if they are exact.
        trust = data.has_labels * own / total[data.own_labels]
        rest = pt.sqrt(own * (1 - trust)) * pm.Normal("departure", 0, 1, dims="period")
        primary = line + trust * (seen - expected)[data.own_labels] + rest
        pm.Deterministic("primary", _INVERSE[data.link](primary), dims="period")
    return model
