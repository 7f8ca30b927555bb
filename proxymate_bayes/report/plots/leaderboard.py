"""The domains in order of their estimates."""

from collections.abc import Sequence
from typing import Any

from ...context import UNPOOLED, Answer
from ...data.effect_scale import EffectScale
from ...terms import PLAIN, Terms
from ...wording import chance
from ..ranking import Standing
from .rows import beside, estimand_axis, name_rows, zero_line
from .style import BLUE, GREY, MUTED, ORANGE, Plot, canvas, distinct, finish, legend

_MOST_SHOWN = 100


def leaderboard(
    standings: Sequence[Standing],
    answers: Sequence[Answer],
    level: float,
    scale: EffectScale,
    terms: Terms = PLAIN,
    figure: Any = None,
) -> Plot:
    """The estimates from the highest, and the ranks that each could have. Each range of ranks is
    likely to hold by itself, so among many rows a few true ranks may lie outside theirs."""
    shown = standings[:_MOST_SHOWN]
    long = len(shown) > 25
    folded = any("\n" in name for name in distinct([row.name for row in shown]))
    row_height = 0.21 + 0.06 * folded if long else 0.34
    figure = figure or canvas(1.9 + row_height * max(len(shown), 3), 9.0)
    axes, places = figure.subplots(1, 2, sharey=True, width_ratios=[2.6, 1])
    own = {a.domain: a for a in answers if a.method == UNPOOLED}
    for at, row in enumerate(shown):
        e, colour = row.estimate, ORANGE if row.departs else BLUE
        label = "Departs from the others" if row.departs else "Our estimate"
        label = "No labels: predicted" if row.entry.target else label
        face = "white" if row.entry.target else colour
        axes.plot([e.lower, e.upper], [at, at], color=colour, lw=2, solid_capstyle="butt")
        axes.plot(e.value, at, "D", color=colour, mfc=face, ms=5, label=label)
        beside(axes, at, terms.span(e.value, e.lower, e.upper))
        places.plot([row.lower, row.upper], [at, at], color=colour, lw=2, alpha=0.5)
        places.plot(row.rank, at, "o", color=colour, mfc=face, ms=4)
        if row.p_best >= 0.01:
            beside(places, at, f"{chance(row.p_best)} highest")
    _own_estimates(axes, [own.get(row.name) for row in shown])
    name_rows(axes, [row.name for row in shown])
    zero_line(axes, scale)
    title = f"The {terms.domains}, from the highest"
    if len(shown) < len(standings):
        title = f"The highest {len(shown)} of {terms.count(len(standings))}"
    finish(axes, title)
    estimand_axis(axes, terms, level)
    finish(places, "Rank", "1 is the highest")
    places.set_xlim(0.4, max(row.upper for row in shown) + 0.6)
    places.locator_params(axis="x", integer=True, nbins=5)
    places.tick_params(axis="y", length=0)
    places.spines["left"].set_visible(False)
    for panel in (axes, places):
        panel.tick_params(axis="x", top=long, labeltop=long)
        for at in range(1, len(shown), 2):
            panel.axhspan(at - 0.5, at + 0.5, color=MUTED, alpha=0.06, lw=0, zorder=0)
    legend(figure, 4)
    return figure


def _own_estimates(axes: Any, answers: Sequence[Answer | None]) -> None:
    """Those from very few labels may run off the plot, so that they do not flatten the rest."""
    low, high = axes.get_xlim()
    for at, a in enumerate(answers):
        if a is not None:
            axes.plot([a.lower, a.upper], [at + 0.3] * 2, color=GREY, lw=0.9)
            axes.plot(a.estimate, at + 0.3, "o", c=GREY, ms=2.5, label="From its own labels alone")
    widest, room = axes.get_xlim(), (high - low) / 4
    axes.set_xlim(max(widest[0], low - room), min(widest[1], high + room))
