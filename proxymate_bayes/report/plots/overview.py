"""The report on one figure: the verdict, the estimates, and the most telling plot."""

import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from ...levels.common import Answer
from ...workflow.results import Results
from ...workflow.verdict import Verdict
from .. import digest
from .checks import tally
from .estimates import methods_panel
from .rows import height, name_rows
from .style import INK, MUTED, STATUS, Plot, canvas, finish, plain

_WIDTH = 12.0
_LEAST_HEIGHT = 4.4


def overview(
    results: Results, answers: Sequence[Answer], whose: str, telling: Callable[[Any], object] | None
) -> Plot:
    """``answers`` are for the estimate that ``whose`` names; ``telling`` draws on a subfigure."""
    lines = _sentences(results)
    levels = digest.levels(results)
    heights = {"estimates": height(len(answers)) - 0.9} if answers else {}
    if levels:
        heights["checks"] = 0.3 + 0.28 * len(levels)
    top, below = (
        0.95 + 0.2 * len(lines),
        max(sum(heights.values()) + 0.7 * len(heights), _LEAST_HEIGHT * bool(telling)),
    )
    figure = canvas(top + below + 0.1, _WIDTH)
    parts: Any = figure.subfigures(2, 1, height_ratios=[top, below + 0.1])
    header, body = parts
    _header(header, results, lines, top)
    if telling:
        body, right = body.subfigures(1, 2, wspace=0.03, width_ratios=[1, 1.05])
        telling(right)
    if heights:
        shape = {"height_ratios": list(heights.values()), "hspace": 0.08}
        grid = body.subplots(len(heights), squeeze=False, gridspec_kw=shape)
        panels = dict(zip(heights, grid[:, 0], strict=True))
        if answers:
            methods_panel(panels["estimates"], answers, results.about["level"])
            if whose:
                panels["estimates"].set_title(f"Estimates: {whose}", loc="left", fontsize=10.5)
        if levels:
            _levels(panels["checks"], [(level.level, level.counts) for level in levels])
    return figure


def _sentences(results: Results) -> list[str]:
    said = []
    for headline in digest.headlines(results)[:1]:
        said += [
            f"{plain(headline.title, 80)}: {headline.estimate}",
            " ".join(headline.context[:2]),
        ]
        said += [plain(note, 250) for note in headline.estimate.notes]
    said += filter(None, [results.leaning])
    return [line for sentence in said for line in textwrap.wrap(sentence, 140)]


def _header(panel: Any, results: Results, lines: list[str], inches: float) -> None:
    verdict, about = Verdict(results.verdict), results.about
    status = digest.VERDICT_STATUS[verdict]
    subject = f"{plain(about['proxy'])} as a proxy for {plain(about['primary'])}"
    title = f"{digest.words(verdict)}: {digest.meaning(results)}"
    panel.text(0.012, 1 - 0.24 / inches, f"{subject}; {digest.shape(results)}", size=9, c=MUTED)
    sign = {"size": 15, "weight": "bold", "color": STATUS[status][0]}
    panel.text(0.012, 1 - 0.58 / inches, digest.SIGNS[status], **sign)
    panel.text(0.034, 1 - 0.58 / inches, title, size=14, weight="bold", color=INK)
    panel.text(0.012, 1 - 0.74 / inches, "\n".join(lines), size=10, va="top", linespacing=1.4)


def _levels(axes: Any, levels: list[tuple[str, Counter[str]]]) -> None:
    for at, (_, counts) in enumerate(levels):
        tally(axes, at, counts)
    name_rows(axes, [digest.words(name) for name, _ in levels])
    axes.set(xlim=(-1, 1), xticks=[])
    finish(axes, "Checks, before adjustment", "✗ fail    ? inconclusive    ✓ pass")
    axes.spines["bottom"].set_visible(False)
