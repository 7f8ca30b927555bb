"""Gives the hierarchy of means its data, its priors in the data's units, and a place to start."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy
from scipy import special

from ..._types import Array
from ...data.summaries import Summaries
from ...inference.spec import Spec
from ...inference.unseen import HALF
from ...priors.collection import Priors, resolve
from ...priors.distribution import Reference
from ..domain.scales import FLOOR, Scales
from ..domain.specify import specify as specify_meta_regression
from .collapsed_means import CollapsedMeans
from .groups import Groups, departure_scale
from .items import own_share
from .line import Line

if TYPE_CHECKING:
    from ...models.parts.unseen import Unseen

_NORMAL_KURTOSIS = 3.0
#: A Gamma density needs some degrees of freedom. This few say nothing.
_NO_FREEDOM = 1e-9
#: The degrees of freedom that a group's variance borrows, at the median of their default prior.
_BORROWED = 10


def specify_means(groups: Groups, priors: Priors) -> Spec:
    from ...models.hierarchy import Lines, Means, pooled_means

    at = groups.labelled
    own = _levelled(Line(*np.array([groups.members[i].line for i in at]).T))
    sigma = _typical(own.sd, own.freedom) or float(np.std(own.mean)) or float(np.mean(own.sd))
    variance, freedom = _moderated(own, sigma)
    # A few labels that lie on a line by chance give no σ to measure the extra variance in.
    likely = (freedom * variance + _BORROWED * sigma**2) / (freedom + _BORROWED)
    own = own._replace(size=own.size + own.extra / likely)
    slope = float(np.sum(own.spread * own.slope) / (np.sum(own.spread) or 1.0))

    # The Domain Level's own priors and start, from each group's estimate under that one slope.
    primary = own.mean + slope * (groups.proxy[at] - own.proxy)
    names, errors = groups.coords["labelled"], sigma * np.sqrt(own.size)
    history = Summaries(
        tuple(names), groups.proxy[at], groups.proxy_se[at], primary, errors, 0 * errors
    )
    scales, between = Scales.of(history), specify_meta_regression(history, priors)
    proxy_sd = _typical(own.proxy_sd, own.units) or scales.proxy.spread
    primary_sd = _typical(own.primary_sd, own.units - 1) or max(scales.primary.spread, sigma)
    steep = primary_sd / proxy_sd
    within = resolve(
        priors,
        "sigma_freedom",
        outcome_sigma=Reference(0, max(primary_sd, sigma)),
        slope_gap=Reference(0, np.hypot(steep, scales.ratio), 0, steep),
        outcome_slope_sd=Reference(scale=sigma / proxy_sd),
    )
    tau = resolve(priors, tau=departure_scale(sigma, scales.primary.spread))

    proxy_se = np.maximum(groups.proxy_se, FLOOR * scales.proxy.spread)
    lines = Lines(
        at,
        own.mean,
        own.proxy,
        own.size * own_share(groups.label_items),
        own.slope * np.sqrt(own.spread),
        own.spread,
        variance,
        freedom,
        _times(groups.label_items, np.sqrt(own.size)),
    )
    data = Means(
        groups.coords,
        groups.proxy,
        proxy_se * np.sqrt(own_share(groups.proxy_items)),
        _times(groups.proxy_items, proxy_se),
        float(scales.proxy.centre),
        lines,
        *_uncaught(groups, own, sigma),
        groups.units,
    )
    slope_variance = 2 / (np.sum(own.spread) / sigma**2 + steep**-2)
    mean = [2.0, np.log(sigma), slope, np.log(sigma / proxy_sd / 5), *[0] * groups.item_count]
    variances = [0.6, 1 / freedom.sum().clip(1) + 0.1 / len(at), slope_variance, 1.0]
    start = replace(
        between.start,
        mean=np.append(between.start.mean, mean),
        covariance=scipy.linalg.block_diag(
            between.start.covariance, np.diag(variances), np.eye(groups.item_count)
        ),
        logged=(*between.start.logged, "sigma_freedom", "outcome_sigma", "outcome_slope_sd"),
        gaps=(("slope_gap", "slope"),),
    )
    collapsed = CollapsedMeans(data)
    return Spec(
        pooled_means,
        data,
        {**between.priors, **tau, **within, **groups.item_priors},
        start,
        latent=collapsed.complete,
        marginal=collapsed.log_likelihood,
        summarised=True,
    )


def _typical(sds: Array | float, weights: Array | float) -> float:
    return float(np.sqrt(np.sum(weights * np.square(sds)) / (np.sum(weights) or 1.0)))


def _levelled(own: Line) -> Line:
    """The lines with σ on one scale: a group whose proxy varies more may well be noisier too.

    σ goes with a power of the proxy's SD, which is set to its mean under a flat prior on 0 to 1.
    """
    variance = np.square(own.proxy_sd)
    if not variance.any() or not np.any(own.freedom):
        return own
    logs = np.log(variance + variance.mean() / 20)
    logs -= logs.mean()
    powers, freedom = np.linspace(0, 1, 21), _moderated(own, 0.0)[1]
    pooled = np.exp(-np.outer(powers, logs)) @ (freedom * own.sd**2)
    chances = special.softmax(-(freedom.sum() * np.log(pooled) + powers * (freedom @ logs)) / 2)
    times = np.exp(chances @ powers * logs)
    return own._replace(
        size=own.size * times, spread=own.spread / times, sd=own.sd / np.sqrt(times)
    )


def _moderated(own: Line, sigma: float) -> tuple[Array, Array]:
    """Each group's variance, and its degrees of freedom, allowing for the errors' heavy tails.

    Then a variance says less, and one that is small may have missed the tail. It gains half a
    label from there, as a count does under Jeffreys' prior.
    """
    kurtosis = _kurtosis(own)
    missed = HALF * (kurtosis - _NORMAL_KURTOSIS) / own.units
    freedom = np.maximum(own.freedom * 2 / (kurtosis - 1), _NO_FREEDOM)
    return (own.sd**2 + missed * sigma**2) / (1 + missed), freedom


def _kurtosis(own: Line) -> float:
    """Of the errors within a group.

    The square of each group's variance is taken from pairs of different errors, which is unbiased.
    """
    weights = own.freedom * (own.sd / np.max(own.sd)) ** 4
    fourth = np.sum(weights * own.kurtosis)
    pairs = np.sum(weights * (own.units - own.kurtosis) / np.maximum(own.units - 1, 1))
    if not fourth:
        return _NORMAL_KURTOSIS
    pooled = np.sum(own.freedom) * (_typical(own.sd, own.freedom) / np.max(own.sd)) ** 4
    return float(max(fourth / max(pairs, pooled), _NORMAL_KURTOSIS))


def _uncaught(groups: Groups, own: Line, sigma: float) -> tuple[Array, Unseen]:
    """What one more label from the errors' long tail would add to each group; and the room for
    an unseen value, which is only what the errors that were seen do not already leave.
    """
    sizes = np.full(len(groups.names), np.median(own.size))
    sizes[groups.labelled] = own.size
    weights = own.freedom * (own.sd / np.max(own.sd)) ** 3
    skewness = np.sum(weights * own.skewness) / (np.sum(weights) or 1.0)
    unseen = groups.unseen(float(np.mean(own.gain)))
    reach = np.where(unseen.reach, unseen.reach, 1.0)
    share = np.sqrt(np.maximum(unseen.below**2 - sizes * (sigma / reach) ** 2, 0))
    tail = skewness * sigma * np.sqrt(sizes / len(groups.labelled))
    return tail, replace(unseen, below=share, above=share)


def _times(loadings: Array | None, scale: Array) -> Array | None:
    return None if loadings is None else loadings * scale[:, None]
