"""How far the labelled rows' means are from the population's, column by column."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._types import Array, Column
from ...inference.bootstrap import kish
from ...inference.features import spaced

#: The columns' correlations are found from at most this many labels, to save time.
_CORRELATED = 2000


@dataclass(frozen=True)
class Balance:
    """Standardised mean differences, and the SD that chance alone gives each."""

    labels: list[str]
    differences: Array
    chance: Array

    @property
    def worst(self) -> float:
        return float(abs(self.differences).max(initial=0))


@dataclass(frozen=True)
class Standardised:
    """The labelled rows' columns, each in SDs from its mean in the population."""

    labels: list[str]
    columns: list[Array]
    labelled_share: float
    design_effect: float

    @classmethod
    def of(
        cls,
        columns: Mapping[str, Column],
        seen: Mapping[str, Column],
        labelled_share: float,
        design_effect: float,
    ) -> Standardised:
        """``columns`` are the population's, and ``seen`` the labelled rows'."""
        labels, standard = [], []
        for name, values in columns.items():
            for label, own, mean, variance in _moments(name, values, seen[name]):
                if variance > 0:
                    labels.append(label)
                    standard.append(np.nan_to_num((own - mean) / np.sqrt(variance)))
        return cls(labels, standard, labelled_share, design_effect)

    @cached_property
    def independent(self) -> float:
        """The effective number of independent columns, over their number p.

        It is p / Σ r², summed over every pair of columns (Satterthwaite), less the 1 / (n − 1) that
        sampling adds to each r². Ten columns that are nearly copies of each other are then one
        piece of evidence of a gap, and not ten.
        """
        step = -(-len(self.columns[0]) // _CORRELATED)
        some = np.array([column[::step] for column in self.columns])
        some = some[np.ptp(some, axis=1) > 0]
        if (count := len(some)) < 2:
            return 1.0
        by_chance = count * (count - 1) / (some.shape[1] - 1)
        return float(count / max(np.sum(np.corrcoef(some) ** 2) - by_chance, count))

    def balance(self, weights: Array) -> Balance:
        shares = weights / weights.sum()
        differences = np.array([shares @ column for column in self.columns])
        # Under random labelling an SMD has variance (1 / n) × the finite population correction. The
        # labels' own sandwich estimate replaces 1 / n where it is larger, so that a rare category
        # or an outlier that happens to be labelled does not count as a gap.
        seen = [shares**2 @ (c - d) ** 2 for c, d in zip(self.columns, differences, strict=True)]
        variance = np.maximum(seen, 1 / kish(weights)) * (1 - self.labelled_share)
        return Balance(self.labels, differences, np.sqrt(variance * self.design_effect))


def _moments(name: str, values: Column, seen: Column) -> Iterator[tuple[str, Array, float, float]]:
    """For each numeric column that this one makes: its name, its labelled rows' values, and
    the population's mean and variance.
    """
    if isinstance(values, pd.Categorical):
        shares = np.bincount(values.codes + 1) / len(values)
        names, own = ["missing", *values.categories], pd.Categorical(seen).codes + 1
        variances = shares * (1 - shares)
        for code in np.flatnonzero(shares):
            yield f"{name} = {names[code]}", own == code, shares[code], variances[code]
        return
    absent = np.isnan(values)
    share = float(absent.mean())
    if share < 1:
        known = values[~absent] if share else values
        yield name, np.asarray(seen), known.mean(), known.var() if np.ptp(known) else 0.0
    yield f"{name} missing", np.isnan(seen), share, share * (1 - share)


def largest_ks(columns: Mapping[str, Column], seen: Mapping[str, Column]) -> float:
    """The largest Kolmogorov-Smirnov distance of a numeric column's labelled rows from all.

    SciPy's ``ks_2samp`` would spend 3 ms a column, in every domain, on a p-value that is not used.
    """
    largest = 0.0
    for name, values in columns.items():
        if isinstance(values, pd.Categorical) or np.isnan(seen[name]).all():
            continue
        every, own = spaced(values), spaced(np.asarray(seen[name]))
        below = [np.searchsorted(v, every, "right") / len(v) for v in (every, own)]
        largest = max(largest, float(abs(below[0] - below[1]).max()))
    return largest
