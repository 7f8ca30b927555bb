"""Fits one index of several proxies, across all the domains, before any level runs.

The checks, the Domain Level, the bootstrap and pooled groups read one index: the line's posterior
mean, learnt without a labelled row's own fold. The selection model reads each proxy, since
labelling may have followed any. The model of rows, for a lone group with enough labels for
covariates, reads all the proxies along their `_directions`. The first of those has the prior
``outcome_slope``, and the rest have ``outcome_effect`` with one scale.
"""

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
from ...inference.fit import Fit
from ...inference.regression import slices
from ...notes import Note
from ...priors.collection import Priors
from .columns import ProxyColumns, unusable
from .data import common_factor
from .gains import Gains
from .specify import IndexRegression, Labels, specify

MODEL, FOLDS = "index", 10
#: With fewer independent labels than this, no weights are learnt. A rule of thumb.
_FEWEST = 6
#: A direction with less than this share of the first one's variance is rounding error.
_NEGLIGIBLE = 1e-6
_HELD_OUT = Note(
    "index_held_out",
    "The checks judge each label by weights that were learnt without it. The index's mean is "
    "fitted to the labels, so the lack of an overall bias is no evidence for it.",
)
_UNWEIGHED = Note(
    "index_is_common_factor",
    "The labels are too few or too unrelated to the proxies to weigh them, so the index is their "
    "common factor, put on the primary's scale.",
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
    notes: tuple[Note, ...]

    def __call__(self, proxies: Mapping[str, Array]) -> Array:
        """NaN on a row with none of the proxies."""
        values, empty = self.columns(proxies)
        line = np.where(empty, np.nan, self.coefficients[0] + values @ self.coefficients[1:])
        return special.expit(line) if self.binary else line

    def lacking(self, proxies: Mapping[str, Column]) -> list[str]:
        """The proxies that matter, but that most of these rows lack."""
        matter = [row.proxy for row in self.weights if not row.droppable]
        return [name for name in matter if np.mean(pd.isna(proxies[name])) > 0.5]


class _Table:
    """All the domains' rows, end to end, with the usable proxies as standardised columns.

    Attributes
    ----------
    rows
        Where each domain's rows are.
    empty
        Whether a row has none of the proxies.
    covariance
        The columns', within domains.
    """

    def __init__(self, named: Mapping[str | None, Units], binary: bool) -> None:
        self.domains, self.binary = list(named.values()), binary
        self.rows = slices([len(units) for units in self.domains], 0)
        proxies = {
            name: np.concatenate([units.drivers[name] for units in self.domains])
            for name in self.domains[0].drivers
        }
        self.primary = np.concatenate([units.primary for units in self.domains])
        places = dict(zip(named, self.rows, strict=True))
        left_out, self.drivers = _screened(proxies, ~np.isnan(self.primary), places)
        self.columns = ProxyColumns.learn(proxies, left_out, binary)
        self.values, self.empty = self.columns(proxies)
        within = np.concatenate(
            [self.values[at] - self.values[at].mean(axis=0) for at in self.rows]
        )
        self.covariance = within.T @ within / len(within) + 1e-6 * np.eye(within.shape[1])

    def with_proxy(self, line: Array) -> list[Units]:
        """The domains with this line as their proxy, or for a 0/1 primary as its log odds."""
        proxy = special.expit(line) if self.binary else line
        return [
            replace(
                units,
                proxy=with_stand_in(proxy[at], self.empty[at]),
                failed=self.empty[at] if self.empty[at].any() else None,
            )
            for units, at in zip(self.domains, self.rows, strict=True)
        ]


def unweighed(named: Mapping[str | None, Units], binary: bool) -> list[Units]:
    """Each domain with the proxies' common factor as its proxy, for checking the input.

    It is of the index's kind and is missing on the same rows, but takes no fitting.
    """
    table = _Table(named, binary)
    return table.with_proxy(table.values @ common_factor(table.covariance))


def indexed(
    named: Mapping[str | None, Units], binary: bool, context: Context
) -> tuple[list[Units], RowIndex, Fit]:
    """Each domain with the index as its proxy. A labelled row's is learnt without that row."""
    table = _Table(named, binary)
    values, covariance, columns = table.values, table.covariance, table.columns
    paired = np.flatnonzero(~np.isnan(table.primary) & ~table.empty)
    counts, group, item = (part[paired] for part in _design(table.domains))
    design = np.column_stack([np.ones(len(paired)), values[paired]])
    labels = Labels(design, table.primary[paired], counts, pd.factorize(group)[0])

    fold = _folds(labels, item, context.sampler.rng("index folds"))
    regression, held_out = _chosen(table, labels, fold, context.priors)
    posterior, working = regression.solve(labels)
    fit = context.sampler.supporting().fit(MODEL, specify(posterior))
    level, weights = regression.centre + posterior.mean[0], regression.basis @ posterior.mean[1:]
    line = values @ weights
    if held_out is not None:
        line[paired] = held_out

    sums, found = working.sums(), []
    for units, at in zip(table.with_proxy(level + line), table.rows, strict=True):
        own = np.arange(*np.searchsorted(paired, [at.start, at.stop]))
        directions = np.zeros((len(units), 0))
        if held_out is not None and len(own) >= _FEWEST:
            # The model of rows will see this domain's labels, so its prior must not hold them.
            others = sums - working.take(own).sums()
            moment = posterior.second_moment(others[:-1, :-1], others[:-1, -1])
            directions = values[at] @ _directions(moment, covariance, weights)
        drivers = {name: units.drivers[name] for name in table.drivers}
        found.append(replace(units, drivers=drivers, directions=directions))

    # In log odds, a 0/1 label's noise is one over its mean working weight, p (1 − p).
    noise = fit.draws.get("index_sigma", 1.0) ** 2 * counts.sum() / working.counts.sum()
    draws = fit.draws["weight"]
    gains = Gains(columns.names, draws * columns.spread, np.linalg.inv(covariance), noise)
    rows = tuple(gains.rows(draws, context.interval, columns.left_out))
    notes = (
        *gains.comparison(subject="Within a domain, the index" if len(found) > 1 else "The index"),
        _UNWEIGHED if held_out is None else _HELD_OUT,
        *(
            Note("proxy_left_out", f"Proxy {name!r} {why}, so it was left out.")
            for name, why in columns.left_out
        ),
    )
    plain = not any(units.cluster is not None or units.sampled for units in found)
    return found, RowIndex(columns, np.append(level, weights), binary, plain, rows, notes), fit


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


def _chosen(
    table: _Table, labels: Labels, fold: Array, priors: Priors
) -> tuple[IndexRegression, Array | None]:
    """The regression on all the columns, with each label's held-out index less its level.

    Where the proxies say nothing, each fold's weights are the opposite of its own labels' noise,
    and the index would pass for an inverse proxy. So unless the held-out index rises with the
    primary, the regression is on the columns' common factor alone, and nothing is held out.
    """
    given = labels, table.columns, table.covariance, table.binary, priors
    folds, held_out = np.unique(fold), np.zeros(len(fold))
    if len(folds) >= _FEWEST and np.ptp(labels.primary) > 0:
        regression = IndexRegression.of(*given)
        for k in folds:
            others = regression.solve(labels.take(fold != k))[0]
            held_out[fold == k] = labels.design[fold == k, 1:] @ others.mean[1:]
        design = np.column_stack([labels.design[:, 0], held_out])
        sums = Labels(design, labels.primary - regression.centre, *labels[2:]).sums()
        if sums[1, 2] * sums[0, 0] > sums[0, 1] * sums[0, 2]:  # Their covariance is positive.
            return regression, held_out
    return IndexRegression.of(*given, only_factor=True), None


def _directions(moment: Array, covariance: Array, weights: Array) -> Array:
    """Uncorrelated combinations of the columns, whose coefficients are uncorrelated too.

    They are the generalised eigenvectors of the weights' second ``moment`` and the columns'
    covariance. The first is expected to explain most, and is in the index's units. The others are
    scaled by what they are expected to explain, so that one prior SD suits them all.
    """
    root = np.linalg.cholesky(covariance)
    strength, axes = np.linalg.eigh(root.T @ moment @ root)
    strength, axes = strength[::-1], np.linalg.solve(root.T, axes[:, ::-1])
    rest = np.flatnonzero(strength > _NEGLIGIBLE * strength[0])[1:]
    first = axes[:, 0] * (axes[:, 0] @ covariance @ weights or 1.0)
    return np.column_stack([first, axes[:, rest] * np.sqrt(strength[rest] / strength[rest].sum())])
