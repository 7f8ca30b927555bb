"""Labels that were picked by their own verdicts: a gold set, such as half passes and half fails."""

from __future__ import annotations

import numpy as np

from .units import Units

OPTION = 'labels_chosen_by="primary" (--labels-chosen-by primary)'
#: Standard errors between the labelled and the other rows' proxy that chance does not explain.
_GAP = 3.0
_FEWEST_LABELS = 20
#: People choose round numbers of each class, or about as many of one as of the other.
_ROUND, _ABOUT_HALF = 10, 0.05


def looks_chosen(units: Units) -> str | None:
    """A note, if the labels' classes look fixed by design and unlike the other rows'."""
    paired, rest = units.paired, np.setdiff1d(units.scored, units.paired, assume_unique=True)
    if units.weights is not None or min(len(paired), len(rest)) < _FEWEST_LABELS:
        return None
    labels, own, others = units.primary[paired], units.proxy[paired], units.proxy[rest]
    if not np.isin(labels, (0, 1)).all():
        return None
    ones, flagged = int(labels.sum()), int(np.sum(own == 1))
    by_proxy = _designed(flagged, len(own) - flagged) if np.isin(own, (0, 1)).all() else 0
    if _designed(ones, len(labels) - ones) <= by_proxy:
        return None
    error = np.append(own, others).std() * np.sqrt(1 / len(own) + 1 / len(others))
    if abs(own.mean() - others.mean()) <= _GAP * error:
        return None
    return (
        f"The labels are {ones:,} 1s and {len(labels) - ones:,} 0s, and unlike the other rows. If "
        f"they were picked by their own verdicts, this estimate is wrong: set {OPTION}."
    )


def _designed(first: int, second: int) -> int:
    """How surely two counts were chosen: 3 if equal, 2 if round, 1 if about equal, else 0."""
    if first == second:
        return 3
    if first and second and first % _ROUND == second % _ROUND == 0:
        return 2
    return int(abs(first / (first + second) - 0.5) <= _ABOUT_HALF)
