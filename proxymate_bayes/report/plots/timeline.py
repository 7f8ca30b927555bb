"""The timeline of a proxy that is watched."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ...estimate import percent
from ...terms import Terms
from ...watch.level import Watched
from .rows import in_units
from .style import BLUE, GREY, INK, PURPLE, RED, SKY, Plot, canvas, finish, legend, plain

#: Past this many alarms, their names would collide.
_MOST_NAMED = 4
_MOST_SQUEEZE = 6


def timeline(watched: Watched, about: dict[str, Any], terms: Terms) -> Plot:
    """The raw proxy, the labels and the corrected estimate in each period, and the bias below."""
    table, when = watched.table, watched.times.values.to_numpy()
    dot = np.clip(30 / np.sqrt(len(when)), 1.2, 4.5)
    figure = canvas(5.6, 7.6)
    top, below = figure.subplots(2, 1, sharex=True, height_ratios=(5, 3))
    band = f"{percent(about['level'])} interval"
    top.plot(when, table["estimate"], color=BLUE, lw=1.6, label="Corrected estimate", zorder=3)
    top.fill_between(when, table["lower"], table["upper"], color=SKY, alpha=0.4, lw=0, label=band)
    labels = "Labels' mean" if "labels" in table else "Primary, as given"
    top.plot(when, table["primary"], "o", color=INK, ms=0.7 * dot, label=labels, zorder=4)
    (top if _one_axis(table) else _second_axis(top, about)).plot(
        when, table["proxy"], "--", color=PURPLE, lw=1.3, label="Raw proxy"
    )
    if (outside := table["outside_range"]).any():
        beyond = {"mfc": "white", "mec": RED, "ms": 6, "zorder": 5}
        label = "Proxy beyond the labelled range"
        top.plot(when[outside], table["estimate"][outside], "^", label=label, **beyond)

    below.axhline(float(watched.ratio), color=GREY, lw=0.8)
    below.fill_between(when, table["bias_lower"], table["bias_upper"], color=SKY, alpha=0.4, lw=0)
    below.plot(when, table["bias"], color=BLUE, lw=1.4)
    for axes in (top, below):
        _mark(axes, watched, when, named=axes is below)
    finish(top, "The estimate in each period", y=plain(about["primary"]))
    proxy, primary = plain(terms.proxy, 24), plain(terms.primary, 24)
    finish(
        below, f"The bias: {proxy} {'divided by' if watched.ratio else 'minus'} {primary}", "Period"
    )
    in_units(top.yaxis, terms)
    if watched.ratio:
        _in_factors(below)
    else:
        in_units(below.yaxis, terms)
    if watched.times.dated:
        below.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
        below.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif when.dtype.kind == "i":
        below.xaxis.get_major_locator().set_params(integer=True)
        below.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    legend(figure, 4)
    return figure


def _one_axis(table: dict[str, Any]) -> bool:
    """Would both outcomes' moves still show on one axis?"""
    primary, proxy = np.append(table["lower"], table["upper"]), table["proxy"]
    proxy = proxy[~np.isnan(proxy)]
    return bool(np.ptp(np.append(primary, proxy)) <= _MOST_SQUEEZE * np.ptp(primary))


def _second_axis(axes: Any, about: dict[str, Any]) -> Any:
    """For a proxy that is far from the primary, or in other units."""
    twin = axes.twinx()
    twin.set_ylabel(plain(about["proxy"]), fontsize=9.5)
    twin.tick_params(labelsize=8.5)
    twin.spines[["top", "left", "bottom"]].set_visible(False)
    twin.spines["right"].set_color(PURPLE)
    return twin


def _mark(axes: Any, watched: Watched, when: Any, named: bool) -> None:
    """The periods after the last labels, and each alarm with the stretch that it is about."""
    if watched.last_labelled < len(when) - 1:
        waiting = when[watched.last_labelled], when[-1]
        axes.axvspan(*waiting, color=GREY, alpha=0.15, lw=0, label="No labels yet")
    for alarm in watched.alarms:
        style, label = ("-", "Alarm") if alarm in watched.standing else (":", "Alarm, now over")
        axes.axvspan(when[alarm.since], when[alarm.period], color=RED, alpha=0.1, lw=0)
        axes.axvline(when[alarm.period], color=RED, lw=1.1, ls=style, label=label)
        if named and len(watched.alarms) <= _MOST_NAMED:
            place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
            text = {"color": RED, "fontsize": 8, "rotation": 90, "va": "bottom"}
            axes.annotate(alarm.what, (when[alarm.period], 0.03), (3, 0), **place, **text)


def _in_factors(axes: Any) -> None:
    """Halving and doubling look alike, where the factors range that widely."""
    low, high = axes.dataLim.intervaly
    if low > 0 and high > 4 * low:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
