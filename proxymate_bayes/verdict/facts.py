"""What the uses read: posterior draws about the labelled rows, and about a new domain."""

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
        The share of the primary's variance that the raw proxy explains, about the identity line.
    labels
        How many independent labels these are worth.
    """

    correlation: Array
    explained: Array
    labels: float
    varies: bool


@dataclass(frozen=True, eq=False)
class DomainFacts:
    """New domains whose proxy is measured with a typical SE.

    Attributes
    ----------
    bias, error
        What the raw proxy's bias, and a prediction's error, stay under in most domains. For
        ratios they are relative: 0.05 is a factor of 1.05 either way.
    correlation
        Of the measured proxy and the true primary.
    right, guessed
        The share of signs that the proxy gives, and that the commoner sign does.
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
    labels = sum(p.freedom for p in pairings) + 1
    return RowFacts(*row_draws(pairings, rng), labels, any(p.sd > 0 for p in pairings))


def of_domains(predictor: Predictor, proxy_se: float) -> DomainFacts:
    p = predictor
    level, spread = p.anchor + p.slope * (p.mu - p.centre), np.hypot(p.slope * p.omega, p.tau)
    bias = _reach(p.mu - level, np.hypot((1 - p.slope) * p.omega, p.tau))

    # The line of the true primary on the measured proxy is flatter, and leaves more unexplained.
    measured = np.hypot(p.omega, proxy_se)
    slope = p.slope * (p.omega / measured) ** 2
    left = np.hypot(p.tau, p.slope * p.omega * proxy_se / measured)

    # Predictions use one line, whichever is the true one.
    used, centre = np.median(slope), np.median(p.mu)
    predicted = np.median(level + slope * (centre - p.mu)) + used * (p.mu - centre)
    error = _reach(predicted - level, np.hypot((used - slope) * measured, left))

    line = TrueLine(*(part[:, None] for part in (p.mu, measured, level, slope, left)))
    agree, backwards = sign_agreement(line, RESIDUALS["normal"]), bool(used < 0)
    right, guessed = 1 - agree if backwards else agree, special.ndtr(abs(level) / spread)
    if relative := p.primary_scale.ratio:
        bias, error = (p.primary_scale.shown(size) - 1 for size in (bias, error))
    return DomainFacts(bias, error, slope * measured / spread, right, guessed, backwards, relative)


def _reach(mean: Array, sd: Array) -> Array:
    """The size that a normal error stays under in most domains."""
    shift = abs(mean) / sd
    low, high = special.ndtri(MOST_DOMAINS), special.ndtri((1 + MOST_DOMAINS) / 2)
    beyond = np.linspace(high, low, 200, endpoint=False)
    # P(|error| ≤ |mean| + beyond · sd) = Φ(beyond) - Φ(-beyond - 2 · shift), solved for the shift.
    shifts = -(special.ndtri(special.ndtr(beyond) - MOST_DOMAINS) + beyond) / 2
    return abs(mean) + sd * np.interp(shift, shifts, beyond, right=low)
