"""Alarms: each labelled period is tested on the periods up to it, and on nothing later.

The statistic is Shiryaev and Roberts': the Bayes factor for one change, summed over the periods
in which it could have begun. After an alarm, the watch starts again from that change.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._types import Array
from ..data.periods import History, PeriodMoments
from ..models.time.estimates import series_of
from .changes import BIAS, NOISE, Changes, Kind, between_periods
from .scatter import Scatter

#: The sum that raises an alarm. It gives a steady proxy a false one in under 5% of years.
THRESHOLD = 230.0
#: Labelled periods in a test. The most keeps the time linear, and two years is baseline enough.
FEWEST, MOST = 4, 104
_DAYS_IN_WEEK = 7

#: Takes some periods' positions, where among them each bias began, and what has changed before.
Test = Callable[[Array, list[int], set[str]], Changes]


@dataclass(frozen=True)
class Alarm:
    """A change, found in ``period``. Both times are positions among the periods.

    Attributes
    ----------
    what, of
        The ``bias``, ``slope`` or ``noise``, of the ``proxy`` or the ``primary`` given the other.
    factor
        Whether the size is a factor, and not a difference.
    """

    period: int
    since: int
    what: str
    of: str
    factor: bool
    size: float
    lower: float
    upper: float


def find_alarms(history: History, level: float) -> tuple[Alarm, ...]:
    periods, link = history.periods, "log" if history.ratio else "identity"

    def means(some: Array, starts: list[int], earlier: set[str]) -> Changes:
        return between_periods(series_of(periods.take(some), link), starts, earlier)

    watches: list[tuple[Array, Test]] = [(periods.labelled, means)]
    if isinstance(periods, PeriodMoments):
        scatter = Scatter(periods, history.ratio)
        watches.append((scatter.usable, lambda some, *_: scatter.changes(some)))
    alarms, reach = [], np.array([0, -1, 1]) * special.ndtri((1 + level) / 2)
    for usable, test in watches:
        for period, since, kind, size, se in _watch(np.flatnonzero(usable), history, test):
            factor = kind.what == NOISE or (kind.what == BIAS and history.ratio)
            ends = np.exp(size + reach * se) if factor else size + reach * se
            alarms.append(Alarm(period, since, kind.what, kind.of, factor, *map(float, ends)))
    return tuple(sorted(alarms, key=lambda alarm: alarm.period))


def standing(alarms: tuple[Alarm, ...]) -> list[Alarm]:
    """The alarms that still hold. Those of a kind lapse once their sizes may add up to nothing."""
    held: dict[str, list[Alarm]] = {}
    for alarm in alarms:
        run = held[alarm.what] = [*held.get(alarm.what, []), alarm]
        ends = np.array([(a.size, a.upper) for a in run])
        size, upper = (np.log(ends) if alarm.factor else ends).T
        if size[-1] * size[:-1].sum() < 0 and abs(size.sum()) <= np.linalg.norm(upper - size):
            run.clear()
    return [alarm for alarm in alarms if alarm in held[alarm.what]]


def _watch(
    usable: Array, history: History, test: Test
) -> Iterator[tuple[int, int, Kind, float, float]]:
    # Periods under a week long share a week's prior chance, so that a year's false alarms hold.
    times = history.times
    weeks = np.diff(times.at[usable]) / _DAYS_IN_WEEK if times.dated else np.ones(len(usable))
    log_chance, starts = np.log(np.minimum(weeks, 1.0)), [0]
    earlier: set[str] = set()
    for last in range(len(usable)):
        first = max(starts[0], last + 1 - MOST)
        starts = [first, *(start for start in starts if start > first)]
        if last + 1 - first < FEWEST or last == starts[-1]:
            continue
        some = usable[first : last + 1]
        changes, name = test(some, [start - first for start in starts], earlier)
        odds = {k: c.log_odds + log_chance[starts[-1] : last] for k, c in changes.items()}
        overall = np.logaddexp.reduce(list(odds.values()))
        if np.logaddexp.reduce(overall) <= np.log(THRESHOLD):
            continue
        kind = name(int(overall.argmax()))
        at = int((overall if kind is None else odds[kind]).argmax())
        since = starts[-1] + 1 + at
        starts = [*starts, since] if kind is not None and kind.what == BIAS else [since]
        if kind is not None:
            earlier.add(kind.what)
            size, se = changes[kind].size[at], np.sqrt(changes[kind].variance[at])
            yield int(usable[last]), int(usable[since]), kind, size, se
