"""What a proxy is good for. Each use is a pure function of posterior draws and a standard.

``correlation`` is always between the proxy and the primary, over whatever the estimate would
otherwise be unsure of: the rows of a domain, or the domains.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..workflow.results import Use

YES, NO, UNSURE = "yes", "no", "unsure"
#: A proxy helps materially if ignoring it would leave this many times the variance.
WORTH = 1.2
LEAST_CORRELATION = math.sqrt(1 - 1 / WORTH)
#: Calling signs or order must leave at most this share of a guess's mistakes.
MOST_MISTAKES = 2 / 3
#: Where nearly all effects share a sign, a third of a guess's mistakes is next to nothing.
_LEAST_SPARED = 0.01
SURE = 0.95


@dataclass(frozen=True)
class Standard:
    """What it takes to be good enough.

    Attributes
    ----------
    margin
        The error that would matter, in the estimand's units.
    yes_at, no_at
        The probabilities from which, and up to which, an answer is given.
    level
        Of each figure's interval.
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
    """The corrected estimate's error is within the margin, and the proxy materially cuts it."""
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
    """One effect has the proxy's sign, and not by luck: the proxy tracks the primary."""
    tracks = np.resize(correlation >= LEAST_CORRELATION, len(effect))
    use = _use("direction", effect, (effect * proxy > 0) & tracks, 0.0, standard)
    return replace(use, p_tracks=float(tracks.mean()))


def ranking(correlation: Array, standard: Standard) -> Use:
    """Two normal domains are in the proxy's order with chance 1/2 + arcsin(r) / π."""
    ordered, needed = 0.5 + np.arcsin(correlation) / np.pi, 1 - MOST_MISTAKES / 2
    return _use("ranking", ordered, ordered >= needed, needed, standard)


def rows(explained: Array, standard: Standard) -> Use:
    """As it stands, the proxy explains most of the primary's variance between rows."""
    return _use("rows", explained, explained >= standard.explained, standard.explained, standard)


def _within(name: str, error: Array, tracks: Array, standard: Standard) -> Use:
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
