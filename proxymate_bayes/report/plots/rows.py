"""Intervals one above another, with a name on the left and the numbers on the right."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...data.effect_scale import DIFFERENCE, EffectScale
from ...estimate import percent
from ...terms import Measure, Terms
from ...wording import opening
from .style import BLUE, INK, MUTED, distinct, plain
from .ticks import as_ratios

#: More rows than this are too many to read.
MOST_ROWS = 40


class Row(NamedTuple):
    name: str
    value: float
    lower: float
    upper: float
    text: str
    colour: str = BLUE
    marker: str = "o"


def height(rows: int) -> float:
    """Inches for a figure of this many rows."""
    return 1.4 + 0.29 * max(rows, 3)


def name_rows(axes: Any, names: Sequence[str]) -> None:
    """Row 0 is at the top."""
    axes.set_yticks(range(len(names)), distinct(list(names)), linespacing=0.95)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def beside(axes: Any, row: float, text: str) -> None:
    """Text to the right of a row."""
    axes.annotate(
        text,
        (1, row),
        (6, 0),
        xycoords=("axes fraction", "data"),
        textcoords="offset points",
        va="center",
        fontsize=8.5,
        color=INK,
    )


def intervals(axes: Any, rows: Sequence[Row]) -> None:
    for at, row in enumerate(rows):
        axes.plot([row.lower, row.upper], [at, at], color=row.colour, lw=2, solid_capstyle="butt")
        axes.plot(row.value, at, row.marker, color=row.colour, ms=6)
        beside(axes, at, row.text)
    name_rows(axes, [row.name for row in rows])


def keep_in_view(axes: Any, rows: Sequence[Row]) -> None:
    """Cut off intervals that reach so far from the first that they would flatten the rest.

    A row whose estimate is then out of view gets an arrow that points to it.
    """
    centre, reach = rows[0].value, 12 * (rows[0].upper - rows[0].lower)
    far = [max(row.upper - centre, centre - row.lower) > reach > 0 for row in rows]
    if not any(far):
        return
    ends = np.array([(r.lower, r.upper) for r, out in zip(rows, far, strict=True) if not out])
    low, high = axes.set_xlim(ends.min() - 0.1 * np.ptp(ends), ends.max() + 0.1 * np.ptp(ends))
    for at in (at for at, row in enumerate(rows) if row.value < low or row.value > high):
        right = rows[at].value > centre
        axes.text(
            int(right),
            at,
            "off the scale →" if right else "← off the scale",
            transform=axes.get_yaxis_transform(),
            ha="right" if right else "left",
            va="center",
            fontsize=8,
            color=MUTED,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )


def zero_line(axes: Any, scale: EffectScale = DIFFERENCE) -> None:
    """Mark no effect if it is in view, since the sign often is the decision."""
    as_ratios(axes, x=scale.ratio)
    left, right = axes.get_xlim()
    if left < scale.no_effect < right:
        axes.axvline(scale.no_effect, color=MUTED, lw=0.8, ls=":", zorder=0)


def estimand_name(terms: Terms) -> str:
    """A short name for an axis. The arms are left to the plot's caption."""
    name = plain(terms.primary, 24)
    if terms.effect:
        return f"{'Lift in' if terms.measure == Measure.LIFT else 'Effect on'} {name}"
    return opening(plain(replace(terms, primary=terms.primary[:24]).subject(), 48))


def estimand_axis(axes: Any, terms: Terms, level: float) -> None:
    """Names the horizontal axis after the estimand, and marks it in the estimand's units."""
    axes.set_xlabel(f"{estimand_name(terms)}, with its {percent(level)} interval", fontsize=9.5)
    in_units(axes.xaxis, terms)


def in_units(axis: Any, terms: Terms) -> None:
    """Marks an axis of lifts or rates in percent."""
    if terms.unit:
        axis.set_major_formatter(lambda value, _: f"{round(100 * value, 8) + 0:,g}%")
