"""Predicts each historical domain from the other clusters alone."""

from dataclasses import dataclass

import numpy as np

from ..._types import Array, Draws
from ...inference.importance import resample
from ...inference.pareto import smooth
from ...models.meta_regression.classical import regression
from ...models.meta_regression.fitted import Fitted
from ...models.meta_regression.specify import specify
from ...progress import tracked

_DRAWS = 1000
_LEAST_ESS = 300


@dataclass(frozen=True)
class HeldOut:
    """One value for each domain, made without its cluster.

    Attributes
    ----------
    true, observed
        The lower end, median and upper end of the prediction of the true primary, and of its
        estimate: three rows.
    pit
        The predictive probability below the estimate that was seen.
    classical, classical_slope
        The DerSimonian-Laird line's prediction, and that line's slope.
    baseline
        The weighted mean primary, which ignores the proxy.
    """

    true: Array
    observed: Array
    pit: Array
    classical: Array
    classical_slope: Array
    baseline: Array


def can_hold_out(fitted: Fitted) -> bool:
    """Do two or more domains remain, whichever cluster is left out?"""
    return len(fitted.history) - int(np.bincount(fitted.history.cluster_codes).max()) >= 2


def domain_weights(fitted: Fitted) -> Array:
    """Nearly equal weights, but small for a domain whose noise exceeds the primary's spread."""
    weights = 1 / (fitted.scales.primary.spread**2 + fitted.history.primary_se**2)
    return weights / weights.sum()


def hold_out(fitted: Fitted) -> HeldOut:
    from ...inference.density import Density

    history, weights = fitted.history, domain_weights(fitted)
    codes, count = history.cluster_codes, len(history)
    _, pointwise = Density(fitted.spec).pointwise(fitted.draws)
    found = HeldOut(np.empty((3, count)), np.empty((3, count)), *np.empty((4, count)))
    clusters, show = codes.max() + 1, fitted.context.sampler.progress
    for code in tracked(range(clusters), "Held-out domains", clusters, show):
        out = codes == code
        predictor = fitted.predictor.with_draws(
            _without(fitted, code, pointwise[:, out].sum(axis=1))
        )
        line = regression(history.take(~out), "dl")
        found.classical[out], found.classical_slope[out] = line.at(history.proxy[out]), line.slope
        found.baseline[out] = np.average(history.primary[~out], weights=weights[~out])
        for k in np.flatnonzero(out):
            given = history.proxy[k], history.proxy_se[k]
            correlation = None if np.isnan(history.correlation[k]) else history.correlation[k]
            true = predictor.predict(*given)
            seen = predictor.predict(*given, history.primary_se[k], correlation)
            found.true[:, k] = true.lower, true.value, true.upper
            found.observed[:, k] = seen.lower, seen.value, seen.upper
            # Ties, at a bound of the estimand, count as half.
            side = np.sign(history.primary[k] - seen.draws).sum()
            found.pit[k] = (1 + side / (len(seen.draws) + 1)) / 2
    return found


def _without(fitted: Fitted, code: int, log_likelihood: Array) -> Draws:
    """The posterior without one cluster: by reweighting where that is reliable, else refitted."""
    sampler = fitted.context.sampler
    weights, pareto_k = smooth(-log_likelihood)
    if pareto_k < 0.7 and 1 / (weights @ weights) >= _LEAST_ESS:
        chosen = resample(weights, _DRAWS, sampler.rng("held out", code))
        return {name: values[chosen] for name, values in fitted.draws.items()}
    rest = fitted.history.take(fitted.history.cluster_codes != code)
    spec = specify(rest, fitted.context.priors, fitted.predictor.residuals, fitted.scales)
    return sampler.refit(fitted.fit, spec, "held out", code)
