"""Fits a regression coefficient: the rows' predictions are counted by their levers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse, special

from ..._types import Array
from ...context import Context
from ...data.units import Units
from ...data.weights import Weights
from ...estimators.coefficient import Coefficient, Solution
from ...families import Bounded, Family, Normal
from ...groups.rows import Rows
from ...groups.stats import bands
from ...inference.additive import chunks
from ...inference.features import bins
from ...inference.fit import Fit
from ...inference.influence import prior_pull
from .design import Design, assess
from .regression import Regression, condensed, regress
from .specify import per_unit, specify

if TYPE_CHECKING:
    from .model import Logistic

#: How many bands of the lever, of the prediction and of the regression's index make the cells.
_LEVERS, _PREDICTIONS, _INDICES = 24, 12, 6
#: The labels of a 0/1 primary enter one by one, so the sampler must be given few dimensions.
_MOST_TERMS = 6


@dataclass(frozen=True, eq=False)
class CoefficientFit:
    """The posterior of a group's coefficient.

    Attributes
    ----------
    coefficients
        Draws of them, for the regression's design.
    centre
        An estimate that leans on the prior as little as the labels allow.
    banded
        The regression's family, and its fit in bands of the proxy, if it has the proxy.
    """

    fit: Fit
    regression: Regression
    design: Design
    coefficients: Array
    centre: float
    prior_pull: float
    banded: tuple[Family, Array] | None


def fit_coefficient(
    units: Units, weights: Weights, estimator: Coefficient, context: Context
) -> CoefficientFit:
    from .model import Population

    columns, shares = estimator.design(units.rows), units.population / units.population.sum()
    solution = estimator.solve(columns, units.proxy, shares)
    # A logistic regression's lever depends on its solution, for which the proxy's is a first guess.
    for _ in range(2 if estimator.link == "logit" else 1):
        full = regress(units, weights.values, lever=solution.lever)
        solution = estimator.solve(columns, full.prediction, shares)
    cells = _Cells(units, full, solution)
    full = replace(full, cells=cells.design, shares=cells.shares * cells.lever)
    spread = shares * solution.lever * (full.prediction - solution.fitted)
    design = assess(units, full, weights, spread)
    small, basis = condensed(full, design.counts / design.variance, units.kind.binary, _MOST_TERMS)

    logistic = cells.logistic() if estimator.link == "logit" else None
    base = solution.value - full.shares @ cells.prediction
    if logistic is not None:
        base = solution.value - cells.reach * (
            cells.prediction @ logistic.outcome_shares[:, 1]
            - special.expit(logistic.start) @ logistic.shares[:, 1]
        )
    offsets = cells.index - cells.design @ full.mode
    se = max(design.population_se, 1e-3 * design.labels_se)
    population = Population(full.shares, offsets, base, solution.value, se, logistic)
    spec = specify(units, small, design, population, context.priors)
    fit = context.sampler.fit("joint", spec)

    residuals = solution.lever[units.labelled] * (full.primary - full.prediction[units.labelled])
    centre = solution.value + float(np.average(residuals, weights=full.counts))
    if estimator.link == "logit":  # One step from an estimate near infinity could go anywhere.
        centre = float(np.clip(centre, *np.quantile(fit.draws["estimand"], [0.25, 0.75])))
    names = [name for name in spec.priors if name != "outcome_sigma"]
    coefficients = np.column_stack([fit.draws[name] for name in names]) * per_unit(small) @ basis.T
    stated = (
        prior.log_density(fit.draws[n]) for n, prior in spec.priors.items() if n != "outcome_effect"
    )
    pull = prior_pull(fit.draws["seen_coefficient"], np.sum(list(stated), axis=0))
    family = Bounded(0.0, 1.0) if units.kind.binary else Normal()
    fitted = np.clip(full.prediction[units.labelled], *np.add(family.ends, (1e-12, -1e-12)))
    banded = family, bands(Rows(units, weights, np.arange(len(units))), fitted, family)[None]
    return CoefficientFit(
        fit, full, design, coefficients, centre, pull, banded if full.proxy_sd else None
    )


class _Cells:
    """All the rows, in cells of like lever and prediction.

    Attributes
    ----------
    reach
        The size of the lever on the rows that decide the coefficient.
    """

    def __init__(self, units: Units, fit: Regression, solution: Solution) -> None:
        self._rows, self._solution = units.population / units.population.sum(), solution
        lever = solution.lever
        squares = self._rows * lever**2
        self.reach = float(abs(lever).max())
        self.reach *= float(np.sqrt(np.average((lever / self.reach) ** 2, weights=squares)))
        self._band = pd.factorize(bins(np.round(lever / self.reach, 9), _LEVERS))[0]
        self._banded = (self._means(self._band) @ lever)[self._band]
        if units.kind.binary:
            means = self._means(self._split(fit.prediction, _PREDICTIONS))
            self.shares, self.lever = (means > 0) @ self._rows, means @ self._banded
        else:  # A straight line needs one cell: the mean of the rows, each times its lever.
            means = sparse.csr_array((self._rows * lever)[None])
            self.shares = self.lever = np.ones(1)
        runs = chunks(len(units))
        parts = [means[:, run[0] : run[-1] + 1] @ fit.features.design(run) for run in runs]
        self.design = np.sum(parts, axis=0)
        self.prediction = means @ fit.prediction
        self.index = _logit(self.prediction) if units.kind.binary else self.prediction

    def logistic(self) -> Logistic:
        from .model import Logistic

        means = self._means(self._split(self._solution.linear, _INDICES))
        fitted, shares = means @ self._solution.fitted, (means > 0) @ self._rows
        basis, outcome = (
            np.column_stack([np.ones(len(lever)), lever / self.reach])
            for lever in (means @ self._banded, self.lever)
        )
        noise = shares * fitted * (1 - fitted)
        along = basis[:, 1] - np.average(basis[:, 1], weights=noise)
        slope = float(self.reach * noise @ along**2)
        return Logistic(
            _logit(fitted), basis, shares[:, None] * basis, self.shares[:, None] * outcome, slope
        )

    def _split(self, values: Array, count: int) -> Array:
        return pd.factorize(self._band * (count + 1) + bins(np.round(values, 9), count))[0]

    def _means(self, cell: Array) -> sparse.csr_array:
        """The matrix that takes a column to its mean in each cell."""
        within = self._rows / np.bincount(cell, self._rows)[cell]
        return sparse.csr_array((within, (cell, np.arange(len(cell)))))


def _logit(rates: Array) -> Array:
    return special.logit(np.clip(rates, 1e-12, 1 - 1e-12))
