"""Fits the joint model for a regression coefficient: its rows are counted by their levers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse, special

from ..._types import Array, Draws
from ...data.ratings import ENDLESS
from ...data.units import Units
from ...data.weights import Weights
from ...estimators.coefficient import Coefficient, Solution
from ...inference.additive import chunks
from ...inference.features import bins
from ...inference.spec import Spec
from ..context import Context
from .design import Design, assess
from .joint import Joint, sampled
from .regression import Regression, condensed, regress
from .specify import Errors, specify
from .unseen import unseen_of

if TYPE_CHECKING:
    from ...models.coefficient import Logistic, Regressed
    from ...models.parts.unseen import Unseen

#: How many bands of the lever, of the prediction and of the regression's index make the cells.
_LEVERS, _PREDICTIONS, _INDICES = 24, 12, 6
#: The labels of a 0/1 primary enter one by one, so the sampler must be given few dimensions.
_MOST_TERMS = 6


def fit_coefficient(
    units: Units, weights: Weights, estimator: Coefficient, context: Context
) -> Joint:
    from ...models.coefficient import Regressed

    columns, shares = estimator.design(units.rows), units.population / units.population.sum()
    solution = estimator.solve(columns, units.proxy, shares)
    # A logistic regression's lever depends on its solution, for which the proxy's is a first guess.
    for _ in range(2 if estimator.link == "logit" else 1):
        full = regress(units, weights.values, lever=solution.lever)
        solution = estimator.solve(columns, full.prediction, shares)
    cells = _Cells(units, full, solution)
    full = replace(full, cells=cells.design, shares=cells.shares * cells.lever)
    spread = shares * solution.lever * (full.prediction - solution.fitted)
    design = _with_excess(assess(units, full, weights, spread), full, units.kind.binary)
    unseen = _unseen(units, weights, full, design, cells.reach)
    small, basis = condensed(full, design.counts / design.variance, units.kind.binary, _MOST_TERMS)

    logistic = cells.logistic() if estimator.link == "logit" else None
    base = solution.value - full.shares @ cells.prediction
    if logistic is not None:
        base = solution.value - cells.reach * (
            cells.prediction @ logistic.outcome_shares[:, 1]
            - special.expit(logistic.start) @ logistic.shares[:, 1]
        )
    offsets = cells.index - cells.design @ full.mode
    spec = specify(units, small, replace(design, population_se=0.0), unseen, context.priors)
    inputs = Regressed(spec.coords, spec.inputs, offsets, base, design.population_se, logistic)
    fit = context.sampler.fit("joint", _for_coefficient(spec, inputs))

    residuals = solution.lever[units.labelled] * (full.primary - full.prediction[units.labelled])
    centre = solution.value + float(np.average(residuals, weights=full.counts))
    if estimator.link == "logit":  # One step from an estimate near infinity could go anywhere.
        centre = float(np.clip(centre, *np.quantile(fit.draws["estimand"], [0.25, 0.75])))
    coefficients, pull = sampled(fit, spec, small, "seen_coefficient")
    return Joint(fit, full, design, unseen, coefficients @ basis.T, centre, pull)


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
        from ...models.coefficient import Logistic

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


def _with_excess(design: Design, fit: Regression, binary: bool) -> Design:
    """A 0/1 likelihood knows the variance of a rate, but not where along the lever it lies."""
    if not binary:
        return design
    rates = special.expit(fit.cells @ fit.mode)
    gradient = (fit.shares * rates * (1 - rates)) @ fit.cells
    modelled = gradient @ fit.covariance @ gradient * fit.counts.sum() / design.counts.sum()
    return replace(design, excess_se=float(np.sqrt(max(design.labels_se**2 - modelled, 0))))


def _unseen(
    units: Units, weights: Weights, fit: Regression, design: Design, lever: float
) -> Unseen:
    """As for a mean, but an unseen value has a lever, which may have either sign."""
    errors = design.labels_se / lever, design.population_se / lever
    per_row = replace(design, labels_se=errors[0], population_se=errors[1])
    unseen = unseen_of(units, weights, fit, per_row)
    share = (unseen.below + unseen.above) / 2
    return replace(unseen, below=share, above=share, reach=unseen.reach * lever, ends=ENDLESS)


def _for_coefficient(spec: Spec, inputs: Regressed) -> Spec:
    from ...models.coefficient import coefficient

    return replace(
        spec,
        function=coefficient,
        inputs=replace(inputs, coords=spec.coords, sample=spec.inputs),
        latent=_Errors(Errors(spec.inputs)),
        rows=spec.rows and _for_coefficient(spec.rows, inputs),
    )


@dataclass(frozen=True)
class _Errors:
    of_a_mean: Errors

    def __call__(self, draws: Draws, rng: np.random.Generator) -> Draws:
        errors = self.of_a_mean(draws, rng)
        count, freedom = len(errors["weights_error"]), self.of_a_mean.sample.freedom
        design, rows = rng.standard_t(freedom, count), rng.standard_normal(count)
        return {"design_error": design, "rows_error": rows} | errors
