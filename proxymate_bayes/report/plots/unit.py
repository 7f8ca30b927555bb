"""The Unit Level's plots, drawn from aggregates."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, PercentFormatter

from ..._types import FigureData
from ...data.outcomes import BINARY, BINARY_SCORE, CONTINUOUS
from ...estimate import percent
from .style import BLUE, GREEN, GREY, INK, ORANGE, Plot, canvas, finish, legend, plain

_SHADES = LinearSegmentedColormap.from_list("share", ["#c6e0f0", BLUE, "#00263d"])
_MAPS = {
    "additive_bias": "Additive bias",
    "linear_calibration": "Linear recalibration",
    "platt": "Platt scaling",
    "temperature": "Temperature scaling",
    "monotone": "Monotone map",
    "subgroup": "Pooled map of the segments",
    "sensitivity_specificity": "From the error rates",
}
_RARE = 0.02  # below this rate in most bins, linear axes would hide them all in a corner


def calibration(data: FigureData, figure: Any = None) -> Plot:
    """The mean primary at each value of the proxy, with the map that was fitted to correct it."""
    figure, outcome = figure or canvas(4.2), data["outcome"]
    panels = figure.subplots(1, 1 + ("held_out" in data), squeeze=False)[0]
    seen, fitted, interval = data["observed"], data["fitted"], percent(data["interval"])
    mean = "Mean of the primary" if outcome == CONTINUOUS else "Share of positive labels"
    rare = outcome == BINARY_SCORE and len(seen["y"]) > 3 and np.median(seen["y"]) < _RARE

    axes, label = panels[0], f"{_MAPS[data['kind']]}, with {interval} interval"
    if outcome == BINARY:
        _points(axes, fitted | {"x": fitted["x"] + 0.06}, ORANGE, "D", label)
        axes.set_xticks([0, 1], ["0: not flagged", "1: flagged"])
        axes.set(xlim=(-0.3, 1.3), ylim=(-0.03, 1.03))
    else:
        axes.fill_between(
            fitted["x"], fitted["lower"], fitted["upper"], color=ORANGE, alpha=0.25, linewidth=0
        )
        axes.plot(fitted["x"], fitted["y"], color=ORANGE, label=label)
    _points(axes, seen, BLUE, "o", f"Observed by bin, with {interval} interval")
    finish(axes, "The primary given the proxy", "Proxy", mean)
    _frame(axes, outcome, bool(data["comparable"]), rare)

    if "held_out" in data:
        _points(panels[1], data["held_out"], GREEN, "s", "Observed by bin, held out")
        finish(panels[1], "After the correction", "Corrected proxy, held out", mean)
        _frame(panels[1], outcome, True, rare)
    legend(figure, 2)
    return figure


def roc(data: FigureData) -> Plot:
    """How well the proxy tells positive rows from negative ones."""
    figure, grid = canvas(3.9), data["grid"]
    left, right = figure.subplots(1, 2)
    left.plot([0, *grid], [0, *data["sensitivity"]], color=BLUE, label="Proxy")
    left.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1, label="A random ranking")
    title = f"ROC curve: area {data['roc_auc']:.3f}"
    finish(left, title, "Share of negatives flagged", "Share of positives flagged")
    right.step(grid, data["precision"], color=BLUE)
    right.axhline(data["base_rate"], color=GREY, linestyle="--", linewidth=1)
    title = f"Precision: average {data['average_precision']:.3g}"
    finish(right, title, "Share of positives flagged (recall)", "Share of flags that are positive")
    for axes in (left, right):
        axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    legend(figure)
    return figure


def agreement(data: FigureData) -> Plot:
    """The primary against the proxy row by row, and their differences."""
    figure = canvas(4.0)
    left, right = figure.subplots(1, 2)
    grids = data["scatter"], data["differences"]
    most = max(grid["shares"].max() for grid in grids)
    for axes, grid in zip((left, right), grids, strict=True):
        shares = np.ma.masked_less_equal(grid["shares"], 0)
        mesh = axes.pcolormesh(grid["x"], grid["y"], shares, cmap=_SHADES, vmin=0, vmax=most)
        axes.use_sticky_edges = False
        mesh.set_rasterized(True)
    _identity(left)
    finish(left, "The labelled pairs", "Proxy", "Primary")
    right.axhline(0, color=GREY, linestyle="--", linewidth=1)
    right.axhline(data["bias"], color=ORANGE, label=f"Mean difference, {data['bias']:.3g}")
    for limit in data["limits"]:
        right.axhline(limit, color=ORANGE, linestyle=":", label="95% limits of agreement")
    finish(right, "Bland-Altman", "Mean of proxy and primary", "Proxy less primary")
    bar = figure.colorbar(mesh, ax=right, format=PercentFormatter(1), aspect=30)
    bar.set_label("Weighted share of rows", fontsize=9.5)
    bar.ax.tick_params(labelsize=8.5)
    legend(figure)
    return figure


def distributions(data: FigureData) -> Plot:
    """The distributions of the labelled rows."""
    figure, edges = canvas(3.7), data["edges"]
    left, right = figure.subplots(1, 2)
    looks = zip(data["shares"].items(), (BLUE, ORANGE, GREEN), ("-", "--", ":"), strict=False)
    for (name, shares), colour, line in looks:
        left.stairs(shares, edges, color=colour, alpha=0.15, fill=True)
        left.stairs(shares, edges, color=colour, linestyle=line, linewidth=1.5)
        below = np.append(0, np.cumsum(shares))
        right.plot(edges, below, color=colour, linestyle=line, label=plain(name))
    numeric = data["outcome"] == CONTINUOUS
    across = "Value" if numeric else "Proxy"
    title = "The two distributions" if numeric else "The scores of each class"
    finish(left, title, across, "Weighted share of rows")
    finish(right, "Cumulative", across, "Share at or below")
    legend(figure)
    return figure


def _points(axes: Any, points: FigureData, colour: str, marker: str, label: str) -> None:
    y = points["y"]
    reach = np.maximum([y - points["lower"], points["upper"] - y], 0)
    axes.errorbar(
        points["x"], y, reach, fmt=marker, color=colour, markersize=4, linewidth=1, label=label
    )


def _frame(axes: Any, outcome: str, comparable: bool, rare: bool) -> None:
    """Add the identity line where both axes share units, and spread out small rates."""
    if rare:
        _root_scale(axes, "y")
        if comparable:
            _root_scale(axes, "x")
    if comparable:
        _identity(axes, shares=outcome != CONTINUOUS)


def _root_scale(axes: Any, side: str) -> None:
    """A square-root axis, which unlike a logarithmic one has room for a rate of zero."""
    axis = getattr(axes, f"{side}axis")
    top = max(axis.get_data_interval()[1], 1e-12)
    root = (lambda v: np.sign(v) * np.sqrt(abs(v)), lambda v: v * abs(v))
    getattr(axes, f"set_{side}scale")("function", functions=root)
    axis.set_ticks(sorted({float(f"{top * share:.1g}") for share in (0, 0.02, 0.12, 0.35, 0.8)}))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set(**{f"{side}lim": (-0.001 * top, 1.06 * top)})
    axis.label.set_text(f"{axis.label.get_text()} (√ scale)")


def _identity(axes: Any, shares: bool = False) -> None:
    across, up = axes.get_xlim(), axes.get_ylim()
    line = np.linspace(0, 1, 401) ** 2 if shares else np.array(across)
    axes.plot(
        line, line, color=INK, alpha=0.5, linestyle="--", linewidth=1, label="A perfect proxy"
    )
    axes.set(xlim=across, ylim=up)
