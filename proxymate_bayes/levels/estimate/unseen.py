"""How much room one group's model leaves for values that no label caught."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._types import Array
from ...data.units import Units
from ...data.weights import Weights
from ...inference.unseen import HALF, missed
from .design import LEAST_SIGMA, Design, primary_scale
from .regression import Regression

if TYPE_CHECKING:
    from ...models.parts.unseen import Unseen


def unseen_of(units: Units, weights: Weights, fit: Regression, design: Design) -> Unseen:
    """A binomial likelihood allows for unseen events itself, unless its labels are weighted."""
    from ...models.parts.unseen import Unseen

    if not units.kind.binary:
        return tied(units, fit)
    variance = design.labels_se**2 + design.population_se**2
    events = (
        missed(fit.primary == value, weights.values, units.labelled_cluster, variance)
        for value in (0, 1)
    )
    below, above = (float(weight * np.sqrt(number / HALF)) for weight, number in events)
    return Unseen(below, above, 1.0, units.kind.ends)


def tied(units: Units, fit: Regression) -> Unseen:
    """An unseen value may span a rating scale. Otherwise it lies one SD of the labels away."""
    from ...models.parts.unseen import Unseen

    ends, share = units.kind.ends, float(_ties(units, fit) / fit.counts.sum())
    reach = ends[1] - ends[0] if np.isfinite(ends).all() else primary_scale(units)
    return Unseen(share, share, float(reach), ends)


def _ties(units: Units, fit: Regression) -> float:
    """The chance that two labels are equal, differ equally from the proxy, or lie on the fit.

    Labels that never tie show their spread. Labels that mostly do may hide all of it.
    """
    rows, grain = units.labelled, LEAST_SIGMA * primary_scale(units)
    gaps = [0.0, *(np.nan_to_num(v[rows]) for v in (*units.proxies, fit.prediction))]
    gaps = gaps[:1] if units.complete else gaps
    return max(_chance_alike(np.rint((fit.primary - gap) / grain), fit.counts) for gap in gaps)


def _chance_alike(values: Array, weights: Array) -> float:
    totals, own = np.bincount(pd.factorize(values)[0], weights), weights @ weights
    return float(np.clip((totals @ totals - own) / (weights.sum() ** 2 - own or 1.0), 0, 1))
