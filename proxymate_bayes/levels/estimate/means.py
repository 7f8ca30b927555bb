"""The sample means that classical estimates are made of, with their joint sampling distribution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import scipy

from ..._types import Array
from ...data.units import Units
from ...groups.reduction import RegressionEstimate, size_errors
from ...groups.rows import Rows
from ...groups.sampling import Linearised
from ...groups.scales import weighted_mean
from ...inference.bootstrap import cluster_sums
from ...inference.fit import DRAWS


class Over(Enum):
    """Which rows are averaged: the labelled ones may be weighted or not."""

    ALL = auto()
    UNLABELLED = auto()
    WEIGHTED = auto()
    PLAIN = auto()


class Basic(NamedTuple):
    """The mean of one of the columns of `Units`, over some rows."""

    column: str
    over: Over


#: The best estimate of the primary's mean, the proxy's mean, and the population's size.
PRIMARY, PROXY, SIZE = (Basic(column, Over.ALL) for column in ("primary", "proxy", "size"))


class _Mean(NamedTuple):
    """A sample mean, with each row's influence on it in ``errors``.

    The sum of their squares, by cluster, is its variance. ``bessel`` is Bessel's correction for
    that variance, n / (n − 1). ``of_labels`` is as in `Linearised`.
    """

    value: float
    errors: Array
    bessel: float
    of_labels: Array | None = None

    @property
    def linearised(self) -> Linearised:
        return Linearised(self.value, self.errors, self.of_labels)


class BasicMeans:
    """Every group's basic means, with their joint normal sampling distribution.

    Attributes
    ----------
    at
        The position of each (group, mean) among ``values``.
    covariance, adjusted
        The sandwich estimate of their covariance, without and with Bessel's correction.
    draws
        Normal replicates of ``values``, with the adjusted covariance: means by replicates.
    """

    def __init__(
        self,
        units: Units,
        groups: Mapping[str | None, Rows],
        regressed: Mapping[str | None, RegressionEstimate],
        rng: np.random.Generator,
    ) -> None:
        self.groups, self.regressed, self.size = groups, regressed, float(units.population.sum())
        if population := units.kind.design.population:
            self.size = float(len(population))
        self.at: dict[tuple[str | None, Basic], int] = {}
        #: The sums of the second and fourth powers of the independent units' errors.
        self._powers: dict[tuple[str | None, Basic], Array] = {}
        means: list[_Mean] = []
        blocks = []
        each = {name: _basic_means(group, regressed.get(name)) for name, group in groups.items()}
        for name, group in groups.items():
            basic = _under_design(group, each[name], each.get(units.kind.control, {}))
            self.at |= {(name, key): len(means) + i for i, key in enumerate(basic)}
            means += basic.values()
            for key in {PRIMARY, PROXY} & set(basic):
                squares = cluster_sums(basic[key].errors, group.units.cluster) ** 2
                self._powers[name, key] = np.array([squares.sum(), squares @ squares])
            errors = [mean.errors for mean in basic.values()]
            if units.cluster is None:
                blocks.append(np.array([[one @ other for other in errors] for one in errors]))
            else:
                cluster, count = units.cluster[group.positions], units.cluster.max() + 1
                blocks += [np.bincount(cluster, rows, count) for rows in errors]
        self.values = np.array([mean.value for mean in means])
        self.covariance = (
            scipy.linalg.block_diag(*blocks) if units.cluster is None else np.inner(blocks, blocks)
        )
        bessel = np.sqrt([mean.bessel for mean in means])
        self.adjusted = self.covariance * np.outer(bessel, bessel)
        self.rng, self.draws = rng, _replicates(self.values, self.adjusted, rng)

    def power(self, name: str | None) -> float:
        """PPI++'s λ for a group: the weight on the proxy that leaves the least variance.

        The estimate is ȳ − λ · gap, where gap is the proxy's mean on the labelled rows less its
        mean on the other rows, or on all. So λ = Cov(ȳ, gap) / Var(gap), kept from 0 to 1.
        """
        if (name, Basic("proxy", Over.UNLABELLED)) in self.at:
            units = self.groups[name].units
            labels, own = units.primary[units.labelled], units.proxy[units.labelled]
            shared = np.mean((labels - labels.mean()) * (own - own.mean()))
            variance = np.var(units.proxy, ddof=1) * len(units) / (len(units) - len(labels))
        else:
            gap = self.vector(name, {Basic("proxy", Over.WEIGHTED): 1, PROXY: -1})
            shared = gap @ self.covariance[self.at[name, Basic("primary", Over.WEIGHTED)]]
            variance = gap @ self.covariance @ gap
        return float(np.clip(shared / variance, 0, 1)) if variance > 0 else 0.0

    def kurtosis_over_n(self, gradient: Array, names: Sequence[str | None], key: Basic) -> float:
        """Σe⁴ / (Σe²)² of the independent units' influences e on an estimand with this gradient.

        For n units of equal weight, that is their kurtosis / n.
        """
        with np.errstate(all="ignore"):
            parts = [
                gradient[self.at[n, key]] ** np.array([2, 4]) * self._powers[n, key] for n in names
            ]
            second, fourth = np.sum(parts, axis=0)
            ratio = float(fourth / second**2)
        return min(ratio, 1.0) if ratio > 0 else 0.0

    def vector(self, name: str | None, recipe: Mapping[Basic, float]) -> Array:
        vector = np.zeros(len(self.values))
        for key, coefficient in recipe.items():
            vector[self.at[name, key]] += coefficient
        return vector


def _replicates(values: Array, covariance: Array, rng: np.random.Generator) -> Array:
    sd = np.sqrt(np.diag(covariance))
    safe = np.where(sd > 0, sd, 1)
    eigenvalues, axes = np.linalg.eigh(covariance / np.outer(safe, safe))
    root = (axes * np.sqrt(np.maximum(eigenvalues, 0))) @ axes.T
    return values[:, None] + (root * sd).T @ rng.standard_normal((DRAWS, len(sd))).T


def _basic_means(group: Rows, regressed: RegressionEstimate | None) -> dict[Basic, _Mean]:
    units, labelled = group.units, group.units.labelled
    sets = {Over.ALL: (np.arange(len(units)), units.population)}
    if len(labelled):
        sets[Over.WEIGHTED] = labelled, group.weights.values
        sets[Over.PLAIN] = labelled, np.ones(len(labelled))
        if group.weights.equal and not group.sampling and len(units) - len(labelled) >= 2:
            rest = np.flatnonzero(np.isnan(units.primary))
            sets[Over.UNLABELLED] = rest, np.ones(len(rest))
    means = {}
    for over, (rows, weights) in sets.items():
        shares, bessel = weights / weights.sum(), _bessel(units, rows)
        at = slice(None) if len(rows) == len(units) else rows  # which needs no copy
        for column in (
            "proxy",
            "denominator",
            *["primary"] * (over in (Over.WEIGHTED, Over.PLAIN)),
        ):
            if getattr(units, column) is not None:
                values, errors = getattr(units, column)[at], np.zeros(len(units))
                value = weighted_mean(values, shares)
                errors[at] = shares * (values - value)
                of_labels = None if over == Over.ALL else errors[labelled]
                means[Basic(column, over)] = _Mean(value, errors, bessel, of_labels)
    if units.sampled:
        size = float(units.population.sum())
        means[SIZE] = _Mean(size, size_errors(group), means[PROXY].bessel)
    if regressed is not None:
        # Its residuals are already corrected for leverage, which includes Bessel's correction.
        of_labels = group.weights.values / group.weights.values.sum() * regressed.residuals
        means[PRIMARY] = _Mean(regressed.value, regressed.influence, 1.0, of_labels)
    elif len(labelled):
        means[PRIMARY] = means[Basic("primary", Over.WEIGHTED)]
    return means


def _under_design(
    group: Rows, means: dict[Basic, _Mean], control: dict[Basic, _Mean]
) -> dict[Basic, _Mean]:
    """The same means, with the errors that the stated design gives them."""
    if (sampling := group.sampling) is None:
        return means
    found = {}
    for key, mean in means.items():
        other = control[key].linearised if key in control else None
        errors = np.sqrt(sampling.factor) * sampling.errors(mean.linearised, other)
        # With strata, the errors already have each stratum's own Bessel's correction.
        found[key] = _Mean(mean.value, errors, 1.0 if sampling.strata else mean.bessel)
    return found


def _bessel(units: Units, rows: Array) -> float:
    count = (
        len(rows) if units.cluster is None else np.count_nonzero(np.bincount(units.cluster[rows]))
    )
    return float(count / max(count - 1, 1))
