"""Estimates as the user gets them: on the data's own scale, with warnings about its reading."""

from __future__ import annotations

from dataclasses import replace

from ..data.proportions import beyond_the_ends
from ..estimate import Estimate
from ..notes import ON_PRIORS, OTHER_READING, code_of
from ..planning.routes import Route
from .results import Results


def as_given(results: Results) -> Results:
    """Logs and logits turned back. Summaries, fits, checks and figures keep theirs."""
    scale, proxy = results.scale, results.proxy_scale
    if not (scale.transform or proxy.transform):
        return results
    answers = []
    for answer in results.answers:
        own = proxy if answer.method == "raw_proxy" else scale
        ends = {end: own.shown(getattr(answer, end)) for end in ("estimate", "lower", "upper")}
        answers.append(replace(answer, **ends))
    entries = (
        e if e.estimate is None else replace(e, estimate=scale.estimate(e.estimate))
        for e in results.entries
    )
    return replace(results, entries=tuple(entries), answers=tuple(answers))


def warned(estimate: Estimate, results: Results, predicted: bool = True) -> Estimate:
    """The estimate, with the notes that say that the data may mean something else.

    A prediction also gets the notes on the user's priors.
    """
    codes = (OTHER_READING, *ON_PRIORS * predicted)
    notes = [n for n in results.reading if code_of(n) in codes and n not in estimate.notes]
    if predicted and results.route == Route.SUMMARIES and results.summaries is not None:
        name = results.about["primary"]
        notes += beyond_the_ends(results.summaries, name, estimate.lower, estimate.upper)
    return replace(estimate, notes=(*estimate.notes, *notes)) if notes else estimate


def with_warnings(results: Results) -> Results:
    entries = tuple(
        e if e.estimate is None else replace(e, estimate=warned(e.estimate, results, e.target))
        for e in results.entries
    )
    return replace(results, entries=entries)
