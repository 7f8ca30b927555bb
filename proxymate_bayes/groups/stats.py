"""Each cell's rows, reduced to the few statistics that the model of rows observes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..estimators import FromMeans, Mean, Ratio, Total
from ..families import Family
from ..inference.bootstrap import cluster_sums, effective_units, kish
from ..inference.features import bins
from .design import Design, ItemErrors
from .irls import with_half_a_label
from .regression import Regression, regress
from .rows import Cell, Rows, sampled
from .scales import untied

#: The bands of the proxy in which a check compares the labels with the regression.
BANDS = 8
#: A gradient is a mean over the rows, for which this many of them are enough.
_GRADIENT_ROWS = 20_000
#: The slopes' leverage is approximate. It may take at most this share of what the intercept
#: leaves, so that no residual is widened over four times for it. A rule of thumb.
_MOST_LEVERAGE = 0.75


@dataclass(frozen=True, eq=False)
class GroupStats:
    """Arrays with one entry for each cell. Those of the labels are 0 where there are none.

    Attributes
    ----------
    labels, mean
        The number of independent labels, and the labels' design-weighted mean.
    untied
        How many independent labels differ from the commonest value.
    kurtosis
        Of the independent units' errors: 3 for normal ones.
    binomial_scatter
        ``scatter`` as it would be if every label lay at an end of the scale, which bounds it.
    simple
        1 if the labels are a simple random sample: they have equal weights, and no clusters.
    proxy_alike
        The proxy's design effect, over what it would be if each cluster's rows were all the same.
    expected, unit_variance
        What the regression predicts for ``mean``, and Var(mean) there if σ were 1. σ is the
        residual SD of a row whose mean is the typical one.
    typical_variance
        V at that typical mean.
    scatter, unseen, degrees_of_freedom
        The sandwich estimate of σ², what half an untied label would add to it, and its degrees
        of freedom.
    unseen_error
        What such a label would add to ``mean``: 0 if it could lie on either side.
    imbalance, imbalance_gradient
        On the link's scale, the mean prediction for the labelled rows less ``gain`` times that for
        all the rows; and its derivative in each of the regression's coefficients.
    gain
        How far the link of the labelled rows' mean moves when that of all the rows' moves by 1.
        It is 1 but under the logit link, where a mean moves less the more its rows are spread.
    slope_noise
        The variance of ``imbalance`` that comes from the cell's own slope.
    index, index_se, index_gradient
        The mean prediction for all the rows at the typical intercept, on the link's scale; its SE;
        and its derivative in each coefficient.
    index_loading
        How far the link of ``mean`` errs when ``index`` errs by 1.
    proxy, proxy_se, proxy_variance
        The raw proxy's mean, its SE, and the rows' variance.
    multiplier
        What turns the cell's mean into the estimand: a total's size, or one over a denominator.
    variance, explained
        The labels' variance, and the part of it that the regression explains.
    extremes, share_at_extremes
        The lowest and the highest label, and the labels' weighted shares at those two.
        If they are equal, each has half.
    bands
        What `bands` gives.
    """

    cells: tuple[Cell, ...]
    labels: Array
    mean: Array
    untied: Array
    kurtosis: Array
    binomial_scatter: Array
    simple: Array
    proxy_alike: Array
    expected: Array
    unit_variance: Array
    typical_variance: Array
    scatter: Array
    unseen: Array
    unseen_error: Array
    degrees_of_freedom: Array
    imbalance: Array
    imbalance_gradient: Array
    gain: Array
    slope_noise: Array
    index: Array
    index_se: Array
    index_gradient: Array
    index_loading: Array
    proxy: Array
    proxy_se: Array
    proxy_variance: Array
    multiplier: Array
    variance: Array
    explained: Array
    extremes: Array
    share_at_extremes: Array
    bands: Array
    label_errors: tuple[ItemErrors | None, ...]
    index_errors: tuple[ItemErrors | None, ...]

    @classmethod
    def joined(cls, parts: Sequence[GroupStats]) -> GroupStats:
        def join(each: list) -> object:
            return sum(each, ()) if isinstance(each[0], tuple) else np.concatenate(each)

        return cls(*(join([getattr(part, f.name) for part in parts]) for f in fields(cls)))  # type: ignore[arg-type]

    @property
    def groups(self) -> Array:
        """Each cell's group, as a code in order of appearance."""
        return pd.factorize(np.array([str(cell.group) for cell in self.cells], object))[0]

    @property
    def errors_span_groups(self) -> bool:
        """Whether shared items make different groups err together."""
        designs = (Design.of(own, self.groups) for own in (self.label_errors, self.index_errors))
        return any(design.loadings is not None for design in designs)

    def take(self, at: Array) -> GroupStats:
        def some(column: tuple | Array) -> object:
            return tuple(column[i] for i in at) if isinstance(column, tuple) else column[at]

        return GroupStats(*(some(getattr(self, f.name)) for f in fields(self)))  # type: ignore[arg-type]


class RegressionEstimate(NamedTuple):
    """The classical estimate of a cell's mean: its mean prediction plus its mean residual.

    Attributes
    ----------
    influence
        Each row's share of its error.
    residuals, leverage
        The labelled rows'. The residuals are widened to have the noise's own variance.
    unseen_se
        What tied labels may hide of its SE.
    prediction
        For every row.
    """

    value: float
    influence: Array
    residuals: Array
    leverage: Array
    unseen_se: float
    prediction: Array


def reduce(
    cell: Cell, rows: Rows, regression: Regression, estimator: FromMeans, cells: int = 1
) -> tuple[GroupStats, RegressionEstimate | None]:
    """One cell's statistics and, if it has labels, its classical estimate.

    ``cells`` is the number of labelled cells that share a dispersion.
    """
    population = _Population(rows, regression, estimator)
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
    """In each band of the proxy: the labels' mean, its prediction, and V(prediction) / Var(mean).

    The estimate allows for a spread that varies with the proxy. So each band has its own
    dispersion, to which the whole cell's adds one label.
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
    return np.array([means(y), means(fitted), family.variance(means(fitted)) / noise])


def size_errors(rows: Rows) -> Array:
    """Each row's share of the error in the population's size, as a weighted sample gives it."""
    units = rows.units
    weights = units.population
    if not units.sampled:
        return np.zeros(len(units))
    cluster = np.arange(len(units)) if units.cluster is None else units.cluster
    rows_in = np.bincount(cluster)
    varies = np.ptp(np.bincount(cluster, weights)) > 1e-9 * weights.mean()
    return varies * (weights - weights.sum() / len(rows_in) / rows_in[cluster])


class _Population:
    """All of a cell's rows. ``errors`` are each independent unit's share of the index's error."""

    def __init__(self, rows: Rows, regression: Regression, estimator: FromMeans) -> None:
        self.rows, self.regression, units = rows, regression, rows.units
        self.shares = units.population / units.population.sum()
        self.sources = regression.columns.sources(rows)
        self.multiplier, self.multiplier_errors = self._multiplier(estimator)
        family = regression.family
        predicted = family.mean(regression.intercept + self.times(regression.index))
        mean = _mean(predicted, self.shares)
        self.index = family.link(mean)
        self.gradient = self.link_gradient(predicted) * _attenuation(family, predicted, self.shares)
        self.cancelled: Array | float = 0.0
        if (variate := rows.control_variate) is not None:
            self.cancelled = self.shares * (variate - _mean(variate, self.shares))
        errors = self.by_unit(self.shares * (predicted - mean) - self.cancelled)
        errors = errors / family.derivative(mean)
        self.proxy = _mean(units.proxy, self.shares)
        raw = self.shares * (units.proxy - self.proxy)
        self.proxy_variance = float(raw @ (units.proxy - self.proxy))
        self.proxy_se = float(np.linalg.norm(self.by_unit(raw)))
        most = self.proxy_variance * np.sum(self.by_unit(self.shares) ** 2)
        clustered = most > 0 and units.cluster is not None
        self.proxy_alike = min(self.proxy_se**2 / most, 1.0) if clustered else 1.0
        if self.multiplier_errors.any():
            errors = errors + self.by_unit(self.multiplier_errors) * mean / family.derivative(mean)
        self.errors = errors * np.sqrt(len(errors) / max(len(errors) - 1, 1))
        # Rows that happen to agree are not exact, so one more row's usual error is added.
        self.se = float(np.hypot(np.linalg.norm(self.errors), regression.index_sd / len(errors)))

    def _multiplier(self, estimator: FromMeans) -> tuple[float, Array]:
        """The multiplier, and each row's share of its relative error.

        That error is counted as the mean's own, which is the delta method for a product.
        """
        units = self.rows.units
        if isinstance(estimator, Ratio) and units.denominator is not None:
            below = float(self.shares @ units.denominator)
            return 1 / below, -self.shares * (units.denominator - below) / below
        if isinstance(estimator, Total):
            size = float(units.population.sum())
            return size, size_errors(self.rows) / size
        return 1.0, np.zeros(len(units))

    def times(self, coefficients: Array) -> Array:
        return self.regression.columns.times(self.sources, coefficients, len(self.shares))

    def by_unit(self, values: Array) -> Array:
        return cluster_sums(values, self.rows.units.cluster)

    def link_gradient(
        self, predicted: Array, at: Array | None = None, shares: Array | None = None
    ) -> Array:
        """The columns' mean, each row counting by d mean / d link.

        A coefficient moves the rows' mean as much as this multiple of the intercept would.
        """
        at = np.arange(len(predicted)) if at is None else at
        shares = self.shares if shares is None else shares
        some = slice(None, None, 1 + len(at) // _GRADIENT_ROWS)
        weights = shares[some] * self.regression.family.derivative(predicted[at[some]])
        return weights @ self.regression.columns.design(self.sources, at[some]) / weights.sum()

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
        }

    def item_errors(self) -> ItemErrors | None:
        items = self.rows.units.items
        if items is None or not self.se:
            return None
        return ItemErrors(items, self.errors / self.se, self.by_unit(self.shares))


class _Labels:
    """A cell's labels, given the regression. The cell's intercept and own slope are fitted here."""

    def __init__(self, population: _Population, cells: int) -> None:
        self.population, rows = population, population.rows
        self.units, self.regression = rows.units, population.regression
        self.family, self.at = self.regression.family, rows.units.labelled
        self.y, self.cluster = self.units.primary[self.at], self.units.labelled_cluster
        self.w = rows.weights.values / rows.weights.values.sum()
        self.count = effective_units(self.w, self.cluster)
        self.mean = _mean(self.y, self.w)
        self.prediction, self.slope_variance, leverage = self._predict()
        self.fitted = self.prediction[self.at]

        # A residual has 1 − 2h + h·Σw²/w of the noise's variance, where h is its leverage and w its
        # weight. Dividing by that is the HC2 sandwich estimator, and nearly HC3 for a heavy label.
        residuals, shares = self.y - self.fitted, cluster_sums(self.w, self.cluster)
        self.mean_residual = float(self.w @ residuals)
        self.leverage = h = np.minimum(leverage, 1 - 1e-6)
        kept = np.clip(1 - 2 * h + h / (self.count * shares), (1 - h) ** 2, 1)
        each = slice(None) if self.cluster is None else self.cluster
        self.row_leverage = h[each]
        self.residuals = (residuals - self.mean_residual) / np.sqrt(kept[each])
        self.predicted = float(population.shares @ self.prediction)
        self.influence = population.shares * (self.prediction - self.predicted)
        self.influence -= population.cancelled
        self.influence[self.at] += self.w * self.residuals

        # The part of the error that is correlated with the index's is projected out, given four
        # independent rows to do it with. The model restores it, through ``index_loading``.
        value = self.predicted + self.mean_residual
        errors = population.by_unit(self.influence + value * population.multiplier_errors)
        along = population.errors
        self.loading = float(errors @ along / (along @ along or np.inf)) * (len(along) > 3)
        self.errors = errors - self.loading * along
        unseen, self.unseen_error = self._unseen()
        self.unseen = unseen / cells
        self.error_variance = float(self.errors @ self.errors) + self.unseen

    def _predict(self) -> tuple[Array, float, Array]:
        """Every row's prediction, the own slope's variance, and the labels' leverage."""
        regression, family, at = self.regression, self.family, self.at
        shared = self.population.times(regression.coefficients)
        own = np.zeros(len(shared))
        if regression.own_slope_sd:
            own = self.population.times(np.eye(len(regression.coefficients))[0])
        target = with_half_a_label(self.y, self.count, family, regression.moments.mean)
        # The score is the link's canonical one, Σ w (y − mean), so that the cell's weighted
        # residuals add up to zero whether or not the curve is right.
        per_unit = family.derivative(self.w @ target) / family.variance(self.w @ target)
        counts, column = self.w * self.count * per_unit / regression.dispersion, own[at]
        intercept, slope = float(family.link(self.w @ target) - self.w @ shared[at]), 0.0
        prior = regression.own_slope_sd**2
        for _ in range(50):
            fitted = family.mean(intercept + shared[at] + slope * column)
            weights, scores = counts * family.derivative(fitted), counts * (target - fitted)
            centre = weights @ column / weights.sum()
            information = weights @ (column - centre) ** 2
            variance = prior / (1 + prior * information)
            turn = variance * (scores @ (column - centre) + information * slope) - slope
            shift = scores.sum() / weights.sum()
            moved = abs(shift) + abs(turn) * regression.column_sd
            damping = 1.0 if family.name == "normal" else 1 / max(moved, 1.0)
            intercept, slope = intercept + damping * (shift - turn * centre), slope + damping * turn
            if moved < 1e-9 * regression.link_sd:
                break
        information = self.w * self.count * family.derivative(fitted) ** 2 / family.variance(fitted)
        of_slopes = variance * weights * (column - centre) ** 2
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
        """What half an untied label would add to the mean's variance; and a whole one, to the mean.

        Labels that tie with each other, or with the proxy, do not show how far another may be.
        Jeffreys' prior for a rate adds half a label of each class, and this does the same for the
        mean's error. The label's weight is √Σw³ times the residuals' design effect, which for equal
        weights and no clusters is 1/n. It counts by the square of the chance that two labels tie:
        a rule of thumb, which leaves ordinary ratings nearly alone.
        """
        gaps = [self.y]
        if self.regression.sloped:
            gaps += [self.y - proxy[self.at] for proxy in self.units.proxies] + [
                self.y - self.fitted
            ]
        # Closer values than this are a tie. It is also the least residual SD: none is exactly 0.
        grain = 1e-4 * np.sqrt(self.regression.moments.variance)
        ties = max(_chance_of_a_tie(np.rint(np.nan_to_num(gap) / grain), self.w) for gap in gaps)
        ties = ties**2
        errors = self.w * (self.y - self.fitted)
        together = np.sum(cluster_sums(errors, self.cluster) ** 2) / (errors @ errors or np.inf)
        heavy = np.sqrt(np.sum(self.w**3)) * max(together, 1.0)
        variance, mean = self.regression.moments.variance, self.regression.moments.mean
        distance, side = self.family.surprise(self.mean, mean, variance)
        error = heavy * distance
        return float(ties * error**2 / 2) + grain**2 / self.count, float(side * error)

    def statistics(self) -> dict[str, Array | float]:
        family, population, w = self.family, self.population, self.w
        expected = float(w @ self.fitted)
        # Each independent unit's share of Var(mean), if the dispersion were 1.
        noise = family.variance(self.fitted)
        if not self.units.kind.binary:  # Only a 0/1 label's variance is sure to follow the curve.
            # Half of it is made constant, so that a wrong curve cannot make a label look exact.
            noise = (noise + family.variance(expected)) / 2
        shares = cluster_sums(w * np.sqrt(noise), self.cluster) ** 2
        gradient = population.link_gradient(self.prediction, self.at, w)
        gradient = gradient - population.link_gradient(self.prediction)
        attenuation = _attenuation(family, self.fitted, w)
        gain = attenuation / _attenuation(family, self.prediction, population.shares)
        gradient *= attenuation
        squares = self.errors**2 / self.error_variance
        extremes = np.array([self.y.min(), self.y.max()])
        unit = shares.sum() / family.variance(self.regression.moments.mean)
        # Satterthwaite's degrees of freedom are Kish's size of the units' shares of the variance.
        # Those rest on the curve, so it is averaged with that of the weights: a rule of thumb.
        effective = np.sqrt(kish(shares / shares.sum()) * self.count)
        return {
            "labels": len(shares),
            "mean": self.mean,
            "untied": np.count_nonzero(cluster_sums(untied(self.y), self.cluster)),
            "simple": self.cluster is None and population.rows.weights.equal,
            "expected": expected,
            "kurtosis": kish(shares / shares.sum()) / kish(squares) if squares.any() else 3.0,
            "binomial_scatter": max(
                family.variance(expected) / self.count,
                np.sum(cluster_sums(w * (self.y - self.mean), self.cluster) ** 2),
            )
            / unit,
            "unseen_error": self.unseen_error,
            "unit_variance": unit,
            "typical_variance": family.variance(self.regression.moments.mean),
            "scatter": self.errors @ self.errors / unit,
            "unseen": self.unseen / unit,
            "degrees_of_freedom": effective * (1 - self.leverage.mean()) * (len(shares) > 1),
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
    """How far the link of the rows' mean moves with the intercept: under 1 for a logit."""
    return float(shares @ family.derivative(predicted) / family.derivative(shares @ predicted))


def _mean(values: Array, shares: Array) -> float:
    """The clip undoes rounding, so that equal values deviate from their mean by exactly 0."""
    return float(np.clip(shares @ values, values.min(), values.max()))


def _chance_of_a_tie(values: Array, weights: Array) -> float:
    """The chance that two different labels, drawn by their weights, have the same value."""
    totals, own = np.bincount(pd.factorize(values)[0], weights), weights @ weights
    return float(np.clip((totals @ totals - own) / (weights.sum() ** 2 - own or 1.0), 0, 1))
