"""What a proxy is good for. Each use is a pure function of posterior draws and a standard.

``correlation`` holds draws of r, between the proxy and the primary: over the rows if there is one
domain, and over the domains if there are several. The proxy "tracks" the primary if r is at least
`LEAST_CORRELATION`. Within one domain, r's draws come from a bootstrap and the error's from the
model, and they are paired as if independent.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..workflow.results import Use

YES, NO, UNSURE = "yes", "no", "unsure"
# These thresholds are conventions for "enough to matter". None is derived.
#: Ignoring the proxy multiplies the variance by 1 / (1 − r²). It must do so by at least this much,
#: which takes r ≥ 0.41.
WORTH = 1.2
LEAST_CORRELATION = math.sqrt(1 - 1 / WORTH)
#: On signs or on order, the proxy may make at most this share of the mistakes that guessing makes.
MOST_MISTAKES = 2 / 3
#: On signs it must also beat guessing by this share of all the domains. Where nearly all effects
#: have one sign, guessing is seldom wrong, and a third fewer mistakes would be no real gain.
_LEAST_SPARED = 0.01
#: The posterior probability that a "yes" needs.
SURE = 0.95


@dataclass(frozen=True)
class Standard:
    """What it takes to be good enough.

    Attributes
    ----------
    margin
        The error that would matter, in the estimand's units.
    yes_at, no_at
        The answer is "yes" at a probability of at least ``yes_at``, and "no" at ``no_at`` or less.
    level
        The probability within each figure's interval.
    explained
        The least share of the variance, for ``rows``.
    """

    margin: float
    yes_at: float = SURE
    no_at: float = 1 - SURE
    level: float = 0.95
    explained: float = 0.64

    def answer(self, probability: float) -> str:
        return YES if probability >= self.yes_at else NO if probability <= self.no_at else UNSURE


def as_is(bias: Array, correlation: Array, standard: Standard) -> Use:
    """The raw proxy tracks the primary, and its bias is within the margin."""
    return _within("as_is", bias, correlation >= LEAST_CORRELATION, standard)


def corrected(error: Array, correlation: Array, standard: Standard) -> Use:
    """The proxy tracks the primary either way up, and the estimate's error is within the margin."""
    return _within("corrected", abs(error), abs(correlation) >= LEAST_CORRELATION, standard)


def save_labels(correlation: Array, standard: Standard) -> Use:
    """With the proxy on many more rows, a label is worth 1 / (1 - r²) labels."""
    worth = 1 / np.maximum(1 - correlation**2, 1e-6)
    return _use("save_labels", worth, worth >= WORTH, WORTH, standard)


def direction(right: Array, guessed: Array, standard: Standard) -> Use:
    """The share of signs that the proxy gets ``right`` beats that of guessing the commoner one."""
    needed = np.maximum(1 - MOST_MISTAKES * (1 - guessed), guessed + _LEAST_SPARED)
    return _use("direction", right, right >= needed, min(np.median(needed), 1), standard)


def one_direction(effect: Array, proxy: float, correlation: Array, standard: Standard) -> Use:
    """A single effect has the proxy's sign, and the proxy tracks the primary.

    Without tracking, the signs would agree half the time by chance.
    """
    tracks = np.resize(correlation >= LEAST_CORRELATION, len(effect))
    use = _use("direction", effect, (effect * proxy > 0) & tracks, 0.0, standard)
    return replace(use, p_tracks=float(tracks.mean()))


def ranking(correlation: Array, standard: Standard) -> Use:
    """The proxy puts enough pairs of domains in the right order. A guess gets half of them.

    For a bivariate normal, that share is ½ + arcsin(r) / π, which is (1 + Kendall's τ) / 2.
    """
    ordered, needed = 0.5 + np.arcsin(correlation) / np.pi, 1 - MOST_MISTAKES / 2
    return _use("ranking", ordered, ordered >= needed, needed, standard)


def rows(explained: Array, standard: Standard) -> Use:
    """As it stands, the proxy explains most of the primary's variance between rows."""
    return _use("rows", explained, explained >= standard.explained, standard.explained, standard)


def _within(name: str, error: Array, tracks: Array, standard: Standard) -> Use:
    """The use that holds in a draw if the proxy tracks and |error| is within the margin.

    Its ``reach`` is the ``yes_at`` quantile of |error|. Its ``smallest_margin`` is the same
    quantile, with the error counted as infinite in draws where the proxy does not track.
    """
    tracks = np.resize(tracks, len(error))
    needed = np.where(tracks, abs(error), np.inf)
    sure = math.ceil(standard.yes_at * len(needed) - 1e-9) - 1
    reach, smallest = np.sort(abs(error))[sure], np.sort(needed)[sure]
    return replace(
        _use(name, error, needed <= standard.margin, standard.margin, standard),
        p_tracks=float(tracks.mean()),
        reach=float(reach),
        smallest_margin=float(smallest) if np.isfinite(smallest) else math.nan,
    )


def _use(name: str, figure: Array, holds: Array, bar: float, standard: Standard) -> Use:
    tail, probability = (1 - standard.level) / 2, float(np.mean(holds))
    value, lower, upper = map(float, np.quantile(figure, [0.5, tail, 1 - tail]))
    return Use(name, standard.answer(probability), probability, value, lower, upper, float(bar))
