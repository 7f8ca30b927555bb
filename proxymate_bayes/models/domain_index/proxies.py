"""What the proxies' estimates say about their true values, with no look at the primary."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...data.metrics import Metrics
from ..meta_regression.predictor import UNLIKE_HISTORY
from ..meta_regression.scales import scale_of
from .errors import Errors

#: The true proxies' SD, as a share of the estimates' scale, is learnt on this grid.
_OMEGAS = np.linspace(0.01, 3, 150)
_NODES = 8
#: The heavy tail of `Predictor`, for a domain unlike the history.
_TAIL = 3.0 ** np.arange(6)
#: No more of the primary's sampling error than this is put down to the proxies' errors.
_MOST_EXPLAINED = 0.98


class Readings(NamedTuple):
    """Domains by proxies, standardised. A missing estimate is inferred from the others.

    Attributes
    ----------
    estimate, se
        As they were given.
    mean, sd
        Of the true proxy, given its estimate.
    score, noisy
        The estimate's distance from the usual in its own SDs, less for one from the tail; and
        its correlation with its own sampling error.
    left
        The SD of its standardised sampling error, given the estimate.
    """

    estimate: Array
    se: Array
    mean: Array
    sd: Array
    score: Array
    noisy: Array
    left: Array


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
        Among the estimates. It stands for that among their errors too, which no table gives.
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
        mu, omega = _true_law(np.nan_to_num(z), np.where(seen, se, 1e3))
        return cls(centre, spread, mu, omega, correlation_of(z / np.hypot(1, se)))

    def read(self, rows: Metrics) -> Readings:
        z, se = (rows.values - self.centre) / self.spread, rows.ses / self.spread
        missing, away, omega2 = np.isnan(z), np.nan_to_num(z - self.mu), self.omega[:, None] ** 2
        usual = omega2 + se**2
        totals = np.array([usual, *(se**2 + (2 * step) ** 2 * usual for step in _TAIL)])
        chances = np.append(1 - UNLIKE_HISTORY, UNLIKE_HISTORY * 2 / 3 / _TAIL)
        fit = np.log(chances)[:, None, None, None] - (away**2 / totals + np.log(totals)) / 2
        share = special.softmax(fit, axis=(0, 1))
        pull = np.sum(share * away / totals, axis=(0, 1))
        spare = 1 - se**2 / totals + se**2 * (away / totals - pull) ** 2
        left, root = np.sqrt(np.sum(share * spare, axis=(0, 1))), np.sqrt(usual.mean(axis=0))

        fill, unexplained = filling(self.correlation, missing)
        sd = fill(se * left) ** 2 + unexplained * omega2.mean(axis=0)
        return Readings(
            estimate=self.mu + fill(away),
            se=np.where(missing, np.sqrt(sd), se),
            mean=self.mu + fill(away - se**2 * pull),
            sd=np.sqrt(sd),
            score=fill(pull * root),
            noisy=np.where(missing, np.nan, se / root),
            left=np.where(missing, 0.0, left),
        )

    def variance(self, parts: Array) -> Array:
        """Of a sum whose terms have these signed SDs, along the last axis."""
        return np.sum(parts @ self.correlation * parts, axis=-1)

    def correlations(self, given: Array, loading: Array) -> tuple[Array, Array]:
        """Each error's correlation with the primary's, and the domains that gave none."""
        withheld = np.isfinite(given).sum(axis=1) == 0
        filled = filling(self.correlation, np.isnan(given))[0](given)
        return np.where(withheld[:, None], loading, np.clip(filled, -1, 1)), withheld

    def errors(
        self, found: Readings, weights: Array, primary_se: Array, r: Array, withheld: Array
    ) -> Errors:
        """The errors of the index under each row of standardised ``weights``."""
        link = filling(self.correlation, np.isnan(found.noisy))[0](r * found.noisy)
        slopes = np.linalg.solve(self.correlation, link.T).T
        explained = np.sum(slopes * link, axis=1)
        kept = np.sqrt(_MOST_EXPLAINED / np.maximum(explained, _MOST_EXPLAINED))
        explained = explained * kept**2

        parts = weights[:, None] * found.sd
        doubt = self.variance(parts)
        most = np.sqrt(doubt * (1 - explained))
        covariance = np.clip(-np.sum(parts * r * found.left, axis=-1), -most, most)
        return Errors(
            square=(weights @ found.mean.T) ** 2,
            doubt=doubt,
            sampling=primary_se**2,
            shift=primary_se * kept * np.sum(slopes * found.score, axis=1),
            explained=primary_se**2 * explained,
            covariance=primary_se * covariance,
            withheld=withheld.astype(float),
        )


def correlation_of(centred: Array) -> Array:
    """Among columns with gaps, by EM, as if there were one more unrelated row for each column."""
    width = centred.shape[1]
    size = np.sqrt(np.nansum(centred**2, axis=0) / np.maximum(np.isfinite(centred).sum(axis=0), 1))
    scores, found = centred / np.where(size > 0, size, 1.0), np.eye(width)
    for _ in range(8 if np.isnan(centred).any() else 1):
        fill, unexplained = filling(found, np.isnan(centred))
        squares = fill(scores).T @ fill(scores) + np.diag(unexplained.sum(axis=0) + width)
        found = squares / np.sqrt(np.outer(np.diag(squares), np.diag(squares)))
    return found


def filling(correlation: Array, missing: Array) -> tuple[Callable[[Array], Array], Array]:
    """Fills each row's gaps by regression on its other cells; and the variance left in each."""
    count, width = missing.shape
    slopes = np.tile(np.eye(width), (count, 1, 1)) * ~missing[:, None]
    for row in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)):
        seen = ~missing[row]
        slopes[row][:, seen] = np.linalg.solve(correlation[seen][:, seen], correlation[seen]).T
    unexplained = np.where(missing, 1 - np.sum(slopes * correlation, axis=-1), 0.0)
    return lambda values: np.einsum("kij,kj->ki", slopes, np.nan_to_num(values)), unexplained


def _true_law(z: Array, se: Array) -> tuple[Array, Array]:
    """Each column's normal hierarchy, with a flat prior on its mean and a half-t on its SD."""
    precision = 1 / (_OMEGAS[:, None, None] ** 2 + se**2)
    mu = np.sum(precision * z, axis=1) / precision.sum(axis=1)
    misfit = np.sum((z - mu[:, None]) ** 2 * precision - np.log(precision), axis=1)
    prior = -2.5 * np.log1p(_OMEGAS[:, None] ** 2 / 4)
    posterior = special.softmax(prior - (misfit + np.log(precision.sum(axis=1))) / 2, axis=0)
    marks = (np.arange(_NODES) + 0.5) / _NODES
    omega = [np.interp(marks, np.cumsum(one) - one / 2, _OMEGAS) for one in posterior.T]
    return np.sum(posterior * mu, axis=0), np.transpose(omega)
