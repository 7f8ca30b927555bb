"""A record across domains must not rest on one far-out domain, or on the domains' sizes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from .._types import Array
from ..data.summaries import Summaries

#: How often a normal history has a domain that counts as far out.
_FALSE_ALARMS = 0.01
_MOST_FAR_OUT = 3


def per_row(totals: Summaries, populations: Array | None) -> Summaries | None:
    """Totals over their populations' sizes; None if these are no totals, or the sizes equal."""
    if populations is None or not np.ptp(populations):
        return None
    columns = ("proxy", "proxy_se", "primary", "primary_se")
    return replace(totals, **{c: getattr(totals, c) / populations for c in columns})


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
