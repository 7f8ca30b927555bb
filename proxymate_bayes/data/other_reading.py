"""The one rule for guesses: where another reading would move the answer, both answers are given.

A reader that guesses what a value or a row means also says what the other reading is. A quick
classical estimate is made under both. If the two differ, the reader's note gains both figures and
the code `OTHER_READING`, which puts it beside every estimate of the report.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..estimate import shown
from ..notes import OTHER_READING, Note
from .summaries import Summaries

#: A reading also matters if it changes the SE by this factor: a rule of thumb.
_SE_FACTOR = 1.25


class Figure(NamedTuple):
    """A classical estimate and its standard error."""

    value: float
    se: float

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


def both_figures(doubt: str, what: str, taken: str, other: str, otherwise: str) -> Note:
    text = f"{doubt} This matters: {what} is about {taken} as read, but {other} {otherwise}."
    return Note(OTHER_READING, text)


def of_summaries(doubt: str, taken: Summaries, other: Summaries, otherwise: str) -> str:
    """The doubt, with both predictions if they differ: the first target's, or a typical one."""
    targets, history = taken.targets, taken.historical
    if min(len(history), len(other.historical)) < 3:
        return doubt
    proxy = targets.proxy[0] if len(targets) else float(np.quantile(history.proxy, 0.75))
    first, second = (_prediction(rows.historical, proxy) for rows in (taken, other))
    if first.gap(second) <= 1:
        return doubt
    what = f"a least-squares prediction at a proxy of {taken.proxy_scale.shown(proxy):.3g}"
    figures = (figure.text(taken.primary_scale.shown) for figure in (first, second))
    return both_figures(doubt, what, next(figures), next(figures), otherwise)


def _prediction(history: Summaries, proxy: float) -> Figure:
    """Weighted least squares with weights 1 / (SE² + τ²), and Hedges' moment estimate of τ²."""
    y, noise = history.primary, history.primary_se**2
    columns = np.column_stack([np.ones(len(y)), history.proxy - proxy])
    residuals = y - columns @ np.linalg.lstsq(columns, y)[0]
    tau2 = max(residuals @ residuals / (len(y) - 2) - noise.mean(), 0.0)
    weights = 1 / np.maximum(noise + tau2, 1e-9 * (np.var(y) or 1.0))
    covariance = np.linalg.pinv(columns.T * weights @ columns)
    value = (covariance @ columns.T @ (weights * y))[0]
    return Figure(float(value), float(np.sqrt(tau2 + max(covariance[0, 0], 0.0))))
