"""Events that heavily weighted labels could have missed.

A review queue labels many likely positives, and a few other rows that each stand for hundreds. If
none of those few is positive, no variance computed from the labels shows that one might have been.
As Jeffreys' prior does for a count of zero, this allows for a fraction of one such event.
"""

import numpy as np

from .._types import Array
from .bootstrap import effective_size

#: The number of events allowed for. Jeffreys' prior would add ½. This is a little less, by a rule
#: of thumb, because the models' own priors add some too.
_EVENTS = 0.4


def heavy_weight(events: Array, weights: Array, cluster: Array | None) -> float:
    """The expected weight of one more event, among the labels that do not have the event.

    It falls on a label in proportion to that label's weight, so it weighs Σw² / Σw. Events that
    come in clusters bring others with them, so that is multiplied by their design effect.
    """
    without = weights[~events]
    if not len(without) or np.ptp(weights) == 0:
        return float(weights.mean())
    size = effective_size(np.ones(len(events)), cluster, events - events.mean())
    return float(len(events) / size * (without @ without) / without.sum())


def unseen_share(
    events: Array,
    weights: Array,
    cluster: Array | None,
    variance: float,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Draws of the share of the population that has the event, beyond what the labels show.

    It is h · Gamma(m), for h the `heavy_weight`. Its variance, m h², raises the rate's own
    ``variance`` to that of `_EVENTS` such events. m is then multiplied by 1 − (the events' mean
    weight) / h, so nothing is added unless the labels without the event are the heavier ones.
    """
    if events.all() or not events.any():
        return np.zeros(count)
    weights = weights / weights.sum()
    lighter = max(1 - weights[events].mean() / heavy_weight(events, weights, None) - 1e-9, 0)
    heavy = heavy_weight(events, weights, cluster)
    share = heavy * rng.gamma(lighter * max(_EVENTS - variance / heavy**2, 0), size=count)
    # This keeps it below the share of the population that is without the event.
    without = weights[~events].sum()
    return share * without / (without + share)
