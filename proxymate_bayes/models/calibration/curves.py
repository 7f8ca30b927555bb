"""The calibration maps of a score: logistic regressions on cells of like rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array, Coords, Draws
from ...data.pairs import Pairs
from ...data.scores import ScoreScale
from ...inference.features import bins
from ...inference.regression import (
    logistic_expansion,
    logistic_mode,
    shares,
    slices,
    softplus,
    too_many,
)
from ...inference.spec import Constants, Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Prior
from .correction import MONOTONE, PLATT, SUBGROUP, TEMPERATURE, Correction, ramps
from .laplace import laplace
from .maps import LEAST_TO_CHOOSE, Map, WeightedRows, left_out

PIECES = 4
#: At most this many segments get a shift of their own. Those with the fewest labels get none.
MOST_SHIFTS = 100
#: The labels of the rarer class that the temperature and the monotone map need. A rule of thumb.
_LEAST_EVENTS = 10
#: A segment column gets no shifts if it would take the combinations of segments past this.
_MOST_COMBINATIONS = 600
_INTERCEPT, _SLOPE = "calibration_intercept", "calibration_slope"
_STEP, _SHIFT = "calibration_step", "calibration_subgroup"
# The parameters that are positive, and the power at which each multiplies its columns.
_POWERS = {"temperature": -1, _STEP: 1}


@dataclass(frozen=True, eq=False)
class Curve(Map):
    """A calibration map.

    Attributes
    ----------
    cell, design
        Each row's cell, and each cell's regression columns.
    units
        What one unit of each step or shift is, in log odds.
    """

    kind: str
    rows: WeightedRows
    priors: dict[str, Prior]
    cell: Array
    design: Array
    scale: ScoreScale
    centre: float = 0.0
    knots: tuple[float, ...] = ()
    units: Array | float = 1.0
    segments: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def totals(self, weights: Array) -> tuple[Array, Array]:
        """Each cell's positives and labels."""
        size = len(self.design)
        positives = np.bincount(self.cell, weights * self.rows.primary, size)
        return positives, np.bincount(self.cell, weights, size)

    @cached_property
    def start(self) -> Start:
        return self._guess(self.rows.weights)

    def _guess(self, weights: Array) -> Start:
        names = list(self.priors)
        names += names[-1:] * (self.design.shape[1] - len(names))
        powers = np.array([_POWERS.get(name, 0) for name in names])
        priors = [self.priors[name] for name in names]
        return Start(*laplace(self.design, *self.totals(weights), priors, powers), tuple(_POWERS))

    def summarised(self, weights: Array) -> Spec:
        from ...inference.likelihoods import Pseudodata, normal_approximation

        start = self.start if weights is self.rows.weights else self._guess(weights)
        positives, labels = self.totals(weights)
        if not too_many(self.design):  # only the subgroup map can have too many cells
            return self._on_design(start, self.design, shares(positives, labels), labels)
        root, values = logistic_expansion(self.design, positives, labels, start.mean).root()
        line = (_INTERCEPT, None, root[:, 0]), (_SLOPE, None, root[:, 1])
        data = Pseudodata(self._coords, values, (*line, (_SHIFT, "subgroup", root[:, 2:])))
        return Spec(normal_approximation, data, self.priors, start)

    def itemised(self, shown: Array) -> Spec:
        primary, _, weights = self.rows.take(shown)
        return self._on_design(self.start, self.design[self.cell[shown]], primary, weights)

    def constants(self) -> Constants:
        found: dict[str, Any] = {"proxy_centre": ((), self.centre)}
        if self.kind == MONOTONE:
            found[f"{_STEP}_scale"] = (), self.units
            found["piece_start"] = ("piece",), np.array([-np.inf, *self.knots])
        if self.kind == SUBGROUP:
            found[f"{_SHIFT}_scale"] = ("subgroup",), self.units
        return found

    def _on_design(self, start: Start, design: Array, primary: Array, weight: Array) -> Spec:
        logit = design[:, 0 if self.kind == TEMPERATURE else 1] + self.centre
        return self.on(
            start, primary, logit, weight, centre=self.centre, coords=self._coords,
            ramps=design[:, 1:] if self.kind == MONOTONE else None,
            segments=design[:, 2:] if self.kind == SUBGROUP else None,
        )  # fmt: skip

    @property
    def _coords(self) -> Coords:
        if self.kind == MONOTONE:
            return {"piece": range(len(self.knots) + 1)}
        labels = [f"{k} = {name}" for k, names in self.segments.items() for name in names]
        return {"subgroup": labels} if labels else {}

    def correction(self, draws: Draws) -> Correction:
        if self.kind == TEMPERATURE:
            slopes = 1 / draws["temperature"][:, None]
            return Correction(self.kind, np.zeros(len(slopes)), slopes, scale=self.scale)
        slopes = draws[_STEP] * self.units if self.kind == MONOTONE else draws[_SLOPE][:, None]
        parts = zip(self.segments, slices([*map(len, self.segments.values())], 0), strict=True)
        offsets = {column: (draws[_SHIFT] * self.units)[:, at] for column, at in parts}
        shape = self.centre, self.knots, self.scale, self.segments
        return Correction(self.kind, draws[_INTERCEPT], slopes, *shape, offsets)

    def loo(self, draws: Draws) -> Array:
        coefficients = np.column_stack([draws[k] ** _POWERS.get(k, 1) for k in self.priors])
        kind, seen = pd.factorize(2 * self.cell + self.rows.primary.astype(int))
        signed = self.design[seen // 2] * (2 * (seen % 2) - 1)[:, None]
        weights = np.bincount(kind, self.rows.weights) / np.bincount(kind) * self.rows.overlap
        scores = [
            left_out(-softplus(coefficients @ -signed[part].T), weights[part])
            for part in np.array_split(np.arange(len(seen)), 1 + len(seen) // 2000)
        ]
        return np.concatenate(scores)[kind]


def candidates(pairs: Pairs, priors: Priors) -> list[Map]:
    """Platt's map, and each other one that these labels can support."""
    scale = ScoreScale.learn(pairs.proxy, pairs.probability)
    rows = WeightedRows.of(pairs, scale(pairs.proxy))
    line = platt(rows, scale, priors, rows.mean(rows.proxy))
    events = min(np.count_nonzero(rows.primary), np.count_nonzero(1 - rows.primary)) / rows.overlap
    found: list[Map | None] = [line]
    if rows.size >= LEAST_TO_CHOOSE and events:
        rising = events >= _LEAST_EVENTS and line.start.mean[1] > 0 and len(line.design) > 1
        if rising and pairs.probability:
            found.append(temperature(line, priors))
        if rising and (knots := _knots(line)):
            found.append(monotone(line, priors, knots, float(line.start.mean[1])))
        if segments := _segments(pairs):
            found.append(subgroup(line, priors, segments))
    return [candidate for candidate in found if candidate]


def platt(rows: WeightedRows, scale: ScoreScale, priors: Priors, centre: float) -> Curve:
    """Scores go into √n bins, from 40 to 300, so that the bins narrow as the posterior does."""
    count = int(np.clip(np.sqrt(rows.size), 40, 300))
    cell = pd.factorize(bins(rows.proxy, count), sort=True)[0]
    logit = np.bincount(cell, rows.weights * rows.proxy) / np.bincount(cell, rows.weights)
    design = np.column_stack([np.ones(len(logit)), logit - centre])
    return Curve(PLATT, rows, resolve(priors, _INTERCEPT, _SLOPE), cell, design, scale, centre)


def temperature(line: Curve, priors: Priors) -> Curve:
    design, given = line.design[:, 1:] + line.centre, resolve(priors, "temperature")
    return replace(line, kind=TEMPERATURE, priors=given, design=design, centre=0.0)


def monotone(line: Curve, priors: Priors, knots: tuple[float, ...], slope: float) -> Curve:
    """Each piece's slope is a multiple of the given one."""
    pieces = slope * ramps(line.design[:, 1] + line.centre, knots, line.centre)
    design, given = np.hstack([line.design[:, :1], pieces]), resolve(priors, _INTERCEPT, _STEP)
    return replace(line, kind=MONOTONE, priors=given, design=design, knots=knots, units=slope)


def subgroup(
    line: Curve, priors: Priors, groups: dict[str, pd.Categorical], spread: float | None = None
) -> Curve:
    """Platt's map with a shift for each segment. Their spread is learnt unless it is given."""
    cell = line.cell
    for values in groups.values():
        cell = pd.factorize(cell * (len(values.categories) + 1) + values.codes + 1)[0]
    first = np.zeros(cell.max() + 1, dtype=int)
    first[cell] = np.arange(len(cell))
    members = [v.codes[first, None] == np.arange(len(v.categories)) for v in groups.values()]
    curve = replace(
        line,
        kind=SUBGROUP,
        priors=resolve(priors, _INTERCEPT, _SLOPE, _SHIFT),
        cell=cell,
        design=np.hstack([line.design[line.cell[first]], *members]),
        segments={column: tuple(map(str, v.categories)) for column, v in groups.items()},
    )
    units = np.full(curve.design.shape[1], spread or 0.5)
    if spread is None:
        units[:2] = 5 + abs(line.start.mean)
        _, likelihood = logistic_mode(curve.design, *curve.totals(line.rows.weights), units)
        terms = slices([part.shape[1] for part in members], 2)
        units = likelihood.smoothing(units, terms, least=0.1)
    units[:2] = 1
    return replace(curve, design=curve.design * units, units=units[2:])


def _knots(line: Curve) -> tuple[float, ...]:
    """Quantiles of the scores with both classes counted alike, so rare events are resolved."""
    positives, labels = line.totals(line.rows.weights)
    negatives = labels - positives
    mass = np.cumsum(positives / positives.sum() + negatives / negatives.sum()) / 2
    at = np.unique(np.searchsorted(mass, np.arange(1, PIECES) / PIECES))
    inner = at[(at > 0) & (at < len(mass) - 1)]
    return tuple(map(float, line.design[inner, 1] + line.centre))


def _segments(pairs: Pairs) -> dict[str, pd.Categorical]:
    """The segment columns that vary, each cut down to the segments that get their own shift."""
    kept: dict[str, pd.Categorical] = {}
    combinations = 1
    for column, values in pairs.groups.items():
        counts = np.bincount(values.codes + 1, minlength=len(values.categories) + 1)
        largest = np.argsort(-counts[1:], kind="stable")[: MOST_SHIFTS // len(pairs.groups)]
        own = values.set_categories(values.categories[np.sort(largest[counts[1:][largest] > 0])])
        crossed = combinations * len(own.categories)
        if own.codes.min() < own.codes.max() and crossed <= _MOST_COMBINATIONS:
            kept[column], combinations = own, crossed
    return kept
