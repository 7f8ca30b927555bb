"""Each proxy's weight and each covariate's effect, as a report gives them."""

from __future__ import annotations

import numpy as np

from ....context import ProxyWeight
from ....data.effect_scale import EffectScale
from ....errors import listing
from ....estimate import from_draws, shown
from ....notes import Note
from ...index.gains import Gains
from .calibration import correlation_of
from .index import Index


def weigh(index: Index) -> tuple[list[ProxyWeight], list[Note]]:
    """A row for each proxy, and notes on the whole."""
    past, gains = index.past, _gains(index)
    rows = gains.rows(index.weights / index.design.law.spread, index.interval, past.left_out)
    if not past.terms:
        return rows, [*gains.comparison()]
    net = f"The verdict, checks and plots are of the index net of {listing(past.covariate_names)}."
    return rows, [*gains.comparison("the covariates alone"), Note("net_of_covariates", net)]


def _gains(index: Index) -> Gains:
    """For a new domain with the usual SEs, given its covariates."""
    rows, first = index.design(index.past), len(index.past.terms)
    columns = rows.values[:, 1:]
    precision = np.linalg.inv(correlation_of(columns - columns.mean(axis=0)))
    weights = index.coefficients[:, 1:] * columns.std(axis=0)
    _, sd, value = rows.under(index.coefficients)
    residual = index.tau**2 + index.weight_variation**2 * np.mean(value**2, axis=1)
    left = residual + np.median(sd, axis=1) ** 2
    return Gains(index.past.names, weights[:, first:], precision[first:, first:], left)


def covariate_effects(index: Index, scale: EffectScale) -> list[Note]:
    past, said = index.past, []
    effects = index.coefficients[:, 1 : 1 + len(past.terms)] / index.design.spread
    for term, draws in zip(past.terms, effects.T, strict=True):
        if term.level is not None:  # A level's effect is its difference from the levels' mean.
            draws = draws - effects[:, [t.column == term.column for t in past.terms]].mean(axis=1)
        e = from_draws(draws, index.interval)
        said.append("{}: {} ({} to {})".format(term, *shown(e.value, e.lower, e.upper)))
    logs = ", in log ratios," if scale.ratio else ", in logits," * bool(scale.bounds)
    text = f"The covariates' effects on the primary{logs} are {'; '.join(said)}."
    return [Note("covariate_effects", text)] if said else []
