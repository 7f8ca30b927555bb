"""The ends of the primary's scale, where its values show that it has some."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf

import numpy as np
import pandas as pd

from .._types import Array

ENDLESS = (-inf, inf)
#: A scale from 0 to 10 has this many values. A primary with more is not taken for a rating.
_MOST_RATINGS = 11
# The next two are rules of thumb.
#: It takes this many labels, and three for each distinct value, to call evenly spaced values a
#: scale. Among fewer, amounts might repeat by chance.
_LABELS_TO_SHOW_STEPS = 20
#: With fewer labels than this, ratings that stop one short of a customary top, such as 1 to 4, are
#: taken to have missed the top by chance. With this many, their own highest value is the top.
_LABELS_TO_SHOW_TOP = 100
CUSTOMARY = ((0.0, 1.0), (1.0, 5.0), (0.0, 5.0), (1.0, 10.0), (0.0, 10.0))


def few_values(values: Array) -> frozenset[float]:
    """The distinct values, cut off once there are too many for a rating scale."""
    first = pd.unique(values[:1000])
    found = first if len(first) > _MOST_RATINGS else pd.unique(values)
    return frozenset(found[: _MOST_RATINGS + 1].tolist())


def _evenly_spaced(values: frozenset[float]) -> bool:
    """Whether every gap is a small whole multiple of the least gap, as on a rating scale."""
    gaps = np.diff(sorted(values))
    steps = gaps / gaps.min() if len(gaps) else gaps
    return bool(np.allclose(steps, np.rint(steps), atol=0.05) and steps.sum() <= 2 * _MOST_RATINGS)


def ends_of(
    primary: Iterable[frozenset[float]], proxy: Iterable[frozenset[float]], labels: int
) -> tuple[float, float]:
    """The lowest and the highest rating, from each domain's distinct labels and proxy values.

    Examples
    --------
    >>> ends_of([frozenset({4.0, 5.0})], [frozenset({0.31, 0.72})], labels=8)
    (1.0, 5.0)
    """
    ratings, scores = (frozenset().union(*values) for values in (primary, proxy))
    halves = all(2 * value == round(2 * value) for value in ratings)
    repeated = labels >= max(_LABELS_TO_SHOW_STEPS, 3 * len(ratings)) and _evenly_spaced(ratings)
    if len(ratings) > _MOST_RATINGS or not (repeated or (halves and np.ptp([*ratings]) <= 10)):
        return ENDLESS
    # A proxy that uses most of the labels' values, and few others, is on the labels' scale.
    same_scale = len(ratings | scores) <= _MOST_RATINGS and 2 * len(ratings & scores) > len(ratings)
    if same_scale:
        ratings |= scores
    low, high = min(ratings), max(ratings)
    fitting = (ends for ends in CUSTOMARY if ends[0] <= low and high <= ends[1])
    customary = next(fitting, ENDLESS) if halves else ENDLESS
    # Ratings of 3, 4 and 5 are far more often the top of a longer scale than the whole of one.
    short = high == customary[1] - 1 and labels < _LABELS_TO_SHOW_TOP
    whole = (low <= 1 and not short) or customary == ENDLESS
    return (low, high) if len(ratings) >= 3 and (repeated or same_scale) and whole else customary
