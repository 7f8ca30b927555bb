"""The one rule for guesses: where another reading would move the answer, both answers are given.

A reader that guesses what a value or a row means also says what the other reading is. A quick
classical estimate is made under both. If the two differ, a note gives both figures, under the code
`OTHER_READING`, which puts it beside every estimate of the report.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from ...estimate import shown
from ...notes import OTHER_READING, Note

#: A reading also matters if it changes the SE by this factor: a rule of thumb.
_SE_FACTOR = 1.25


class Guess(NamedTuple):
    """What was guessed of a column, and its ``other`` values if the guess is wrong.

    ``doubt`` is a sentence, and ``otherwise`` the words that end "the mean is 6.4 ...".
    """

    column: str
    other: Array
    doubt: str
    otherwise: str


class Figure(NamedTuple):
    """A classical estimate and its standard error."""

    value: float
    se: float

    @classmethod
    def mean_of(cls, values: Array) -> Figure:
        values = values[~np.isnan(values)]
        if len(values) < 2:
            return cls(np.nan, np.nan)
        return cls(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))

    def gap(self, other: Figure) -> float:
        """Above 1 if the estimates are over an SE apart, or the SEs differ by over a quarter."""
        least, most = sorted((self.se, other.se))
        if not (np.isfinite([*self, *other]).all() and most > 0):
            return 0.0
        least = max(least, 1e-9 * most)
        return max(abs(self.value - other.value) / least, most / least / _SE_FACTOR)

    def text(self, as_shown: Callable[[Array], Any] = np.asarray) -> str:
        ends = as_shown(self.value + 1.96 * self.se * np.array([0, -1, 1]))
        return "{} ({} to {})".format(*shown(*map(float, ends)))


def both_figures(
    doubt: str,
    what: str,
    taken: Figure,
    other: Figure,
    otherwise: str,
    as_shown: Callable[[Array], Any] = np.asarray,
) -> Note | None:
    """The doubt with both figures, if the other reading matters."""
    if taken.gap(other) <= 1:
        return None
    figures = f"{taken.text(as_shown)} as read, but {other.text(as_shown)} {otherwise}"
    return Note(OTHER_READING, f"{doubt} This matters: {what} is roughly {figures}.")
