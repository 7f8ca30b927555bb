"""The Representativity Level's plots."""

from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter
from scipy import special

from ..._types import FigureData
from ...estimate import percent
from .rows import height, name_rows
from .style import BLUE, GREY, INK, ORANGE, Plot, canvas, finish, legend

_MOST_ROWS = 20


def balance(data: FigureData, figure: Any = None) -> Plot:
    """How far the labelled rows are from all rows. Near zero, they stand for them well."""
    before, after, chance = (np.asarray(data[key]) for key in ("before", "after", "chance"))
    kept = np.argsort(-abs(before), kind="stable")[:_MOST_ROWS]
    figure = figure or canvas(height(len(kept)) + 0.3)
    axes, rows = figure.subplots(), np.arange(len(kept))
    reach = special.ndtri((1 + data["interval"]) / 2) * chance[kept]
    label = f"{percent(data['interval'])} range by chance"
    axes.barh(rows, 2 * reach, min(0.6, 0.2 * len(kept)), -reach, color="#dddddd", label=label)
    axes.axvline(0, color=INK, lw=0.8)
    axes.plot(before[kept], rows, "o", color=ORANGE, ms=7, label="Unweighted")
    if not np.array_equal(before, after):
        axes.hlines(rows, before[kept], after[kept], color=GREY, lw=0.8, zorder=1)
        label = "Weighted" if data["applied"] else "Weighted (not needed, not used)"
        axes.plot(after[kept], rows, "D", color=BLUE, ms=5, label=label)
    axes.use_sticky_edges = False
    name_rows(axes, [data["labels"][k] for k in kept])
    whole = "the population" if data.get("to_population") else "all the rows"
    title = f"Are the labelled rows like {whole}?"
    if len(kept) < len(before):
        title += f" The {len(kept)} largest gaps of {len(before)}"
    finish(axes, title, f"Mean of the labelled rows less that of {whole}, in SDs")
    legend(figure)
    return figure


def weights(data: FigureData) -> Plot:
    """The labels' weights. The more unequal they are, the less the labels are worth."""
    figure = canvas(3.4)
    axes, edges = figure.subplots(), data["edges"]
    axes.stairs(data["labels"], edges, fill=True, color=BLUE, alpha=0.6, label="Of the labels")
    axes.stairs(data["weight"], edges, color=ORANGE, lw=2, label="Of the total weight")
    axes.set_xscale("log")
    steps = (1, 2, 5) if edges[-1] / edges[0] < 1000 else (1,)
    axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=10))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    verb = "count" if data["applied"] else "would count"
    title = f"Weighted, {data['count']:,} labels {verb} as {data['effective']:,.0f}"
    if not data["applied"]:
        title += ". The weights were not needed"
    finish(axes, title, "Weight, as a multiple of the mean (log scale)", "Share")
    legend(figure)
    return figure
