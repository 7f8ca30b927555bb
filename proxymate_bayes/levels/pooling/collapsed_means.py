"""The hierarchy of means with every group's own variables integrated out, then drawn.

A group's slope and variance are conjugate to its labels. Given its variance and the scales of its
two t variables, the rest is normal. The true proxy enters the labels' mean by its two moments.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from ..._types import Array, Draws
from ...models.parts.process import TAILS
from .quadrature import (
    NORMAL_NODES,
    NORMAL_WEIGHTS,
    SCALES,
    choose,
    in_chunks,
    mixed_normals,
    picked,
)

if TYPE_CHECKING:
    from ...models.hierarchy import Means

#: How many of a group's variances are tried for each draw of it.
_CANDIDATES = 3


class _Within(NamedTuple):
    """Each group's posterior given the scatter of its labels: draws by groups.

    σ² is ``squares`` / χ² on ``freedom``, and the slope Normal(``slope``, σ² ``slope_size``).
    """

    squares: Array
    freedom: Array
    slope: Array
    slope_size: Array
    log_density: Array


class _Gap(NamedTuple):
    """How far the labels' mean is from the line, and the parts of the noise in that.

    ``lever`` multiplies the true proxy's error, ``reach`` the slope's, and ``size`` the variance.
    """

    away: Array
    lever: Array
    reach: Array
    size: Array
    from_proxy: Array


def _usual_slope(d: Draws) -> Array:
    return d["slope"] - d["slope_gap"]


def _kept(scale: Array, d: Draws, noise: Array) -> Array:
    """The share of a proxy estimate's distance from the centre that is true, at this scale."""
    prior = (scale * d["omega"]) ** 2
    return prior / (prior + noise)


@dataclass(frozen=True)
class CollapsedMeans:
    groups: Means

    def log_likelihood(self, draws: Draws) -> Array:
        return in_chunks(self._log_likelihood, draws, len(self.groups.proxy))["total"]

    def complete(self, draws: Draws, rng: np.random.Generator) -> Draws:
        drawn = in_chunks(lambda some: self._draw(some, rng), draws, len(self.groups.proxy))
        drawn["tail_count"] = rng.standard_exponential(len(drawn["residual"]))
        return drawn | self.groups.unseen.draw(drawn["residual"].shape, rng)

    def _log_likelihood(self, d: Draws) -> Draws:
        away, noise = self._proxy_gap(d)
        chances, factor = mixed_normals(away, d["omega"], noise)
        total, kept = chances.sum(axis=0, dtype=float), _kept(SCALES[:, None, None], d, noise)
        usual = np.einsum("sdg,sdg->dg", chances, kept) / total
        kept -= usual
        scatter = np.einsum("sdg,sdg,sdg->dg", chances, kept, kept) / total
        mean, variance = d["mu"] + usual * away, usual * noise + scatter * away**2
        within = self._within(d)
        gap = self._gap(d, within, mean, variance)
        # Wilson and Hilferty's cube turns normal nodes into a χ²'s.
        ninth = 2 / 9 / within.freedom
        roots = np.maximum(1 - ninth + NORMAL_NODES[:, None, None] * np.sqrt(ninth), 0.1)
        noise = within.squares / within.freedom * gap.size / (roots**2 * roots) + gap.from_proxy
        terms, factors = mixed_normals(gap.away, d["tau"], noise)
        density = np.tensordot(NORMAL_WEIGHTS, terms.sum(axis=0) * factors, 1)
        labels = within.log_density + np.log(density)
        return {"total": np.log(total * factor).sum(axis=1) + labels.sum(axis=1)}

    def _proxy_gap(self, d: Draws) -> tuple[Array, Array]:
        """How far each proxy estimate is from the true proxies' centre, and its variance."""
        g = self.groups
        seen = g.proxy if g.proxy_items is None else g.proxy - d["proxy_item"] @ g.proxy_items.T
        return seen - d["mu"], g.proxy_se**2

    def _within(self, d: Draws) -> _Within:
        labels, prior_freedom = self.groups.labels, d["sigma_freedom"]
        prior_squares = prior_freedom * d["outcome_sigma"] ** 2
        prior_size = (d["outcome_slope_sd"] / d["outcome_sigma"]) ** 2
        widening = 1 + prior_size * labels.spread
        root = np.sqrt(labels.spread)
        surprise = labels.tilt - _usual_slope(d) * root
        squares = prior_squares + labels.freedom * labels.variance + surprise**2 / widening
        freedom = prior_freedom + labels.freedom + (labels.spread > 0)
        log_density = (
            special.gammaln(freedom / 2)
            - special.gammaln(prior_freedom / 2)
            + (prior_freedom * np.log(prior_squares) - freedom * np.log(squares)) / 2
            - np.log(widening) / 2
        )
        slope = _usual_slope(d) + prior_size * root * surprise / widening
        return _Within(squares, freedom, slope, prior_size / widening, log_density)

    def _gap(self, d: Draws, within: _Within, mean: Array, variance: Array) -> _Gap:
        g, labels = self.groups, self.groups.labels
        mean, variance = mean[:, labels.group], variance[:, labels.group]
        reach, lever = labels.proxy - mean, d["slope"] - within.slope
        away = labels.mean - d["anchor"] - d["slope"] * (mean - g.centre) - within.slope * reach
        if labels.items is not None:
            away = away - d["outcome_sigma"] * (d["label_item"] @ labels.items.T)
        size = labels.size + (reach**2 + variance) * within.slope_size
        return _Gap(away, lever, reach, size, lever**2 * variance)

    def _draw(self, d: Draws, rng: np.random.Generator) -> Draws:
        """Matheron's rule: draw from the prior, then move by what the labels' mean adds."""
        own = self.groups.labels.group
        away, noise = self._proxy_gap(d)
        kept = _kept(SCALES[choose(mixed_normals(away, d["omega"], noise)[0], rng)], d, noise)
        mean, variance = d["mu"] + kept * away, kept * noise
        within = self._within(d)
        gap = self._gap(d, within, mean, variance)

        tried = within.squares / rng.chisquare(within.freedom, (_CANDIDATES, *gap.away.shape))
        terms, factors = mixed_normals(gap.away, d["tau"], tried * gap.size + gap.from_proxy)
        terms *= (factors / factors.max(axis=0)).astype(np.float32)
        scale, candidate = np.divmod(choose(terms.reshape(-1, *gap.away.shape), rng), _CANDIDATES)
        sigma2, scale = picked(tried, candidate), SCALES[scale]

        proxy_error = np.sqrt(variance) * rng.standard_normal(mean.shape)
        first, second, third = rng.standard_normal((3, *gap.away.shape))
        own_residual, slope_error = scale * first, np.sqrt(sigma2 * within.slope_size) * second
        rest = np.sqrt(sigma2 * (gap.size - gap.reach**2 * within.slope_size)) * third
        made = d["tau"] * own_residual + gap.lever * proxy_error[:, own] + gap.reach * slope_error
        total = (scale * d["tau"]) ** 2 + sigma2 * gap.size + gap.from_proxy
        pull = (gap.away - made - rest) / total

        proxy_error[:, own] += variance[:, own] * gap.lever * pull
        residual = rng.standard_t(TAILS, mean.shape)
        residual[:, own] = own_residual + scale**2 * d["tau"] * pull
        slope = within.slope + slope_error + sigma2 * within.slope_size * gap.reach * pull
        slope_sd = d["outcome_slope_sd"] * np.sqrt(sigma2) / d["outcome_sigma"]
        return {
            "true_proxy": mean + proxy_error,
            "residual": residual,
            "variance_ratio": sigma2 / d["outcome_sigma"] ** 2,
            "slope_departure": (slope - _usual_slope(d)) / slope_sd,
        }
