"""The joint model of one group's labelled and unlabelled rows: PPI as a likelihood.

The labelled rows teach the primary given the proxy and the covariates. All the rows teach the
distribution of those. The estimand integrates the first over the second.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._types import Array, Coords
from ..estimators import Mean
from ..inference.builder import ScaledPriors
from ..inference.likelihoods import weighted_bernoulli, weighted_normal
from ..inference.stack import pm, pt
from .parts.unseen import Unseen, with_unseen


class Columns(NamedTuple):
    """A regression's columns for some rows. The proxy and the terms are centred."""

    ones: Array
    proxy: Array | None
    terms: Array | None


class Measured(NamedTuple):
    value: float
    se: float


class Companion(NamedTuple):
    """A denominator's mean, or the population's size, whose error moves with the primary's."""

    value: float
    slope: float
    centre: float
    se: float


@dataclass(frozen=True)
class Sample:
    """One group's rows: the labels one by one or summed up, and all the rows in a few cells.

    Attributes
    ----------
    weight
        Each label's design weight. None where a 0/1 likelihood enters by its normal approximation.
    all_rows
        The mean prediction over all the rows, in log odds for a 0/1 primary.
    tail, excess_se, freedom, weights_se
        What one more label from the residuals' long tail would add; the SE that clusters and
        unequal spread add, with its degrees of freedom; and the SE from modelling the weights.
    combine
        The estimator: a function of the means, the denominator and the size.
    label, term
        The names of the dimensions.
    """

    coords: Coords
    binary: bool
    primary: Array
    weight: Array | None
    labels: Columns
    cells: Columns
    shares: Array
    all_rows: Measured | None
    least_sigma: float
    tail: float
    excess_se: float
    freedom: float
    weights_se: float
    unseen: Unseen
    combine: Callable[..., Any] = Mean.combine
    companion: Companion | None = None
    label: str = "label"
    term: str = "outcome_term"


def joint(data: Sample, prior: ScaledPriors) -> pm.Model:
    """A mean, a rate, a total or a ratio."""
    with pm.Model(coords=data.coords) as model:
        mean, other = population_mean(data, prior), 1.0
        if (c := data.companion) is not None:
            other = c.value + c.slope * (mean - c.centre) + c.se * pm.Normal("companion_error")
        pm.Deterministic("estimand", data.combine([mean], other, other))
    return model


def population_mean(data: Sample, prior: ScaledPriors) -> Any:
    seen = pm.Deterministic("seen_mean", (rate if data.binary else mean)(data, prior))
    return pm.Deterministic("population_mean", with_unseen(seen, data.unseen))


def mean(data: Sample, prior: ScaledPriors) -> Any:
    """primary ~ Normal(intercept + slope · proxy + terms, σ)."""
    labels, cells = _lines(data, prior, "outcome_intercept", "outcome_slope")
    sigma = pt.sqrt(prior("outcome_sigma") ** 2 + data.least_sigma**2)
    weighted_normal("primary", labels, sigma, data.weight, observed=data.primary, dims=data.label)
    skew = data.tail * pm.Exponential("tail_count", 1)
    design = data.excess_se * pm.StudentT("design_error", nu=data.freedom, mu=0, sigma=1)
    return (data.shares * cells).sum() + skew + design + _sampling_error(data, prior)


def log_odds(data: Sample, prior: ScaledPriors) -> Any:
    """primary ~ Bernoulli(expit(log odds + slope · score + terms)). Returns the cells' log odds."""
    labels, cells = _lines(data, prior, "outcome_log_odds", "outcome_log_odds_slope")
    if data.weight is None:
        pm.Normal("primary", labels, 1, observed=data.primary, dims=data.label)
    else:
        weighted_bernoulli("primary", labels, data.weight, observed=data.primary, dims=data.label)
    return cells


def rate(data: Sample, prior: ScaledPriors) -> Any:
    cells = log_odds(data, prior)
    positive, negative = ((data.shares * pt.sigmoid(sign * cells)).sum() for sign in (1, -1))
    return positive / (positive + negative * pt.exp(-_sampling_error(data, prior)))


def _lines(data: Sample, prior: ScaledPriors, intercept: str, slope: str) -> list[Any]:
    """The linear predictor for the labels, and for the cells of all the rows."""
    coefficients = (
        prior(intercept),
        None if data.labels.proxy is None else prior(slope),
        None if data.labels.terms is None else prior("outcome_effect", dims=data.term),
    )
    return [
        sum(pt.dot(x, b) for x, b in zip(rows, coefficients, strict=True) if b is not None)
        for rows in (data.labels, data.cells)
    ]


def _sampling_error(data: Sample, prior: ScaledPriors) -> Any:
    """The weights may be modelled, and all the rows are themselves a sample of the population."""
    error = data.weights_se * pm.Normal("weights_error")
    if data.all_rows is None:
        return error
    prediction_mean = prior("prediction_mean")
    pm.Normal("all_rows", prediction_mean, data.all_rows.se, observed=data.all_rows.value)
    return error + prediction_mean - data.all_rows.value
