"""The joint model of labelled and unlabelled rows: prediction-powered inference as a likelihood.

The labelled rows teach the primary given the proxy and the covariates. All the rows teach the
distribution of those. The estimand integrates the first over the second.
"""

from dataclasses import dataclass
from typing import Any

from .._types import Array, Coords
from ..inference.builder import ScaledPriors
from ..inference.likelihoods import weighted_bernoulli, weighted_normal
from ..inference.stack import pm


@dataclass(frozen=True)
class Sample:
    """The labels (weighted rows, or else a rotation onto the design) and the population's cells."""

    coords: Coords
    primary: Array
    ones: Array
    shares: Array
    weight: Array | None = None
    proxy: Array | None = None
    terms: Array | None = None
    squares: Array | None = None
    freedom: Any = None
    population_proxy: Array | None = None
    population_terms: Array | None = None
    all_rows: Any = None
    all_rows_se: Array | None = None


def joint_continuous(data: Sample, prior: ScaledPriors) -> pm.Model:
    """primary ~ Normal(intercept + slope · proxy + Σ smooth terms, σ)."""
    with pm.Model(coords=data.coords) as model:
        mean, population = _predictors(data, prior, "outcome_intercept", "outcome_slope")
        sigma = prior("outcome_sigma")
        weight = 1.0 if data.weight is None else data.weight
        weighted_normal("primary", mean, sigma, weight, observed=data.primary, dims="label")
        if data.squares is not None:
            pm.Gamma("squares", data.freedom / 2, 0.5 / sigma**2, observed=data.squares)
        pm.Deterministic("estimand", (data.shares * population).sum() + _shift(data, prior))
    return model


def joint_binary(data: Sample, prior: ScaledPriors) -> pm.Model:
    """primary ~ Bernoulli(expit(log odds + slope · score + Σ smooth terms))."""
    with pm.Model(coords=data.coords) as model:
        logit, population = _predictors(data, prior, "outcome_log_odds", "outcome_log_odds_slope")
        if data.weight is None:
            pm.Normal("primary", logit, 1, observed=data.primary, dims="label")
        else:
            weighted_bernoulli("primary", logit, data.weight, observed=data.primary, dims="label")
        rate = (data.shares * pm.math.sigmoid(population)).sum()
        shifted = rate * pm.math.exp(_shift(data, prior))
        pm.Deterministic("estimand", shifted / (shifted + 1 - rate))
    return model


def _predictors(data: Sample, prior: ScaledPriors, intercept: str, slope: str) -> tuple[Any, Any]:
    """The linear predictor for the labels, and for the cells of all rows."""
    population = prior(intercept)
    labelled = population * data.ones
    if data.proxy is not None:
        rise = prior(slope)
        labelled += rise * data.proxy
        population += rise * data.population_proxy
    if data.terms is not None:
        effects = prior("outcome_effect", dims="outcome_term")
        labelled += data.terms @ effects
        population += data.population_terms @ effects
    return labelled, population


def _shift(data: Sample, prior: ScaledPriors) -> Any:
    """All the rows are a sample too: their mean prediction is the population's, with error."""
    if data.all_rows is None:
        return 0.0
    mean = prior("prediction_mean")
    pm.Normal("all_rows", mean, data.all_rows_se, observed=data.all_rows)
    return mean - data.all_rows
