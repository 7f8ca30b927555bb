"""The proxy cut into bands, which are the columns of a confusion table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...data.units import LEAD, Units

UNSCORED = "(no proxy)"
#: A predicted class is split by confidence into at most this many bands, each of which must expect
#: this many of a group's labels. Both are rules of thumb.
_MOST_BANDS, _LABELS_IN_A_BAND = 4, 10


class Bands(NamedTuple):
    """A band is a predicted class, or a range of the proxy's confidence in one.

    Attributes
    ----------
    predictions
        The classes, and then `UNSCORED` if some rows have no proxy.
    edges
        For each prediction, the confidences at which its bands meet.
    """

    predictions: tuple[str, ...]
    edges: tuple[Array, ...]

    @classmethod
    def learn(cls, cells: Sequence[Units], labels: float) -> Bands:
        """Bands of equal size over these cells' rows, for a group with this many labels."""
        classes, rows = cells[0].kind.classes, sum(map(len, cells))
        edges = [np.empty(0)] * len(classes)
        if LEAD in cells[0].drivers:
            predicted = np.concatenate([units.proxy[units.scored] for units in cells])
            lead = np.concatenate([units.drivers[LEAD][units.scored] for units in cells])
            edges = [_edges(lead[predicted == at], labels / rows) for at in range(len(classes))]
        if all(units.failed is None for units in cells):
            return cls(classes, tuple(edges))
        return cls((*classes, UNSCORED), (*edges, np.empty(0)))

    @property
    def prediction(self) -> Array:
        """Each band's position in ``predictions``."""
        return np.repeat(np.arange(len(self.edges)), [len(edges) + 1 for edges in self.edges])

    @property
    def names(self) -> list[str]:
        return [
            f"{name} ({at + 1})" if len(edges) else name
            for name, edges in zip(self.predictions, self.edges, strict=True)
            for at in range(len(edges) + 1)
        ]

    def of(self, units: Units) -> Array:
        """Each row's band."""
        predicted = np.full(len(units), len(self.predictions) - 1)
        predicted[units.scored] = units.proxy[units.scored]
        band = np.searchsorted(self.prediction, predicted)
        for at, edges in enumerate(self.edges):
            if len(edges):
                rows = predicted == at
                band[rows] += np.searchsorted(edges, units.drivers[LEAD][rows])
        return band


def _edges(confidence: Array, labelled_share: float) -> Array:
    count = min(int(len(confidence) * labelled_share / _LABELS_IN_A_BAND), _MOST_BANDS)
    if count < 2:
        return np.empty(0)
    edges = np.unique(np.quantile(confidence, np.arange(1, count) / count, method="lower"))
    return edges[edges < confidence.max()]


def nearest_class(proxy: Array, gold: Array, truth: Array, levels: Array) -> Array:
    """Each score's band under a gold set, as a position in the primary's ``levels``.

    A proxy that holds those levels is taken as it is. Any other score is ranked among the ``gold``
    rows' scores, and goes to the class whose gold rows have the nearest mean rank.

    Examples
    --------
    >>> gold, truth = np.array([0.1, 0.2, 0.3, 0.9]), np.array([0, 0, 1, 1])
    >>> nearest_class(np.array([0.15, 0.4]), gold, truth, np.array([0, 1]))
    array([0, 1])
    """
    ordered = np.sort(gold)

    def ranks(values: Array) -> Array:
        return np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")

    if np.isin(proxy, levels).all():
        return np.searchsorted(levels, proxy)
    present = np.unique(truth)
    centres = np.array([ranks(gold[truth == at]).mean() for at in present])
    order = np.argsort(centres)
    edges = (centres[order][1:] + centres[order][:-1]) / 2
    return present[order][np.searchsorted(edges, ranks(proxy))]
