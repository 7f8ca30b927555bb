"""Guards against a proxy that looks good only because of outlying domains, or their sizes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from .._types import Array
from ..data.summaries import Summaries

#: The outlier test's significance level, and the most outliers that it looks for. Rules of thumb.
_FALSE_ALARMS = 0.01
_MOST_FAR_OUT = 3


def per_row(totals: Summaries, populations: Array | None) -> Summaries | None:
    """Each domain's totals divided by its size; None if they are not totals, or sizes are equal.

    Any two totals are correlated when the domains differ in size, even if the proxy is useless.
    """
    if populations is None or not np.ptp(populations):
        return None
    columns = ("proxy", "proxy_se", "primary", "primary_se")
    return replace(totals, **{c: getattr(totals, c) / populations for c in columns})


def far_out(history: Summaries) -> Array:
    """Which domains' proxy estimates are outliers, by a test like Rosner's generalised ESD.

    The k farthest from the median are set aside together, so that one cannot mask another. They are
    outliers if the nearest of them lies outside the t prediction interval of the rest, widened by
    its own SE. The largest k is tried first.

    The two-sided level is divided by the number of domains (Bonferroni), and by a further 5 for
    each suspect after the first: a rule of thumb, since trimming narrows the rest.
    """
    count, away = len(history), abs(history.proxy - np.median(history.proxy))
    order = np.argsort(-away / np.hypot(np.median(away) or 1, history.proxy_se))
    for suspects in range(min(_MOST_FAR_OUT, count // 4), 0, -1):
        nearest, rest = order[suspects - 1], order[suspects:]
        others = history.proxy[rest]
        variance = others.var(ddof=1) * (1 + 1 / len(rest)) + history.proxy_se[nearest] ** 2
        chance = _FALSE_ALARMS / 2 / count / 5 ** (suspects - 1)
        limit = -special.stdtrit(len(rest) - 1, chance) * np.sqrt(variance)
        if (
            abs(history.proxy[nearest] - others.mean()) > limit
            and len(set(history.cluster_codes[rest])) > 1
        ):
            return np.isin(np.arange(count), order[:suspects])
    return np.zeros(count, dtype=bool)
