"""The summary for a terminal, on one screen."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..checks.judge import FAIL, INCONCLUSIVE, PASS
from ..estimate import percent
from ..wording import chance, printable
from ..workflow.results import Results
from . import outline, ranking, timeline

WIDTH = 100
#: A screen. Notes get what is left of it.
MOST_LINES = 30
_MOST_ESTIMATES, _WIDEST_NAME = 3, 28


def wrapped(text: str, first: str = "") -> list[str]:
    """Lines of at most WIDTH characters. Control characters in users' names are spelt out."""
    visible = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    return textwrap.wrap(
        printable(visible),
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
    )


def bullets(items: Iterable[str]) -> list[str]:
    return [line for item in items for line in wrapped(item, "  - ")]


def summary(results: Results) -> str:
    about, headlines = results.about, outline.headlines(results)
    data = "; ".join(filter(None, (outline.shape(results), outline.family(results))))
    warnings = [line for said in outline.warnings(results) for line in wrapped(said, "WARNING: ")]
    title = wrapped(f"{about['proxy']} as a proxy for {about['primary']}; {data}")
    step = wrapped(results.next_step, "Next: ")
    if results.leaning:
        step += wrapped(results.leaning, "Caution: ")
    verdict, remarks = _verdict(results), bullets(outline.remarks(results))
    # A report from before the uses has only its reasons to say why.
    (step if results.uses else verdict).extend(remarks)
    alarms = [line for said in timeline.alarm_sentences(results) for line in wrapped(said)]
    checks = _checks(results)
    bare = [replace(headline, context=()) for headline in headlines]
    # What gives way to fit a screen: further estimates, the checks, blank lines, the comparisons.
    for shown, most, tally, gap in (
        (headlines, _MOST_ESTIMATES, checks, [""]),
        (headlines, 1, checks, [""]),
        (headlines, 1, [], [""]),
        (headlines, 1, [], []),
        (bare, 1, [], []),
    ):
        answer = _shares(results, most) or _leaderboard(results) or _estimates(shown, most)
        blocks = [warnings, title + answer, alarms, verdict, step + tally]
        lines = [line for block in blocks if block for line in (*gap, *block)][len(gap) :]
        if len(lines) + 2 * bool(results.notes) <= MOST_LINES:
            break
    room = MOST_LINES - len(lines) - 1
    notes = outline.notes(results, [] if outline.shares(results) else headlines[:most])
    return "\n".join(lines + _notes(notes, room, results.reading))


def _verdict(results: Results) -> list[str]:
    lines = wrapped(f"{results.verdict.upper()}: {outline.meaning(results)}")
    questions = [outline.question(results, use) for use in results.uses]
    width = max(map(len, questions), default=0)
    for question, use in zip(questions, results.uses, strict=True):
        lines += wrapped(use.sentence, f"  {question:<{width}} {use.answer:<7}")
    lines += _packed(outline.margin(results))
    for said in (*outline.thresholds(results), *outline.proxies(results)):
        lines += wrapped(said, "  ")
    return lines


def _leaderboard(results: Results) -> list[str]:
    """The highest few domains, and any that departs from the rest."""
    every, t = ranking.leading(results), results.terms
    if not every:
        return []
    shown, noun = ranking.top(every), t.domain.capitalize()
    names = [" ".join(wrapped(row.entry.label))[:_WIDEST_NAME] for row in shown]
    spans = [t.span(r.estimate.value, r.estimate.lower, r.estimate.upper) for r in shown]
    header = f"Estimate ({percent(results.about['level'])} interval)"
    left, middle = max(map(len, [*names, noun])), max(map(len, [*spans, header]))
    lines = [f"  {noun:<{left}}  {header:<{middle}}  {'Rank (range)':<16}Chance of highest"]
    for row, name, span in zip(shown, names, spans, strict=True):
        best = chance(row.p_best) + "  departs from the rest" * row.departs
        line = f"  {name:<{left}}  {span:<{middle}}  {row.place:<16}{best}"
        lines.append(line[:WIDTH])
    more = [f"{len(every) - len(shown):,} more are not shown."] * (len(every) > len(shown))
    leader = wrapped(outline.leader(results, every))
    return [*leader, *lines, *_packed([*more, *outline.ranked(results)])]


def _estimates(headlines: Sequence[outline.Headline], most: int) -> list[str]:
    lines = []
    for headline in headlines[:most]:
        lines += wrapped(headline.sentence)
        lines += _packed([*headline.context, *headline.estimate.notes])
    if len(headlines) > most:
        lines.append(f"The table of estimates has {len(headlines) - most} more.")
    return lines


def _shares(results: Results, most: int) -> list[str]:
    groups, lines = outline.shares(results), []
    for title, classes in list(groups.items())[:most]:
        lines += wrapped(title) + _packed(classes)
    rest = len(groups) - most
    return lines + [f"The table of estimates has the shares of {rest} more groups."] * (rest > 0)


def _packed(sentences: Iterable[str]) -> list[str]:
    """Sentences share a line where they fit whole, so that no number is parted from its name."""
    lines: list[str] = []
    for sentence in sentences:
        own = wrapped(sentence, "  ")
        if lines and len(lines[-1]) + len(own[0]) - 1 <= WIDTH and len(own) == 1:
            lines[-1] += own[0][1:]
        else:
            lines += own
    return lines


def _checks(results: Results) -> list[str]:
    counts = sum((level.counts for level in outline.levels(results)), Counter[str]())
    tally = ", ".join(f"{counts[status]:,} {status}" for status in (PASS, INCONCLUSIVE, FAIL))
    return [f"Checks: {tally}. The table of checks says which."] if counts else []


def _notes(notes: Sequence[str], room: int, always: Sequence[str]) -> list[str]:
    """Whole notes, as many as there is room for, and a count of the rest."""
    lines: list[str] = []
    for at, note in enumerate(notes):
        own = wrapped(note, "Note: ")
        if note not in always and len(lines) + len(own) + (at + 1 < len(notes)) > max(room, 1):
            left = len(notes) - at
            return ["", *lines, f"Notes that are not shown here: {left}."]
        lines += own
    return ["", *lines] if lines else []
