"""Predicts each historical domain from the other clusters alone."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._types import Array, Draws
from ...estimate import Estimate
from ...inference.importance import resample
from ...inference.pareto import smooth
from ...models.meta_regression.classical import regression
from ...models.meta_regression.fitted import MetaRegression
from ...models.meta_regression.latent import GivenProxy
from ...progress import tracked

_DRAWS = 1000
#: Pareto-smoothed importance sampling is trusted under Vehtari and others' limit for k. The least
#: effective size is a rule of thumb.
_MOST_PARETO_K = 0.7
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
        The DerSimonian-Laird line's prediction, and that line's slope. With more columns there is
        no such line, and they are the posterior median and 1.
    baseline
        The weighted mean primary, which ignores the proxy.
    """

    true: Array
    observed: Array
    pit: Array
    classical: Array
    classical_slope: Array
    baseline: Array


def can_hold_out(fitted: MetaRegression) -> bool:
    """Do two or more domains remain, whichever cluster is left out?"""
    return len(fitted.history) - int(np.bincount(fitted.history.cluster_codes).max()) >= 2


def domain_weights(fitted: MetaRegression) -> Array:
    """1 / (the primary's scale² + SE²): nearly equal, but small for a very noisy domain."""
    weights = 1 / (fitted.scales.primary.spread**2 + fitted.history.primary_se**2)
    return weights / weights.sum()


def hold_out(fitted: MetaRegression) -> HeldOut:
    history, weights = fitted.history, domain_weights(fitted)
    codes, count = history.cluster_codes, len(history)
    # A lone proxy's estimate is left out too, since predicting a domain takes it in again.
    law, parameters = GivenProxy(fitted.spec.inputs), fitted.parameters
    pointwise = law.log_likelihood(parameters) + (0 if fitted.index else law.log_proxy(parameters))
    found = HeldOut(np.empty((3, count)), np.empty((3, count)), *np.empty((4, count)))
    clusters, show = codes.max() + 1, fitted.context.sampler.progress
    for code in tracked(range(clusters), "Held-out domains", clusters, show):
        out, draws = codes == code, _without(fitted, code, pointwise[:, code])
        found.baseline[out] = np.average(history.primary[~out], weights=weights[~out])
        for k in np.flatnonzero(out):
            true, seen = _predicted(fitted, draws, int(k))
            found.true[:, k] = np.subtract([true.lower, true.value, true.upper], fitted.offset[k])
            found.observed[:, k] = np.subtract(
                [seen.lower, seen.value, seen.upper], fitted.offset[k]
            )
            # Ties, at a bound of the estimand, count as half.
            side = np.sign(history.primary[k] + fitted.offset[k] - seen.draws).sum()
            found.pit[k] = (1 + side / (len(seen.draws) + 1)) / 2
        found.classical[out], found.classical_slope[out] = found.true[1, out], 1
        if fitted.index is None:
            line = regression(history.take(~out), "dl")
            found.classical[out] = line.at(history.proxy[out])
            found.classical_slope[out] = line.slope
    return found


def _predicted(fitted: MetaRegression, draws: Draws, k: int) -> tuple[Estimate, Estimate]:
    """Domain k's true primary, and its estimate of the primary, from these draws."""
    history = fitted.history
    if fitted.index is not None:
        index = fitted.index.with_draws(draws, fitted.spec.inputs.columns.spread)
        row = index.past.take(np.array([k]))
        return index.predict(row), index.predict(row, history.primary_se[k])
    predict = partial(
        fitted.predictor.with_draws(draws).predict, history.proxy[k], history.proxy_se[k]
    )
    correlation = None if np.isnan(history.correlation[k]) else history.correlation[k]
    return predict(), predict(history.primary_se[k], correlation)


def _without(fitted: MetaRegression, code: int, log_likelihood: Array) -> Draws:
    """The posterior without one cluster: by reweighting where that is reliable, else refitted."""
    sampler = fitted.context.sampler
    weights, pareto_k = smooth(-log_likelihood)
    if pareto_k < _MOST_PARETO_K and 1 / (weights @ weights) >= _LEAST_ESS:
        chosen = resample(weights, _DRAWS, sampler.rng("held out", code))
        return {name: values[chosen] for name, values in fitted.parameters.items()}
    return sampler.refit(fitted.fit, fitted.spec_without(code), "held out", code)
