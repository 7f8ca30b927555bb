"""Labels that were picked by their own verdicts: a gold set, such as half passes and half fails."""

from __future__ import annotations

import numpy as np

from .._types import Array
from ..errors import InputError
from ..read.cells.decoding import MOST_LEVELS
from .ratings import CUSTOMARY
from .units import Units

OPTION = 'labels_chosen_by="primary" (--labels-chosen-by primary)'
#: Standard errors between the labelled and the other rows' proxy that chance does not explain.
_GAP = 3.0
_FEWEST_LABELS, _FEWEST_IN_A_CLASS = 20, 5
#: People choose round numbers of each class, or about as many of one as of the other.
_ROUND, _ABOUT_EQUAL = 10, 0.2
#: A scale from 0 to 10 in half steps has this many values.
_MOST_SCORES = 21
#: A value that the proxy gives on a smaller share of the rows is taken for a slip. A rule of thumb.
_RARE = 0.005


def refuse_gaps(levels: Array, proxies: Array, ends: tuple[float, float], primary: str) -> None:
    """Refuse a gold set of ratings, with these ``levels``, that lacks some of the scale's values.

    The model knows only the gold rows' values, so it would count every other row as one of those.
    """
    scores, counts = np.unique(proxies, return_counts=True)
    whole = not np.any(levels % 1)
    if whole and (levels[0], levels[-1]) in CUSTOMARY and np.all(np.diff(levels) == 1):
        return
    if len(scores) <= _MOST_SCORES and 2 * np.isin(levels, scores).sum() > len(levels):
        scale = scores[(counts >= _RARE * counts.sum()) & ((scores % 1 == 0) | (not whole))]
    elif whole and np.ptp(ends) <= np.ptp(CUSTOMARY[-1]):
        scale = np.arange(np.ceil(ends[0]), ends[1] + 0.5)
    else:
        return
    if len(lacking := np.setdiff1d(scale, levels)):
        held, absent = (", ".join(f"{v:g}" for v in values) for values in (levels, lacking))
        raise InputError(
            f"The gold set has the values {held} in column {primary!r}, but its scale seems also "
            f"to have {absent}. Nothing shows how the proxy scores such rows, so they would be "
            "miscounted. Add gold rows of each value. If the primary can take no others, code two "
            'values as 0 and 1 with coding=, or set outcome="categorical".'
        )


def looks_chosen(units: Units) -> str | None:
    """A note, if the labels' classes look fixed by design and unlike the other rows'."""
    paired, rest = units.paired, np.setdiff1d(units.scored, units.paired, assume_unique=True)
    if units.weights is not None or min(len(paired), len(rest)) < _FEWEST_LABELS:
        return None
    own, others = units.proxy[paired], units.proxy[rest]
    sizes, by_proxy = (np.unique(v, return_counts=True)[1] for v in (units.primary[paired], own))
    if _designed(sizes) <= _designed(by_proxy):
        return None
    # Where the classes are in order, the middle one may be the only one that differs.
    columns = [(own, others)] * (not units.kind.classes)
    if 2 < len(by_proxy) <= max(len(units.kind.classes), MOST_LEVELS) or units.kind.classes:
        columns += [(own == value, others == value) for value in np.unique(own)]
    if not any(_differ(*pair) for pair in columns):
        return None
    return (
        f"The labels' classes number {', '.join(f'{size:,}' for size in sizes[:MOST_LEVELS])}, and "
        "are unlike the other rows. If they were picked by their own verdicts, this estimate is "
        f"wrong: set {OPTION}."
    )


def _differ(own: Array, others: Array) -> bool:
    error = np.append(own, others).std() * np.sqrt(1 / len(own) + 1 / len(others))
    return bool(abs(own.mean() - others.mean()) > _GAP * error)


def _designed(sizes: Array) -> int:
    """How surely some counts were chosen: 3 if equal, 2 if round, 1 if about equal, else 0."""
    if len(sizes) < 2 or sizes.min() < _FEWEST_IN_A_CLASS:
        return 0
    if np.ptp(sizes) == 0:
        return 3
    if not np.any(sizes % _ROUND):
        return 2
    return int(np.ptp(sizes) <= _ABOUT_EQUAL * sizes.mean())
