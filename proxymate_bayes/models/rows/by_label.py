"""A lone cell's labels one by one, for ArviZ's leave-one-out and predictive checks.

The model observes only summaries of the labels: their mean, their regression and their residual
variance. Here each label follows the family about its own prediction. For unweighted normal labels,
those summaries are the sufficient statistics of this likelihood. For other labels the two
likelihoods agree only approximately.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Array, Draws
from ...groups.regression import Regression
from ...groups.rows import Rows
from ...inference.bootstrap import effective_units
from ...inference.regression import to_show
from ...inference.spec import Spec
from .likelihood import is_inside


@dataclass(frozen=True, eq=False)
class ByLabel:
    """The labels, or an evenly spaced selection if there are very many.

    Attributes
    ----------
    weights
        The power of each label's likelihood. Over all the labels, they add up to the effective
        sample size.
    offsets, columns
        A label's link is that of the labels' mean, plus ``offsets + columns @ coefficients``.
    typical_variance
        V at the labels' overall mean. A label's variance is σ² × V(its mean) / typical_variance.
    """

    values: Array
    weights: Array
    offsets: Array
    columns: Array
    typical_variance: float

    @classmethod
    def of(
        cls, rows: Rows, regression: Regression, prediction: Array, loadings: Array, fitted: Array
    ) -> ByLabel:
        """``loadings @`` the model's coefficients, estimated at ``fitted``, are the columns'."""
        units, family, w = rows.units, regression.family, rows.weights.values
        shown, mean = to_show(len(w))[0], np.average(prediction[units.labelled], weights=w)
        at, counts = units.labelled[shown], w * effective_units(w, units.labelled_cluster) / w.sum()
        columns = regression.columns.design(regression.columns.sources(rows), at) @ loadings
        # Centred with weights w · d mean / d link, the columns do not move the labels' mean.
        information = w[shown] * family.derivative(prediction[at])
        columns -= information @ columns / information.sum()
        offsets = family.link(prediction[at]) - family.link(mean) - columns @ fitted
        variance = float(family.variance(regression.moments.mean))
        return cls(units.primary[at], counts[shown], offsets, columns, variance)

    def _law(self, spec: Spec, draws: Draws) -> tuple[Array, Array]:
        """Each label's link and dispersion, in each draw."""
        from ...inference.density import Density

        link = Density(spec).arguments("primary", draws)[0] + self.offsets
        if (fitted := spec.inputs.coefficients) is not None:
            link = link + np.column_stack([draws[name] for name in fitted.names]) @ self.columns.T
        if spec.inputs.scatter is None:
            return link, np.ones((len(link), 1))
        return link, draws["outcome_sigma"][:, None] ** 2 / self.typical_variance

    def log_likelihood(self, spec: Spec, draws: Draws) -> Array:
        """The saddlepoint density, exp(−deviance / 2φ) / √(2π φ V(y)), with dispersion φ.

        A label at an end of the scale lacks the divisor. It is exact for normal and 0/1 labels.
        """
        family, (link, dispersion) = spec.inputs.family, self._law(spec, draws)
        inside = is_inside(family, self.values)
        variance = dispersion * np.where(inside, family.variance(self.values), 1)
        misfit = family.deviance(self.values, link) / dispersion
        return -self.weights * (misfit + inside * np.log(2 * np.pi * variance)) / 2

    def replicates(self, spec: Spec, draws: Draws, rng: np.random.Generator) -> Array:
        family, (link, dispersion) = spec.inputs.family, self._law(spec, draws)
        return family.quantile(rng.uniform(1e-12, 1, link.shape), family.mean(link), dispersion)
