"""Estimators that are smooth functions of means, and so can use the model of rows."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError
from ..read.columns import as_names, name_of
from .base import Estimator


class FromMeans(Estimator):
    """A function of the outcome's mean in one group of rows, or in a control and an arm."""

    @staticmethod
    @abstractmethod
    def combine(means: Sequence[Any], denominator: Any, size: float) -> Any:
        """The estimand, given the means (the control's first) and the population's size."""

    def estimate(self, values: Array, weights: Array, rows: pd.DataFrame) -> float:
        return float(self.combine([np.average(values, weights=weights)], 1.0, np.sum(weights)))


@dataclass(frozen=True)
class Mean(FromMeans):
    """The mean, which for a 0/1 outcome is its prevalence.

    Examples
    --------
    >>> Mean().estimate([0, 1], [3, 1], None)
    0.25
    """

    @staticmethod
    def combine(means: Sequence[Any], denominator: Any, size: float) -> Any:
        return means[0]

    def __str__(self) -> str:
        return "mean"


@dataclass(frozen=True)
class Total(FromMeans):
    """The mean times the population's size: the rows, or the weights' sum if all are labelled.

    Examples
    --------
    >>> Total().estimate([2, 1], [3, 1], None)
    7.0
    """

    @staticmethod
    def combine(means: Sequence[Any], denominator: Any, size: float) -> Any:
        return size * means[0]

    def __str__(self) -> str:
        return "total"


@dataclass(frozen=True)
class Ratio(FromMeans):
    """The outcome's sum over the sum of a column known on every row, as in revenue per visit.

    Examples
    --------
    >>> Ratio("visits").estimate([2, 4], [1, 1], pd.DataFrame({"visits": [1, 3]}))
    1.5
    """

    denominator: str

    def __post_init__(self) -> None:
        _own_column(self, self.denominator)

    @staticmethod
    def combine(means: Sequence[Any], denominator: Any, size: float) -> Any:
        return means[0] / denominator

    def estimate(self, values: Array, weights: Array, rows: pd.DataFrame) -> float:
        return float(np.dot(values, weights) / np.dot(rows[self.denominator], weights))

    def __str__(self) -> str:
        return f"ratio to {self.denominator}"


@dataclass(frozen=True)
class Contrast(FromMeans):
    """Compares each arm of ``treatment`` with the control."""

    treatment: str
    control: object = None
    adjust: Sequence[str] = ()
    effect = True

    def __post_init__(self) -> None:
        _own_column(self, self.treatment)
        if self.control is not None:
            object.__setattr__(self, "control", name_of(self.control))
        given: Any = [self.adjust] if isinstance(self.adjust, str) else self.adjust
        names = tuple(given) if np.iterable(given) else () if given is None else (given,)
        if not all(isinstance(name, str) for name in names) or hasattr(given, "keys"):
            raise InputError("adjust takes the names of columns, as in adjust=['spend_before'].")
        if self.treatment in names:
            raise InputError(f"Column {self.treatment!r} is the treatment. Remove it from adjust.")
        object.__setattr__(self, "adjust", tuple(dict.fromkeys(names)))

    def control_among(self, arms: Sequence[str]) -> str | None:
        """The control among these arms: the one named, or else 0, False or "control"."""
        if self.control in arms:
            return str(self.control)
        wanted = [str(self.control).casefold()] if self.control is not None else ["control", "0"]
        for same in (["0", "false", "no"], ["1", "true", "yes"]):
            wanted += same if set(same) & set(wanted) else []
        found = [arm for arm in arms if arm.casefold() in wanted]
        return found[0] if len(found) == 1 else None

    def estimate(self, values: Array, weights: Array, rows: pd.DataFrame) -> float:
        if self.adjust:
            raise InputError("Only pb.validate adjusts an effect. Here, leave adjust out.")
        arms = as_names(rows[self.treatment], self.treatment)
        control = self.control_among(list(arms.categories))
        if control is None or len(arms.categories) != 2:
            raise InputError(f"Column {self.treatment!r} must hold the control and one arm.")
        values, weights = np.asarray(values), np.asarray(weights)
        sides = (np.asarray(arms == control), np.asarray(arms != control))
        means = [np.average(values[side], weights=weights[side]) for side in sides]
        return float(self.combine(means, 1.0, np.sum(weights)))


@dataclass(frozen=True)
class ATE(Contrast):
    """The average treatment effect: each arm's mean less the control's.

    Parameters
    ----------
    treatment
        The column that names each row's arm.
    control
        The control's name. If left out, it is the arm named 0, False, "no" or "control".
    adjust
        Columns that were fixed before the treatment, such as earlier spending. The effect is
        adjusted for them with a slope for each arm, as in CUPED and Lin (2013), which narrows it.

    Examples
    --------
    >>> ATE("arm").estimate([2, 3], [1, 1], pd.DataFrame({"arm": [0, 1]}))
    1.0
    """

    @staticmethod
    def combine(means: Sequence[Any], denominator: Any, size: float) -> Any:
        return means[1] - means[0]

    def __str__(self) -> str:
        return f"effect of {self.treatment}"


@dataclass(frozen=True)
class RelativeLift(Contrast):
    """Each arm's effect as a share of the control's mean. It takes the arguments of `ATE`.

    Examples
    --------
    >>> RelativeLift("arm").estimate([2, 3], [1, 1], pd.DataFrame({"arm": [0, 1]}))
    0.5
    """

    @staticmethod
    def combine(means: Sequence[Any], denominator: Any, size: float) -> Any:
        return (means[1] - means[0]) / abs(means[0])

    def __str__(self) -> str:
        return f"relative lift of {self.treatment}"


def _own_column(estimator: Estimator, column: object) -> None:
    if not isinstance(column, str):
        raise InputError(f"{type(estimator).__name__} takes a column's name, not {column!r}.")
    object.__setattr__(estimator, "columns", (column,))
