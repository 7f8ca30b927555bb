"""A quick measure of how far a result leans on its prior."""

import numpy as np
import pandas as pd
from scipy import special

from .._types import Array

#: Above this sensitivity, the summary says that the result leans on the prior. A rule of thumb.
LEANS = 0.3


def normal_scores(draws: Array) -> Array:
    """Each draw's rank as a standard normal value. Resampling makes ties, which stay tied."""
    ranks = pd.Series(draws).rank().to_numpy()  # scipy.stats would take half a second to import
    return special.ndtri((ranks - 0.5) / len(draws))


def prior_sensitivity(draws: Array, log_prior: Array) -> float:
    """Power-scaling sensitivity: how fast the posterior changes as the prior is raised to a power
    α.

    At α = 1, the derivative of a posterior expectation E[f] in α is Cov(f, log prior). With z the
    draws' normal scores, the mean of z therefore moves at the rate Cov(z, log prior), and its SD at
    the rate Cov(z², log prior) / 2. The result is the root sum of squares of the two rates, in
    posterior SDs.
    """
    scores, centred = normal_scores(draws), log_prior - log_prior.mean()
    return float(np.hypot(np.mean(scores * centred), np.mean(scores**2 * centred) / 2))
