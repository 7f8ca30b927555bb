"""Gives the index's model its priors, and a summary of the labelled rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array, Coords
from ...inference.bootstrap import membership
from ...inference.regression import Quadratic, gram
from ...inference.spec import Spec
from ...priors.collection import Priors, resolve
from ...priors.distribution import Prior, Reference
from .collapsed import Collapsed, Quadrature
from .columns import ProxyColumns
from .data import Labelled, Patterns, common_factor

#: A domain's or an arm's own level has a prior SD of this many σ. A rule of thumb: it is so wide
#: that the weights are learnt within groups.
_GROUP_SD = 2.0
#: The least residual SD, as a share of the primary's. An exact fit would have no density.
_LEAST_SIGMA = 1e-3
#: Newton's steps for a 0/1 primary, and the most that one may move a row's log odds.
_NEWTON_STEPS, _LONGEST_STEP = 30, 2.0


class Labels(NamedTuple):
    """Labelled rows.

    Attributes
    ----------
    design
        Ones, and then the standardised columns.
    counts
        Weights that add up, in each domain, to its effective number of independent labels.
    group
        Codes for a domain, or for an arm of one.
    """

    design: Array
    primary: Array
    counts: Array
    group: Array

    def take(self, rows: Array) -> Labels:
        return Labels(*(values[rows] for values in self))

    def sums(self) -> Array:
        """The design's and the primary's cross-products, with groups' levels integrated out."""
        columns = np.column_stack([self.design, self.primary])
        totals = membership(self.group, self.group.max(initial=0) + 1, self.counts) @ columns
        return gram(columns, self.counts) - gram(totals, 1 / (totals[:, 0] + 1 / _GROUP_SD**2))


@dataclass(frozen=True, eq=False)
class IndexRegression:
    """The model without its labels, so that it can be given all of them or some.

    Attributes
    ----------
    basis
        The model's columns, as combinations of the standardised proxies.
    centre, sd
        Of the labels' primary. The centre of a 0/1 primary is 0, in log odds.
    """

    coords: Coords
    binary: bool
    patterns: Patterns
    basis: Array
    loadings: Array
    centre: float
    sd: float
    priors: Mapping[str, Prior]

    @classmethod
    def of(
        cls,
        labels: Labels,
        columns: ProxyColumns,
        covariance: Array,
        binary: bool,
        priors: Priors,
        only_factor: bool = False,
    ) -> IndexRegression:
        basis, names = np.eye(len(covariance)), columns.names
        if only_factor:
            factor, names = common_factor(covariance), ("the common factor",)
            basis = factor[:, None] / np.sqrt(max(factor @ covariance @ factor, 1))
        y = labels.primary
        # Equal labels keep their exact value, so that their index is exactly constant.
        centre, sd = (y.mean(), y.std()) if np.ptp(y) else (y[0], abs(y[0]) or 1.0)
        noise = {} if binary else {"index_sigma": Reference(0, sd)}
        return cls(
            {"proxy": columns.names, "column": names},
            binary,
            Patterns.of(basis.T @ covariance @ basis),
            basis,
            basis / columns.spread[:, None],
            0.0 if binary else float(centre),
            float(sd),
            resolve(priors, "index_scale", **noise),
        )

    def solve(self, labels: Labels) -> tuple[Quadrature, Labels]:
        """The posterior, and the labels as the linear regression that gave it.

        For a 0/1 primary that is the working regression of iteratively reweighted least squares,
        at the posterior mean: Laplace's approximation to the logistic likelihood.
        """
        design = np.column_stack([labels.design[:, 0], labels.design[:, 1:] @ self.basis])
        labels = labels._replace(design=design, primary=labels.primary - self.centre)
        if not self.binary:
            return Quadrature(self._summary(labels), self.priors), labels
        rate = (labels.counts @ labels.primary + 0.5) / (labels.counts.sum() + 1)
        log_odds = np.full(len(labels.primary), special.logit(rate))
        for _ in range(_NEWTON_STEPS):
            fitted = special.expit(np.clip(log_odds, -12, 12))
            variance = fitted * (1 - fitted)
            response = log_odds + (labels.primary - fitted) / variance
            working = labels._replace(primary=response, counts=labels.counts * variance)
            posterior = Quadrature(self._summary(working), self.priors)
            line = labels.design @ posterior.mean
            left, size = (
                np.bincount(labels.group, working.counts * v) for v in (response - line, 1)
            )
            step = line + (left / (size + 1 / _GROUP_SD**2))[labels.group] - log_odds
            if (longest := abs(step).max()) < 0.02:
                break
            log_odds += step * min(1, _LONGEST_STEP / longest)
        return posterior, working

    def _summary(self, labels: Labels) -> Labelled:
        sums = labels.sums()
        root, values = Quadratic(sums[:-1, :-1], sums[:-1, -1]).root()
        scatter, degrees_of_freedom = None, 0.0
        if not self.binary and len(labels.primary) > len(values):
            degrees_of_freedom = max(labels.counts.sum() - len(values), 1.0)
            residual = (sums[-1, -1] - values @ values) / degrees_of_freedom
            scatter = max(residual, (_LEAST_SIGMA * self.sd) ** 2)
        return Labelled(
            {**self.coords, "direction": [str(i + 1) for i in range(len(values))]},
            self.binary,
            self.patterns,
            self.centre,
            root,
            values,
            scatter,
            degrees_of_freedom,
            self.loadings,
        )


def specify(posterior: Quadrature) -> Spec:
    from .model import index

    collapsed = Collapsed(posterior.data)
    return Spec(
        index,
        posterior.data,
        posterior.priors,
        posterior.start(),
        latent=collapsed.latent,
        marginal=collapsed.marginal,
        summarised=True,
    )
