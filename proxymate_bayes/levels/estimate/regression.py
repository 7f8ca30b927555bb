"""A quick weighted regression of the primary, which prepares the joint model's data."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import special

from ..._types import Array, Column
from ...data.units import PROXY, Units
from ...inference.additive import INTERCEPT_SCALE, chunks, shrunk, shrunk_logistic
from ...inference.bootstrap import effective_units, membership
from ...inference.features import Features, coarsened
from ...inference.regression import Quadratic, logistic_mode
from .terms import Terms

# How many independent labels, or labels of the rarer class, earn each kind of term.
_FOR_PROXY, _FOR_COVARIATES, _FOR_SMOOTH = 4, 12, 50
_CELLS = 48
_MOST_TERMS = 16
# The events at which weights along the proxy count half, and the least prior scale, in log odds,
# of the curve that stands in for them.
_PLENTY, _LEAST_CURVE = 200.0, 0.3


@dataclass(frozen=True, eq=False)
class Regression:
    """The regression at its mode. Its columns are standardised over all the rows.

    Attributes
    ----------
    counts
        The labelled rows' weights, adding up to Kish's size over the independent units.
    kept
        The power to which the weights' dependence on the proxy was kept.
    information
        The independent labels or, for a 0/1 primary, those of the rarer class.
    proxy_sd
        The SD of the proxy's column before it was standardised; 0 if there is no such column.
    scales, covariance
        The coefficients' normal prior scales, and their covariance under those priors.
    prediction
        The fitted primary on every row.
    cells, shares
        All the rows, as a few rows of the design and the share of the population in each.
    """

    features: Terms
    labels: list[str]
    design: Array
    primary: Array
    counts: Array
    kept: float
    information: float
    proxy_sd: float
    scales: Array
    mode: Array
    covariance: Array
    prediction: Array
    cells: Array
    shares: Array

    @property
    def has_terms(self) -> bool:
        """Whether it is more than a straight line in the proxy."""
        return len(self.labels) > bool(self.proxy_sd)


def regress(
    units: Units, weights: Array, always: bool = False, lever: Array | None = None
) -> Regression:
    """With every row labelled the estimate needs no regressors, so has none unless ``always``.

    A coefficient needs its covariates in any case, and residuals that are unrelated to its lever.
    """
    predicts = always or not units.complete
    primary, cluster = units.primary[units.labelled], units.labelled_cluster
    independent = len(primary) if cluster is None else cluster.max() + 1
    information, binary = effective_units(weights, cluster), units.kind.binary
    if binary:
        information = independent * min(primary.mean(), 1 - primary.mean())

    columns: dict[str, Column] = {}
    score = units.score if predicts and independent >= _FOR_PROXY else np.zeros(1)
    others = None
    if lever is not None or (predicts and information >= _FOR_COVARIATES):
        columns = units.background
    directions = units.directions if predicts and information >= _FOR_COVARIATES else None
    if directions is not None and directions.size:
        score, others = directions[:, 0], directions[:, 1:]
    alone = binary and not columns and others is None
    if np.ptp(score) > 0:
        score = coarsened(score, _CELLS) if alone else score
        columns = {PROXY: score} | columns
    kept, least = 1.0, 0.0
    if alone and columns and independent >= _FOR_SMOOTH and np.ptp(weights) > 0:
        weights, kept = _stabilised(weights, score, units.labelled, information / _PLENTY)
        least = _LEAST_CURVE * (kept < 1)
    counts = weights * effective_units(weights, cluster) / weights.sum()
    plenty, failed = (
        information >= _FOR_SMOOTH,
        units.failed if predicts else None,
    )
    crossed = plenty or lever is not None
    features = Terms(columns, failed, len(units), plenty or kept < 1, crossed, lever, others)
    free = features.free
    design = features.design(units.labelled)
    if binary:
        scales = np.append(INTERCEPT_SCALE, np.ones(len(features.labels)))
        scales[1 : 1 + free] = 2.0
        scales, mode, quadratic = shrunk_logistic(
            design, counts * primary, counts, features, scales, free, least
        )
        covariance = quadratic.posterior(scales)[1]
    else:
        scales, mode, covariance = _ridge(design, primary, counts, features, free)
    prediction, cells, shares = _population(features, mode, len(units), binary)
    proxy_sd = features.spread(PROXY) if features.sloped else 0.0
    return Regression(
        features, features.labels, design, primary, counts, kept, information, proxy_sd,
        scales, mode, covariance, prediction, cells, shares,
    )  # fmt: skip


def condensed(
    fit: Regression, counts: Array, binary: bool, most: int = _MOST_TERMS
) -> tuple[Regression, Array]:
    """The regression with many terms replaced by the few combinations of them that matter.

    Those span the mode, and the directions that move with the intercept, the slope and the
    estimand, so those three keep their posterior. ``counts`` are per unit of noise variance.
    Also returns the matrix that takes its coefficients to the original's.
    """
    first, size = 1 + bool(fit.proxy_sd), len(fit.mode)
    if size - first <= most:
        return fit, np.eye(size)
    if binary:
        mode, quadratic = logistic_mode(
            fit.design, counts * fit.primary, counts, fit.scales, fit.mode
        )
        rates = special.expit(fit.cells @ mode)
        gradient, covariance = (
            (fit.shares * rates * (1 - rates)) @ fit.cells,
            quadratic.posterior(fit.scales)[1],
        )
    else:
        gram = (fit.design.T * counts) @ fit.design
        mode, gradient = fit.mode, fit.shares @ fit.cells
        covariance = Quadratic(gram, mode).posterior(fit.scales)[1]
    spanned = np.column_stack([mode, covariance @ gradient, covariance[:, :first]])[first:]
    scales = fit.scales[first:, None]
    combinations = np.linalg.qr(spanned / scales)[0]
    basis = scipy.linalg.block_diag(np.eye(first), scales * combinations)
    count = combinations.shape[1]
    smaller = replace(
        fit,
        labels=[*fit.labels[: first - 1], *(f"combination {i + 1}" for i in range(count))],
        design=fit.design @ basis,
        cells=fit.cells @ basis,
        scales=np.append(fit.scales[:first], np.ones(count)),
        mode=np.append(mode[:first], (mode[first:] / fit.scales[first:]) @ combinations),
    )
    return smaller, basis


def _stabilised(
    weights: Array, score: Array, labelled: Array, plenty: float
) -> tuple[Array, float]:
    """Weights without most of their dependence on the proxy, and the power of it that is kept.

    Labelling by the proxy does not bias a flexible regression on the proxy, so there such weights
    only add noise, and with rare events much of it. They return as events grow plentiful,
    when the curve's small bias would show.
    """
    basis, logs = (
        Features({PROXY: score}, smooth=True, bounded=False).design(labelled),
        np.log(weights),
    )
    along = basis @ np.linalg.lstsq(basis, logs)[0]
    if along.var() < 0.8 * logs.var():
        return weights, 1.0
    kept = plenty / (1 + plenty)
    return np.exp(logs - (1 - kept) * along), kept


def _ridge(
    design: Array, primary: Array, counts: Array, features: Features, free: int
) -> tuple[Array, Array, Array]:
    """Scales and mode in the primary's units, and the covariance per unit of noise variance."""
    centre = np.average(primary, weights=counts)
    spread = np.sqrt(np.average((primary - centre) ** 2, weights=counts))
    spread = spread if np.ptp(primary) > 0 else 1e-12 * abs(centre) or 1e-12
    gram, pull = (design.T * counts) @ design, design.T @ (counts * (primary - centre))
    sigma, scales = spread, np.ones(design.shape[1])
    for step in range(3):
        quadratic = Quadratic(gram, pull / sigma)
        scales[0], scales[1 : 1 + free] = 1e3, 2 * spread / sigma
        if step:
            scales = shrunk(quadratic, features, scales, free)
        mean, covariance = quadratic.posterior(scales)
        mode, used = mean * sigma, scales * sigma
        freedom = max(counts.sum() - np.sum(covariance * gram), 1)
        sigma = max(
            np.sqrt(counts @ (primary - centre - design @ mode) ** 2 / freedom), 1e-4 * spread
        )
    mode[0] += centre
    return used, mode, covariance


def _population(
    features: Terms, mode: Array, rows: int, binary: bool
) -> tuple[Array, Array, Array]:
    """One pass over all the rows. A curved link needs cells; a linear one, only their mean."""
    if not features.labels:
        fitted = special.expit(mode[0]) if binary else mode[0]
        return np.full(rows, fitted), np.ones((1, 1)), np.ones(1)
    edges = np.empty(0)
    if binary:
        # With a flat fit the cells must still tell proxy values apart, for the slope's other draws.
        direction = mode + 0.01 * np.sign(mode[1] or 1) * (np.arange(len(mode)) == 1)
        seen = np.sort(features.design(np.arange(0, rows, max(1, rows // 20_000))) @ direction)
        marks = np.unique(seen.round(9))
        if len(marks) > 2 * _CELLS:
            marks = np.unique(np.quantile(seen, special.ndtr(np.linspace(-4, 4, 2 * _CELLS))))
        edges = (marks[1:] + marks[:-1]) / 2
    prediction, totals = np.empty(rows), np.zeros((2 * len(edges) + 2, len(mode)))
    for run in chunks(rows):
        design = features.design(run)
        prediction[run] = design @ mode
        if binary:
            cell = np.searchsorted(edges, design @ direction)
            if features.failed is not None:
                cell += features.failed[run] * (len(edges) + 1)
            totals += membership(cell, len(totals)) @ design
        else:
            totals[0] += design.sum(axis=0)
    totals = totals[totals[:, 0] > 0]
    fitted = special.expit(prediction) if binary else prediction
    return fitted, totals / totals[:, :1], totals[:, 0] / rows
