"""The confusion matrix with its uncertainty: how each true class's rows are predicted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..._types import Array, FigureData
from ...groups.rows import Cell, Rows
from ...models.confusion.bands import UNSCORED
from ...models.confusion.data import GoldCounts, SampledCounts
from ...models.confusion.fit import Shares


def of_sampled(
    found: Shares, cells: Mapping[Cell, Rows], group: str | None, level: float
) -> FigureData:
    """One group's, over all its arms. The bands of one predicted class are merged."""
    assert isinstance(found.data, SampledCounts)
    draws, classes, predicts = found.fit.draws, found.fit.coords["class"], found.data.predicts
    merged = np.column_stack([predicts, 1 - predicts.sum(axis=1)])
    table, labels = np.zeros(1), np.zeros((len(classes), len(classes) + 1))
    for at, cell in enumerate(found.cells):
        if cell.group == group:
            units = cells[cell].units
            by_band = draws["cell_share"][:, at, :, None] * draws["class_given_cell"][:, at]
            table = table + len(units) * by_band.swapaxes(1, 2) @ merged
            predicted = np.full(len(units), len(classes))
            predicted[units.scored] = units.proxy[units.scored]
            where = units.primary[units.labelled].astype(int), predicted[units.labelled]
            np.add.at(labels, where, 1)
    names = [*classes, UNSCORED] if merged[:, -1].any() else classes
    rates = table[..., : len(names)] / table.sum(axis=-1, keepdims=True)
    return _figure(rates, labels[:, : len(names)], names, level)


def of_gold(found: Shares, level: float) -> FigureData:
    assert isinstance(found.data, GoldCounts)
    rates, names = found.fit.draws["cell_given_class"], found.fit.coords["cell"]
    return _figure(rates, np.rint(found.data.table), names, level)


def _figure(rates: Array, labels: Array, names: Sequence[str], level: float) -> FigureData:
    """The estimates are posterior means, so that each class's add up to 1."""
    lower, upper = np.quantile(rates, [(1 - level) / 2, (1 + level) / 2], axis=0)
    rate = rates.mean(axis=0)
    ends = {"estimate": rate, "lower": lower, "upper": upper}
    return {"classes": list(names[: len(rate)]), "predicted": list(names), "labels": labels, **ends}
