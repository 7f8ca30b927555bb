"""How closely the proxy follows the primary now, and how widely the primary varies."""

from __future__ import annotations

import numpy as np

from .._types import Array, Draws
from ..data.periods import PeriodMoments, Periods
from ..models.time.series import Series

#: The correlation within periods is that of the latest ones with these degrees of freedom, and is
#: not given with under the fewest.
_ENOUGH, _FEWEST = 200, 5


def within_periods(
    periods: Periods, since: int, count: int, rng: np.random.Generator
) -> Array | None:
    """Draws of the correlation between recent rows, from ``since`` on, by Fisher's z."""
    if not isinstance(periods, PeriodMoments):
        return None
    rows = periods.take(np.arange(since, len(periods.rows))[::-1])
    freedom = rows.label_freedom
    if rows.binary.all():  # each label of the rarer class is worth about two degrees of freedom
        rate = np.average(rows.label_mean[:, -1], weights=rows.labels)
        freedom = freedom * 2 * min(rate, 1 - rate)
    recent = np.cumsum(freedom) - freedom < _ENOUGH
    if freedom[recent].sum() < _FEWEST:
        return None
    scatter = rows.label_scatter[recent].sum(axis=0)
    r = scatter[0, -1] / (np.sqrt(scatter[0, 0]) * np.sqrt(scatter[-1, -1]) or np.inf)
    z = np.arctanh(np.clip(r, -1 + 1e-9, 1 - 1e-9))
    return np.tanh(z + rng.standard_normal(count) / np.sqrt(freedom[recent].sum() - 2))


def between_periods(series: Series, steps: Array, draws: Draws) -> Array:
    """Draws of the correlation between the two outcomes' moves from one period to the next."""
    followed = draws["time_slope"] * np.sqrt(np.mean(np.diff(series.proxy) ** 2))
    walk = draws["time_drift"] ** 2 + draws["time_jump_chance"] * draws["time_jump"] ** 2
    left = walk * np.diff(steps).mean() + 2 * draws["time_tau"] ** 2
    return followed / np.sqrt(followed**2 + left)


def primary_sd(periods: Periods) -> float:
    """Between labelled rows or, for summaries, between periods. It is never 0."""
    means = periods.primary[periods.labelled]
    if not isinstance(periods, PeriodMoments):
        return float(means.std(ddof=1) or abs(means[0]) or 1.0)
    sizes = periods.label_size[periods.labelled]
    centre = np.average(means, weights=sizes)
    squares = periods.label_scatter[:, -1, -1].sum() + sizes @ (means - centre) ** 2
    if periods.binary.all():  # half a label of each class
        return float(np.sqrt((squares + 0.5) / (sizes.sum() + 2)))
    return float(np.sqrt(squares / (sizes.sum() - 1)) or abs(centre) or 1.0)
