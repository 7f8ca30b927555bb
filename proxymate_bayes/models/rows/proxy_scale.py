"""Puts a new group's raw proxy on the scale on which the model of rows takes it.

The model does not take a cell's mean proxy, but the mean of the regression's predictions over its
rows, restated in the proxy's units. For a straight line without covariates the two are the same.
Otherwise they differ, and a group that is known only by its mean proxy has no rows to predict.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from ..._types import Array
from ...families import Family
from ...groups.regression import Regression
from ...groups.rows import Rows

#: How far the fitted groups' rows are shifted, in SDs. At 1.5 the weights still leave a tenth of
#: the rows effective, since that share is exp(−shift²).
_SHIFTS = np.linspace(-1.5, 1.5, 25)
#: The least variance within a cell: the square of the shifts' spacing, so that no row is skipped.
_LEAST = (_SHIFTS[1] - _SHIFTS[0]) ** 2


@dataclass(frozen=True, eq=False)
class ProxyCurve:
    """The mean prediction of a group whose rows are like the fitted ones, by its mean proxy.

    Attributes
    ----------
    proxy, predicted
        Points on the curve.
    origin, per_link
        The model's proxy is ``origin + per_link × link(the mean prediction)``.
    """

    proxy: Array
    predicted: Array
    origin: float
    per_link: float

    @classmethod
    def of(
        cls, samples: Sequence[Rows], regression: Regression, origin: float, per_link: float
    ) -> ProxyCurve:
        """By importance weights on z, the proxy's normal scores over all the cells.

        The weights Normal(z; shift, v) / Normal(z; 0, 1) give the rows the mean score ``shift``,
        and the variance v that the scores have within a cell.
        """
        columns, raw = regression.columns, np.concatenate([s.units.proxy for s in samples])
        links = [columns.times(columns.sources(s), regression.index, len(s.units)) for s in samples]
        predicted = regression.family.mean(regression.intercept + np.concatenate(links))
        scores = special.ndtri((scipy.stats.rankdata(raw) - 0.5) / len(raw))
        cells = np.split(scores, np.cumsum([len(s.units) for s in samples])[:-1])
        within = np.clip(np.mean([own.var() for own in cells]) / (scores.var() or 1), _LEAST, 1)
        log_weights = (scores**2 - (scores - _SHIFTS[:, None]) ** 2 / within) / 2
        weights = special.softmax(log_weights, axis=1)
        return cls(weights @ raw, weights @ predicted, origin, per_link)

    def __call__(self, proxy: Array, family: Family) -> Array:
        """Beyond its points the curve goes on straight, at its mean slope.

        It does so on the link's scale or on the primary's, whichever moves the mean less. So a
        rate levels off towards its ends, and an amount does not grow exponentially.
        """
        beyond = proxy - np.clip(proxy, self.proxy[0], self.proxy[-1])
        spans, links = beyond / (np.ptp(self.proxy) or np.inf), family.link(self.predicted)
        link = np.interp(proxy, self.proxy, links)
        mean, along_link = family.mean(link), link + spans * (links[-1] - links[0])
        step = spans * (self.predicted[-1] - self.predicted[0])
        less = abs(step) < abs(family.mean(along_link) - mean)
        link = np.where(less, family.link(mean + step * less), along_link)
        return self.origin + self.per_link * link
