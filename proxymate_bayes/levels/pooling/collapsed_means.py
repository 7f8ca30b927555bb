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
        chances, means, variances = self._true_proxy(d)
        density = chances.sum(axis=0)
        mean = np.sum(chances * means, axis=0) / density
        variance = np.sum(chances * (variances + (means - mean) ** 2), axis=0) / density
        within = self._within(d)
        gap = self._gap(d, within, mean, variance)
        # Wilson and Hilferty's cube turns normal nodes into a χ²'s.
        ninth = 2 / 9 / within.freedom
        cubes = np.maximum(1 - ninth + NORMAL_NODES[:, None, None] * np.sqrt(ninth), 0.1) ** 3
        noise = within.squares / within.freedom / cubes * gap.size + gap.from_proxy
        terms = mixed_normals(gap.away, d["tau"], noise).sum(axis=0)
        labels = within.log_density + np.log(np.tensordot(NORMAL_WEIGHTS, terms, 1))
        return {"total": np.log(density).sum(axis=1) + labels.sum(axis=1)}

    def _true_proxy(self, d: Draws) -> tuple[Array, Array, Array]:
        """For each scale of its t: the proxy estimate's density, and the truth's two moments."""
        g = self.groups
        seen = g.proxy if g.proxy_items is None else g.proxy - d["proxy_item"] @ g.proxy_items.T
        noise, prior = g.proxy_se**2, (SCALES[:, None, None] * d["omega"]) ** 2
        kept = prior / (prior + noise)
        away = seen - d["mu"]
        return mixed_normals(away, d["omega"], noise), d["mu"] + kept * away, kept * noise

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
        chances, means, variances = self._true_proxy(d)
        node = choose(chances, rng)
        mean, variance = picked(means, node), picked(variances, node)
        within = self._within(d)
        gap = self._gap(d, within, mean, variance)

        tried = within.squares / rng.chisquare(within.freedom, (_CANDIDATES, *gap.away.shape))
        terms = mixed_normals(gap.away, d["tau"], tried * gap.size + gap.from_proxy)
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
