"""A regression coefficient, as an estimand of the model of rows. See ``models/coefficient.md``.

A least-squares coefficient is the mean of a × primary, where a is each row's implied weight
(Frisch, Waugh and Lovell). The weights add up to zero, so it is a multiple of the difference
between two weighted means: over the rows with a > 0, and over those with a < 0. These two sides
are the cells of the model of rows, as an experiment's arms are.

They differ from arms in three ways. A row counts by |a|, so the weighted residuals add up to zero
on each side. The rows' own sampling error is that of the regression's residuals, since what it
explains cancels between the sides. And each side has its own σ, so a small, noisy group gets about
Welch's interval.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...context import Context
from ...data.units import Units
from ...data.weights import Weights
from ...estimators import ATE, Coefficient
from ...estimators.coefficient import Solution
from ...groups.irls import with_half_a_label
from ...groups.reduction import RegressionEstimate, reduce
from ...groups.regression import Regression, regress
from ...groups.rows import Cell, Rows, sampled, subset
from ...groups.stats import GroupStats
from ..rows.fit import MODEL, RowsFit
from ..rows.specify import specify

#: The rows whose regressor is below, and above, what the controls predict.
BELOW, ABOVE = Cell(None, "regressor below"), Cell(None, "regressor above")
_DIFFERENCE = ATE("side", control=BELOW.arm)
#: An implied weight below this share of the largest is a rounded zero, and its row is on no side.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class FromSides:
    """The coefficient, given the two sides' means: base + Σ slope × link(mean).

    With the identity link this is exact. For a logistic coefficient it is the tangent in the sides'
    log odds at a first estimate, which is exact for a 0/1 regressor with no controls.
    """

    logistic: bool
    base: float
    slopes: Array

    def __call__(self, means: Any, *_: Any) -> Any:
        below, above = (np.log(mean / (1 - mean)) if self.logistic else mean for mean in means)
        return self.base + self.slopes[0] * below + self.slopes[1] * above


class CoefficientFit(NamedTuple):
    """The posterior, and the classical estimate that stands beside it.

    Attributes
    ----------
    influence
        Each row's share of the classical estimate's error.
    unseen_se
        What tied labels may hide of that error.
    """

    posterior: RowsFit
    value: float
    influence: Array
    unseen_se: float


def fit_coefficient(
    units: Units, weights: Weights, estimator: Coefficient, context: Context
) -> CoefficientFit | None:
    """None if one side has no label."""
    design = estimator.design(units.rows)
    # The regression of the proxy is a first guess, from which the missing labels are predicted.
    guess = _Sides.of(
        units, weights, estimator.solve(design, units.proxy, units.population), context
    )
    if guess is None:
        return None
    completed = guess.completed(units)
    solution = estimator.solve(design, completed, units.population)
    if (sides := _Sides.of(units, weights, solution, context)) is None:
        return None

    logistic, start = estimator.link == "logit", sides.means(completed)
    slopes = sides.totals * (start * (1 - start) if logistic else 1)
    base = solution.value - slopes @ (special.logit(start) if logistic else start)
    posterior = _sampled(sides, FromSides(logistic, float(base), slopes), context)

    influence = np.zeros(len(units))
    for rows, own, total in zip(sides.rows, sides.classical, sides.totals, strict=True):
        influence[rows.positions] = total * own.influence
    value = solution.value + sides.totals @ ([own.value for own in sides.classical] - start)
    unseen = np.linalg.norm(sides.totals * [own.unseen_se for own in sides.classical])
    return CoefficientFit(posterior, float(value), influence, float(unseen))


def _sampled(sides: _Sides, estimand: FromSides, context: Context) -> RowsFit:
    # The multiplier puts a user's prior on ``treatment_effect`` in the coefficient's units.
    stats = replace(sides.stats, multiplier=abs(sides.totals))
    kind = replace(sides.rows[0].units.kind, control=BELOW.arm)
    # As in a sandwich SE, neither side's spread is assumed to be the other's, if it shows its own.
    own_sigma = bool(stats.labels.min() > 1)
    given = specify(stats, sides.regression, kind, _DIFFERENCE, context.priors, False, own_sigma)
    data = given.spec.inputs
    data = replace(data, estimands=data.estimands._replace(combine=estimand))
    fit = context.sampler.fit(MODEL, replace(given.spec, inputs=data))
    notes = context.idle_priors(given.priors)
    return RowsFit(fit, data, stats, sides.regression, given.estimands, given.priors, notes)


@dataclass(frozen=True, eq=False)
class _Sides:
    """The two cells, the lower first, with the regression on the proxy that they share.

    ``totals`` are the implied weights' sums over each side, divided by the population's size.
    """

    rows: list[Rows]
    totals: Array
    regression: Regression
    stats: GroupStats
    classical: list[RegressionEstimate]

    @classmethod
    def of(
        cls, units: Units, weights: Weights, solution: Solution, context: Context
    ) -> _Sides | None:
        """Each row counts by the size of its implied weight, as a survey's row does by its own."""
        implied, size = solution.implied_weights, abs(solution.implied_weights)
        survey = replace(
            units, weights=units.population * size, kind=replace(units.kind, sample=True)
        )
        of_labels, rows = Weights(weights.values * size[units.labelled]), []
        for sign in (-1, 1):
            at = np.flatnonzero(sign * implied > _ROUNDING * size.max())
            rows.append(replace(subset(survey, of_labels, at), control_variate=solution.fitted[at]))
        if not all(side.independent_labels for side in rows):
            return None
        shares = implied * units.population / units.population.sum()
        regression = regress(sampled(rows, context.sampler.rng("sample")), pooled=False)
        reduced = [
            reduce(cell, side, regression, _DIFFERENCE)
            for cell, side in zip((BELOW, ABOVE), rows, strict=True)
        ]
        return cls(
            rows,
            np.array([shares[side.positions].sum() for side in rows]),
            regression,
            GroupStats.joined([stats for stats, _ in reduced]),
            [estimate for _, estimate in reduced if estimate],
        )

    def completed(self, units: Units) -> Array:
        """Each row's label or else its prediction, kept off the ends so that it has log odds."""
        family, mean = self.regression.family, self.regression.moments.mean
        values = np.full(len(units), mean)
        for rows, own in zip(self.rows, self.classical, strict=True):
            values[rows.positions] = own.prediction
        values[units.labelled] = units.primary[units.labelled]
        return with_half_a_label(values, len(values), family, mean)

    def means(self, values: Array) -> Array:
        return np.array(
            [
                np.average(values[side.positions], weights=side.units.population)
                for side in self.rows
            ]
        )
