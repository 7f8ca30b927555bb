"""Reduces a cell's rows to its `GroupStats`, given the regression that the cells share.

A row's "influence", or its "error", is its term in the first-order expansion of an estimate's
error. Summed within clusters and squared, these terms add up to the sandwich variance.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..estimators import FromMeans, Mean, Ratio, Total
from ..families import Family
from ..inference.bootstrap import cluster_sums, effective_units, kish
from ..inference.features import bins
from .design import ItemErrors
from .irls import with_half_a_label
from .regression import Regression, regress
from .rows import Cell, Rows, sampled
from .sampling import Linearised, Sampling
from .scales import untied, weighted_mean
from .stats import BANDS, GroupStats

#: A gradient is a mean over the rows, and is computed from at most this many, for speed.
_GRADIENT_ROWS = 20_000
#: A label's leverage is h₀ from the intercept, plus an approximate part from the slopes. That part
#: is capped at this share of 1 − h₀, so the slopes inflate no residual more than fourfold. A rule
#: of thumb.
_MOST_LEVERAGE = 0.75
#: The mean of a finite population is known once all its rows are labelled. A likelihood needs some
#: variance, so it is given this share of the usual one, which the Domain Level does not notice.
_OF_A_CENSUS = 0.01


class RegressionEstimate(NamedTuple):
    """The survey regression estimate of a cell's mean: mean prediction + weighted mean residual.

    Attributes
    ----------
    influence
        Each row's influence on it.
    residuals, leverage
        Those of the labelled rows. The residuals are corrected for leverage (HC2), so that each has
        the variance of the label's own noise.
    unseen_se
        The allowance for tied labels, to be added to its SE in quadrature.
    prediction
        The regression's prediction for every row.
    """

    value: float
    influence: Array
    residuals: Array
    leverage: Array
    unseen_se: float
    prediction: Array


def reduce_all(
    cells: Mapping[Cell, Rows], regression: Regression, estimator: FromMeans, sharing: int = 1
) -> tuple[GroupStats, dict[Cell, RegressionEstimate]]:
    """The cells' statistics, and the classical estimates of those that have labels."""
    stats, classical = [], dict[Cell, RegressionEstimate]()
    for cell, rows in cells.items():
        control = None
        if rows.sampling and rows.sampling.control and cell.arm != rows.units.kind.control:
            control = cells[cell._replace(arm=rows.units.kind.control)]
        own, estimate = reduce(cell, rows, regression, estimator, sharing, control)
        stats.append(own)
        classical |= {cell: estimate} if estimate else {}
    return GroupStats.joined(stats), classical


def reduce(
    cell: Cell,
    rows: Rows,
    regression: Regression,
    estimator: FromMeans,
    cells: int = 1,
    control: Rows | None = None,
) -> tuple[GroupStats, RegressionEstimate | None]:
    """One cell's statistics and, if it has labels, its classical estimate.

    ``cells`` is the number of pooled cells with labels, which share one allowance for tied labels.
    ``control`` is the control of an arm that was calibrated together with it.
    """
    of_control = _Population(control, regression, estimator) if control else None
    population = _Population(rows, regression, estimator, of_control)
    labels = _Labels(population, cells) if len(rows.units.labelled) else None
    columns = len(regression.coefficients)
    values: dict[str, Array | float] = dict.fromkeys((f.name for f in fields(GroupStats)), 0.0)
    values |= {"imbalance_gradient": np.zeros(columns), "bands": np.zeros((3, BANDS))}
    values |= {"extremes": np.zeros(2), "share_at_extremes": np.zeros(2)}
    values |= population.statistics() | (labels.statistics() if labels else {})
    arrays = {name: np.asarray(value, float)[None] for name, value in values.items()}
    errors = {
        "cells": (cell,),
        "label_errors": (labels.item_errors() if labels else None,),
        "index_errors": (population.item_errors(),),
    }
    return GroupStats(**arrays | errors), labels.estimate() if labels else None  # type: ignore[arg-type]


def predict(rows: Rows) -> RegressionEstimate:
    """The regression of one cell that has labels, fitted even if every row has one."""
    regression = regress(sampled([rows], np.random.default_rng(0)), pooled=True)
    return _Labels(_Population(rows, regression, Mean()), 1).estimate()


def bands(rows: Rows, fitted: Array, family: Family) -> Array:
    """Three rows, with a column for each band of the proxy.

    They are the labels' mean, its prediction, and its effective size: V(prediction) / Var(mean).
    The model does not assume that the labels' spread is the same at every proxy. So each band has
    its own Pearson dispersion, shrunk towards the whole cell's by a prior that is worth one label.
    """
    units, w = rows.units, rows.weights.values
    y, band = units.primary[units.labelled], bins(units.proxy, BANDS)[units.labelled]
    band = np.minimum(band, BANDS - 1)
    within, variance = w / np.bincount(band, w)[band], family.variance(fitted)

    def means(values: Array) -> Array:
        return np.bincount(band, within * values, BANDS)

    used, dispersion = np.bincount(band, minlength=BANDS) > 0, np.ones(BANDS)
    if not units.kind.binary:
        squares, count = (y - fitted) ** 2, 1 / np.where(used, means(within), 1)
        usual = max(w @ squares / (w @ variance), 1e-12 * np.var(y) / variance.mean(), 1e-200)
        dispersion = (count * means(squares) / np.where(used, means(variance), 1) + usual) / (
            count + 1
        )
    clustered = effective_units(w, units.labelled_cluster) / kish(w)
    noise = np.where(used, dispersion * means(within * variance) / clustered, np.inf)
    predicted = means(fitted)
    return np.array([means(y), predicted, family.variance(predicted) / noise])


def size_errors(rows: Rows) -> Array:
    """Each row's influence on the population's size, if that is estimated as the sum of weights.

    A cluster's influence is its weight less the clusters' mean weight.
    """
    units = rows.units
    weights = units.population
    if not units.sampled or units.kind.design.population:
        return np.zeros(len(units))
    cluster = np.arange(len(units)) if units.cluster is None else units.cluster
    rows_in = np.bincount(cluster)
    varies = np.ptp(np.bincount(cluster, weights)) > 1e-9 * weights.mean()
    return varies * (weights - weights.sum() / len(rows_in) / rows_in[cluster])


class _Population:
    """The statistics of all a cell's rows. ``errors`` are the units' influences on the index."""

    def __init__(
        self,
        rows: Rows,
        regression: Regression,
        estimator: FromMeans,
        control: _Population | None = None,
    ) -> None:
        self.rows, self.regression, units = rows, regression, rows.units
        self.sampling, self.control = rows.sampling or Sampling(units), control
        self.shares = units.population / units.population.sum()
        self.sources = regression.columns.sources(rows)
        self.multiplier, self.multiplier_errors = self._multiplier(estimator)
        family = regression.family
        self.shared, self.column, index = self._links()
        predicted = family.mean(regression.intercept + index)
        mean = weighted_mean(predicted, self.shares)
        self.index = family.link(mean)
        self.gradient = self.link_gradient(predicted) * _attenuation(family, predicted, self.shares)
        self.cancelled: Array | float = 0.0
        if (variate := rows.control_variate) is not None:
            self.cancelled = self.shares * (variate - weighted_mean(variate, self.shares))
        self.of_index = Linearised(mean, self.shares * (predicted - mean) - self.cancelled)
        errors = self.unit_errors(self.of_index, control.of_index if control else None)
        errors = errors / family.derivative(mean)
        self.proxy = weighted_mean(units.proxy, self.shares)
        raw = self.shares * (units.proxy - self.proxy)
        self.proxy_variance = float(raw @ (units.proxy - self.proxy))
        self.of_proxy, scale = Linearised(self.proxy, raw), np.sqrt(self.sampling.factor)
        of_proxy = self.unit_errors(self.of_proxy, control.of_proxy if control else None)
        self.proxy_se = float(scale * np.linalg.norm(of_proxy))
        most = self.proxy_variance * np.sum(self.by_unit(self.shares) ** 2)
        clustered = most > 0 and units.cluster is not None
        plain_se = float(np.linalg.norm(self.by_unit(raw)))
        self.proxy_alike = min(plain_se**2 / most, 1.0) if clustered else 1.0
        if self.multiplier_errors.any():
            of_multiplier = self.unit_errors(Linearised(1.0, self.multiplier_errors))
            errors = errors + of_multiplier * mean / family.derivative(mean)
        self.errors = errors * np.sqrt(len(errors) / max(len(errors) - 1, 1))
        # If a few rows happen to have the same proxy, their sample SE is 0. So the influence of one
        # more typical row, SD / n, is added in quadrature.
        sandwich = scale * np.linalg.norm(self.errors)
        self.se = float(np.hypot(sandwich, regression.index_sd / len(errors)))

    def _multiplier(self, estimator: FromMeans) -> tuple[float, Array]:
        """The multiplier, and each row's influence on its relative error.

        By the delta method, the relative errors of a product's factors add. So the model can treat
        the multiplier as known, if this error is added to the mean's.
        """
        units = self.rows.units
        if isinstance(estimator, Ratio) and units.denominator is not None:
            below = float(self.shares @ units.denominator)
            return 1 / below, -self.shares * (units.denominator - below) / below
        if isinstance(estimator, Total):
            size = float(units.population.sum())
            return size, size_errors(self.rows) / size
        return 1.0, np.zeros(len(units))

    def _links(self) -> tuple[Array, Array, Array]:
        """For each row: columns · coefficients, the proxy's column, and columns · index."""
        regression, columns = self.regression, self.regression.columns
        shared = columns.times(self.sources, regression.coefficients, len(self.shares))
        if not regression.sloped:
            return shared, np.zeros(len(shared)), shared
        # The index differs from the coefficients only in the proxy's slope.
        column = columns.proxy_column(self.sources)
        steeper = regression.index[0] - regression.coefficients[0]
        return shared, column, shared + steeper * column if steeper else shared

    def by_unit(self, values: Array) -> Array:
        return cluster_sums(values, self.rows.units.cluster)

    def unit_errors(self, own: Linearised, control: Linearised | None = None) -> Array:
        """Each independent unit's influence under the design, but for `Sampling.factor`."""
        plain = self.rows.sampling is None
        return self.by_unit(own.influence if plain else self.sampling.errors(own, control))

    def link_gradient(
        self, predicted: Array, at: Array | None = None, shares: Array | None = None
    ) -> Array:
        """The columns' mean, with each row weighted by d mean / d link.

        A unit change in a coefficient moves the rows' mean prediction as much as a change of this
        size in the intercept. ``at`` and ``shares`` choose some rows, and their weights.
        """
        shares = self.shares if shares is None else shares
        step = 1 + len(shares) // _GRADIENT_ROWS
        some = np.arange(0, len(shares), step) if at is None else at[::step]
        weights = shares[::step] * self.regression.family.derivative(predicted[some])
        return weights @ self.regression.columns.design(self.sources, some) / weights.sum()

    def statistics(self) -> dict[str, Array | float]:
        return {
            "index": self.index,
            "index_se": self.se,
            "index_gradient": self.gradient,
            "proxy": self.proxy,
            "proxy_se": self.proxy_se,
            "proxy_alike": self.proxy_alike,
            "proxy_variance": self.proxy_variance,
            "multiplier": self.multiplier,
            "size": self.rows.units.population.sum(),
            "census": self.rows.units.complete and not self.sampling.factor,
        }

    def item_errors(self) -> ItemErrors | None:
        items = self.rows.units.items
        if items is None or not self.se:
            return None
        errors = np.sqrt(self.sampling.factor) * self.errors / self.se
        return ItemErrors(items, errors, self.by_unit(self.shares))


class _Labels:
    """A cell's labels, given the regression. The cell's intercept and own slope are fitted here."""

    def __init__(self, population: _Population, cells: int) -> None:
        self.population, rows = population, population.rows
        self.units, self.regression = rows.units, population.regression
        self.family, self.at = self.regression.family, rows.units.labelled
        self.y, self.cluster = self.units.primary[self.at], self.units.labelled_cluster
        self.w = rows.weights.values / rows.weights.values.sum()
        self.count = effective_units(self.w, self.cluster)
        self.mean = weighted_mean(self.y, self.w)
        self.prediction, self.slope_variance, leverage = self._predict()
        self.fitted = self.prediction[self.at]

        # A residual has 1 − 2h + h · Σw² / w of the noise's variance, where h is its leverage and w
        # its weight, so it is divided by the root of that. With equal weights the factor is 1 − h,
        # which gives the HC2 sandwich estimator. For a heavily weighted label it nears HC3's (1 −
        # h)².
        residuals, shares = self.y - self.fitted, cluster_sums(self.w, self.cluster)
        self.mean_residual = float(self.w @ residuals)
        self.leverage = h = np.minimum(leverage, 1 - 1e-6)
        kept = np.clip(1 - 2 * h + h / (self.count * shares), (1 - h) ** 2, 1)
        each = slice(None) if self.cluster is None else self.cluster
        self.row_leverage = h[each]
        kept = kept[each]
        if (strata := population.sampling.strata) is not None:
            # Centring within strata makes its own correction for their means' leverage.
            kept = np.minimum(kept / strata.kept, 1)
        self.residuals = (residuals - self.mean_residual) / np.sqrt(kept)
        self.predicted = float(population.shares @ self.prediction)
        self.influence = population.shares * (self.prediction - self.predicted)
        self.influence -= population.cancelled
        self.influence[self.at] += self.w * self.residuals

        # The influences on the estimate are regressed on those on the index, if there are at least
        # four units. The residuals give ``scatter``, which is thus the variance given the index's
        # error. The model adds the other part back, through the slope ``index_loading``.
        value = self.predicted + self.mean_residual
        influence = self.influence + value * population.multiplier_errors
        self.of_mean = Linearised(value, influence, self.w * self.residuals)
        control = population.control
        of_control = None
        if control is not None and len(control.rows.units.labelled):
            of_control = _Labels(control, cells).of_mean
        errors = population.unit_errors(self.of_mean, of_control)
        along = population.errors
        self.loading = float(errors @ along / (along @ along or np.inf)) * (len(along) > 3)
        self.errors = errors - self.loading * along
        unseen, self.unseen_error = self._unseen()
        self.unseen = unseen / cells
        self.error_variance = float(self.errors @ self.errors) + self.unseen

    def _predict(self) -> tuple[Array, float, Array]:
        """Every row's prediction, the variance of the cell's own slope, and the labels' leverages.

        With the shared coefficients fixed, Fisher scoring fits the cell's intercept, and its
        slope's deviation from the shared slope. That deviation has the prior Normal(0,
        own_slope_sd).
        """
        regression, family, at = self.regression, self.family, self.at
        shared = self.population.shared
        own = self.population.column if regression.own_slope_sd else np.zeros(len(shared))
        target = with_half_a_label(self.y, self.count, family, regression.moments.mean)
        # The estimating equation is the link's canonical one, Σ w (y − mean) = 0. The cell's
        # weighted residuals then add up to zero, whether or not the curve is right.
        per_unit = family.derivative(self.w @ target) / family.variance(self.w @ target)
        counts, column = self.w * self.count * per_unit / regression.dispersion, own[at]
        offset = shared[at]
        intercept, slope = float(family.link(self.w @ target) - self.w @ offset), 0.0
        prior = regression.own_slope_sd**2
        for _ in range(50):
            fitted = family.mean(intercept + offset + slope * column)
            weights, scores = counts * family.derivative(fitted), counts * (target - fitted)
            centre = weights @ column / weights.sum()
            centred = column - centre
            information = weights @ centred**2
            variance = prior / (1 + prior * information)
            slope_step = variance * (scores @ centred + information * slope) - slope
            intercept_step = scores.sum() / weights.sum()
            moved = abs(intercept_step) + abs(slope_step) * regression.column_sd
            damping = 1.0 if family.link_name == "identity" else 1 / max(moved, 1.0)
            intercept, slope = (
                intercept + damping * (intercept_step - slope_step * centre),
                slope + damping * slope_step,
            )
            if moved < 1e-9 * regression.link_sd:
                break
        information = self.w * self.count * family.derivative(fitted) ** 2 / family.variance(fitted)
        of_slopes = variance * weights * centred**2
        of_slopes += information / regression.dispersion * self._shared_variance(weights)
        of_intercept, of_slopes = (
            cluster_sums(part, self.cluster) for part in (weights / weights.sum(), of_slopes)
        )
        leverage = of_intercept + np.minimum(of_slopes, _MOST_LEVERAGE * (1 - of_intercept))
        return family.mean(intercept + shared + slope * own), float(variance), leverage

    def _shared_variance(self, weights: Array) -> Array | float:
        """The variance of each label's fitted link that comes from the shared coefficients."""
        if len(self.at) > _GRADIENT_ROWS:
            return 0.0
        design = self.regression.columns.design(self.population.sources, self.at)
        design = design - weights @ design / weights.sum()
        return np.sum(design @ self.regression.covariance * design, axis=1)

    def _unseen(self) -> tuple[float, float]:
        """The allowance for tied labels: the variance that it adds to the mean, and its direction.

        Labels that tie with each other, or with the proxy, have a residual variance near 0, though
        the next label may differ. For a rate, Jeffreys' prior mends that by adding half a label of
        each class. Here half an unusual label is added, at the distance that `Family.surprise`
        gives. A whole one would move the mean by error = weight × distance, so the variance gains
        error² / 2. The second value returned is that error, times its expected sign.

        The label's weight is √Σw³, the root mean square weight of a label picked in proportion to
        its weight, times the residuals' design effect. For equal weights and no clusters it is 1/n.
        The variance is multiplied by the squared chance that two labels tie. That is a rule of
        thumb: it is 0 for continuous labels, and small for ordinary ratings.
        """
        gaps = [self.y]
        if self.regression.sloped:
            gaps += [self.y - proxy[self.at] for proxy in self.units.proxies] + [
                self.y - self.fitted
            ]
        # Values are rounded to this before ties are counted. It is also a floor on the residual SD.
        tolerance = 1e-4 * np.sqrt(self.regression.moments.variance)
        ties = max(
            _chance_of_a_tie(np.rint(np.nan_to_num(gap) / tolerance), self.w) for gap in gaps
        )
        ties = ties**2
        errors = self.w * (self.y - self.fitted)
        design_effect = np.sum(cluster_sums(errors, self.cluster) ** 2) / (
            errors @ errors or np.inf
        )
        label_weight = np.sqrt(np.sum(self.w**3)) * max(design_effect, 1.0)
        variance, mean = self.regression.moments.variance, self.regression.moments.mean
        distance, side = self.family.surprise(self.mean, mean, variance)
        error = label_weight * distance
        return float(ties * error**2 / 2) + tolerance**2 / self.count, float(side * error)

    def statistics(self) -> dict[str, Array | float]:
        family, population, w = self.family, self.population, self.w
        expected = float(w @ self.fitted)
        noise = family.variance(self.fitted)
        if not self.units.kind.binary:
            # A 0/1 label's variance follows from its mean. Any other's may not, so V(prediction) is
            # averaged with a constant. Otherwise a prediction wrongly near an end of the scale
            # would make its label look exact. The equal weights are a rule of thumb.
            noise = (noise + family.variance(expected)) / 2
        # Each independent unit's part of Var(mean), if the dispersion were 1.
        shares = cluster_sums(w * np.sqrt(noise), self.cluster) ** 2
        gradient = population.link_gradient(self.prediction, self.at, w)
        gradient = gradient - population.link_gradient(self.prediction)
        attenuation = _attenuation(family, self.fitted, w)
        gain = attenuation / _attenuation(family, self.prediction, population.shares)
        gradient *= attenuation
        squares = self.errors**2 / self.error_variance
        extremes = np.array([self.y.min(), self.y.max()])
        unit = shares.sum() / family.variance(self.regression.moments.mean)
        # For a sum of independent squares with expectations s, Satterthwaite's degrees of freedom
        # are (Σs)² / Σs². Since s depends on the fitted curve, we take the geometric mean of that
        # and Kish's size of the weights alone: a rule of thumb.
        effective = np.sqrt(kish(shares / shares.sum()) * self.count)
        sampling = population.sampling
        modelled = sampling.strata or sampling.calibration
        kept = min(1 - self.leverage.mean(), sampling.kept)
        return {
            "labels": len(shares),
            "mean": self.mean,
            "untied": np.count_nonzero(cluster_sums(untied(self.y), self.cluster)),
            "simple": self.cluster is None and population.rows.weights.equal and not modelled,
            "expected": expected,
            "kurtosis": kish(shares / shares.sum()) / kish(squares) if squares.any() else 3.0,
            "binomial_scatter": max(
                family.variance(expected) / self.count,
                np.sum(cluster_sums(w * (self.y - self.mean), self.cluster) ** 2),
            )
            / unit,
            "unseen_error": self.unseen_error,
            "unit_variance": unit * (sampling.factor or _OF_A_CENSUS),
            "typical_variance": family.variance(self.regression.moments.mean),
            "scatter": self.errors @ self.errors / unit,
            "unseen": self.unseen / unit,
            "degrees_of_freedom": effective * kept * (len(shares) > 1),
            "imbalance": family.link(expected) - gain * family.link(self.predicted),
            "gain": gain,
            "imbalance_gradient": gradient,
            "slope_noise": self.slope_variance * gradient[0] ** 2 if len(gradient) else 0.0,
            "index_loading": gain * self.loading / family.derivative(self.predicted),
            "variance": w @ (self.y - self.mean) ** 2,
            "explained": w @ (self.fitted - expected) ** 2,
            "extremes": extremes,
            "share_at_extremes": w @ (self.y[:, None] == extremes) / (1 if np.ptp(extremes) else 2),
            "bands": bands(population.rows, self.fitted, family),
        }

    def item_errors(self) -> ItemErrors | None:
        if self.units.items is None or self.units.cluster is None:
            return None
        weights = np.bincount(self.units.cluster[self.at], self.w, len(self.units.items))
        return ItemErrors(self.units.items, self.errors / np.sqrt(self.error_variance), weights)

    def estimate(self) -> RegressionEstimate:
        return RegressionEstimate(
            float(np.clip(self.predicted + self.mean_residual, *self.family.ends)),
            self.influence,
            self.residuals,
            self.row_leverage,
            float(np.sqrt(self.unseen)),
            self.prediction,
        )


def _attenuation(family: Family, predicted: Array, shares: Array) -> float:
    """d link(the rows' mean prediction) / d intercept. It is 1, except under the logit link."""
    return float(shares @ family.derivative(predicted) / family.derivative(shares @ predicted))


def _chance_of_a_tie(values: Array, weights: Array) -> float:
    """The chance that two different labels, drawn by their weights, have the same value."""
    totals, own = np.bincount(pd.factorize(values)[0], weights), weights @ weights
    return float(np.clip((totals @ totals - own) / (weights.sum() ** 2 - own or 1.0), 0, 1))
