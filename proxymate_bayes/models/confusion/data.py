"""What the confusion model is given.

In the fit's dimensions, ``group`` is one arm of one domain or segment, and ``cell`` is a band of
the proxy. The code calls the first a cell, as the other models do, and the second a band.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._types import Array, Coords
from .counts import tabulated


class ClassLabels(NamedTuple):
    """Each label's cell, band and true class, and the number of labels that it counts for."""

    cell: Array
    band: Array
    truth: Array
    weight: Array


class Reported(NamedTuple):
    """How the estimands follow from the cells' shares.

    Attributes
    ----------
    combine
        The estimator's function of the means.
    cells
        For each estimand, its cell. An effect has its controls' cells first, then its own.
    size
        Each estimand's number of rows, for a total.
    values
        What each class is worth, where the primary is a number; None where it is a class.
    """

    combine: Callable[..., Any]
    cells: tuple[Array, ...]
    size: Array
    values: Array | None = None


class Layout(NamedTuple):
    """Where the parameters that the cells share go in each cell's table.

    Attributes
    ----------
    pairs
        Classes by bands: each pair's position in ``error_log_odds``, counted from 1. A class's
        reference band, which is the commonest that predicts it, has 0.
    wrong
        For each of ``error_log_odds``, 1 if its band predicts another class, and otherwise 0.
    classes
        Each class's position in ``share_log_odds``, counted from 1. The commonest class has 0.
    prediction
        Each band's predicted class.
    arm
        Each cell's arm.
    """

    pairs: Array
    wrong: Array
    classes: Array
    prediction: Array
    arm: Array


@dataclass(frozen=True)
class SampledCounts:
    """Labels that are a sample of their cells' rows.

    Attributes
    ----------
    rows
        Cells by bands: all the rows, with or without a label.
    alpha
        Cells by bands by classes: the Dirichlet prior of a cell that stands alone.
    predicts
        Bands by classes, with 1 where the band predicts the class.
    layout
        None unless the cells are pooled.
    """

    coords: Coords
    labels: ClassLabels
    rows: Array
    alpha: Array
    predicts: Array
    reported: Reported
    layout: Layout | None = None

    @property
    def table(self) -> Array:
        """The labels' counts: cells by bands by classes."""
        return tabulated(self.labels[:3], self.labels.weight, self.alpha.shape)


class Unscored(NamedTuple):
    """The share without a proxy, and of how many: in the gold set by class, and in each cell."""

    in_gold: Array
    gold: Array
    in_rows: Array
    rows: Array


@dataclass(frozen=True)
class GoldCounts:
    """A gold set, and the rows to which its error rates are carried.

    Attributes
    ----------
    rows
        Cells by bands: the rows without a label.
    alpha, share_alpha
        The Dirichlet priors of the error rates, classes by bands, and of the cells' shares.
    information
        Cells by bands: the rows' Fisher information for each band's share, N / share.
    floor
        The precision of the shares before any rows, which keeps their information invertible.
    tempering
        1 − 1 / (the number of cells): the power of Jeffreys' factor. None for a lone cell.
    """

    coords: Coords
    labels: ClassLabels
    rows: Array
    alpha: Array
    share_alpha: Array
    information: Array
    floor: Array
    tempering: float | None
    reported: Reported
    unscored: Unscored | None = None

    @property
    def table(self) -> Array:
        """The gold rows' counts: classes by bands."""
        return tabulated(
            (self.labels.truth, self.labels.band), self.labels.weight, self.alpha.shape
        )
