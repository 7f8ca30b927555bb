"""The joint model of labelled and unlabelled rows: prediction-powered inference as a likelihood.

The labelled rows teach the primary given the proxy and the covariates. All the rows teach the
distribution of those. The estimand integrates the first over the second.
"""

from typing import Any

from ...inference.builder import Builder
from ...inference.likelihoods import counted_normal, observe_binary, observe_normal
from ...inference.stack import pm


def joint_continuous(m: Builder) -> None:
    """primary ~ Normal(intercept + slope · proxy + Σ smooth terms, σ)."""
    labelled, population = _predictors(m, "outcome_intercept", "outcome_slope")
    sigma = m.prior("outcome_sigma")
    if m.has("counts"):
        counted_normal(m, "primary", m.data("counts"), labelled, sigma)
    else:
        observe_normal(m, "primary", labelled, sigma)
    pm.Deterministic("estimand", (m.data("shares") * population).sum() + _population_shift(m))


def joint_binary(m: Builder) -> None:
    """primary ~ Bernoulli(expit(log odds + slope · score + Σ smooth terms))."""
    labelled, population = _predictors(m, "outcome_log_odds", "outcome_log_odds_slope")
    observe_binary(m, "primary", labelled)
    rate = (m.data("shares") * pm.math.sigmoid(population)).sum()
    shifted = rate * pm.math.exp(_population_shift(m))
    pm.Deterministic("estimand", shifted / (shifted + 1 - rate))


def _predictors(m: Builder, intercept: str, slope: str) -> tuple[Any, Any]:
    """The linear predictor for the labelled rows, and for the cells of all rows."""
    level = m.prior(intercept)
    labelled, population = level * m.data("ones"), level
    if m.has(slope):
        rise = m.prior(slope)
        labelled += rise * m.data("proxy")
        population += rise * m.data("population_proxy")
    if m.has("outcome_effect"):
        effects = m.prior("outcome_effect")
        labelled += m.data("terms") @ effects
        population += m.data("population_terms") @ effects
    return labelled, population


def _population_shift(m: Builder) -> Any:
    """All the rows are a sample too: their mean prediction is the population's, with error."""
    if not m.has("prediction_mean"):
        return 0.0
    mean = m.prior("prediction_mean")
    pm.Normal("all_rows", mean, m.data("all_rows_se"), **m.observed("all_rows"))
    return mean - m.data("all_rows")
