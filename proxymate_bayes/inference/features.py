"""Smooth, centred regression columns for the proxy and the covariates."""

from __future__ import annotations

import copy
import weakref
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._types import Array, Column
from .lookup import Lookup, broken_line
from .regression import slices

_MOST_ROWS = 50_000  # a column's shape is learnt from its quantiles on about this many points
#: The centres of the Gaussian basis functions, in the column's normal scores.
_BUMPS = np.array([-2, -0.7, 0.7, 2], np.float32)[:, None]
#: On more rows than this, callers use `Features.times`, which reads each column's curve from a
#: table. On fewer, making the tables would save little. A rule of thumb.
MANY_ROWS = 60_000
#: A table's cells, tuned for speed, and the error allowed in it, as a share of the norm of the
#: curve's coefficients. That share is near the error of the basis functions' single precision.
_CELLS, _TOLERANCE = 8192, 1e-6
_RUN = 25_000  # rows whose arrays stay in the processor's cache
#: Long columns in sorted order, by their id: several callers need that, and none alters a column.
_SPACED: dict[int, Array] = {}


class Term(NamedTuple):
    """Columns that share one prior scale. ``kind`` is linear, smooth, missing or category."""

    source: str
    kind: str
    labels: tuple[str, ...]


def spaced(values: Array) -> Array:
    """The known values in order, thinned evenly if there are many. The extremes are kept."""
    if id(values) in _SPACED:
        return _SPACED[id(values)]
    ordered = np.sort(values)
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    if len(ordered) > _MOST_ROWS:
        ordered = ordered[np.linspace(0, len(ordered) - 1, _MOST_ROWS).astype(int)]
        ordered.flags.writeable, _SPACED[id(values)] = False, ordered
        weakref.finalize(values, _SPACED.pop, id(values), None)
    return ordered


class _Numeric:
    """A standardised column and, if ``smooth``, up to five more for its departures from a line.

    Those are the leading principal components of its normal scores, of four Gaussian bumps in
    them, and of a hinge at each of ±1 in them, after the straight line is regressed out.
    """

    def __init__(self, name: str, values: Array, smooth: bool, bounded: bool) -> None:
        known = spaced(values)
        self.terms: list[Term] = []
        self._missing, self._bounded = float(np.isnan(values).mean()), bounded
        self._varies = len(known) > 0 and known[-1] > known[0]
        self._departures = np.zeros((0, 0))
        if self._varies:
            self._centre, self.spread = known.mean(), known.std()
            self.terms.append(Term(name, "linear", (name,)))
        if self._varies and smooth:
            self._learn_smooth(known)
            labels = tuple(f"{name} (smooth {i + 1})" for i in range(self._departures.shape[1]))
            self.terms += [Term(name, "smooth", labels)] if labels else []
        if 0 < self._missing < 1:
            self.terms.append(Term(name, "missing", (f"{name} missing",)))

    def _learn_smooth(self, known: Array) -> None:
        marks = special.ndtr(np.linspace(-3, 3, 61))
        knots = np.unique(known[(marks * len(known)).astype(int)])
        ranks = np.searchsorted(known, knots) + np.searchsorted(known, knots, "right")
        scores = special.ndtri(ranks / 2 / len(known))
        self._knots, self._score = knots, broken_line(knots, scores)
        self._tails = self._straight(np.interp([-1, 1], scores, knots))
        raw = self._raw(known[:: max(1, len(known) // 2000)])
        line = np.linalg.lstsq(raw[:, :2], raw[:, 2:])[0]
        _, size, axes = np.linalg.svd(raw[:, 2:] - raw[:, :2] @ line, full_matrices=False)
        size = size / np.sqrt(len(raw))
        kept = np.flatnonzero(size > 1e-3)[:5]
        rotation = axes[kept].T / max(np.linalg.norm(size), 1e-3)
        self._departures = np.vstack([-line @ rotation, rotation])

    def _straight(self, values: Array) -> Array:
        straight = (values - self._centre) / self.spread
        return np.clip(straight, -6, 6) if self._bounded else straight

    def _raw(self, values: Array) -> Array:
        score, straight, (low, high) = self._score(values), self._straight(values), self._tails
        # A basis function need not be exact, and exp is five times as quick in single precision.
        bumps = np.exp(-0.5 * (score.astype(np.float32) - _BUMPS) ** 2)
        tails = np.minimum(straight - low, 0), np.maximum(straight - high, 0)
        return np.array([np.ones(len(values)), straight, score, *bumps, *tails]).T

    def fill(self, columns: Array, values: Array) -> None:
        if self._departures.size:
            raw = self._raw(values).T
            columns[0] = raw[1]
            np.matmul(self._departures.T, raw, out=columns[1 : 1 + self._departures.shape[1]])
        elif self._varies:
            columns[0] = self._straight(values)
        if 0 < self._missing < 1:
            columns[-1] = np.isnan(values) - self._missing
        if np.isnan(values).any():
            np.nan_to_num(columns, copy=False)

    def line(self, values: Array, slope: float = 1.0) -> Array:
        """The first column, times a slope."""
        found = slope * self._straight(values)
        found[np.isnan(found)] = 0
        return found

    def effect(self, coefficients: Array) -> Callable[[Array], Array]:
        """The function that gives many values' columns times these coefficients."""
        if self._varies and not coefficients[1:].any():
            return partial(self.line, slope=coefficients[0])
        exact = partial(_exact_effect, self, coefficients)
        if not self._departures.size:
            return exact
        return Lookup(exact, self._knots, _CELLS, _TOLERANCE * float(np.linalg.norm(coefficients)))


class _Category:
    def __init__(self, name: str, values: pd.Categorical) -> None:
        shares = np.bincount(values.codes + 1, minlength=len(values.categories) + 1) / len(values)
        present = np.flatnonzero(shares)
        self._kept = present if len(present) > 2 else present[1:]
        self._shares = shares[self._kept]
        self._categories, names = values.categories, ["missing", *values.categories]
        labels = tuple(f"{name} = {names[i]}" for i in self._kept)
        self.terms = [Term(name, "category", labels)] if labels else []

    def fill(self, columns: Array, values: pd.Categorical) -> None:
        if not values.categories.equals(self._categories):
            values = values.set_categories(self._categories)
        columns[:] = (values.codes + 1 == self._kept[:, None]) - self._shares[:, None]

    def effect(self, coefficients: Array) -> Callable[[pd.Categorical], Array]:
        """The function that gives many values' columns times these coefficients."""
        return partial(_exact_effect, self, coefficients)


def _exact_effect(encoder: _Numeric | _Category, coefficients: Array, values: Any) -> Array:
    """The values' columns times the coefficients, computed once for each distinct value."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    columns = np.empty((len(coefficients), len(distinct)))
    encoder.fill(columns, distinct)
    return (coefficients @ columns)[codes]


class Features:
    """Regression columns, learnt from a population and then computed for any of its rows."""

    def __init__(
        self,
        columns: Mapping[str, Column],
        smooth: bool,
        bounded: bool,
        straight: Collection[str] = (),
    ) -> None:
        """With ``smooth``, each numeric column gets a curve, unless it is named in ``straight``."""
        self._columns = columns
        self._encoders = [
            _Category(name, values)
            if isinstance(values, pd.Categorical)
            else _Numeric(name, values, smooth and name not in straight, bounded)
            for name, values in columns.items()
        ]
        self._widths = [sum(len(t.labels) for t in encoder.terms) for encoder in self._encoders]
        self.terms = [term for encoder in self._encoders for term in encoder.terms]
        self.labels = [label for term in self.terms for label in term.labels]

    def _numeric(self, name: str) -> _Numeric:
        encoder = dict(zip(self._columns, self._encoders, strict=True))[name]
        assert isinstance(encoder, _Numeric)
        return encoder

    def spread(self, name: str) -> float:
        """The SD by which a numeric column's straight line was standardised."""
        return float(self._numeric(name).spread)

    def line(self, name: str, values: Array) -> Array:
        """A numeric column's straight line, for these values."""
        return self._numeric(name).line(values)

    @property
    def units(self) -> Array:
        """What each column was divided by: for a straight line, its source's SD; otherwise 1."""
        return np.array(
            [
                self.spread(term.source) if term.kind == "linear" else 1.0
                for term in self.terms
                for _ in term.labels
            ]
        )

    def without_rows(self) -> Features:
        """A copy that is small enough to send to a worker. Its `design` must be given a table."""
        small = copy.copy(self)
        small._columns = dict.fromkeys(self._columns, np.empty(0))  # noqa: SLF001
        return small

    def design(self, rows: Array, table: Mapping[str, Column] | None = None) -> Array:
        """A column of ones, then every term's columns, for these row numbers.

        The rows are those from which the columns were learnt, or else those of ``table``.
        """
        given = self._columns if table is None else table
        # Filled in place: stacking blocks would ask the system for new memory in every run of rows.
        columns = np.empty((1 + sum(self._widths), len(rows)))
        columns[0] = 1
        each = self._encoders, [given[name] for name in self._columns], slices(self._widths, 1)
        for encoder, values, own in zip(*each, strict=True):
            if encoder.terms:
                encoder.fill(columns[own], values[rows])
        return columns.T

    def times(self, coefficients: Array, table: Mapping[str, Column] | None = None) -> Array:
        """Every row's `design` times the coefficients.

        The model is additive, so that is a sum of one function of each source column. No design is
        made: a curve is read from a `Lookup`, to about a millionth of its coefficients' size.
        """
        given = self._columns if table is None else table
        total = np.full(len(next(iter(given.values()))), coefficients[0])
        each = self._encoders, [given[name] for name in self._columns], slices(self._widths, 1)
        for encoder, values, own in zip(*each, strict=True):
            if coefficients[own].any():
                effect: Callable[[Any], Array] = encoder.effect(coefficients[own])
                for at in range(0, len(total), _RUN):
                    total[at : at + _RUN] += effect(values[at : at + _RUN])
        return total


def bins(values: Array, count: int) -> Array:
    """Bin numbers that keep ties together. Most edges are quantiles; the rest are evenly spaced."""
    ordered = spaced(values)
    distinct = ordered[np.append(True, np.diff(ordered) > 0)]
    if len(distinct) <= count:
        return np.searchsorted((distinct[1:] + distinct[:-1]) / 2, values)
    marks = special.ndtr(np.linspace(-3, 3, count - count // 4))
    even = np.linspace(ordered[0], ordered[-1], count // 4 + 1)[1:-1]
    return np.searchsorted(np.union1d(ordered[(marks * len(ordered)).astype(int)], even), values)


def coarsened(values: Array, count: int) -> Array:
    """Each value replaced by the mean of its bin."""
    cell = bins(values, count)
    return (np.bincount(cell, values) / np.maximum(np.bincount(cell), 1))[cell]
