"""Regression calibration: the law of a domain's true proxies given their estimates.

It is learnt from the historical proxies alone (empirical Bayes), and the model takes it as known.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...._types import Array
from ....data.metrics import Metrics
from ..calibrated import Calibrated, IndexErrors
from ..process import HeavyTail, leading
from ..scales import FLOOR, scale_of

#: A true proxy's SD, over its estimates' scale, has its posterior computed on this grid. It is
#: then kept as this many equally likely values.
_OMEGAS, _QUANTILES = np.linspace(0.01, 3, 150), 8
#: The given correlations need not form a valid matrix with those among the proxies. So the share
#: of the primary's error that they explain is capped just under 1, which keeps variances positive.
_MOST_EXPLAINED = 0.98


@dataclass(frozen=True, eq=False)
class ProxyLaw:
    """The law of the true proxies across domains.

    Attributes
    ----------
    centre, spread
        What standardises each proxy.
    mu, omega
        The standardised true values' mean, and quantiles of the posterior of their SD.
    correlation
        Among the estimates. It stands for that among the true values, and among the errors.
    """

    centre: Array
    spread: Array
    mu: Array
    omega: Array
    correlation: Array

    @classmethod
    def of(cls, past: Metrics) -> ProxyLaw:
        seen = ~np.isnan(past.values)
        given = [(v[s], se[s]) for v, se, s in zip(past.values.T, past.ses.T, seen.T, strict=True)]
        centre, spread = np.transpose([scale_of(*one) if len(one[0]) else (0, 1) for one in given])
        spread = np.where(spread > 0, spread, 1.0)
        z, se = (past.values - centre) / spread, past.ses / spread
        mu, omega = _random_effects(np.nan_to_num(z), np.where(seen, se, 1e3))  # 1e3: no weight
        return cls(centre, spread, mu, omega, correlation_of(z / np.hypot(1, se)))

    def matrices(self, sds: Array) -> Array:
        """A covariance matrix for each row of SDs."""
        return sds[:, :, None] * self.correlation * sds[:, None]

    def precision(self, distance: Array, se: Array) -> tuple[Array, Array]:
        """The posterior mean and variance of 1 / (ω² + SE²), for each estimate.

        They are taken over the quantiles of ω and the components of the heavy tail.
        """
        omega = self.omega[:, None]
        tail = HeavyTail.reaching(np.max(distance**2 / (omega**2 + se**2)))
        total = tail.variances(omega, se) + se**2
        log_density = leading(np.log(tail.weights), 3) - (distance**2 / total + np.log(total)) / 2
        posterior = special.softmax(log_density, axis=(0, 1))
        mean = np.sum(posterior / total, axis=(0, 1))
        return mean, np.sum(posterior * (1 / total - mean) ** 2, axis=(0, 1))


@dataclass(frozen=True, eq=False)
class RegressionCalibration:
    """Turns domains' metrics into the model's columns.

    Attributes
    ----------
    centre, spread
        What standardises each covariate.
    loading
        Each proxy's correlation with the index. A withheld correlation of that proxy's error with
        the primary's is taken to be this times the parameter `correlation`.
    """

    law: ProxyLaw
    centre: Array
    spread: Array
    loading: Array

    def __call__(self, rows: Metrics) -> Calibrated:
        """The multivariate normal's conditional law.

        The true proxies have covariance Ω and their errors S, so the estimates x have T = Ω + S.
        Given x, the true proxies have mean μ + ΩT⁻¹(x − μ) and covariance Ω − ΩT⁻¹Ω. If the
        primary's error has covariance c with the proxies' errors, it has mean cᵀT⁻¹(x − μ), loses
        the variance cᵀT⁻¹c, and has covariance −ΩT⁻¹c with the true proxies.
        """
        law, seen = self.law, ~np.isnan(rows.values)
        distance = np.nan_to_num((rows.values - law.centre) / law.spread - law.mu)
        se = np.where(seen, rows.ses / law.spread, 0.0)
        precision, precision_variance = law.precision(distance, se)
        omega = np.sqrt(np.where(seen, 1 / precision - se**2, np.mean(law.omega**2, axis=0)))
        true = law.matrices(omega)
        inverse = _inverse_of_seen(true + law.matrices(se), seen)
        gain = true @ inverse

        # By the law of total variance, doubt about how far to shrink adds SE⁴ (x − μ)² Var(1 / T).
        added = se**4 * distance**2 * precision_variance + (FLOOR * np.maximum(omega, 1)) ** 2
        covariance = true - gain @ true + added[:, None] * np.eye(len(law.mu))
        correlations, withheld = self.correlations(rows.correlation)
        c = correlations * se
        explained = np.sum(c * _times(inverse, c), axis=1)
        c *= np.sqrt(_MOST_EXPLAINED / np.maximum(explained, _MOST_EXPLAINED))[:, None]
        covariates = (rows.covariates - self.centre) / self.spread
        return Calibrated(
            len(law.mu),
            np.column_stack([np.ones(len(se)), covariates, law.mu + _times(gain, distance)]),
            covariance,
            shift=np.sum(c * _times(inverse, distance), axis=1),
            explained=np.minimum(explained, _MOST_EXPLAINED),
            cross=-_times(gain, c),
            withheld=withheld.astype(float),
        )

    def correlations(self, given: Array) -> tuple[Array, Array]:
        """Each error's correlation with the primary's, and the domains that gave none.

        Where only some are given, the rest follow by regression on those.
        """
        withheld = np.isfinite(given).sum(axis=1) == 0
        filled = np.clip(_filled(given, self.law.correlation)[0], -1, 1)
        return np.where(withheld[:, None], self.loading, filled), withheld


def index_errors(rows: Calibrated, coefficients: Array) -> IndexErrors:
    """Draws by domains, for these draws of the coefficients."""
    _, sd, index = rows.under(coefficients)
    most = sd * np.sqrt(_MOST_EXPLAINED * (1 - rows.explained))
    cross = np.clip(coefficients[:, -rows.proxies :] @ rows.cross.T, -most, most)
    return IndexErrors(index**2, sd, cross, rows.shift, rows.explained, rows.withheld)


def correlation_of(centred: Array) -> Array:
    """Among columns with gaps, by the EM algorithm.

    It is shrunk towards no correlation by one imaginary row for each column, so it has an inverse.
    """
    width = centred.shape[1]
    size = np.sqrt(np.nansum(centred**2, axis=0) / np.maximum(np.isfinite(centred).sum(axis=0), 1))
    scores, found = centred / np.where(size > 0, size, 1.0), np.eye(width)
    for _ in range(8 if np.isnan(centred).any() else 1):
        filled, variance = _filled(scores, found)
        squares = filled.T @ filled + np.diag(variance.sum(axis=0) + width)
        found = squares / np.sqrt(np.outer(np.diag(squares), np.diag(squares)))
    return found


def _filled(scores: Array, correlation: Array) -> tuple[Array, Array]:
    """Each cell's mean and variance given its row's other cells, if it is a gap."""
    gain = correlation @ _inverse_of_seen(correlation, ~np.isnan(scores))
    return _times(gain, np.nan_to_num(scores)), 1 - np.sum(gain * correlation, axis=-1)


def _inverse_of_seen(covariance: Array, seen: Array) -> Array:
    """For each row of ``seen``, the inverse of that block, with zeros around it."""
    block = seen[:, :, None] & seen[:, None]
    return np.linalg.inv(np.where(block, covariance, np.eye(seen.shape[1]))) * block


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("kij,kj->ki", matrices, vectors)


def _random_effects(z: Array, se: Array) -> tuple[Array, Array]:
    """Each column's z ~ Normal(μ, √(ω² + SE²)), with a flat prior on μ and a half-t(4) on ω."""
    precision = 1 / (_OMEGAS[:, None, None] ** 2 + se**2)
    mu = np.sum(precision * z, axis=1) / precision.sum(axis=1)
    misfit = np.sum((z - mu[:, None]) ** 2 * precision - np.log(precision), axis=1)
    prior = -2.5 * np.log1p(_OMEGAS[:, None] ** 2 / 4)
    posterior = special.softmax(prior - (misfit + np.log(precision.sum(axis=1))) / 2, axis=0)
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    omega = [np.interp(shares, np.cumsum(one) - one / 2, _OMEGAS) for one in posterior.T]
    return np.sum(posterior * mu, axis=0), np.transpose(omega)
