"""Plots of how the decision moves with the priors, the data, the assumptions and the proxy."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import NullLocator, PercentFormatter

from ...data.effect_scale import DIFFERENCE, EffectScale
from ...estimate import percent
from ...verdict.rule import Verdict
from ..outline import span, words
from . import style
from .rows import MOST_ROWS, Row, height, intervals, zero_line
from .style import BLUE, INK, SKY, Plot, canvas, caption, finish, house_style, legend, plain
from .ticks import as_ratios

_VERDICTS = {
    Verdict.VALIDATED: (style.GREEN, "o"),
    Verdict.VALIDATED_AFTER_ADJUSTMENT: (BLUE, "s"),
    Verdict.DIRECTION_ONLY: (style.PURPLE, "^"),
    Verdict.INCONCLUSIVE: (style.ORANGE, "D"),
    Verdict.REJECTED: (style.RED, "X"),
}
_ASSUMPTIONS = {
    "tau_scale": ("The prior on τ", "Multiple of the prior's scale (log scale)"),
    "correlation": ("The errors' correlation", "Assumed correlation"),
}
_MOST_PANELS = 6


@house_style()
def forest(
    table: pd.DataFrame,
    label_column: str,
    title: str,
    subject: str,
    level: float,
    scale: EffectScale = DIFFERENCE,
) -> Plot:
    """One estimate under each change, marked by the verdict that the change gives."""
    if len(table) > MOST_ROWS:
        title += f": the {MOST_ROWS} largest changes of {len(table)}"
        moved = (table["estimate"] - table["estimate"].median()).abs()
        table = table.loc[moved.nlargest(MOST_ROWS).index.sort_values()]
    rows = []
    for row in table.to_dict("records"):
        ends = row["estimate"], row["lower"], row["upper"]
        text = span(*ends) or "no estimate"
        rows.append(Row(row[label_column], *ends, text, *_VERDICTS[row["verdict"]]))
    figure = canvas(height(len(rows)) + 0.5)
    axes = figure.subplots()
    intervals(axes, rows)
    zero_line(axes, scale)
    finish(axes, title, f"Estimate, with its {percent(level)} interval")
    caption(figure, f"Sensitivity of {plain(subject, 80)}")
    _verdict_key(figure, table)
    return figure


@house_style()
def tipping(
    subject: str, table: pd.DataFrame, points: pd.DataFrame, scale: EffectScale = DIFFERENCE
) -> Plot:
    """The estimate along each assumption, and where the verdict or the sign changes."""
    figure, assumptions = canvas(4.0), list(dict.fromkeys(table["assumption"]))
    none = "1" if scale.ratio else "zero"
    panels = figure.subplots(1, len(assumptions), sharey=True, squeeze=False)[0]
    for axes, name in zip(panels, assumptions, strict=True):
        own = table[table["assumption"] == name]
        _band(axes, own["value"], own, "Interval", scale)
        for verdict, rows in own.groupby("verdict"):
            colour, marker = _VERDICTS[Verdict(str(verdict))]
            axes.plot(rows["value"], rows["estimate"], marker, color=colour, ms=5.5)
        for point in points[points["assumption"] == name].to_dict("records"):
            line = "--" if point["changes"] == "verdict" else ":"
            label = "The verdict changes" if line == "--" else f"The interval reaches {none}"
            axes.axvline(point["value"], color=INK, ls=line, lw=1, label=label)
        if name == "tau_scale":
            _multiples(axes)
        finish(axes, *_ASSUMPTIONS[name], "Estimate" if axes is panels[0] else "")
    caption(figure, f"Sensitivity of {plain(subject, 80)}")
    _verdict_key(figure, table)
    return figure


@house_style()
def selection(table: pd.DataFrame, level: float) -> Plot:
    """Each estimate, if labelling also depended on the unseen primary by these odds ratios."""
    names = [
        " / ".join(name for name in pair if isinstance(name, str))
        for pair in zip(table["domain"], table["arm"], strict=True)
    ]
    groups = list(table.groupby(np.array(names), sort=False))
    kept = groups[:_MOST_PANELS]
    columns = 1 if len(kept) <= 1 else 2
    rows = max(1, -(-len(kept) // columns))
    figure = canvas(1.4 + 2.1 * rows)
    grid = figure.add_gridspec(rows, columns)
    for at, (name, own) in enumerate(kept):
        axes, own = figure.add_subplot(grid[at]), own.sort_values("odds_ratio")
        _band(axes, own["odds_ratio"], own, f"{percent(level)} interval")
        axes.plot(own["odds_ratio"], own["estimate"], "o", color=BLUE, ms=4, label="Estimate")
        axes.axvline(1, color=INK, ls="--", lw=1, label="As reported")
        _multiples(axes)
        axes.xaxis.set_minor_locator(NullLocator())
        finish(axes, plain(name, 28), "Odds ratio of being labelled (log scale)", "Estimate")
    rest = f" (the first {len(kept)} of {len(groups)})" if len(kept) < len(groups) else ""
    caption(figure, f"If being labelled also depended on the unseen primary{rest}")
    legend(figure)
    return figure


@house_style()
def comparison(table: pd.DataFrame, level: float) -> Plot:
    """What each proxy explains, and its chance of being the best."""
    rows = []
    for row in table.to_dict("records"):
        ends = row["r_squared"], row["r_squared_lower"], row["r_squared_upper"]
        rows.append(Row(row["proxy"], *ends, f"{ends[0]:.0%}", *_VERDICTS[row["verdict"]]))
    figure = canvas(height(len(rows)) + 0.5)
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[2, 1])
    intervals(left, rows)
    left.set_xlim(-0.02, 1.02)
    finish(left, "Variance explained", f"Share of the primary's, with {percent(level)} interval")
    bars = right.barh(range(len(rows)), table["p_best"], 0.55, color=style.GREY)
    right.bar_label(bars, [f"{p:.0%}" for p in table["p_best"]], padding=3, fontsize=8.5)
    right.set(xlim=(0, 1.3), xticks=[0, 0.5, 1])
    right.tick_params(axis="y", length=0)
    finish(right, "Best of these", "Probability")
    for axes in (left, right):
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    _verdict_key(figure, table)
    return figure


def _band(
    axes: Any, across: Any, table: pd.DataFrame, label: str, scale: EffectScale = DIFFERENCE
) -> None:
    lower, upper = table["lower"], table["upper"]
    axes.fill_between(across, lower, upper, color=SKY, alpha=0.3, lw=0, label=label)
    axes.plot(across, table["estimate"], color=BLUE, lw=1)
    as_ratios(axes, y=scale.ratio)
    if lower.min() < scale.no_effect < upper.max():
        axes.axhline(scale.no_effect, color=style.MUTED, lw=0.8)


def _multiples(axes: Any) -> None:
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(lambda x, _: f"1/{1 / x:g}" if 0 < x < 1 else f"{x:g}")


def _verdict_key(figure: Plot, table: pd.DataFrame) -> None:
    for verdict, (colour, marker) in _VERDICTS.items():
        if (table["verdict"] == verdict).any():
            label = f"Verdict: {words(verdict).lower()}"
            figure.axes[0].plot([], [], marker, color=colour, label=label)
    legend(figure, 2)
