"""Fits the candidate maps, chooses among them, and predicts held-out rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._types import Array, Draws
from ...context import Context
from ...data.outcomes import BINARY, BINARY_SCORE, CONTINUOUS
from ...data.pairs import Pairs
from ...inference.fit import Fit
from ...inference.sampler import Sampler
from ...models.calibration import curves, lines, rates
from ...models.calibration.correction import (
    ADDITIVE,
    KEPT_DRAWS,
    LINEAR,
    MONOTONE,
    PLATT,
    SUBGROUP,
    TEMPERATURE,
    Correction,
)
from ...models.calibration.maps import Map

NAME = "measurement"
#: The kinds of the fits that lose the choice, and are kept beside the winner.
RIVALS = {f"{NAME}_{kind}" for kind in (ADDITIVE, LINEAR, PLATT, TEMPERATURE, MONOTONE, SUBGROUP)}
FOLDS = 5
#: A richer map must gain this much expected log density, and more than the gain's standard error.
#: A rule of thumb.
LEAST_GAIN = 2.0
_CANDIDATES = {
    CONTINUOUS: lines.candidates,
    BINARY_SCORE: curves.candidates,
    BINARY: rates.candidates,
}


class Gain(NamedTuple):
    """A difference in LOO's expected log predictive density."""

    value: float
    error: float


@dataclass(frozen=True, eq=False)
class Choice:
    """The chosen map and its fit. ``gains`` holds each rival's LOO, less the chosen map's."""

    map: Map
    fit: Fit
    rivals: list[Fit]
    gains: dict[str, Gain]

    @property
    def draws(self) -> Draws:
        return _thinned(self.fit.draws)

    @property
    def correction(self) -> Correction:
        return self.map.correction(self.draws)


@np.errstate(invalid="ignore")  # a rate of exactly 0 or 1 has an undefined log density
def choose(pairs: Pairs, context: Context) -> Choice:
    """Rivals are compared by importance sampling; only the winner is worth a run of NUTS."""
    sampler = context.sampler.supporting()
    maps = {m.kind: m for m in _CANDIDATES[pairs.outcome](pairs, context.priors)}
    best = next(iter(maps))
    if len(maps) == 1:
        return Choice(maps[best], sampler.fit(NAME, maps[best].spec()), [], {})

    quick = replace(sampler, method="importance")
    specs = {kind: m.spec() for kind, m in maps.items()}
    fits = {kind: quick.fit(f"{NAME}_{kind}", spec) for kind, spec in specs.items()}
    scores = {kind: m.loo(_thinned(fits[kind].draws)) for kind, m in maps.items()}
    rows = maps[best].rows

    def gain(kind: str) -> Gain:
        difference = scores[kind] - scores[best]
        mean = rows.mean(difference)
        return Gain(mean * rows.size, math.sqrt(rows.weights @ (difference - mean) ** 2))

    for kind in list(maps)[1:]:
        found = gain(kind)
        # Temperature scaling is Platt's map without its intercept. As the simpler of the two, it
        # wins with any gain.
        if found.value > (0 if kind == TEMPERATURE else max(LEAST_GAIN, found.error)):
            best = kind
    fit = fits.pop(best)
    if sampler.method == "nuts" or not fit.diagnostics.converged:
        fit = sampler.fit(NAME, specs[best])
    else:
        fit = replace(fit, name=sampler.name(NAME), kind=NAME)
    rivals = [rival for rival in fits.values() if rival.diagnostics.converged]
    return Choice(maps[best], fit, rivals, {kind: gain(kind) for kind in fits})


def folds(pairs: Pairs, rng: np.random.Generator) -> Array:
    """Each row's fold. Clusters stay whole, and a 0/1 primary's positives are dealt evenly."""
    unit = np.arange(len(pairs)) if pairs.cluster is None else pairs.cluster
    order = rng.permutation(unit.max() + 1)
    if pairs.outcome != CONTINUOUS:
        stratum = 2 * pairs.primary + (pairs.proxy if pairs.outcome == BINARY else 0)
        mean = np.bincount(unit, stratum) / np.bincount(unit)
        order = order[np.argsort(mean[order], kind="stable")]
    fold = np.empty(len(order), dtype=np.int8)
    fold[order] = np.arange(len(order)) % FOLDS
    return fold[unit]


@np.errstate(invalid="ignore")
def held_out(pairs: Pairs, choice: Choice, fold: Array, sampler: Sampler) -> Array:
    """Each row's corrected proxy, from the chosen map refitted without the row's fold."""
    predicted = np.empty(len(pairs))
    for number in range(FOLDS):
        inside = fold == number
        spec = choice.map.summarised(choice.map.rows.weights * ~inside)
        draws = sampler.refit(choice.fit, spec, "fold", number)
        correction = choice.map.correction(_thinned(draws))
        groups = {column: pairs.groups[column][inside] for column in correction.columns}
        predicted[inside] = correction.mean(pairs.proxy[inside], groups)
    return predicted


def _thinned(draws: Draws) -> Draws:
    return {name: v[:: len(v) // KEPT_DRAWS][:KEPT_DRAWS].copy() for name, v in draws.items()}
