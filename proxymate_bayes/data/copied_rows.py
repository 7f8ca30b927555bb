"""Rows of a table of trials that are no trial of their own: copies, and reference arms.

Rounded numbers also agree by chance. So rows count only where there are more of them than chance
would give, by a Poisson test.
"""

from __future__ import annotations

import re

import numpy as np
from scipy import special

from .._types import Array
from .effect_scale import EffectScale
from .proportions import Column, natural_ends, one_event
from .summaries import Summaries
from .summary_slips import last_digit

_REFERENCE = re.compile(r"(?<![a-z])(placebo|control|ctrl|ref|reference|baseline)(?![a-z])", re.I)
#: The tests' level.
_BY_CHANCE = 0.005
#: Two papers' SEs of one result differ by less than this share, from the rounding of its bounds.
_SAME_SE = 0.1
#: Numbers that tie this often by rounding alone are coarse: tuned on simulated proportions.
_COARSE = 0.01
#: The pairs of more rows than this are not compared.
_MOST_ROWS = 2000


def reference_arms(value: Array, other: Array, names: list[str], ratios: bool) -> Array:
    """The rows whose two estimates, as the table gives them, are both exactly no effect."""
    null = 1.0 if ratios else 0.0
    both = (value == null) & (other == null)
    if not both.any():
        return both
    rest = ~both & ~np.isnan(value) & ~np.isnan(other)
    if rest.sum() < 2:
        return np.zeros(len(both), dtype=bool)
    chance = np.prod([_chance_of_a_tie(column[rest], null) for column in (value, other)])
    too_many = both.sum() > 1 and _unlikely(both.sum(), chance * len(both))
    return both & (too_many | np.array([bool(_REFERENCE.search(name)) for name in names]))


def copies(history: Summaries) -> Array:
    """For each row, the first with the same estimates and SEs: itself, unless it is a copy.

    Papers on one trial may report different proxies, so the primary alone may give copies away.
    """
    itself = np.arange(len(history))
    if len(history) > _MOST_ROWS:
        return itself
    y = history.primary, history.primary_se, history.primary_scale
    x = history.proxy, history.proxy_se, history.proxy_scale
    r = np.corrcoef(y[0], x[0])[0, 1] if np.ptp(y[0]) and np.ptp(x[0]) else 0.0
    tests = []
    for exactly in (False, True):
        (same_y, chance_y), (same_x, chance_x) = _ties(*y, exactly), _ties(*x, exactly)
        # Rows that tie on the proxy are nearer on the primary, by the factor √(1 − r²).
        given_x = min(chance_y / np.sqrt(max(1 - r**2, 0.01)), 1.0)
        tests.append((same_y & same_x, chance_x * given_x))
    for same, chance in (*tests, (same_y, chance_y)):
        first = same.argmax(axis=1)
        if _unlikely(int(np.sum(first != itself)), chance * special.comb(len(history), 2)):
            return first
    return itself


def _ties(fitted: Array, se: Array, scale: EffectScale, exactly: bool) -> tuple[Array, float]:
    """Which pairs of rows have one estimate and SE, and the chance that unrelated rows would."""
    value, pairs = scale.shown(fitted), np.triu_indices(len(se), 1)
    alike = abs(se - se[:, None]) <= (0 if exactly else _SAME_SE) * se
    # One paper may print a digit more than another.
    digit = max(float(np.median(last_digit(value[None]))), 1e-12)
    step = np.minimum(last_digit(value[None]), digit if exactly else 10 * digit)
    window = np.maximum(step, step[:, None])
    equal = abs(value - value[:, None]) <= window / 2
    own = Column(value, se * scale.derivative(fitted))
    events = one_event(own, natural_ends(own, scale))
    counted = events[np.isclose(value / events, np.rint(value / events), rtol=0, atol=0.02)]
    grain = np.median(counted) if 2 * len(counted) > len(se) else 0.0
    chance = _chance_of_a_tie(value, None, max(grain, window[pairs].mean()))
    if not scale.ratio and value.min() >= 0:
        # These may be rates. Equal rates have equal SEs, and coarse ones pile up near an end.
        return equal & alike, max(chance, equal[pairs].mean() * (chance > _COARSE))
    least = _chance_of_a_tie(se, None) if exactly else _SAME_SE
    return equal & alike, chance * max(alike[pairs].mean(), least)


def _chance_of_a_tie(values: Array, at: float | None, grain: float = 0.0) -> float:
    """That a value equals ``at``, or another of them: its rounding step times their density.

    The density is that of a normal at its centre, 1 / (2.5 SD), with the SD from the quartiles.
    """
    step = max(float(np.median(last_digit(values[None]))), grain)
    sd = np.ptp(np.quantile(values, [0.25, 0.75])) / 1.35
    seen = 0.0 if at is None else float(np.mean(values == at))
    return max(min(step / (2.5 * sd), 1.0) if sd else 1.0, seen)


def _unlikely(count: int, expected: float) -> bool:
    return bool(count and special.pdtrc(count - 1, expected) < _BY_CHANCE)
