"""The fitted map from a proxy value to the primary's expected value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from ..._types import Array
from ...data.scores import ScoreScale

KEPT_DRAWS = 500
ADDITIVE, LINEAR = "additive_bias", "linear_calibration"
PLATT, TEMPERATURE, MONOTONE, SUBGROUP = "platt", "temperature", "monotone", "subgroup"
ERROR_RATES = "sensitivity_specificity"

Groups = Mapping[str, pd.Categorical]
_GRID = 257
_CHUNK = 250_000
_FARTHEST = 12.0  # on the scale of scores that are not probabilities, about 80 SDs


def ramps(position: Array, knots: tuple[float, ...], centre: float) -> Array:
    """Columns whose coefficients are a broken line's slopes. Each is zero at the centre."""
    low, high = np.array([-np.inf, *knots]), np.array([*knots, np.inf])
    return np.clip(position[:, None], low, high) - np.clip(centre, low, high)


@np.errstate(over="ignore")
def _expit(log_odds: Array) -> Array:
    """``special.expit`` for draws by rows. NumPy's vectorised exp makes it quicker."""
    chance = -log_odds
    np.exp(chance, out=chance)
    chance += 1
    return np.reciprocal(chance, out=chance)


@dataclass(frozen=True, eq=False)
class Correction:
    """Posterior draws of a line through the proxy: for a 0/1 primary, of its log odds.

    Attributes
    ----------
    kind
        The adjustment's name.
    intercept
        The line's height at ``centre``, by draw.
    slopes
        Draws by pieces. The pieces meet at the ``knots``.
    scale
        The scale of the scores on which the line is drawn, if not their own.
    segments, offsets
        For each segment column, its segments' names, and draws by segments of their shifts.
    """

    kind: str
    intercept: Array = field(repr=False)
    slopes: Array = field(repr=False)
    centre: float = 0.0
    knots: tuple[float, ...] = ()
    scale: ScoreScale | None = None
    segments: dict[str, tuple[str, ...]] = field(default_factory=dict)
    offsets: dict[str, Array] = field(default_factory=dict, repr=False)

    @property
    def columns(self) -> tuple[str, ...]:
        """The segment columns that the map reads."""
        return tuple(self.segments)

    @property
    def inverted(self) -> bool:
        """Does the primary clearly fall as the proxy rises?"""
        return bool(np.mean(self.slopes < 0) > 0.975)

    def mean(self, proxy: Array, groups: Groups | None = None) -> Array:
        """The posterior mean of the corrected proxy.

        It never falls as the proxy rises, unless the proxy is ``inverted``: then it never rises.
        A segment that is absent, or was not seen in the fit, gets the pooled map.
        """
        proxy = np.asarray(proxy, dtype=float)
        if self.kind in (ADDITIVE, LINEAR):
            slope = self.slopes.mean() if self.inverted else max(self.slopes.mean(), 0.0)
            corrected = proxy - self.centre
            corrected *= slope
            corrected += self.intercept.mean()
            return corrected

        low, high = self._range()
        grid = np.linspace(low, high, _GRID if self.scale else 2)
        member, shifts = self._shifts(groups, len(proxy))
        line = self._line(grid)
        curves = np.array([self._curve(line + shift[:, None], grid) for shift in shifts.T])
        rises = np.diff(curves, append=curves[:, -1:]).ravel()
        corrected = np.empty(len(proxy))
        for start in range(0, len(proxy), _CHUNK):
            rows = slice(start, start + _CHUNK)
            place = (self._position(proxy[rows]) - low) / (high - low) * (len(grid) - 1)
            left = np.nan_to_num(place).astype(np.intp)
            at = left + member[rows] * len(grid)
            corrected[rows] = special.expit(curves.ravel()[at] + (place - left) * rises[at])
        return corrected

    def draws(self, proxy: Array, groups: Groups | None = None, count: int = KEPT_DRAWS) -> Array:
        """Up to ``count`` posterior draws of the corrected proxy: draws by rows."""
        proxy = np.asarray(proxy, dtype=float)
        if self.kind in (ADDITIVE, LINEAR):
            return self._line(proxy)[:count]
        member, shifts = self._shifts(groups, len(proxy))
        return _expit((self._line(self._position(proxy)) + shifts[:, member])[:count])

    def _range(self) -> tuple[float, float]:
        if self.scale is None:
            return 0.0, 1.0
        return (
            (self.scale.low, self.scale.high) if self.scale.probability else (-_FARTHEST, _FARTHEST)
        )

    def _position(self, proxy: Array) -> Array:
        if self.scale is not None:
            proxy = self.scale(np.clip(proxy, 0, 1) if self.scale.probability else proxy)
        return np.clip(proxy, *self._range())

    def _line(self, position: Array) -> Array:
        design = np.column_stack([np.ones(len(position)), ramps(position, self.knots, self.centre)])
        return np.column_stack([self.intercept, self.slopes]) @ design.T

    def _curve(self, log_odds: Array, grid: Array) -> Array:
        """The log odds of the mean probability, held monotone outwards from the centre."""
        curve = special.logit(np.clip(_expit(log_odds).mean(axis=0), 1e-300, 1 - 1e-15))
        sign = -1 if self.inverted else 1
        curve, middle = sign * curve, int(np.argmin(abs(grid - self.centre)))
        curve[middle:] = np.maximum.accumulate(curve[middle:])
        curve[middle::-1] = np.minimum.accumulate(curve[middle::-1])
        return sign * curve

    def _shifts(self, groups: Groups | None, rows: int) -> tuple[Array, Array]:
        """Each row's combination of segments, and draws by combinations of their total shift."""
        member: Array = np.broadcast_to(np.intp(0), rows)
        shifts = np.zeros((len(self.intercept), 1))
        for column, names in self.segments.items():
            if groups is None or column not in groups or not rows:
                continue
            given = groups[column]
            # Position 0 is the pooled map; a missing value's code of -1 reads the appended 0.
            place = np.append(pd.Index(names).get_indexer(given.categories.map(str)) + 1, 0)
            member, seen = pd.factorize(member * (len(names) + 1) + place[given.codes])
            earlier, own = np.divmod(seen, len(names) + 1)
            shifts = shifts[:, earlier] + np.pad(self.offsets[column], ((0, 0), (1, 0)))[:, own]
        return member, shifts
