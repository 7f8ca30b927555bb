"""One estimand as the primary and as the proxy give it, however it was computed."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..._types import Array
from ...data.ratings import ENDLESS
from ...data.units import Kind
from ...estimators import Estimator, Mean, Quantile


class Unestimable(Exception):
    """These rows cannot give this estimand. The message says why."""


@dataclass(frozen=True, eq=False)
class Sampled:
    """A classical estimate, its SE, and replicates that move with the estimand's other ones."""

    value: float
    se: float
    draws: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Comparison:
    """With no labels, only ``proxy`` is known; with too few for a posterior, ``primary`` is rough.

    Attributes
    ----------
    proxy
        On all the rows.
    primary
        The best estimate from all the rows. Its draws are the posterior, if ``reliable``; its value
        leans on the prior as little as it can.
    labelled_primary, labelled_proxy
        On the weighted labelled rows alone.
    rectifier_se
        The SE of their difference: σ_Δ/√n.
    correlation
        Of the errors of ``proxy`` and ``primary``.
    sizes, freedom
        For the proxy and the primary: the variance of the estimate if one unit's were 1, and
        the degrees of freedom behind its SE.
    shared
        The share of the variance that comes from the control.
    roughness
        For the proxy and the primary: the squared relative error of the squared SE, which is
        large when a few rows make it.
    """

    proxy: Sampled
    sizes: tuple[float, float]
    freedom: tuple[float, float]
    shared: float = 0.0
    primary: Sampled | None = None
    reliable: bool = False
    labelled_primary: Sampled | None = None
    labelled_proxy: Sampled | None = None
    rectifier_se: float = np.nan
    correlation: float = 0.0
    classical: dict[str, Sampled] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    roughness: tuple[float, float] = (0.0, 0.0)


def bounds_of(kind: Kind, estimator: Estimator) -> tuple[float, float]:
    return kind.ends if isinstance(estimator, Mean | Quantile) else ENDLESS
