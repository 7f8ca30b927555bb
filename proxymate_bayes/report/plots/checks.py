"""Checks against their thresholds. One that ran in several domains is shown as counts."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...checks.definition import REPORTED_LEVELS, Band
from ...checks.judge import FAIL, INCONCLUSIVE, NOT_APPLICABLE, PASS, Finding
from ...estimate import percent
from .. import outline
from .rows import beside
from .style import GREEN, INK, MUTED, STATUS, Plot, canvas, finish, legend, plain

_JUDGED = (FAIL, INCONCLUSIVE, PASS)
_TINTS = {FAIL: "#f0b48c", INCONCLUSIVE: "#f9e6b3", PASS: "#a6ddce"}


def checks(findings: Sequence[Finding], level: float) -> Plot:
    """Each check against its threshold."""
    rows: list[outline.CheckSummary | str] = []
    for name in REPORTED_LEVELS:
        if judged := [c for c in outline.checks(findings, name) if c.status != NOT_APPLICABLE]:
            rows += [outline.words(name), *judged]
    own = {at: row for at, row in enumerate(rows) if not isinstance(row, str)}
    adjusted = any(f.status in _JUDGED for check in own.values() for f in check.after)
    figure = canvas(1.7 + 0.2 * len(rows))
    panels = figure.subplots(1, 1 + adjusted, sharey=True, squeeze=False)[0]
    for at, check in own.items():
        stages = (check.before, check.after)[: len(panels)]
        for axes, found in zip(panels, stages, strict=True):
            if len(check.before) > 1:
                tally(axes, at, Counter(f.status for f in found))
            elif found and found[0].status in _JUDGED:
                _interval(axes, at, found[0], _reach(check))

    panels[0].set_yticks(range(len(rows)), [_name(row) for row in rows])
    titles = ("The proxy as it is", "Adjusted, held out")
    for axes, title in zip(panels, titles, strict=False):
        axes.set(xlim=(-1.05, 1.05), ylim=(len(rows) - 0.4, -0.6), xticks=[])
        finish(axes, title)
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
    for label, row in zip(panels[0].get_yticklabels(), rows, strict=True):
        if isinstance(row, str):
            label.set(fontweight="bold", fontsize=9.5)
    _key(figure, list(own.values()), level)
    return figure


def tally(axes: Any, row: int, counts: Counter[str]) -> None:
    """A bar from -1 to 1, divided by status."""
    left, total = -1.0, sum(counts[status] for status in _JUDGED)
    present = [status for status in _JUDGED if counts[status]]
    # Each part has room for its sign and its count, however few it holds.
    least = 0.26 if total < 100 else 0.34
    for status in present:
        width = least + (2 - least * len(present)) * counts[status] / total
        axes.barh(row, width, 0.8, left, color=_TINTS[status], edgecolor="white")
        text = f"{outline.SIGNS[status]} {counts[status]}"
        axes.text(left + width / 2, row, text, ha="center", va="center_baseline", fontsize=7.5)
        left += width


def _name(row: outline.CheckSummary | str) -> str:
    if isinstance(row, str):
        return row
    bands = {f.band for f in row.before if f.status in _JUDGED}
    return plain(row.first.check) + (f" ({bands.pop()})" if len(bands) == 1 else "")


def _margin(values: Sequence[float], finding: Finding) -> Any:
    """How far each value is on the passing side of the threshold that the statistic is nearest."""
    band = finding.band or Band()
    nearer_low = abs(finding.statistic - band.low) < abs(finding.statistic - band.high)
    if math.isinf(band.high) or nearer_low:
        return np.subtract(values, band.low)
    return np.subtract(band.high, values)


def _reach(check: outline.CheckSummary) -> float:
    """The distance from the threshold to the edge of a row, which both stages share."""
    judged = [f for f in (*check.before, *check.after) if f.status in _JUDGED]
    margins = np.abs([_margin([f.statistic, f.lower, f.upper], f) for f in judged])
    threshold = abs((judged[0].band or Band()).threshold)
    least = min(threshold, abs(1 - threshold)) or 1.0
    return max(1.05 * margins[np.isfinite(margins)].max(initial=0), least)


def _interval(axes: Any, row: int, f: Finding, reach: float) -> None:
    colour, marker = STATUS[f.status]
    band = f.band or Band()
    value, lower, upper = np.clip(_margin([f.statistic, f.lower, f.upper], f) / reach, -1, 1)
    axes.barh(row, min((band.high - band.low) / reach, 1.05), 0.86, 0, color=GREEN, alpha=0.13)
    axes.plot([0, 0], [row - 0.5, row + 0.5], color=INK, lw=0.8)
    axes.plot([-1, 0], [row, row], color="#e4e4e4", lw=0.6, zorder=0)
    axes.plot([lower, upper], [row, row], color=colour, lw=2, solid_capstyle="butt")
    axes.plot(value, row, marker, color=colour, ms=5.5)
    beside(axes, row, outline.number(f.statistic) + " †" * _held_back(f))


def _held_back(f: Finding) -> bool:
    """Whether the interval meets the threshold, so that something else kept it from passing."""
    inside = f.band is not None and f.band.holds(np.array([f.lower, f.upper])).all()
    return bool(inside) and f.status in (FAIL, INCONCLUSIVE)


def _key(figure: Plot, shown: list[outline.CheckSummary], level: float) -> None:
    single = [f for check in shown if len(check.before) == 1 for f in (*check.before, *check.after)]
    for status in _JUDGED:
        (colour, marker), label = STATUS[status], f"{status} ({outline.SIGNS[status]})"
        figure.axes[0].plot([], [], color=colour, marker=marker, label=label)
    lines = []
    if single:
        lines.append(
            f"A marker is the observed value and a line its {percent(level)} posterior interval.\n"
            "Each row has its own scale, turned so that the shaded side of the threshold passes."
        )
    if any(map(_held_back, single)):
        lines.append("† Held back by a second condition: see the check's note.")
    if any(len(check.before) > 1 for check in shown):
        lines.append("A bar counts the domains, arms or classes with each status.")
    key = legend(figure, title="\n".join(lines), title_fontsize=8)
    key.get_title().set(color=MUTED, multialignment="center")
