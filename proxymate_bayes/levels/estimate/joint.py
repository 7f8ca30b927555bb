"""Fits the joint model to one group of rows: a domain, a segment or an arm."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._types import Array
from ...data.units import Units
from ...data.weights import Weights
from ...estimators import FromMeans, Mean, Ratio, Total
from ...inference.bootstrap import cluster_sums
from ...inference.fit import Fit
from ...inference.influence import prior_pull
from ...inference.spec import Spec
from ..context import Context
from .design import Design, assess, widened_se
from .regression import Regression, condensed, regress
from .specify import per_unit, specify
from .unseen import unseen_of

if TYPE_CHECKING:
    from ...models.joint import Companion
    from ...models.parts.unseen import Unseen

_MEAN = Mean()


@dataclass(frozen=True, eq=False)
class Joint:
    """The posterior of a group's mean primary.

    Attributes
    ----------
    coefficients
        Draws of them, for the regression's design.
    centre
        An estimate of the mean that leans on the prior as little as the labels allow.
    """

    fit: Fit
    regression: Regression
    design: Design
    unseen: Unseen
    coefficients: Array
    centre: float
    prior_pull: float

    @property
    def draws(self) -> Array:
        return self.fit.draws["population_mean"]


def fit_joint(
    units: Units,
    weights: Weights,
    context: Context,
    arm: str | None = None,
    estimator: FromMeans = _MEAN,
) -> Joint:
    full = regress(units, weights.values)
    design = assess(units, full, weights)
    unseen = unseen_of(units, weights, full, design)
    small, basis = condensed(full, design.counts / design.variance, units.kind.binary)
    centre = _regression_estimate(units, full)
    companion = _companion(units, design, estimator, centre)
    spec = specify(
        units, small, design, unseen, context.priors, combine=estimator.combine, companion=companion
    )
    fit = context.sampler.fit("joint", spec, arm)

    if units.kind.binary and not weights.equal:
        centre = float(np.median(fit.draws["population_mean"]))
    coefficients, pull = sampled(fit, spec, small, "seen_mean")
    return Joint(fit, full, design, unseen, coefficients @ basis.T, centre, pull)


def sampled(fit: Fit, spec: Spec, regression: Regression, estimand: str) -> tuple[Array, float]:
    """Draws of the regression's coefficients, and how far their priors pull this variable."""
    from ...inference.density import Density

    names = [name for name in spec.priors if name not in ("outcome_sigma", "prediction_mean")]
    coefficients = np.column_stack([fit.draws[name] for name in names]) * per_unit(regression)
    stated = Density(spec).log_prior(fit.draws, (n for n in spec.priors if n != "outcome_effect"))
    return coefficients, prior_pull(fit.draws[estimand], stated)


def _regression_estimate(units: Units, fit: Regression) -> float:
    """The mean prediction plus the mean residual, which is unbiased under random labelling."""
    residual = np.average(fit.primary - fit.prediction[units.labelled], weights=fit.counts)
    return float(np.clip(fit.prediction.mean() + residual, *units.kind.ends))


def _companion(
    units: Units, design: Design, estimator: FromMeans, centre: float
) -> Companion | None:
    """The denominator or the size, by its regression on the primary's mean."""
    from ...models.joint import Companion

    weights = units.population
    if isinstance(estimator, Ratio) and units.denominator is not None:
        value = float(np.average(units.denominator, weights=weights))
        errors = weights * (units.denominator - value) / weights.sum()
    elif isinstance(estimator, Total):
        value, errors = float(weights.sum()), size_errors(units)
    else:
        return None
    own, primary = (cluster_sums(rows, units.cluster) for rows in (errors, design.influence))
    slope = float(own @ primary / (primary @ primary or 1.0))
    return Companion(value, slope, centre, widened_se(own - slope * primary))


def size_errors(units: Units) -> Array:
    """Each row's share of the error in the population's size, as a weighted sample gives it."""
    weights = units.population
    if not units.sampled:
        return np.zeros(len(units))
    cluster = np.arange(len(units)) if units.cluster is None else units.cluster
    rows_in = np.bincount(cluster)
    varies = np.ptp(np.bincount(cluster, weights)) > 1e-9 * weights.mean()
    return varies * (weights - weights.sum() / len(rows_in) / rows_in[cluster])
