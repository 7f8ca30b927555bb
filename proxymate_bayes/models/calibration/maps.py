"""What the candidate maps share: rows counted by their information, and a common form.

A fit's ``constant_data`` holds what its parameters are measured against. ``proxy_centre`` is the
mean proxy, or a score's mean logit. A ``calibration_step`` times ``calibration_step_scale`` is the
slope of the piece that begins at ``piece_start``. A ``calibration_subgroup`` times
``calibration_subgroup_scale`` is a segment's shift in log odds.

The sampler sees a summary of the rows, which is exact for a continuous primary. ``fit.model`` shows
some rows one by one, for ``az.loo``, and a summary of the others as the variable ``rest``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._types import Array, Draws
from ...data.pairs import Pairs
from ...inference.bootstrap import effective_size, kish
from ...inference.regression import to_show
from ...inference.spec import Constants, Spec, Start
from ...priors.distribution import Prior
from .correction import Correction

#: With fewer effective rows than this, only the first map is fitted: leave-one-out scores would be
#: too noisy to choose by. It is 10 after rounding, a rule of thumb.
LEAST_TO_CHOOSE = 9.5


@dataclass(frozen=True, eq=False)
class WeightedRows:
    """Rows whose weights add up to their effective size, for a pseudo-likelihood.

    Attributes
    ----------
    overlap
        The clusters' design effect. Leaving out a row with this many times its weight stands in
        for leaving out its cluster.
    """

    primary: Array
    proxy: Array
    weights: Array
    overlap: float = 1.0

    @classmethod
    def of(cls, pairs: Pairs, proxy: Array) -> WeightedRows:
        weights, residuals = pairs.weights.values, []
        if pairs.cluster is not None:
            # The design effect is the largest of three: for a line's intercept, for its slope, and
            # for the mean difference between the primary and the proxy.
            y, x = (v - np.average(v, weights=weights) for v in (pairs.primary, proxy))
            error = y - x * (weights @ (x * y)) / (weights @ x**2 or 1.0)
            residuals = [error, error * x, y - x] if x.any() else [y]
        size = effective_size(weights, pairs.cluster, *residuals)
        overlap = float(kish(weights)) / size
        return cls(pairs.primary, proxy, weights * size / weights.sum(), overlap)

    @property
    def size(self) -> float:
        return float(self.weights.sum())

    def take(self, rows: Array) -> tuple[Array, Array, Array]:
        return self.primary[rows], self.proxy[rows], self.weights[rows]

    def mean(self, values: Array) -> float:
        return float(self.weights @ values) / self.size


class Map(ABC):
    """One candidate for the correction, ready to be fitted to its rows or to some of them."""

    kind: str
    rows: WeightedRows
    priors: dict[str, Prior]

    @abstractmethod
    def summarised(self, weights: Array) -> Spec:
        """The model on a summary of the rows, counted by these weights."""

    @abstractmethod
    def itemised(self, shown: Array) -> Spec:
        """The model on these rows, one by one."""

    @abstractmethod
    def correction(self, draws: Draws) -> Correction:
        """The map that these draws of its parameters describe."""

    def loo(self, draws: Draws) -> Array:
        """Each row's leave-one-out log predictive density, for a map that has rivals."""
        raise NotImplementedError(f"{self.kind} has no rival to be compared with.")

    def constants(self) -> Constants:
        """The centres and the scales in terms of which its parameters are defined."""
        return {}

    def spec(self) -> Spec:
        weights = self.rows.weights
        shown, rest = to_show(len(weights))
        others = self.summarised(rest * weights) if rest.any() else None
        rows = replace(self.itemised(shown), rest=others, constants=self.constants())
        return replace(self.summarised(weights), rows=rows)

    def on(self, start: Start, primary: Array, proxy: Array, weight: Array, **more: Any) -> Spec:
        """The map's model on these rows or cells."""
        from . import model as calibration

        coords = {"row": range(len(weight)), **more.pop("coords", {})}
        labels = calibration.LabelledRows(coords, primary, proxy, weight, **more)
        return Spec(getattr(calibration, self.kind), labels, self.priors, start, weights=weight)


def left_out(log_density: Array, weights: Array) -> Array:
    """Leave-one-out log densities by truncated importance sampling, from draws by rows.

    ArviZ's Pareto smoothing fits each row's tail in turn, which takes 30 times as long.
    """
    ratio = np.exp((log_density.min(axis=0) - log_density) * weights)
    np.minimum(ratio, np.sqrt(len(ratio)) * ratio.mean(axis=0), out=ratio)
    top = log_density.max(axis=0)
    kept = np.einsum("dr,dr->r", ratio, np.exp(log_density - top)) / ratio.sum(axis=0)
    return top + np.log(np.maximum(kept, 1e-300))
