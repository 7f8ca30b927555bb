"""The posterior draws that decide the uses: about the labelled rows, and about new domains."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._types import Array
from ..levels.domain.statistics import sign_agreement
from ..models.meta_regression.predictor import Predictor
from ..models.meta_regression.process import RESIDUALS, TrueLine
from ..workflow.pairing import Pairing, row_draws

#: Across domains, an error is within the margin if it is so in this share of them.
MOST_DOMAINS = 0.8


@dataclass(frozen=True, eq=False)
class RowFacts:
    """The labelled rows, within their domains and arms.

    Attributes
    ----------
    explained
        The raw proxy's R² with no line fitted: 1 − mean (proxy − primary)² / Var(primary).
    labels
        The effective number of independent labels.
    varies
        Whether any two labels of an arm differ.
    """

    correlation: Array
    explained: Array
    labels: float
    varies: bool


@dataclass(frozen=True, eq=False)
class DomainFacts:
    """Draws that describe new domains, whose proxy is measured with a typical SE.

    Attributes
    ----------
    bias, error
        The 80th percentile, over new domains, of the size of the raw proxy's bias, and of a
        prediction's error. For ratios they are relative: 0.05 is a factor of 1.05 either way.
    correlation
        Between the measured proxy and the true primary.
    right, guessed
        The share of domains in which the proxy has the primary's sign, and the share that always
        guessing the commoner sign would get right.
    reversed
        Whether the primary falls as the proxy rises, so that signs and order are read backwards.
    """

    bias: Array
    error: Array
    correlation: Array
    right: Array
    guessed: Array
    reversed: bool
    relative: bool


def of_rows(pairings: Sequence[Pairing], rng: np.random.Generator) -> RowFacts | None:
    if not pairings:
        return None
    labels = sum(p.df for p in pairings) + 1
    return RowFacts(*row_draws(pairings, rng), labels, any(p.sd > 0 for p in pairings))


def of_domains(predictor: Predictor, proxy_se: float) -> DomainFacts:
    """In each draw, true proxies are Normal(μ, ω), and the primary is the line + Normal(0, τ)."""
    p = predictor
    level, spread = p.anchor + p.slope * (p.mu - p.centre), np.hypot(p.slope * p.omega, p.tau)
    bias = _folded_quantile(p.mu - level, np.hypot((1 - p.slope) * p.omega, p.tau))

    # Measurement error attenuates the slope by the reliability, ω² / (ω² + SE²), and adds slope² ×
    # Var(true proxy | measured proxy) to the residual variance.
    measured = np.hypot(p.omega, proxy_se)
    slope = p.slope * (p.omega / measured) ** 2
    left = np.hypot(p.tau, p.slope * p.omega * proxy_se / measured)

    # Predictions use the posterior median line. Each draw is a possible true line, so the
    # prediction's error includes the gap between the two, in height and in slope.
    used, centre = np.median(slope), np.median(p.mu)
    predicted = np.median(level + slope * (centre - p.mu)) + used * (p.mu - centre)
    error = _folded_quantile(predicted - level, np.hypot((used - slope) * measured, left))

    line = TrueLine(*(part[:, None] for part in (p.mu, measured, level, slope, left)))
    agree, backwards = sign_agreement(line, RESIDUALS["normal"]), bool(used < 0)
    right, guessed = 1 - agree if backwards else agree, special.ndtr(abs(level) / spread)
    relative = p.primary_scale.ratio
    bias, error = (p.primary_scale.size(size, float(np.median(level))) for size in (bias, error))
    return DomainFacts(bias, error, slope * measured / spread, right, guessed, backwards, relative)


def _folded_quantile(mean: Array, sd: Array) -> Array:
    """The `MOST_DOMAINS` quantile of |X|, where X is Normal(mean, sd)."""
    shift = abs(mean) / sd
    low, high = special.ndtri(MOST_DOMAINS), special.ndtri((1 + MOST_DOMAINS) / 2)
    beyond = np.linspace(high, low, 200, endpoint=False)
    # P(|X| ≤ |mean| + beyond · sd) = Φ(beyond) − Φ(−beyond − 2 · shift). That has no closed form
    # for ``beyond``, so it is solved for the shift on a grid, and inverted by interpolation.
    shifts = -(special.ndtri(special.ndtr(beyond) - MOST_DOMAINS) + beyond) / 2
    return abs(mean) + sd * np.interp(shift, shifts, beyond, right=low)
