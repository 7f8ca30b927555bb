"""A regression coefficient from few labels.

With the regressors known on every row, a coefficient depends on the primary only through the mean
of lever × primary. The labels teach the primary given the proxy and the regressors, and the
coefficient is that of the predictions on all the rows.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array, Coords
from ...inference.builder import ScaledPriors
from ...inference.likelihoods import weighted_bernoulli, weighted_normal
from ...inference.stack import pm, pt

#: Newton's steps, and the most that one may move the log odds.
_STEPS, _LONGEST = 8, 1.5


class Logistic(NamedTuple):
    """The logistic regression whose coefficient is wanted, on cells of all the rows.

    Attributes
    ----------
    start, basis
        Each cell's log odds at a first estimate, and the two directions in which they may move
        from there: ones, and the lever.
    shares, outcome_shares
        Each cell's share of the rows times the ``basis``: for these cells, and for the sample's.
    slope
        What the coefficient gains from a unit's move along the lever.
    """

    start: Array
    basis: Array
    shares: Array
    outcome_shares: Array
    slope: float


class Columns(NamedTuple):
    """A regression's columns for some rows. The proxy and the terms are centred."""

    ones: Array
    proxy: Array | None
    terms: Array | None


class Population(NamedTuple):
    """All the rows, in cells.

    Attributes
    ----------
    shares
        Each cell's share of the rows, times its lever.
    offsets
        For a 0/1 primary, what gives each cell the mean prediction of its rows.
    base
        The part of the coefficient that the cells leave out.
    estimate, se
        The coefficient of the fitted predictions on these rows, and its SE: they are a sample too.
    """

    shares: Array
    offsets: Array
    base: float
    estimate: float
    se: float
    logistic: Logistic | None


@dataclass(frozen=True)
class Regressed:
    """One group's rows: the labels one by one or summed up, and all the rows in a few cells.

    ``weight`` is each label's design weight; None where a 0/1 likelihood enters by its normal
    approximation.
    """

    coords: Coords
    binary: bool
    primary: Array
    weight: Array | None
    labels: Columns
    cells: Columns
    population: Population
    least_sigma: float


def coefficient(data: Regressed, prior: ScaledPriors) -> pm.Model:
    """The coefficient that the regression would have if every row were labelled."""
    rows = data.population
    with pm.Model(coords=data.coords) as model:
        seen = rows.base + (_of_rates if data.binary else _of_means)(data, prior)
        seen = pm.Deterministic("seen_coefficient", seen)
        predicted = pm.Normal("predicted_coefficient", rows.estimate, 30 * rows.se)
        pm.Normal("all_rows", predicted, rows.se, observed=rows.estimate)
        pm.Deterministic("estimand", seen + predicted - rows.estimate)
    return model


def labels_alone(data: Regressed, prior: ScaledPriors) -> pm.Model:
    """The likelihood of further labels, for a model that shows only some of them one by one."""
    with pm.Model(coords=data.coords) as model:
        (_of_rates if data.binary else _of_means)(data, prior)
    return model


def _of_means(data: Regressed, prior: ScaledPriors) -> Any:
    labels, cells = _lines(data, prior, "outcome_intercept", "outcome_slope")
    sigma = pt.sqrt(prior("outcome_sigma") ** 2 + data.least_sigma**2)
    weighted_normal("primary", labels, sigma, data.weight, observed=data.primary, dims="label")
    return (data.population.shares * cells).sum()


def _of_rates(data: Regressed, prior: ScaledPriors) -> Any:
    labels, cells = _lines(data, prior, "outcome_log_odds", "outcome_log_odds_slope")
    if data.weight is None:
        pm.Normal("primary", labels, 1, observed=data.primary, dims="label")
    else:
        weighted_bernoulli("primary", labels, data.weight, observed=data.primary, dims="label")
    rows = data.population
    rates = pt.sigmoid(cells + rows.offsets)
    if rows.logistic is None:
        return (rows.shares * rates).sum()
    return _solved(rows.logistic, pt.dot(rates, rows.logistic.outcome_shares))


def _lines(data: Regressed, prior: ScaledPriors, intercept: str, slope: str) -> list[Any]:
    """The linear predictor for the labels, and for the cells of all the rows."""
    coefficients = (
        prior(intercept),
        None if data.labels.proxy is None else prior(slope),
        None if data.labels.terms is None else prior("outcome_effect", dims="outcome_term"),
    )
    return [
        sum(pt.dot(x, b) for x, b in zip(rows, coefficients, strict=True) if b is not None)
        for rows in (data.labels, data.cells)
    ]


def _solved(cells: Logistic, moments: Any) -> Any:
    """Solves the logistic regression's two score equations, by Newton's method."""
    move = pt.as_tensor(np.zeros(2))
    for _ in range(_STEPS):
        fitted = pt.sigmoid(cells.start + pt.dot(cells.basis, move))
        score, noise = moments - pt.dot(fitted, cells.shares), fitted * (1 - fitted)
        a, b = (pt.dot(noise, cells.shares[:, i]) for i in (0, 1))
        c = pt.dot(noise, cells.shares[:, 1] * cells.basis[:, 1])
        step = pt.stack([c * score[0] - b * score[1], a * score[1] - b * score[0]])
        move += step / pt.maximum(a * c - b**2, pt.abs(step).sum() / _LONGEST)
    return cells.slope * move[1]
