"""A regression coefficient under the joint model.

With the regressors known on every row, a coefficient depends on the primary only through the mean
of lever × primary. So it is the joint model's estimand, with each row counted by its lever.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Coords
from ..inference.builder import ScaledPriors
from ..inference.stack import pm, pt
from .joint import Sample, log_odds, mean
from .parts.unseen import with_unseen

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


@dataclass(frozen=True)
class Regressed:
    """One group's rows, with ``sample.shares`` multiplied by the cells' levers.

    Attributes
    ----------
    offsets
        For a 0/1 primary, what gives each cell the mean prediction of its rows.
    base
        The part of the coefficient that the cells leave out.
    rows_se
        The SE that comes from all the rows being a sample themselves.
    """

    coords: Coords
    sample: Sample
    offsets: Array
    base: float
    rows_se: float
    logistic: Logistic | None


def coefficient(data: Regressed, prior: ScaledPriors) -> pm.Model:
    """The coefficient that the regression would have if every row were labelled."""
    with pm.Model(coords=data.coords) as model:
        seen = _of_rates(data, prior) if data.sample.binary else mean(data.sample, prior)
        seen = pm.Deterministic("seen_coefficient", data.base + seen)
        rows = data.rows_se * pm.Normal("rows_error")
        pm.Deterministic("estimand", with_unseen(seen + rows, data.sample.unseen))
    return model


def _of_rates(data: Regressed, prior: ScaledPriors) -> Any:
    sample = data.sample
    rates = pt.sigmoid(log_odds(sample, prior) + data.offsets)
    design = sample.excess_se * pm.StudentT("design_error", nu=sample.freedom, mu=0, sigma=1)
    error = design + sample.weights_se * pm.Normal("weights_error")
    if data.logistic is None:
        return (sample.shares * rates).sum() + error
    return _solved(data.logistic, pt.dot(rates, data.logistic.outcome_shares)) + error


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
