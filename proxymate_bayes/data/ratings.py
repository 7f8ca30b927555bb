"""The ends of the primary's scale, where its values show that it has some."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf

import numpy as np
import pandas as pd

from .._types import Array

ENDLESS = (-inf, inf)
_MOST_RATINGS = 11
#: With this many labels, and three distinct ones, their own range is taken as the scale.
_ENOUGH, _MANY = 20, 100
CUSTOMARY = ((0.0, 1.0), (1.0, 5.0), (0.0, 5.0), (1.0, 10.0), (0.0, 10.0))


def few_values(values: Array) -> frozenset[float]:
    """The distinct values: all of them, or one more than a rating scale has."""
    first = pd.unique(values[:1000])
    found = first if len(first) > _MOST_RATINGS else pd.unique(values)
    return frozenset(found[: _MOST_RATINGS + 1].tolist())


def _evenly_spaced(values: frozenset[float]) -> bool:
    """Whether they are steps of a scale, some of which may be unused. Prices seldom are."""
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
    repeated = labels >= max(_ENOUGH, 3 * len(ratings)) and _evenly_spaced(ratings)
    if len(ratings) > _MOST_RATINGS or not (repeated or (halves and np.ptp([*ratings]) <= 10)):
        return ENDLESS
    same_scale = len(ratings | scores) <= _MOST_RATINGS and 2 * len(ratings & scores) > len(ratings)
    if same_scale:
        ratings |= scores
    low, high = min(ratings), max(ratings)
    fitting = (ends for ends in CUSTOMARY if ends[0] <= low and high <= ends[1])
    customary = next(fitting, ENDLESS) if halves else ENDLESS
    # Ratings of 3, 4 and 5 are far more often the top of a longer scale than the whole of one.
    # And under a hundred labels that stop one short of a customary top may just have missed it.
    short = high == customary[1] - 1 and labels < _MANY
    whole = (low <= 1 and not short) or customary == ENDLESS
    return (low, high) if len(ratings) >= 3 and (repeated or same_scale) and whole else customary
