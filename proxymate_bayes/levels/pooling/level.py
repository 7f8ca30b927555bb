"""Fits the hierarchy to some groups, and says what each one borrowed and whether it departs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...data.units import Kind
from ...inference.fit import Fit
from ..context import Context
from .groups import Groups
from .specify_means import specify_means
from .specify_rates import specify_rates

#: With fewer groups, no line is known well enough for one of them to be off it.
_FEWEST = 4


class PooledGroup(NamedTuple):
    """Draws of one group's two estimands, and whether it is far from the line, and ``above`` it."""

    primary: Array
    proxy: Array
    p_departs: float
    above: bool


@dataclass(frozen=True, eq=False)
class Pooled:
    fit: Fit
    groups: dict[str, PooledGroup]

    def __getitem__(self, name: str) -> PooledGroup:
        return self.groups[name]


def pool(groups: Groups, kind: Kind, context: Context, *parts: str | None) -> Pooled:
    rates = groups.members[0].tally is not None
    spec = (
        specify_rates(groups, kind, context.priors)
        if rates
        else specify_means(groups, context.priors)
    )
    fit = context.sampler.fit("joint", spec, *parts)
    draws = fit.draws
    proxy = groups.proxy + groups.proxy_se * draws["row_error"] if rates else draws["true_proxy"]
    p_departs = np.full(len(groups.names), np.nan)
    if len(groups.labelled) >= _FEWEST:
        p_departs[groups.labelled] = _departing(
            draws["tau"][:, None] * draws["residual"][:, groups.labelled]
        )
    above = np.mean(draws["residual"] > 0, axis=0) > 0.5
    columns = draws["estimand"].T, (groups.units * proxy).T, p_departs.tolist(), above.tolist()
    return Pooled(fit, dict(zip(groups.names, map(PooledGroup, *columns), strict=True)))


def _departing(departures: Array) -> Array:
    """The probability that a group is twice as far from the line as the others usually are, and
    further than the farthest of that many normal departures would be.
    """
    count = departures.shape[1]

    def usual(distances: Array) -> Array:
        return np.median(np.sort(distances)[..., :-1], axis=-1, keepdims=True)

    farthest = special.stdtrit(max(count - 2, 3), 1 - 0.025 / count) / special.ndtri(0.75)
    least = farthest * usual(abs(np.median(departures, axis=0)))
    return np.mean(abs(departures) > np.maximum(2 * usual(abs(departures)), least), axis=0)
