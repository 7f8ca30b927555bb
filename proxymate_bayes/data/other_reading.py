"""The quick classical estimates by which a guess is weighed: see `read.cells.guess`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..notes import Note
from ..read.cells.guess import Figure, both_figures
from ..read.contents import fold
from .summaries import Summaries
from .summary_arms import CONTROLS
from .units import Units


class Reading(NamedTuple):
    """One reading of the rows, with NaN for a missing label or proxy. ``rows`` marks the kept."""

    primary: Array
    proxy: Array
    weights: Array | None
    rows: Array | slice = slice(None)

    @classmethod
    def of(cls, units: Units) -> Reading:
        proxy = units.proxy if units.failed is None else np.where(units.failed, np.nan, units.proxy)
        return cls(units.primary, proxy, units.weights)


class Groups(NamedTuple):
    """What the estimates are of: the primary's column, and each row's domain or period, and arm."""

    primary: str
    domain: pd.Categorical | None
    arm: pd.Categorical | None
    classes: tuple[str, ...] = ()


def of_rows(doubt: str, taken: Reading, other: Reading, otherwise: str, by: Groups) -> Note | None:
    """The doubt with both figures, for the effect or else the mean that it moves the most."""
    domains, arms = ([None] if c is None else list(c.categories) for c in (by.domain, by.arm))
    cell = np.zeros(len(taken.primary), dtype=np.int64)
    for names in (by.domain, by.arm):
        cell = cell if names is None else cell * len(names.categories) + np.maximum(names.codes, 0)
    what = f"the mean of {by.primary!r}"
    if by.classes:  # The share of the class that is commonest under both readings.
        agreed = taken.primary[taken.primary == other.primary].astype(int)
        top = int(np.bincount(agreed, minlength=1).argmax())
        taken, other = (_indicators(reading, top) for reading in (taken, other))
        what = f"the share of {by.classes[top]!r}"
    means = np.array([_means(one, cell, len(domains) * len(arms)) for one in (taken, other)])
    means = means.reshape(2, 2, len(domains), len(arms))  # reading, value or SE, domain, arm
    control = next((at for at, arm in enumerate(arms) if fold(arm) in CONTROLS), 0)
    base = means[..., [control]]
    effects = np.stack([means[:, 0] - base[:, 0], np.hypot(means[:, 1], base[:, 1])], axis=1)
    effects[..., control] = np.nan
    for figures, against in ((effects, f" less {arms[control]!r}"), (means, "")):
        pairs = {
            at: [Figure(*one[:, *at]) for one in figures] for at in np.ndindex(*means.shape[2:])
        }
        (domain, arm), (first, second) = max(pairs.items(), key=lambda p: Figure.gap(*p[1]))
        where = f" for {arms[arm]!r}{against}" * (by.arm is not None)
        where += f" in {domains[domain]!r}" * (by.domain is not None)
        if note := both_figures(doubt, what + where, first, second, otherwise):
            return note
    return None


def _indicators(reading: Reading, category: int) -> Reading:
    primary, proxy = (np.where(np.isnan(v), np.nan, v == category) for v in reading[:2])
    return reading._replace(primary=primary, proxy=proxy)


def _means(reading: Reading, cell: Array, cells: int) -> tuple[Array, Array]:
    """Each cell's regression estimate, ȳ + b (x̄ of all its rows − x̄ of its labels), and its SE.

    The slope b and the residual variance are common to the cells. A cell with no labels takes ȳ
    and x̄ from all the labels. A missing proxy counts as its cell's mean.
    """
    y, x, cell = reading.primary[reading.rows], reading.proxy[reading.rows], cell[reading.rows]
    weights = np.ones(len(y)) if reading.weights is None else reading.weights[reading.rows]
    seen, scored = ~np.isnan(y) & (weights > 0), ~np.isnan(x)
    if seen.sum() < 3 or not scored.any():
        return np.full(cells, np.nan), np.full(cells, np.nan)

    def by_cell(values: Array, rows: Array, weights: Array) -> Array:
        total = np.bincount(cell[rows], weights[rows], cells)
        overall = np.full(cells, np.average(values[rows], weights=weights[rows]))
        sums = np.bincount(cell[rows], (weights * values)[rows], cells)
        return np.divide(sums, total, out=overall, where=total > 0)

    # Where every row is labelled, the weights describe the population too.
    population = by_cell(x, scored, weights if seen.all() else np.ones(len(y)))
    x = np.where(scored, x, population[cell])
    y_mean, x_mean, own, w = (
        by_cell(y, seen, weights),
        by_cell(x, seen, weights),
        cell[seen],
        weights[seen],
    )
    dy, dx = y[seen] - y_mean[own], x[seen] - x_mean[own]
    slope = (w * dx) @ dy / ((w * dx) @ dx or 1.0)
    residual = np.average((dy - slope * dx) ** 2, weights=w)
    total, squares = np.bincount(own, w, cells), np.bincount(own, w**2, cells)
    rows = np.bincount(cell, minlength=cells)
    # Kish's effective number of labels.
    labels = np.divide(total**2, squares, out=np.full(cells, float(len(w))), where=total > 0)
    explained = slope**2 * np.average(dx**2, weights=w)
    variance = residual / labels + explained / np.maximum(rows, 1)
    return np.where(rows > 0, y_mean + slope * (population - x_mean), np.nan), np.sqrt(variance)


def of_summaries(doubt: str, taken: Summaries, other: Summaries, otherwise: str) -> str:
    """The doubt, with both predictions if they differ: the first target's, or a typical one."""
    targets, history = taken.targets, taken.historical
    if min(len(history), len(other.historical)) < 3:
        return doubt
    proxy = targets.proxy[0] if len(targets) else float(np.quantile(history.proxy, 0.75))
    first, second = (_prediction(rows.historical, proxy) for rows in (taken, other))
    what = f"the prediction at a proxy of {taken.proxy_scale.shown(proxy):.3g}"
    return both_figures(doubt, what, first, second, otherwise, taken.primary_scale.shown) or doubt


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
