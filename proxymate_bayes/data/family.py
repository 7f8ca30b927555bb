"""Which family the primary is in, and the ends of its scale, as its labels show them.

The thresholds here are rules of thumb. The report names the family, and the user may set another.
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pandas.api.types import is_list_like

from .._types import Array
from ..errors import InputError, unknown
from .ratings import CUSTOMARY, ENDLESS
from .units import Kind

BOUNDED, SKEWED, NORMAL = "bounded", "skewed", "normal"
#: Each family, and the values that it allows. The bounded family's are the scale's own ends.
SUPPORTS = {BOUNDED: None, SKEWED: (0.0, np.inf), NORMAL: ENDLESS}
#: A domain's labels are summed up by this many of them, evenly spaced in rank.
_SAMPLE = 400
#: With this share of exact zeros and no negative value, a primary is an amount, such as revenue.
_MANY_ZEROS = 0.1


class Stated(NamedTuple):
    """What the user said of the family and the scale. Either may be left to the labels."""

    family: str | None = None
    bounds: tuple[float, float] | None = None

    @classmethod
    def check(cls, family: Any, bounds: Any) -> Stated:
        if family is not None and (not isinstance(family, str) or family not in SUPPORTS):
            raise unknown("family", family, SUPPORTS)
        if bounds is None:
            return cls(family)
        ends = tuple(bounds) if is_list_like(bounds, allow_sets=False) else ()
        numbers = all(isinstance(end, Real) and not isinstance(end, bool) for end in ends)
        if isinstance(bounds, dict) or len(ends) != 2 or not numbers or not ends[0] < ends[1]:
            raise InputError(
                "bounds must be the lowest and the highest value of the primary's scale, such as "
                f"(1, 5), not {bounds!r}."
            )
        if not np.isfinite(np.array(ends, float)).all():
            raise InputError(
                "bounds must be finite. For a primary that is never negative and has no top, "
                'leave bounds out and set family="skewed".'
            )
        if family not in (None, BOUNDED):
            raise InputError(f'bounds go with family="bounded", not "{family}". Leave one out.')
        return cls(BOUNDED, (float(ends[0]), float(ends[1])))

    @property
    def rules_out_binary(self) -> bool:
        """Whether labels that are all 0 or 1 are values of a wider scale."""
        return self.family not in (None, BOUNDED) or self.bounds not in (None, (0, 1))

    def settle(
        self, column: str, samples: Sequence[Array], ratings: tuple[float, float], binary: bool
    ) -> tuple[str, tuple[float, float]]:
        """The family and the scale: those stated, if the labels allow them, or else inferred."""
        if binary:
            if self.rules_out_binary:
                raise InputError(
                    "A 0/1 outcome is bounded by 0 and 1. Leave out outcome, or family and bounds."
                )
            return BOUNDED, (0.0, 1.0)
        family, ends = infer(samples, ratings)
        if self.family is None:
            return family, ends
        labels, ends = np.concatenate(samples), self.bounds or ends
        if self.family == BOUNDED and ends == ENDLESS:
            if not (labels.min() >= 0 and labels.max() <= 1):
                raise InputError(
                    f"The labels in {column!r} do not show the ends of their scale. Give them, as "
                    "in bounds=(0, 100)."
                )
            ends = 0.0, 1.0
        low, high = SUPPORTS[self.family] or ends
        if len(outside := labels[(labels < low) | (labels > high)]):
            allowed = f"lie from {low:g} to {high:g}" if high < np.inf else f"be {low:g} or more"
            raise InputError(
                f"Column {column!r} holds {outside[0]:g}, but in the {self.family} family its "
                f"values must {allowed}. Correct that value, or change family or bounds."
            )
        return self.family, ends if self.family == BOUNDED else ENDLESS


def support(kind: Kind) -> tuple[float, float]:
    """The lowest and the highest value that the primary can take."""
    return kind.ends if np.isfinite(kind.ends).all() else SUPPORTS[kind.family] or ENDLESS


def scale_notes(column: str, samples: Sequence[Array], kind: Kind, stated: Stated) -> list[str]:
    """A note, if the labels are all equal and so cannot show their scale."""
    labels = np.concatenate(samples)
    if kind.binary or stated.bounds is not None or np.ptp(labels):
        return []
    guess = "Its interval assumes that the primary varies as much as the proxy does"
    if kind.family == BOUNDED:
        guess = "The scale was taken to be {:g} to {:g}".format(*kind.ends)
    return [
        f"Every label in {column!r} is {labels[0]:g}, so nothing tells the primary's scale. "
        f"{guess}, which is a guess. If the scale has ends, give them with bounds=."
    ]


def spread_sample(labels: Array) -> Array:
    """Some labels in order, the lowest and the highest among them."""
    ordered = np.sort(labels)
    return ordered[np.linspace(0, len(ordered) - 1, min(len(ordered), _SAMPLE)).round().astype(int)]


def infer(
    samples: Sequence[Array], ratings: tuple[float, float]
) -> tuple[str, tuple[float, float]]:
    """The family and the scale, from each domain's labels and any rating scale that they fit."""
    labels = np.concatenate(samples)
    ends = ratings if ratings != ENDLESS else _reached(labels)
    if ends != ENDLESS:
        return (SKEWED, ENDLESS) if _are_amounts(samples, ends) else (BOUNDED, ends)
    skewed = labels.min() >= 0 and (np.mean(labels == 0) >= _MANY_ZEROS or _long_tailed(samples))
    return (SKEWED if skewed else NORMAL), ENDLESS


def _are_amounts(samples: Sequence[Array], ends: tuple[float, float]) -> bool:
    """Whether labels that start at 0 thin out towards the top, as counts and prices do.

    Their largest value is then no end of a scale.
    """
    at_the_top = max(np.mean(labels == ends[1]) for labels in samples if len(labels))
    low = np.concatenate(samples).mean() < ends[1] / 3
    return bool(ends[0] == 0 and ends[1] > 1 and low and at_the_top < 0.25)


def _reached(labels: Array) -> tuple[float, float]:
    """A customary scale that holds the labels, if they pile up on an end of it.

    Averages of ratings have too many values to be told by those. A pile at 0 alone is no sign of
    a top: revenue has one too.
    """
    for low, high in (*CUSTOMARY, (0.0, 100.0)):
        if low <= labels.min() and labels.max() <= high:
            piles = [np.sum(labels == end) for end in (low, high) if end]
            if max(piles) >= max(2, 0.02 * len(labels)):
                return low, high
    return ENDLESS


def _long_tailed(samples: Sequence[Array]) -> bool:
    """Whether the typical domain has zero within three SDs of its mean, and may be skewed.

    A few labels often miss the tail. So it is enough that a skewness of 1, which is that of a
    gamma distribution with zero two SDs away, is within two SEs of theirs.
    """
    varied = [labels for labels in samples if len(labels) and np.ptp(labels)]
    varied = varied or [labels for labels in [np.concatenate(samples)] if np.ptp(labels)]
    if not varied:
        return False
    variation = np.median([labels.std(ddof=1) / labels.mean() for labels in varied])
    scores = np.concatenate([(labels - labels.mean()) / labels.std() for labels in varied])
    few = np.median([len(labels) for labels in varied])
    # A small sample's skewness is too low by about this factor.
    skewness = np.mean(scores**3) * (1 + 6 / few)
    return bool(variation > 1 / 3 and skewness + 2 * np.sqrt(6 / len(scores)) > 1)
