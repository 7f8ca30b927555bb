"""The report on one figure: the verdict, the estimates, and the most telling plot."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from ...context import Answer
from ...terms import Terms
from ...verdict.rule import Verdict
from ...workflow.results import Results
from .. import outline, ranking
from .checks import tally
from .estimates import methods_panel
from .rows import Row, estimand_axis, height, intervals, name_rows
from .style import INK, MUTED, STATUS, Plot, canvas, finish, plain

_WIDTH = 12.4
_LEAST_HEIGHT = 4.4


def overview(
    results: Results, answers: Sequence[Answer], whose: str, telling: Callable[[Any], object] | None
) -> Plot:
    """The verdict, the estimates and the checks."""
    # The answers are for the estimate that ``whose`` names; ``telling`` draws on a subfigure.
    lines = _sentences(results)
    levels = outline.levels(results)
    heights = [height(len(answers)) - 0.9 if answers else 2.8]
    heights += [0.3 + 0.28 * len(levels)] * bool(levels)
    top, below = (
        0.95 + 0.2 * len(lines),
        max(sum(heights) + 0.7 * len(heights), _LEAST_HEIGHT * bool(telling)),
    )
    figure = canvas(top + below + 0.1, _WIDTH)
    parts: Any = figure.subfigures(2, 1, height_ratios=[top, below + 0.1])
    header, body = parts
    _header(header, results, lines, top)
    if telling:
        body, right = body.subfigures(1, 2, wspace=0.03, width_ratios=[1, 1.05])
        telling(right)
    shape = {"height_ratios": heights, "hspace": 0.08}
    grid = body.subplots(len(heights), squeeze=False, gridspec_kw=shape)[:, 0]
    if answers:
        methods_panel(grid[0], answers, results.about["level"], results.scale, results.terms)
        if whose:
            grid[0].set_title(f"Estimates: {whose}", loc="left", fontsize=10.5, color=INK)
    elif ranked := ranking.top(ranking.leading(results)):
        _leaders(grid[0], ranked, results.about["level"], results.terms)
    else:
        _reasons(grid[0], results)
    if levels:
        _levels(grid[1], levels)
    return figure


def _sentences(results: Results) -> list[str]:
    said = [plain(warning, 400) for warning in outline.warnings(results)]
    for headline in outline.headlines(results)[:1]:
        said += [plain(one, 400) for one in (headline.sentence, " ".join(headline.context))]
        said += [plain(note, 250) for note in headline.estimate.notes]
    asked = (f"{outline.question(results, u)} {u.answer.capitalize()}." for u in results.uses)
    said += ["    ".join(asked)]
    said += filter(None, [results.leaning])
    return [line for sentence in said for line in textwrap.wrap(sentence, 140)]


def _header(panel: Any, results: Results, lines: list[str], inches: float) -> None:
    verdict, about = Verdict(results.verdict), results.about
    status = outline.status(results)
    subject = f"{plain(about['proxy'])} as a proxy for {plain(about['primary'])}"
    title = f"{outline.words(verdict)}: {plain(outline.meaning(results), 90)}"
    panel.text(
        0.012,
        1 - 0.24 / inches,
        f"{subject}; {plain(outline.shape(results), 110)}",
        size=9,
        c=MUTED,
    )
    sign = {"size": 15, "weight": "bold", "color": STATUS[status][0]}
    panel.text(0.012, 1 - 0.58 / inches, outline.SIGNS[status], **sign)
    panel.text(0.034, 1 - 0.58 / inches, title, size=14, weight="bold", color=INK)
    panel.text(0.012, 1 - 0.74 / inches, "\n".join(lines), size=10, va="top", linespacing=1.4)


def _leaders(axes: Any, ranked: Sequence[ranking.Standing], level: float, terms: Terms) -> None:
    rows = []
    for row in ranked:
        ends = row.estimate.value, row.estimate.lower, row.estimate.upper
        name = f"{row.rank}. {row.name}{' (departs)' * row.departs}"
        rows.append(Row(name, *ends, terms.span(*ends)))
    intervals(axes, rows)
    finish(axes, f"The highest {terms.domains}")
    estimand_axis(axes, terms, level)


def _reasons(axes: Any, results: Results) -> None:
    said = [*results.reasons[:4], f"Next: {results.next_step}"]
    text = "\n".join(
        textwrap.fill(plain(s, 200), 74, initial_indent="• ", subsequent_indent="   ") for s in said
    )
    axes.set_axis_off()
    axes.figure.text(0.024, 0.97, text, va="top", size=9.5, linespacing=1.45, color=INK)


def _levels(axes: Any, levels: list[outline.LevelSummary]) -> None:
    for at, level in enumerate(levels):
        tally(axes, at, level.counts)
    name_rows(axes, [outline.words(level.level) for level in levels])
    axes.set(xlim=(-1, 1), xticks=[])
    finish(axes, "Checks, before adjustment", "✗ fail    ? inconclusive    ✓ pass")
    axes.spines["bottom"].set_visible(False)
