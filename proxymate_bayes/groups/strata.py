"""Stratified sampling, and the finite-population correction.

Where every row is labelled, the rows are the sample. Where only some are, the labels are a sample
of the rows. Either way a sampled unit is a row, or a cluster if there are clusters.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._types import Array
from ..data.units import Units
from ..data.weights import Weights


def stratum_of(units: Units) -> Array:
    """Each row's stratum, as a code that means the same in any subset of the rows."""
    return pd.Categorical(units.covariates[str(units.kind.design.strata)]).codes.astype(np.intp)


def rows_were_sampled(units: Units) -> bool:
    return units.complete or units.sampled


def _unit_sizes(units: Units, at: Array) -> Array:
    """For each of some rows, how many of them share its stratum and its cluster."""
    if units.cluster is None:
        return np.ones(len(at))
    unit = pd.factorize(stratum_of(units)[at] * len(units) + units.cluster[at])[0]
    return np.bincount(unit)[unit]


def sampled_units(units: Units) -> Array:
    """The number of sampled units in each stratum."""
    at, stratum = (
        np.arange(len(units)) if rows_were_sampled(units) else units.labelled,
        stratum_of(units),
    )
    return np.rint(np.bincount(stratum[at], 1 / _unit_sizes(units, at), stratum.max() + 1))


def post_stratified(units: Units, weights: Weights) -> Weights:
    """The labels' weights, rescaled so that each stratum has its share of the rows."""
    if units.kind.design.strata is None or units.complete:
        return weights
    stratum = stratum_of(units)
    own = stratum[units.labelled]
    values = weights.values * np.bincount(stratum)[own] / np.bincount(own, weights.values)[own]
    return replace(weights, values=values / values.mean())


@dataclass(frozen=True, eq=False)
class Strata:
    """The strata of a cell's sampled rows.

    The variance of a stratified estimate is Σₕ nₕ / (nₕ − 1) × [Σ z² − (Σ z)² / nₕ], where z are
    the influences of stratum h's nₕ units. A cell such as a segment has only mₕ of them, and the
    others' z are 0. Taking (1 − √(1 − mₕ/nₕ)) × their mean off its own z gives that sum of squares.
    A stratum with one unit is not centred, which overstates its variance.

    Attributes
    ----------
    stratum, portion
        Each sampled row's stratum, and the share of that stratum's total that is taken off it.
    kept
        1 − 1/nₕ for each sampled row: the share of its variance that centring leaves.
    inside
        mₕ / nₕ for each stratum, or 0 if it is not centred.
    """

    stratum: Array
    portion: Array
    kept: Array
    inside: Array

    @classmethod
    def of(cls, units: Units, weights: Weights) -> Strata:
        own, stratum = sampled_units(units), stratum_of(units)
        whole = own if units.whole_strata is None else units.whole_strata[: len(own)]
        if rows_were_sampled(units):
            sizes = _unit_sizes(units, np.arange(len(units)))
            portion = 1 / (own[stratum] * sizes)
        else:  # The labels' weights were made to add up to each stratum's size.
            stratum = stratum[units.labelled]
            portion = weights.values / np.bincount(stratum, weights.values)[stratum]
        inside = np.where(whole > 1, np.minimum(own / np.maximum(whole, 1), 1), 0.0)
        kept = np.where(whole > 1, 1 - 1 / np.maximum(whole, 1), 1.0)
        return cls(stratum, portion * (1 - np.sqrt(1 - inside))[stratum], kept[stratum], inside)

    def totals(self, influence: Array) -> Array:
        return np.bincount(self.stratum, influence, len(self.inside))

    def centred(self, influence: Array) -> Array:
        centred = influence - self.portion * self.totals(influence)[self.stratum]
        return centred / np.sqrt(self.kept)

    def between(self, units: Units, of_labels: Array) -> Array:
        """What centring took off the labels, as influences of all the rows.

        The strata's sizes are those of the rows, which are a sample too. So the differences between
        strata still add variance, but as a mean over all the rows does.
        """
        stratum = stratum_of(units)
        taken = self.totals(of_labels) * np.sqrt(self.inside)
        return taken[stratum] / np.bincount(stratum)[stratum]


def unsampled(units: Units, weights: Weights) -> tuple[Array, float]:
    """The finite-population correction: 1 − each sampled row's chance, and its overall effect.

    The chance is 1 / weight, where the weights add up to the population. For a stratum's equal
    weights, that gives the textbook's 1 − n/N. A row's part of the variance goes with its squared
    weight, so the overall factor is the mean correction under those. The rows' own corrections are
    returned relative to it.
    """
    stands_for = units.population
    if not units.sampled and len(units.labelled):
        stands_for = weights.values * len(units) / weights.values.sum()
    own = np.where(stands_for > 1 + 1e-9, 1 - 1 / stands_for, 0.0)
    overall = float(np.average(own, weights=stands_for**2))
    return own / overall if overall else np.ones(len(own)), overall
