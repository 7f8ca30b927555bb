"""Events that heavily weighted labels could have missed.

A review queue labels many likely positives, and a few other rows that each stand for hundreds. If
none of those few is positive, no variance computed from the labels shows that one might have been.
"""

import numpy as np

from .._types import Array
from .bootstrap import effective_size

#: A little under the half that Jeffreys' prior adds to a count, as the models' priors add some too.
_EVENTS = 0.4


def heavy_weight(events: Array, weights: Array, cluster: Array | None) -> float:
    """What one more event would weigh, if it came where the weight without events is.

    Where events come in clusters, it brings others with it.
    """
    without = weights[~events]
    if not len(without) or np.ptp(weights) == 0:
        return float(weights.mean())
    together = len(events) / effective_size(np.ones(len(events)), cluster, events - events.mean())
    return float(together * (without @ without) / without.sum())


def missed(
    events: Array, weights: Array, cluster: Array | None, variance: float
) -> tuple[float, float]:
    """What an event that the labels missed would weigh, and how many of those to allow for.

    They bring the rate's ``variance`` up to that of `_EVENTS` among the heavy rows. There are
    none unless the rows without the event weigh more than those with it.
    """
    if events.all() or not events.any():
        return 0.0, 0.0
    weights = weights / weights.sum()
    lighter = max(1 - weights[events].mean() / heavy_weight(events, weights, None) - 1e-9, 0)
    heavy = heavy_weight(events, weights, cluster)
    return heavy, lighter * max(_EVENTS - variance / heavy**2, 0)


def unseen_share(
    events: Array,
    weights: Array,
    cluster: Array | None,
    variance: float,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Draws of the share of the population that has the event, beyond what the labels show."""
    heavy, number = missed(events, weights, cluster, variance)
    share, room = heavy * rng.gamma(number, size=count), weights[~events].sum() / weights.sum()
    return share * room / (room + share) if heavy else share
