"""Tick labels that read as they stand, with no offset or multiplier in a corner."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import Formatter, Locator, MaxNLocator, NullLocator, ScalarFormatter

#: About the width of a digit, and the least gap between two labels, in points.
_DIGIT, _GAP = 5.6, 8.0


def labels(values: Sequence[float]) -> list[str]:
    """Evenly spaced numbers, with just enough digits to tell them apart.

    Examples
    --------
    >>> labels([0, 5e6, 1e7]), labels([1e6, 1e6 + 0.05]), labels([0, 2e-7])
    (['0', '5M', '10M'], ['1,000,000.00', '1,000,000.05'], ['0', '2e-07'])
    """
    step = abs(values[1] - values[0]) if len(values) > 1 else 0
    if not step:
        return [f"{value:g}" for value in values]
    power, size = math.floor(math.log10(step) + 1e-3), max(map(abs, values))
    rounded = [round(float(value), -power) + 0.0 for value in values]
    if size < 1e-4 or size >= 1e12:
        return [f"{value:.12g}" for value in rounded]
    if power >= 5 and size >= 1e6:
        return [f"{value / 1e6:,g}M" if value else "0" for value in rounded]
    return [f"{value:,.{max(-power, 0)}f}" for value in rounded]


class _Whole(Formatter):
    def __call__(self, value: float, pos: int | None = None) -> str:
        return f"{value:g}"

    def format_ticks(self, values: Any) -> list[str]:
        return [label.replace("-", "−") for label in labels(values)]


class _Spaced(MaxNLocator):
    """As many ticks across as their labels have room for."""

    axis: Any

    def __call__(self) -> Any:
        axes, (low, high) = self.axis.axes, self.axis.get_view_interval()
        points = 72 * axes.bbox.width / axes.get_figure(root=True).dpi
        for bins in (7, 5, 4, 3, 2, 1):
            self.set_params(nbins=bins, min_n_ticks=min(bins, 2))
            ticks = self.tick_values(low, high)
            room = points * np.diff(ticks).min(initial=np.inf) / abs(high - low)
            if room > _DIGIT * max(map(len, labels(ticks))) + _GAP:
                break
        return ticks


class _Ratios(Locator):
    """Round ratios, about evenly spaced on a logarithmic axis."""

    axis: Any

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())
        if high < 3 * low:
            return MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
        powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for marks in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,)):
            ticks = np.outer(10.0**powers, marks).ravel()
            if len(ticks := ticks[(low <= ticks) & (ticks <= high)]) <= 8:
                break
        return ticks[:: 1 + len(ticks) // 9]


def as_ratios(axes: Any, x: bool = False, y: bool = False) -> None:
    """Make these axes logarithmic, so that a ratio and its inverse are as far from 1."""
    for ratio, axis, rescale in (
        (x, axes.xaxis, axes.set_xscale),
        (y, axes.yaxis, axes.set_yscale),
    ):
        if ratio:
            rescale("log")
            axis.set_major_locator(_Ratios())
            axis.set_major_formatter("{x:.8g}")
            axis.set_minor_locator(NullLocator())


def tidy(axes: Any) -> None:
    """Replace matplotlib's automatic ticks, and leave alone those that a plot has chosen."""
    for axis in (axes.xaxis, axes.yaxis):
        automatic = isinstance(axis.get_major_locator(), MaxNLocator)
        if automatic and isinstance(axis.get_major_formatter(), ScalarFormatter):
            spaced = _Spaced if axis is axes.xaxis else MaxNLocator
            axis.set_major_locator(spaced(7, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(_Whole())
