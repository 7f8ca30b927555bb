"""Reduces one group's rows to a few cells of the proxy, for the hierarchy of rates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...inference.bootstrap import effective_units
from ...inference.features import bins
from ..estimate.comparison import Group
from ..estimate.joint import Joint
from .items import ItemErrors

CELLS = 24


class Cells(NamedTuple):
    """Each cell's mean score, and what the group's own covariates and curves add to its log odds.

    ``weight`` is the cell's share of all the rows, or its number of labels. ``positive`` is the
    share of those that are 1.
    """

    score: Array
    offset: Array
    weight: Array
    positive: Array


class Tally(NamedTuple):
    """``units`` counts independent rows. Covariates and modelled weights add ``se`` to the rate."""

    rows: Cells
    labels: Cells
    units: float
    proxy_sd: float
    se: float


def tally_of(group: Group, joint: Joint | None) -> tuple[Tally, ItemErrors | None]:
    units, labelled = group.units, group.units.labelled
    # Scores that are not probabilities get their scale later, so that every group has the same.
    score = units.score if units.kind.probability else units.proxy
    cell, primary = bins(score, CELLS), units.primary[labelled]
    counts = np.ones(len(labelled)) if joint is None else joint.design.counts
    if joint is None and len(labelled):  # its labels are one independent unit
        counts /= len(labelled)
    prediction = np.full(len(units), 0.5) if joint is None else joint.regression.prediction

    def summed(rows: Array | slice, weights: Array, positive: Array) -> Cells:
        total = np.bincount(cell[rows], weights, CELLS + 1)
        at, fitted, share = (
            np.bincount(cell[rows], weights * values, CELLS + 1) / np.maximum(total, 1e-300)
            for values in (score[rows], prediction[rows], positive)
        )
        return Cells(at, special.logit(np.clip(fitted, 1e-9, 1 - 1e-9)), total, share)

    rows = summed(slice(None), units.population / units.population.sum(), np.zeros(len(units)))
    labels = summed(labelled, counts, primary)
    se = 0.0 if joint is None else joint.design.weights_se
    if joint is not None and joint.regression.has_terms:
        between = rows.weight @ (special.expit(rows.offset) - prediction.mean()) ** 2
        within = max(1 - between / (prediction.var() or 1.0), 0)
        se = float(np.sqrt(se**2 + within * joint.design.population_se**2))
        rows, labels = _beyond_the_line(rows, labels, joint.design.labels_se)
    else:
        rows, labels = (cells._replace(offset=0 * cells.offset) for cells in (rows, labels))
    proxy_sd = np.sqrt(np.cov(units.proxy, aweights=units.population, ddof=0))
    weights = counts / (counts.sum() or 1.0)
    errors = ItemErrors.of(units, labelled, weights, weights * (primary - prediction[labelled]))
    count = effective_units(units.population, units.cluster)
    return Tally(rows, labels, count, float(proxy_sd), se), errors


def _beyond_the_line(rows: Cells, labels: Cells, se: float) -> tuple[Cells, Cells]:
    """Offsets without their line in the score, and counts that give the rate its own SE."""
    gain, information = (
        c.weight * special.expit(c.offset) * special.expit(-c.offset) for c in (rows, labels)
    )
    design = np.column_stack([np.ones(len(gain)), rows.score])
    intercept, slope = np.linalg.lstsq(
        design * np.sqrt(gain)[:, None], rows.offset * np.sqrt(gain)
    )[0]
    rows, labels = (
        c._replace(offset=(c.offset - intercept - slope * c.score) * (c.weight > 0))
        for c in (rows, labels)
    )
    multiple = gain.sum() ** 2 / information.sum() / se**2
    return rows, labels._replace(weight=labels.weight * multiple)
