"""Plots of a decision: the posterior against its threshold, and the rule's chances."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter
from scipy import ndimage

from ...estimate import Estimate, quantiles
from ...terms import Terms
from ...verdict.decision import GO, STOP, WAIT, Goal, Rule, likely, probability
from ...wording import opening
from .style import GREEN, INK, ORANGE, RED, Plot, canvas, caption, finish, house_style, plain
from .ticks import as_ratios

_LOOKS = {GO: (GREEN, "-"), WAIT: (ORANGE, "--"), STOP: (RED, "-.")}
_BINS = 400
#: The alignment of a threshold's label and its offset in points: the upper one's, then the lower.
_BESIDE = (("left", 3), ("right", -3))


class Panel(NamedTuple):
    """One condition: its estimand's name, its range in words, and its posterior."""

    name: str
    wanted: str
    goal: Goal
    estimate: Estimate
    terms: Terms


@house_style()
def posteriors(panels: Sequence[Panel], rule: Rule) -> Plot:
    """Each estimand's posterior, shaded by whether its condition holds."""
    figure = canvas(0.4 + 2.1 * len(panels))
    for axes, panel in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
        goal, factor = panel.goal, panel.terms.factor
        values, density = _density(panel)
        p, benefit = probability([goal], [panel.estimate.draws]), goal.benefit(values)
        across = factor * values
        label = f"{panel.wanted.capitalize()}: {likely(p, rule)} likely"
        axes.fill_between(across, density, where=benefit >= 0, color=GREEN, alpha=0.5, label=label)
        hatched = {"facecolor": "none", "edgecolor": RED, "hatch": "////"}
        opposite = replace(rule, go_at=1 - rule.stop_at, stop_at=1 - rule.go_at)
        label = f"Otherwise: {likely(1 - p, opposite)} likely"
        axes.fill_between(across, density, where=benefit <= 0, label=label, **hatched)
        axes.set(yticks=[], ylim=(0, 1.55 * density.max()), xlim=(across[0], across[-1]))
        axes.spines["left"].set_visible(False)
        axes.legend(loc="upper center", ncols=2, fontsize=9.5, framealpha=1, edgecolor="white")
        title = "What the true value could be (taller is likelier)"
        _against_thresholds(axes, panel, title, "", height=0.75)
        # Above the curve; and for a range outside it, so that its two labels cannot overlap.
        for bound, (side, gap) in zip(goal.bounds[::-1], _BESIDE, strict=False):
            at, beside = (factor * bound, 1.04 * density.max()), {"textcoords": "offset points"}
            axes.annotate("Threshold", at, (gap, 0), ha=side, fontsize=9, **beside)
    return figure


@house_style()
def operating(panel: Panel, table: pd.DataFrame, assumes: str) -> Plot:
    """The chance of each action, against the true value."""
    figure, table = canvas(4.2), table.sort_values("effect")
    axes, marker = figure.subplots(), "o" if len(table) < 12 else None
    for action, (colour, line) in _LOOKS.items():
        across, label = panel.terms.factor * table["effect"], action.capitalize()
        axes.plot(across, table[action], line, color=colour, lw=2, marker=marker, label=label)
    axes.set_ylim(-0.02, 1.02)
    primary = plain(panel.terms.primary)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    panel = panel._replace(name=f"The true value; going is right {panel.wanted}")
    _against_thresholds(axes, panel, f"How often the rule on {primary} gives each answer", "Chance")
    figure.legend(loc="outside right center", frameon=False, fontsize=9.5)
    caption(figure, plain(assumes, 400))
    return figure


def _density(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """A kernel density on a grid that holds the thresholds, on the axis's own scale."""
    scale = panel.goal.scale
    draws, bars = scale.fitted(panel.estimate.draws), scale.fitted(np.array(panel.goal.bounds))
    low, first, third, high = quantiles(draws, [0.005, 0.25, 0.75, 0.995])
    pad = 0.1 * (max(high, *bars) - min(low, *bars)) or 1.0
    edges = np.linspace(min(low, *bars) - pad, max(high, *bars) + pad, _BINS + 1)
    # Twice Silverman's bandwidth, 0.9 × IQR / 1.34 × n^(−1/5): sampling bumps would mislead.
    bandwidth = 1.34 * (third - first) * len(draws) ** -0.2 / (edges[1] - edges[0])
    counts = np.histogram(draws, edges)[0].astype(float)
    centres = (edges[1:] + edges[:-1]) / 2
    grid = np.sort([*centres, *bars])
    density = np.interp(grid, centres, ndimage.gaussian_filter1d(counts, max(bandwidth, 1.0)))
    # A threshold that went through a logarithm must come back exactly, to be in both shadings.
    values = scale.shown(grid)
    values[np.searchsorted(grid, bars)] = panel.goal.bounds
    return values, density


def _against_thresholds(axes: Any, panel: Panel, title: str, y: str, height: float = 1) -> None:
    for bound in panel.goal.bounds:
        axes.axvline(panel.terms.factor * bound, ymax=height, color=INK, lw=1)
    as_ratios(axes, x=panel.goal.scale.ratio)
    unit = f" ({panel.terms.unit.strip()})" if panel.terms.unit else ""
    finish(axes, title, textwrap.fill(opening(plain(panel.name, 180)) + unit, 90), y)
