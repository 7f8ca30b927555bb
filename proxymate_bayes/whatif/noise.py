"""Predicts each row's residual variance from the labels so far, to choose rows to label.

One logistic regression serves every outcome. Its response is a 0/1 primary, or whether a predicted
class is wrong, or a squared residual rescaled to lie from 0 to 1. It only guides the choice of
rows: a poor fit costs precision, and biases nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals
from scipy import special

from .._types import Array, Column
from ..data.scores import ScoreScale
from ..data.units import PROXY, Units
from ..groups.reduction import predict
from ..groups.rows import Rows
from ..inference.additive import INTERCEPT_SCALE, chunks, shrunk_logistic
from ..inference.features import Features

#: A column with more categories than this is left out, as each would have too few labels. A rule of
#: thumb.
_MOST_CATEGORIES = 50
#: Gauss-Hermite quadrature, for expectations over a normal logit.
_NODES, _MASSES = special.roots_hermitenorm(7)


class RowNoise(NamedTuple):
    """The predicted mean and variance of each row's primary. For classes, ``mean`` is the class.

    Attributes
    ----------
    variance
        The primary's variance about ``mean``. A labelled row's is predicted without its own label.
    residual
        Each label's residual, divided by its predicted SD; 0 on the other rows.
    """

    mean: Array
    variance: Array
    residual: Array


def noise_of(groups: Sequence[Rows]) -> RowNoise:
    """For the rows of these groups, end to end. A group with few labels borrows from the rest."""
    units, kind = [group.units for group in groups], groups[0].units.kind
    primary, proxy = (np.concatenate([getattr(u, k) for u in units]) for k in ("primary", "proxy"))
    features = Features(_columns(units), smooth=True, bounded=True)
    if kind.classes:
        residual = np.where(np.isnan(primary), np.nan, primary != proxy)
        wrong, bernoulli = _rates(features, residual)
        # The variance of the classes' indicators adds up to Σ p(1 − p). The predicted class's term
        # is wrong × (1 − wrong). If the other classes' p are small, theirs add up to about wrong.
        mean, variance, residual = proxy, bernoulli + wrong, residual - wrong
    elif kind.binary:
        mean, variance = _rates(features, primary)
        residual = primary - mean
    else:
        mean, residual = np.concatenate([_residuals(group) for group in groups], axis=1)
        variance = _variances(features, residual**2)
    return RowNoise(mean, variance, np.nan_to_num(residual) / np.sqrt(variance))


def known_columns(units: Units) -> dict[str, Column]:
    """What labelling may depend on, with the proxy missing where it failed."""
    columns = units.background
    if units.kind.classes:
        return {**units.drivers, **columns}
    proxy = units.proxy if units.failed is None else np.where(units.failed, np.nan, units.proxy)
    return {PROXY: proxy} | columns


def _columns(units: Sequence[Units]) -> dict[str, Column]:
    each, kind = [known_columns(u) for u in units], units[0].kind
    columns = {name: _joined([own[name] for own in each]) for name in each[0]}
    if kind.outcome == "binary_score":
        scores = np.asarray(columns[PROXY])
        columns[PROXY] = ScoreScale.learn(scores[~np.isnan(scores)], kind.probability)(scores)
    group = np.repeat(np.arange(len(units)), [len(u) for u in units])
    columns["the group"] = pd.Categorical(group)
    return {
        name: values
        for name, values in columns.items()
        if not isinstance(values, pd.Categorical) or len(values.categories) <= _MOST_CATEGORIES
    }


def _joined(pieces: list) -> Column:
    categorical = isinstance(pieces[0], pd.Categorical)
    return union_categoricals(pieces, ignore_order=True) if categorical else np.concatenate(pieces)


def _residuals(group: Rows) -> tuple[Array, Array]:
    """The regression's predictions, and its leverage-corrected residuals (NaN if unlabelled)."""
    units, residual = group.units, np.full(len(group.units), np.nan)
    if group.independent_labels < 2:
        return units.proxy, residual
    fit = predict(group)
    # Tied labels have residuals of 0, though the next label may differ. So the allowance for ties,
    # rescaled from the mean's SE to one label's SD, is added to each in quadrature.
    errors, least = fit.residuals, fit.unseen_se * np.sqrt(len(units.labelled))
    residual[units.labelled] = np.copysign(np.hypot(errors, least), errors)
    return fit.prediction, residual


def _variances(features: Features, squares: Array) -> Array:
    """Each row's expected squared residual, by a quasi-binomial regression.

    The squares are divided by twice the largest. They then lie from 0 to ½, where the logit link is
    close to a log link. With mean m, their dispersion is their variance / (m (1 − m)), and each
    counts as 1 / dispersion trials, so heavy tails give more shrinkage. Their variance is taken to
    be at least 2 m², its value for normal residuals.
    """
    largest = 2 * np.nanmax(squares)
    shares = squares / largest
    mean = np.nanmean(shares)
    dispersion = max(np.nanvar(shares), 2 * mean**2) / (mean * (1 - mean))
    return largest * _rates(features, shares, 1 / dispersion)[0]


def _rates(features: Features, values: Array, count: float = 1.0) -> tuple[Array, Array]:
    """A logistic regression with shrinkage: each row's posterior mean of p, and of p(1 − p).

    ``values`` lie from 0 to 1, or are NaN where unknown. Each counts as ``count`` trials. The
    posterior is Laplace's approximation.
    """
    seen = np.flatnonzero(~np.isnan(values))
    design, trials = features.design(seen), np.full(len(seen), count)
    free = int(bool(features.terms) and features.terms[0][:2] == (PROXY, "linear"))
    scales = np.append(INTERCEPT_SCALE, np.ones(len(features.labels)))
    scales, mode, quadratic = shrunk_logistic(
        design, trials * values[seen], trials, features, scales, free
    )
    covariance = quadratic.posterior(scales)[1]
    logit, logit_variance = np.empty((2, len(values)))
    for run in chunks(len(values)):
        rows = features.design(run)
        logit[run], logit_variance[run] = (
            rows @ mode,
            np.einsum("ij,ij->i", rows @ covariance, rows),
        )

    # Approximate leave-one-out, by one Newton step. With the leverage h = trials × p(1 − p) × v,
    # the logit's variance v becomes v / (1 − h), and the logit loses that times the label's score.
    fitted = special.expit(logit[seen])
    logit_variance[seen] /= np.maximum(
        1 - count * fitted * (1 - fitted) * logit_variance[seen], 0.01
    )
    logit[seen] -= logit_variance[seen] * count * (values[seen] - fitted)

    moments = np.zeros((2, len(values)))
    for node, mass in zip(_NODES, _MASSES / _MASSES.sum(), strict=True):
        rate = special.expit(np.clip(logit + node * np.sqrt(logit_variance), -30, 30))
        moments += mass * np.array([rate, rate * (1 - rate)])
    return moments[0], moments[1]
