"""Changes in how a period's own labels lie about their line: its slope, and the noise about it.

Either outcome may be the other plus noise, so both regressions are watched. A change in one
parameter of one of them moves both parameters of the other, so the likelihood says which it was.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from .._types import Array
from ..data.periods import PeriodMoments
from .changes import NOISE, PRIMARY, PROXY, SLOPE, Change, Changes, Kind, shift

#: A period needs this many degrees of freedom for its slope and noise to be watched.
_FEWEST_FREEDOM = 3
#: The prior odds of these changes together, beside 1 for a change in the bias.
_ODDS = 0.3
#: No period counts as more SDs than this, so that no one or two of them can raise an alarm.
_MOST = 2.5
#: A variance that n periods show is widened by this many parts in n.
_UNSURE = 4
#: A residual sum of squares is at least this share of the total, or it has no logarithm.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Scatter:
    rows: PeriodMoments
    ratio: bool

    @cached_property
    def sums(self) -> dict[str, Array]:
        """For the regression of each outcome: the regressor's squares, the products, its own."""
        rows = self.rows
        xx, xy, yy = (rows.label_scatter[:, i, j] for i, j in ((0, 0), (0, -1), (-1, -1)))
        size = np.where(rows.proxy > 0, rows.proxy, 1.0) ** 2 if self.ratio else 1.0
        return {PROXY: np.array([yy, xy, xx]) / size, PRIMARY: np.array([xx, xy, yy]) / size}

    @property
    def usable(self) -> Array:
        varies = (self.sums[PROXY][[0, 2]] > 0).all(axis=0)
        return varies & (self.rows.label_freedom >= _FEWEST_FREEDOM)

    def changes(self, some: Array) -> Changes:
        """With a 0/1 primary, all would move with the rate but the proxy's slope on it.

        That slope is the gap between the proxy's means in the two classes.
        """
        freedom = self.rows.label_freedom[some]
        if self.rows.binary[some].all():
            kind, sums = Kind(SLOPE, PROXY), self.sums[PROXY][:, some]
            sums = sums * (self.rows.proxy[some] ** 2 if self.ratio else 1.0)
            return Changes({kind: _shifted(*_slopes(sums, freedom), _ODDS)}, lambda _: kind)
        found = {
            Kind(what, of): _shifted(*statistic(sums[:, some], freedom), _ODDS / 4)
            for of, sums in self.sums.items()
            for what, statistic in ((SLOPE, _slopes), (NOISE, _log_sds))
        }
        return Changes(found, partial(self._likeliest, some))

    def _likeliest(self, some: Array, at: int) -> Kind | None:
        """The one parameter whose change fits best, or None if it is the regressor's own spread."""
        stretches = [0, at + 1]
        freedom = np.add.reduceat(self.rows.label_freedom[some], stretches)

        def gain(parts: Array) -> float:
            """Twice the log likelihood that a variance for each stretch adds."""
            return float(freedom @ np.log(parts.sum() / freedom.sum() * freedom / parts))

        gains: dict[Kind | None, float] = {None: 0.0}
        for of, sums in self.sums.items():
            across, product, along = both = np.add.reduceat(sums[:, some], stretches, axis=1)
            slope, own = product.sum() / across.sum(), _residual(both)
            common = np.maximum(along - 2 * slope * product + slope**2 * across, own)
            gains[None] = max(gains[None], gain(across))
            gains[Kind(NOISE, of)] = gain(common)
            gains[Kind(SLOPE, of)] = freedom.sum() * np.log(common.sum() / own.sum())
        return max(gains, key=gains.__getitem__)


def _residual(sums: Array) -> Array:
    across, product, along = sums
    return np.maximum(along - product**2 / across, _ROUNDING * along)


def _slopes(sums: Array, freedom: Array) -> tuple[Array, Array]:
    """Each period's slope and its SE."""
    variance = _residual(sums).sum() / (freedom - 1).sum()
    return sums[1] / sums[0], np.sqrt(variance / sums[0])


def _log_sds(sums: Array, freedom: Array) -> tuple[Array, Array]:
    half, squares = (freedom - 1) / 2, np.maximum(_residual(sums), 1e3 * _ROUNDING * sums[2].max())
    return (np.log(squares) - special.digamma(half)) / 2, np.sqrt(special.zeta(2, half)) / 2


def _shifted(values: Array, errors: Array, odds: float) -> Change:
    """A shift in one statistic of each period. Its steps show if its SEs are too small."""
    count, weights = len(values), errors**-2.0
    standard = (values - np.median(values)) / errors
    spread = max(abs(np.diff(standard)).mean() * np.sqrt(np.pi) / 2, 1.0)
    scores = np.clip(standard / spread * np.sqrt(count / (count + _UNSURE)), -_MOST, _MOST)
    later = np.arange(count - 1, 0, -1)
    score = np.cumsum((scores - scores.mean())[::-1])[-2::-1]
    log_factor = shift(score, later * (count - later) / count, 1.0)

    before = np.cumsum([weights, weights * values], axis=1)
    after, before = before[:, -1:] - before[:, :-1], before[:, :-1]
    size = after[1] / after[0] - before[1] / before[0]
    misfit = weights @ values**2 - after[1] ** 2 / after[0] - before[1] ** 2 / before[0]
    dispersion = np.maximum(misfit / max(count - 2, 1), 1.0)
    return Change(log_factor + np.log(odds), size, dispersion * (1 / after[0] + 1 / before[0]))
