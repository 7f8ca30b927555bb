"""The confusion matrix with its uncertainty: how each true class's rows are predicted."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._types import Array, FigureData
from ...data.units import Units
from ...inference.fit import Fit
from ...models.confusion.cells import UNSCORED, Cells, tabulated


def of_sampled(fit: Fit, cells: Cells, units: Units, level: float) -> FigureData:
    """Over all the arms. The cells of one predicted class are merged."""
    names = [*units.kind.classes, *[UNSCORED] * (units.failed is not None)]
    column = cells.predicts % len(names)
    sizes = np.ones(1) if units.arm is None else np.unique(units.arm.codes, return_counts=True)[1]
    by_cell = np.einsum(
        "g,dgc,dgck->dkc", sizes, fit.draws["cell_share"], fit.draws["class_given_cell"]
    )
    table, at = by_cell @ np.eye(len(names))[column], units.labelled
    where = units.primary[at].astype(int), column[cells.of_row[at]]
    labels = tabulated(where, np.ones(len(at)), table.shape[1:])
    return _figure(table / table.sum(axis=-1, keepdims=True), labels, names, level)


def of_gold(fit: Fit, labels: Array, level: float) -> FigureData:
    return _figure(fit.draws["cell_given_class"], labels, fit.coords["cell"], level)


def _figure(rates: Array, labels: Array, names: Sequence[str], level: float) -> FigureData:
    """The estimates are posterior means, so that each class's add up to 1."""
    lower, upper = np.quantile(rates, [(1 - level) / 2, (1 + level) / 2], axis=0)
    rate = rates.mean(axis=0)
    ends = {"estimate": rate, "lower": lower, "upper": upper}
    return {"classes": list(names[: len(rate)]), "predicted": list(names), "labels": labels, **ends}
