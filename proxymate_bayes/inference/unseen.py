"""Events that heavily weighted labels could have missed.

A review queue labels many likely positives, and a few other rows that each stand for hundreds. If
none of those few is positive, no variance computed from the labels shows that one might have been.
"""

import numpy as np

from .._types import Array

#: A little under the half that Jeffreys' prior adds to a count, as the models' priors add some too.
_EVENTS = 0.4


def unseen_share(
    events: Array, weights: Array, variance: float, count: int, rng: np.random.Generator
) -> Array:
    """Draws of the share of the population that has the event, beyond what the labels show.

    They bring the rate's ``variance`` up to that of `_EVENTS` among the heavy rows. They are
    zero unless the rows without the event weigh more than those with it.
    """
    with_event, without = weights[events] / weights.sum(), weights[~events] / weights.sum()
    if not (len(with_event) and len(without)):
        return np.zeros(count)
    heavy = without @ without / without.sum()
    lighter = max(1 - with_event.mean() / heavy - 1e-9, 0)
    missed = heavy * rng.gamma(lighter * max(_EVENTS - variance / heavy**2, 0), size=count)
    return missed * without.sum() / (without.sum() + missed)
