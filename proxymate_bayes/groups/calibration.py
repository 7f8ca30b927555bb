"""Reweights rows so that some columns have given means, and says what that does to an estimate.

This is survey calibration by raking (Deville and Särndal 1992), also called entropy balancing. Row
i's share is its old share × exp(λ · its columns), normalised. To first order, a calibrated mean is
the regression estimate ȳ − γ · (the columns' mean − their target), where γ are the slopes of y on
the columns. So its error has two parts: the regression's residuals, and γ · the target's own error.

Calibrating each arm of an experiment to the means over all the arms gives Lin's (2013) estimator,
the regression with a slope for each arm. Unlike its weights, these are never negative.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._types import Array
from ..inference.bootstrap import cluster_sums, effective_units, membership
from ..inference.regression import gram

#: The ridge penalty on standardised columns, in rows. It is too small to move an estimate, and
#: lets columns be collinear, or constant in one arm.
_RIDGE = 0.1
#: Where the rows cannot reach the target, a few of them would take all the weight. The penalty is
#: raised until the effective rows are this many, or a quarter of what they were. A rule of thumb.
_LEAST_EFFECTIVE = 20


@dataclass(frozen=True, eq=False)
class Calibration:
    """Some rows, reweighted towards a target.

    Attributes
    ----------
    shares
        The rows' new shares, which add up to 1.
    tilt
        λ, the coefficients of the log of each row's new share over its old.
    centred, inverse
        The columns less their new means, and the inverse of their covariance matrix.
    kept
        1 − the leverage of each row, or of its cluster, in the regression on the columns.
    spread
        A matrix for which shares × centred @ spread @ γ, taken as the rows' influences, has the
        variance of γ · the target's error. So that error needs no rows of its own.
    inflation
        The factor by which the variance grows because the target was missed by some distance d. The
        estimate is then off by γ · d, and the part of γ that the rows cannot tell has the variance
        σ² (n Σ + I)⁻¹, if a column's prior effect is about σ. Beside σ² / n, that gives the factor
        1 + n dᵀ (n Σ + I)⁻¹ d, for n effective rows whose columns have the covariance Σ.
    """

    shares: Array
    tilt: Array
    centred: Array
    inverse: Array
    kept: Array
    spread: Array
    inflation: float

    @classmethod
    def of(
        cls, columns: Array, weights: Array, cluster: Array | None, target: Array, error: Array
    ) -> Calibration:
        """``error`` is the covariance matrix of the ``target``, which is itself an estimate."""
        before, gaps = effective_units(weights, cluster), columns - target
        ridge = _RIDGE / before
        while True:
            tilt, shares = _raked(gaps, np.log(weights), ridge)
            if (count := effective_units(shares, cluster)) >= min(_LEAST_EFFECTIVE, before / 4):
                break
            ridge *= 4
        missed = shares @ gaps
        centred, identity = gaps - missed, np.eye(len(target))
        covariance = gram(centred, shares)
        inverse = np.linalg.inv(covariance + _RIDGE / count * identity)
        leverage = cluster_sums(shares * np.sum(centred @ inverse * centred, axis=1), cluster)
        kept = np.maximum(1 - leverage, 1 / count)[slice(None) if cluster is None else cluster]
        own = covariance_of(shares[:, None] * centred, cluster)
        spread = _power(own, -0.5) @ _power(error + np.outer(missed, missed), 0.5)
        inflation = 1 + count * missed @ np.linalg.solve(count * covariance + identity, missed)
        return cls(shares, tilt, centred, inverse, kept, spread, float(inflation))

    def slopes(self, influence: Array) -> Array:
        """γ, given each row's influence on the mean: its share × its deviation."""
        return self.inverse @ (influence @ self.centred)

    def residuals(self, influence: Array, slopes: Array) -> Array:
        """The influences less what the columns explain, corrected for leverage as in HC2."""
        return (influence - self.shares * (self.centred @ slopes)) / np.sqrt(self.kept)

    def of_target(self, slopes: Array) -> Array:
        """Influences whose variance is that of slopes · the target's error."""
        return self.shares * (self.centred @ (self.spread @ slopes))


def covariance_of(influences: Array, cluster: Array | None) -> Array:
    """The sandwich covariance of some means, given a column of the rows' influences on each."""
    if cluster is not None:
        influences = membership(cluster, cluster.max() + 1) @ influences
    return influences.T @ influences


def _raked(gaps: Array, log_weights: Array, ridge: float) -> tuple[Array, Array]:
    """λ and the shares. Newton's method minimises log Σ w exp(λ · gap) + ridge × |λ|² / 2."""

    def cost(tilt: Array) -> float:
        return float(special.logsumexp(log_weights + gaps @ tilt) + ridge * tilt @ tilt / 2)

    tilt = np.zeros(gaps.shape[1])
    for _ in range(100):
        shares = special.softmax(log_weights + gaps @ tilt)
        mean = shares @ gaps
        gradient = mean + ridge * tilt
        step = np.linalg.solve(gram(gaps - mean, shares) + ridge * np.eye(len(tilt)), gradient)
        if gradient @ step < 1e-14:
            break
        before = cost(tilt)
        while cost(tilt - step) > before:
            step = step / 2
        tilt = tilt - step
    # No share is exactly 0, since later steps divide by the weights.
    return tilt, np.maximum(shares, 1e-12 / len(shares))


def _power(matrix: Array, power: float) -> Array:
    """A power of a covariance matrix. Directions without variance stay without."""
    values, axes = np.linalg.eigh(matrix)
    some = values > 1e-10 * values.max(initial=0)
    return (axes[:, some] * values[some] ** power) @ axes[:, some].T
