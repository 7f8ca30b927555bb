"""Fits a quasi-likelihood regression, with an intercept for each cell and ridge penalties.

The method is iteratively reweighted least squares (IRLS), with the labels' design weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..families import Family
from ..inference.bootstrap import effective_units, membership
from ..inference.regression import Quadratic, gram
from .rows import Rows
from .scales import Moments, typical, untied

#: In the regression's weights, the typical cell's dispersion counts for this many labels. A rule of
#: thumb, which moves the slopes' precision and not the estimate's own variance.
_PRIOR_LABELS = 10.0


def with_half_a_label(y: Array, count: Array | float, family: Family, overall: float) -> Array:
    """Labels drawn towards the overall mean by half a label, as Jeffreys' prior draws a rate.

    A cell whose labels all lie at one end of the scale then has a finite intercept.
    """
    return y if family.link_name == "identity" else y + (overall - y) * 0.5 / (count + 0.5)


@dataclass(frozen=True, eq=False)
class Mode:
    """``dispersions`` are each cell's, as Var(y) / V(mean)."""

    coefficients: Array
    scales: Array
    covariance: Array
    intercepts: Array
    fitted: Array
    dispersions: Array


class QuasiLikelihood:
    """All the cells' labels, end to end. A cell's ``counts`` add up to its effective size."""

    def __init__(self, cells: Sequence[Rows], family: Family, moments: Moments) -> None:
        self.cells = [rows for rows in cells if len(rows.units.labelled)]
        self.family, self.binary = family, cells[0].units.kind.binary
        self.link_sd = family.link_sd(moments.mean, moments.variance)
        weights = [rows.weights.values for rows in self.cells]
        clusters = [rows.units.labelled_cluster for rows in self.cells]
        self.sizes = np.array([*map(effective_units, weights, clusters)])
        self.cell = np.repeat(np.arange(len(weights)), [len(w) for w in weights])
        self.counts = np.concatenate([w / w.sum() for w in weights]) * self.sizes[self.cell]
        self.y = np.concatenate([rows.units.primary[rows.units.labelled] for rows in self.cells])
        self.untied = np.array(
            [untied(r.units.primary[r.units.labelled]).sum() for r in self.cells]
        )
        self.target = with_half_a_label(self.y, self.sizes[self.cell], family, moments.mean)
        self.undivided = moments.variance / float(family.variance(moments.mean))

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.cell, values)

    def _working(self, fitted: Array, dispersions: Array) -> tuple[Array, Array]:
        """Each label's information on its link, and its score."""
        derivative = self.family.derivative(fitted)
        counts = self.counts * derivative / self.family.variance(fitted) / dispersions[self.cell]
        return counts * derivative, counts * (self.target - fitted)

    def fit(self, design: Array, scales: Array, runs: Sequence[slice]) -> Mode:
        """Iteratively reweighted least squares, with each run's prior SD set by its evidence."""
        family, unit = self.family, self.link_sd
        coefficients = np.zeros(design.shape[1])
        intercepts = family.link(self._sums(self.counts * self.target) / self.sizes)
        dispersions, covariance = np.full(len(self.sizes), self.undivided), np.diag(scales**2)
        link = intercepts[self.cell]
        fitted = family.mean(link)

        def cost(link: Array, coefficients: Array) -> float:
            return self.misfit(link, dispersions) + np.sum((coefficients / scales) ** 2)

        for step in range(40 if design.shape[1] else 0):
            weights, scores = self._working(fitted, dispersions)
            totals = self._sums(weights)
            centres = membership(self.cell, len(totals), weights) @ design / totals[:, None]
            centred = design - (centres if len(centres) == 1 else centres[self.cell])
            information = gram(centred, weights)
            score = centred.T @ scores + information @ coefficients
            if runs and step in (0, 2, 4):
                in_row_sds = Quadratic(information * unit**2, score * unit)
                scales = unit * in_row_sds.smoothing(scales / unit, runs)
            solved, covariance = Quadratic(information, score).posterior(scales)
            move = solved - coefficients
            shifts = self._sums(scores) / totals - centres @ move
            before, change = cost(link, coefficients), shifts[self.cell] + design @ move
            for _ in range(20):  # Far from the peak Newton's step can overshoot, so it is halved.
                if cost(link + change, coefficients + move) <= before:
                    break
                move, shifts, change = move / 2, shifts / 2, change / 2
            moved = np.sqrt(np.mean(change**2))
            coefficients, intercepts, link = coefficients + move, intercepts + shifts, link + change
            fitted = family.mean(link)
            used = np.sum(1 - np.diag(covariance) / scales**2)
            dispersions = self._dispersions(fitted, used)
            if moved < 1e-3 * unit and step >= (4 if runs else 1):
                break
        return Mode(coefficients, scales, covariance, intercepts, fitted, dispersions)

    def _dispersions(self, fitted: Array, parameters: float) -> Array:
        if self.binary:
            return np.ones(len(self.sizes))
        squares = self._sums(self.counts * (self.y - fitted) ** 2)
        expected = self._sums(self.counts * self.family.variance(fitted)) / self.sizes
        own, total = squares / expected / np.maximum(self.sizes - 1, 0.5), np.sum(self.sizes - 1)
        # Each cell's Pearson estimate is shrunk towards the typical one. Labels that tie at the
        # commonest value show little of the dispersion, so they do not add to the cell's weight.
        counts = np.minimum(np.maximum(self.sizes - 1, 0), self.untied)
        usual = typical(own, counts) * total / max(total - parameters, 1)
        usual = max(usual, 1e-8 * self.undivided) if counts.sum() >= 1 else self.undivided
        return (counts * own + _PRIOR_LABELS * usual) / (counts + _PRIOR_LABELS)

    def misfit(self, link: Array, dispersions: Array) -> float:
        """The scaled deviance: −2 × the log quasi-likelihood, up to a constant."""
        return float(self.counts / dispersions[self.cell] @ self.family.deviance(self.target, link))

    def own_slope_sd(self, fit: Mode, column: Array, column_sd: float) -> float:
        """The posterior geometric mean of the SD of the cells' slopes.

        The SD is in a row's SDs for each SD of the proxy, and its prior density per unit of log SD
        is 1 / (1 + SD²): flat up to about 1. The likelihood is the slopes' normal approximation.
        """
        if len(self.sizes) < 2:
            return 0.0
        weights, scores = self._working(fit.fitted, fit.dispersions)
        centred = column - (self._sums(weights * column) / self._sums(weights))[self.cell]
        information = self._sums(weights * centred**2)
        score = self._sums(scores * centred)
        grid = np.geomspace(0.003, 3, 16)
        variances = (grid[:, None] * self.link_sd / column_sd) ** 2
        widening = 1 + variances * information
        evidence = np.sum(variances * score**2 / widening - np.log(widening), axis=1) / 2
        chance = np.exp(evidence - evidence.max()) / (1 + grid**2)
        return float(np.exp(np.average(np.log(variances[:, 0]), weights=chance) / 2))
