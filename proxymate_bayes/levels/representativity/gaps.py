"""The categories and ranges of the population that have no labels.

Each is tested for being a real gap, whose rows cannot be labelled, against being empty by chance.
A real gap is certain to be empty, so its posterior odds are the prior odds over the chance of no
label there. With n random labels and a share s of the rows, that chance is (1 − s)ⁿ.

The constants here are rules of thumb.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..._types import Array, Column
from ...inference.features import spaced

#: The prior probability that any category at all is a real gap, and that any range is. Each is
#: divided among the columns, and then among a column's candidates.
_CATEGORY_PRIOR, _RANGE_PRIOR = 0.03, 0.003
#: The local labelling rate beside a range is that of this many labelled values on each side.
_NEIGHBOURS = 8
#: A range with more than this share of the rows is not excused by a low local labelling rate.
_WIDE = 0.15
#: A range with less than this share of the rows is not tested.
_NARROW = 0.002
#: A gap with a lower posterior probability than this is dropped.
_DOUBTED = 0.01


@dataclass(frozen=True)
class Gap:
    """Rows with no labels: those with this category's code, or strictly inside this range.

    Attributes
    ----------
    share
        Of the population.
    belief
        The posterior probability that it is a real gap.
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


def find_gaps(columns: Mapping[str, Column], seen: Mapping[str, Column], count: float) -> list[Gap]:
    """The gaps that chance may not explain, the largest first.

    ``columns`` are the population's, and ``seen`` the labelled rows', which are worth ``count``
    independent ones.
    """
    gaps: list[Gap] = []
    for name, values in columns.items():
        prior, own = _CATEGORY_PRIOR / len(columns), seen[name]
        if isinstance(values, pd.Categorical):
            names = [f"{name} = {category}" for category in ("missing", *values.categories)]
            gaps += _categories(name, names, values.codes, pd.Categorical(own).codes, count, prior)
        else:
            absent = np.isnan(values)
            codes = -absent.astype(int), -np.isnan(own).astype(int)
            found = _categories(name, [f"{name} missing", ""], *codes, count, prior)
            gaps += [gap for gap in found if gap.code]
            if not absent.all():
                gaps += _ranges(name, values, np.asarray(own), count, _RANGE_PRIOR / len(columns))
    return sorted((gap for gap in gaps if gap.belief > _DOUBTED), key=lambda gap: -gap.share)


def _belief(log_chance: Array, prior: Array | float) -> Array:
    return special.expit(special.logit(prior) - log_chance)


def _categories(
    name: str, labels: list[str], codes: Array, own: Array, count: float, prior: float
) -> Iterator[Gap]:
    shares = np.bincount(codes + 1) / len(codes)
    empty = (shares > 0) & (np.bincount(own + 1, minlength=len(shares))[: len(shares)] == 0)
    for at in np.flatnonzero(empty):
        belief = _belief(count * np.log1p(-shares[at]), prior / np.count_nonzero(shares))
        yield Gap(name, labels[at], float(shares[at]), float(belief), int(at) - 1)


def _ranges(name: str, values: Array, own: Array, count: float, prior: float) -> Iterator[Gap]:
    """The ranges between neighbouring labelled values, and beyond the outermost two.

    Labelling may thin out gradually, which weights can correct. So the chance of an empty range
    is the larger of those at the overall labelling rate and at the local one. If k labels lie in
    a share u of the rows nearby, the local one is (1 + s / u)⁻ᵏ: a Poisson count of zero, with
    its rate's gamma posterior integrated out.
    """
    known = ~np.isnan(values)
    every = spaced(values)
    marks, ties = np.unique(own[~np.isnan(own)], return_counts=True)
    edges = np.concatenate([[-np.inf], marks, [np.inf]])
    starts, ends = np.searchsorted(every, edges[:-1], "right"), np.searchsorted(every, edges[1:])
    per_row = known.mean() / len(every)
    shares, total = (ends - starts) * per_row, np.append(0, np.cumsum(ties))
    at = np.flatnonzero(shares > _NARROW)
    share = shares[at]
    first, last = np.maximum(at - _NEIGHBOURS, 0), np.minimum(at + _NEIGHBOURS, len(marks))
    nearby = np.maximum((ends[last] - starts[first]) * per_row - share, per_row)
    labels = (total[last] - total[first]) * count / len(own)
    overall = count * np.log1p(-np.minimum(share, 1 - 1e-12))
    locally = np.where(share < _WIDE, -labels * np.log1p(share / nearby), -np.inf)
    # The two outer ranges, where a cut-off would show, get a third of the prior each.
    candidates = np.where((at > 0) & (at < len(marks)), len(marks), 3)
    beliefs = _belief(np.maximum(overall, locally), prior / candidates)
    for k, belief in zip(at[beliefs > _DOUBTED], beliefs[beliefs > _DOUBTED], strict=True):
        low, high = every[starts[k]], every[ends[k] - 1]
        label = f"{name} = {low:.6g}" if low == high else f"{name} from {low:.4g} to {high:.4g}"
        yield Gap(name, label, float(shares[k]), float(belief), None, edges[k], edges[k + 1])
