"""The categories and ranges of the population that have no labels."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..._types import Array, Column
from ...inference.features import spaced

#: The prior chance that some category, or some range, of the population cannot be labelled.
_CATEGORY_PRIOR, _RANGE_PRIOR = 0.03, 0.003
_NEIGHBOURS = 8
#: A range wider than this is a gap even if labels thin out gradually towards it.
_WIDE = 0.15
#: A gap that is believed less than this is dropped.
_DOUBTED = 0.01


@dataclass(frozen=True)
class Gap:
    """Rows with no labels: those with this category's code, or strictly inside this range.

    Attributes
    ----------
    share
        Of the population.
    belief
        The posterior probability that chance does not explain it.
    """

    column: str
    label: str
    share: float
    belief: float
    code: int | None = None
    low: float = np.nan
    high: float = np.nan

    def holds(self, values: Column) -> Array:
        if isinstance(values, pd.Categorical):
            return values.codes == self.code
        return np.isnan(values) if self.code else (values > self.low) & (values < self.high)


def find_gaps(columns: Mapping[str, Column], labelled: Array, design_effect: float) -> list[Gap]:
    """The gaps that chance may not explain, the largest first."""
    count = len(labelled) / design_effect
    gaps: list[Gap] = []
    for name, values in columns.items():
        prior = _CATEGORY_PRIOR / len(columns)
        if isinstance(values, pd.Categorical):
            names = [f"{name} = {category}" for category in ("missing", *values.categories)]
            gaps += _categories(name, names, values.codes, labelled, count, prior)
        else:
            absent = np.isnan(values)
            found = _categories(
                name, [f"{name} missing", ""], -absent.astype(int), labelled, count, prior
            )
            gaps += [gap for gap in found if gap.code]
            if not absent.all():
                gaps += _ranges(name, values, labelled, count, _RANGE_PRIOR / len(columns))
    return sorted((gap for gap in gaps if gap.belief > _DOUBTED), key=lambda gap: -gap.share)


def _belief(log_chance: Array, prior: Array | float) -> Array:
    return special.expit(special.logit(prior) - log_chance)


def _categories(
    name: str, labels: list[str], codes: Array, labelled: Array, count: float, prior: float
) -> Iterator[Gap]:
    shares = np.bincount(codes + 1) / len(codes)
    empty = (shares > 0) & (np.bincount(codes[labelled] + 1, minlength=len(shares)) == 0)
    for at in np.flatnonzero(empty):
        belief = _belief(count * np.log1p(-shares[at]), prior / np.count_nonzero(shares))
        yield Gap(name, labels[at], float(shares[at]), float(belief), int(at) - 1)


def _ranges(name: str, values: Array, labelled: Array, count: float, prior: float) -> Iterator[Gap]:
    """The stretches between neighbouring labelled values, judged by the labelling rate nearby."""
    known = ~np.isnan(values)
    every = spaced(values)
    marks, ties = np.unique(values[labelled][known[labelled]], return_counts=True)
    edges = np.concatenate([[-np.inf], marks, [np.inf]])
    starts, ends = np.searchsorted(every, edges[:-1], "right"), np.searchsorted(every, edges[1:])
    per_row = known.mean() / len(every)
    shares, total = (ends - starts) * per_row, np.append(0, np.cumsum(ties))
    at = np.flatnonzero(shares > 0.002)
    share = shares[at]
    first, last = np.maximum(at - _NEIGHBOURS, 0), np.minimum(at + _NEIGHBOURS, len(marks))
    nearby = np.maximum((ends[last] - starts[first]) * per_row - share, per_row)
    labels = (total[last] - total[first]) * count / len(labelled)
    overall = count * np.log1p(-np.minimum(share, 1 - 1e-12))
    locally = np.where(share < _WIDE, -labels * np.log1p(share / nearby), -np.inf)
    like = np.where((at > 0) & (at < len(marks)), len(marks), 3)
    beliefs = _belief(np.maximum(overall, locally), prior / like)
    for k, belief in zip(at[beliefs > _DOUBTED], beliefs[beliefs > _DOUBTED], strict=True):
        low, high = every[starts[k]], every[ends[k] - 1]
        label = f"{name} = {low:.6g}" if low == high else f"{name} from {low:.4g} to {high:.4g}"
        yield Gap(name, label, float(shares[k]), float(belief), None, edges[k], edges[k + 1])
