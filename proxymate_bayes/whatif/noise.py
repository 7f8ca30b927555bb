"""How far each row's primary is expected to lie from its prediction, as the labels so far tell.

One logistic regression serves every outcome. It predicts a 0/1 primary, the chance that a
predicted class is wrong, or a squared residual as a share of the largest. It only guides the
choice of rows: a poor fit costs precision, and biases nothing.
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
from ..groups.rows import Rows
from ..groups.stats import predict
from ..inference.additive import INTERCEPT_SCALE, chunks, shrunk_logistic
from ..inference.features import Features

#: A column with more categories than this is left out: each would have too few labels.
_MOST_CATEGORIES = 50
_NODES, _MASSES = special.roots_hermitenorm(7)


class Noise(NamedTuple):
    """What is expected of each row's primary, or of its class.

    Attributes
    ----------
    variance
        About ``mean``. A labelled row's is predicted without its own label.
    residual
        Each label's, in SDs; 0 on the other rows.
    """

    mean: Array
    variance: Array
    residual: Array


def noise_of(groups: Sequence[Rows]) -> Noise:
    """For the rows of these groups, end to end. A group with few labels borrows from the rest."""
    units, kind = [group.units for group in groups], groups[0].units.kind
    primary, proxy = (np.concatenate([getattr(u, k) for u in units]) for k in ("primary", "proxy"))
    features = Features(_columns(units), smooth=True, bounded=True)
    if kind.classes:
        residual = np.where(np.isnan(primary), np.nan, primary != proxy)
        wrong, doubt = _rates(features, residual)
        # Over the classes, Σ p(1 − p): once for the predicted one, and about once for the rest.
        mean, variance, residual = proxy, doubt + wrong, residual - wrong
    elif kind.binary:
        mean, variance = _rates(features, primary)
        residual = primary - mean
    else:
        mean, residual = np.concatenate([_residuals(group) for group in groups], axis=1)
        variance = _variances(features, residual**2)
    return Noise(mean, variance, np.nan_to_num(residual) / np.sqrt(variance))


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
    """The regression's predictions, and their held-out errors. NaN where there is no label."""
    units, residual = group.units, np.full(len(group.units), np.nan)
    if group.independent_labels < 2:
        return units.proxy, residual
    fit = predict(group)
    # Labels that agree do not show that the next ones will.
    errors, least = fit.residuals, fit.unseen_se * np.sqrt(len(units.labelled))
    residual[units.labelled] = np.copysign(np.hypot(errors, least), errors)
    return fit.prediction, residual


def _variances(features: Features, squares: Array) -> Array:
    """A quasi-likelihood, in which squares count for less the heavier their tail is."""
    largest = 2 * np.nanmax(squares)
    shares = squares / largest
    mean = np.nanmean(shares)
    dispersion = max(np.nanvar(shares), 2 * mean**2) / (mean * (1 - mean))
    return largest * _rates(features, shares, 1 / dispersion)[0]


def _rates(features: Features, values: Array, count: float = 1.0) -> tuple[Array, Array]:
    """Each row's posterior mean of p, and of p(1 − p). ``values`` lie from 0 to 1, or are NaN."""
    seen = np.flatnonzero(~np.isnan(values))
    design, trials = features.design(seen), np.full(len(seen), count)
    free = int(bool(features.terms) and features.terms[0][:2] == (PROXY, "linear"))
    scales = np.append(INTERCEPT_SCALE, np.ones(len(features.labels)))
    scales, mode, quadratic = shrunk_logistic(
        design, trials * values[seen], trials, features, scales, free
    )
    covariance = quadratic.posterior(scales)[1]
    logit, doubt = np.empty((2, len(values)))
    for run in chunks(len(values)):
        rows = features.design(run)
        logit[run], doubt[run] = rows @ mode, np.einsum("ij,ij->i", rows @ covariance, rows)

    # One Newton step takes each label out of its own prediction.
    fitted = special.expit(logit[seen])
    doubt[seen] /= np.maximum(1 - count * fitted * (1 - fitted) * doubt[seen], 0.01)
    logit[seen] -= doubt[seen] * count * (values[seen] - fitted)

    moments = np.zeros((2, len(values)))
    for node, mass in zip(_NODES, _MASSES / _MASSES.sum(), strict=True):
        rate = special.expit(np.clip(logit + node * np.sqrt(doubt), -30, 30))
        moments += mass * np.array([rate, rate * (1 - rate)])
    return moments[0], moments[1]
