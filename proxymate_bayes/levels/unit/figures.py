"""The aggregates behind the Unit Level's plots. None holds a row's own values."""

import math

import numpy as np
from scipy import special

from ..._types import Array, FigureData
from ...data.outcomes import BINARY, BINARY_SCORE, CONTINUOUS
from ...estimate import quantiles
from ...inference.bootstrap import kish
from ...models.calibration.correction import Correction
from . import statistics
from .discrimination import classes
from .evidence import Evidence

#: The calibration plot leaves out a bin with fewer rows, whose mean could give away their values.
_LEAST_IN_BIN = 3


def figures(e: Evidence, correction: Correction, held_out: Array | None) -> dict[str, FigureData]:
    """Each figure that suits these rows. ``held_out`` is given if the correction was applied."""
    if not e.enough:
        return {}
    found = {"calibration": _calibration(e, correction, held_out)}
    if e.pairs.outcome == CONTINUOUS:
        found["agreement"] = _agreement(e)
    elif np.ptp(e.pairs.primary):
        found["roc"] = _roc(e)
    if e.pairs.outcome != BINARY:
        found["distributions"] = _distributions(e, held_out)
    return found


def _calibration(e: Evidence, correction: Correction, held_out: Array | None) -> FigureData:
    pairs = e.pairs
    edges = _edges(pairs.proxy, 40)
    grid = np.linspace(edges[0], edges[-1], 81)
    if pairs.outcome == BINARY:
        grid = np.array([0.0, 1.0])
    elif pairs.outcome == BINARY_SCORE and pairs.probability:
        fine = np.geomspace(1e-6, 1, 97)
        low = 10 ** np.floor(np.log10(max(pairs.proxy.min(), 1e-6)))
        grid = np.union1d(grid, fine[(fine >= max(low, grid[0])) & (fine <= grid[-1])])
    lower, upper = quantiles(correction.draws(grid), _ends(e))
    data = {
        "outcome": pairs.outcome,
        "comparable": int(pairs.outcome == CONTINUOUS or pairs.probability),
        "kind": correction.kind,
        "interval": e.interval,
        "observed": _binned(e, pairs.proxy, e.proxy_ranks.code),
        "fitted": {"x": grid, "y": correction.mean(grid), "lower": lower, "upper": upper},
    }
    if held_out is not None:
        # Rows are binned by the raw proxy, since equal proxies get unequal predictions in different
        # folds. A map with segments changes the rows' order, so then they go by the prediction.
        ranks = statistics.Ranks.of(held_out, e.weights) if correction.columns else e.proxy_ranks
        data["held_out"] = _binned(e, held_out, ranks.code)
    return data


def _ends(e: Evidence) -> Array:
    return np.array([1 - e.interval, 1 + e.interval]) / 2


def _binned(e: Evidence, predicted: Array, code: Array) -> FigureData:
    """The mean prediction and primary in bins of the ordered codes, with the latter's interval."""
    y, weights, counts = e.pairs.primary, e.weights, np.bincount(code)
    cell = np.arange(len(counts))
    if len(counts) > 2:
        mass = counts / len(y)
        if e.pairs.outcome != CONTINUOUS and np.ptp(y):
            # Narrower bins where the rarer class is, or nine in ten would show none of it.
            rarer = y == (y.mean() < 0.5)
            mass = (mass + np.bincount(code, rarer) / rarer.sum()) / 2
        cell = statistics.equal_mass(mass, int(np.clip(math.sqrt(len(y)), 1, 10)))
    cell = cell[code]
    shown = np.bincount(cell) >= _LEAST_IN_BIN
    mass = np.maximum(np.bincount(cell, weights), 1e-300)
    x, mean = (np.bincount(cell, weights * values) / mass for values in (predicted, y))
    residuals = y - mean[cell]
    if e.pairs.outcome == CONTINUOUS:  # The noise is what a common slope within the bins leaves.
        within = (predicted - x[cell]) / (np.ptp(predicted) or 1)
        residuals -= within * (weights @ (within * residuals)) / (weights @ within**2 + 1e-12)
    design_effect = kish(weights) / e.size(residuals)
    size = np.maximum((mass**2)[shown] / np.bincount(cell, weights**2)[shown] / design_effect, 1)
    x, mean, ends = x[shown], mean[shown], _ends(e)[:, None]
    if e.pairs.outcome == CONTINUOUS:
        df = np.maximum(size - 1, 1)
        error = np.sqrt((np.bincount(cell, weights * residuals**2) / mass)[shown] / df)
        lower, upper = mean + special.stdtrit(df, ends) * error
    else:  # Jeffreys' interval
        lower, upper = special.betaincinv(size * mean + 0.5, size * (1 - mean) + 0.5, ends)
    return {"x": x, "y": mean, "lower": np.minimum(lower, mean), "upper": np.maximum(upper, mean)}


def _roc(e: Evidence) -> FigureData:
    negatives, positives = e.shared(classes)
    false, found = (np.append(0, np.cumsum(mass[::-1])) for mass in (negatives, positives))
    grid = np.linspace(0, 1, 201)
    reached = np.searchsorted(found / found[-1], np.maximum(grid - 1e-9, 1e-300))
    return {
        "grid": grid,
        "sensitivity": np.interp(grid, false / false[-1], found / found[-1]),
        "precision": found[reached] / (found + false)[reached],
        "roc_auc": float(statistics.area_under_roc(negatives, positives)),
        "average_precision": float(statistics.average_precision(negatives, positives)),
        "base_rate": float(found[-1]),
    }


def _agreement(e: Evidence) -> FigureData:
    y, x, weights = e.pairs.primary, e.pairs.proxy, e.weights
    bias = float(weights @ (x - y))
    half_width = 1.96 * math.sqrt(weights @ (x - y - bias) ** 2)
    return {
        "scatter": _density(x, y, weights),
        "differences": _density((x + y) / 2, x - y, weights),
        "bias": bias,
        "limits": np.array([bias - half_width, bias + half_width]),
    }


def _distributions(e: Evidence, held_out: Array | None) -> FigureData:
    y, x, weights = e.pairs.primary, e.pairs.proxy, e.weights
    series = {"Negative labels": (x, weights * (1 - y)), "Positive labels": (x, weights * y)}
    if e.pairs.outcome == CONTINUOUS:
        series = {"Primary": (y, weights), "Proxy": (x, weights)}
        if held_out is not None:
            series["Corrected proxy, held out"] = (held_out, weights)
    ends = np.array([[values.min(), values.max()] for values, _ in series.values()])
    edges = _edges(ends, _resolution(len(y)))
    shares = {
        name: np.bincount(_place(values, edges), mass, len(edges) - 1) / mass.sum()
        for name, (values, mass) in series.items()
        if mass.any()
    }
    return {"outcome": e.pairs.outcome, "edges": edges, "shares": shares}


def _density(x: Array, y: Array, weights: Array) -> FigureData:
    across, up = (_edges(values, _resolution(len(x))) for values in (x, y))
    shape = len(up) - 1, len(across) - 1
    cell = _place(y, up) * shape[1] + _place(x, across)
    shares = np.bincount(cell, weights, math.prod(shape)).reshape(shape)
    return {"x": across, "y": up, "shares": shares}


def _resolution(rows: int) -> int:
    return int(np.clip(2 * math.sqrt(rows), 8, 40))


def _edges(values: Array, most: int) -> Array:
    """Round, evenly spaced edges, which do not give away the least and greatest values."""
    low, high = float(values.min()), float(values.max())
    rough = max(high - low, 1e-9 * abs(high)) / most if high > low else (abs(high) or 1.0) / most
    power = 10.0 ** math.floor(math.log10(max(rough, 1e-300)))
    step = next(power * m for m in (1, 2, 2.5, 5, 10, 20) if power * m >= rough)
    first = math.floor(low / step)
    return step * np.arange(first, max(math.ceil(high / step), first + 1) + 1)


def _place(values: Array, edges: Array) -> Array:
    steps = (values - edges[0]) / (edges[1] - edges[0]) + 1e-9
    return np.clip(steps.astype(np.intp), 0, len(edges) - 2)
