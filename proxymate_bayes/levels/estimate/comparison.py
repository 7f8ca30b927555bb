"""One estimand as the primary and as the proxy give it, however it was computed."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..._types import Array
from ...data.ratings import ENDLESS
from ...data.units import Kind
from ...estimators import Estimator, Mean, Quantile
from ...notes import Note


class Unestimable(Exception):
    """These rows cannot give this estimand. The message says why."""


@dataclass(frozen=True, eq=False)
class Sampled:
    """A classical estimate, its SE, and draws that are paired with those of related estimates."""

    value: float
    se: float
    draws: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Comparison:
    """The proxy's and the primary's estimates of one estimand. Pairs give the proxy's first.

    With no labels, only ``proxy`` is known.

    Attributes
    ----------
    proxy
        The proxy's estimate, on all the rows.
    primary, reliable
        The best estimate of the primary, from all the rows. Its value depends on the prior as
        little as possible. Its draws are the posterior if ``reliable``, which takes enough labels.
    labelled_primary, labelled_proxy
        The two estimates on the weighted labelled rows alone.
    rectifier_se
        The SE of the difference between those two: σ_Δ/√n.
    correlation
        The correlation between the sampling errors of ``proxy`` and ``primary``.
    sizes
        The variance that each estimate would have if one unit's were 1. For a mean it is 1 / n.
    df
        The degrees of freedom of each SE.
    shared
        For an effect, the share of its variance that comes from the control.
    kurtosis_over_n
        Σe⁴ / (Σe²)² of the units' influences e on each estimate. It is 3 / n for normal data, and
        nears 1 when a single unit accounts for the whole SE.
    """

    proxy: Sampled
    sizes: tuple[float, float]
    df: tuple[float, float]
    shared: float = 0.0
    primary: Sampled | None = None
    reliable: bool = False
    labelled_primary: Sampled | None = None
    labelled_proxy: Sampled | None = None
    rectifier_se: float = np.nan
    correlation: float = 0.0
    classical: dict[str, Sampled] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    kurtosis_over_n: tuple[float, float] = (0.0, 0.0)


def bounds_of(kind: Kind, estimator: Estimator) -> tuple[float, float]:
    return kind.ends if isinstance(estimator, Mean | Quantile) else ENDLESS
