"""An estimand's value and each row's influence on it, from those of its cells' means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .._types import Array
from ..estimators import FromMeans, Mean
from .reduction import RegressionEstimate, reduce
from .regression import regress
from .rows import Cell, Rows, sampled
from .sampling import Linearised


def regressed(rows: Rows) -> RegressionEstimate:
    """The survey regression estimate of the mean of a cell that has labels, and stands alone."""
    regression = regress(sampled([rows], np.random.default_rng(0)), pooled=False)
    found = reduce(Cell(None, None), rows, regression, Mean())[1]
    assert found is not None
    return found


def arm_means(cells: Mapping[str | None, Rows]) -> dict[str | None, tuple[float, Array]]:
    """Each arm's `regressed` mean, and its rows' influences under any stated design."""
    plain, found = {}, {}
    for arm, rows in cells.items():
        own, shares = regressed(rows), rows.weights.values / rows.weights.values.sum()
        plain[arm] = Linearised(own.value, own.influence, shares * own.residuals)
    for arm, rows in cells.items():
        errors, control = plain[arm].influence, plain.get(rows.units.kind.control)
        if rows.sampling is not None:
            errors = np.sqrt(rows.sampling.factor) * rows.sampling.errors(plain[arm], control)
        found[arm] = plain[arm].value, errors
    return found


def linearised(
    estimator: FromMeans, cells: Sequence[Rows], means: Sequence[tuple[float, Array]], rows: int
) -> tuple[float, Array]:
    """By the delta method. ``means`` holds each cell's mean and its rows' influences on that.

    The cells are the only one, or the control and an arm. They were taken from ``rows`` rows.
    """
    units = cells[0].units
    shares = units.population / units.population.sum()
    below = np.ones(len(units)) if units.denominator is None else units.denominator
    means = [*means, (shares @ below, shares * (below - shares @ below))]
    point = np.array([value for value, _ in means])

    def combined(parts: Array) -> float:
        return float(estimator.combine([*parts[:-1]], parts[-1], units.population.sum()))

    influence = np.zeros(rows)
    for cell, (value, errors), axis in zip(
        [*cells, cells[0]], means, np.eye(len(point)), strict=True
    ):
        step = 1e-6 * (abs(value) + np.linalg.norm(errors)) or 1.0
        with np.errstate(all="ignore"):
            slope = (combined(point + step * axis) - combined(point - step * axis)) / (2 * step)
            influence[cell.positions] += slope * errors
    with np.errstate(all="ignore"):
        return combined(point), influence
