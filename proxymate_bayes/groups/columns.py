"""The columns on which the primary is regressed: the proxy, the covariates and their products."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from .._types import Array, Column
from ..data.units import PROXY
from ..inference.additive import chunks
from ..inference.features import MANY_ROWS, Features
from ..inference.regression import slices
from .rows import Rows
from .scales import Scale

FAILED, ITEM_PROXY, DIRECTION = (
    "the proxy is missing",
    "the item's mean proxy",
    "the proxies' direction",
)
#: A column with more categories than this shifts the primary, but does not change the slope.
#: It keeps the regression small.
_MOST_SLOPES = 12


@dataclass(frozen=True, eq=False)
class Columns:
    """Makes the regression's columns for any rows: the proxy's line first, and products last.

    Attributes
    ----------
    scale
        What the proxy enters as; None if it does not enter.
    left_out
        The segment column whose values are the cells.
    factors
        The positions of the columns whose products with the proxy are terms too.
    limits
        Under the log link, each column's least and greatest value on the labelled rows. Beyond
        them all but the proxy's line are held still, since extrapolation would be exponential.
    bend
        Beyond its limits, the proxy's column goes on as log(1 + bend × distance) / bend. With
        the slope as its bend, the mean follows its tangent. At 0 the column goes straight on.
    """

    scale: Scale | None
    covariates: bool
    directions: bool
    left_out: str | None
    features: Features | None = None
    factors: tuple[int, ...] = ()
    limits: Array | None = None
    bend: float = 0.0

    def sources(self, rows: Rows) -> dict[str, Column]:
        units, found = rows.units, dict[str, Column]()
        if self.scale is None:
            return found
        if self.directions and units.directions is not None:
            found[PROXY] = units.directions[:, 0]
            found |= {f"{DIRECTION} {i}": d for i, d in enumerate(units.directions.T[1:], 2)}
        else:
            found[PROXY] = self.scale(units.proxy)
        found[FAILED] = np.zeros(len(units)) if units.failed is None else 1.0 * units.failed
        if self.covariates:
            if rows.item_proxy is not None:  # Mundlak's term: the slope within items may differ.
                found[ITEM_PROXY] = rows.item_proxy
            found |= {k: v for k, v in units.background.items() if k != self.left_out}
        return found

    @property
    def labels(self) -> list[str]:
        plain = self.features.labels if self.features else []
        return [*plain, *(f"{PROXY} × {plain[at]}" for at in self.factors)]

    def design(self, sources: Mapping[str, Column], at: Array) -> Array:
        if self.features is None:
            return np.empty((len(at), 0))
        plain = self.features.design(at, sources)[:, 1:]
        if self.factors:
            plain = np.hstack([plain, plain[:, :1] * plain[:, self.factors]])
        return self.limited(plain)

    def limited(self, design: Array) -> Array:
        if self.limits is None:
            return design
        held = np.clip(design, *self.limits)
        if self.labels[:1] == [PROXY]:
            held[:, 0] = self._bent(design[:, 0])
        return held

    def _bent(self, line: Array) -> Array:
        if self.limits is None or not self.bend:
            return line
        held = np.clip(line, *self.limits[:, 0])
        outside = np.flatnonzero(held != line)
        beyond = line[outside] - held[outside]
        held[outside] += np.sign(beyond) * np.log1p(self.bend * abs(beyond)) / self.bend
        return held

    def proxy_column(self, sources: Mapping[str, Column]) -> Array:
        """The design's first column, where that is the proxy's line."""
        assert self.features is not None
        return self._bent(self.features.line(PROXY, np.asarray(sources[PROXY])))

    def times(self, sources: Mapping[str, Column], coefficients: Array, rows: int) -> Array:
        """The design times the coefficients, without holding the design of all the rows."""
        if self.features is None or not len(coefficients):
            return np.zeros(rows)
        if rows <= MANY_ROWS or self.limits is not None:
            return np.concatenate([self.design(sources, at) @ coefficients for at in chunks(rows)])
        plain, products = np.split(coefficients, [len(self.features.labels)])
        total = self.features.times(np.append(0, plain), sources)
        if self.factors:
            slopes = np.zeros(len(plain))
            slopes[list(self.factors)] = products
            total += self.proxy_column(sources) * self.features.times(np.append(0, slopes), sources)
        return total


def learnt(columns: Columns, sources: Sequence[Mapping[str, Column]], curved: bool) -> Columns:
    """The columns, with the centres, the categories and the curves' shapes of these rows."""
    joined = {name: _joined([own[name] for own in sources]) for name in sources[0]}
    straight = [name for name in joined if name == ITEM_PROXY or name.startswith(DIRECTION)]
    features = Features(joined, smooth=curved, bounded=False, straight=straight)
    factors: list[int] = []
    if curved and features.labels[:1] == [PROXY]:
        places = slices([len(term.labels) for term in features.terms], 0)
        for term, at in zip(features.terms, places, strict=True):
            plain = term.kind in ("linear", "category") and len(term.labels) <= _MOST_SLOPES
            if plain and term.source not in (PROXY, FAILED, *straight):
                factors += range(at.start, at.stop)
    return replace(columns, features=features.without_rows(), factors=tuple(factors))


def _joined(parts: Sequence[Column]) -> Column:
    if isinstance(parts[0], pd.Categorical):
        return union_categoricals([pd.Categorical(part) for part in parts], ignore_order=True)
    return np.concatenate(parts)
