"""Turns estimates from the scale of the models into the one on which the data were given."""

from __future__ import annotations

from dataclasses import replace

from .results import Results


def as_given(results: Results) -> Results:
    """Ratios in place of their logarithms. Summaries, fits, checks and figures keep theirs."""
    scale, proxy = results.scale, results.proxy_scale
    if not (scale.ratio or proxy.ratio):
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
