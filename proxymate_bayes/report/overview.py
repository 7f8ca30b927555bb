"""Several outcomes on one screen, and on one page."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from ..checks.judge import FAIL
from ..workflow.outcomes import by_metric
from ..workflow.results import Results
from . import outline
from .text import wrapped

_MOST_ESTIMATES, _MOST_NOTES = 3, 4


class Section(NamedTuple):
    """What is said of one metric. ``verdict`` is empty if it has no proxy."""

    metric: str
    source: str
    estimates: list[str]
    verdict: str
    checks: str


def sections(metrics: Mapping[str, Results]) -> list[Section]:
    found = []
    for metric, results in metrics.items():
        terms = results.terms
        basis = f"with {terms.proxy} as its proxy" if terms.proxy else "from its labels alone"
        entries = results.headline or [e for e in results.entries if e.segment is None]
        said = [outline.headline(results, e).sentence for e in entries if e.estimate]
        if (more := len(said) - _MOST_ESTIMATES) > 0:
            said[_MOST_ESTIMATES:] = [f"And {more} more in report.estimates."]
        said = [*(f"WARNING: {warning}" for warning in outline.warnings(results)), *said]
        verdict = f"{results.verdict.upper()}: {outline.meaning(results)}." * bool(terms.proxy)
        source = f"{terms.primary}, {basis}; {outline.shape(results)}"
        found.append(Section(metric, source, said, verdict, _checks(results)))
    return found


def _checks(results: Results) -> str:
    statuses = Counter(f.status for f in results.findings if f.stage == "before")
    if not statuses:
        return ""
    return f"Checks that fail: {statuses[FAIL] or 'none'} of {statuses.total()} in report.checks."


def steps(metrics: Mapping[str, Results]) -> list[str]:
    return [*by_metric({name: [results.next_step] for name, results in metrics.items()})]


def notes(metrics: Mapping[str, Results]) -> list[str]:
    """Those on the leading estimates come first."""
    return [*by_metric({name: _notes(results) for name, results in metrics.items()})]


def _notes(results: Results) -> list[str]:
    own = (note for e in results.headline if e.estimate for note in e.estimate.notes)
    return [*own, *results.reading, *results.notes, *filter(None, [results.leaning])]


def summary(metrics: Mapping[str, Results]) -> str:
    lines = []
    for section in sections(metrics):
        lines += wrapped(f"{section.metric}: {section.source}")
        for sentence in (*section.estimates, section.verdict, section.checks):
            lines += wrapped(sentence, "  ")
        lines.append("")
    lines += [line for step in steps(metrics) for line in wrapped(step, "Next: ")]
    said = notes(metrics)
    lines += [line for note in said[:_MOST_NOTES] for line in wrapped(note, "Note: ")]
    lines += [f"See report.notes for {len(said) - _MOST_NOTES} more."] * (len(said) > _MOST_NOTES)
    if judged := [name for name, results in metrics.items() if results.uses]:
        lines += wrapped(f"For what a proxy is good for, print report.metrics[{judged[0]!r}].")
    return "\n".join(lines)
