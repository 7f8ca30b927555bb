"""An estimator is a function of values, weights and, if it wants them, other columns."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from .._types import Array
from ..errors import InputError


class Estimator(ABC):
    """The base of every estimator. Subclass it to estimate something of your own.

    Attributes
    ----------
    columns
        The other columns that ``estimate`` reads from ``rows``.
    effect
        Whether the estimand is a contrast, whose sign is the decision.

    Examples
    --------
    >>> import numpy as np
    >>> class ShareAbove(Estimator):
    ...     def estimate(self, values, weights, rows):
    ...         return np.average(values > 2, weights=weights)
    >>> float(ShareAbove().estimate(np.array([1, 3]), np.array([3, 1]), None))
    0.25
    """

    columns: Sequence[str] = ()
    effect: bool = False

    @abstractmethod
    def estimate(self, values: Array, weights: Array, rows: pd.DataFrame) -> float:
        """The estimand on these rows. ``values`` are the primary's or the proxy's.

        The weights add up to about the size of the population. Honouring them is what gives
        the estimate its posterior.
        """

    def __str__(self) -> str:
        return type(self).__name__


@dataclass(frozen=True)
class Function(Estimator):
    """A user's ``f(values, weights)``, or ``f(values, weights, rows)`` with every column."""

    function: Callable[..., float]
    wants_rows: bool

    def estimate(self, values: Array, weights: Array, rows: pd.DataFrame) -> float:
        return self.function(values, weights, *([rows] if self.wants_rows else []))

    def __str__(self) -> str:
        return getattr(self.function, "__name__", "function").strip("<>")


def as_estimator(given: object) -> Estimator:
    if isinstance(given, Estimator):
        if isinstance(given.columns, str):
            raise InputError(f"The estimator's columns must be a list, not {given.columns!r}.")
        return given
    if isinstance(given, type) and issubclass(given, Estimator):
        raise InputError(f"Pass an instance of the estimator: {given.__name__}(...).")
    if callable(given):
        try:
            parameters = list(inspect.signature(given).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        positional = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
        required = [p for p in positional if p.default is p.empty]
        names = [p.name for p in positional]
        # An optional argument is given the weights or the rows only if it is named for them.
        if len(required) in (2, 3) or (len(required) == 1 and names[1:2] == ["weights"]):
            return Function(given, len(required) == 3 or names[2:3] == ["rows"])
    raise InputError(
        "estimator must be a pb.Estimator such as pb.Mean(), or a function of (values, weights) "
        f"or (values, weights, rows), not {given!r}."
    )
