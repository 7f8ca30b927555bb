"""The estimates: by method and by segment, and the proxy's bias."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._types import FigureData
from ...context import POSTERIOR, Answer
from ...data.effect_scale import DIFFERENCE, EffectScale
from ...terms import PLAIN, Terms
from ...wording import chance
from ..outline import METHODS, number
from .rows import (
    MOST_ROWS,
    Row,
    beside,
    estimand_axis,
    height,
    intervals,
    keep_in_view,
    name_rows,
    zero_line,
)
from .style import BLUE, GREY, INK, ORANGE, SKY, Plot, canvas, finish, legend

_LOOKS = {POSTERIOR: (BLUE, "D"), "raw_proxy": (ORANGE, "s")}
_CLASSICAL = (GREY, "o")


def methods(
    answers: Sequence[Answer], level: float, scale: EffectScale = DIFFERENCE, terms: Terms = PLAIN
) -> Plot:
    """The top row is the estimate to use; the classical methods are there for comparison."""
    figure = canvas(height(len(answers)))
    methods_panel(figure.subplots(), answers, level, scale, terms)
    return figure


def methods_panel(
    axes: Any, answers: Sequence[Answer], level: float, scale: EffectScale, terms: Terms
) -> None:
    """Each method's answer, over a band that marks the posterior's interval."""
    rows = []
    for a in sorted(answers, key=lambda a: (a.method != POSTERIOR, a.method != "raw_proxy")):
        ends, look = (a.estimate, a.lower, a.upper), _LOOKS.get(a.method, _CLASSICAL)
        rows.append(Row(METHODS.get(a.method, a.method), *ends, terms.span(*ends), *look))
    intervals(axes, rows)
    axes.use_sticky_edges = False
    axes.axvspan(rows[0].lower, rows[0].upper, color=SKY, alpha=0.18, lw=0, zorder=0)
    axes.get_yticklabels()[0].set_fontweight("bold")
    if not scale.ratio:
        keep_in_view(axes, rows)
    zero_line(axes, scale)
    finish(axes, "The estimate by each method")
    estimand_axis(axes, terms, level)


def segments(answers: Sequence[Answer], level: float, terms: Terms = PLAIN) -> Plot:
    """Each segment's estimate, beside its raw proxy and its labels alone."""
    return _side_by_side(answers, level, terms, "segment")


def shares(answers: Sequence[Answer], level: float, terms: Terms, figure: Any = None) -> Plot:
    """Each class's estimate, beside its raw proxy and its labels alone."""
    return _side_by_side(
        [replace(a, segment=a.category) for a in answers], level, terms, "class", figure
    )


def _side_by_side(
    answers: Sequence[Answer], level: float, terms: Terms, what: str, figure: Any = None
) -> Plot:
    found = {(a.segment, a.method): a for a in answers}
    every = [a for a in answers if a.method == POSTERIOR]
    kept, title = every, f"The estimate in each {what}"
    if len(every) > MOST_ROWS:
        kept = sorted(every, key=lambda a: a.upper - a.lower)[:MOST_ROWS]
        title = f"The {MOST_ROWS} most precise of {len(every)} {what}{'e' * (what == 'class')}s"
    figure = figure or canvas(1.6 + 0.4 * max(len(kept), 2))
    axes = figure.subplots()
    for method, offset in ((POSTERIOR, 0.0), ("raw_proxy", -0.24), ("importance_weighted", 0.24)):
        colour, marker = _LOOKS.get(method, _CLASSICAL)
        size, width = (6, 2) if method == POSTERIOR else (3.5, 1)
        for at, own in enumerate(kept):
            if a := found.get((own.segment, method)):
                axes.plot([a.lower, a.upper], [at + offset] * 2, color=colour, lw=width)
                axes.plot(a.estimate, at + offset, marker, c=colour, ms=size, label=METHODS[method])
    for at, a in enumerate(kept):
        beside(axes, at, terms.span(a.estimate, a.lower, a.upper))
    name_rows(axes, [str(a.segment) for a in kept])
    zero_line(axes)
    finish(axes, title, y=what.capitalize())
    estimand_axis(axes, terms, level)
    legend(figure)
    return figure


def bias(data: FigureData, figure: Any = None) -> Plot:
    """The proxy's bias. Outside the hatched range, it is worth correcting with the labels by
    prediction-powered inference (PPI)."""
    figure = figure or canvas(3.4)
    axes, edge = figure.subplots(), data["break_even"]
    label = f"Too small to be worth PPI: within ±{number(edge)}"
    axes.axvspan(
        -edge, edge, facecolor="#f4f4f4", edgecolor="#c4c4c4", hatch="///", lw=0, label=label
    )
    label = "Posterior of the bias"
    axes.stairs(data["density"], data["edges"], fill=True, color=BLUE, alpha=0.75, label=label)
    axes.axvline(0, color=INK, lw=0.8)
    axes.use_sticky_edges = False
    axes.set(yticks=[], ylim=(0, 1.08 * np.max(data["density"])))
    title = f"The bias is {chance(data['chance'])} likely to exceed PPI's break-even"
    finish(axes, title, "Bias: the proxy's estimate less the primary's", "Posterior density")
    legend(figure, 2)
    return figure
