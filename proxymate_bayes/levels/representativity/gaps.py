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
    return sorted((gap for gap in gaps if gap.belief > 0.01), key=lambda gap: -gap.share)


def _belief(log_chance: Array, prior: float) -> Array:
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
    every = spaced(values[known])
    marks, ties = np.unique(values[labelled][known[labelled]], return_counts=True)
    edges = np.concatenate([[-np.inf], marks, [np.inf]])
    starts, ends = np.searchsorted(every, edges[:-1], "right"), np.searchsorted(every, edges[1:])
    per_row = known.mean() / len(every)
    shares, total = (ends - starts) * per_row, np.append(0, np.cumsum(ties))
    for at in np.flatnonzero(shares > 0.002).tolist():
        first, last = max(at - _NEIGHBOURS, 0), min(at + _NEIGHBOURS, len(marks))
        nearby = max((ends[last] - starts[first]) * per_row - shares[at], per_row)
        labels = (total[last] - total[first]) * count / len(labelled)
        log_chance = count * np.log1p(-min(shares[at], 1 - 1e-12))
        if shares[at] < _WIDE:
            log_chance = max(log_chance, -labels * np.log1p(shares[at] / nearby))
        inner = 0 < at < len(marks)
        belief = float(_belief(log_chance, prior / (len(marks) if inner else 3)))
        low, high = every[starts[at]], every[ends[at] - 1]
        label = f"{name} = {low:.6g}" if low == high else f"{name} from {low:.4g} to {high:.4g}"
        yield Gap(name, label, float(shares[at]), belief, None, edges[at], edges[at + 1])
