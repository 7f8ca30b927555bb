"""Scores any model of the Domain Level on its domains, each held out in turn and refitted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import special

from ..._types import Array
from ...context import Context
from ...data.summaries import Summaries
from ...estimate import quantiles, spread
from ...models.meta_regression.fitted import MetaRegression
from ...progress import tracked

#: Fits a model with the primary blank in the rows of a mask. It returns draws of those rows'
#: ``estimand``, and whether the fit converged.
Refit = Callable[[Array], tuple[Array, bool]]


@dataclass(frozen=True, eq=False)
class HeldOutScores:
    """One value for each historical domain, from a fit without its cluster's primaries.

    Its estimate of the primary is predicted as Normal(estimand, SE), averaged over the draws.

    Attributes
    ----------
    log_score, pit
        The log of that predictive density at the estimate, and the probability below it.
    lower, median, upper
        The predictive interval of the estimate.
    """

    log_score: Array
    pit: Array
    lower: Array
    median: Array
    upper: Array
    converged: Array


@dataclass(frozen=True, eq=False)
class OwnModel:
    """The name of a user's function, and its model's scores if any domain was held out."""

    name: str
    scores: HeldOutScores | None


def can_score(summaries: Summaries) -> bool:
    """Do two or more historical domains remain, whichever cluster is left out?"""
    history = summaries.historical
    return len(history) - int(np.bincount(history.cluster_codes).max()) >= 2


def score(summaries: Summaries, refit: Refit, context: Context) -> HeldOutScores:
    past, codes = ~np.isnan(summaries.primary), summaries.cluster_codes
    clusters, rng = np.unique(codes[past]), context.sampler.rng("scores")
    found = np.empty((len(summaries), 6))
    for code in tracked(clusters, "Held-out refits", len(clusters), context.sampler.progress):
        out = past & (codes == code)
        draws, converged = refit(out)
        for k, own in zip(np.flatnonzero(out), draws.T, strict=True):
            seen, se = summaries.primary[k], summaries.primary_se[k]
            found[k] = *_predictive(own, seen, se, context.interval, rng), converged
    log_score, pit, lower, median, upper, settled = found[past].T
    return HeldOutScores(log_score, pit, lower, median, upper, settled.astype(bool))


def of_the_line(summaries: Summaries, context: Context) -> HeldOutScores:
    """The meta-regression's scores. Its priors' scales are set afresh from the other domains."""
    sampler = replace(context.sampler.supporting(), method="importance", progress=False, earlier={})

    def refit(out: Array) -> tuple[Array, bool]:
        primary, metrics = np.where(out, np.nan, summaries.primary), summaries.metrics
        rest = replace(
            summaries, primary=primary, metrics=metrics and replace(metrics, primary=primary)
        )
        fitted = MetaRegression.of(
            rest, replace(context, sampler=sampler), context.settings.residuals
        )
        estimates = fitted.estimates()
        draws = [estimates[name].draws for name in summaries.take(out).names]
        return np.transpose(draws), fitted.fit.diagnostics.converged

    return score(summaries, refit, context)


def _predictive(
    draws: Array, seen: float, se: float, level: float, rng: np.random.Generator
) -> tuple[float, ...]:
    """The log score, the PIT, and the interval's lower end, median and upper end.

    A mean of normal densities about the draws is noisy if the SE is small beside the gaps between
    them. So the SE is raised to at least Silverman's bandwidth, and the draws are shrunk to keep
    the variance. Beyond the last draw the mean falls too fast, so a t with 4 degrees of freedom
    and the same spread is added, with the weight of one draw.
    """
    centre, sd, count = np.median(draws), spread(draws), len(draws)
    kernel = max(se, 0.9 * sd * count**-0.2, np.spacing(abs(seen) + 1e-100))
    shrunk = centre + (draws - centre) * (np.sqrt(1 - (kernel**2 - se**2) / sd**2) if sd else 1)
    body, tail = scipy.stats.norm(shrunk, kernel), scipy.stats.t(4, centre, np.hypot(sd, kernel))
    log_score = special.logsumexp(np.append(body.logpdf(seen), tail.logpdf(seen))) - np.log(
        count + 1
    )
    pit = np.append(body.cdf(seen), tail.cdf(seen)).mean()
    replicates = (draws + se * rng.standard_normal((10, count))).ravel()
    return log_score, pit, *quantiles(replicates, [(1 - level) / 2, 0.5, (1 + level) / 2])
