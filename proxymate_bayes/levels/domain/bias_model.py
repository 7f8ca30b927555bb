"""The bias random-effect model.

true bias    φₖ ~ Normal(bias_mean, bias_sd)
difference      ~ Normal(φₖ, its SE), with errors that a cluster's domains may share
"""

from typing import Any

import numpy as np

from ..._types import Array
from ...inference.builder import Builder
from ...inference.stack import pm, pt


def bias(m: Builder) -> None:
    mean, sd, se = m.prior("bias_mean"), m.prior("bias_sd"), m.data("se")
    if not m.has("members"):
        pm.Normal("difference", mean, pt.sqrt(sd**2 + se**2), **m.observed("difference"))
        return
    own = pt.sqrt(sd**2 + (1 - m.data("shared")) * se**2)
    control = pt.sqrt(m.data("shared")) * se
    pm.CustomDist(
        "difference",
        *(mean, own, control, m.data("members")),
        logp=_logp,
        random=_random,
        signature="(),(),(),(c)->()",
        **m.observed("difference"),
    )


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
