"""A record across domains must not rest on one far-out domain, or on the domains' sizes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from .._types import Array
from ..data.summaries import Summaries
from ..errors import listing
from .rule import Ruling, Verdict, favourable

#: How often a normal history has a domain that counts as far out.
_FALSE_ALARMS = 0.01
_MOST_FAR_OUT = 3
BY_SIZE = "The totals may agree only because the domains differ in size."


def corroborated(
    ruling: Ruling, summaries: Summaries, sizes: Array | None, rule: Callable[[Summaries], Ruling]
) -> Ruling:
    """A favourable ruling, if ``rule`` bears it out. ``sizes`` are the populations of totals."""
    if not favourable(ruling.verdict):
        return ruling
    if sizes is not None and np.ptp(sizes) > 0:
        columns = ("proxy", "proxy_se", "primary", "primary_se")
        summaries = replace(summaries, **{c: getattr(summaries, c) / sizes for c in columns})
        if not favourable((again := rule(summaries.historical)).verdict):
            step = "Validate the mean, and multiply it by the size."
            return Ruling(Verdict.INCONCLUSIVE, (BY_SIZE, f"Row for row: {again.reasons[0]}"), step)
    history = summaries.historical
    kept = ~far_out(history)
    if kept.all() or favourable((again := rule(history.take(kept))).verdict):
        return ruling
    names = listing([name for name, own in zip(history.names, kept, strict=True) if not own])
    reasons = (
        f"The proxy's record rests on {names}, far from the other domains.",
        f"On those others alone: {again.reasons[0]}",
    )
    step = "Add domains with effects between the ordinary and the extreme."
    return Ruling(Verdict.INCONCLUSIVE, reasons, step)


def far_out(history: Summaries) -> Array:
    """Which proxy estimates a normal law fitted to the others could not have given.

    The few farthest are set aside together, so that one does not hide another. Standard errors
    count, so a domain is not far out for being noisy.
    """
    count, away = len(history), abs(history.proxy - np.median(history.proxy))
    order = np.argsort(-away / np.hypot(np.median(away) or 1, history.proxy_se))
    for suspects in range(min(_MOST_FAR_OUT, count // 4), 0, -1):
        nearest, rest = order[suspects - 1], order[suspects:]
        others = history.proxy[rest]
        variance = others.var(ddof=1) * (1 + 1 / len(rest)) + history.proxy_se[nearest] ** 2
        chance = _FALSE_ALARMS / 2 / count / 5 ** (suspects - 1)
        reach = -special.stdtrit(len(rest) - 1, chance) * np.sqrt(variance)
        if (
            abs(history.proxy[nearest] - others.mean()) > reach
            and len(set(history.cluster_codes[rest])) > 1
        ):
            return np.isin(np.arange(count), order[:suspects])
    return np.zeros(count, dtype=bool)
