"""The time model: the primary is a line in the proxy, whose level drifts and now and then jumps."""

from dataclasses import dataclass

import numpy as np

from ..._types import Array, Coords
from ...families import Family
from ...inference.builder import ScaledPriors
from ...inference.stack import pm, pt


@dataclass(frozen=True)
class Timeline:
    """Each period's estimates, on the scale of the family's link.

    Attributes
    ----------
    gap
        The time since the period before, in median gaps.
    proxy, proxy_se
        The proxy's estimate, less its usual value with the period's mix of covariates, and its SE.
    offset, mix_noise
        The primary's usual value with that mix, and that figure's variance.
    labelled
        The labelled periods' positions. The fields from here to ``error_slope`` are of those alone.
    noise, error_slope
        The variance of the primary's sampling error given the proxy's, and its slope on that one.
    has_labels, own_labels
        For every period, 1 or 0, and if 1 its position among the labelled periods.
    first_sd
        The prior SD of the first level: five times the range of the data, so as to say nothing.
    estimated
        Whether ``noise`` is uncertain, because it was estimated from the labels.
    """

    coords: Coords
    family: Family
    gap: Array
    proxy: Array
    proxy_se: Array
    offset: Array
    mix_noise: Array
    labelled: Array
    primary: Array
    noise: Array
    error_slope: Array
    has_labels: Array
    own_labels: Array
    first_sd: np.float64
    estimated: bool


def time_model(data: Timeline, prior: ScaledPriors) -> pm.Model:
    """A random walk with rare jumps for the level, and a departure of its own for each period."""
    with pm.Model(coords=data.coords) as model:
        slope, tau = prior("time_slope"), prior("time_tau")
        drift, jump, chance = prior("time_drift"), prior("time_jump"), prior("time_jump_chance")
        noise = data.noise * pt.exp(prior("time_label_noise")) if data.estimated else data.noise

        # The level moves by Normal(0, sd) or, with a jump, by Normal(0, √(sd² + jump²)).
        sd, no_jump = drift * pt.sqrt(data.gap), (1 - chance) ** data.gap
        weights = pt.stack([no_jump, 1 - no_jump], axis=-1)
        spreads = pt.stack([pt.ones_like(sd), pt.sqrt(1 + (jump / sd) ** 2)], axis=-1)
        walk = pt.cumsum(sd * pm.NormalMixture("step", weights, 0, spreads, dims="period"))
        level = pm.Normal("first_level", 0, data.first_sd) + walk - walk[data.labelled[:1]]

        # The true primary is Normal(line, √variance), and the labels add their sampling error.
        error = data.proxy_se * pm.Normal("proxy_error", 0, 1, dims="period")
        line = data.offset + level + slope * (data.proxy - error)
        variance = tau**2 + data.mix_noise
        expected = line[data.labelled] + data.error_slope * error[data.labelled]
        total = variance[data.labelled] + noise
        seen = pm.Normal("labels", expected, pt.sqrt(total), observed=data.primary, dims="labelled")

        # Given the labels, the true primary is the usual compromise of two normals. Written so,
        # the model has a density even where the labels are exact.
        gain = data.has_labels * variance / total[data.own_labels]
        rest = pt.sqrt(variance * (1 - gain)) * pm.Normal("departure", 0, 1, dims="period")
        link = line + gain * (seen - expected)[data.own_labels] + rest
        primary = pm.Deterministic("primary", data.family.mean(link, pt), dims="period")
        pm.Deterministic("estimand", primary, dims="period")
    return model
