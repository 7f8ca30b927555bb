"""The tables and sentences of a proxy that is watched over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..estimate import shown
from ..terms import PLAIN, Terms
from ..watch.alarms import Alarm
from ..watch.changes import BIAS, NOISE, PRIMARY, PROXY
from ..watch.level import Watched
from ..workflow.results import Results

_MOST_SAID = 2
_SIZES = ("size", "lower", "upper")


def periods(watched: Watched) -> pd.DataFrame:
    return pd.DataFrame({"period": watched.times.values, **watched.table})


def alarms(watched: Watched, some: Sequence[Alarm]) -> pd.DataFrame:
    times = watched.times.values
    return pd.DataFrame(
        {
            "period": times[[alarm.period for alarm in some]],
            "since": times[[alarm.since for alarm in some]],
            "what": pd.Series([alarm.what for alarm in some], dtype=object),
            **{k: pd.Series([getattr(alarm, k) for alarm in some], dtype=float) for k in _SIZES},
        }
    )


def labels_needed(results: Results) -> int | None:
    watched = results.watched
    if watched is None or "labels" not in watched.table:
        return None
    needed = watched.outlook.needed(results.margin)
    return None if needed is None else int(needed)


def change(alarm: Alarm, t: Terms) -> str:
    """What changed, and by how much."""
    one, other = (t.proxy, t.primary) if alarm.of == PROXY else (t.primary, t.proxy)
    size = PLAIN.span(alarm.size, alarm.lower, alarm.upper)
    if alarm.what == BIAS and not alarm.factor:
        size = t.of_difference.span(alarm.size, alarm.lower, alarm.upper)
        if alarm.size < 0:
            size = t.of_difference.span(-alarm.size, -alarm.upper, -alarm.lower)
        way = "lower" if alarm.size < 0 else "higher"
        return f"{t.proxy} reads {size} {way} against {t.primary} than it used to"
    what = f"the slope of {one} on {other}"
    if alarm.what == NOISE:
        what = f"the noise in {one}, for a given {other},"
    elif alarm.what == BIAS:
        what = f"the ratio of {t.proxy} to {t.primary}"
    return f"{what} has changed by {'a factor of ' * alarm.factor}{size}"


def _for_programs(alarm: Alarm) -> str:
    """The change as JSON gives it. The words are fixed, so a saved watch's JSON never changes."""
    other = PRIMARY if alarm.of == PROXY else PROXY
    what = {
        NOISE: f"{alarm.of}'s noise about its line in the {other}",
        BIAS: f"bias, proxy {'over' if alarm.factor else 'less'} primary,",
    }.get(alarm.what, f"{alarm.of}'s slope on the {other}")
    size = "{} ({} to {})".format(*shown(alarm.size, alarm.lower, alarm.upper))
    return f"The {what} has changed by {'a factor of ' * alarm.factor}{size}."


def alarm_sentences(results: Results) -> list[str]:
    """The latest standing alarms and a count of the rest, or that none stands."""
    if (watched := results.watched) is None:
        return []
    names, standing = watched.times.names, watched.standing
    said = [
        f"ALARM in period {names[a.period]}: since {names[a.since]}, {change(a, results.terms)}."
        for a in standing[::-1][:_MOST_SAID]
    ]
    rest = len(watched.alarms) - len(said)
    earlier = (
        f"The table of alarms has {rest} {'more' if said else 'that ended or were acknowledged'}."
    )
    if unsaid := len(standing) - len(said):
        earlier = f"{earlier[:-1]}, with {unsaid} still standing."
    if not said:
        said = [f"No alarm stands, as of the labels of period {names[watched.last_compared]}."]
    return [*said, earlier] if rest else said


def document(results: Results) -> dict[str, Any]:
    """What a watch adds to a report's JSON. Dates are written as the periods are named."""
    watched = results.watched
    if watched is None:
        return {}
    times = watched.times
    names = list(times.names) if times.dated else times.values.tolist()
    listed = [
        {"period": names[a.period], "since": names[a.since], "what": a.what}
        | {key: getattr(a, key) for key in _SIZES}
        | {"standing": a in watched.standing, "note": _for_programs(a)}
        for a in watched.alarms
    ]
    return {
        "standing_alarm": bool(watched.standing),
        "alarms": listed,
        "labels_needed": labels_needed(results),
        "periods": periods(watched).assign(period=names),
    }
