"""What the Estimate checks look at."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Array
from ...checks.definition import Measured
from ...estimate import spread
from ...groups.rows import Rows
from ...groups.scales import primary_scale
from ...inference.sampler import Sampler
from .comparison import Comparison, Sampled


@dataclass(frozen=True, eq=False)
class Evidence:
    """One estimand with a posterior.

    Attributes
    ----------
    posterior, proxy
        The primary and the proxy on all the rows, with paired draws.
    labels, own
        The primary and the proxy on the weighted labelled rows.
    """

    posterior: Sampled
    proxy: Sampled
    labels: Sampled
    own: Sampled
    comparison: Comparison
    groups: tuple[Rows, ...]
    effect: bool
    signed: bool
    sampler: Sampler

    @cached_property
    def bias(self) -> Array:
        """Posterior draws of φ, the proxy's estimand less the primary's."""
        return self.proxy.draws - self.posterior.draws

    @property
    def classical_bias(self) -> float:
        return self.own.value - self.labels.value

    @property
    def labels_se(self) -> float:
        """The SE from the labels alone. If equal labels make it 0, the posterior's SD."""
        return self.labels.se or spread(self.posterior.draws)

    @cached_property
    def primary_sd(self) -> float:
        """The SD of one label, times the estimand's derivative in the mean."""
        size, df = self.comparison.sizes[1], self.comparison.df[1]
        return primary_scale(self.groups[0].units) * float(np.sqrt(size * (df + 1)))

    def yardstick(self, primary: Array | float) -> Array:
        """The divisor of a relative bias: |primary|, with a floor if the estimand may be near 0.

        The floor is 10 SEs of the proxy's estimate for an effect, and the primary's SD for any
        other estimand that can change sign. Both are rules of thumb.
        """
        floor = 10 * self.proxy.se if self.effect else self.primary_sd if self.signed else 0.0
        return np.maximum(np.abs(primary), floor)

    def custom(self, function: Callable[[Array, Array], Array]) -> Measured:
        draws = np.asarray(function(self.posterior.draws.copy(), self.proxy.draws.copy()), float)
        value = function(np.array([self.labels.value]), np.array([self.own.value]))
        return Measured(float(np.ravel(value)[0]), np.ravel(draws))
