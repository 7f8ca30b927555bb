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
from ..families import Family, Normal, Skewed
from ..models.time.estimates import primary_family, series_of
from ..progress import tracked
from . import scatter
from .changes import BIAS, NOISE, Changes, ChangingParameter, between_periods

#: The sum that raises an alarm where the noise's variance is given. It is derived. With no change,
#: alarms come at about (the prior odds) × ν / threshold a period (Pollak 1987), where ν is
#: Siegmund's correction for the overshoot, 0.32 for a shift of 2 SDs. The odds add up to 1.2, and
#: the aim is a false alarm in 5% of years.
_GIVEN_NOISE = 52 * 1.2 * 0.32 / 0.05
#: The same where the variance is estimated. The tests then allow for its error and for outliers,
#: which makes them cautious, so this one is tuned: it gave about 5% on simulated steady years.
_ESTIMATED_NOISE = 230.0
#: The fewest and the most labelled periods in one test. The most keeps the time linear in the
#: number of periods, and is two years of weeks.
FEWEST, MOST = 4, 104
_DAYS_IN_WEEK = 7

#: Takes some periods, where among them each level of the bias began, and what has changed before.
Test = Callable[[History, list[int], set[str]], Changes]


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


def find_alarms(history: History, level: float, progress: bool = False) -> tuple[Alarm, ...]:
    periods = history.periods
    tests: list[tuple[Array, Test]] = [(periods.labelled, _of_means)]
    if isinstance(periods, PeriodMoments):
        tests.append((scatter.usable(periods), lambda some, *_: scatter.within_periods(some)))
    alarms, z = [], np.array([0, -1, 1]) * special.ndtri((1 + level) / 2)
    for usable, test in tests:
        found = _watch(np.flatnonzero(usable & history.scored), history, test, progress)
        for period, since, (what, of), size, se in found:
            factor = what == NOISE or (what == BIAS and history.ratio)
            ends = np.exp(size + z * se) if factor else size + z * se
            alarms.append(Alarm(period, since, what, of, factor, *map(float, ends)))
    return tuple(sorted(alarms, key=lambda alarm: alarm.period))


def _of_means(history: History, starts: list[int], earlier: set[str]) -> Changes:
    """Changes in the periods' means, sized as differences or, for a ratio, as log factors.

    A steady proxy may be linear in the primary on that scale, as a classifier of fixed sensitivity
    and specificity is. Or it may be linear on the scale of the family's link, as a score whose log
    odds are off by a constant is. When the mean moves far, each looks like a change on the other's
    scale. So a change has the lesser of its two odds: an intersection-union test (Berger 1982).
    """
    family = primary_family(history)
    sized: Family = Normal()
    if history.ratio:  # Only the link is read.
        sized = family if isinstance(family, Skewed) else Skewed(2.0, typical=family.ends[1])
    changes = between_periods(series_of(history, sized), starts, earlier)
    total = np.logaddexp.reduce([change.log_odds for change in changes.of.values()], axis=None)
    if family.name == sized.name or total <= _log_threshold(history):  # no need to look further
        return changes
    linked = between_periods(series_of(history), starts, earlier)
    least = {
        parameter: c._replace(log_odds=np.minimum(c.log_odds, linked.of[parameter].log_odds))
        for parameter, c in changes.of.items()
    }
    return changes._replace(of=least)


def _log_threshold(history: History) -> float:
    periods = history.periods
    given = not isinstance(periods, PeriodMoments) and np.median(periods.primary_se) > 0
    return float(np.log(_GIVEN_NOISE if given else _ESTIMATED_NOISE))


def standing(alarms: tuple[Alarm, ...]) -> list[Alarm]:
    """The alarms that still hold.

    Those of one kind lapse together when the latest goes the other way, and the interval for the
    sum of their sizes holds 0.
    """
    held: dict[str, list[Alarm]] = {}
    for alarm in alarms:
        run = held[alarm.what] = [*held.get(alarm.what, []), alarm]
        ends = np.array([(a.size, a.upper) for a in run])
        size, upper = (np.log(ends) if alarm.factor else ends).T
        if size[-1] * size[:-1].sum() < 0 and abs(size.sum()) <= np.linalg.norm(upper - size):
            run.clear()
    return [alarm for alarm in alarms if alarm in held[alarm.what]]


def _watch(
    usable: Array, history: History, test: Test, progress: bool
) -> Iterator[tuple[int, int, ChangingParameter, float, float]]:
    """Each alarm's period, the change's first period, what changed, its size and that one's SE."""
    # A period under a week long has that share of a week's prior odds, so that short periods give
    # no more false alarms in a year than weeks do.
    times = history.times
    weeks = np.diff(times.at[usable]) / _DAYS_IN_WEEK if times.dated else np.ones(len(usable))
    log_chance, starts = np.log(np.minimum(weeks, 1.0)), [0]
    earlier: set[str] = set()
    for last in tracked(range(len(usable)), "Alarms", len(usable), progress):
        first = max(starts[0], last + 1 - MOST)
        starts = [first, *(start for start in starts if start > first)]
        if last + 1 - first < FEWEST or last == starts[-1]:
            continue
        some = history.take(usable[first : last + 1])
        changes, name = test(some, [start - first for start in starts], earlier)
        odds = {k: c.log_odds + log_chance[starts[-1] : last] for k, c in changes.items()}
        overall = np.logaddexp.reduce(list(odds.values()))
        if np.logaddexp.reduce(overall) <= _log_threshold(some):
            continue
        changed = name(int(overall.argmax()))
        at = int((overall if changed is None else odds[changed]).argmax())
        since = starts[-1] + 1 + at
        starts = [*starts, since] if changed is not None and changed.what == BIAS else [since]
        if changed is not None:
            earlier.add(changed.what)
            size, se = changes[changed].size[at], np.sqrt(changes[changed].variance[at])
            yield int(usable[last]), int(usable[since]), changed, size, se
