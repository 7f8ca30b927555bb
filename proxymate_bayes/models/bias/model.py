"""The bias model: how far the proxy is from the primary, across domains or segments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Array, Coords
from ...inference.builder import ScaledPriors
from ...inference.stack import pm, pt


@dataclass(frozen=True)
class Biases:
    """Each domain's proxy less its primary, and the SE of that.

    Where domains share a control, ``members`` is the 0/1 matrix of domains by clusters, and
    ``shared`` the share of a domain's sampling variance that is its cluster's.
    """

    coords: Coords
    difference: Array
    se: Array
    shared: Array | None = None
    members: Array | None = None


def bias_model(past: Biases, prior: ScaledPriors) -> pm.Model:
    """Each domain's bias is a draw from one normal law, and is measured with error."""
    with pm.Model(coords=past.coords) as model:
        # bias ~ Normal(mean, sd) and difference ~ Normal(bias, se), with the bias integrated out
        mean, sd = prior("bias_mean"), prior("bias_sd")
        if past.shared is None:
            total = pt.sqrt(sd**2 + past.se**2)
            pm.Normal("difference", mean, total, observed=past.difference, dims="domain")
        else:
            own = pt.sqrt(sd**2 + (1 - past.shared) * past.se**2)
            control = pt.sqrt(past.shared) * past.se
            clustered_normal(
                "difference",
                mean,
                own,
                control,
                past.members,
                observed=past.difference,
                dims="domain",
            )
    return model


def clustered_normal(
    name: str, mean: Any, own: Any, control: Any, members: Any, **options: Any
) -> Any:
    """mean + own · e + control · u, for standard normals e, one a domain, and u, one a cluster."""
    options |= {"logp": _logp, "random": _random, "signature": "(),(),(),(c)->()"}
    return pm.CustomDist(name, mean, own, control, members, **options)


def _logp(difference: Any, mean: Any, own: Any, control: Any, members: Any) -> Any:
    """Sherman and Morrison's formula, with a cluster's term split evenly among its domains."""
    score, loading = (difference - mean) / own, control / own
    precision = 1 + loading**2 @ members
    together = (((loading * score) @ members) ** 2 / precision - pt.log(precision)) / 2
    alone = -(score**2 + np.log(2 * np.pi)) / 2 - pt.log(own)
    return alone + members @ (together / members.sum(axis=0))


def _random(
    mean: Array, own: Array, control: Array, members: Array, rng: np.random.Generator, size: Any
) -> Array:
    errors = rng.standard_normal((2, *(size or own.shape)))
    return mean + own * errors[0] + control * errors[1][..., members.argmax(axis=-1)]
