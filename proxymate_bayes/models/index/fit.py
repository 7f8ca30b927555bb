"""Makes one index of several proxies, across all the domains, before any level runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from ..._types import Array, Column
from ...context import Context, ProxyWeight
from ...data.units import Units, with_stand_in
from ...inference.bootstrap import effective_units
from ...inference.regression import slices
from .columns import ProxyColumns, unusable
from .gains import Gains
from .weights import Kinds, Labels, Posterior, learn, sums_of

FOLDS, _DRAWS = 10, 2000
#: With fewer independent labels than this, no weights are learnt.
_FEWEST = 6
#: A direction with less than this share of the prior's variance is left out of the model of rows.
_NEGLIGIBLE = 1e-6
_HELD_OUT = (
    "The checks judge each label by weights that were learnt without it. The index's mean is "
    "fitted to the labels, so the lack of an overall bias is no evidence for it."
)
_UNWEIGHED = (
    "The labels are too few or too unrelated to the proxies to weigh them, so the index is their "
    "common factor, put on the primary's scale."
)


@dataclass(frozen=True, eq=False)
class RowIndex:
    """The index for new rows, in the primary's units or as its probability.

    Attributes
    ----------
    coefficients
        The intercept, and the weights of ``columns``.
    plain
        Whether the rows were independent, and each stood for itself alone.
    weights, notes
        The rows of ``report.proxies``, and what is said of the whole.
    """

    columns: ProxyColumns
    coefficients: Array
    binary: bool
    plain: bool
    weights: tuple[ProxyWeight, ...]
    notes: tuple[str, ...]

    def __call__(self, proxies: Mapping[str, Array]) -> Array:
        """NaN on a row with none of the proxies."""
        values, empty = self.columns(proxies)
        line = np.where(empty, np.nan, self.coefficients[0] + values @ self.coefficients[1:])
        return special.expit(line) if self.binary else line

    def lacking(self, proxies: Mapping[str, Column]) -> list[str]:
        """The proxies that matter, but that most of these rows lack."""
        matter = [row.proxy for row in self.weights if not row.droppable]
        return [name for name in matter if np.mean(pd.isna(proxies[name])) > 0.5]


def indexed(
    named: Mapping[str | None, Units], binary: bool, context: Context
) -> tuple[list[Units], RowIndex]:
    """Each domain with the index as its proxy. A labelled row's is learnt without that row."""
    domains = list(named.values())
    rows = slices([len(units) for units in domains], 0)
    proxies = {n: np.concatenate([u.drivers[n] for u in domains]) for n in domains[0].drivers}
    primary = np.concatenate([units.primary for units in domains])
    left_out, drivers = _screened(proxies, ~np.isnan(primary), dict(zip(named, rows, strict=True)))
    columns = ProxyColumns.learn(proxies, left_out, binary)
    values, empty = columns(proxies)
    within = np.concatenate([values[at] - values[at].mean(axis=0) for at in rows])
    covariance = within.T @ within / len(within) + 1e-6 * np.eye(values.shape[1])

    paired = np.flatnonzero(~np.isnan(primary) & ~empty)
    centre = 0.0 if binary or not len(paired) else primary[paired].mean()
    counts, group, item = (part[paired] for part in _design(domains))
    design = np.column_stack([np.ones(len(paired)), values[paired]])
    labels = Labels(design, primary[paired] - centre, counts, pd.factorize(group)[0])
    fold = _folds(labels, item, context.sampler.rng("index folds"))
    posterior, held_out, learnt = _cross_fitted(labels, fold, covariance, binary)

    coefficients = posterior.mean + centre * (np.arange(design.shape[1]) == 0)
    line = values @ coefficients[1:]
    line[paired] = held_out
    line = special.expit(coefficients[0] + line) if binary else coefficients[0] + line
    sums, found = sums_of(posterior.working), []
    for units, at in zip(domains, rows, strict=True):
        own = np.arange(*np.searchsorted(paired, [at.start, at.stop]))
        directions = np.zeros((len(units), 0))
        if learnt and len(own) >= _FEWEST:
            moment = posterior.second_moment(own, sums)
            directions = values[at] @ _directions(moment, covariance, coefficients[1:])
        found.append(
            replace(
                units,
                proxy=with_stand_in(line[at], empty[at]),
                failed=empty[at] if empty[at].any() else None,
                drivers={name: units.drivers[name] for name in drivers},
                directions=directions,
            )
        )
    weights, gains = _described(columns, posterior, labels, covariance, context)
    where = "Within a domain, the" if len(domains) > 1 else "The"
    notes = (
        *gains.comparison(subject=f"{where} index"),
        _HELD_OUT if learnt else _UNWEIGHED,
        *(f"Proxy {name!r} {why}, so it was left out." for name, why in columns.left_out),
    )
    plain = not any(units.cluster is not None or units.sampled for units in domains)
    return found, RowIndex(columns, coefficients, binary, plain, weights, notes)


def _screened(
    proxies: Mapping[str, Array], labelled: Array, domains: Mapping[str | None, slice]
) -> tuple[dict[str, str], list[str]]:
    """Why proxies are left out of the index, and those on which the labelling may have depended.

    The latter include one that is left out only because a domain without labels lacks it.
    """
    targets, unlabelled = {}, ~labelled
    for name, at in domains.items():
        if not labelled[at].any():
            targets[f"the rows of {name!r}"] = np.arange(at.start, at.stop)
            unlabelled[at] = False
    own = {"the unlabelled rows": np.flatnonzero(unlabelled)}
    left_out = unusable(proxies, labelled, own | targets)
    nowhere = unusable(proxies, labelled, own) if targets and left_out else left_out
    return left_out, [name for name in proxies if name not in left_out or name not in nowhere]


def _design(domains: Sequence[Units]) -> list[Array]:
    """For every row: what its label counts for, its domain and arm, and its cluster or -1."""
    parts = []
    for at, units in enumerate(domains):
        counts, rows = np.ones(len(units)), units.labelled
        if len(rows):
            weights = counts[rows] if units.weights is None else units.weights[rows]
            weights = weights / weights.max()
            counts[rows] = (
                weights / weights.sum() * effective_units(weights, units.labelled_cluster)
            )
        arm = np.zeros(len(units), int) if units.arm is None else units.arm.codes.astype(int)
        item = np.full(len(units), -1) if units.items is None else units.items[units.cluster]
        parts.append((counts, arm * len(domains) + at, item))
    return [np.concatenate(part) for part in zip(*parts, strict=True)]


def _folds(labels: Labels, item: Array, rng: np.random.Generator) -> Array:
    """Clusters stay whole, across domains too. The rows' order has no effect."""
    if np.all(item < 0):
        item = np.argsort(np.lexsort([labels.primary, *labels.design.T.round(9)]))
    names, unit = np.unique(item, return_inverse=True)
    return rng.permutation(len(names))[unit] % FOLDS


def _cross_fitted(
    labels: Labels, fold: Array, covariance: Array, binary: bool
) -> tuple[Posterior, Array, bool]:
    """The posterior, the labels' held-out index less its intercept, and whether it was learnt.

    Where the proxies say nothing, each fold's weights are the opposite of its own labels' noise,
    and the index would pass for an inverse proxy. It is then their common factor, which no label
    has shaped.
    """
    values, folds = labels.design[:, 1:], np.unique(fold)
    if len(folds) >= _FEWEST and np.ptp(labels.primary) > 0:
        kinds, held_out = Kinds.of(covariance), np.zeros(len(fold))
        for k in folds:
            others = learn(labels.take(fold != k), kinds, binary)
            held_out[fold == k] = values[fold == k] @ others.mean[1:]
        design = np.column_stack([labels.design[:, 0], held_out])
        sums = sums_of(labels._replace(design=design))
        if sums[1, 2] * sums[0, 0] > sums[0, 1] * sums[0, 2]:
            return learn(labels, kinds, binary), held_out, True
    posterior = learn(labels, Kinds.of(covariance, only_factor=True), binary)
    return posterior, values @ posterior.mean[1:], False


def _directions(moment: Array, covariance: Array, weights: Array) -> Array:
    """Uncorrelated combinations of the proxies, whose coefficients are independent in the prior.

    The first is the one that matters most, in the index's units. The others' variances add up to 1.
    """
    root = np.linalg.cholesky(covariance)
    strength, axes = np.linalg.eigh(root.T @ moment @ root)
    strength, axes = strength[::-1], np.linalg.solve(root.T, axes[:, ::-1])
    rest = np.flatnonzero(strength > _NEGLIGIBLE * strength[0])[1:]
    first = axes[:, 0] * (axes[:, 0] @ covariance @ weights or 1.0)
    return np.column_stack([first, axes[:, rest] * np.sqrt(strength[rest] / strength[rest].sum())])


def _described(
    columns: ProxyColumns,
    posterior: Posterior,
    labels: Labels,
    covariance: Array,
    context: Context,
) -> tuple[tuple[ProxyWeight, ...], Gains]:
    weights, noise = posterior.draws(_DRAWS, context.sampler.rng("index weights"))
    left = noise * labels.counts.sum() / posterior.working.counts.sum()
    gains = Gains(columns.names, weights, np.linalg.inv(covariance), left)
    return tuple(gains.rows(weights / columns.spread, context.interval, columns.left_out)), gains
