"""How many labels an estimate needs, before any data or after a pilot.

With n labels among N rows, and a proxy whose correlation with the primary is r, the regression
estimate of a mean has the variance

    σ² ((1 − r²) / n + r² / N).

This is the formula for two-phase sampling, and is also PPI++'s. The labels measure what the proxy
leaves unexplained, and all the rows measure the rest.
"""

from __future__ import annotations

import math
from bisect import bisect_left

from scipy import special

from ..levels.estimate.notes import FEW_LABELS

#: The search for a number of labels ends here.
MOST_LABELS = 10**12


def relative_variance(labels: float, rows: float, explained: float) -> float:
    """The formula above, over σ². ``explained`` is r²."""
    return (1 - explained) / labels + explained / rows


def labels_for(variance: float, rows: float, explained: float) -> float:
    """The labels that give this `relative_variance`; infinite if labelling every row would not."""
    if variance < 1 / rows:
        return math.inf
    return min((1 - explained) / (variance - explained / rows or math.inf), rows)


def half_width(labels: int, rows: float, explained: float, level: float, systems: int) -> float:
    """Of Student's interval, over σ: for one mean, or the difference of two independent ones.

    A slope that is fitted to the labels costs a degree of freedom. For a normal proxy it also
    multiplies the labels' part of the variance by 1 + (1 − n / N) / (n − 3).
    """
    slopes = int(explained > 0)
    for_slope = slopes * (1 - explained) / labels * (1 - labels / rows) / (labels - 3)
    variance = systems * (relative_variance(labels, rows, explained) + for_slope)
    t = special.stdtrit(systems * (labels - 1 - slopes), (1 + level) / 2)
    return float(t * math.sqrt(variance))


def labels_within(margin: float, rows: float, explained: float, level: float, systems: int) -> int:
    """The fewest labels whose `half_width` is within the margin, which is in units of σ.

    Where that is more than ``rows``, the further labels are on new rows.
    """

    def enough(labels: int) -> bool:
        return half_width(labels, max(rows, labels), explained, level, systems) <= margin

    return FEW_LABELS + bisect_left(range(FEW_LABELS, MOST_LABELS), True, key=enough)
