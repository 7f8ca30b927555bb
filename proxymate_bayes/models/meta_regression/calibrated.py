"""What the meta-regression is given when it has more columns.

The columns are a 1, the covariates and the proxies, in that order, and are standardised. A domain's
index is the sum of its proxies times their coefficients. Only arithmetic is used, so the same code
runs on PyTensor's variables and on NumPy's arrays, where draws lie along the first axis.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._types import Array
from .process import SamplingErrors


class Calibrated(NamedTuple):
    """Some domains' true proxies and primary errors, given their proxy estimates.

    The primary's sampling error is standardised. Where its correlations with the proxies' errors
    were withheld, the three arrays that involve them are for a `correlation` of 1.

    Attributes
    ----------
    values, covariance
        The columns, with the true proxies' means; and the true proxies' covariance matrices.
    shift, explained
        The mean of the primary's error, and the share of its variance that this mean explains.
    cross
        The covariance of each true proxy with the primary's error.
    """

    proxies: int
    values: Array
    covariance: Array
    shift: Array
    explained: Array
    cross: Array
    withheld: Array

    def under(self, coefficients: Any) -> tuple[Any, Any, Any]:
        """The true primary's mean, the true index's SD, and the true index's mean."""
        weights = coefficients[..., -self.proxies :]
        variance = (weights @ self.covariance * weights).sum(axis=-1).T
        index = weights @ self.values[:, -self.proxies :].T
        return coefficients @ self.values.T, variance**0.5, index


class IndexErrors(NamedTuple):
    """`Calibrated` for an index: its squared mean, its SD, and its covariance with the error."""

    squared: Any
    sd: Any
    cross: Any
    shift: Any
    explained: Any
    withheld: Any

    def given(self, errors: SamplingErrors, correlation: Any) -> tuple[Any, SamplingErrors]:
        """The mean of the primary's sampling error, and the errors that are left around the means.

        The index's error is its mean less its true value, which explains the minus sign.
        """
        r = 1 + self.withheld * (correlation - 1)
        left = (1 - r**2 * self.explained) ** 0.5
        return errors.primary_se * r * self.shift, errors._replace(
            proxy_se=self.sd,
            primary_se=errors.primary_se * left,
            correlation=-r * self.cross / (self.sd * left),
        )


class CoefficientPrior(NamedTuple):
    """A mixture of normals: each component's probability, mean, and covariance's square root.

    ``is_covariate`` and ``is_proxy`` are 1 for those columns.
    """

    probability: Array
    mean: Array
    root: Array
    is_covariate: Array
    is_proxy: Array

    def scales(self, values: Any) -> Any:
        """The factor on each coefficient's prior SD: `weight_scale`, `covariate_scale` or 1."""
        weight, covariate = values["weight_scale"], values.get("covariate_scale", 1.0)
        return 1 + self.is_proxy * (weight - 1) + self.is_covariate * (covariate - 1)


@dataclass(frozen=True)
class MoreColumns:
    """
    Attributes
    ----------
    values, errors
        Of the historical domains.
    spread
        What each column was divided by.
    reported, between
        The coefficients of the index that the report shows; and the true proxies' covariance
        between domains, given the covariates. Both are 0 outside the proxies' columns.
    """

    values: Array
    errors: IndexErrors
    targets: Calibrated | None
    spread: Array
    prior: CoefficientPrior
    has_covariates: bool
    reported: Array
    between: Array
