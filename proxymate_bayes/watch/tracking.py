"""How closely the proxy follows the primary now, and how widely the primary varies."""

from __future__ import annotations

import numpy as np

from .._types import Array, Draws
from ..data.periods import History, PeriodMoments
from ..models.time.series import Series

#: The correlation within periods is that of the latest ones that have this many degrees of freedom
#: together. With under the fewest, it is not given. Both are rules of thumb.
_ENOUGH_DF, _FEWEST_DF = 200, 5


def within_periods(
    history: History, since: int, count: int, rng: np.random.Generator
) -> Array | None:
    """Draws of the correlation between recent rows, from ``since`` on, by Fisher's z."""
    periods = history.periods
    if not isinstance(periods, PeriodMoments):
        return None
    rows = periods.take(np.arange(since, len(periods.rows))[::-1])
    df = rows.label_df
    if (
        history.kind.binary
    ):  # A rule of thumb: two degrees of freedom to a label of the rarer class.
        rate = np.average(rows.label_mean[:, -1], weights=rows.labels)
        df = df * 2 * min(rate, 1 - rate)
    recent = np.cumsum(df) - df < _ENOUGH_DF
    if df[recent].sum() < _FEWEST_DF:
        return None
    scatter = rows.label_scatter[recent].sum(axis=0)
    r = scatter[0, -1] / (np.sqrt(scatter[0, 0]) * np.sqrt(scatter[-1, -1]) or np.inf)
    z = np.arctanh(np.clip(r, -1 + 1e-9, 1 - 1e-9))
    return np.tanh(z + rng.standard_normal(count) / np.sqrt(df[recent].sum() - 2))


def between_periods(series: Series, steps: Array, draws: Draws) -> Array:
    """Draws of the correlation between the two outcomes' moves from one period to the next."""
    # The primary's move is slope × the proxy's, plus the walk's step and two periods' departures.
    explained = draws["time_slope"] * np.sqrt(np.mean(np.diff(series.proxy) ** 2))
    walk = draws["time_drift"] ** 2 + draws["time_jump_chance"] * draws["time_jump"] ** 2
    residual = walk * np.diff(steps).mean() + 2 * draws["time_tau"] ** 2
    return explained / np.sqrt(explained**2 + residual)


def primary_sd(history: History) -> float:
    """Between labelled rows or, for summaries, between periods. It is never 0."""
    periods = history.periods
    means = periods.primary[periods.labelled]
    if not isinstance(periods, PeriodMoments):
        return float(means.std(ddof=1) or abs(means[0]) or 1.0)
    sizes = periods.label_size[periods.labelled]
    centre = np.average(means, weights=sizes)
    squares = periods.label_scatter[:, -1, -1].sum() + sizes @ (means - centre) ** 2
    if history.kind.binary:  # Pseudo-labels of each class keep it above 0.
        return float(np.sqrt((squares + 0.5) / (sizes.sum() + 2)))
    return float(np.sqrt(squares / (sizes.sum() - 1)) or abs(centre) or 1.0)
