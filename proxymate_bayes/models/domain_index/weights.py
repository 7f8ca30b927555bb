"""Each proxy's weight and each covariate's effect, in an index of domains' summaries."""

from __future__ import annotations

import numpy as np

from ...context import ProxyWeight
from ...errors import listing
from ...estimate import from_draws, shown
from ..index.gains import Gains
from .predictor import Index
from .proxies import correlation_of


def gains_of(index: Index) -> Gains:
    """For a new domain, given its covariates."""
    law, past, first = index.design.law, index.past, len(index.past.terms)
    found = law.read(past)
    columns = index.design.columns(past, found.mean)[:, 1:]
    precision = np.linalg.inv(correlation_of(columns - columns.mean(axis=0)))
    weights = index.coefficients[:, 1:] * columns.std(axis=0)
    doubt = law.variance(index.weights * np.median(found.sd, axis=0))
    varied = index.weight_variation**2 * np.mean((index.weights @ found.mean.T) ** 2, axis=1)
    left = index.tau**2 + varied + doubt
    return Gains(past.names, weights[:, first:], precision[first:, first:], left)


def weigh(index: Index) -> tuple[list[ProxyWeight], list[str]]:
    """A row for each proxy, and notes on the whole."""
    past, gains = index.past, gains_of(index)
    rows = gains.rows(index.weights / index.design.law.spread, index.interval, past.left_out)
    if not past.terms:
        return rows, gains.comparison()
    net = f"The verdict, checks and plots are of the index net of {listing(past.covariate_names)}."
    return rows, [*gains.comparison("the covariates alone"), net]


def covariate_effects(index: Index, ratio: bool) -> list[str]:
    past, said = index.past, []
    effects = index.coefficients[:, 1 : 1 + len(past.terms)] / index.design.spread
    for term, draws in zip(past.terms, effects.T, strict=True):
        if term.level is not None:  # against the mean of that covariate's levels
            draws = draws - effects[:, [t.column == term.column for t in past.terms]].mean(axis=1)
        e = from_draws(draws, index.interval)
        said.append("{}: {} ({} to {})".format(term, *shown(e.value, e.lower, e.upper)))
    logs = ", in log ratios," * ratio
    return [f"The covariates' effects on the primary{logs} are {'; '.join(said)}."] * bool(said)
