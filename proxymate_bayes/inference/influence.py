"""A quick measure of how far a result leans on its prior."""

import numpy as np
import pandas as pd
from scipy import special

from .._types import Array

#: Above this pull, the summary says that the result leans on the prior.
LEANS = 0.3


def normal_scores(draws: Array) -> Array:
    """Each draw's rank as a standard normal value. Resampling makes ties, which stay tied."""
    ranks = pd.Series(draws).rank().to_numpy()  # scipy.stats would take half a second to import
    return special.ndtri((ranks - 0.5) / len(draws))


def prior_pull(draws: Array, log_prior: Array) -> float:
    """How fast a posterior's centre and width move, in its own SDs, as the prior is powered up."""
    scores, centred = normal_scores(draws), log_prior - log_prior.mean()
    return float(np.hypot(np.mean(scores * centred), np.mean(scores**2 * centred) / 2))
