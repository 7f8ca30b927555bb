"""A quick weighted regression of the primary, which prepares the coefficient's model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import special

from ..._types import Array
from ...data.units import PROXY, Units
from ...inference.additive import INTERCEPT_SCALE, chunks, shrunk, shrunk_logistic
from ...inference.bootstrap import effective_units
from ...inference.features import Features
from ...inference.regression import Quadratic, logistic_mode
from .terms import Terms

# How many independent labels, or labels of the rarer class, earn each kind of term.
_FOR_PROXY, _FOR_COVARIATES, _FOR_SMOOTH = 4, 12, 50


@dataclass(frozen=True, eq=False)
class Regression:
    """The regression at its mode. Its columns are standardised over all the rows.

    Attributes
    ----------
    counts
        The labelled rows' weights, adding up to Kish's size over the independent units.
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
        They depend on the coefficient's cells, so the caller fills them in.
    """

    features: Terms
    labels: list[str]
    design: Array
    primary: Array
    counts: Array
    information: float
    proxy_sd: float
    scales: Array
    mode: Array
    covariance: Array
    prediction: Array
    cells: Array
    shares: Array


def regress(units: Units, weights: Array, lever: Array) -> Regression:
    """It always has the lever and the covariates. The proxy enters if some rows lack a label."""
    predicts = not units.complete
    primary, cluster = units.primary[units.labelled], units.labelled_cluster
    independent = len(primary) if cluster is None else cluster.max() + 1
    information, binary = effective_units(weights, cluster), units.kind.binary
    if binary:
        information = independent * min(primary.mean(), 1 - primary.mean())

    columns = units.background
    score = units.score if predicts and independent >= _FOR_PROXY else np.zeros(1)
    others = None
    directions = units.directions if predicts and information >= _FOR_COVARIATES else None
    if directions is not None and directions.size:
        score, others = directions[:, 0], directions[:, 1:]
    if np.ptp(score) > 0:
        columns = {PROXY: score} | columns
    counts = weights * effective_units(weights, cluster) / weights.sum()
    failed = units.failed if predicts else None
    features = Terms(columns, failed, len(units), information >= _FOR_SMOOTH, lever, others)
    free = features.free
    design = features.design(units.labelled)
    if binary:
        scales = np.append(INTERCEPT_SCALE, np.ones(len(features.labels)))
        scales[1 : 1 + free] = 2.0
        scales, mode, quadratic = shrunk_logistic(
            design, counts * primary, counts, features, scales, free
        )
        covariance = quadratic.posterior(scales)[1]
    else:
        scales, mode, covariance = _ridge(design, primary, counts, features, free)
    linear = np.concatenate([features.design(run) @ mode for run in chunks(len(units))])
    prediction, cells, shares = special.expit(linear) if binary else linear, design[:0], np.empty(0)
    proxy_sd = features.spread(PROXY) if features.sloped else 0.0
    return Regression(
        features, features.labels, design, primary, counts, information, proxy_sd,
        scales, mode, covariance, prediction, cells, shares,
    )  # fmt: skip


def condensed(fit: Regression, counts: Array, binary: bool, most: int) -> tuple[Regression, Array]:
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
