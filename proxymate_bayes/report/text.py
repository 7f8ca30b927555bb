"""The summary for a terminal, on one screen."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

from ..checks.judge import FAIL, INCONCLUSIVE, PASS
from ..estimate import percent
from ..wording import chance
from ..workflow.results import Results
from . import outline, ranking, timeline

WIDTH = 100
#: Notes get what is left of a screen, or three lines. Past the most, the checks give way.
SCREEN, MOST_LINES = 24, 30
_MOST_ESTIMATES, _WIDEST_NAME = 3, 28


def wrapped(text: str, first: str = "") -> list[str]:
    """Lines of at most WIDTH characters. Control characters in users' names are spelt out."""
    visible = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    return textwrap.wrap(
        visible,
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
    title = wrapped(f"{about['proxy']} as a proxy for {about['primary']}; {data}")
    verdict = wrapped(f"{results.verdict.upper()}: {outline.meaning(results)}")
    for use in results.uses:
        verdict += wrapped(use.sentence, f"  {outline.USES[use.name] + '?':<15}{use.answer:<7}")
    verdict += _packed(outline.margin(results))
    for said in (*outline.thresholds(results), *outline.proxies(results)):
        verdict += wrapped(said, "  ")
    step = wrapped(results.next_step, "Next: ")
    if results.leaning:
        step += wrapped(results.leaning, "Caution: ")
    # A report from before the uses has only its reasons to say why.
    (step if results.uses else verdict).extend(bullets(outline.remarks(results)))
    alarms = [line for said in timeline.alarm_sentences(results) for line in wrapped(said)]
    checks = _checks(results)
    for estimates, table in ((_MOST_ESTIMATES, checks), (1, checks), (1, [])):
        answer = (
            _shares(results, estimates) or _leaderboard(results) or _estimates(headlines, estimates)
        )
        blocks = [title + answer, alarms, verdict, step, table]
        lines = [line for block in blocks if block for line in ("", *block)][1:]
        if len(lines) + 2 * bool(results.notes) <= MOST_LINES:
            break
    room = max(SCREEN, min(len(lines) + 4, MOST_LINES)) - len(lines) - 1
    notes = outline.notes(results, [] if outline.shares(results) else headlines[:estimates])
    return "\n".join(lines + _notes(notes, room, results.reading))


def _leaderboard(results: Results) -> list[str]:
    """The highest few domains, and any that departs from the rest."""
    every = ranking.leading(results)
    if not every:
        return []
    shown = ranking.top(every)
    names = [" ".join(wrapped(row.entry.label))[:_WIDEST_NAME] for row in shown]
    spans = [outline.span(r.estimate.value, r.estimate.lower, r.estimate.upper) for r in shown]
    header = f"Estimate ({percent(results.about['level'])} interval)"
    left, middle = max(map(len, [*names, "Domain"])), max(map(len, [*spans, header]))
    lines = [f"  {'Domain':<{left}}  {header:<{middle}}  {'Rank':<16}P(highest)"]
    for row, name, span in zip(shown, names, spans, strict=True):
        best = chance(row.p_best) + "  departs" * row.departs
        line = f"  {name:<{left}}  {span:<{middle}}  {row.place:<16}{best}"
        lines.append(line[:WIDTH])
    more = f"{len(every) - len(shown):,} more are in report.ranks(). " * (len(every) > len(shown))
    return [
        *lines,
        *_packed([f"{more}Each rank's interval holds alone, not all at once.", outline.RANKED]),
    ]


def _estimates(headlines: Sequence[outline.Headline], most: int) -> list[str]:
    lines = []
    for headline in headlines[:most]:
        lines += wrapped(f"{headline.title}: {headline.estimate}")
        context = headline.context if len(headlines) == 1 else headline.context[:2]
        lines += _packed([*context, *headline.estimate.notes])
    if len(headlines) > most:
        lines.append(f"And {len(headlines) - most} more in report.estimates.")
    return lines


def _shares(results: Results, most: int) -> list[str]:
    groups, lines = outline.shares(results), []
    for title, classes in list(groups.items())[:most]:
        lines += wrapped(title) + _packed(classes)
    return lines + [f"And {len(groups) - most} more in report.estimates."] * (len(groups) > most)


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
    """A line for each level: its counts, and as many of its worst checks as fit."""
    lines = []
    for level in outline.levels(results):
        fail, unsure, passed = (level.counts[s] for s in (FAIL, INCONCLUSIVE, PASS))
        line = f"{level.level.capitalize():<16} {fail:>5} {unsure:>13} {passed:>5}  "
        gap = level.level == "representativity" and results.representativity != "no_gap"
        state = results.representativity if gap else None
        names = ": ".join(filter(None, [state, ", ".join(level.worst)]))
        room = WIDTH - len(line)
        names = textwrap.shorten(names, room, placeholder=" ...", break_on_hyphens=False)
        lines += wrapped(line + names)
    header = f"{'Checks':<16}  fail  inconclusive  pass  not passing, worst first"
    return [header, *lines] if lines else []


def _notes(notes: Sequence[str], room: int, always: Sequence[str]) -> list[str]:
    """Whole notes, as many as there is room for, and a count of the rest."""
    lines: list[str] = []
    for at, note in enumerate(notes):
        own = wrapped(note, "Note: ")
        if note not in always and len(lines) + len(own) + (at + 1 < len(notes)) > max(room, 1):
            left = len(notes) - at
            count = f"{left}{' more' * (at > 0)} note{'s' * (left > 1)}"
            return ["", *lines, f"See report.notes for {count}."]
        lines += own
    return ["", *lines] if lines else []
