"""The routes from data to an estimate, and what a feature says of each."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from ..estimators import Coefficient, Estimator, FromMeans


class Route(StrEnum):
    """Which model answers. Each value is how a refusal names the route."""

    MEANS = "a mean, a total, a ratio or an effect"
    COEFFICIENT = "pb.Coefficient"
    BOOTSTRAP = "a quantile or an estimator of your own"
    CLASSES = 'outcome="categorical"'
    GOLD = 'labels_chosen_by="primary"'
    SUMMARIES = "a table of summaries"
    WATCH_ROWS = "a watch of unit-level rows"
    WATCH_SUMMARIES = "a watch with one row for each period"

    @classmethod
    def of(
        cls, *, watch: bool, summaries: bool, gold: bool, classes: bool, estimator: Estimator
    ) -> Route:
        if watch:
            return cls.WATCH_SUMMARIES if summaries else cls.WATCH_ROWS
        if summaries:
            return cls.SUMMARIES
        if gold or classes:
            return cls.GOLD if gold else cls.CLASSES
        if isinstance(estimator, FromMeans):
            return cls.MEANS
        return cls.COEFFICIENT if isinstance(estimator, Coefficient) else cls.BOOTSTRAP


#: One number is estimated from labels that are a sample of the rows.
NUMBERS = (Route.MEANS, Route.COEFFICIENT, Route.BOOTSTRAP)
ROWS = (*NUMBERS, Route.CLASSES, Route.GOLD)
VALIDATIONS = (*ROWS, Route.SUMMARIES)
WATCHES = (Route.WATCH_ROWS, Route.WATCH_SUMMARIES)
EVERY_ROUTE = tuple(Route)


@dataclass(frozen=True)
class Feature:
    """One row of the table. On a route that it does not name, it is refused.

    Attributes
    ----------
    supported
        The routes on which it works.
    refused
        For other routes: why not, and what to do instead.
    idle
        The routes that accept it to no effect, each with the note that the report then gives.
    """

    supported: Collection[Route]
    refused: Mapping[Route, str] = field(default_factory=dict)
    idle: Mapping[Route, str] = field(default_factory=dict)
