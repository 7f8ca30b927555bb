"""What the unit checks read: the labelled rows, and Bayesian-bootstrap replicates of them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from ..._types import Array
from ...checks.definition import Measured
from ...data.pairs import Pairs
from ...inference.bootstrap import (
    Bootstrap,
    beyond_chance,
    chance_of_zero,
    cluster_sums,
    effective_size,
    effective_units,
    membership,
    small_sample_factors,
)
from ...inference.sampler import Sampler
from ...inference.unseen import unseen_share
from ...models.calibration.correction import Correction
from .statistics import Ranks

REPLICATES = 500
#: The fewest labelled rows, or clusters, on which the checks run. A rule of thumb.
LEAST_UNITS = 5
#: Up to this many rows, each has its own bootstrap weight. With more, rows share random buckets.
MOST_ROWS = 1000
_CUSTOM_REPLICATES = 300
_WITHOUT_THE_PROXY = (
    "weights",
    "effective",
    "primary_ranks",
    "_bootstrap",
    "_row_weights",
    "_total",
)
T = TypeVar("T")


class FittedMap(NamedTuple):
    """Posterior draws of the calibration map, which gives a row's expected primary from its proxy.

    ``sigma`` is the SD of a continuous primary about that map, in the primary's units.
    """

    correction: Correction
    sigma: Array | None


@dataclass(frozen=True, eq=False)
class Evidence:
    """Paired rows. In every array of replicates, position 0 holds the data as they are."""

    pairs: Pairs
    sampler: Sampler
    stage: str = "before"
    fitted: FittedMap | None = None
    interval: float = 0.95

    def rng(self, *purpose: object) -> np.random.Generator:
        """A stream for each purpose, so that no result depends on which other checks ran."""
        return self.sampler.rng("unit", self.stage, *purpose)

    def corrected(self, pairs: Pairs) -> Evidence:
        """The same rows with another proxy. What does not rest on the proxy is kept."""
        after = Evidence(pairs, self.sampler, "after", interval=self.interval)
        vars(after).update({k: v for k, v in vars(self).items() if k in _WITHOUT_THE_PROXY})
        return after

    def shared(self, compute: Callable[..., T], *arguments: Hashable) -> T:
        """What several checks need, ``compute(self, *arguments)``, computed once."""
        known, key = vars(self).setdefault("_shared", {}), (compute, *arguments)
        if key not in known:
            known[key] = compute(self, *arguments)
        return known[key]

    @cached_property
    def weights(self) -> Array:
        """The rows' weights, adding up to 1."""
        return self.pairs.weights.values / self.pairs.weights.values.sum()

    @cached_property
    def effective(self) -> float:
        """The effective number of independent units."""
        return effective_units(self.weights, self.pairs.cluster)

    @cached_property
    def count(self) -> int:
        """The number of independent units."""
        return len(self.pairs) if self.pairs.cluster is None else int(self.pairs.cluster.max()) + 1

    @property
    def enough(self) -> bool:
        return self.count >= LEAST_UNITS and self.effective >= LEAST_UNITS / 2

    @cached_property
    def primary_ranks(self) -> Ranks:
        return Ranks.of(self.pairs.primary, self.weights)

    @cached_property
    def proxy_ranks(self) -> Ranks:
        return Ranks.of(self.pairs.proxy, self.weights)

    def size(self, values: Array, among: Array | float = 1.0) -> float:
        """The effective number of rows behind a mean of these values, among some of the rows."""
        weights = self.weights * among
        if self.pairs.cluster is None:
            return effective_size(weights, None)
        centred = values - weights @ values / weights.sum()
        return effective_size(
            weights, self.pairs.cluster, np.where(abs(centred) > 1e-12, centred, 0)
        )

    def mean(self, values: Array) -> Array:
        """The weighted mean in each replicate."""
        if len(self.pairs) <= MOST_ROWS:
            return self._row_weights @ values
        return self.shares(np.zeros(len(values), dtype=np.intp), 1, values)[:, 0]

    def shares(self, cell: Array, cells: int, values: Array | float = 1.0) -> Array:
        """Each cell's part of the weighted mean of these values: replicates by cells."""
        if len(cell) > MOST_ROWS:
            return self._totals(cell, cells, self.weights * values) / self._total
        return (membership(cell, cells, values) @ self._row_weights.T).T

    def posterior(self, replicates: Array, value: float | None = None) -> Array:
        """Draws about a value, by default the data's own.

        The replicates' deviations are rescaled to follow Student's t, as a small sample needs.
        """
        centre = replicates[0] if value is None else value
        return centre + self._widening * (replicates[1:] - replicates[0])

    def with_prior(
        self, draws: Array, size: float, count: float, ends: tuple[float, float] = (0, 1)
    ) -> Array:
        """Draws of a mean of ``size`` rows, with ``count`` pseudo-rows at each end of its range.

        The three parts get Dirichlet weights. For a share, that gives its Beta(count, count) prior.
        """
        seen, low, high = self.shared(Evidence._prior_weights, size, count)
        return (seen * draws + low * ends[0] + high * ends[1]) / (seen + low + high)

    def _prior_weights(self, size: float, count: float) -> list[Array]:
        rng = self.rng("prior", round(size, 6), round(count, 6))
        return [rng.standard_gamma(shape, REPLICATES) for shape in (size, count, count)]

    def with_unseen(self, draws: Array, label: int, value: float) -> Array:
        """Draws of a mean over one class, allowing for members that heavy labels may have missed.

        `unseen_share` says how many there may be. They are given this value.
        """
        members = self.pairs.primary == label
        own = cluster_sums(self.weights * members, self.pairs.cluster)
        unseen = unseen_share(
            members,
            self.weights,
            self.pairs.cluster,
            float(own @ own),
            len(draws),
            self.rng("unseen", label),
        )
        return draws + (value - draws) * unseen / (own.sum() + unseen)

    def or_zero(self, replicates: Array, least: float = 0.0) -> Array:
        """Draws of one difference, under a prior that is exactly zero with probability ⅓.

        Under a flat prior, few labels give a posterior so wide that most of it lies outside the
        tolerance, and a perfect proxy would fail. The draws that are not zero are the flat prior's.
        ``least`` is a floor on the difference's sampling variance.
        """
        rng = self.rng("zero")
        noise = self._noise(replicates[:, None], least, rng)[:, 0] * self._widening
        zero = chance_of_zero(replicates[0], np.mean(noise**2))
        return np.where(rng.random(REPLICATES) < zero, 0.0, replicates[0] + noise)

    def net_of_chance(self, replicates: Array, least: Array | float) -> tuple[Array, Array]:
        """Draws of true differences (replicates by differences), and each draw's shrinkage factor.

        They are a mixture of two posteriors: `beyond_chance`, which shrinks the differences towards
        zero, and the flat prior's, which does not. The flat one has weight max(¼, 5 / (5 + n)), a
        rule of thumb. Its ¼ is above the 0.2 that a pass may leave, so by default a large distance
        that chance could explain is inconclusive: the shrunk draws alone cannot make it pass.
        """
        rng = self.rng("chance", replicates.shape[1])
        observed, noise = replicates[0], self._noise(replicates, least, rng)
        draws, kept = beyond_chance(observed, noise, rng)
        whole = np.arange(REPLICATES) < REPLICATES * max(0.25, 5 / (5 + self.effective))
        plain = observed + noise * self._widening[:, None]
        return np.where(whole[:, None], plain, draws), np.where(whole, 1.0, kept)

    @staticmethod
    def _noise(replicates: Array, least: Array | float, rng: np.random.Generator) -> Array:
        """The replicates' deviations, with normal noise added to bring their variance to ``least``.

        Where the labels hold no event, the bootstrap's own variance is zero.
        """
        noise = replicates[1:] - replicates[0]
        unseen = np.sqrt(np.maximum(least - (noise**2).mean(axis=0), 0))
        return noise + unseen * rng.standard_normal(noise.shape)

    def custom(self, function: Callable[[Array, Array, Array], float]) -> Measured:
        """Measure ``function(primary, proxy, weights)``, with its bootstrap posterior."""
        primary, proxy = self.pairs.primary.view(), self.pairs.proxy.view()
        primary.flags.writeable = proxy.flags.writeable = False
        values = np.array(
            [
                float(function(primary, proxy, len(primary) * self._replicate(number)))
                for number in range(_CUSTOM_REPLICATES + 1)
            ]
        )
        widening = self._widening[:_CUSTOM_REPLICATES]
        return Measured(values[0], values[0] + widening * (values[1:] - values[0]))

    @cached_property
    def _widening(self) -> Array:
        return small_sample_factors(self.effective, REPLICATES, self.rng("widening"))

    @cached_property
    def _bootstrap(self) -> Bootstrap:
        labelled = np.ones(len(self.pairs), dtype=bool)
        rng = self.sampler.rng("unit", "before", "bootstrap")  # and the same after a correction
        drawn = Bootstrap.over(labelled, self.pairs.cluster, rng, REPLICATES + 1)
        drawn.replicates[0] = 1
        return Bootstrap(drawn.bucket.astype(np.intp), drawn.replicates)

    @cached_property
    def _moves(self) -> tuple[Array, Array] | None:
        """Each replicate's draw of the weight model, and the log weights' gradient."""
        weights = self.pairs.weights
        if weights.gradient is None or weights.deviations is None:
            return None
        drawn = weights.deviations[np.arange(REPLICATES) % len(weights.deviations)]
        return np.pad(drawn, ((1, 0), (0, 0))), weights.gradient

    def _replicate(self, which: int | slice) -> Array:
        weights = self._bootstrap.replicates[which][..., self._bootstrap.bucket] * self.weights
        if self._moves:
            weights *= np.exp(np.clip(self._moves[0][which] @ self._moves[1].T, -5, 5))
        return weights / weights.sum(axis=-1, keepdims=True)

    @cached_property
    def _row_weights(self) -> Array:
        return np.asfortranarray(self._replicate(slice(None)))

    @cached_property
    def _total(self) -> Array:
        return self._totals(np.zeros(len(self.pairs), dtype=np.intp), 1, self.weights)

    def _totals(self, cell: Array, cells: int, terms: Array) -> Array:
        """Sums by cell over buckets. The weight model's draws enter to first order."""
        bucket, replicates = self._bootstrap.bucket, self._bootstrap.replicates
        buckets = replicates.shape[1]
        place = bucket * cells + cell if cells > 1 else bucket
        table = np.bincount(place, terms, buckets * cells).reshape(buckets, cells)
        totals = replicates @ table
        if self._moves is None:
            return totals
        members = membership(cell, cells, terms)
        drawn, gradient = self._moves
        # The gradient is centred on its weighted mean. A factor common to all the weights cancels
        # in a mean, but to first order it could take their total below zero.
        derivative = members @ gradient - np.outer(table.sum(axis=0), self.weights @ gradient)
        totals += drawn @ derivative.T
        return np.maximum(totals, 0) if terms.min() >= 0 else totals
