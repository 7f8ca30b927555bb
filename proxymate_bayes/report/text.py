"""The summary for a terminal, on one screen."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterable

from ..workflow.results import Results
from ..workflow.verdict import Verdict
from . import digest

WIDTH = 100
_MOST_ESTIMATES, _MOST_NOTES = 3, 3


def wrapped(text: str, first: str = "", most: int | None = None) -> list[str]:
    """Lines of at most WIDTH characters. Control characters in users' names are spelt out."""
    visible = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    return textwrap.wrap(
        visible, WIDTH, initial_indent=first, subsequent_indent=" " * len(first), max_lines=most, placeholder=" ..."
    )  # fmt: skip


def bullets(items: Iterable[str]) -> list[str]:
    return [line for item in items for line in wrapped(item, "  - ")]


def summary(results: Results) -> str:
    about, verdict = results.about, Verdict(results.verdict)
    lines = wrapped(f"{verdict.upper()}: {digest.MEANINGS[verdict]}")
    lines += [
        *wrapped(f"{about['proxy']} as a proxy for {about['primary']}; {digest.shape(results)}"),
        "",
    ]
    headlines = digest.headlines(results)
    for at, headline in enumerate(headlines[:_MOST_ESTIMATES]):
        lines += wrapped(f"{headline.title}: {headline.estimate}")
        context = headline.context if len(headlines) == 1 else headline.context[: at == 0]
        lines += [
            line for text in (*context, *headline.estimate.notes) for line in wrapped(text, "  ")
        ]
    if len(headlines) > _MOST_ESTIMATES:
        lines.append(f"  and {len(headlines) - _MOST_ESTIMATES} more in report.estimates")
    lines += ["", *bullets([*results.reasons, *filter(None, [results.leaning])])]
    lines += wrapped(results.next_step, "  Next: ")
    if levels := digest.levels(results):
        lines += ["", *(line for level in levels for line in _level(level, results))]
    if results.notes:
        lines += [
            "",
            *(line for note in results.notes[:_MOST_NOTES] for line in wrapped(note, "Note: ", 2)),
        ]
    if len(results.notes) > _MOST_NOTES:
        lines.append(f"      and {len(results.notes) - _MOST_NOTES} more in report.notes")
    return "\n".join(lines)


def _level(level: digest.LevelSummary, results: Results) -> list[str]:
    def some(checks: Counter[str]) -> str:
        named = ", ".join(name for name, _ in checks.most_common(2))
        return f" ({named}{', ...' * (len(checks) > 2)})"

    parts = [f"{level.counts['fail']} fail{some(level.failing)}"] if level.failing else []
    if level.inconclusive:
        parts.append(f"{level.counts['inconclusive']} inconclusive{some(level.inconclusive)}")
    text = (
        ", ".join([*parts, f"{level.counts['pass']} pass"]) if level.counts else "no check applies"
    )
    if level.level == "representativity":
        text = f"{results.representativity}; {text}"
    elif level.applied:
        text += f"; adjusted by {', '.join(level.applied)}"
    return wrapped(text, f"{level.level.capitalize():<17}", 2)
