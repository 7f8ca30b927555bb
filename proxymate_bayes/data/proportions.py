"""Estimates that count events: rates and proportions, whose usual SE is 0 when there are none.

A proportion p of n units has SE² = p (1 − p) / n, so one event is worth 1 / n = SE² / (p (1 − p)).
For a rate, which has no top, it is worth SE² / p. That gives each row's size from its SE.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Array
from ..notes import Note
from .effect_scale import EffectScale
from .summaries import Summaries
from .summary_slips import header_words

_RATE_WORDS = {
    "rate", "share", "proportion", "prop", "pct", "percent", "prevalence", "accuracy", "risk",
    "precision", "recall", "conversion", "retention", "ctr", "cvr", "orr",
}  # fmt: skip
_EFFECT_WORDS = {"diff", "difference", "delta", "effect", "lift", "change", "log", "ratio"}
#: An estimate from one event is about one SE above 0. Rounding can bring that down to this.
_LEAST_Z = 0.65
#: Sizes within this share of each other are taken to be one sample's, allowing for rounding.
_SAME_SIZE = 0.1


class Column(NamedTuple):
    """One outcome's estimates and their SEs."""

    value: Array
    se: Array


def natural_ends(column: Column, scale: EffectScale) -> tuple[float, float] | None:
    """The stated bounds; or, if the estimates could be counts of events, 0 and a customary top."""
    if scale.bounds or scale.ratio:
        return scale.bounds
    value, se = column
    if np.any((value != 0) & (value < _LEAST_Z * se)):
        return None
    return 0.0, next((top for top in (1.0, 100.0) if not np.any(value > top)), np.inf)


def one_event(column: Column, ends: tuple[float, float] | None) -> Array:
    """What one event adds to each estimate; NaN where the row does not show that."""
    low, high = ends or (np.nan, np.nan)
    spread = (column.value - low) * (1 - (column.value - low) / (high - low))
    known = (spread > 0) & (column.se > 0)
    return np.divide(column.se**2, spread, out=np.full(len(spread), np.nan), where=known)


def as_logits(column: Column, scale: EffectScale, others: Array | None = None) -> Column:
    """The estimates on a bounded scale as logits, with their SEs by the delta method.

    At an end there is no logit, so such a row gets the empirical logit (Haldane 1956), which adds
    half an event to each side: ±log(2n + 1), with variance 1 / 0.5 + 1 / (n + 0.5). Its SE is taken
    to be what one event is worth, as an exact or a Wilson interval has it. With no SE, one event is
    the distance from an end of the nearest other estimate, here or in ``others``.
    """
    if scale.bounds is None:
        return column
    (low, high), (value, se) = scale.bounds, column
    at_end = (value == low) | (value == high)
    distance = np.fmin(*(abs((value if others is None else others) - end) for end in (low, high)))
    nearest = np.fmin.reduce(distance[distance > 0], initial=(high - low) / 2)
    n = (high - low) / np.where(se > 0, se, nearest)
    logit = np.where(at_end, np.where(value == low, -1, 1) * np.log1p(2 * n), scale.fitted(value))
    error = np.where(at_end, np.sqrt(2 + 1 / (n + 0.5)), se / scale.derivative(logit))
    return Column(logit, np.where(se > 0, error, se))


def beyond_the_ends(summaries: Summaries, name: str, lower: float, upper: float) -> list[Note]:
    """A note on an interval that leaves the range of a primary that seems to be a proportion."""
    history = summaries.historical
    values = history.primary if history.metrics is None else history.metrics.primary
    primary, words = Column(values, history.primary_se), header_words(name)
    ends = None if summaries.primary_scale.bounds else natural_ends(primary, history.primary_scale)
    if ends is None or ends[1] == np.inf or words & _EFFECT_WORDS:
        return []
    # Positive effects are also predicted below 0, so that end needs a sign of a proportion.
    if upper <= ends[1] and not (lower < 0 and (words & _RATE_WORDS or _binomial(history, ends))):
        return []
    text = (
        f"The interval goes beyond {ends[1] if upper > ends[1] else 0:g}, which a proportion "
        f"cannot. If {name!r} is one, set bounds=(0, {ends[1]:g}) (--bounds 0 {ends[1]:g})."
    )
    return [Note("beyond_proportion", text)]


def _binomial(history: Summaries, ends: tuple[float, float]) -> bool:
    """Whether the sizes that the primary's SEs imply are whole, all alike, or the proxy's too."""
    own, proxy = (
        ends[1] / one_event(Column(*pair), ends)
        for pair in ((history.primary, history.primary_se), (history.proxy, history.proxy_se))
    )
    if np.sum(known := ~np.isnan(own)) < 3:
        return False
    own, proxy = own[known], proxy[known]
    signs = (
        abs(own - np.rint(own)) < 0.02,
        abs(own / np.median(own) - 1) < _SAME_SIZE,
        abs(own / proxy - 1) < _SAME_SIZE,
    )
    return any(np.mean(sign) > 0.7 for sign in signs)
