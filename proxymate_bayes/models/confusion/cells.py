"""The proxy cut into the cells of a confusion table, and what rows count for in it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...data.units import LEAD, Units

UNSCORED = "(no proxy)"
#: A predicted class is split by confidence into at most so many cells, of so many labels each.
_MOST_BANDS, _LABELS_IN_A_BAND = 4, 10
#: A class's design effect counts as much as that of all classes once it rests on this many rows.
_DOUBT = 5


class Cells(NamedTuple):
    """Each row's cell, and each cell's name and predicted class, which is -1 for no proxy."""

    of_row: Array
    names: list[str]
    predicts: Array


def predicted_cells(units: Units) -> Cells:
    """A cell for each predicted class, or for each band of confidence in it."""
    names: list[str] = []
    cell, predicts = np.full(len(units), -1), []
    scored, labelled = units.scored, len(units.labelled) / len(units)
    for at, name in enumerate(units.kind.classes):
        rows, edges = scored[units.proxy[scored] == at], np.empty(0)
        bands = min(int(len(rows) * labelled / _LABELS_IN_A_BAND), _MOST_BANDS)
        cell[rows] = len(names)
        if LEAD in units.drivers and bands > 1:
            lead = units.drivers[LEAD][rows]
            edges = np.unique(np.quantile(lead, np.arange(1, bands) / bands, method="lower"))
            edges = edges[edges < lead.max()]
            cell[rows] += np.searchsorted(edges, lead)
        names += [f"{name} ({i + 1})" for i in range(len(edges) + 1)] if len(edges) else [name]
        predicts += [at] * (len(edges) + 1)
    if units.failed is not None:
        cell[units.failed] = len(names)
        names, predicts = [*names, UNSCORED], [*predicts, -1]
    return Cells(cell, names, np.array(predicts))


def nearest_class(proxy: Array, gold: Array, truth: Array, levels: Array) -> Array:
    """The level whose gold rows rank most like each score, unless the proxy holds levels already.

    Examples
    --------
    >>> gold, truth = np.array([0.1, 0.2, 0.3, 0.9]), np.array([0, 0, 1, 1])
    >>> nearest_class(np.array([0.15, 0.4]), gold, truth, np.array([0, 1]))
    array([0, 1])
    """
    ordered = np.sort(gold)

    def ranks(values: Array) -> Array:
        return np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")

    if np.isin(proxy, levels).all():
        return np.searchsorted(levels, proxy)
    present = np.unique(truth)
    centres = np.array([ranks(gold[truth == at]).mean() for at in present])
    order = np.argsort(centres)
    edges = (centres[order][1:] + centres[order][:-1]) / 2
    return present[order][np.searchsorted(edges, ranks(proxy))]


def effective_weights(value: Array, within: Array, weights: Array, cluster: Array | None) -> Array:
    """What rows count for in a table of ``value`` by ``within``, given weights and clusters."""
    total, squares = (np.bincount(within, weights**power)[within] for power in (1, 2))
    counted = weights * total / squares
    if cluster is None:
        return counted
    hits = (value == one for one in np.unique(value))
    residuals = (
        weights * (hit - np.bincount(within, weights * hit)[within] / total) for hit in hits
    )
    return counted / _design_effect(residuals, weights, cluster)


def _design_effect(residuals: Iterable[Array], weights: Array, cluster: Array) -> float:
    """The most clustered class's, widened as Student's t widens for few clusters.

    Until residuals show otherwise, a cluster's rows are taken to err together.
    """
    together, apart = np.array([(np.sum(np.bincount(cluster, r) ** 2), r @ r) for r in residuals]).T
    row, sizes = np.mean(weights**2), np.bincount(cluster, weights)
    usual = (together.sum() + row * (sizes @ sizes) / (weights @ weights)) / (apart.sum() + row)
    worst = np.max((together + _DOUBT * row * usual) / (apart + _DOUBT * row))
    t_over_z = special.stdtrit(max(np.count_nonzero(sizes) - 1, 1), 0.975) / special.ndtri(0.975)
    return float(max(worst, 1.0) * t_over_z**2)


def tabulated(indices: Sequence[Array], weights: Array, shape: Sequence[int]) -> Array:
    flat = np.ravel_multi_index(tuple(indices), tuple(shape))
    return np.bincount(flat, weights, int(np.prod(shape))).reshape(tuple(shape))


def row_counts(
    group: Array, cell: Array, weights: Array, cluster: Array | None, shape: Sequence[int]
) -> Array:
    """Each group's rows by cell, as the whole number of independent rows that they are worth."""
    counts = np.zeros(tuple(shape))
    for at in np.unique(group):
        own = group == at
        clusters = None if cluster is None else cluster[own]
        counted = effective_weights(cell[own], np.zeros(own.sum(), int), weights[own], clusters)
        counts[at] = np.bincount(cell[own], counted, shape[1])
    return np.rint(counts).astype(np.int64)
